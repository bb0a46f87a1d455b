"""Schematic maps of a network: the parts that the paper's figures and the event report share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from fdloc.grid import Grid
from fdloc.plots.style import COLOURS, GREY, short


@dataclass(frozen=True)
class View:
    """The ``buses`` that are drawn (bus, node, has_machine, x, y), and the ``branches`` between
    them (branches x 2 ends x 2 coordinates). ``omission`` says what is left out, if anything is."""

    buses: pd.DataFrame
    branches: np.ndarray
    omission: str


def view(grid: Grid, centres: Sequence[str], most: int) -> View:
    """At most so many nodes, those nearest to the ``centres``. The layout is not geographic."""
    node_of, adjacency = grid.bus_table["node"], grid.adjacency()
    hops = dijkstra(adjacency, indices=node_of[list(centres)], unweighted=True, min_only=True)
    near = np.sort(np.argsort(hops, kind="stable")[: min(most, np.isfinite(hops).sum())])
    graph = nx.from_scipy_sparse_array(adjacency[near][:, near])
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    steps = dijkstra(adjacency, indices=near, unweighted=True)[:, near].clip(max=12)
    where = nx.kamada_kawai_layout(graph, dist={i: dict(enumerate(r)) for i, r in enumerate(steps)})
    xy = pd.DataFrame([where[at] for at in range(len(near))], near, ["x", "y"])

    buses = node_of[node_of.isin(near)].rename_axis("bus").reset_index().join(xy, "node")
    buses["has_machine"] = buses["bus"].isin(grid.machines["bus"])
    omission = f", {len(buses)} of {len(node_of)} buses" if len(buses) < len(node_of) else ""
    return View(buses, xy.to_numpy()[np.array(graph.edges, int).reshape(-1, 2)], omission)


def draw_branches(ax: Any, shown: View) -> None:
    """Grey lines, on axes without a frame."""
    ax.plot(*shown.branches.T, color=GREY, lw=0.6, zorder=0)
    ax.margins(0.08)
    ax.set_axis_off()


def mark_sources(ax: Any, buses: pd.DataFrame, label: str) -> None:
    """A star around each of these buses."""
    ax.plot(buses["x"], buses["y"], "*", mfc="none", mec=COLOURS[1], ms=19, label=label)


def label_buses(ax: Any, shown: View) -> None:
    """Each node's buses, beside it."""
    for _, buses in shown.buses.groupby("node"):
        names, where = list(map(short, buses["bus"])), buses[["x", "y"]].iloc[0]
        label = " + ".join(names) if len(names) < 3 else f"{names[0]} + {len(names) - 1} more"
        ax.annotate(label, where, (5, 5), textcoords="offset points", size=6.5)
