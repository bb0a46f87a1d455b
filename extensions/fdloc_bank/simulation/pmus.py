"""What a set of PMUs records of a simulation: with noise, some late, and perhaps one faulty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation.forcing import log_uniform
from fdloc_bank.simulation.operating_point import node_labels
from fdloc_bank.simulation.system import RATE_HZ
from fdloc_field.recording import Recording
from fdloc_field.recording.repair import advance

CHANNELS = ("frequency", "voltages", "currents")  # each includes those before it
CURRENT_NOISE_RATIO = 3  # a current's relative noise over a voltage's
IDLE_CURRENT_PU = 0.01  # on 100 MVA: a smaller current has as much noise as this one
REPEATS = 2, 6  # the least and the most times that a faulty PMU sends each sample
OWN_SINUSOID_HZ = 0.002, 0.05  # the range of the amplitude that a faulty PMU adds to its frequency


class Trip(NamedTuple):
    """A ``branch``, by its position in the grid, that is open from this ``frame`` on."""

    branch: int
    frame: int


class Placement(NamedTuple):
    """The positions of the ``measured`` buses among the grid's, and every bus's lag in frames."""

    measured: np.ndarray
    lag: np.ndarray


def draw_placement(
    grid: Grid, coverage: float, delay_ms: float, at: Sequence[int] | None, rng: np.random.Generator
) -> Placement:
    """PMUs at a random share of the buses, or ``at`` these positions. Half lag by ``delay_ms``."""
    count = len(grid.buses)
    drawn = rng.permutation(count)[: max(round(coverage * count), 2)]
    lag = np.where(rng.random(count) < 0.5, delay_ms / 1000 * RATE_HZ, 0.0)
    return Placement(np.sort(drawn if at is None else at), lag)


def _delayed(values: np.ndarray, lag: np.ndarray) -> np.ndarray:
    """Each column, late by its ``lag`` in frames."""
    if not lag.any():
        return values
    return np.column_stack([advance(x, -frames) for x, frames in zip(values.T, lag, strict=True)])


def _currents(
    grid: Grid,
    voltage: np.ndarray,
    placement: Placement,
    noise: float,
    rng: np.random.Generator,
    trip: Trip | None,
) -> pd.DataFrame:
    """The current of every branch from a measured bus to another bus, from the complex voltages of
    all nodes."""
    measured = grid.bus_table["node"].iloc[placement.measured]
    buses = node_labels(grid)
    buses[measured] = measured.index
    lag = np.zeros(len(buses))
    lag[measured] = placement.lag[placement.measured]
    branch, side = np.nonzero(np.isin(grid.ends, measured) & (buses[grid.ends[:, ::-1]] != ""))
    near = grid.ends[branch, side]
    far = grid.ends[branch, 1 - side]
    current = (voltage[:, grid.ends[branch]] * grid.branch_admittances()[branch, side]).sum(axis=2)
    idle_pu = IDLE_CURRENT_PU * grid.reference_pu
    relative_error = CURRENT_NOISE_RATIO * noise * (rng.normal(size=(*current.shape, 2)) @ [1, 1j])
    current += np.where(abs(current) < idle_pu, idle_pu, current) * relative_error
    if trip:
        current[trip.frame :, branch == trip.branch] = 0
    circuits = grid.branches["circuit"].to_numpy()[branch]
    names = pd.MultiIndex.from_arrays([buses[near], buses[far], circuits, ["pu"] * len(far)])
    return pd.DataFrame(_delayed(current, lag[near]), columns=names)


def record(
    grid: Grid,
    outputs: np.ndarray,
    placement: Placement,
    channels: str,
    noise: float,
    rng: np.random.Generator,
    trip: Trip | None = None,
) -> Recording:
    """One of `CHANNELS`, from a `System`'s ``outputs``. ``noise`` is in radians and in pu."""
    require_choice("channels", channels, CHANNELS)
    measured = placement.measured
    at_nodes = grid.bus_table["node"].to_numpy()[measured]
    time_s = pd.Index(np.arange(len(outputs)) / RATE_HZ, name="time_s")

    def as_measured(values: np.ndarray) -> pd.DataFrame:
        late = _delayed(values[:, at_nodes], placement.lag[measured])
        buses = np.array(grid.buses)[measured].tolist()
        return pd.DataFrame(late + rng.normal(0, noise, late.shape), time_s, buses)

    angle_deviation, magnitude_deviation = np.hsplit(outputs, 2)
    true_angle = angle_deviation + grid.nodes["va_rad"].to_numpy()
    true_magnitude = magnitude_deviation + grid.nodes["vm_pu"].to_numpy()
    angle = as_measured(true_angle)
    magnitude = as_measured(true_magnitude)
    deviation_hz = np.gradient(angle, axis=0) * RATE_HZ / (2 * np.pi)
    frequency = pd.DataFrame(deviation_hz, time_s, angle.columns).where(angle.notna())
    if channels == "frequency":
        return Recording(frequency, RATE_HZ, grid.nominal_hz)
    current = pd.DataFrame()
    if channels == "currents":
        voltage = true_magnitude * np.exp(1j * true_angle)
        current = _currents(grid, voltage, placement, noise, rng, trip).set_axis(time_s)
    return Recording(frequency, RATE_HZ, grid.nominal_hz, angle, magnitude, current)


def with_repeats(recording: Recording, bus: str, rng: np.random.Generator) -> Recording:
    """A recording in which one PMU sends each of its samples several times."""
    repeats = rng.integers(REPEATS[0], REPEATS[1] + 1)
    held = np.arange(len(recording.frequency)) // repeats * repeats
    tables = {}
    for name in ("frequency", "angle", "magnitude", "current"):
        table = getattr(recording, name).copy()
        if (own := table.columns.get_level_values(0) == bus).any():
            table.loc[:, own] = table.loc[:, own].to_numpy()[held]
        tables[name] = table
    return replace(recording, **tables)


def with_own_sinusoid(
    recording: Recording, bus: str, frequency_hz: float, rng: np.random.Generator
) -> Recording:
    """A recording in which one PMU's time base wobbles, which turns all its phasors alike."""
    amplitude_hz = log_uniform(rng, *OWN_SINUSOID_HZ)
    phase = 2 * np.pi * (frequency_hz * recording.frequency.index.to_numpy() + rng.random())
    angle_rad = amplitude_hz / frequency_hz * np.sin(phase)
    frequency, angle = recording.frequency.copy(), recording.angle.copy()
    current = recording.current.copy()
    frequency[bus] += np.gradient(angle_rad) * RATE_HZ / (2 * np.pi)
    if bus in angle:
        angle[bus] += angle_rad
    if (own := current.columns.get_level_values(0) == bus).any():
        current.loc[:, own] *= np.exp(1j * angle_rad)[:, None]
    return replace(recording, frequency=frequency, angle=angle, current=current)
