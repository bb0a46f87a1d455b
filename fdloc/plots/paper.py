"""The paper's figures."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.paper.experiment import Experiment
from fdloc.paper.proposition import dominant, rank_by_magnitude
from fdloc.plots import network
from fdloc.plots.style import COLOURS, COLUMN_IN, DASHES, GREY, Plot, canvas, legend_above, short

MOST_LETTERS_ON_A_MAP = 250  # with more in the buses' labels, only the sources get theirs
ROTOR_LABEL = "Rotor speed deviation (a.u.)"
#: The second source is green, as the paper's text has it for bus 8 of Figure 4a.
BUS_COLOURS = (COLOURS[0], COLOURS[2], COLOURS[1], *COLOURS[3:])


def _called(bus: str) -> str:
    """A bus in a legend. Some networks have the word in their labels already."""
    return short(bus) if bus.lower().startswith("bus") else f"Bus {short(bus)}"


def _legend_of_buses(figure: Any, ax: Any) -> None:
    """In as many columns as the labels leave room for."""
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    legend_above(figure, ax, 3 if longest <= 17 else 2 if longest <= 28 else 1)


def traces(ax: Any, table: pd.DataFrame, sources: Sequence[str], width: float = 1.0) -> None:
    """A line for each bus: sources thick and solid, the others thin and broken."""
    dashes = cycle(DASHES)
    ordered = sorted(table, key=lambda bus: bus not in sources)
    for bus, colour in zip(ordered, cycle(BUS_COLOURS), strict=False):
        if bus in sources:
            look = {"lw": 1.3 * width, "label": f"{_called(bus)} (source)", "zorder": 3}
        else:
            look = {"lw": 0.8 * width, "label": _called(bus), "ls": next(dashes)}
        ax.plot(table.index, table[bus], color=colour, **look)
    ax.set_xlabel("Time (s)")
    ax.margins(x=0)


def bus_frequencies(
    experiment: Experiment, frequency: pd.DataFrame, buses: Sequence[int | str], mark: bool = False
) -> Plot:
    """Frequencies at the sources and at ``buses``. With ``mark``, a second panel shows where
    magnitudes mislead: where some other bus, drawn or not, exceeds the smallest of the sources."""
    sources, grid = experiment.source_buses, experiment.divider.grid
    shown = [label for bus in buses if (label := grid.find(bus))]
    if unknown := [bus for bus in buses if not grid.find(bus)]:
        warnings.warn(f"{grid.name} has no bus {listing(unknown)} to show.", stacklevel=2)
    table = frequency[list(dict.fromkeys([*sources, *shown]))]
    numbers = table.add_prefix("bus_")
    heights = [3, 2] if mark else [3]
    layout = {"nrows": len(heights), "sharex": True, "squeeze": False, "height_ratios": heights}
    with canvas(COLUMN_IN, 3.7 if mark else 2.4, **layout) as (figure, axes):
        top, bottom = axes[0, 0], axes[-1, 0]
        traces(top, table, sources, width=0.8)
        top.set(ylabel="Bus frequency deviation (a.u.)")
        top.set_title(grid.name, loc="left")
        _legend_of_buses(figure, top)
        if mark:
            numbers["misleading"] = ~dominant(frequency, sources)
            size = frequency.abs()
            lead = size[sources].min(axis=1) - size.drop(columns=sources).max(axis=1).fillna(0)
            bottom.plot(lead, "k", lw=0.7)
            bottom.fill_between(lead.index, lead.clip(upper=0), color=COLOURS[1], alpha=0.5, lw=0)
            bottom.axhline(0, color=GREY, lw=0.5)
            bottom.set(xlabel="Time (s)", ylabel="Lead (a.u.)")
            bottom.set_title(
                "Smallest source less largest other bus; shaded: misleading", loc="left", size=7
            )
            top.set_xlabel("")
    return Plot(figure, numbers.reset_index())


def swing_map(experiment: Experiment, frequency: pd.DataFrame) -> Plot:
    """The network, with each bus coloured by its root mean square swing over the largest."""
    grid, sources = experiment.divider.grid, experiment.source_buses
    swing = rank_by_magnitude(frequency)
    view = network.view(grid, sources, most=60)
    table = view.buses.assign(share=view.buses["bus"].map(swing / (swing.max() or 1)))
    table["source"] = table["bus"].isin(sources)
    with canvas(height_in=2.8 if len(table) < 20 else 3.6) as (figure, ax):
        network.draw_branches(ax, view)
        for is_machine, marker, name in ((True, "o", "Machine"), (False, "s", "Other bus")):
            part = table[table["has_machine"] == is_machine]
            look = {"s": 45, "cmap": "cividis", "vmin": 0, "vmax": 1, "ec": "k", "lw": 0.4}
            dots = ax.scatter(part["x"], part["y"], c=part["share"], marker=marker, **look)
            ax.plot([], [], marker, mfc="w", mec="k", mew=0.5, ms=5, label=name)
        network.mark_sources(ax, table[table["source"]], "Source")
        is_crowded = table["bus"].str.len().sum() > MOST_LETTERS_ON_A_MAP
        network.label_buses(ax, replace(view, buses=table[table["source"]]) if is_crowded else view)
        ax.set_title(grid.name + view.omission, loc="left")
        figure.colorbar(dots, ax=ax, label="Share of the largest amplitude", shrink=0.8)
        legend_above(figure, ax)
    return Plot(figure, table[["bus", "share", "source", "has_machine"]])


def divider_map(matrix: pd.DataFrame, name: str) -> Plot:
    """A divider (bus x machine) as a heat map, with its entries if there are few."""
    with canvas(height_in=min(0.9 + 0.24 * len(matrix), 7)) as (figure, ax):
        cells = ax.imshow(matrix, "cividis", vmin=0, aspect="auto")
        for (row, column), value in np.ndenumerate(matrix if matrix.size <= 100 else []):
            ink = "k" if value > matrix.max(axis=None) / 2 else "w"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=ink)
        ax.set_xticks(range(matrix.shape[1]), matrix.columns)
        ax.set_yticks(range(len(matrix)), matrix.index)
        ax.set(xlabel="Rotor, by its bus", ylabel="Bus", title=name)
        figure.colorbar(cells, label="Bus frequency per rotor speed")
    return Plot(figure, matrix.add_prefix("rotor_").rename_axis("bus").reset_index())


def rotor_speeds(experiment: Experiment) -> Plot:
    """The waveforms of the sources."""
    table = experiment.rotor[experiment.source_buses]
    with canvas() as (figure, ax):
        traces(ax, table, experiment.source_buses)
        for line, dash in zip(ax.lines[1:], cycle(DASHES), strict=False):
            line.set_linestyle(dash)
        ax.set_ylabel(ROTOR_LABEL)
        ax.set_title(experiment.divider.grid.name, loc="left")
        _legend_of_buses(figure, ax)
    return Plot(figure, table.add_prefix("bus_").reset_index())


def estimates(experiment: Experiment, rotor: np.ndarray) -> Plot:
    """Estimated rotor speeds against the truth: a row for each source, and one for the rest."""
    truth, sources = experiment.rotor, experiment.source_buses
    found = pd.DataFrame(rotor.T, truth.index, truth.columns)
    groups = {f"bus {bus} (source)": [bus] for bus in sources}
    if rest := [bus for bus in truth if bus not in sources]:
        groups[f"the other {len(rest)} machines" if rest[1:] else "the other machine"] = rest
    limit = 1.6 * truth.abs().max().max() or 1
    layout = {"nrows": len(groups), "sharex": True, "squeeze": False}
    with canvas(height_in=0.6 + 0.95 * len(groups), **layout) as (figure, axes):
        colours = [*BUS_COLOURS * len(sources)][: len(sources)] + [GREY]
        for ax, (title, buses), colour in zip(axes[:, 0], groups.items(), colours, strict=False):
            dots = {"ms": 2, "mew": 0, "color": colour, "rasterized": True}
            ax.plot(found[buses], ".", **dots)[0].set_label("TLS estimate")
            ax.plot(truth[buses[0]], "k", lw=0.7, label="Truth")
            outside = (found[buses].abs() > limit).to_numpy().mean()
            off = f"; {outside:.1%} off the scale" if outside else ""
            ax.set_title(f"{experiment.divider.grid.name}: {title}{off}", loc="left", size=7)
            ax.set(ylim=(-limit, limit), xlim=truth.index[[0, -1]])
        ax.set_xlabel("Time (s)")
        figure.supylabel(ROTOR_LABEL, size="medium")
        legend_above(figure, axes[0, 0])
    numbers = found.add_prefix("estimate_").join(truth[sources].add_prefix("truth_"))
    return Plot(figure, numbers.reset_index())
