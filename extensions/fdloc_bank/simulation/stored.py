"""An event without the simulator's matrices: all that it takes to make its PMUs' recordings."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc_bank.simulation import pmus
from fdloc_bank.simulation.linear import Input
from fdloc_field.recording import Recording

PMU_FAULTS = ("repeated samples", "PMU sinusoid")
Places = Sequence[int] | Literal["machines"] | None


def generator(*names: object) -> np.random.Generator:
    """Random numbers that depend on these names alone."""
    return np.random.default_rng([zlib.crc32(str(name).encode()) for name in names])


@dataclass(frozen=True)
class Source:
    """A true source."""

    kind: str
    bus: str
    frequency_hz: float

    @property
    def input(self) -> Input:
        """Its place among `System.inputs`."""
        return self.kind, self.bus


@dataclass(frozen=True, eq=False)
class StoredEvent:
    """The like-named fields of an `events.Event`, and the ``true_grid`` that was simulated."""

    kind: str
    seed: int
    sources: list[Source]
    true_grid: Grid
    grid: Grid
    outputs: np.ndarray
    noise: float
    trip: pmus.Trip | None = None

    def generator(self, purpose: str) -> np.random.Generator:
        """Random numbers for one purpose, which are the same each time for this event."""
        return generator(self.true_grid.name, self.kind, self.seed, purpose)

    def recording(
        self,
        coverage: float = 1.0,
        channels: str = "voltages",
        delay_ms: float = 0.0,
        at: Places = None,
        buses: Sequence[str | int] | None = None,
    ) -> Recording:
        """As `events.Event.recording`."""
        rng, grid = self.generator("PMUs"), self.true_grid
        if not 0 < coverage <= 1:
            raise InputError(f"The coverage is {coverage}. Give a share above 0, and at most 1.")
        if isinstance(at, str):
            at = positions_of(grid, list(grid.machines["bus"]))
        if buses is not None:
            at = positions_of(grid, buses)
        placement = pmus.draw_placement(grid, coverage, delay_ms, at, rng)
        recording = pmus.record(grid, self.outputs, placement, channels, self.noise, rng, self.trip)
        return replace(self._with_fault(recording), name=f"{self.kind} {self.seed}")

    def _with_fault(self, recording: Recording) -> Recording:
        """In an event of `PMU_FAULTS`, one of the PMUs that there are is faulty."""
        if self.kind not in PMU_FAULTS:
            return recording
        rng = self.generator("faulty PMU")
        frequency_hz = rng.uniform(0.2, 3)
        bus = str(rng.choice(recording.frequency.columns))
        if self.kind == "repeated samples":
            return pmus.with_repeats(recording, bus, rng)
        return pmus.with_own_sinusoid(recording, bus, frequency_hz, rng)


def positions_of(grid: Grid, buses: Sequence[str | int]) -> list[int]:
    """The positions of these buses among the grid's, each once."""
    if isinstance(buses, str) or not len(buses):
        raise InputError(f"The buses with a PMU are {buses!r}. Give a list of at least one.")
    return sorted({grid.buses.index(grid.label(bus)) for bus in buses})
