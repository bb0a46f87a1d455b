"""Step 2, describe. The detection notebook has the rates over more seeds."""

import numpy as np
import pandas as pd
import pytest

import fdloc
from fdloc_bank.simulation import synthetic
from fdloc_field.detection.envelope import demodulate
from fdloc_field.recording import Recording

T = np.arange(6000) / 10


def result(wave, seed=500):
    return fdloc.locate(synthetic.recording(wave, 10.0, np.random.default_rng(seed)))


def sine(frequency_hz, t=T):
    return np.sin(2 * np.pi * frequency_hz * t)


def test_demodulation_recovers_amplitude_and_phase():
    amplitude, phase = 2 + sine(0.005), 2 * np.pi * 0.7 * T + 3 * sine(0.004)
    found = demodulate(
        (amplitude * np.cos(phase) + T / 50).astype(np.complex64), 0.07 * 2 * np.pi, 80
    )
    np.testing.assert_allclose(found.amplitude[100:-100], amplitude[100:-100], rtol=0.01)
    assert abs(np.angle(np.exp(1j * (found.phase - phase)))[100:-100]).max() < 0.01


@pytest.mark.parametrize("damping", [0.01, 0.02, 0.05])
def test_an_ambient_mode_is_natural_and_has_its_damping(damping):
    waves = (
        synthetic.ambient_mode(0.5, damping, len(T), 10.0, np.random.default_rng(s))
        for s in range(500, 520)
    )
    results = [result(0.003 * wave) for wave in waves]
    assert sum(any(o.nature == "forced" for o in r.oscillations) for r in results) <= 1
    errors = [
        abs(r.modes[0].damping_percent / 100 / damping - 1) if r.modes else 1 for r in results
    ]
    assert np.median(errors) < 1 / 3


def test_a_large_mode_is_an_oscillation_too_but_has_no_source():
    found = result(
        0.03 * synthetic.ambient_mode(0.4, 0.02, len(T), 10.0, np.random.default_rng(500))
    )
    (one,) = found.main
    assert one.nature == "natural" and not (one.sources or one.guesses or one.confident)
    assert one.damping_percent == found.modes[0].damping_percent and "source" not in one.answer()
    assert "stability study" in one.action and "Call" not in str(found)


@pytest.mark.parametrize(("frequency_hz", "damping"), [(0.25, 0.01), (0.7, 0.03), (1.5, 0.05)])
def test_a_ring_down_is_a_mode(frequency_hz, damping):
    after = (T - 200).clip(0)
    found = result(
        0.1 * np.exp(-damping * 2 * np.pi * frequency_hz * after) * sine(frequency_hz, after)
    )
    (mode,) = found.modes
    assert not found.oscillations and mode.kind == "ring-down"
    assert mode.frequency_hz == pytest.approx(frequency_hz, rel=0.02)
    assert mode.damping_percent == pytest.approx(100 * damping, rel=0.15)


def test_a_ring_down_is_listed_once():
    rng = np.random.default_rng(500)
    after = (T - 200).clip(0)
    for frequency_hz, damping in rng.uniform([0.2, 0.01], [2, 0.04], (20, 2)):
        decay = np.exp(-damping * 2 * np.pi * frequency_hz * after)
        found = result(0.2 * decay * sine(frequency_hz, after))
        assert [mode.damping_percent for mode in found.modes] == [pytest.approx(100 * damping, 0.1)]


@pytest.mark.parametrize("wander", [0, 0.01, 0.03])
def test_a_steady_amplitude_is_forced_however_the_frequency_wanders(wander):
    waves = (
        synthetic.wandering(0.6, wander, len(T), 10.0, np.random.default_rng(s))
        for s in range(500, 505)
    )
    assert [[one.nature for one in result(0.01 * wave).main] for wave in waves] == [["forced"]] * 5


