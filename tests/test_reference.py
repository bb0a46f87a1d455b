"""Each public function can be used from its docstring alone, and the reference is whole."""

import doctest
import inspect
import re
from pkgutil import resolve_name

import pytest

from fdloc.files import ROOT
from fdloc_compendium.site import reference

pytestmark = pytest.mark.usefixtures("grid_cache")
PAGE = (ROOT / "docs" / "reference.md").read_text("utf-8")
ENTRIES = {path: resolve_name(path) for paths in reference.entries().values() for path in paths}
FUNCTIONS = [path for path, each in ENTRIES.items() if inspect.isfunction(each)]


@pytest.mark.parametrize("path", FUNCTIONS)
def test_a_function_describes_its_arguments_and_result_and_has_an_example(path):
    text = inspect.getdoc(ENTRIES[path])
    section = re.search(r"\nArgs:\n(.*?)\n\n", text, re.DOTALL)[1]
    described = ", ".join(re.findall(r"^    (\w[\w, ]*):", section, re.MULTILINE)).split(", ")
    assert sorted(described) == sorted(inspect.signature(ENTRIES[path]).parameters)
    assert "\nReturns:\n" in text and "\nExample:\n" in text


@pytest.mark.parametrize("path", [path for path, each in ENTRIES.items() if ">>>" in each.__doc__])
def test_an_example_runs_by_itself_in_any_folder(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if path.startswith("fdloc_bank"):
        pytest.importorskip("andes", reason="ANDES, an optional extra, is not installed")
    example = doctest.DocTestParser().get_doctest(ENTRIES[path].__doc__, {}, path, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert any(step.want for step in example.examples) and runner.run(example).failed == 0


def test_the_committed_page_is_up_to_date():
    """Versions of Python break the lines of a command's help at different places."""
    assert PAGE.split() == reference.reference().split(), "run: make reference"


def test_every_class_that_the_page_names_has_an_entry():
    """The classes are taken from the source, and not from the code that makes the page."""
    sources = [path for folder in ("fdloc", "extensions") for path in (ROOT / folder).rglob("*.py")]
    text = "\n".join(path.read_text("utf-8") for path in sources)
    classes = set(re.findall(r"^class (\w+)", text, re.MULTILINE))
    named = classes & set(re.findall(r"`(\w+)[`.(]", PAGE))
    assert {"Result", "Oscillation", "Candidate", "Sources", "WallClock"} <= named
    assert named - set(re.findall(r"^### (\w+)", PAGE, re.MULTILINE)) == set()


@pytest.mark.parametrize(
    "page", ["grids", "recordings", "locating", "several-sources", "simulating", "benchmark"]
)
def test_the_manual_and_the_entries_link_to_each_other(page):
    assert "](reference.md#" in (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert f"]({page}.md" in PAGE.partition("\n## ")[2]
