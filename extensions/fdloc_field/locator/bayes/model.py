"""The grid's small-signal model at one complex frequency s, as A(s) x = u (equations 3 to 7).

The vector x holds the phasors of every node's angle and log voltage magnitude; of every plant's
rotor angle and d and q axis currents; and of each measured branch flow. Each variable has one
equation, with the same index. Without losses, loads and voltage changes, the nodes' rows of A are
the frequency divider.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.grid import Grid
from fdloc_field.locator.bayes.network import Branches, linearised_branches
from fdloc_field.locator.bayes.plants import Plants, plants_at
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.signals import FLOWS

NO_CHANNELS = pd.DataFrame(columns=["quantity", "node", "branch", "side"])
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns and values of a sparse matrix


@dataclass(frozen=True)
class Index:
    """Where each variable is in x.

    Attributes:
        angle, magnitude: for each node.
        rotor, d_axis, q_axis: for each plant.
        flow: for each measured flow.
        of_branch: (branches, 4) the angle and the magnitude at both ends.
        of_plant: (plants, 5) its node's angle and magnitude, and its own three variables.
        observed: for each channel.
    """

    angle: np.ndarray
    magnitude: np.ndarray
    rotor: np.ndarray
    d_axis: np.ndarray
    q_axis: np.ndarray
    flow: np.ndarray
    of_branch: np.ndarray
    of_plant: np.ndarray
    observed: np.ndarray
    size: int


@dataclass(frozen=True)
class Model:
    """``matrix`` is A(s). ``collect`` takes the four flows of every branch, in a row, to the
    equations that they enter: their nodes' balances, and those of the flows that are measured."""

    grid: Grid
    s: complex
    index: Index
    branches: Branches
    plants: Plants
    collect: sparse.csr_array
    matrix: sparse.csc_array

    @cached_property
    def load(self) -> np.ndarray:
        """Each node's steady complex load."""
        return (self.grid.nodes["load_p_pu"] + 1j * self.grid.nodes["load_q_pu"]).to_numpy()


def _index(grid: Grid, plants: Plants, channels: pd.DataFrame) -> Index:
    is_flow = channels["quantity"].isin(FLOWS).to_numpy()
    counts = [len(grid.nodes)] * 2 + [len(plants.node)] * 3 + [int(is_flow.sum())]
    blocks = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    angle, magnitude, rotor, d_axis, q_axis, flow = blocks
    node = channels["node"].to_numpy(int)
    observed = np.where(channels["quantity"] == "magnitude", magnitude[node], angle[node])
    observed[is_flow] = flow
    of_branch = np.hstack([angle[grid.ends], magnitude[grid.ends]])
    of_plant = np.column_stack([angle[plants.node], magnitude[plants.node], rotor, d_axis, q_axis])
    return Index(
        angle, magnitude, rotor, d_axis, q_axis, flow, of_branch, of_plant, observed, sum(counts)
    )


def _collector(index: Index, channels: pd.DataFrame) -> sparse.csr_array:
    """`Model.collect`. The flows of each branch are in the order P1, P2, Q1, Q2."""
    flows = channels[channels["quantity"].isin(FLOWS)]
    within_branch = flows["side"] + np.where(flows["quantity"] == "q", 2, 0)
    measured = (4 * flows["branch"] + within_branch).to_numpy(int)
    all_flows = np.arange(index.of_branch.size)
    rows = np.append(index.of_branch, index.flow)
    columns = np.append(all_flows, measured)
    signs = np.append(np.ones(len(all_flows)), -np.ones(len(measured)))
    return sparse.csr_array((signs, (rows, columns)), (index.size, len(all_flows)))


def _branch_terms(index: Index, branches: Branches, collect: sparse.csr_array) -> sparse.csr_array:
    """Equation 4, in the balances and the measured flows."""
    flow_count = index.of_branch.size
    rows = np.repeat(np.arange(flow_count), 4)
    columns = np.tile(index.of_branch, 4).ravel()
    shape = (flow_count, index.size)
    return collect @ sparse.csr_array((branches.jacobian.ravel(), (rows, columns)), shape)


