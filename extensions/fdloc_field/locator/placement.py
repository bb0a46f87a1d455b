"""Tie measured channels to the nodes and branches of a grid."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc.tables import key
from fdloc_field.detection.phasors import Phasors
from fdloc_field.signals import FLOWS, Signals

BranchEnd = tuple[int, int]  # a branch, and its side: 0 at the from end and 1 at the to end
NO_BRANCH = (-1, -1)
#: A flow is reversed if its distance from minus the model's is below this share of its distance
#: from the model's. That leaves room for a dispatch four times larger or smaller.
REVERSED_SHARE = 0.6


def _branch_ends(grid: Grid) -> dict[tuple[int, int], dict[str, BranchEnd]]:
    """By a near and a far node, and then by circuit: the end of the branch at the near node."""
    found: dict[tuple[int, int], dict[str, BranchEnd]] = defaultdict(dict)
    circuits = grid.branches["circuit"].map(key)
    for branch, (start, end, circuit) in enumerate(zip(*grid.ends.T, circuits, strict=True)):
        found[start, end][circuit] = (branch, 0)
        found[end, start][circuit] = (branch, 1)
    return found


def _choose_circuit(parallel: dict[str, BranchEnd], circuit: str) -> BranchEnd:
    """The circuit of this name; or the only one, whatever its name."""
    if len(parallel) == 1:
        return next(iter(parallel.values()))
    return parallel.get(key(circuit), NO_BRANCH)


def place(signals: Signals, grid: Grid) -> tuple[Signals, pd.DataFrame]:
    """The signals that have a place, in pu and under the grid's labels; and the other channels.

    Channels gain their ``node``, and flows their ``branch`` and its ``side``. A flow whose branch
    is not known keeps its place at the bus, with -1 for both.
    """
    channels = signals.channels
    labels = {bus: grid.find(bus) for bus in {*channels["bus"], *channels["to_bus"]}}
    nodes = grid.bus_table["node"]
    driven_nodes = nodes[grid.driven()[nodes]]
    node_of = {bus: driven_nodes.get(label, -1) for bus, label in labels.items()}
    ends = _branch_ends(grid) if any(channels["to_bus"]) else {}

    with_magnitude = set(channels["bus"][signals.of("magnitude")])
    reactive = channels[signals.of("q") & (channels["steady"] != 0)]
    active = channels[signals.of("p") & (channels["steady"] != 0)]
    with_both = set(zip(reactive["bus"], reactive["line"], strict=True))
    with_both &= set(zip(active["bus"], active["line"], strict=True))
    rows = []
    scales = np.ones(len(channels), np.float32)
    for at, channel in enumerate(channels.itertuples()):
        node = node_of[channel.bus]
        parallel = ends.get((node, node_of[channel.to_bus]), {}) if channel.to_bus else {}
        branch_end = _choose_circuit(parallel, channel.circuit)
        unit = channel.unit
        if unit == "A" and node >= 0:
            base_kv = grid.bus_table.at[labels[channel.bus], "base_kv"]
            if base_kv > 0:
                scales[at] = 3**0.5 * base_kv / grid.base_mva / 1e3
                unit = "pu"
            else:  # amperes cannot be compared with the model
                branch_end = NO_BRANCH
        elif unit == "MW":
            scales[at] = 1 / grid.base_mva
            unit = "pu"
        # The model's flows are pairs of P and Q, at a constant voltage.
        if channel.bus not in with_magnitude or (channel.bus, channel.line) not in with_both:
            branch_end = NO_BRANCH
        to_bus = labels[channel.to_bus] or channel.to_bus
        rows.append((labels[channel.bus], to_bus, unit, node, *branch_end))

    columns = ["bus", "to_bus", "unit", "node", "branch", "side"]
    table = channels.assign(**pd.DataFrame(rows, columns=columns))
    table["steady"] *= scales
    is_placed = (table["node"] >= 0).to_numpy()
    rates = signals.rates * scales if (scales != 1).any() else signals.rates
    return replace(signals, rates=rates, channels=table).select(is_placed), channels[~is_placed]


def is_reversed(channels: pd.DataFrame, grid: Grid) -> np.ndarray:
    """Which placed channels are flows whose steady value is about the opposite of the model's.

    A current with the wrong polarity would look just like a source at its bus.
    """
    has_branch = channels["branch"] >= 0
    is_active = (has_branch & (channels["quantity"] == "p")).to_numpy()
    is_reactive = (has_branch & (channels["quantity"] == "q")).to_numpy()
    branch, side = channels.loc[is_active, ["branch", "side"]].to_numpy(int).T
    voltage = grid.voltage()[grid.ends[branch]]
    current = (grid.branch_admittances()[branch, side] * voltage).sum(axis=1)
    expected = (voltage[np.arange(len(side)), side] * current.conj()).real
    measured = channels["steady"].to_numpy()[is_active]
    is_opposite = abs(measured + expected) < REVERSED_SHARE * abs(measured - expected)
    result = np.zeros(len(channels), bool)
    result[is_active] = is_opposite
    result[is_reactive] = is_opposite
    return result


def on_the_network(phasors: Phasors) -> Phasors:
    """Without the flows whose branch is not known."""
    return phasors.select(~phasors.of(*FLOWS) | (phasors.channels["branch"] >= 0).to_numpy())
