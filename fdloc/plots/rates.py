"""Success rates with their intervals, as the claims notebook and our studies show them."""

import numpy as np
import pandas as pd

from fdloc.plots.style import COLOURS, MARKERS, PAGE_IN, Plot, canvas, legend_above


def plot_rates(table: pd.DataFrame, row: str, series: str, panel: str, label: str) -> Plot:
    """Success rates with their intervals (columns rate, low, high), a panel beside another."""
    rows, names = list(table[row].unique()), list(table[series].unique())
    panels = table.groupby(panel, sort=False)
    height = 1.1 + len(rows) * (0.12 + 0.075 * len(names))
    layout = {"ncols": len(panels), "sharey": True, "squeeze": False}
    with canvas(PAGE_IN, height, **layout) as (figure, axes):
        for ax, (title, part) in zip(axes[0], panels, strict=True):
            for at, name in enumerate(names):
                group = part[part[series] == name]
                y = group[row].map(rows.index) + (at - (len(names) - 1) / 2) * 0.75 / len(names)
                spread = 100 * np.array([group.rate - group.low, group.high - group.rate])
                look = {"fmt": MARKERS[at % 7], "color": COLOURS[at % 7], "lw": 0.7}
                ax.errorbar(100 * group.rate, y, xerr=spread, label=name, **look)
            for stripe in range(0, len(rows), 2):
                ax.axhspan(stripe - 0.5, stripe + 0.5, color="#f2f2f2", zorder=0)
            ax.set(title=title, xlim=(-3, 103), ylim=(len(rows) - 0.5, -0.5))
            ax.set_yticks(range(len(rows)), rows)
        figure.supxlabel(f"{label} (%), with 95% interval", size="medium")
        legend_above(figure, axes[0, 0], len(names) if len(names) < 6 else 4)
    return Plot(figure, table)