def _plant_terms(index: Index, plants: Plants) -> list[Entries]:
    """Equations 5 and 6, and the plants' output in their nodes' balances."""
    angle, magnitude = index.of_plant[:, :2].T
    return [
        (np.repeat(index.of_plant, 5), np.tile(index.of_plant, 5).ravel(), plants.stator.ravel()),
        (angle, magnitude, 2 * plants.power.real),
        (magnitude, magnitude, 2 * plants.power.imag),
        (index.rotor, index.rotor, plants.swing_equation),
        (index.d_axis, index.d_axis, plants.xd),
        (index.q_axis, index.q_axis, plants.xq),
        (index.d_axis, magnitude, plants.regulator),
    ]


def _node_terms(grid: Grid, index: Index, prior: Prior) -> list[Entries]:
    """Loads that are no constant impedance, and converters at constant power. An island without a
    machine is held still."""
    nodes = grid.nodes
    held = np.where(grid.driven(), 0.0, 1.0)
    by_voltage = (prior.load_exponent - 2) * nodes["load_p_pu"] + 2 * nodes["converter_p_pu"]
    return [
        (index.angle, index.magnitude, by_voltage.to_numpy()),
        (index.angle, index.angle, held),
        (index.magnitude, index.magnitude, held),
    ]


def assemble(
    grid: Grid, channels: pd.DataFrame, s: complex, branches: Branches, plants: Plants, prior: Prior
) -> Model:
    """A(s) from its parts."""
    index = _index(grid, plants, channels)
    collect = _collector(index, channels)
    entries = [*_plant_terms(index, plants), *_node_terms(grid, index, prior)]
    entries.append((index.flow, index.flow, np.ones(len(index.flow))))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    devices = sparse.coo_array((values, (rows, columns)), (index.size, index.size))
    matrix = (_branch_terms(index, branches, collect) + devices).tocsc()
    return Model(grid, s, index, branches, plants, collect, matrix)


def build_model(
    grid: Grid, channels: pd.DataFrame, s: complex, nominal_hz: float, prior: Prior
) -> Model:
    """A(s) for a grid, and for the channels that `placement.place` has placed in it."""
    branches = linearised_branches(grid, prior)
    plants = plants_at(grid, s, nominal_hz, prior)
    return assemble(grid, channels, s, branches, plants, prior)


def conjugates(model: Model, x: np.ndarray) -> np.ndarray:
    """c, such that an input u to each equation puts the energy Im(c u) into the oscillation x.

    Energies are those of one cycle, over pi: the cycle's integral of P d(angle) + Q d(ln V).
    """
    c = x.conj()
    c[np.append(model.index.d_axis, model.index.q_axis)] *= -1
    return c


def plant_energy(model: Model, x: np.ndarray) -> np.ndarray:
    """(K,) the energy that each plant would send if it were as modelled. Negative: it damps."""
    plants = model.plants
    _, terminal, rotor, d_current, q_current = x[model.index.of_plant].T
    in_windings = plants.xd * abs(d_current) ** 2 + plants.xq * abs(q_current) ** 2
    in_rotor = plants.swing_equation * abs(rotor) ** 2
    from_regulator = d_current.conj() * plants.regulator * terminal
    return (in_windings - in_rotor + from_regulator).imag


def stored_energy(model: Model, x: np.ndarray) -> float:
    """The size of the oscillation, in the same unit: in the rotors, and in the reactances."""
    plants = model.plants
    _, _, rotor_squared, d_squared, q_squared = abs(x[model.index.of_plant].T) ** 2
    ends = x[model.index.of_branch]
    across_squared = (abs(ends[:, ::2] - ends[:, 1::2]) ** 2).sum(axis=1)
    total = abs(plants.swing_equation) @ rotor_squared
    total += abs(plants.xd) @ d_squared
    total += abs(plants.xq) @ q_squared
    total += abs(model.branches.mutual[:, 0]) @ across_squared
    return float(total) / 2


def largest_flows_mva(model: Model, x: np.ndarray) -> tuple[float, float]:
    """The largest amplitudes of P and of Q on any branch, when the grid oscillates as ``x``."""
    flows = abs(model.branches.jacobian @ x[model.index.of_branch][..., None]) * model.grid.base_mva
    return float(flows[:, :2].max(initial=0)), float(flows[:, 2:].max(initial=0))
