"""What `simulate` makes of each argument, seen in the recording."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import periodogram

import fdloc
import fdloc_bank
from fdloc_bank.simulation import conditions, visibility
from fdloc_bank.simulation.events import FORCED, NO_SOURCE
from fdloc_bank.simulation.recipe import CUT_END, CUT_START, WEAK_MODE, Recipe


@pytest.fixture
def simulate(case, tops):
    def simulate(*arguments, **options):
        options = {"duration_s": 40, "simulator": "tops"} | options
        return fdloc_bank.simulate(case("case14"), *arguments, **options)

    return simulate


def phasor(values, frequency_hz):
    time_s = np.arange(len(values)) / 30
    window = np.hanning(len(values))
    return 2 * (window * np.exp(-2j * np.pi * frequency_hz * time_s)) @ values / window.sum()


def test_the_example_of_the_interface_is_located(case, andes):
    event = fdloc_bank.simulate(
        case("case14"), source="8", kind="governor", frequency_hz=0.77, seed=1
    )
    first = fdloc.locate(event.recording(), event.grid).oscillations[0]
    assert first.frequency_hz == pytest.approx(0.77, abs=0.005) and first.sources[0].bus == "8"


@pytest.mark.parametrize("kind", FORCED + NO_SOURCE)
def test_every_kind_has_the_source_that_was_asked_for(simulate, kind):
    event = simulate(2 if kind in FORCED else None, kind, 1.1, seed=4)
    assert [one.bus for one in event.sources][:1] == ["2"] * (kind in FORCED)
    assert len(event.sources) == (kind in FORCED) + (kind == "two sources") and event.kind == kind
    assert np.isfinite(event.recording(channels="currents").current).all(axis=None)


def test_without_a_source_nothing_is_forced_and_a_seed_repeats(simulate):
    event = simulate(None, "governor", 0.77, seed=1)
    assert not event.sources and (event.outputs == event.ambient).all()
    assert event.recording().angle.equals(simulate(seed=1).recording().angle)
    assert not event.recording().angle.equals(simulate(seed=2).recording().angle)


def test_a_loads_size_is_the_power_that_the_lines_bring_it(simulate):
    """Bus 7 has no load of its own, so nothing else there takes power."""
    recording = simulate("7", "load", 0.9, size_mw=3, start_s=-5).recording(channels="currents")
    voltage = recording.magnitude["7"] * np.exp(1j * recording.angle["7"])
    power_mw = 100 * (voltage * np.conj(recording.current["7"].sum(axis=1))).to_numpy().real
    assert abs(phasor(power_mw, 0.9)) == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("simulator", ["andes", "tops"])
def test_a_turbines_size_is_the_power_that_shakes_its_rotor(simulate, andes, simulator):
    """Far above its own frequency a rotor is all inertia: 2 H S dw/dt = P."""
    event = simulate("8", "governor", 8.0, size_mw=2, simulator=simulator)
    system, at = event.system, event.system.inputs.index(("governor", "8"))
    pencil = 2j * np.pi * 8 * np.eye(len(system.a)) - system.a
    speed = np.linalg.solve(pencil, system.b[:, at])[system.speeds[4]]
    inertial_mw = 2 * 5.06 * 25 * 2 * np.pi * 8 * abs(speed) * abs(event.inputs[:, at]).max()
    assert inertial_mw == pytest.approx(2, rel=0.06)


def test_several_sources_and_their_times(simulate):
    event = simulate(["2", 9], None, 1.3, start_s=10, end_s=20)
    assert [(one.kind, one.bus) for one in event.sources] == [("governor", "2"), ("load", "9")]
    forced = abs(np.diff(event.outputs - event.ambient, axis=0)).max(axis=1)
    assert forced[:299].max() == 0 and forced[900:].max() < 0.02 * forced[330:570].max()


def test_a_record_cuts_a_forcing_at_its_start_or_its_end(case, tops):
    def swing(circumstance):
        event = Recipe(case("case14"), "load", 2, 90, circumstance, simulator="tops").event()
        return np.diff(event.outputs - event.ambient, axis=0)[:, 14:].std(axis=1)

    early, late = swing(CUT_START), swing(CUT_END)
    assert early[:60].max() > 0.9 * early.max() and early[-900:].max() < 0.01 * early.max()
    assert late[-300:].max() > 0.5 * late.max() and late[:1400].max() == 0


def test_a_weak_mode_is_seen_in_the_ambient_and_a_forcing_lies_beside_it(simulate, case):
    event = simulate(damping_percent=0.2, duration_s=120)
    mode = event.system.modes.iloc[0]
    assert mode["damping"] == pytest.approx(0.002, abs=2e-5)
    hz, density = periodogram(event.recording().frequency.to_numpy().T, 30, "hann")
    in_band = density[:, hz > 0.5].max(axis=0)
    assert hz[hz > 0.5][in_band.argmax()] == pytest.approx(mode["frequency_hz"], abs=0.02)
    beside = Recipe(case("case14"), "load", 1, 60, WEAK_MODE, 0.5, "tops").event()
    detuning = beside.sources[0].frequency_hz / beside.system.modes["frequency_hz"][0] - 1
    assert 0.03 <= abs(detuning) <= 0.15


def test_a_tripped_line_carries_no_current(simulate):
    event = simulate(None, "line trip", start_s=12)
    assert event.trip.frame == 360 and simulate(None, "line trip", duration_s=10).trip.frame == 75
    current = abs(event.recording(channels="currents").current)
    is_open = (current.iloc[event.trip.frame :] == 0).all()
    assert is_open.sum() == 2 and (current.iloc[: event.trip.frame] > 0).all(axis=None)


@pytest.mark.parametrize("channels", ["frequency", "currents"])
def test_a_faulty_pmu_is_one_of_those_that_there_are(simulate, channels):
    repeated = simulate(None, "repeated samples").recording(0.3, channels)
    assert sorted((repeated.frequency.diff() == 0).mean() > 0.45) == [False] * 3 + [True]
    wobbling = simulate(None, "PMU sinusoid").recording(0.3, channels).frequency
    hz, density = periodogram(wobbling.sub(wobbling.median(axis=1), axis=0).T, 30, "hann")
    peaks = np.sort(density[:, hz < 3.1].max(axis=1))
    assert peaks[-1] > 100 * peaks[-2]


def test_the_ambient_has_the_covariance_by_which_a_peak_is_judged(simulate):
    """Whitened by it, a bin of ambient noise has a power of 1 in each channel, on average."""
    event = simulate("9", "load", 1.0, duration_s=1200, start_s=0)
    (peak,) = event.peaks()
    noisy = event.ambient + np.random.default_rng(0).normal(0, event.noise, event.ambient.shape)
    powers = []
    for part in np.split(noisy, 60):
        forced = visibility.peak(part, 1.0, peak.loads, event.noise).forced[12:13]
        powers.append(peak._replace(forced=forced).best_power(np.arange(28)))
    assert np.mean(powers) == pytest.approx(28, rel=0.15)
    assert peak.best_power(np.array([3])) == pytest.approx(peak.strengths()[3] ** 2)
    (faint,) = simulate("9", "load", 1.0, size_mw=1e-4).peaks()
    seen = [visibility.can_be_seen([one], np.arange(28), 40, 14) for one in (peak, faint)]
    assert seen == [True, False]


def test_the_operators_model_is_as_wrong_as_was_asked(simulate, case):
    for error in (0.0, 0.5):
        ratio = simulate(model_error=error).grid.branches["x_pu"] / case("case14").branches["x_pu"]
        assert_allclose(abs(ratio - 1).max(), error, atol=0.2 * error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": "99"}, "has no bus 99"),
        (
            {"source": "4", "kind": "governor"},
            "no governor at bus 4. Choose from bus 1, 2, 3, 6, 8",
        ),
        ({"source": "2", "kind": "govenor"}, "Did you mean 'governor'"),
        ({"source": "2", "kind": "line trip"}, "has no source"),
        ({"source": "2", "kind": "exciter", "size_mw": 5}, "as size_pu"),
        ({"source": [2, 3], "kind": "converter"}, "has one source"),
        ({"source": "2", "frequency_hz": 20}, "frequency_hz is 20"),
        ({"source": "2", "frequency_hz": np.nan}, "frequency_hz is nan"),
        ({"source": "2", "start_s": 30, "end_s": 10}, "end_s is 10"),
        ({"duration_s": 0}, "duration_s is 0"),
        ({"seed": 0.5}, "whole number"),
        ({"simulator": "psse"}, "Unknown simulator"),
    ],
)
def test_bad_arguments(simulate, arguments, message):
    with pytest.raises(fdloc.InputError, match=message):
        simulate(**arguments)


def test_a_misspelt_condition_is_an_error(simulate):
    with pytest.raises(fdloc.InputError, match="Did you mean 'line out'"):
        conditions.given(simulate(), "line outt")
