"""What a notebook calls: check its parameters, save its figures, state its conclusions.

parameters      the values of the parameters cell, checked against its annotations
typed_yaml      lists and sweep files, read as their author meant them
published       the parameters of the committed results, which an experiment must not replace
choices         the machines, sources and buses of the paper's figures on any network
markup          users' text and tables, escaped

`fdloc_compendium` runs, sweeps and renders notebooks. A notebook needs none of that.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import Image, display

from fdloc import files, tables
from fdloc.errors import listing
from fdloc.intervals import rate
from fdloc.notebook import parameters, published
from fdloc.notebook.markup import folded, plain, table_html
from fdloc.plots.style import Plot, render

__all__ = ["Run", "plain", "say", "show", "show_html", "show_matrix", "start"]

EXPERIMENTS = "experiments"  # beside the published figures
METRICS_SUFFIX = ".metrics.json"
DIGITS = 6


@dataclass
class Run:
    """One execution of a notebook, and the folder that it saves into.

    ``edited`` gives the present values of the parameters, if a person may be editing them.
    """

    name: str
    folder: Path
    metrics: dict[str, Any] = field(default_factory=dict)
    skipped: bool = False
    edited: Callable[[], dict[str, Any]] = dict

    def spare_published_results(self) -> None:
        """Move to a folder of experiments, if the parameters are not those of the results here.

        It is asked before every file, because one can run the parameters cell and then any other.
        """
        if changed := published.changes(self.folder, self.name, self.edited()):
            spared, self.folder = self.folder, self.folder.parent / EXPERIMENTS / self.name
            say(
                f"You have changed {plain(listing(changed))}, so this run saves into",
                f"**{plain(self.folder)}**. The published results in {plain(spared)} stay as they",
                "are. Set `output_dir` to choose another folder.",
            )

    def _write(self, name: str, content: str | bytes) -> None:
        if not self.skipped:
            self.spare_published_results()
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

    def record_rate(self, name: str, outcomes: pd.Series | None) -> None:
        """`record` the share of true outcomes as name_rate, and its 95% interval as name_low and
        name_high. All three are empty if there are no outcomes."""
        found = {} if outcomes is None else rate(outcomes)
        self.record(**{f"{name}_{part}": found.get(part) for part in ("rate", "low", "high")})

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
        if not self.skipped:
            self.save_table(name, compute())
        path = (files.ROOT / "figures" if self.skipped else self.folder) / f"{name}.csv"
        return pd.read_csv(path, dtype=dict.fromkeys(("truth", "first", "named", "bus"), str))


def start(name: str, namespace: dict[str, Any]) -> Run:
    """Check and convert the parameters in a notebook's ``globals()``, just after their cell."""
    history = namespace["In"]
    at = parameters.find_cell(history)
    declared, injected = parameters.declared(history[at]), parameters.injected(history[at + 1 :])
    names = [*declared, *(injected or [])]
    namespace.update({n: parameters.checked(n, namespace[n], declared) for n in names})
    folder = Path(namespace["output_dir"]).expanduser()
    if folder == Path("figures") and Path.cwd().name == "notebooks":  # as in JupyterLab
        folder = Path("../figures")

    def values() -> dict[str, Any]:
        return {name: namespace.get(name) for name in declared}

    if injected is not None:
        _warn_of_replacing(folder, published.changes(folder, name, values()))
        return Run(name, folder)
    run = Run(name, folder, edited=values)
    run.spare_published_results()
    return run


def _warn_of_replacing(folder: Path, changed: list[str]) -> None:
    """Papermill saves where it is told to. Its terminal shows only the kernel's own stream."""
    if changed:
        text = (
            f"This run replaces committed results in {folder} with those for other values of "
            f"{listing(changed)}. Pass -p output_dir FOLDER to keep them; git restore brings them "
            "back."
        )
        say("**Warning.**", plain(text))
        print(f"fdloc: warning: {text}", file=sys.__stderr__, flush=True)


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
