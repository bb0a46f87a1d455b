"""From a recording to its sources: `detect` oscillations, then `infer` or one of the `rivals`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from threadpoolctl import threadpool_limits

from fdloc.errors import InputError, listing, require_choice
from fdloc.grid import Grid
from fdloc.locator import answer, rivals
from fdloc.locator.detect import Detection, find_oscillations
from fdloc.locator.infer import infer_sources
from fdloc.locator.model import Model
from fdloc.locator.placement import at_measured_angles, is_reversed, place, thinned
from fdloc.locator.result import Result
from fdloc.locator.signals import small_signals
from fdloc.recording import Recording
from fdloc.recording.channel_map import starter_map

OURS = "divider_energy"
_RIVALS: dict[str, Callable[..., pd.Series]] = {
    "proposition1": rivals.proposition1,
    "tls": rivals.tls,
    "energy_flow": rivals.energy_flow,
    "rpca": rivals.rpca,
}
METHODS = (OURS, *_RIVALS)
WITHOUT_GRID = ("proposition1", "rpca")
SHORTEST_S = 4.0


def locate(
    recording: Recording,
    grid: Grid | None = None,
    *,
    method: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    frequency_hz: float | None = None,
) -> Result:
    """Find the sustained oscillations in a recording, and their sources.

    Args:
        method: "divider_energy" (ours; the default with a grid), the paper's "proposition1" (the
            default without) and "tls", or the rivals "energy_flow" and "rpca".
        start_s, end_s: look only at this part, in seconds from the start.
        frequency_hz: report on this frequency alone, however weak.
    """
    # On all but large grids, NumPy's and SciPy's thread pools only get in each other's way.
    is_large = isinstance(grid, Grid) and len(grid.nodes) > 2000
    with threadpool_limits(None if is_large else 1):
        return Analysis(recording, grid, start_s, end_s, frequency_hz).result(method)


@dataclass
class Analysis:
    """One recording and grid. Detection runs once, for any number of methods."""

    recording: Recording
    grid: Grid | None = None
    start_s: float | None = None
    end_s: float | None = None
    frequency_hz: float | None = None

    def __post_init__(self) -> None:
        recording, grid = self.recording, self.grid
        if not isinstance(recording, Recording) or not isinstance(grid, Grid | None):
            raise InputError(
                "locate takes the results of fdloc.read_recording and fdloc.load_grid."
            )
        if self.frequency_hz is not None and not 0 < self.frequency_hz < recording.rate_hz / 2:
            raise InputError(
                f"The frequency is {self.frequency_hz} Hz. Make it positive and below half the "
                f"frame rate of {recording.rate_hz:g}."
            )
        self.signals = small_signals(recording, *self._frames())
        self.unmatched, self.notes = list(recording.unmatched), list(grid.notes) if grid else []
        if grid:
            self._place(grid)
        if not (self.signals.channels["quantity"] == "angle").any():
            if grid is None or not self.unmatched:
                raise InputError("That part of the recording has no valid data. Choose another.")
            raise InputError(
                f"No channel of {recording.name} matches a bus of {grid.name} (such as "
                f"{listing(grid.buses, 3)}). Give a channel map (channels=, --channels); "
                "--starter-map FILE writes one to fill in, like this:\n"
                + "\n".join(starter_map(recording.channels, self.unmatched).split("\n")[:8])
            )
        stated = recording.nominal_hz, grid.nominal_hz if grid else None
        self.nominal_hz = stated[0] or stated[1] or 60.0
        if grid and stated[0] != stated[1] and all(stated):
            self.notes.append(
                f"The network says {stated[1]:g} Hz; the recording's {stated[0]:g} Hz is used."
            )
        elif grid and not any(stated):
            self.notes.append("Neither file states the nominal frequency; 60 Hz is assumed.")

    def _place(self, grid: Grid) -> None:
        """Tie the signals to the grid, and the grid to the day's operating point."""
        self.signals, lost = place(self.signals, grid)
        strangers = set(lost["bus"][lost["to_bus"] == ""])
        names = [c.name for c in self.recording.channels if c.bus in strangers and c.quantity]
        self.unmatched = list(dict.fromkeys(self.unmatched + names))
        self.grid = at_measured_angles(grid, self.recording.angle.loc[self.start_s : self.end_s])
        backwards = is_reversed(self.signals.channels, self.grid)
        for reason, flows in {
            "have no branch or base kV in the network": lost[~lost["bus"].isin(strangers)],
            "run against the model's flow (reversed polarity?)": self.signals.channels[backwards],
        }.items():
            if len(flows):
                branches = (flows["bus"] + " to " + flows["to_bus"]).unique()
                self.notes.append(f"Currents left out, which {reason}: {listing(branches)}.")
        self.signals = self.signals.select(~backwards)

    def _frames(self) -> tuple[int, int]:
        rate_hz = self.recording.rate_hz
        length_s = len(self.recording.frequency) / rate_hz
        start, end = (
            self.start_s or 0.0,
            length_s if self.end_s is None else min(self.end_s, length_s),
        )
        needed = max(SHORTEST_S, 12 / rate_hz, 1 / (self.frequency_hz or math.inf))
        if not (start >= 0 and end - start >= needed):
            raise InputError(
                f"The part from {start:g} s to {end:g} s of this {length_s:.4g} s recording is too "
                f"short or outside it. At least {needed:.3g} s are needed, and a minute is better."
            )
        return round(start * rate_hz), round(end * rate_hz)

    @cached_property
    def detections(self) -> list[Detection]:
        """The oscillations, strongest first."""
        return find_oscillations(self.signals, self.frequency_hz)

    def result(self, method: str | None = None) -> Result:
        """The answer of one method."""
        recording, grid = self.recording, self.grid
        method = method or (OURS if grid else "proposition1")
        require_choice("method", method, METHODS)
        if grid is None and method not in WITHOUT_GRID:
            raise InputError(f"The method {method} needs a network. Give one (grid=, --network).")
        notes, oscillations = list(self.notes), []
        for detection in self.detections:
            if grid and method == OURS:
                verdict = self._ours(detection, grid, notes)
            else:
                verdict = answer.from_scores(
                    _RIVALS[method](self.signals, detection.main, grid), method
                )
            oscillations.append(answer.describe(detection, verdict, self.signals, grid))
        return Result(
            oscillations,
            method,
            recording.name,
            grid.name if grid else None,
            list(recording.repairs),
            list(dict.fromkeys(notes)),
            self.unmatched,
            starter_map(recording.channels, self.unmatched) if self.unmatched else None,
        )

    def _ours(self, detection: Detection, grid: Grid, notes: list[str]) -> answer.Verdict:
        phasors = thinned(detection.clearest.phasors, grid)
        if phasors is not detection.clearest.phasors:
            notes.append(f"For speed, {phasors.channels['bus'].nunique()} of the PMUs were used.")
        notes.append(
            "Time constants, regulators and load behaviour are typical values, with margins."
        )
        inference = infer_sources(
            Model(grid, phasors.channels, phasors.s, self.nominal_hz), phasors
        )
        if (spread := 1000 * inference.delays_s.std()) > 5:
            notes.append(
                f"The PMUs seem out of step, by about {spread:.0f} ms (s.d.); allowed for."
            )
        return answer.from_inference(inference, grid)
