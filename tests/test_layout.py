"""fdloc stays thin, and imports point one way: fdloc_site to fdloc_bank to fdloc_field to fdloc."""

import ast
import re

import pytest

from fdloc.files import ROOT
from fdloc_compendium.execute import NOTEBOOKS, read_notebook
from fdloc_legacy.paths import FORMER_PATHS

FOLDERS = {
    "fdloc": ROOT / "fdloc",
    "fdloc_field": ROOT / "extensions" / "fdloc_field",
    "fdloc_bank": ROOT / "extensions" / "fdloc_bank",
    "fdloc_site": ROOT / "extensions" / "fdloc_site",
}


def imported(source):
    """Every module and name that the source imports when it runs, as a dotted path."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "write absolute imports"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def within(path, *packages):
    return any(f"{path}.".startswith(f"{package}.") for package in packages)


@pytest.mark.parametrize(
    ("part", "forbidden"),
    [
        ("fdloc", ["fdloc_field", "fdloc_bank", "fdloc_site"]),
        ("fdloc_field", ["fdloc_site"]),
        ("fdloc_bank", ["fdloc_site"]),
        ("fdloc_field", ["fdloc_bank", "fdloc.compat", "fdloc.locate", "fdloc.read_recording"]),
        ("fdloc_bank", ["fdloc_legacy", "fdloc.compat"]),
    ],
)
def test_imports_point_one_way(part, forbidden):
    offenders = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in FOLDERS[part].rglob("*.py")
        for name in imported(path.read_text("utf-8"))
        if within(name, *forbidden, *FORMER_PATHS) and name != "fdloc.compat.keep_former_names"
    ]
    assert offenders == []


def test_only_compat_names_an_extensions_module_in_a_string():
    naming = {
        path.name
        for path in FOLDERS["fdloc"].rglob("*.py")
        if re.search(r"[\"']fdloc_(field|bank|site)", path.read_text("utf-8"))
    }
    assert naming == {"compat.py"}


def test_the_papers_mathematics_has_no_files_and_no_plots():
    for name in ("divider", "proposition", "tls"):
        names = imported((FOLDERS["fdloc"] / "paper" / f"{name}.py").read_text("utf-8"))
        unwanted = ("matplotlib", "pathlib", "fdloc.files", "fdloc.plots", "fdloc.compendium")
        assert not [each for each in names if within(each, *unwanted)]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_use_todays_paths(path):
    source = "\n".join(c.source for c in read_notebook(path).cells if c.cell_type == "code")
    assert not [name for name in imported(source) if within(name, *FORMER_PATHS)]


@pytest.mark.parametrize("package", FOLDERS)
def test_each_package_opens_with_a_map_of_all_its_parts(package):
    docstring = ast.get_docstring(ast.parse((FOLDERS[package] / "__init__.py").read_text("utf-8")))
    parts = [*FOLDERS[package].glob("[a-z]*.py")]
    parts += [path.parent for path in FOLDERS[package].glob("*/__init__.py")]
    assert [part.stem for part in parts if not re.search(rf"\b{part.stem}\b", docstring)] == []
