"""Imports point one way, down to fdloc, and never in a circle."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter

import pytest

from fdloc.files import ROOT
from fdloc_compendium.execute import NOTEBOOKS, read_notebook
from fdloc_legacy.paths import FORMER_PATHS

#: Each package may import only those before it.
FOLDERS = {"fdloc": ROOT / "fdloc"} | {
    name: ROOT / "extensions" / name
    for name in ("fdloc_compendium", "fdloc_field", "fdloc_bank", "fdloc_legacy")
}
FILES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in FOLDERS.values()
    for path in folder.rglob("*.py")
}
RELEASED = [*FORMER_PATHS, "fdloc_site", "fdloc_legacy"]
WAYS_BACK = ["fdloc.compat", "fdloc.locate", "fdloc.read_recording"]


@cache
def imported(source, for_types_too=False):
    """Every module and name that the source imports when it runs, as a dotted path."""
    tree, found = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = node.body if for_types_too else []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write absolute imports"
            found += [f"{node.module}.{alias.name}" for alias in node.names]
    return found


def within(path, *packages):
    return any(f"{path}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("part", "forbidden"),
    [
        ("fdloc", ["fdloc_compendium", "fdloc_field", "fdloc_bank"]),
        ("fdloc", ["papermill", "nbformat", "nbconvert", "nbclient", "distributed"]),
        ("fdloc_compendium", ["fdloc_field", "fdloc_bank"]),
        ("fdloc_field", ["fdloc_bank", *WAYS_BACK]),
        ("fdloc_bank", ["fdloc.compat"]),
        (
            "fdloc_bank.simulation",
            ["fdloc_bank.scoring", "fdloc_bank.suites", "fdloc_bank.studies"],
        ),
        ("fdloc_bank.scoring", ["fdloc_bank.suites", "fdloc_bank.studies"]),
        ("fdloc_bank.suites", ["fdloc_bank.studies"]),
    ],
)
def test_imports_point_one_way(part, forbidden):
    offenders = [
        f"{module} imports {name}"
        for module, path in FILES.items()
        if within(module, part)
        for name in imported(path.read_text("utf-8"))
        if within(name, *forbidden, *RELEASED) and not name.startswith("fdloc.compat.keep_former_")
    ]
    assert offenders == []


def test_no_modules_import_each_other_even_for_their_types():
    """`fdloc` itself names the types of what it fetches from an extension, so it is left out."""
    graph = {}
    for module, path in FILES.items():
        names = imported(path.read_text("utf-8"), for_types_too=module != "fdloc")
        graph[module] = {name if name in FILES else name.rpartition(".")[0] for name in names}
    assert set(FILES) <= set(TopologicalSorter(graph).static_order())  # a circle raises an error


def test_only_compat_names_an_extensions_module_in_a_string():
    naming = {
        path.name
        for path in FOLDERS["fdloc"].rglob("*.py")
        if re.search(r"[\"']fdloc_(compendium|field|bank|legacy)", path.read_text("utf-8"))
    }
    assert naming == {"compat.py"}


def test_the_papers_mathematics_has_no_files_and_no_plots():
    for name in ("divider", "proposition", "tls"):
        names = imported(FILES[f"fdloc.paper.{name}"].read_text("utf-8"))
        unwanted = ("matplotlib", "pathlib", "fdloc.files", "fdloc.plots", "fdloc.notebook")
        assert not [each for each in names if within(each, *unwanted)]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_use_todays_paths(path):
    source = "\n".join(c.source for c in read_notebook(path).cells if c.cell_type == "code")
    assert not [name for name in imported(source) if within(name, *RELEASED)]


@pytest.mark.parametrize(
    "package",
    [
        *FOLDERS,
        "fdloc_bank.simulation",
        "fdloc_bank.scoring",
        "fdloc_bank.suites",
        "fdloc_bank.studies",
    ],
)
def test_each_package_opens_with_a_map_of_all_its_parts(package):
    docstring = ast.get_docstring(ast.parse(FILES[package].read_text("utf-8")))
    folder = FILES[package].parent
    parts = [*folder.glob("[a-z]*.py"), *(path.parent for path in folder.glob("*/__init__.py"))]
    assert [part.stem for part in parts if not re.search(rf"\b{part.stem}\b", docstring)] == []
