"""What one reads of a sweep: its summary with the files of its plots, and a page for each point."""

import base64
import copy
import html
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

import pandas as pd
from nbformat import NotebookNode

from fdloc import tables
from fdloc.notebook.markup import folded, plain
from fdloc.plots.style import Plot, render
from fdloc_compendium import page
from fdloc_compendium.sweep_file import Sweep, versions
from fdloc_compendium.sweep_labels import GROUPS, explanation, is_share, label
from fdloc_compendium.sweep_plots import PANELS_IN_A_ROW, heat_map, panels, varied

POINT_PAGE = "notebook.html"
PLOTS = "plots"
_PAPERMILLS_BANNER = "papermill-error-cell-tag"
MOST_ROWS_SHOWN = 12  # a longer table scrolls, so that the first plot stays near the top


def stated(values: Mapping[str, Any]) -> str:
    """Parameters and their values, as one would write them in a sweep file."""
    return ", ".join(f"{name} = {_as_typed(value)}" for name, value in values.items())


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _as_text(value: Any) -> str:
    """A result, which is rounded if it is a measured number."""
    if not isinstance(value, float):
        return _as_typed(value)
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def point_page(title: str, error: str, notebook: NotebookNode, saved: Iterable[str]) -> str:
    """An executed notebook, under its point's parameters and links to the files that it saved."""
    notebook = copy.copy(notebook)
    cells = notebook.cells
    notebook.cells = [c for c in cells if _PAPERMILLS_BANNER not in c.metadata.get("tags", [])]
    # The notebook's links to its neighbours lead nowhere from here, so they keep only their text.
    body = re.sub(r'<a href="[^":#][^":]*">(.*?)</a>', r"\1", page.cells_html(notebook), flags=re.S)
    links = [f'<a href="./{quote(name)}">{html.escape(name)}</a>' for name in saved]
    parts = [
        '<nav><a href="../../summary.html">← Summary of the sweep</a>'
        f"{folded('Files of this point', '<br>'.join(links))}</nav>",
        f"<p><strong>This point:</strong> {html.escape(title)}.</p>",
        f'<p class="failed"><strong>It failed.</strong> {html.escape(error)}</p>' if error else "",
    ]
    return page.document(title, [*parts, body])


