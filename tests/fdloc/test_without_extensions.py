"""The paper's part works with both extensions unimportable, in the command and in its kernels."""

import os
import re
import subprocess
import sys

import nbformat
import pandas as pd
import pytest

from fdloc_compendium.execute import NOTEBOOKS, read_notebook

pytestmark = pytest.mark.usefixtures("grid_cache")
BLOCK = "import sys; sys.modules.update(fdloc_field=None, fdloc_bank=None)"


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
    assert b"only the notebooks' pages" in done.stdout
    for name in ("figures/figure1b.pdf", "figures/figure5b.pdf", "html/index.html"):
        assert (tmp_path / "out" / name).stat().st_size