@pytest.mark.parametrize("step", [0.08, 0.15])
def test_a_large_step_of_the_frequency_is_resolved_in_twenty_cycles(step):
    time_s = T[:600]
    cycles = np.cumsum(np.where(time_s < 30, 0.7, 0.7 * (1 + step))) / 10
    (found,) = result(0.02 * np.sin(2 * np.pi * cycles)).oscillations
    frequencies_hz = [segment["frequency_hz"] for segment in found.track]
    assert frequencies_hz == pytest.approx([0.7, 0.7 * (1 + step)], rel=0.01)
    assert found.track[0]["end_s"] == pytest.approx(30, abs=2)


def test_a_forcing_that_fades_or_pauses_is_no_mode():
    for wave in (np.exp(-T / 300) * sine(2.0), (abs(T - 300) > 100) * sine(0.5)):
        found = result(0.02 * wave)
        assert len(found.main) == 1 and not found.modes


def test_wandering_bursts_are_found():
    hits = 0
    for recording, truth in (synthetic.burst(seed, 150) for seed in range(500, 530)):
        found = fdloc.locate(recording).oscillations
        hits += any(
            one.frequency_hz == pytest.approx(truth["frequency_hz"], rel=0.1)
            and truth["start_s"] < (one.start_s + one.end_s) / 2 < truth["end_s"]
            for one in found
        )
    assert hits >= 27


@pytest.mark.parametrize(("second_hz", "count"), [(1.228, 1), (1.218, 2)])
def test_a_harmonic_must_be_locked_in_phase(second_hz, count):
    """The frequencies and the length are those of the contest's case 10."""
    found = result((0.02 * sine(0.614) + 0.01 * sine(second_hz))[:600]).oscillations
    assert len(found) == count and len(found[0].harmonics_hz) == 2 - count


def test_a_large_harmonic_of_a_small_fundamental_matters():
    (found,) = result(0.002 * sine(0.3) + 0.03 * sine(0.9)).main
    assert found.frequency_hz == pytest.approx(0.3, abs=0.001)
    assert found.amplitude_hz == pytest.approx(0.03, rel=0.05)


def test_the_mode_shape_is_the_one_that_was_put_in():
    (found,) = result(0.02 * sine(1.1)).main
    shape = {e.bus: e.magnitude * np.exp(1j * np.radians(e.phase_deg)) for e in found.mode_shape}
    assert [shape[bus] / shape["A"] for bus in "ABCD"] == pytest.approx(synthetic.SHAPE, abs=0.02)


@pytest.mark.parametrize(
    ("rate_hz", "frames", "frequency_hz"), [(0.1, 200, 0.008), (240, 480, 20), (30, 60, 6)]
)
def test_sparse_samples_and_short_records(rate_hz, frames, frequency_hz):
    t = np.arange(frames) / rate_hz
    values = 50 + 0.02 * sine(frequency_hz, t) + np.random.default_rng(0).normal(0, 1e-3, frames)
    (found,) = fdloc.locate(fdloc.read_recording(pd.DataFrame({"time": t, "A.f": values}))).main
    assert found.frequency_hz == pytest.approx(frequency_hz, rel=0.02)


def test_no_odd_record_breaks_the_detector():
    for seed in range(120):
        rng = np.random.default_rng(seed)
        n = np.arange(int(np.exp(rng.uniform(np.log(16), np.log(2000)))))
        wave = np.sin(rng.uniform(0, np.pi) * n)
        waves = [wave, np.sign(wave), wave * np.exp(-n / 30), n % 9 == 0, n > len(n) / 2, 0 * n]
        values = np.outer(waves[seed % 6], [1, -0.5]) + rng.choice([0, 0.01]) * rng.normal(
            size=(len(n), 2)
        )
        values[rng.integers(len(n)) :, 1] = np.nan
        found = fdloc.locate(Recording(pd.DataFrame(values, n / 10, ["a", "b"]), 10.0))
        assert all(
            0 < one.frequency_hz <= 5 and one.start_s < one.end_s for one in found.oscillations
        )
