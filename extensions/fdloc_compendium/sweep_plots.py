"""Figures of a sweep's results."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from fdloc.intervals import rate
from fdloc.plots.style import COLOURS, DASHES, MARKERS, PAGE_IN, Plot, canvas, log_axis, short
from fdloc_compendium.sweep_labels import is_share, label

PANELS_IN_A_ROW = 3
LONGEST_NAME = 45  # pandapower's networks differ only at the ends of their long names


def varied(table: pd.DataFrame, grid: Sequence[str]) -> list[str]:
    """The swept parameters that take several values, without the seed unless it is the only one."""
    names = [name for name in grid if table[name].nunique(dropna=False) > 1] or list(grid)
    return [name for name in names if name != "seed"] or names


def _interval(share: float, count: int) -> dict[str, float]:
    return rate(pd.Series(np.arange(count) < round(share * count)))


def _are_repeats(points: pd.DataFrame, grid: Sequence[str]) -> bool:
    """Whether these points are one experiment, on seeds that do not overlap."""
    settings = [name for name in (*grid, "source_buses") if name in points and name != "seed"]
    if "seed" not in points or len(points[settings].astype(str).drop_duplicates()) > 1:
        return False
    points = points.sort_values("seed")
    return bool((points["seed"].diff() >= points["_trials"].shift()).iloc[1:].all())


def _rate_of(points: pd.DataFrame, grid: Sequence[str]) -> dict[str, float]:
    """The rate of these points together, with its interval.

    Repeats of one experiment have the exact interval of all their trials. Other points are no
    sample of one rate, and may share their draws; they get the span of their own intervals.
    """
    count = int(points["_trials"].sum())
    together = _interval(points["_value"] @ points["_trials"] / count, count)
    if len(points) == 1 or _are_repeats(points, grid):
        return together
    each = pd.DataFrame(map(_interval, points["_value"], points["_trials"].astype(int)))
    return together | {"low": each["low"].min(), "high": each["high"].max()}


def _cells(
    table: pd.DataFrame, grid: Sequence[str], metric: str, trials: pd.Series | None
) -> pd.DataFrame:
    """The metric's mean for each value of the first two `varied` parameters. Given each point's
    number of ``trials`` it is a rate, and has its interval."""
    by = varied(table, grid)[:2]
    table = table.assign(_value=table[metric].astype(float), _trials=trials)
    for name in by:
        is_number = table[name].dtype.kind in "if" and table[name].notna().all()
        table[name] = table[name] if is_number else table[name].fillna("none").astype(str)
    rows = []
    for names, group in table.dropna(subset="_value").groupby(by, sort=False):
        row = dict(zip(by, names, strict=True)) | {"value": group["_value"].mean()}
        found = {} if trials is None else _rate_of(group, grid)
        rows.append(row | found | row)  # a swept `trials` keeps its own value
    return pd.DataFrame(rows)


def _draw(
    ax: Any, metric: str, cells: pd.DataFrame, by: list[str], orders: list[list[Any]]
) -> None:
    """One metric. A number is on the horizontal axis, with lines between its values. Names are
    listed downwards, with none. ``orders`` has the values of each parameter in ``by``."""
    x, *rest = by
    is_number, is_rate = cells[x].dtype.kind in "if", "low" in cells
    in_percent = is_rate or (is_share(metric) and cells["value"].between(0, 1).all())
    scale, series = 100 if in_percent else 1, orders[1] if rest else [""]
    for at, name in enumerate(series):
        part = cells[cells[rest[0]] == name] if rest else cells
        part = part.sort_values(x) if is_number else part
        value = scale * part["value"]
        spread = abs(scale * part[["low", "high"]].T - value) if is_rate else None
        look: dict[str, Any] = {
            "marker": MARKERS[at % 7],
            "color": COLOURS[at % 7],
            "label": short(f"{name}", LONGEST_NAME),
        }
        look |= {"elinewidth": 0.6, "capsize": 1.5}
        if is_number:
            ax.errorbar(part[x], value, spread, ls=("-", *DASHES)[at // 7 % 5], **look)
        else:
            offset = (at - (len(series) - 1) / 2) * 0.7 / len(series)
            ax.errorbar(value, part[x].map(orders[0].index) + offset, xerr=spread, ls="", **look)
    of_metric = ax.yaxis if is_number else ax.xaxis
    if in_percent:
        ax.set(**{f"{of_metric.axis_name}lim": (-4, 104)})
        of_metric.set_ticks([0, 50, 100], ["0%", "50%", "100%"])
        of_metric.set_ticks([25, 75], minor=True)
    elif _spans_decades(cells["value"]):
        _logarithmic(of_metric, cells["value"])
    if is_number:
        ax.set_xlabel(label(x))
        if _spans_decades(cells[x]):
            _logarithmic(ax.xaxis, cells[x])
        elif cells[x].dtype.kind == "i":
            ax.locator_params("x", integer=True)
    else:
        ax.set_yticks(range(len(orders[0])), [short(name, LONGEST_NAME) for name in orders[0]])
        ax.set_ylim(len(orders[0]) - 0.5, -0.5)
        ax.grid(axis="y", color="#eeeeee")


def _logarithmic(axis: Any, values: pd.Series) -> None:
    """A logarithmic axis, with enough labels to be read when it spans few decades."""
    log_axis(axis)
    if values.max() < 300 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 3)))


def _spans_decades(values: pd.Series) -> bool:
    return bool(0 < 30 * values.min() < values.max())


def panels(
    table: pd.DataFrame, grid: Sequence[str], metrics: Mapping[str, pd.Series | None]
) -> Plot:
    """A panel for each metric, against the first swept parameter, with a colour for each value of
    the second. For a rate, ``metrics`` holds each point's number of trials."""
    by = varied(table, grid)[:2]
    cells = {metric: _cells(table, grid, metric, trials) for metric, trials in metrics.items()}
    numbers = pd.concat(cells, names=["_metric", None]).reset_index(0).reset_index(drop=True)
    orders = [list(numbers[name].unique()) for name in by]
    is_number = numbers[by[0]].dtype.kind in "if"
    columns = len(cells) if len(cells) <= PANELS_IN_A_ROW + 1 else PANELS_IN_A_ROW
    rows = -(-len(cells) // columns)
    series = len(orders[1]) if len(by) > 1 else 1
    height_in = 2.1 if is_number else min(0.7 + len(orders[0]) * (0.12 + 0.06 * series), 9)
    layout = {"nrows": rows, "ncols": columns, "squeeze": False, "sharey": not is_number}
    width_in = PAGE_IN * min((columns + 1) / (PANELS_IN_A_ROW + 1), 1)
    with canvas(width_in, 0.4 + rows * height_in, **layout) as (figure, axes):
        for ax, (metric, part) in zip(axes.flat, cells.items(), strict=False):
            _draw(ax, metric, part, by, orders)
            ax.set_title(textwrap.fill(label(metric), 88 // max(columns, 3) - 2), loc="left")
        for ax in axes.flat[len(cells) :]:
            ax.set_visible(False)
        if not is_number:
            axes[0, 0].set_ylabel(label(by[0]))
        if len(by) > 1:
            handles, names = axes[0, 0].get_legend_handles_labels()
            longest = max(map(len, names))
            place: dict[str, Any] = {
                "loc": "outside upper center",
                "ncols": min(series, max(int(14 * width_in) // (longest + 8), 1)),
            }
            figure.legend(handles, names, title=label(by[1]), **place)
    return Plot(figure, numbers.rename(columns={"_metric": "metric"}))


def lines(
    table: pd.DataFrame, grid: Sequence[str], metric: str, trials: pd.Series | None = None
) -> Plot:
    """`panels` for one metric."""
    figure, numbers = panels(table, grid, {metric: trials})
    return Plot(figure, numbers.iloc[:, 1:])


def heat_map(
    table: pd.DataFrame, grid: Sequence[str], metric: str, trials: pd.Series | None = None
) -> Plot:
    """A metric over the first two swept parameters, with its values if they fit in the cells."""
    x, y = varied(table, grid)[:2]
    cells, is_rate = _cells(table, grid, metric, trials), trials is not None
    values = cells.pivot(index=y, columns=x, values="value")
    low, high = (0, 1) if is_rate else (cells["value"].min(), cells["value"].max())
    width_in = min(2.2 + 0.6 * values.shape[1], PAGE_IN)
    with canvas(width_in, min(1.3 + 0.4 * len(values), 8)) as (figure, ax):
        image = ax.imshow(values, "cividis", vmin=low, vmax=high, origin="lower", aspect="auto")
        for cell in cells.to_dict("records") if max(values.shape) <= 12 else []:
            text = f"{cell['value']:.3g}"
            if is_rate:
                text = f"{cell['value']:.0%}\n{100 * cell['low']:.0f}–{100 * cell['high']:.0f}"
            ink = "k" if cell["value"] > (low + high) / 2 else "w"
            where = values.columns.get_loc(cell[x]), values.index.get_loc(cell[y])
            ax.text(*where, text, ha="center", va="center", size=6, color=ink)
        for axis, labels in ((ax.xaxis, values.columns), (ax.yaxis, values.index)):
            step = len(labels) // 20 + 1
            axis.set_ticks(
                range(0, len(labels), step), [short(f"{v}", LONGEST_NAME) for v in labels[::step]]
            )
        if values.columns.dtype.kind not in "if":
            ax.set_xticks(ax.get_xticks(), ax.get_xticklabels(), rotation=30, ha="right")
        ax.set(xlabel=label(x), ylabel=label(y))
        ax.set_title(label(metric) + ", with 95% interval" * is_rate, loc="left")
        figure.colorbar(image, format="{x:.0%}" if is_rate else None)
    return Plot(figure, cells)
