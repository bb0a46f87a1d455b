"""What a set of PMUs records of a simulation: with noise, and some of them late."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation.system import RATE_HZ
from fdloc_field.recording import Recording
from fdloc_field.recording.repair import advance

CHANNELS = ("frequency", "voltages", "currents")  # each includes those before it
CURRENT_NOISE_RATIO = 3  # a current's relative noise over a voltage's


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
    grid: Grid, voltage: np.ndarray, placement: Placement, noise: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The current of every branch at each measured bus, from the complex voltages of all buses."""
    branch, side = np.nonzero(np.isin(grid.ends, placement.measured))
    near = grid.ends[branch, side]
    far = grid.ends[branch, 1 - side]
    current = (voltage[:, grid.ends[branch]] * grid.branch_admittances()[branch, side]).sum(axis=2)
    current *= 1 + CURRENT_NOISE_RATIO * noise * (rng.normal(size=(*current.shape, 2)) @ [1, 1j])
    buses = np.array(grid.buses)
    circuits = grid.branches["circuit"].to_numpy()[branch]
    names = pd.MultiIndex.from_arrays([buses[near], buses[far], circuits, ["pu"] * len(far)])
    return pd.DataFrame(_delayed(current, placement.lag[near]), columns=names)


def record(
    grid: Grid,
    outputs: np.ndarray,
    placement: Placement,
    channels: str,
    noise: float,
    rng: np.random.Generator,
) -> Recording:
    """One of `CHANNELS`, from a `System`'s ``outputs``. ``noise`` is in radians and in pu."""
    require_choice("channels", channels, CHANNELS)
    measured = placement.measured
    time_s = pd.Index(np.arange(len(outputs)) / RATE_HZ, name="time_s")

    def as_measured(values: np.ndarray) -> pd.DataFrame:
        late = _delayed(values[:, measured], placement.lag[measured])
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
        current = _currents(grid, voltage, placement, noise, rng).set_axis(time_s)
    return Recording(frequency, RATE_HZ, grid.nominal_hz, angle, magnitude, current)
