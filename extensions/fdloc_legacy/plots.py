"""A figure that only the robustness notebooks of releases 6212f3c and e9b48d2 draw."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize

from fdloc.plots.style import COLOURS, PAGE_IN, Plot, canvas, legend_above


def maps(table: pd.DataFrame, value: str, marks: dict[str, tuple[float, float]]) -> Plot:
    """Maps of "rate" or "median_error" over noise and parameter error: networks x estimators.

    ``marks`` outlines the cells at these (noise, parameter error) pairs.
    """
    networks = table["network"].unique()
    estimators = table["estimator"].unique()
    noises = sorted(set(table["noise"]))
    errors = sorted(set(table["parameter_error"]))
    is_rate = value == "rate"
    norm = Normalize(0, 1) if is_rate else LogNorm(0.01, 10, clip=True)
    layout = {"nrows": len(networks), "ncols": len(estimators), "sharex": True, "sharey": True}
    with canvas(PAGE_IN, 0.9 + 1.7 * len(networks), squeeze=False, **layout) as (figure, axes):
        for (i, j), ax in np.ndenumerate(axes):
            part = table[(table.network == networks[i]) & (table.estimator == estimators[j])]
            cells = part.pivot(index="parameter_error", columns="noise", values=value)
            colours = "cividis" if is_rate else "cividis_r"
            ax.imshow(cells, colours, norm, origin="lower", aspect="auto")
            for cell in part.itertuples():
                number = getattr(cell, value)
                text = f"{number:.2g}" if number < 10 else f"{number:.0f}"
                if is_rate:
                    text = f"{100 * number:.0f}\n{100 * cell.low:.0f}–{100 * cell.high:.0f}"
                ink = "k" if (norm(number) > 0.5) == is_rate else "w"
                where = noises.index(cell.noise), errors.index(cell.parameter_error)
                ax.text(*where, text, ha="center", va="center", size=6, color=ink)
            for (name, (noise, error)), dash in zip(marks.items(), cycle(("-", "--", ":"))):
                if noise in noises and error in errors:
                    x = noises.index(noise) + 0.46 * np.array([-1, 1, 1, -1, -1])
                    y = errors.index(error) + 0.46 * np.array([-1, -1, 1, 1, -1])
                    ax.plot(x, y, dash, color=COLOURS[1], lw=1.4, label=name)
            ax.set_title(f"{networks[i]}: {estimators[j]}", size=7.5)
            ax.set_xticks(range(len(noises)), [f"{noise:.3g}" for noise in noises])
            ax.set_yticks(range(len(errors)), [f"{error:.3g}" for error in errors])
        kind = table["error_kind"].iloc[0]
        shown = "right set (%) and 95% interval" if is_rate else "median relative waveform error"
        figure.supxlabel(f"Noise s.d. (unit of the waveforms). Cells: {shown}", size="medium")
        unit = "pu" if kind == "additive" else "fraction of each susceptance"
        figure.supylabel(f"Parameter error s.d. ({kind}, {unit})", size="medium")
        legend_above(figure, axes[0, 0])
    return Plot(figure, table)
