"""figures/README.md: every figure with its caption and its notebook, the paper's figures first."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from nbformat import NotebookNode

OF_THE_PAPER = re.compile(r"figure\d[a-z]?")
INTRODUCTION = """# The figures

`fdloc reproduce` writes this page, so edit the notebooks and not it. Each figure is saved as PNG
and PDF, with its plotted numbers as CSV. The paper's own images were not available to us, so these
are our reproductions from its text."""


class Figure(NamedTuple):
    """A saved figure: the stem of its files, its caption in Markdown, and its notebook's name."""

    name: str
    caption: str
    notebook: str


def figures_of(name: str, notebook: NotebookNode) -> Iterator[Figure]:
    """The figures that an executed notebook has saved."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            metadata = output.get("metadata", {})
            if "fdloc_figure" in metadata:
                yield Figure(metadata["fdloc_figure"], metadata["fdloc_caption"], name)


def heading(notebook: NotebookNode) -> str:
    """The title of a notebook, or "" if it has none."""
    texts = (cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return next((text.partition("\n")[0][2:] for text in texts if text.startswith("# ")), "")


def _entry(figure: Figure) -> str:
    name, notebook = figure.name, figure.notebook
    links = f"[PDF]({name}.pdf), [numbers]({name}.csv), [{notebook}](../notebooks/{notebook}.ipynb)"
    return f"![{name}]({name}.png)\n\n{figure.caption}\n\n`{name}`: {links}"


def _tables(own: list[Figure], every: list[Figure], present: Collection[str]) -> list[str]:
    """Links to a notebook's tables. They begin with the same word as its figures."""
    prefixes = {figure.name.partition("_")[0] for figure in own}
    plotted = {f"{figure.name}.csv" for figure in every}
    names = sorted(name for name in present if name.endswith(".csv") and name not in plotted)
    links = [f"[{name}]({name})" for name in names if name.partition("_")[0] in prefixes]
    return [f"Its tables: {', '.join(links)}."] if links else []


def gallery(notebooks: Mapping[str, NotebookNode], present: Collection[str]) -> str:
    """The page, for the figures whose files are ``present`` in its folder."""
    every = [figure for name, each in notebooks.items() for figure in figures_of(name, each)]
    every = [figure for figure in every if f"{figure.name}.png" in present]
    papers = [figure for figure in every if OF_THE_PAPER.fullmatch(figure.name)]
    parts = [INTRODUCTION, "## The paper's figures", *map(_entry, papers), "## Our own figures"]
    for name, notebook in notebooks.items():
        own = [figure for figure in every if figure.notebook == name and figure not in papers]
        if own:
            parts += [f"### Notebook {name[:2]}. {heading(notebook)}", *map(_entry, own)]
            parts += _tables(own, every, present)
    return "\n\n".join(parts) + "\n"
