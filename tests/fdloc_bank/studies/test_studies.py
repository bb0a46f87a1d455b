import pandas as pd
import pytest
from nbformat.v4 import new_code_cell

from fdloc.files import ROOT
from fdloc.plots.style import render
from fdloc_bank.studies import plots
from fdloc_compendium.execute import NOTEBOOKS, Job, Runner, read_notebook


@pytest.mark.parametrize(
    ("name", "data"), [("11_contest", "contest"), ("13_field_events", "field")]
)
def test_a_study_is_skipped_with_directions_without_its_data(monkeypatch, name, data):
    monkeypatch.delenv(f"FDLOC_{data.upper()}_DATA", raising=False)
    with Runner() as runner:
        outcome = runner.run(Job(read_notebook(NOTEBOOKS / f"{name}.ipynb")))
    assert not outcome.error and not outcome.files and f"--{data}-data" in outcome.skipped


def test_the_check_of_the_divider_is_skipped_with_directions_without_andes():
    notebook = read_notebook(NOTEBOOKS / "16_divider_against_andes.ipynb")
    notebook.cells.insert(0, new_code_cell("import sys; sys.modules['andes'] = None"))
    with Runner() as runner:
        outcome = runner.run(Job(notebook))
    assert not outcome.error and not outcome.files and "needs ANDES" in outcome.skipped


def test_the_resonance_figure_needs_no_modes():
    """A collapsed layout would warn, and warnings are errors here."""
    table = pd.read_csv(ROOT / "figures" / "resonance_sweep.csv")
    assert render(plots.resonance(table).figure, "png").startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "name", ["09_resonance_and_energy", "10_accuracy", "19_your_method", "20_your_pmus"]
)
def test_a_study_shows_its_committed_results_without_andes(name):
    notebook = read_notebook(NOTEBOOKS / f"{name}.ipynb")
    notebook.cells.insert(0, new_code_cell("import sys; sys.modules['andes'] = None"))
    with Runner() as runner:
        outcome = runner.run(Job(notebook))
    assert not outcome.error and not outcome.files and "needs ANDES" in outcome.skipped
