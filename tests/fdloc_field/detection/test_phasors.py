"""The phasors and the complex frequency, against the formula that the signals were made from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.found import Segment
from fdloc_field.detection.phasors import measure
from fdloc_field.recording import Recording
from fdloc_field.signals import small_signals

T = np.arange(1200) / 30
OMEGA = 2 * np.pi * 0.8
SHAPE = np.array([0.01, 0.004j, -0.006 + 0.002j])


def phasors_of(growth):
    """Angles of Re(SHAPE exp(s t)), with t from the middle of the record."""
    waves = np.exp((growth + 1j * OMEGA) * (T - 20))[:, None] * SHAPE
    noise = np.random.default_rng(0).normal(0, 1e-6, waves.shape)
    angle = pd.DataFrame(waves.real + noise, T, ["a", "b", "c"])
    signals = small_signals(Recording(angle * 0, 30.0, angle=angle), 0, len(T))
    return measure(signals, OMEGA * (T - 20), 0)


def test_a_steady_oscillation_has_its_amplitudes_and_phases():
    assert_allclose(phasors_of(0.0).values, SHAPE, rtol=1e-3)


@pytest.mark.parametrize("growth", [-0.05, 0.0, 0.03])
def test_the_real_part_of_s_is_the_rate_of_growth(growth):
    found = phasors_of(growth)
    assert found.s == pytest.approx(growth + 1j * OMEGA, abs=1e-3)
    assert_allclose(found.values / found.values[0], SHAPE / SHAPE[0], rtol=1e-3)


@pytest.mark.parametrize("frames", [6, 9, 10, 11, 12])
@pytest.mark.parametrize("place", [0, 0.5, 1])
def test_the_briefest_segment_has_a_noise_level_at_any_frequency(frames, place):
    angle = pd.DataFrame(np.random.default_rng(0).normal(0, 1e-3, (len(T), 2)), T, ["a", "b"])
    signals = small_signals(Recording(angle * 0, 30.0, angle=angle), 0, len(T))
    ones = np.ones(len(signals.rates))
    first = int(place * (len(ones) - frames))
    for frequency_hz in np.arange(3, 15, 0.25):
        envelope = Envelope(ones, ones, 2 * np.pi * frequency_hz / 30 * ones.cumsum(), frames)
        noise = Segment(signals, envelope, first, first + frames).phasors.noise()
        assert ((noise > 1e-5) & (noise < 1e-2)).all()
