"""The pictures of notebook 09, which follows one event through every step of the fit."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc.plots import network
from fdloc.plots.style import COLOURS, GREY, MARKERS, PAGE_IN, Plot, canvas, legend_above, log_axis

MOST_BUSES = 60  # on a map


def score_maps(
    grid: Grid, scores: Mapping[str, pd.Series], pmus: Collection[str], source: str
) -> Plot:
    """A map for each of the ``scores`` by bus. A disc's area is the bus's share of the best score,
    and the best bus has a bold label."""
    shown = network.view(grid, [source], MOST_BUSES)
    buses = shown.buses.set_index("bus")
    has_pmu = buses[buses.index.isin(pmus)]
    width_in = min(PAGE_IN, 3.6 * len(scores))
    with canvas(width_in, 3.1, ncols=len(scores), squeeze=False) as (figure, axes):
        for ax, (title, score) in zip(axes[0], scores.items(), strict=True):
            share = (score / score.max()).clip(0).reindex(buses.index, fill_value=0)
            network.draw_branches(ax, shown)
            ax.scatter(buses["x"], buses["y"], 230 * share, COLOURS[5], alpha=0.75, lw=0)
            ax.plot(buses["x"], buses["y"], ".", color=GREY, ms=3)
            ax.plot([], [], "o", color=COLOURS[5], ms=7, label="Score")
            ax.plot(has_pmu["x"], has_pmu["y"], "k^", ms=3.5, label="PMU")
            network.mark_sources(ax, buses.loc[[source]], "True source")
            for bus, row in buses.iterrows():
                look = {"size": 8, "weight": "bold"} if bus == score.idxmax() else {"size": 5.5}
                where = (row["x"], row["y"])
                ax.annotate(bus, where, (4, 4), textcoords="offset points", **look)
            ax.set_title(f"{title}: bus {score.idxmax()}")
        legend_above(figure, axes[0, 0])
    return Plot(figure, pd.DataFrame(scores).rename_axis("bus").reset_index())


def _label_places(points: np.ndarray) -> np.ndarray:
    """For each complex point in turn, the place around it that is furthest from the other points
    and from the labels so far."""
    extent = max(np.ptp(points.real), np.ptp(points.imag))
    around = 0.04 * extent * np.exp(2j * np.pi * np.arange(1, 13) / 12)
    places: list[complex] = []
    for at, point in enumerate(points):
        taken = np.append(np.delete(points, at), places)
        room = abs((point + around)[:, None] - taken).min(axis=1, initial=np.inf)
        places.append(point + around[room.argmax()])
    return np.array(places)


def phasors(table: pd.DataFrame) -> Plot:
    """Complex angles in rad, with a row for each bus. The first column is measured, and a line
    joins it to each of the others."""
    measured, *predicted = table
    table = 1000 * table
    with canvas(4.2, 3.2) as (figure, ax):
        own = table[measured].to_numpy()
        ax.plot(own.real, own.imag, "ko", label=measured)
        for bus, z in zip(table.index, _label_places(own), strict=True):
            ax.text(z.real, z.imag, bus, size=6, ha="center", va="center")
        for name, colour, marker in zip(predicted, COLOURS, MARKERS[1:], strict=False):
            both = np.array([own, table[name]])
            ax.plot(both.real, both.imag, color=colour, lw=0.5)
            ax.plot(both[1].real, both[1].imag, marker, color=colour, mfc="none", label=name)
        ax.axhline(0, color=GREY, lw=0.5)
        ax.axvline(0, color=GREY, lw=0.5)
        ax.set(xlabel="Real part (mrad)", ylabel="Imaginary part (mrad)")
        ax.set_aspect("equal", "datalim")
        legend_above(figure, ax)
    parts = [table.map(np.real).add_suffix(", real"), table.map(np.imag).add_suffix(", imaginary")]
    return Plot(figure, pd.concat(parts, axis=1).rename_axis("bus").reset_index())


def against_errors(table: pd.DataFrame) -> Plot:
    """Along each principal direction of a covariance, which is a row: its standard deviation in
    the first column, and the size of other vectors in the others."""
    expected, *others = table
    table = 1000 * table.set_axis(pd.RangeIndex(1, len(table) + 1, name="direction"))
    with canvas(PAGE_IN * 0.7, 2.5) as (figure, ax):
        ax.plot(table[expected], "k", label=expected)
        for name, marker in zip(others, MARKERS, strict=False):
            ax.plot(table[name], marker, mfc="none", label=name)
        ax.set(xlabel="Principal direction of the errors", ylabel="Size (mrad, or 0.001 pu)")
        log_axis(ax.yaxis)
        legend_above(figure, ax)
    return Plot(figure, table.reset_index())


def bars(table: pd.DataFrame, y_label: str) -> Plot:
    """A group of bars for each row, with a hatched bar for each column."""
    with canvas(PAGE_IN * 0.7, 2.3) as (figure, ax):
        width = 0.8 / table.shape[1]
        hatches = ("", "////", "....", "xxxx")
        for at, (name, hatch) in enumerate(zip(table, hatches, strict=False)):
            x = np.arange(len(table)) - 0.4 + (at + 0.5) * width
            ax.bar(x, table[name], width, hatch=hatch, edgecolor="w", lw=0, label=name)
        ax.axhline(0, color="k", lw=0.6)
        ax.set_xticks(range(len(table)), table.index)
        ax.set(xlabel=str(table.index.name).capitalize(), ylabel=y_label)
        legend_above(figure, ax, 4)
    return Plot(figure, table.reset_index())
