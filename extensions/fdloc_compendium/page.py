"""Render an executed notebook as one HTML file that needs no network.

nbconvert's pages fetch MathJax; here formulas become MathML, which browsers draw themselves.
"""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mistune
from latex2mathml.converter import convert
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from fdloc.notebook.markup import folded

if TYPE_CHECKING:  # the report of `fdloc locate` uses this module too, and has no notebook
    from nbformat import NotebookNode

STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
STYLE += HtmlFormatter().get_style_defs(".highlight")
FOLDED = "folded"  # the tag of a cell whose code is not part of the argument
SOLUTION = "solution"  # the tag of a cell whose code and outputs answer an exercise
_FOLDED_UNDER = {
    "parameters": "Parameters",
    "injected-parameters": "Set for this run",
    FOLDED: "Code",
}
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class _Renderer(mistune.HTMLRenderer):
    def text(self, text: str) -> str:
        return html.escape(html.unescape(text))

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^(\w+)\.ipynb", r"\1.html", url), title)

    def block_math(self, text: str) -> str:
        return f'<div class="wide">{_formula(text, "block")}</div>'

    def inline_math(self, text: str) -> str:
        return _formula(text, "inline")


def _formula(text: str, display: str) -> str:
    try:
        return str(convert(text, display=display))
    except Exception:  # the converter's errors have no common base; a user's page must still come
        return f"<code>{html.escape(text)}</code>"


def markdown(text: str) -> str:
    """HTML for Markdown with tables and formulas. HTML in the text stays text."""
    result = str(mistune.create_markdown(renderer=_Renderer(), plugins=["table", "math"])(text))
    return result.replace("<table>", '<div class="wide"><table>').replace(
        "</table>", "</table></div>"
    )


def image(base64_png: str, width: int | None = None, caption: str = "") -> str:
    """An embedded picture."""
    size = f' width="{int(width)}"' if width else ""
    below = f"<figcaption>{html.escape(caption)}</figcaption>" if caption else ""
    picture = f'<img alt="Figure"{size} src="data:image/png;base64,{base64_png}">'
    return f"<figure>{picture}{below}</figure>"


def preformatted(text: str) -> str:
    """Text as it is."""
    return f"<pre>{html.escape(text)}</pre>"


def document(title: str, parts: Sequence[str], policy: str = POLICY) -> str:
    """A whole page around pieces of HTML. The default ``policy`` lets no script run."""
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head><body>"
    )
    return "\n".join([head, *parts, "</body></html>\n"])


def cells_html(notebook: "NotebookNode") -> str:
    """A notebook's text, code and outputs."""
    parts = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        elif cell.cell_type == "code":
            code = highlight(cell.source, PythonLexer(), HtmlFormatter())
            title = next((title for tag, title in _FOLDED_UNDER.items() if tag in tags), "")
            outputs = "\n".join(map(_output, cell.outputs))
            whole = (folded(title, code, "code") if title else code) + outputs
            parts.append(folded("Solution", whole, SOLUTION) if SOLUTION in tags else whole)
    return "\n".join(parts)


def _output(output: "NotebookNode") -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return image(data["image/png"], output.metadata.get("image/png", {}).get("width"))
    if "text/html" in data:
        return str(data["text/html"])
    if "text/markdown" in data:
        return markdown(data["text/markdown"])
    text = data.get("text/plain") or output.get("text") or output.get("evalue")
    return preformatted(text) if text else ""
