"""From a recording to its sources: `detection`, then one of the methods.

Ours is in `bayes`, and the simpler steps that lead to it in `ladder`. The paper's methods and two
published ones are in `rivals`. `flows` answers without a network.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from fdloc.errors import InputError, listing, require_choice, within_memory
from fdloc.grid import Grid
from fdloc_field.detection import Detection, find_oscillations
from fdloc_field.locator import answer, bayes, ladder, rivals
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.flows import polarity
from fdloc_field.locator.flows.lines import measured_lines
from fdloc_field.locator.flows.upstream import from_flows
from fdloc_field.locator.placement import at_measured_angles, is_reversed, place
from fdloc_field.locator.result import Oscillation, Result
from fdloc_field.locator.verdict import Verdict, from_scores
from fdloc_field.recording import Recording
from fdloc_field.recording.channel_map import starter_map
from fdloc_field.signals import small_signals

OURS = "divider_energy"  # the name of the Bayesian fit in results
ALIASES = {"bayesian_fit": OURS}
_RANKERS: dict[str, Callable[..., pd.Series]] = {
    "proposition1": rivals.proposition1,
    "tls": rivals.tls,
    "rotor_energy": ladder.rotor_energy,
    "response_match": ladder.response_match,
    "energy_flow": rivals.energy_flow,
    "rpca": rivals.rpca,
}
METHODS = (OURS, *_RANKERS)
WITHOUT_GRID = ("proposition1", "energy_flow", "rpca")
SHORTEST_S = 4.0
_threads = cache(ThreadpoolController)


@within_memory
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
        method: one of `METHODS`. The default is our Bayesian fit ("divider_energy") with a grid;
            without one, "energy_flow" if there are currents, and else the paper's "proposition1".
        start_s, end_s: look only at this part, in seconds from the start.
        frequency_hz: report on this frequency alone, however weak.
    """
    return Analysis(recording, grid, start_s, end_s, frequency_hz).result(method)


@dataclass
class Analysis:
    """One recording and grid. Detection runs once, for any number of methods and priors."""

    recording: Recording
    grid: Grid | None = None
    start_s: float | None = None
    end_s: float | None = None
    frequency_hz: float | None = None
    prior: Prior = Prior()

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
        strangers = set(lost["bus"])
        names = [c.name for c in self.recording.channels if c.bus in strangers and c.quantity]
        self.unmatched = list(dict.fromkeys(self.unmatched + names))
        self.grid = at_measured_angles(grid, self.recording.angle.loc[self.start_s : self.end_s])
        backwards = is_reversed(self.signals.channels, self.grid)
        channels = self.signals.channels
        for reason, chosen in {
            "have no branch or base kV in the network": self.signals.of("p")
            & (channels["branch"] < 0),
            "run against the model's flow (reversed polarity?)": backwards,
        }.items():
            if chosen.any():
                lines = listing(channels["line"][chosen].unique())
                self.notes.append(f"Currents left out of the fit, which {reason}: {lines}.")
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
        """The oscillations."""
        return find_oscillations(self.signals, self.frequency_hz)

    def result(self, method: str | None = None) -> Result:
        """The answer of one method."""
        recording, notes = self.recording, list(self.notes)
        method = self._method(method)
        # On all but large grids, NumPy's and SciPy's thread pools only get in each other's way.
        with _threads().limit(limits=None if self.grid and len(self.grid.nodes) > 2000 else 1):
            oscillations = [
                self._located(detection, lines, method, notes)
                for detection, lines in zip(self.detections, self.lines(notes), strict=True)
            ]
        return Result(
            answer.in_order(oscillations),
            method,
            recording.name,
            self.grid.name if self.grid else None,
            list(recording.repairs),
            list(dict.fromkeys(notes)),
            self.unmatched,
            starter_map(recording.channels, self.unmatched) if self.unmatched else None,
        )

    def _method(self, method: str | None) -> str:
        """The method to use, if the inputs allow it."""
        has_currents = self.signals.of("p").any()
        method = method or (
            OURS if self.grid else "energy_flow" if has_currents else "proposition1"
        )
        require_choice("method", method, (*METHODS, *ALIASES))
        if self.grid is None and method not in WITHOUT_GRID:
            raise InputError(f"The method {method} needs a network. Give one (grid=, --network).")
        if self.grid is None and method == "energy_flow" and not has_currents:
            raise InputError(
                "The method energy_flow needs currents with their voltage phasors, or a network. "
                "Give one (grid=, --network)."
            )
        return ALIASES.get(method, method)

    def lines(self, notes: list[str]) -> list[pd.DataFrame]:
        """The `measured_lines` of each detection, with the polarity of their currents checked."""
        base_mva = self.grid.base_mva if self.grid else None
        tables = [measured_lines(found.main.phasors, base_mva, notes) for found in self.detections]
        if not any(map(len, tables)):
            return tables
        strongest = max(
            filter(len, tables), key=lambda lines: np.hypot(abs(lines["p"]), abs(lines["q"])).max()
        )
        found = polarity.check(strongest, notes)
        return [polarity.corrected(lines, found) for lines in tables]

    def _located(
        self, detection: Detection, lines: pd.DataFrame, method: str, notes: list[str]
    ) -> Oscillation:
        grid, main = self.grid, detection.main
        if detection.glitch_hz or not main.phasors.of("angle").any():
            verdict = Verdict()
        elif grid and method == OURS:
            verdict = bayes.locate(detection.clearest.phasors, grid, self.nominal_hz, self.prior)
        elif method == "energy_flow" and grid is None:
            verdict = from_flows(lines) if len(lines) else Verdict()
        else:
            verdict = from_scores(_RANKERS[method](main, grid), method, main.phasors)
        notes += verdict.notes
        return answer.describe(detection, verdict, lines, grid)
