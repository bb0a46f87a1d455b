import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fdloc
from fdloc_field.recording import Recording

T = np.arange(3600) / 30


def oscillations(signal, seed=0, **options):
    """Three PMUs see the signal, over red noise and a mode at 0.6 Hz with 5% damping."""
    rng, pole = np.random.default_rng(seed), np.exp(2 * np.pi * 0.6 * (-0.05 + 1j) / 30)
    mode = lfilter([2e-5], np.poly([pole, pole.conjugate()]).real, rng.normal(size=len(T)))
    noise = lfilter([1e-4], [1, -0.95], rng.normal(size=(len(T), 3)), axis=0)
    frequency = np.outer(signal, [0.3, 1, -0.5]) + np.outer(mode, [1, 0.2, -1]) + noise
    recording = Recording(pd.DataFrame(frequency, T, ["a", "b", "c"]), 30.0)
    return fdloc.locate(recording, **options).oscillations


@pytest.mark.parametrize("frequency_hz", [0.06, 0.3, 1.1, 4.8])
def test_frequency_window_and_amplitude(frequency_hz):
    (found,) = oscillations(0.02 * np.sin(2 * np.pi * frequency_hz * T) * (T > 30))
    assert found.frequency_hz == pytest.approx(frequency_hz, abs=0.003)
    assert found.amplitude_hz == pytest.approx(0.02, rel=0.05)
    assert found.start_s == pytest.approx(30, abs=4) and found.end_s > 115
    assert found.sources[0].bus == "b" and not found.confident


def test_harmonics_are_grouped_and_others_are_not():
    square = sum(np.sin(2 * np.pi * 0.25 * k * T) / k for k in (1, 3, 5))
    first, second = oscillations(0.03 * square + 0.01 * np.sin(2 * np.pi * 1.9 * T))
    assert [first.frequency_hz, *first.harmonics_hz] == pytest.approx([0.25, 0.75, 1.25], abs=0.005)
    assert second.frequency_hz == pytest.approx(1.9, abs=0.005)


def test_a_frequency_that_steps_is_followed():
    (found,) = oscillations(0.02 * np.sin(2 * np.pi * np.cumsum(np.where(T < 60, 0.9, 1.0)) / 30))
    assert [s["frequency_hz"] for s in found.track] == pytest.approx([0.9, 1.0], abs=0.005)


@pytest.mark.parametrize("sweep_hz", [0.05, 0.15, 0.3])
def test_a_frequency_that_glides_is_one_oscillation(sweep_hz):
    (found,) = oscillations(0.02 * np.sin(2 * np.pi * np.cumsum(1 + sweep_hz * T / T[-1]) / 30))
    assert 1 < found.frequency_hz < 1 + sweep_hz and found.end_s - found.start_s > 90


def test_ambient_noise_and_ring_downs_give_nothing():
    ring = 0.05 * np.exp(-0.1 * (T - 20)) * np.sin(2 * np.pi * 0.6 * T) * (T > 20)
    assert sum(bool(oscillations(x, seed)) for seed in range(20) for x in (0 * T, ring)) <= 1


def test_a_window_and_a_frequency_can_be_given():
    signal = 0.02 * np.where(T < 60, np.sin(2 * np.pi * 0.3 * T), np.sin(2 * np.pi * 1.7 * T))
    (found,) = oscillations(signal, start_s=65, end_s=110)
    assert (found.frequency_hz, found.start_s) == pytest.approx((1.7, 65), abs=0.01)
    (found,) = oscillations(signal, frequency_hz=2.5)
    assert found.frequency_hz == 2.5 and "stands out" in found.doubts[-1]


@pytest.mark.parametrize(
    "options",
    [
        {"start_s": 500},
        {"start_s": 9, "end_s": 3},
        {"frequency_hz": 20},
        {"method": "tls"},
        {"method": "x"},
    ],
)
def test_bad_options_get_a_message(options):
    with pytest.raises(fdloc.InputError):
        oscillations(0 * T, **options)


def test_bursts_are_one_oscillation_with_episodes():
    (found,) = oscillations(0.02 * np.sin(2 * np.pi * 1.3 * T) * (T % 40 > 22))
    starts = [episode["start_s"] for episode in found.episodes]
    assert starts == pytest.approx([22, 62, 102], abs=3)


@pytest.mark.parametrize(
    ("rate_hz", "frequency_hz"), [(1, 0.02), (1, 0.45), (30, 14.0), (240, 47.0)]
)
def test_the_whole_band_at_any_frame_rate(rate_hz, frequency_hz):
    t = np.arange(3000) / rate_hz
    frequency = 0.01 * np.sin(2 * np.pi * frequency_hz * t) + np.random.default_rng(0).normal(
        0, 2e-3, len(t)
    )
    (found,) = fdloc.locate(
        Recording(pd.DataFrame({"a": frequency}, t), float(rate_hz))
    ).oscillations
    assert found.frequency_hz == pytest.approx(frequency_hz, rel=0.01)
    assert ("alias" in " ".join(found.sentences())) == (frequency_hz > 0.1 * rate_hz)


def test_a_source_that_ambient_noise_hides_in_every_channel_is_found_by_its_shape():
    """All six PMUs share one noise. The source's power in a bin is about twice that noise's,
    which no channel can show, and 900 times that of a PMU's own noise."""
    found = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        frequency = rng.normal(0, 0.02, (len(T), 1)) + rng.normal(0, 0.001, (len(T), 6))
        frequency[:, 0] += 0.001 * np.sin(2 * np.pi * 1.1 * T)
        result = fdloc.locate(Recording(pd.DataFrame(frequency, T, list("abcdef")), 30.0))
        found.append(any(abs(one.frequency_hz - 1.1) < 0.01 for one in result.oscillations))
    assert np.mean(found) >= 0.75
