"""Figures of a sweep's results."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from fdloc.intervals import rate
from fdloc.plots.style import MARKERS, Plot, canvas, log_axis


def varied(table: pd.DataFrame, grid: Sequence[str]) -> list[str]:
    """The swept parameters that take several values, without the seed unless it is the only one."""
    names = [name for name in grid if table[name].nunique(dropna=False) > 1] or list(grid)
    return [name for name in names if name != "seed"] or names


def _cells(
    table: pd.DataFrame, by: list[str], metric: str, trials: pd.Series | None
) -> pd.DataFrame:
    """The metric's mean for each value of the parameters, with its interval if it is a rate.

    The interval is that of all the cell's ``trials`` together.
    """
    table = table.assign(value=table[metric].astype(float), count=trials).dropna(subset="value")
    for name in by:
        is_number = table[name].dtype.kind in "if" and table[name].notna().all()
        table[name] = table[name] if is_number else table[name].astype(str)
    rows = []
    for names, group in table.groupby(by, sort=False):
        row = dict(zip(by, names, strict=True)) | {"value": group["value"].mean()}
        if trials is not None:
            hits = round((group["value"] * group["count"]).sum())
            row |= rate(pd.Series(np.arange(int(group["count"].sum())) < hits))
        rows.append(row)
    return pd.DataFrame(rows)


def _title(metric: str, trials: pd.Series | None) -> str:
    return metric if trials is None else f"{metric}, with 95% interval"


def lines(
    table: pd.DataFrame, grid: Sequence[str], metric: str, trials: pd.Series | None = None
) -> Plot:
    """A metric against the first swept parameter, with a line for each value of the second."""
    x, *rest = varied(table, grid)[:2]
    cells = _cells(table, [x, *rest], metric, trials)
    is_number = cells[x].dtype.kind in "if"
    groups: Any = cells.groupby(rest[0], sort=False) if rest else [("", cells)]
    with canvas(5, 2.8) as (figure, ax):
        for (name, part), marker in zip(groups, cycle(MARKERS), strict=False):
            part = part.sort_values(x) if is_number else part
            spread = None if trials is None else abs(part[["low", "high"]].T - part["value"])
            look = {"marker": marker, "elinewidth": 0.6, "capsize": 2}
            ax.errorbar(part[x], part["value"], spread, label=f"{name}", **look)
        for axis, values in ((ax.xaxis, cells[x]), (ax.yaxis, cells["value"])):
            if values.dtype.kind in "if" and 0 < 50 * values.min() < values.max():
                log_axis(axis)
        ax.set(xlabel=x, ylabel=_title(metric, trials))
        if rest:
            figure.legend(title=rest[0], loc="outside right upper")
    return Plot(figure, cells)


def heat_map(
    table: pd.DataFrame, grid: Sequence[str], metric: str, trials: pd.Series | None = None
) -> Plot:
    """A metric over the first two swept parameters, with its values if they fit in the cells."""
    x, y = varied(table, grid)[:2]
    cells = _cells(table, [x, y], metric, trials)
    values = cells.pivot(index=y, columns=x, values="value")
    low, high = (0, 1) if trials is not None else (cells["value"].min(), cells["value"].max())
    width_in = min(2.2 + 0.6 * values.shape[1], 8)
    with canvas(width_in, min(1.1 + 0.4 * len(values), 8)) as (figure, ax):
        image = ax.imshow(values, "cividis", vmin=low, vmax=high, origin="lower", aspect="auto")
        for cell in cells.to_dict("records") if max(values.shape) <= 12 else []:
            text = f"{cell['value']:.3g}"
            text += f"\n{cell['low']:.2f}–{cell['high']:.2f}" if trials is not None else ""
            ink = "k" if cell["value"] > (low + high) / 2 else "w"
            where = values.columns.get_loc(cell[x]), values.index.get_loc(cell[y])
            ax.text(*where, text, ha="center", va="center", size=6, color=ink)
        for axis, labels in ((ax.xaxis, values.columns), (ax.yaxis, values.index)):
            step = len(labels) // 20 + 1
            shortened = [str(label)[:16] for label in labels[::step]]
            axis.set_ticks(range(0, len(labels), step), shortened)
        ax.set(xlabel=x, ylabel=y, title=_title(metric, trials))
        figure.colorbar(image)
    return Plot(figure, cells)
