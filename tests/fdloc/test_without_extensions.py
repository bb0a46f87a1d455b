"""The paper's part works without the extensions, and running its notebooks needs only one."""

import os
import pickle
import re
import subprocess
import sys

import nbformat
import pandapower
import pandapower.networks
import pandas as pd
import pytest

import fdloc
from fdloc_compendium.execute import NOTEBOOKS, read_notebook

pytestmark = pytest.mark.usefixtures("grid_cache")
BLOCK = "import sys; sys.modules.update(fdloc_field=None, fdloc_bank=None, fdloc_legacy=None)"


@pytest.fixture
def python(tmp_path, write):
    """Runs Python with these arguments. It and every Python that it starts run `BLOCK` first."""
    write("sitecustomize.py", BLOCK)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)

    return python


def test_help(python):
    done = python("-m", "fdloc", "--help")
    assert done.returncode == 0
    assert all(command in done.stdout for command in (b"reproduce", b"sweep", b"locate"))


def test_locate_says_what_is_missing(python):
    done = python("-m", "fdloc", "locate", "event.csv")
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert b"fdloc_field" in done.stderr and b"Install fdloc again" in done.stderr


def test_a_grid_is_the_same_without_any_extension(python, tmp_path):
    """Its power flow cannot converge, so its voltages are completed. Its machines are in xlsx."""
    net = pandapower.networks.case9()
    net.load["p_mw"] *= 50
    machines = pd.DataFrame({"bus": [1, 2, 3], "mva": 100, "xd_transient": 0.2})
    machines.to_excel(tmp_path / "machines.xlsx", index=False)
    (tmp_path / "net").write_bytes(pickle.dumps(net))
    done = python(
        "-c",
        "import pickle, sys; sys.modules['fdloc_compendium'] = None; import fdloc, fdloc.notebook;"
        "grid = fdloc.load_grid(pickle.load(open('net', 'rb')), 'machines.xlsx');"
        "assert not {'papermill', 'nbformat', 'nbconvert'} & set(sys.modules);"
        "pickle.dump(grid, sys.stdout.buffer)",
    )
    assert done.returncode == 0, done.stderr
    alone, usual = pickle.loads(done.stdout), fdloc.load_grid(net, tmp_path / "machines.xlsx")
    assert alone.nodes.equals(usual.nodes) and alone.machines.equals(usual.machines)
    assert alone.notes == usual.notes and any("DC power flow" in note for note in alone.notes)


def test_a_sweep_of_figure_4(python, write, tmp_path):
    fixed = "parameters: {trials: 2, show_literal: false}"
    write("s.yaml", f"notebook: 04_tls_14_bus\n{fixed}\ngrid: {{noise: [0.002]}}")
    done = python("-m", "fdloc", "sweep", "s.yaml", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert list(pd.read_csv(tmp_path / "out" / "results.csv")["status"]) == ["ok"]
    assert b"\r" not in done.stderr, "a pipe gets no progress bar"


def test_reproduce(python, tmp_path):
    """The notebooks are copies with fewer trials and networks, and a cell that tries the block."""
    (tmp_path / "quick").mkdir()
    for path in NOTEBOOKS.glob("*.ipynb"):
        notebook = read_notebook(path)
        for cell in notebook.cells:
            if "parameters" in cell.metadata.get("tags", []):
                cell.source = re.sub(r"(trials: int =) \d+", r"\1 1", cell.source)
                cell.source = re.sub(r"(larger_networks: .* =) .*", r"\1 ['case9']", cell.source)
        check = "import sys; assert sys.modules['fdloc_field'] is sys.modules['fdloc_bank'] is None"
        notebook.cells.append(nbformat.v4.new_code_cell(check))
        nbformat.write(notebook, tmp_path / "quick" / path.name)
    done = python(
        "-c",
        "import pathlib, fdloc.cli, fdloc_compendium.reproduce as module;"
        "module.NOTEBOOKS = pathlib.Path('quick');"
        "raise SystemExit(fdloc.cli.main(['reproduce', '--out', 'out']))",
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(b": done") == 8 and b"\r" not in done.stderr
    assert "fdloc.locate(" in (tmp_path / "out/html/reference.html").read_text("utf-8")
    for name in ("figures/figure1b.pdf", "figures/figure5b.pdf", "html/index.html"):
        assert (tmp_path / "out" / name).stat().st_size
