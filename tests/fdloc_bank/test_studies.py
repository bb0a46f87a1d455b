import pytest

from fdloc.compendium.execute import NOTEBOOKS, Job, Runner, read_notebook


@pytest.mark.parametrize(
    ("name", "data"), [("11_contest", "contest"), ("13_field_events", "field")]
)
def test_a_study_is_skipped_with_directions_without_its_data(monkeypatch, name, data):
    monkeypatch.delenv(f"FDLOC_{data.upper()}_DATA", raising=False)
    with Runner() as runner:
        outcome = runner.run(Job(read_notebook(NOTEBOOKS / f"{name}.ipynb")))
    assert not outcome.error and not outcome.files and f"--{data}-data" in outcome.skipped
