"""Which peaks belong to an oscillation that is already known."""

import numpy as np
import pytest

from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.grouping import Component, log_coincidence, trace, unexplained
from fdloc_field.detection.spectrogram import Peak

FRAMES = 6000
N = np.arange(FRAMES)


def peak(cycles, amplitude):
    return Peak(0, 0, FRAMES, cycles, FRAMES, amplitude, 100.0, 50.0, False)


@pytest.mark.parametrize(
    ("cycles", "amplitude", "is_explained"),
    [(520, 0.25, True), (480, 0.25, True), (560, 0.5, False), (800, 0.01, False)],
    ids=["upper sideband", "lower sideband", "too large for one", "faint, beyond the band"],
)
def test_a_modulated_oscillation_explains_its_sidebands_alone(cycles, amplitude, is_explained):
    """500 cycles, with 20 cycles of a modulation by a half: sidebands of a quarter at 500 +- 20.
    Smoothing over 100 frames leaves the envelope nothing to say beyond 500 +- 120."""
    size, phase = 1 + 0.5 * np.sin(2 * np.pi * 20 * N / FRAMES), 2 * np.pi * 500 * N / FRAMES
    x = (size * np.cos(phase)).astype(np.float32)[None]
    found = Component(peak(500, 1.0), Envelope(x[0], size, phase, 100), [(0, FRAMES)], False, 0.0)
    assert (unexplained(x, [peak(cycles, amplitude)], found) == []) == is_explained


@pytest.mark.parametrize(("cycles_apart", "is_new"), [(0.0, False), (0.7, False), (1.5, True)])
def test_a_peak_within_a_bin_of_a_known_oscillation_is_not_a_new_one(cycles_apart, is_new):
    noise = np.random.default_rng(0).normal(0, 0.01, FRAMES)
    x = (np.cos(2 * np.pi * 500 * N / FRAMES) + noise).astype(np.float32)[None]
    other = Envelope(x[0], np.ones(FRAMES), 2 * np.pi * (500 + cycles_apart) * N / FRAMES, 100)
    known = Component(peak(500, 1.0), other, [(0, FRAMES)], False, 0.0)
    assert (trace(x, peak(500, 1.0), [peak(500, 1.0)], [known]) is not None) == is_new


def test_an_envelope_that_slips_against_a_known_one_is_not_a_new_one():
    """They keep step, but for three cycles that are lost within a tenth of the record."""
    x = np.cos(2 * np.pi * 500 * N / FRAMES).astype(np.float32)[None]
    phase = 2 * np.pi * (500 * N / FRAMES + 3 * np.clip((N - 2000) / 600, 0, 1))
    other = Envelope(x[0], np.ones(FRAMES), phase, 100)
    known = Component(peak(500, 1.0), other, [(0, FRAMES)], False, 0.0)
    assert trace(x, peak(500, 1.0), [peak(500, 1.0)], [known]) is None


def test_an_unrelated_line_seldom_lies_on_a_low_multiple():
    """By hand: 500 cycles, as the first harmonic to show and of the third order, give 500 / 3.
    At four times the fundamental's size, it is four times less."""
    envelope = Envelope(np.ones(FRAMES), np.ones(FRAMES), 2 * np.pi * 500 * N / FRAMES, 100)
    fundamental, small, large = (
        Component(peak(cycles, size), envelope, [(0, FRAMES)], False, 0.0)
        for cycles, size in ((500, 1.0), (1500, 0.1), (1500, 4.0))
    )
    assert np.exp(log_coincidence(fundamental, small, 3)) == pytest.approx(500 / 3)
    assert np.exp(log_coincidence(fundamental, large, 3)) == pytest.approx(500 / 12)
