"""Tie measured channels to the nodes and branches of a grid."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fdloc.grid import Grid
from fdloc.tables import key
from fdloc_field.detection.phasors import Phasors
from fdloc_field.signals import Signals

WORK = 1e9  # channels squared times equations: a few seconds
FREE_ANGLE_RAD, FREE_FLOW_PU = 0.1, 10.0  # another dispatch moves a branch by about the lesser


def place(signals: Signals, grid: Grid) -> tuple[Signals, pd.DataFrame]:
    """The signals that have a place, in pu and under the grid's labels; and the other channels.

    Channels gain their ``node``, and flows their ``branch`` and its ``side`` (0 from, 1 to). A flow
    whose branch is not known keeps its place at the bus, with -1 for both.
    """
    channels, nodes, driven = signals.channels, grid.bus_table["node"], grid.driven()
    labels = {bus: grid.find(bus) for bus in {*channels["bus"], *channels["to_bus"]}}
    node_of = {
        bus: nodes[label] if label and driven[nodes[label]] else -1 for bus, label in labels.items()
    }
    circuits: dict[tuple[int, int], dict[str, tuple[int, int]]] = {}
    if any(channels["to_bus"]):
        for index, (a, b, circuit) in enumerate(
            zip(*grid.ends.T, grid.branches["circuit"], strict=True)
        ):
            circuits.setdefault((a, b), {})[key(circuit)] = index, 0
            circuits.setdefault((b, a), {})[key(circuit)] = index, 1
    rows, scales = [], np.ones(len(channels), np.float32)
    for at, channel in enumerate(channels.itertuples()):
        node, branch = node_of[channel.bus], (-1, -1)
        if channel.to_bus:
            parallel = circuits.get((node, node_of[channel.to_bus]), {})
            only = next(iter(parallel.values())) if len(parallel) == 1 else branch
            branch = parallel.get(key(channel.circuit), only)
        if channel.unit == "A" and node >= 0:
            base_kv = grid.bus_table.at[labels[channel.bus], "base_kv"]
            scales[at] = 3**0.5 * base_kv / grid.base_mva / 1e3
            scales[at], branch = (scales[at], branch) if scales[at] > 0 else (1.0, (-1, -1))
        unit = "pu" if scales[at] != 1 else channel.unit
        rows.append(
            (labels[channel.bus], labels[channel.to_bus] or channel.to_bus, unit, node, *branch)
        )
    columns = ["bus", "to_bus", "unit", "node", "branch", "side"]
    table = channels.assign(**pd.DataFrame(rows, columns=columns))
    table["steady"] *= scales
    placed = (table["node"] >= 0).to_numpy()
    rates = signals.rates * scales if (scales != 1).any() else signals.rates
    return replace(signals, rates=rates, channels=table).select(placed), channels[~placed]


def is_reversed(channels: pd.DataFrame, grid: Grid) -> np.ndarray:
    """Which placed channels are flows whose steady value is about the opposite of the model's.

    A current with the wrong polarity would look just like a source at its bus.
    """
    p, q = (
        ((channels["quantity"] == name) & (channels["branch"] >= 0)).to_numpy() for name in "pq"
    )
    branch, side = channels.loc[p, ["branch", "side"]].to_numpy(int).T
    ends = grid.voltage()[grid.ends[branch]]
    current = (grid.branch_admittances()[branch, side] * ends).sum(axis=1)
    expected = (ends[np.arange(len(side)), side] * current.conj()).real
    measured, result = channels["steady"].to_numpy()[p], np.zeros(len(channels), bool)
    result[p] = result[q] = abs(measured + expected) < 0.6 * abs(measured - expected)
    return result


def on_the_network(phasors: Phasors) -> Phasors:
    """Without the flows whose branch is not known."""
    return phasors.select(~phasors.of("p", "q") | (phasors.channels["branch"] >= 0).to_numpy())


def fitted_channels(phasors: Phasors, grid: Grid) -> Phasors:
    """The channels `on_the_network`, of as many PMUs as `WORK` allows: two in three of them where
    the swing is largest, and the others spread evenly over the rest."""
    phasors = on_the_network(phasors)
    channels = phasors.channels
    most = int((WORK / (2 * len(grid.nodes) + 3 * grid.machines["node"].nunique())) ** 0.5)
    if len(channels) <= most:
        return phasors
    size = (
        pd.Series(abs(phasors.values))
        .groupby(channels["quantity"])
        .transform(lambda v: v / v.max())
    )
    order = size.groupby(channels["bus"]).max().sort_values(ascending=False).index
    count = max(int(len(order) * most / len(channels)), 3)
    loudest = 2 * count // 3
    spread = np.linspace(loudest, len(order) - 1, count - loudest).astype(int)
    return phasors.select(channels["bus"].isin([*order[:loudest], *order[spread]]).to_numpy())


def at_measured_angles(grid: Grid, angle: pd.DataFrame) -> Grid:
    """The grid with its steady angles moved to those that the PMUs see (seconds x bus).

    The day's dispatch is seldom the model's. Between PMUs the change is spread as a DC power flow
    would. A PMU far from its neighbours, as on another phase, is passed over.
    """
    buses = [bus for bus in angle if grid.find(bus) and angle[bus].notna().any()]
    if len(buses) < 2:
        return grid
    at = grid.bus_table.loc[[grid.find(bus) for bus in buses], "node"].to_numpy()
    steady, count = grid.nodes["va_rad"].to_numpy(), len(grid.nodes)
    turns = np.exp(1j * (angle[buses].iloc[:: max(len(angle) // 200, 1)] - steady[at]))
    common = turns.T.groupby(grid.islands()[at]).transform("mean").T  # each island's reference
    change = np.nan_to_num(np.angle((turns * common.to_numpy().conj()).mean().to_numpy(complex)))
    incidence = grid.incidence()
    stiffness = abs(grid.series_admittance())
    weight = np.maximum(1 / FREE_ANGLE_RAD, stiffness / FREE_FLOW_PU) ** 2
    network = incidence.T @ sparse.diags_array(weight) @ incidence + 1e-6 * sparse.eye_array(count)
    trusted = np.ones(len(at))
    for sd_rad in (0.1, 0.05, 0.002):
        pull = np.bincount(at, trusted, count) / sd_rad**2
        target = np.bincount(at, trusted * change, count) / sd_rad**2
        moved = spsolve((network + sparse.diags_array(pull)).tocsc(), target)
        trusted = (abs(moved[at] - change) < 0.3).astype(float)
    return replace(grid, nodes=grid.nodes.assign(va_rad=steady + moved))
