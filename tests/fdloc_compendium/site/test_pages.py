"""The site is whole, and the list of figures is up to date."""

import re
from functools import cache
from html.parser import HTMLParser

import nbformat
from nbformat.v4 import new_markdown_cell

import fdloc
from fdloc.files import ROOT
from fdloc_compendium.site import gallery, pages
from fdloc_compendium.site.pages import site_files


class Links(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.links, self.anchors, self.pictures = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.anchors.add(attributes.get("id"))
        self.links += [attributes["href"]] if "href" in attributes else []
        self.pictures += [attributes["src"]] if "src" in attributes else []


@cache
def parsed(path):
    return Links(path.read_text("utf-8"))


def test_no_link_is_dead_and_nothing_is_fetched(site):
    dead = []
    for path in site.glob("*.html"):
        assert all(source.startswith("data:") for source in parsed(path).pictures)
        for link in parsed(path).links:
            name, _, anchor = link.partition("#")
            target = site / name if name else path
            if link.startswith("https://"):
                continue
            if not target.is_file() or (anchor and anchor not in parsed(target).anchors):
                dead.append((path.name, link))
    assert dead == []


def test_every_link_of_a_notebook_leads_to_a_file(notebooks):
    """The site would show a wrong one as plain text."""
    for notebook in notebooks.values():
        links = re.findall(r"\]\((?!http)([\w./]+)", "\n".join(c.source for c in notebook.cells))
        assert [link for link in links if not (ROOT / "notebooks" / link).is_file()] == []


def test_the_site_has_the_manual_and_every_public_name(site):
    assert all((site / f"{path.stem}.html").is_file() for path in ROOT.glob("docs/*.md"))
    assert {name.lower() for name in fdloc.__all__} <= parsed(site / "reference.html").anchors
    assert "--report" in (site / "reference.html").read_text("utf-8")


def test_the_committed_list_has_every_figure_and_the_papers_first(notebooks):
    present = {path.name for path in (ROOT / "figures").iterdir()}
    text = (ROOT / "figures" / "README.md").read_text("utf-8")
    assert text == gallery.gallery(notebooks, present)
    shown = re.findall(r"!\[.*\]\((.*)\)", text)
    assert sorted(shown) == sorted(name for name in present if name.endswith(".png"))
    panels = ["1a", "1b", "2a", "2b", "3", "4a", "4b", "5a", "5b"]
    assert shown[:9] == [f"figure{panel}.png" for panel in panels]
    assert all(
        one.caption for name, nb in notebooks.items() for one in gallery.figures_of(name, nb)
    )


def test_a_link_to_what_is_not_at_hand_keeps_only_its_text(tmp_path):
    (tmp_path / "private.txt").write_text("outside")
    text = "# Title\n\n[gone](gone.ipynb), [up](../../private.txt), [kept](../docs/grids.md#a)"
    notebook = nbformat.v4.new_notebook(cells=[new_markdown_cell(text)])
    built = site_files({"00_a": notebook}, tmp_path / "out")
    assert '<p>gone, up, <a href="grids.html#a">kept</a></p>' in built["html/00_a.html"]


def test_anchors_are_spelled_as_on_github():
    body = "<h2>The contest&#x27;s <code>files</code> (1)</h2><h3>Limits</h3><h2>Limits</h2>"
    assert Links(pages.with_anchors(body)).anchors - {None} == {
        "the-contests-files-1",
        "limits",
        "limits-1",
    }
