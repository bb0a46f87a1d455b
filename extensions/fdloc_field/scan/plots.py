"""A scan's timeline: each event's frequency against time, over the hours that were searched."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from fdloc.plots.style import COLOURS, GREY, MARKERS, PAGE_IN, Plot, canvas, log_axis, short
from fdloc_field.scan.findings import Scan

MOST_GROUPS = len(COLOURS) - 1  # that get a look of their own
NOT_SEARCHED: dict[str, Any] = {
    "facecolor": "#ececec",
    "edgecolor": "#b5b5b5",
    "hatch": "////",
    "lw": 0,
}


def group_name(events: pd.DataFrame) -> str:
    """What the events of one group have in common."""
    first = events.iloc[0]
    if first["source"]:
        return f"Beyond line {first['beyond']}" if first["beyond"] else f"Bus {first['source']}"
    return (
        f"{first['nature'].capitalize()}, {events['frequency_hz'].median():.2f} Hz, no source named"
    )


def groups_by_weight(events: pd.DataFrame) -> list[pd.DataFrame]:
    """Each group's events: those with the most first, and then the most severe."""
    groups = [group for _, group in events.groupby("group")]
    return sorted(groups, key=lambda group: (-len(group), -group["severity"].max()))


def not_searched(found: Scan) -> list[tuple[float, float]]:
    """The first and last second of each part between those that were covered."""
    edges = [found.span_s[0], *np.ravel(found.covered), found.span_s[1]]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > 1]


def _time_axis(ax: Any, found: Scan) -> tuple[float, float]:
    """Label the axis. Returns its value at zero seconds, and its units in a second."""
    if not (clock := found.wall_clock):
        is_long = found.span_s[1] > 2 * 3600
        ax.set_xlabel(f"Time from the start ({'h' if is_long else 's'})")
        return 0.0, 1 / 3600 if is_long else 1.0
    locator = dates.AutoDateLocator(minticks=3)
    ax.xaxis.set_major_locator(locator)
    of_date = dates.ConciseDateFormatter(locator)
    ax.xaxis.set_major_formatter(of_date if clock.has_date else dates.DateFormatter("%H:%M:%S"))
    ax.set_xlabel(f"Time ({clock.moment.tzname() or 'by the clock of the files'})")
    return float(dates.date2num(clock.moment.replace(tzinfo=None))), 1 / 86400


def timeline(found: Scan) -> Plot:
    """A line for each event, with a mark that grows with its severity and links to its report."""
    events, legend = found.events, list[Any]()
    with canvas(PAGE_IN, 2.9) as (figure, ax):
        zero, per_s = _time_axis(ax, found)
        for first_s, last_s in not_searched(found):
            ax.axvspan(zero + per_s * first_s, zero + per_s * last_s, **NOT_SEARCHED)
        for at, group in enumerate(groups_by_weight(events)):
            colour, marker = (COLOURS[at], MARKERS[at]) if at < MOST_GROUPS else (GREY, ".")
            look: dict[str, Any] = {"color": colour, "marker": marker, "ls": ""}
            for row in group.itertuples():
                ends = zero + per_s * np.array([row.start_s, row.end_s])
                ax.plot(ends, [row.frequency_hz] * 2, color=colour, lw=1.5, url=row.report)
                size = 4.5 + 2.5 * np.log10(np.clip(row.severity, 1, 100))
                fill = colour if row.nature == "forced" else "w"
                ax.plot(ends.mean(), row.frequency_hz, ms=size, mfc=fill, url=row.report, **look)
            name = short(group_name(group), 34) if at < MOST_GROUPS else "Others"
            fill = colour if (group["nature"] == "forced").any() else "w"
            legend += [Line2D([], [], ms=5, mfc=fill, label=name, **look)] * (at <= MOST_GROUPS)
        legend += [Patch(label="Not searched", **NOT_SEARCHED)] * bool(not_searched(found))
        hz = events["frequency_hz"].tolist() or [0.2, 2.0]
        log_axis(ax.yaxis)
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.set(ylabel="Frequency (Hz)", ylim=(min(hz) / 2, max(hz) * 2))
        ax.set_xlim(*(zero + per_s * np.array(found.span_s)))
        if legend:
            figure.legend(handles=legend, loc="outside upper center", ncols=4)
    return Plot(
        figure, events[["start_s", "end_s", "frequency_hz", "nature", "source", "severity"]]
    )
