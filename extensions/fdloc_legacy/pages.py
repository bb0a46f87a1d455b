"""The plain pages that `fdloc reproduce` wrote before there was a site."""

from collections.abc import Sequence

from nbformat import NotebookNode

from fdloc.notebook.markup import folded
from fdloc_compendium.page import cells_html, document


def render(notebook: NotebookNode, name: str, pages: Sequence[str] = ()) -> str:
    """A notebook's plain page, with links to the notebooks named in ``pages``."""
    links = "<br>".join(f'<a href="{other}.html">{other}</a>' for other in pages)
    return document(name, [folded("All notebooks", links) if pages else "", cells_html(notebook)])
