"""What a notebook calls: check its parameters, save its figures, state its conclusions.

parameters      the values of the parameters cell, checked against its annotations
markup          users' text and tables, escaped

`fdloc_compendium` runs, sweeps and renders notebooks. A notebook needs none of that.
"""

import ast
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import Image, display

from fdloc import files, tables
from fdloc.notebook import parameters
from fdloc.notebook.markup import folded, plain, table_html
from fdloc.plots.style import Plot, render

__all__ = ["Run", "plain", "say", "show", "show_html", "show_matrix", "start"]

DEFAULTS_HEADING = "# Default parameters"
INJECTED_HEADING = "# Parameters\n"  # papermill's
METRICS_SUFFIX = ".metrics.json"
DIGITS = 6


@dataclass
class Run:
    """One execution of a notebook, and the folder that it saves into."""

    name: str
    folder: Path
    metrics: dict[str, Any] = field(default_factory=dict)
    skipped: bool = False

    def _write(self, name: str, content: str | bytes) -> None:
        if not self.skipped:
            files.write(self.folder / name, content)

    def save(self, name: str, plot: Plot, caption: str = "") -> None:
        """Write a figure as PDF and PNG, with its plotted numbers as CSV, and show it with its
        caption, which is Markdown."""
        png = render(plot.figure, "png")
        self._write(f"{name}.png", png)
        self._write(f"{name}.pdf", render(plot.figure, "pdf"))
        self.save_table(name, plot.numbers)
        picture = Image(png, width=min(round(150 * plot.figure.get_figwidth()), 900))
        display(picture, metadata={"fdloc_figure": name, "fdloc_caption": caption})
        if caption:
            say(f"*{caption}*")

    def save_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a table as CSV."""
        self._write(f"{name}.csv", tables.to_csv(table, DIGITS))

    def record(self, **metrics: Any) -> None:
        """Keep single numbers: a sweep collects them, and ``reproduce --check`` compares them."""
        for name, value in metrics.items():
            value = value.item() if isinstance(value, np.generic) else value
            if isinstance(value, float):
                value = float(f"{value:.{DIGITS}g}") if np.isfinite(value) else None
            self.metrics[name] = value
        text = json.dumps(self.metrics, indent=1) + "\n"
        self._write(f"{self.name}{METRICS_SUFFIX}", text)

    def saved(self, name: str) -> Path:
        """A file that another notebook saves: the one in this run's folder, else the committed."""
        return (
            self.folder / name if (self.folder / name).exists() else files.ROOT / "figures" / name
        )

    def skip(self, directions: str) -> None:
        """Declare that a study cannot be computed here. It then saves nothing, and `reproduce`
        keeps its committed files."""
        self.skipped = True
        text = f"**Skipped: {directions}** The results below are the committed ones."
        display({"text/markdown": text}, raw=True, metadata={"fdloc_skipped": directions})

    def table(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Compute and save a table of results; or, after `skip`, read the committed one."""
        path = (files.ROOT / "figures" if self.skipped else self.folder) / f"{name}.csv"
        if not self.skipped:
            self.save_table(name, compute())
        return pd.read_csv(path, dtype=dict.fromkeys(("truth", "first", "named", "bus"), str))


def start(name: str, namespace: dict[str, Any]) -> Run:
    """Check and convert the parameters in a notebook's ``globals()``, just after their cell."""
    history = namespace["In"]
    at = max(i for i, source in enumerate(history) if source.startswith(DEFAULTS_HEADING))
    declared = parameters.declared(history[at])
    names = list(declared)
    for source in history[at + 1 :]:
        if source.startswith(INJECTED_HEADING):
            nodes = ast.walk(ast.parse(source))
            names += [n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store]
    namespace.update({n: parameters.checked(n, namespace[n], declared) for n in names})
    folder = Path(namespace["output_dir"]).expanduser()
    if folder == Path("figures") and Path.cwd().name == "notebooks":  # as in JupyterLab
        folder = Path("../figures")
    return Run(name, folder)


def say(*sentences: str) -> None:
    """Show a Markdown paragraph."""
    text = " ".join(filter(None, sentences))
    display({"text/markdown": text, "text/plain": text}, raw=True)


def show(table: pd.DataFrame, percent: tuple[str, ...] = (), under: str = "") -> None:
    """Show a table, with the ``percent`` columns as percentages; folded ``under`` a title."""
    table = table.assign(**{c: table[c].map("{:.0%}".format, na_action="ignore") for c in percent})
    show_html(folded(under, table_html(table)) if under else table_html(table))


def show_html(text: str) -> None:
    """Show HTML whose users' text is escaped already."""
    display({"text/html": text, "text/plain": ""}, raw=True)


def show_matrix(values: np.ndarray, rows: list[str], columns: list[str], name: str) -> None:
    """Show a matrix with its labels, its zeros left blank; of a large one, the first corner."""
    table = pd.DataFrame(values, pd.Index(rows, name=name), columns).iloc[:14, :14]
    show(table.where(abs(table) > 1e-12))
