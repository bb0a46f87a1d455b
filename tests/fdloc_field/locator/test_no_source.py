"""Whether there is a source at all: on tests/inputs/events, and on simulated and real events."""

import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_bank.simulation.events import make_event

EVENTS = ROOT / "tests" / "inputs" / "events"


def locate(name, grid=None):
    return fdloc.locate(fdloc.read_recording(EVENTS / f"{name}.csv"), grid)


def test_a_lightly_damped_mode_has_a_damping_and_no_source():
    result = locate("lightly_damped_mode")
    (found,) = result.oscillations
    assert (found.nature, found.sources, found.guesses) == ("natural", [], [])
    assert found.frequency_hz == pytest.approx(1.2, abs=0.01)
    assert found.damping_percent == pytest.approx(0.3, rel=0.5)
    assert "strongest at bus A" in found.answer() and "stability study" in str(result)


def test_a_large_ring_down_is_told():
    result = locate("one_ring_down")
    (mode,) = result.modes
    assert (mode.frequency_hz, mode.damping_percent) == pytest.approx((0.6, 5), rel=0.05)
    assert 2000 * mode.amplitude_hz * mode.peak_factor == pytest.approx(120, rel=0.2)
    assert not result.oscillations and "0.600 Hz: a ring-down" in str(result)


def test_several_ring_downs_are_no_oscillation():
    result = locate("ring_downs")
    assert not result.oscillations and {mode.kind for mode in result.modes} == {"ring-down"}


@pytest.mark.parametrize(
    ("name", "frequency_hz"), [("taken_for_a_glitch", 1.405), ("taken_for_a_harmonic", 1.217)]
)
def test_a_small_forcing_beside_a_large_mode(name, frequency_hz):
    result = locate(name)
    (forced,) = (one for one in result.oscillations if one.sources)
    assert forced.frequency_hz == pytest.approx(frequency_hz, abs=0.005) and not forced.glitch
    assert any(abs(mode.frequency_hz - 0.6) < 0.02 for mode in result.modes)


def test_a_pmu_that_repeats_its_samples_makes_no_source(case):
    result = locate("one_pmu_repeats_samples", case("case39"))
    assert [source.bus for one in result.oscillations for source in one.sources] == ["39"]
    assert "bus 30 sends each sample 3 times, so it has only 10" in " ".join(result.assumptions)


@pytest.mark.parametrize("network", [None, "case39"])
def test_a_sinusoid_in_one_pmu_is_the_instruments(case, network):
    result = locate("sine_in_one_pmu", network and case(network))
    (found,) = result.oscillations
    assert found.glitch and found.nature != "forced" and not (found.sources or found.guesses)
    assert "recorder of bus 30" in str(result) and not result.main


def test_events_without_a_source_blame_no_bus(system):
    kinds = ("ring-downs", "line trip", "PMU sinusoid", "repeated samples")
    events = [make_event(system, kind, seed) for kind in kinds for seed in range(500, 504)]
    results = [fdloc.locate(event.recording(0.3), event.grid) for event in events]
    assert sum(any(one.sources for one in each.oscillations) for each in results) <= 1


def test_the_terminal_names_the_method_and_where_each_size_was_measured(capsys):
    assert main(["locate", str(ROOT / "data" / "example_event.csv"), "--network", "case39"]) == 0
    printed = capsys.readouterr().out
    assert "Method: Bayesian fit" in printed and "typical values" not in printed
    assert "of the voltage at bus" in printed and "mHz at bus" in printed


def test_the_cut_end_of_iso_new_englands_event_is_forced(shared):
    path = shared / "field" / "ISO-NE_case3.csv"
    if not path.exists():
        pytest.skip("the field events are not in ../shared/field")
    (found,) = fdloc.locate(fdloc.read_recording(path), start_s=90, end_s=150).main
    assert found.frequency_hz == pytest.approx(1.14, abs=0.02) and found.nature == "forced"
    assert found.sources[0].beyond.endswith("Ln:2") and found.measured_at["p_mw"].endswith("Ln:2")
