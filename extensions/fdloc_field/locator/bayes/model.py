"""The grid's small swings at one complex frequency s, as A(s) x = u (equations 3 to 7).

The swing x holds the phasors of every node's angle and log voltage magnitude; of every plant's
rotor angle and d and q axis currents; and of each measured branch flow. Each variable has one
equation, with the same index. Without losses, loads and voltage changes, the nodes' rows of A are
the frequency divider.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.grid import Grid
from fdloc_field.locator.bayes.network import Branches, linearised_branches
from fdloc_field.locator.bayes.plants import Plants, plants_at
from fdloc_field.locator.bayes.prior import Prior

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

    @property
    def load(self) -> np.ndarray:
        """Each node's steady complex load."""
        return (self.grid.nodes["load_p_pu"] + 1j * self.grid.nodes["load_q_pu"]).to_numpy()


def _index(grid: Grid, plants: Plants, channels: pd.DataFrame) -> Index:
    nodes, count = len(grid.nodes), len(plants.node)
    angle, magnitude = np.arange(2 * nodes).reshape(2, nodes)
    own = 2 * nodes + np.arange(3 * count).reshape(3, count)
    is_flow = channels["quantity"].isin(("p", "q")).to_numpy()
    flow = 2 * nodes + 3 * count + np.arange(is_flow.sum())
    observed = (channels["node"] + nodes * (channels["quantity"] == "magnitude")).to_numpy(int)
    observed[is_flow] = flow
    of_branch = np.hstack([angle[grid.ends], magnitude[grid.ends]])
    of_plant = np.column_stack([angle[plants.node], magnitude[plants.node], *own])
    size = 2 * nodes + 3 * count + len(flow)
    return Index(
        angle, magnitude, own[0], own[1], own[2], flow, of_branch, of_plant, observed, size
    )


def _collector(index: Index, channels: pd.DataFrame) -> sparse.csr_array:
    flows = channels[channels["quantity"].isin(("p", "q"))]
    slots = np.arange(index.of_branch.size)
    measured = (4 * flows["branch"] + flows["side"] + 2 * (flows["quantity"] == "q")).to_numpy(int)
    where = np.append(index.of_branch, index.flow), np.append(slots, measured)
    signs = np.append(np.ones(len(slots)), -np.ones(len(measured)))
    return sparse.csr_array((signs, where), (index.size, len(slots)))


def _branch_terms(index: Index, branches: Branches, collect: sparse.csr_array) -> sparse.csr_array:
    """Equation 4, in the balances and the measured flows."""
    slots = index.of_branch.size
    where = np.repeat(np.arange(slots), 4), np.tile(index.of_branch, 4).ravel()
    return collect @ sparse.csr_array((branches.jacobian.ravel(), where), (slots, index.size))


def _plant_terms(index: Index, plants: Plants) -> list[Entries]:
    """Equations 5 and 6, and the plants' output in their nodes' balances."""
    angle, magnitude = index.of_plant[:, :2].T
    return [
        (np.repeat(index.of_plant, 5), np.tile(index.of_plant, 5).ravel(), plants.stator.ravel()),
        (angle, magnitude, 2 * plants.power.real),
        (magnitude, magnitude, 2 * plants.power.imag),
        (index.rotor, index.rotor, plants.swing),
        (index.d_axis, index.d_axis, plants.xd),
        (index.q_axis, index.q_axis, plants.xq),
        (index.d_axis, magnitude, plants.regulator),
    ]


def _node_terms(grid: Grid, index: Index, prior: Prior) -> list[Entries]:
    """Loads that are no constant impedance, and converters at constant power. An island without a
    machine is held still."""
    nodes, held = grid.nodes, np.where(grid.driven(), 0.0, 1.0)
    by_voltage = (prior.load_exponent - 2) * nodes["load_p_pu"] + 2 * nodes["converter_p_pu"]
    return [
        (index.angle, index.magnitude, by_voltage.to_numpy()),
        (index.angle, index.angle, held),
        (index.magnitude, index.magnitude, held),
    ]


def build_model(
    grid: Grid, channels: pd.DataFrame, s: complex, nominal_hz: float, prior: Prior
) -> Model:
    """A(s) for a grid, and for the channels that `placement.place` has placed in it."""
    plants, branches = plants_at(grid, s, nominal_hz, prior), linearised_branches(grid)
    index = _index(grid, plants, channels)
    collect = _collector(index, channels)
    entries = [*_plant_terms(index, plants), *_node_terms(grid, index, prior)]
    entries.append((index.flow, index.flow, np.ones(len(index.flow))))
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    devices = sparse.coo_array((values, (rows, columns)), (index.size, index.size))
    matrix = (_branch_terms(index, branches, collect) + devices).tocsc()
    return Model(grid, s, index, branches, plants, collect, matrix)


def conjugates(model: Model, x: np.ndarray) -> np.ndarray:
    """c, such that an input u to each equation puts the energy Im(c u) into the swing x.

    Energies are those of one cycle, over pi: the cycle's integral of P d(angle) + Q d(ln V).
    """
    c = x.conj()
    c[np.append(model.index.d_axis, model.index.q_axis)] *= -1
    return c


def plant_energy(model: Model, x: np.ndarray) -> np.ndarray:
    """The energy that each plant would send if it were as modelled. Negative: it damps."""
    plants = model.plants
    _, terminal, rotor, d, q = x[model.index.of_plant].T
    losses = plants.xd * abs(d) ** 2 + plants.xq * abs(q) ** 2 - plants.swing * abs(rotor) ** 2
    return (losses + d.conj() * plants.regulator * terminal).imag


def stored_energy(model: Model, x: np.ndarray) -> float:
    """The size of the swing, in the same unit: in the rotors, and in the reactances."""
    ends, plants = x[model.index.of_branch], model.plants
    _, _, rotor, d, q = abs(x[model.index.of_plant].T) ** 2
    strain = abs(model.branches.mutual[:, 0]) @ (abs(ends[:, ::2] - ends[:, 1::2]) ** 2).sum(axis=1)
    return float(abs(plants.swing) @ rotor + abs(plants.xd) @ d + abs(plants.xq) @ q + strain) / 2
