"""index.html: what a scan found, and what it searched for that."""

from html import escape

import numpy as np
import pandas as pd

from fdloc.notebook.markup import folded, table_html
from fdloc.plots.style import render
from fdloc_compendium import page
from fdloc_field.recording import gaps
from fdloc_field.scan import plots
from fdloc_field.scan.findings import Scan

MOST_ROWS = 10  # of a table that is not folded
WHOLE_SHARE = 0.99  # of the searched time, for which a bus must have data to go unmentioned
_STYLE = """<style>
.timeline svg { width: 100%; min-width: 36rem; height: auto; }
.hours td, .hours th { padding: .2rem 0; min-width: 1.85rem; text-align: center; font-size: .72rem;
  border: 1px solid #fff; } .hours th:first-child { padding-right: .5rem; white-space: nowrap; }
.hours .all { background: #cfe6f5; } .hours .some { background: #ffe2b3; }
.hours .none { background: #8a3b00; color: #fff; } .events td { white-space: nowrap; }
.events td:last-child { white-space: normal; min-width: 9rem; }
</style>"""


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _cells(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _listed(title: str, rows: list[tuple], columns: list[str]) -> list[str]:
    """A table under its title, folded if it is long; nothing if it is empty."""
    table = table_html(pd.DataFrame(rows, columns=columns))
    if len(rows) > MOST_ROWS:
        return [folded(f"{title} ({len(rows)})", table)]
    return [f"<h3>{escape(title)}</h3>", table] if rows else []


def _timeline(found: Scan) -> str:
    svg = render(plots.timeline(found).figure, "svg").decode()
    svg = svg[svg.index("<svg") :].replace(' target="_blank"', "")
    svg = svg.replace("<svg", '<svg aria-label="Frequency against time"', 1)
    caption = (
        "Each event's frequency against time. A mark is filled if the event is forced, is larger "
        "if it is more severe, and opens its report."
    )
    return (
        f'<figure><div class="wide timeline">{svg}</div><figcaption>{caption}</figcaption></figure>'
    )


def _size(row: pd.Series) -> str:
    units = {"p_mw": " MW", "q_mvar": " Mvar", "voltage_percent": "% of the voltage"}
    units["frequency_mhz"] = " mHz"
    sizes = (f"{float(f'{row[n]:.3g}'):g}{unit}" for n, unit in units.items() if pd.notna(row[n]))
    return ", ".join(sizes)


def _events(found: Scan, events: pd.DataFrame) -> str:
    head = ["Event", "Start", "Length", "Hz", "Nature", "Confident", "Largest swings, peak to peak"]
    rows = []
    for _, row in events.iterrows():
        nature = row["nature"] + (f", perhaps from {row['guess']}" if row["guess"] else "")
        cells = [found.when(row["start_s"]), gaps.duration(row["duration_s"])]
        cells += [f"{row['frequency_hz']:.3f}", nature]
        cells += [("yes" if row["confident"] else "no") if row["source"] else "", _size(row)]
        link = f'<a href="{escape(row["report"])}">Report {row["event"]}</a>'
        rows.append(_cells("td", [link, *map(escape, cells)]))
    return (
        f'<div class="wide"><table class="events">{_cells("th", head)}{"".join(rows)}</table></div>'
    )


def _group(found: Scan, events: pd.DataFrame) -> list[str]:
    count = "1 event" if len(events) == 1 else f"{len(events)} events"
    length = gaps.duration(events["duration_s"].sum())
    length += " in all" if len(events) > 1 else ""
    title = f"<h3>{escape(plots.group_name(events))}: {count}, {length}</h3>"
    table = _events(found, events)
    return [title, folded("Show them", table) if len(events) > MOST_ROWS else table]


def _hours(found: Scan) -> str:
    """A row for each day, with the minutes that were searched in each of its hours."""
    clock = found.wall_clock
    start = pd.Timestamp(clock.moment.replace(tzinfo=None) if clock else 0)
    since_midnight_s = (start - start.normalize()).total_seconds()
    covered = np.array(found.covered) + since_midnight_s
    first_s, last_s = np.array(found.span_s) + since_midnight_s
    days = sorted({day for a, b in covered // 86400 for day in range(int(a), int(b) + 1)})
    rows = [_cells("th", ["Hour", *(f"{hour:02d}" for hour in range(24))])]
    for day, following in zip(days, [*days[1:], days[-1] + 1], strict=True):
        cells = []
        for at_s in 86400 * day + 3600 * np.arange(24):
            seconds = np.diff(covered.clip(at_s, at_s + 3600)).sum()
            asked_s = min(last_s, at_s + 3600) - max(first_s, at_s)
            look = "none" if seconds < 1 else "all" if seconds > asked_s - 1 else "some"
            minutes = "&lt;1" if 1 <= seconds < 59 else int((seconds + 1) // 60)
            cells.append(f'<td class="{look}">{minutes}</td>' if asked_s >= 1 else "<td></td>")
        date = str((start + pd.Timedelta(days=day)).date())
        name = date if clock and clock.has_date else f"Day {day + 1}"
        rows += [f"<tr><th>{name}</th>{''.join(cells)}</tr>"] * any("class" in c for c in cells)
        if skipped := following - day - 1:
            text = f"Nothing for {skipped:,} day{'s' * (skipped > 1)}"
            rows.append(f'<tr><th></th><td class="none" colspan="24">{text}</td></tr>')
    return f'<div class="wide"><table class="hours">{"".join(rows)}</table></div>'


def _coverage(found: Scan) -> list[str]:
    def times(first_s: float, last_s: float) -> tuple[str, str]:
        return found.when(first_s), gaps.duration(last_s - first_s)

    shares = {bus: seconds / found.covered_s for bus, seconds in found.bus_seconds.items()}
    partial = [
        (bus, f"{int(100 * share)}%") for bus, share in shares.items() if share < WHOLE_SHARE
    ]
    missing = [times(*span) for span in plots.not_searched(found)]
    failed = [(*times(first, last), why) for first, last, why in found.failures]
    return [
        "<h2>What was searched</h2>",
        _paragraph(f"The minutes that were searched in each hour. Buses with data: {len(shares)}."),
        _hours(found),
        *_listed("Times that were not searched", missing, ["From", "For"]),
        *_listed("Files that were left out", list(found.unreadable.items()), ["File", "Why"]),
        *_listed("Data that got no answer", failed, ["From", "For", "Why"]),
        *_listed("Buses that lack data for some of the time", partial, ["Bus", "Has data for"]),
        *_listed("Channels that were not used", list(found.unused.items()), ["Channel", "Why"]),
    ]


def index_page(found: Scan, name: str) -> str:
    """The page of a scan of the archive with this name."""
    title = f"Oscillations in {name}"
    first, *rest = found.summary()
    parts = [_STYLE, f"<h1>{escape(title)}</h1>"]
    parts += [f"<p><strong>{escape(first)}</strong> {escape(' '.join(rest))}</p>", _timeline(found)]
    if len(found.events):
        parts.append("<h2>Events, by their source</h2>")
        parts.append(
            '<p>The same are in <a href="events.csv">events.csv</a>, in order of time.</p>'
        )
    for group in plots.groups_by_weight(found.events):
        parts += _group(found, group)
    notes = "".join(map(_paragraph, [found.settings, *found.notes]))
    return page.document(title, [*parts, *_coverage(found), folded("Settings and notes", notes)])
