"""The table of methods: one record is all that a method needs."""

import json

import numpy as np
import pandas as pd
import pytest

import fdloc
import fdloc_bank
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_bank.scoring import judge
from fdloc_field.locator import Analysis, methods
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.verdict import from_scores
from fdloc_field.recording import Recording

EXAMPLE = ROOT / "data" / "example_event.csv"


@pytest.fixture
def new_method(monkeypatch):
    def largest_voltage(seen):
        phasors = seen.detection.main.phasors
        magnitudes = phasors.select(phasors.of("magnitude"))
        return from_scores(pd.Series(abs(magnitudes.values), magnitudes.channels["bus"]))

    record = methods.Method(
        "voltage", "Largest voltage", largest_voltage, methods.Needs.NOTHING, methods.pmu_buses
    )
    monkeypatch.setitem(methods.METHODS, record.name, record)


def test_a_new_method_is_in_the_command_and_the_report(new_method, tmp_path, capsys):
    arguments = ["locate", str(EXAMPLE), "--method", "voltage", "--json", "--report", str(tmp_path)]
    assert main(arguments) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["method"] == "voltage" and result["oscillations"][0]["sources"]
    assert "Method: Largest voltage." in (tmp_path / "report.html").read_text()


def test_a_new_method_is_in_the_scores(new_method, andes):
    suite = fdloc_bank.make_suite("ieee14", events=1, kinds=["governor"], seed=501)
    table = fdloc_bank.evaluate(suite=suite, rivals="all", workers=1)
    assert table.set_index("method").at["voltage", "can_name"]
    assert "Largest voltage" in list(judge.rates(table, ["method"])["method"])


def test_a_stored_score_of_an_unknown_method_keeps_its_rows():
    table = pd.DataFrame({"method": ["tls", "gone", "gone"], "right": [True, True, False]})
    found = judge.rates(table, ["method"])
    assert dict(zip(found["method"], found["rate"], strict=True)) == {"TLS": 1, "gone": 0.5}


@pytest.mark.parametrize("name", methods.METHODS)
def test_a_method_runs_without_a_network_if_its_record_says_so(name):
    recording = fdloc.read_recording(EXAMPLE)  # it has no currents
    if methods.METHODS[name].needs is methods.Needs.NOTHING:
        assert fdloc.locate(recording, method=name).oscillations[0].sources
    else:
        with pytest.raises(fdloc.InputError, match=f"{name} needs .*network"):
            fdloc.locate(recording, method=name)


def test_an_analysis_changes_neither_its_grid_nor_itself(case):
    grid = case("case39")
    nodes = grid.nodes.copy()
    analysis = Analysis(fdloc.read_recording(EXAMPLE), grid)
    first = analysis.result()
    assert analysis.result(prior=Prior(temperature=50.0)) != first
    for name in methods.METHODS:
        analysis.result(name)
    assert analysis.result() == first and grid.nodes.equals(nodes)


def test_proposition1_ranks_the_buses_by_the_amplitude_of_their_frequency():
    t = np.arange(1800) / 30
    waves = np.real(np.exp(5j * t)[:, None] * [0.01, 0.04j, -0.02])
    noise = np.random.default_rng(0).normal(0, 1e-5, waves.shape)
    recording = Recording(pd.DataFrame(waves + noise, t, ["a", "b", "c"]), 30.0)
    (found,) = fdloc.locate(recording, method="proposition1").oscillations
    scores = {candidate.bus: candidate.score for candidate in found.ranking}
    assert scores == pytest.approx({"b": 1, "c": 0.5, "a": 0.25}, rel=0.01)
