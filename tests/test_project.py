"""The files around the package stay in step with it."""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import requires

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from fdloc.cli import main
from fdloc.files import ROOT

README = (ROOT / "README.md").read_text("utf-8")
LINES = (ROOT / "requirements.txt").read_text().splitlines()
PINS = {r.name: r for r in map(Requirement, filter(lambda line: line[0].isalpha(), LINES))}


def test_the_pins_satisfy_the_package():
    for requirement in map(Requirement, requires("fdloc")):
        (pin,) = PINS[canonicalize_name(requirement.name)].specifier
        assert pin.operator == "==" and pin.version in requirement.specifier


def test_the_conda_environment_follows_the_pins():
    *_, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    constraints, *named, editable = pip["pip"]
    named = {r.name: r.specifier for r in map(Requirement, named)}
    assert set(named) >= {"jupyterlab", "numpy", "scipy", "matplotlib", "papermill", "pandapower"}
    assert all(PINS[name].specifier == specifier for name, specifier in named.items())
    assert (constraints, editable) == ("-c requirements.txt", "-e .")


def test_the_citation_has_the_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"]


def modules_after(code):
    command = [sys.executable, "-c", f"import sys, fdloc; {code}; print(*sys.modules)"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def test_import_loads_neither_pandapower_nor_matplotlib():
    assert not {"pandapower", "matplotlib"} & set(modules_after("pass"))


def test_the_papers_functions_load_nothing_of_our_additions():
    loaded = modules_after(
        "d = fdloc.divider(fdloc.load_grid('case9')); fdloc.check_proposition1(d); "
        "fdloc.tls(d.matrix, d.matrix)"
    )
    assert "fdloc.paper.tls" in loaded
    assert not [
        name for name in loaded if name.startswith(("fdloc_", "fdloc.locator", "fdloc.recording"))
    ]


def test_the_readme_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    command, shown = re.search(r"\$ .venv/bin/fdloc (locate .*)\n(.*)\n", README).groups()
    assert main(shlex.split(command)) == 0
    assert capsys.readouterr().out.startswith(shown)
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("39")


@pytest.mark.parametrize(
    "page",
    ["README.md", "data/README.md", *map(str, ROOT.glob("docs/*.md"))],
    ids=lambda p: p.rsplit("/")[-1],
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", (ROOT / page).read_text("utf-8"))
    assert [link for link in links if not ((ROOT / page).parent / link).exists()] == []