class Summary:
    """The summary of a sweep's ``table``, in which these columns are the notebook's ``metrics``."""

    def __init__(self, sweep: Sweep, table: pd.DataFrame, metrics: list[str]) -> None:
        self.sweep, self.table, self.grid = sweep, table, list(sweep.grid)
        self.metrics = [m for m in metrics if table[m].notna().any() and not self._is_bound(m)]
        self.trials = table["point"].map(
            {n: p.values.get("trials") for n, p in sweep.points.items()}
        )
        self.plots: dict[str, str | bytes] = {}

    def _is_bound(self, metric: str) -> bool:
        stem, _, ending = metric.rpartition("_")
        return ending in ("low", "high") and f"{stem}_rate" in self.table

    def _numeric(self, metrics: list[str]) -> dict[str, pd.Series | None]:
        """Those that can be plotted; each rate with its points' numbers of trials."""
        found: dict[str, pd.Series | None] = {}
        for metric in metrics:
            values = self.table[metric].dropna().infer_objects()
            if values.dtype.kind in "bif":
                is_rate = metric.endswith("_rate") and values.astype(float).between(0, 1).all()
                has_trials = self.trials.dtype.kind == "i" and (self.trials[values.index] > 0).all()
                found[metric] = self.trials if is_rate and has_trials else None
        return found

    def _groups(self) -> dict[str, list[str]]:
        """Our metrics by their groups, and the rest as "other". If none is a main one, the first
        few of the rest are."""
        groups = {name: [m for m in ours if m in self.metrics] for name, ours in GROUPS.items()}
        other = [metric for metric in self.metrics if not explanation(metric)]
        promoted = 0 if groups["main"] else PANELS_IN_A_ROW
        return groups | {"main": groups["main"] + other[:promoted], "other": other[promoted:]}

    def _figure(self, name: str, plot: Plot) -> str:
        """A plot as HTML, with links to its files."""
        stem = f"{PLOTS}/{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:80]}"
        while f"{stem}.png" in self.plots:
            stem += "_"
        png = render(plot.figure, "png")
        self.plots[f"{stem}.png"] = png
        self.plots[f"{stem}.pdf"] = render(plot.figure, "pdf")
        self.plots[f"{stem}.csv"] = tables.to_csv(plot.numbers, 6)
        picture = page.image(
            base64.b64encode(png).decode(), round(128 * plot.figure.get_figwidth())
        )
        links = (f'<a href="{stem}.{kind}">{kind.upper()}</a>' for kind in ("pdf", "csv", "png"))
        return f'{picture}<p class="files">{", ".join(links)}</p>'

    def _panels(self, name: str, metrics: list[str]) -> list[str]:
        numeric, most = list(self._numeric(metrics).items()), 3 * PANELS_IN_A_ROW
        return [
            self._figure(name, panels(self.table, self.grid, dict(numeric[at : at + most])))
            for at in range(0, len(numeric), most)
        ]

    def _heat_maps(self, metrics: list[str]) -> list[str]:
        if len(varied(self.table, self.grid)) < 2:
            return []
        return [
            self._figure(f"map_{metric}", heat_map(self.table, self.grid, metric, trials))
            for metric, trials in self._numeric(metrics).items()
        ]

    def _cell(self, row: dict[str, Any], metric: str) -> str:
        value, stem = row[metric], metric.removesuffix("_rate")
        low, high = row.get(f"{stem}_low"), row.get(f"{stem}_high")
        if pd.isna(value):
            return ""
        if metric.endswith("_rate") and all(isinstance(v, float) for v in (value, low, high)):
            return f"{value:.0%} <small>({100 * row[f'{stem}_low']:.0f}–{high:.0%})</small>"
        if is_share(metric) and isinstance(value, float) and 0 <= value <= 1:
            return f"{value:.0%}"
        return html.escape(_as_text(value))

    def _table(self, metrics: list[str]) -> str:
        """A row for each point, which links to its page."""
        titles = ["Point", *map(label, [*self.grid, *metrics])]
        rows = ["".join(f"<th>{html.escape(title)}</th>" for title in titles)]
        for row in self.table.to_dict("records"):
            values = self.sweep.points[row["point"]].values
            cells = [f'<a href="points/{row["point"]}/{POINT_PAGE}">{row["point"]}</a>']
            cells += [html.escape(_as_typed(values[name])) for name in self.grid]
            rows.append("".join(f"<td>{cell}</td>" for cell in cells))
            if row["status"] == "ok":
                rows[-1] += "".join(f"<td>{self._cell(row, metric)}</td>" for metric in metrics)
            else:
                error = html.escape(row["error"][:300])
                rows[-1] += f'<td class="failed" colspan="{len(metrics) or 1}">Failed: {error}</td>'
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        if len(self.table) <= MOST_ROWS_SHOWN:
            return f'<div class="wide points"><table>{body}</table></div>'
        hint = f"<p><small>Scroll in the table for all {len(self.table):,} points.</small></p>"
        return f'<div class="wide points long"><table>{body}</table></div>{hint}'

    def _opening(self) -> str:
        failed, count = (self.table["status"] != "ok").sum(), len(self.table)
        fixed = f" All have {plain(stated(self.sweep.fixed))}." if self.sweep.fixed else ""
        return page.markdown(
            f"# Sweep of {plain(self.sweep.notebook)}\n\n{count} point{'s' * (count != 1)} over "
            f"{plain(', '.join(self.grid))}, of which {failed} failed.{fixed} Every number is in "
            "[results.csv](results.csv)."
        )

    def _on_the_plots(self) -> str:
        hidden = [name for name in self.grid if name not in varied(self.table, self.grid)[:2]]
        hidden = [name for name in hidden if len(self.sweep.grid[name]) > 1]
        text = "The bars on a rate are its exact 95% interval. " * (self.trials.dtype.kind == "i")
        if hidden:
            text += (
                f"Each marker is the mean over {plain(' and '.join(hidden))}. Unless those points "
                "repeat one experiment on separate seeds, a bar spans the intervals of them all."
            )
        return page.markdown(text)

    def files(self) -> dict[str, str | bytes]:
        """summary.html and the files of its plots, by their paths in the sweep's folder."""
        groups = self._groups()
        parts = [self._opening(), _explained(groups["main"]), self._table(groups["main"])]
        parts += [*self._panels("main", groups["main"]), self._on_the_plots()]
        parts += self._heat_maps(groups["main"])
        if groups["rules"]:
            parts += ["<h2>By other rules of judgement</h2>", _explained(groups["rules"])]
            parts += self._panels("rules", groups["rules"])
        if groups["other"] or groups["facts"]:
            parts += ["<h2>Other results</h2>", _explained(groups["facts"])]
            parts += self._panels("other", groups["other"]) + self._heat_maps(groups["other"])
        if rest := [m for name in ("rules", "facts", "other") for m in groups[name]]:
            parts.append(folded("The further results of every point", self._table(rest)))
        software = ", ".join(f"{name} {number}" for name, number in versions().items())
        parts.append(page.markdown(f"Run with {plain(software)}."))
        return self.plots | {
            "summary.html": page.document(f"Sweep of {self.sweep.notebook}", parts)
        }


def _explained(metrics: list[str]) -> str:
    """A line on each of our metrics, with its column in results.csv."""
    lines = [
        f"- **{label(metric)}** (`{metric}`). {explanation(metric)}"
        for metric in metrics
        if explanation(metric)
    ]
    return page.markdown("\n".join(lines))
