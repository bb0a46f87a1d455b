"""What matters, and the words for it: on tests/inputs/events, and on real events."""

import json

import numpy as np
import pandapower.networks
import pandas as pd
import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_bank.simulation import synthetic

EVENTS = ROOT / "tests" / "inputs" / "events"


def locate(name, **options):
    return fdloc.locate(fdloc.read_recording(EVENTS / f"{name}.csv"), **options)


@pytest.mark.parametrize(
    ("name", "frequency_hz", "mhz", "start_s", "end_s"),
    [
        ("waxing_burst", 0.21, 24, 870, 1060),
        ("one_pmu", 0.63, 60, 0, 60),
        ("two_second_samples", 0.1, 40, 900, 1800),
        ("short_fast", 20, 400, 0, 2),
    ],
)
def test_one_pmu_sees_an_oscillation_and_no_source(name, frequency_hz, mhz, start_s, end_s):
    result = locate(name)
    (found,) = result.main
    assert found.frequency_hz == pytest.approx(frequency_hz, rel=0.02)
    assert 2000 * found.amplitude_hz * found.peak_factor == pytest.approx(mhz, rel=0.15)
    assert (found.start_s, found.end_s) == pytest.approx((start_s, end_s), abs=0.02 * end_s)
    assert "seen at bus A" in found.answer() and "source at" not in str(result)
    assert not found.sources


@pytest.mark.parametrize(
    ("name", "minor"), [("only_minor", 1), ("tiny_lines", 3), ("natural_mode", 0)]
)
def test_a_quiet_grid_has_no_headline(name, minor):
    result = locate(name)
    assert result.main == [] and str(result).startswith("Nothing that matters")
    assert [one["minor"] for one in result.to_dict()["oscillations"]] == [True] * minor


@pytest.mark.parametrize(
    ("name", "kind", "frequency_hz", "damping_percent"),
    [("natural_mode", "ambient", 0.35, 3), ("ringdown_2_percent", "ring-down", 0.4, 2)],
)
def test_modes_have_their_damping(name, kind, frequency_hz, damping_percent):
    result = locate(name)
    (mode,) = json.loads(json.dumps(result.to_dict()))["modes"]
    assert mode["kind"] == kind and kind in str(result) and not result.oscillations
    assert mode["frequency_hz"] == pytest.approx(frequency_hz, abs=0.005)
    assert mode["damping_percent"] == pytest.approx(damping_percent, rel=1 / 3)


def test_the_user_sets_the_thresholds(capsys):
    assert len(locate("tiny_lines", thresholds={"frequency_mhz": 0.5}).main) == 3
    assert not locate("one_pmu", thresholds={"frequency_mhz": 100}).main
    assert len(locate("only_minor", frequency_hz=2.3).main) == 1
    assert main(["locate", str(EVENTS / "only_minor.csv"), "--threshold", "frequency_mhz=0.1"]) == 0
    assert capsys.readouterr().out.startswith("2.300 Hz")


@pytest.mark.parametrize("setting", ["p_mw", "p_mw=x", "p_mw=-1", "p_mw=nan", "mw=3"])
def test_a_bad_threshold_gets_one_line(capsys, setting):
    assert main(["locate", str(EVENTS / "one_pmu.csv"), "--threshold", setting]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "threshold" in line


def test_an_oscillation_is_dwarfed_only_by_one_at_the_same_time():
    t = np.arange(6000) / 10
    noise = np.random.default_rng(0).normal(0, 1e-3, len(t))
    small = 0.01 * np.sin(2 * np.pi * 1.7 * t) * (t > 400)
    for is_on, count in ((t < 200, 2), (t > 0, 1)):
        table = pd.DataFrame({"time": t, "A.f": 50 + noise + small + 0.5 * np.sin(3 * t) * is_on})
        assert len(fdloc.locate(fdloc.read_recording(table)).main) == count


def test_the_answer_comes_before_the_caveats_and_routine_repairs_take_one_line(capsys):
    assert main(["locate", str(ROOT / "data" / "example_event.csv"), "--network", "case39"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(":")[0].strip() for line in lines[1:5]] == ["What", "When", "Size", "Next"]
    assert "further source" in lines[5]
    assert sum(line.startswith("Data:") for line in lines) == 1


def test_what_the_network_has_out_of_service_is_left_to_the_report(tmp_path, capsys):
    net = pandapower.networks.case39()
    net.line.loc[3, "in_service"] = net.gen.loc[1, "in_service"] = False
    pandapower.to_json(net, str(tmp_path / "net.json"))
    command = ["locate", str(ROOT / "data" / "example_event.csv"), "--machines", "typical"]
    command += ["--network", str(tmp_path / "net.json"), "--report", str(tmp_path)]
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert "out of service" not in printed and "Typical machine data assumed" in printed
    assert (tmp_path / "report.html").read_text().count("out of service") == 2


@pytest.mark.parametrize("name", ["natural_mode", "ringdown_2_percent", "short_fast", "tie"])
def test_the_report_has_a_spectrogram_and_the_mode_shape(tmp_path, name):
    assert main(["locate", str(EVENTS / f"{name}.csv"), "--report", str(tmp_path)]) == 0
    html = (tmp_path / "report.html").read_text()
    assert "The spectrogram" in html
    assert ("The mode shape" in html) == (name in ("ringdown_2_percent", "tie"))


def test_both_iberian_events_in_clock_time(shared):
    path = shared / "field" / "iberia_toledo_2s.csv"
    if not path.exists():
        pytest.skip("the Iberian recording is not in ../shared/field")
    first, second = fdloc.locate(fdloc.read_recording(path)).main[:2]
    assert (first.frequency_hz, second.frequency_hz) == pytest.approx((0.131, 0.218), abs=0.005)
    assert "2025-04-28T12:03" < first.start_time < "2025-04-28T12:04"
    assert "2025-04-28T12:18:30" < second.start_time < "2025-04-28T12:19:30"


@pytest.mark.parametrize("seed", range(500, 505))
@pytest.mark.parametrize("is_alone", [True, False])
def test_a_transient_matters_only_if_nothing_more_lasting_does(seed, is_alone):
    """Nine cycles at 2 Hz, larger than an oscillation whose amplitude keeps changing."""
    time_s = np.arange(3600) / 30
    rise_and_fall = np.sin(np.pi * np.clip((time_s - 70) / 4.5, 0, 1)) ** 2
    wave = 0.05 * rise_and_fall * np.sin(2 * np.pi * 2 * time_s)
    if not is_alone:
        amplitude = 0.015 * (time_s > 40) * (1 + 0.6 * np.sin(2 * np.pi * time_s / 13))
        wave += amplitude * np.sin(2 * np.pi * 0.7 * time_s)
    result = fdloc.locate(synthetic.recording(wave, 30.0, np.random.default_rng(seed)))
    assert [round(one.frequency_hz, 1) for one in result.main] == [2.0 if is_alone else 0.7]
    assert result.main[0].nature == ("unclear" if is_alone else "forced")
    assert 2.0 in [round(one.frequency_hz, 1) for one in result.oscillations]


def test_a_large_ring_down_gets_a_sentence_that_says_whether_it_matters():
    assert "a ring-down with only" in str(locate("ringdown_2_percent"))
    well_damped = str(locate("ringdown_2_percent", thresholds={"damping_percent": 1}))
    assert well_damped.startswith("Nothing that matters") and "with only" not in well_damped
    assert "That is well damped." in well_damped
    small = str(locate("ringdown_2_percent", thresholds={"frequency_mhz": 1000}))
    assert "(ring-down, " in small and "At its height" not in small
