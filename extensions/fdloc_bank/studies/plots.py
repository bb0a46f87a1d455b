"""The figures of our studies."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fdloc.plots.style import COLOURS, GREY, MARKERS, PAGE_IN, Plot, canvas, legend_above, log_axis

LABEL_WIDTH = 10  # letters in a line of a method's name, under its column of the scoreboard


def lines(table: pd.DataFrame, x: str, panels: dict[str, str], x_label: str) -> Plot:
    """A log-log panel for each column in ``panels``, which gives their axis labels."""
    with canvas(PAGE_IN * 0.8, 2.1, ncols=len(panels)) as (figure, axes):
        for ax, (column, label) in zip(axes, panels.items(), strict=True):
            ax.plot(table[x], table[column], "o-", label="Measured")
            linear = table[x] * table[column].iloc[-1] / table[x].iloc[-1]
            ax.plot(table[x], linear, "k:", label="Proportional")
            ax.set(xlabel=x_label, ylabel=label)
            log_axis(ax.xaxis)
            log_axis(ax.yaxis)
        legend_above(figure, axes[0])
    return Plot(figure, table)


def resonance(table: pd.DataFrame, modes_hz: Iterable[float] = ()) -> Plot:
    """`resonance.source_against_others` over frequency: amplitude above, energy below."""
    marks_hz = list(modes_hz)
    with canvas(height_in=3.6, nrows=2, sharex=True) as (figure, axes):
        labels = {"swing_mhz": "Frequency amplitude (mHz)", "energy": "Share of energy sent"}
        for ax, (measure, label) in zip(axes, labels.items(), strict=True):
            x = table["frequency_hz"]
            own = table[f"source_{measure}"]
            other = table[f"other_{measure}"]
            ax.plot(x, own, lw=1.4, label="Source bus")
            ax.plot(x, other, "--", label="Largest other bus")
            band = {"transform": ax.get_xaxis_transform(), "color": "#e4e4e4", "lw": 0}
            ax.fill_between(x, 0, 1, other > own, label="Misleading", **band)
            ticks = {"transform": ax.get_xaxis_transform(), "ms": 4, "clip_on": False}
            if marks_hz:  # an empty line outside the axes would upset the layout
                ax.plot(marks_hz, np.ones(len(marks_hz)), "kv", label="Natural mode", **ticks)
            ax.set_ylabel(label)
        axes[1].set_xlabel("Forcing frequency (Hz)")
        legend_above(figure, axes[0], 2)
    return Plot(figure, table)


def _draw_scoreboard(ax: Any, table: pd.DataFrame, labels: dict[str, str]) -> None:
    cases = table.drop_duplicates("case").set_index("case")["truth"]
    for cell in table.itertuples():
        x = list(labels).index(cell.method)
        y = cases.index.get_loc(cell.case)
        fill, look = "#eeeeee", {"color": "#555555"}
        if cell.exact:
            fill, look = COLOURS[0], {"color": "w", "weight": "bold"}
        elif cell.right:
            fill, look = "#bfe0f5", {"color": "k", "style": "italic"}
        ax.bar(x, 0.9, 0.94, y - 0.45, color=fill)
        bus = cell.first if isinstance(cell.first, str) else "none"
        ax.text(x, y, bus, ha="center", va="center", **look)
    totals = table.groupby("method")[["exact", "right"]].sum()
    names = [
        "{} exact\n{} first\n".format(*totals.loc[method])
        + textwrap.fill(text, LABEL_WIDTH, break_long_words=False)
        for method, text in labels.items()
    ]
    ax.set_xticks(range(len(labels)), names, size=6.5)
    ax.set_yticks(range(len(cases)), [f"Case {case}: {truth}" for case, truth in cases.items()])
    ax.set_ylim(len(cases) - 0.5, -0.5)
    ax.spines[:].set_visible(False)


def scoreboard(table: pd.DataFrame, labels: dict[str, str], panel: str = "delays") -> Plot:
    """The contest: the bus that each method ranks first, with a panel for each value of a column.
    It is bold on dark blue where the named set is exact, and italic on light blue where only this
    bus is right. Only the methods that have ``labels`` are shown."""
    table = table[table["method"].isin(labels)]
    panels = table.groupby(panel, sort=False)
    counts = panels["case"].nunique()
    layout = {"nrows": len(panels), "height_ratios": counts, "squeeze": False}
    with canvas(PAGE_IN, 0.85 * len(panels) + 0.2 * counts.sum(), **layout) as (figure, axes):
        for ax, (title, part) in zip(axes[:, 0], panels, strict=True):
            _draw_scoreboard(ax, part, labels)
            ax.set_title(f"PMU delays {title}" if panel == "delays" else title)
    return Plot(figure, table[["case", panel, "method", "truth", "first", "right", "exact"]])


def _draw_rates(ax: Any, table: pd.DataFrame, x: str, series: str) -> None:
    for (name, part), marker in zip(table.groupby(series, sort=False), MARKERS, strict=False):
        spread = 100 * np.array([part.rate - part.low, part.high - part.rate]).clip(0)
        ax.errorbar(part[x], 100 * part.rate, spread, marker=marker, elinewidth=0.6, label=name)


def curves(
    table: pd.DataFrame, x: str, series: str, x_label: str, y_label: str, diagonal: bool = False
) -> Plot:
    """Rates with their intervals against a number: on a logarithmic axis, or with the ``diagonal``
    on which a stated probability in percent would be exact."""
    with canvas() as (figure, ax):
        _draw_rates(ax, table, x, series)
        if diagonal:
            ax.plot([0, 100], [0, 100], "k:", label="Exact")
        else:
            log_axis(ax.xaxis)
            ax.set_xticks(table[x].unique())
        ax.set(xlabel=x_label, ylabel=y_label, ylim=(-3, 103))
        legend_above(figure, ax, 2 if table[series].nunique() > 3 else 3)
    return Plot(figure, table)


def curves_by_network(table: pd.DataFrame, x: str, series: str, x_label: str) -> Plot:
    """`curves` of naming the right set, with a panel for each network."""
    panels = table.groupby("network", sort=False)
    with canvas(PAGE_IN, 2.3, ncols=len(panels), sharey=True, squeeze=False) as (figure, axes):
        for ax, (network, part) in zip(axes[0], panels, strict=True):
            _draw_rates(ax, part, x, series)
            log_axis(ax.xaxis)
            ax.set(title=network, xlabel=x_label, xticks=part[x].unique(), ylim=(-3, 103))
        axes[0, 0].set_ylabel("Right set of sources (%)")
        legend_above(figure, axes[0, 0], 5)
    return Plot(figure, table)


def tls_scales(table: pd.DataFrame) -> Plot:
    """Scaled TLS against its scale: the sources on the left, and the waveforms on the right."""
    with canvas(PAGE_IN, 2.5, ncols=2, sharex=True) as (figure, (left, right)):
        _draw_rates(left, table, "scale", "network")
        networks = table.groupby("network", sort=False)
        for (_, part), marker, colour in zip(networks, MARKERS, COLOURS, strict=False):
            right.plot(part["scale"], 100 * part["source_error"], marker=marker)
            for ax in (left, right):
                ax.axvline(part["true_scale"].iloc[0], color=colour, ls=":")
        left.plot([], [], "k:", label="True ratio of the errors")
        for ax, title in ((left, "The sources"), (right, "Their waveforms")):
            log_axis(ax.xaxis)
            ax.axvline(1, color=GREY, lw=5, alpha=0.35, zorder=0, label="The paper's TLS")
            ax.set(title=title, xlabel="Scale γ (towards 0 it is least squares)")
        log_axis(right.yaxis)
        right.yaxis.set_major_formatter("{x:,.0f}")
        left.set(ylabel="Right set (%)", ylim=(-3, 103))
        right.set_ylabel("Error of the worst source (%)")
        legend_above(figure, left, 5)
    return Plot(figure, table)


def waveform_bands(table: pd.DataFrame) -> Plot:
    """A panel for each bus: its "estimate" with two "sd" on either side, and the "truth"."""
    panels = table.groupby("bus", sort=False)
    layout = {"nrows": len(panels), "sharex": True, "squeeze": False}
    with canvas(PAGE_IN * 0.8, 0.7 + 1.1 * len(panels), **layout) as (figure, axes):
        for ax, (bus, part) in zip(axes[:, 0], panels, strict=True):
            band = part["estimate"] - 2 * part["sd"], part["estimate"] + 2 * part["sd"]
            ax.fill_between(part["time_s"], *band, alpha=0.45, lw=0, label="Estimate ± 2 s.d.")
            ax.plot(part["time_s"], part["truth"], "k", lw=0.7, label="Truth")
            ax.set_title(f"Bus {bus}", loc="left")
        ax.set_xlabel("Time (s)")
        figure.supylabel("Rotor speed deviation (a.u.)", size="medium")
        legend_above(figure, axes[0, 0])
    return Plot(figure, table)


def time_series(table: pd.DataFrame, y_label: str) -> Plot:
    """Each column against "time_s". The first is the reference, and is drawn as a grey band."""
    reference, *others = table.columns.drop("time_s")
    with canvas(PAGE_IN * 0.8, 2.2) as (figure, ax):
        ax.plot(table["time_s"], table[reference], color="#cccccc", lw=3.5, label=reference)
        for name, dashes in zip(others, ("-", "--", ":", "-."), strict=False):
            ax.plot(table["time_s"], table[name], ls=dashes, label=name)
        ax.set(xlabel="Time (s)", ylabel=y_label)
        legend_above(figure, ax)
    return Plot(figure, table)


def formula_errors(table: pd.DataFrame) -> Plot:
    """The "error" of each "formula" against the forcing frequency, with a panel for each grid."""
    panels = table.groupby("grid", sort=False)
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    layout = {"nrows": rows, "ncols": columns, "sharex": True, "sharey": True, "squeeze": False}
    with canvas(PAGE_IN, 0.7 + 1.5 * rows, **layout) as (figure, axes):
        for ax, (grid, part) in zip(axes.flat, panels, strict=False):
            formulas = part.groupby("formula", sort=False)
            for (name, curve), marker in zip(formulas, MARKERS, strict=False):
                ax.plot(curve["frequency_hz"], 100 * curve["error"], marker=marker, label=name)
            log_axis(ax.xaxis)
            log_axis(ax.yaxis)
            ax.set(title=grid, xticks=part["frequency_hz"].unique())
        for ax in axes.flat[len(panels) :]:
            ax.set_visible(False)
        figure.supxlabel("Forcing frequency (Hz)", size="medium")
        figure.supylabel("Error of the bus frequencies (%)", size="medium")
        legend_above(figure, axes[0, 0])
    return Plot(figure, table)


def spectra(table: pd.DataFrame, y_label: str) -> Plot:
    """Each column against "frequency_hz", on a logarithmic scale. The first is drawn in grey."""
    measured, *others = table.columns.drop("frequency_hz")
    with canvas(PAGE_IN * 0.8, 2.2) as (figure, ax):
        ax.plot(table["frequency_hz"], table[measured], color="#999999", lw=0.6, label=measured)
        for name, dashes in zip(others, ("-", "--", ":"), strict=False):
            ax.plot(table["frequency_hz"], table[name], ls=dashes, label=name)
        ax.set(xlabel="Frequency (Hz)", ylabel=y_label)
        log_axis(ax.yaxis)
        legend_above(figure, ax)
    return Plot(figure, table)


def paths(by_name: dict[str, np.ndarray]) -> Plot:
    """A panel for each series of complex samples, with its path in the complex plane."""
    reach = 1.1 * max(abs(z).max() for z in by_name.values())
    with canvas(PAGE_IN, 2.4, ncols=len(by_name), sharex=True, sharey=True) as (figure, axes):
        for ax, (name, z), colour in zip(axes, by_name.items(), COLOURS, strict=False):
            ax.plot(z.real, z.imag, ".-", color=colour, lw=0.4, ms=2.5)
            ax.plot(0, 0, "k+")
            ax.set(title=name, xlabel="Real part (scaled)", aspect="equal")
            ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes[0].set(ylabel="Imaginary part (scaled)")
    rows = [(name, one.real, one.imag) for name, z in by_name.items() for one in z]
    return Plot(figure, pd.DataFrame(rows, columns=["case", "real", "imaginary"]))
