"""Render an executed notebook as one HTML file that needs no network and no script.

nbconvert's pages fetch MathJax; here formulas become MathML, which browsers draw themselves.
"""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mistune
import pandas as pd
from latex2mathml.converter import convert
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

if TYPE_CHECKING:
    from nbformat import NotebookNode

STYLE = Path(__file__).with_name("page.css").read_text("utf-8")
STYLE += HtmlFormatter().get_style_defs(".highlight")
FOLDED = "folded"  # the tag of a cell whose code is not part of the argument
_ACRONYMS = {"tls": "TLS", "pmus": "PMUs", "andes": "ANDES"}  # as the notebooks' names spell them
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class _Renderer(mistune.HTMLRenderer):
    def text(self, text: str) -> str:
        return html.escape(html.unescape(text))

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^(\w+)\.ipynb", r"\1.html", url), title)

    def block_math(self, text: str) -> str:
        return f'<div class="wide">{convert(text, display="block")}</div>'

    def inline_math(self, text: str) -> str:
        return convert(text)


def markdown(text: str) -> str:
    """HTML for Markdown with tables and formulas. HTML in the text stays text."""
    result = str(mistune.create_markdown(renderer=_Renderer(), plugins=["table", "math"])(text))
    return result.replace("<table>", '<div class="wide"><table>').replace(
        "</table>", "</table></div>"
    )


def plain(text: object) -> str:
    """Users' text, such as a bus name, escaped so that Markdown shows it as it is."""
    return re.sub(r"[\\`*_\[\]<>&#|$~!:]", lambda m: f"&#{ord(m[0])};", " ".join(str(text).split()))


def table_html(table: pd.DataFrame) -> str:
    """A table as escaped HTML, with its index only if that has a name."""
    table = table.reset_index(drop=not any(table.index.names)).rename_axis(columns=None)
    with pd.option_context("display.max_colwidth", None):
        text = table.to_html(index=False, border=0, na_rep="", float_format=_three_digits)
    return f'<div class="wide">{text}</div>'


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"


def image(base64_png: str, width: int | None = None, caption: str = "") -> str:
    """An embedded picture."""
    size = f' width="{int(width)}"' if width else ""
    below = f"<figcaption>{html.escape(caption)}</figcaption>" if caption else ""
    picture = f'<img alt="Figure"{size} src="data:image/png;base64,{base64_png}">'
    return f"<figure>{picture}{below}</figure>"


def folded(title: str, content: str, kind: str = "notes") -> str:
    """HTML that shows only its title until it is opened."""
    return f'<details class="{kind}"><summary>{html.escape(title)}</summary>{content}</details>'


def preformatted(text: str) -> str:
    """Text as it is."""
    return f"<pre>{html.escape(text)}</pre>"


def document(title: str, parts: Sequence[str]) -> str:
    """A whole page around pieces of HTML."""
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head><body>"
    )
    return "\n".join([head, *parts, "</body></html>\n"])


def _navigation(name: str, pages: Sequence[str]) -> str:
    """Links to the previous and the next page, and a folded list of all."""

    def link(other: str, text: str = "{}") -> str:
        title = " ".join(_ACRONYMS.get(word, word) for word in other[3:].split("_"))
        return f'<a href="{other}.html">{text.format(title[:1].upper() + title[1:])}</a>'

    if name not in pages:
        return ""
    at = pages.index(name)
    steps = [link(other, "← {}") for other in pages[max(at - 1, 0) : at]]
    steps += [link(other, "{} →") for other in pages[at + 1 : at + 2]]
    return f"<nav>{folded('All notebooks', '<br>'.join(map(link, pages)))}{''.join(steps)}</nav>"


def _with_contents(body: str) -> str:
    """Give each section an anchor, and list them before the first."""
    titles: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        titles.append(f'<li><a href="#section-{len(titles)}">{heading[1]}</a></li>')
        return f'<h2 id="section-{len(titles) - 1}">{heading[1]}</h2>'

    body = re.sub(r"<h2>(.*?)</h2>", anchored, body)
    contents = f'<ul class="contents">{"".join(titles)}</ul>' if len(titles) > 1 else ""
    return body.replace("</h1>", f"</h1>{contents}", 1)


def render(notebook: "NotebookNode", name: str, pages: Sequence[str] = ()) -> str:
    """A notebook's page, with links to the notebooks named in ``pages``."""
    parts = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        elif cell.cell_type == "code":
            code = highlight(cell.source, PythonLexer(), HtmlFormatter())
            title = "Parameters" if "parameters" in tags else "Code" if FOLDED in tags else ""
            parts += [folded(title, code, "code") if title else code, *map(_output, cell.outputs)]
    navigation = _navigation(name, pages)
    heading = re.search(r"<h1>(.*?)</h1>", body := "\n".join(parts))
    title = html.unescape(re.sub("<.*?>", "", heading[1])) if heading else name
    return document(title, [navigation, _with_contents(body), navigation])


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
