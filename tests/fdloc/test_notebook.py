"""What a notebook shows and saves."""

import json

import numpy as np
import pandas as pd
import pytest

from fdloc import notebook
from fdloc.files import ROOT


@pytest.fixture
def shown(monkeypatch):
    """All that is displayed, each as its content by media type."""
    found = []
    monkeypatch.setattr(notebook, "display", lambda content, **options: found.append(content))
    return found


def cells(content):
    rows = content["text/html"].split("<tr>")[1:]
    return [[cell.partition("</td>")[0] for cell in row.split("<td>")[1:]] for row in rows]


def test_a_matrix_shows_its_entries_and_leaves_its_zeros_blank(shown):
    notebook.show_matrix(np.array([[0.5, 1e-17], [0, -2]]), ["a", "b"], ["x", "y"], "bus")
    assert cells(shown[0]) == [["a", "0.5", ""], ["b", "", "-2"]]


def test_a_table_shows_percentages_and_keeps_text_as_text(shown):
    table = pd.DataFrame({"bus": ["<b>", "x"], "rate": [0.256, np.nan], "mw": [12345.6, 0.12345]})
    notebook.show(table, percent=("rate",))
    assert cells(shown[0]) == [["&lt;b&gt;", "26%", "12346"], ["x", "", "0.123"]]


def test_metrics_add_up_in_one_file_with_six_digits(tmp_path):
    run = notebook.Run("toy", tmp_path)
    run.record(third=np.float64(1) / 3, count=np.int64(4))
    run.record(error=np.inf)
    saved = json.loads((tmp_path / "toy.metrics.json").read_text())
    assert saved == {"third": 0.333333, "count": 4, "error": None}


def test_a_skipped_study_saves_nothing_and_reads_the_committed_table(tmp_path, shown):
    run = notebook.Run("toy", tmp_path)
    run.skip("It needs data.")
    run.record(value=1)
    table = run.table("sliders", lambda: pytest.fail("it was computed"))
    assert table.equals(pd.read_csv(ROOT / "figures" / "sliders.csv"))
    assert not list(tmp_path.iterdir())
