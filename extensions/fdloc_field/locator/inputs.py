"""Check a recording and a grid, and tie them together."""

import math
from dataclasses import dataclass

import numpy as np

from fdloc.errors import InputError, listing
from fdloc.grid import Grid
from fdloc_field.locator.operating_point import at_measured_angles
from fdloc_field.locator.placement import is_reversed, place
from fdloc_field.recording import Recording
from fdloc_field.recording.channel_map import starter_map
from fdloc_field.signals import Signals, small_signals

FEWEST_FRAMES = 16  # for three cycles, and the frequencies beside them
ASSUMED_NOMINAL_HZ = 60.0


@dataclass(frozen=True)
class Inputs:
    """What the detector and the methods work on.

    Attributes:
        signals: of the chosen part of the recording; with a grid, those that have a place in it.
        grid: a copy of the user's, at the steady angles that the PMUs measured.
        unmatched: the channels of the file that could not be used.
        notes: what was assumed or left out.
    """

    signals: Signals
    grid: Grid | None
    nominal_hz: float
    unmatched: list[str]
    notes: list[str]

    @property
    def has_currents(self) -> bool:
        """Whether any flow was measured, with its bus's voltage or frequency."""
        buses = self.signals.channels["bus"]
        return bool(buses[self.signals.of("p")].isin(self.signals.pmus()).any())


def prepare(
    recording: Recording,
    grid: Grid | None,
    start_s: float | None,
    end_s: float | None,
    frequency_hz: float | None,
) -> Inputs:
    """The inputs for the arguments of `locate`. Neither the recording nor the grid is changed."""
    if not isinstance(recording, Recording) or not isinstance(grid, Grid | None):
        raise InputError("locate takes the results of fdloc.read_recording and fdloc.load_grid.")
    signals = small_signals(recording, *_frames(recording, start_s, end_s, frequency_hz))
    if grid is None:
        nominal_hz = recording.nominal_hz or ASSUMED_NOMINAL_HZ
        inputs = Inputs(
            signals, None, nominal_hz, list(recording.unmatched), _notes_on_repeats(signals)
        )
    else:
        measured_grid = at_measured_angles(grid, recording.angle.loc[start_s:end_s])
        inputs = _on_grid(recording, signals, measured_grid)
    _require_an_angle(recording, inputs)
    return inputs


def _frames(
    recording: Recording, start_s: float | None, end_s: float | None, frequency_hz: float | None
) -> tuple[int, int]:
    """The first frame to look at, and the one after the last."""
    rate_hz = recording.rate_hz
    if frequency_hz is not None and not 0 < frequency_hz < rate_hz / 2:
        raise InputError(
            f"The frequency is {frequency_hz} Hz. Make it positive and below half the "
            f"frame rate of {rate_hz:g}."
        )
    length_s = len(recording.frequency) / rate_hz
    first_s = start_s or 0.0
    last_s = length_s if end_s is None else min(end_s, length_s)
    needed_s = max(FEWEST_FRAMES / rate_hz, 1 / (frequency_hz or math.inf))
    if not (first_s >= 0 and last_s - first_s >= needed_s):
        raise InputError(
            f"The part from {first_s:g} s to {last_s:g} s of this {length_s:.4g} s recording is "
            f"too short or outside it. At least {needed_s:.3g} s are needed, and three cycles "
            "of the oscillation."
        )
    return round(first_s * rate_hz), round(last_s * rate_hz)


def _on_grid(recording: Recording, signals: Signals, grid: Grid) -> Inputs:
    """The signals that have a place in the grid, without the currents that seem reversed."""
    placed, unplaced = place(signals, grid)
    unknown_buses = set(unplaced["bus"])
    lost = [c.name for c in recording.channels if c.bus in unknown_buses and c.quantity]
    runs_backwards = is_reversed(placed.channels, grid)
    return Inputs(
        signals=placed.select(~runs_backwards),
        grid=grid,
        nominal_hz=recording.nominal_hz or grid.nominal_hz or ASSUMED_NOMINAL_HZ,
        unmatched=list(dict.fromkeys([*recording.unmatched, *lost])),
        notes=[
            *grid.notes,
            *_notes_on_repeats(placed),
            *_notes_on_currents(placed, runs_backwards),
            *_notes_on_nominal(recording.nominal_hz, grid.nominal_hz),
        ],
    )


def _notes_on_repeats(signals: Signals) -> list[str]:
    repeats = signals.channels.groupby("bus", sort=False)["repeats"].max()
    return [
        f"The PMU of bus {bus} sends each sample {count:.3g} times, so it has only "
        f"{signals.rate_hz / count:.3g} frames/s. What it shows above half of that was ignored."
        for bus, count in repeats[repeats > 1].items()
    ]


def _notes_on_currents(placed: Signals, runs_backwards: np.ndarray) -> list[str]:
    channels = placed.channels
    left_out = {
        "have no branch or base kV in the network, or lack a voltage magnitude, MW or Mvar": (
            placed.of("p") & (channels["branch"] < 0)
        ),
        "run against the model's flow (reversed polarity?)": runs_backwards,
    }
    notes = []
    for reason, is_left_out in left_out.items():
        if is_left_out.any():
            lines = listing(channels["line"][is_left_out].unique())
            notes.append(f"Currents left out of the fit, which {reason}: {lines}.")
    return notes


def _notes_on_nominal(recording_hz: float | None, grid_hz: float | None) -> list[str]:
    if recording_hz and grid_hz and recording_hz != grid_hz:
        return [f"The network says {grid_hz:g} Hz; the recording's {recording_hz:g} Hz is used."]
    if not recording_hz and not grid_hz:
        return [f"Neither file states the nominal frequency; {ASSUMED_NOMINAL_HZ:g} Hz is assumed."]
    return []


def _require_an_angle(recording: Recording, inputs: Inputs) -> None:
    """Every method needs a bus angle, or the frequency that is its derivative."""
    if inputs.signals.of("angle").any():
        return
    if inputs.grid is None or not inputs.unmatched:
        raise InputError("That part of the recording has no valid data. Choose another.")
    first_rows = starter_map(recording.channels, inputs.unmatched).split("\n")[:8]
    raise InputError(
        f"No channel of {recording.name} matches a bus of {inputs.grid.name} (such as "
        f"{listing(inputs.grid.buses, 3)}). Give a channel map (channels=, --channels); "
        "--starter-map FILE writes one to fill in, like this:\n" + "\n".join(first_rows)
    )
