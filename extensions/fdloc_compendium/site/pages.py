"""Build the site: one flat folder of pages that need no network, and whose links all work.

Every document is known by its path in the repository, and its links are relative to that path, as
on GitHub. The site starts from the notebooks and the manual, and takes in whatever they link to.
"""

import base64
import html
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path

from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_for_filename

from fdloc import files
from fdloc.notebook.markup import folded
from fdloc_compendium import page
from fdloc_compendium.site import gallery, sliders

GALLERY = "figures/README.md"
REFERENCE = "docs/reference.md"
MANUAL = "README.md"
DOWNLOADS = (".pdf", ".csv", ".yaml")  # copied as they are; other files become pages
#: The only script that a page may run is that of the sliders.
POLICY = f"{page.POLICY}; script-src '{sliders.SCRIPT_HASH}'"
_NAMES = {GALLERY: "figures.html", MANUAL: "manual.html", "data/README.md": "data.html"}


def site_name(path: str) -> str:
    """The name in the site of the document with this path in the repository."""
    if path.endswith(DOWNLOADS):
        return posixpath.basename(path)
    if path.endswith((".ipynb", ".md")):
        return _NAMES.get(path, f"{Path(path).stem}.html")
    return f"{path.replace('/', '.')}.html"


def text_of(markup: str) -> str:
    """HTML without its tags."""
    return html.unescape(re.sub("<.*?>", "", markup))


def with_anchors(body: str) -> str:
    """Give each section the anchor that GitHub would, and list the main ones under the title."""
    contents = []
    seen: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        level, title = heading.groups()
        anchor = re.sub(r"[^\w\- ]", "", text_of(title).lower()).replace(" ", "-")
        seen.append(anchor)
        if seen.count(anchor) > 1:
            anchor += f"-{seen.count(anchor) - 1}"
        if level == "2":
            contents.append(f'<li><a href="#{anchor}">{html.escape(text_of(title))}</a></li>')
        return f'<h{level} id="{anchor}">{title}</h{level}>'

    body = re.sub(r"<h([23])>(.*?)</h\1>", anchored, body)
    listed = folded("On this page", f'<ul class="contents">{"".join(contents)}</ul>')
    return body.replace("</h1>", f"</h1>{listed}", 1) if len(contents) > 2 else body


class Site:
    """The site of these executed notebooks. Files are taken from the folder ``out`` if they are
    there, and else from the compendium's own."""

    def __init__(self, notebooks: Mapping[str, NotebookNode], out: Path) -> None:
        self.notebooks = {f"notebooks/{name}.ipynb": each for name, each in notebooks.items()}
        self.roots = (out, files.ROOT)
        figures = {path.name for root in self.roots for path in root.glob("figures/*")}
        self.generated = {GALLERY: gallery.gallery(notebooks, figures)}

    def find(self, path: str) -> Path | None:
        """The file with this path in the repository, if it is at hand."""
        candidates = () if path.startswith(("..", "/")) else (root / path for root in self.roots)
        return next((each for each in candidates if each.is_file()), None)

    def has(self, path: str) -> bool:
        """Whether the site can show this document."""
        return path in self.notebooks or path in self.generated or self.find(path) is not None

    def content(self, path: str) -> bytes:
        """The bytes of a file that the site `has`."""
        found = self.find(path)
        assert found is not None
        return found.read_bytes()

    def body(self, path: str) -> str:
        """A document as HTML, with its links as it wrote them."""
        if path in self.notebooks:
            return page.cells_html(self.notebooks[path])
        text = self.generated.get(path) or self.content(path).decode()
        if path.endswith(".md"):
            return page.markdown(text)
        lexer = get_lexer_for_filename(path) if path.endswith((".py", ".toml")) else TextLexer()
        return f"<h1>{html.escape(path)}</h1>{highlight(text, lexer, HtmlFormatter())}"

    def linked(self, path: str, body: str) -> tuple[str, list[str]]:
        """The body with its pictures embedded and its links led into the site, and the documents
        that they lead to. A link to what is not at hand, such as a folder, keeps only its text."""
        targets = []

        def resolved(relative: str) -> str:
            return posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))

        def link(match: re.Match[str]) -> str:
            relative, anchor, text = match.groups("")
            # `page.markdown` has already given a link between notebooks its page's name.
            target = resolved(re.sub(r"\.html$", ".ipynb", relative))
            if not self.has(target):
                return text
            targets.append(target)
            return f'<a href="{site_name(target)}{anchor}">{text}</a>'

        def picture(match: re.Match[str]) -> str:
            target = resolved(match[1])
            if not self.has(target):
                return ""
            data = base64.b64encode(self.content(target)).decode()
            return f'<img class="saved" src="data:image/png;base64,{data}"{match[2]}>'

        body = re.sub(r'<a href="([^":#]+)(#[^"]*)?">(.*?)</a>', link, body, flags=re.DOTALL)
        return re.sub(r'<img src="([^":]+)"([^>]*)>', picture, body), targets

    def navigation(self, path: str) -> str:
        """Links to the parts of the site and to all notebooks; from a notebook, to the next too."""
        paths = list(self.notebooks)

        def link(target: str, text: str) -> str:
            return f'<a href="{site_name(target)}">{html.escape(text)}</a>' * self.has(target)

        def titled(target: str) -> str:
            title = gallery.heading(self.notebooks[target])
            return link(target, f"{Path(target).stem[:2]}. {title}")

        parts = {paths[0]: "Article", GALLERY: "Figures", MANUAL: "Manual", REFERENCE: "Reference"}
        links = [link(target, text) for target, text in parts.items()]
        if path in paths:
            at = paths.index(path)
            links += [link(other, "← Previous") for other in paths[max(at - 1, 0) : at]]
            links += [link(other, "Next →") for other in paths[at + 1 : at + 2]]
        every = folded("All notebooks", "<br>".join(map(titled, paths)))
        return f"<nav>{''.join(links)}{every}</nav>"

    def build(self) -> dict[str, str | bytes]:
        """Every file of the site, by its name."""
        built: dict[str, str | bytes] = {}
        waiting = [*self.notebooks, *filter(self.has, (MANUAL, REFERENCE, GALLERY))]
        while waiting:
            path = waiting.pop(0)
            name = site_name(path)
            if name in built:
                continue
            if path.endswith(DOWNLOADS):
                built[name] = self.content(path)
                continue
            body, targets = self.linked(path, self.body(path))
            waiting += targets
            heading = re.search(r"<h1>(.*?)</h1>", body)
            navigation = self.navigation(path)
            parts = [navigation, with_anchors(body), navigation]
            built[name] = page.document(text_of(heading[1]) if heading else name, parts, POLICY)
        return built | {"index.html": built[site_name(min(self.notebooks))]}


def site_files(notebooks: Mapping[str, NotebookNode], out: Path) -> dict[str, str | bytes]:
    """What `fdloc reproduce` writes into ``out`` besides the notebooks' own files, by path: the
    site, and the list of the figures that are there."""
    site = {f"html/{name}": content for name, content in Site(notebooks, out).build().items()}
    present = {path.name for path in out.glob("figures/*")}
    return site | {GALLERY: gallery.gallery(notebooks, present)}
