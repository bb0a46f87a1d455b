"""The modes that ring after a disturbance, by the matrix pencil (equations 15 and 16).

A well-damped ring-down is over in a few cycles, and makes no narrow peak in a spectrogram. So it is
sought in time: first the disturbances, and then the damped sinusoids that follow each.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from fdloc_field.detection.odds import Pole
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.masks import runs

ONE_SD = 0.68  # the share of a normal variable's values that lie within one s.d.


class RingDown(NamedTuple):
    """A mode that rings from frame ``first`` on. ``surprise`` is its energy over the ambient's."""

    first: int
    pole: Pole
    surprise: float


def principal_components(x: np.ndarray, most: int) -> np.ndarray:
    """The strongest of channels x frames. They part a mode from the drift that all buses share."""
    if len(x) <= x.shape[1]:
        return np.linalg.eigh(x @ x.T)[1][:, ::-1][:, :most].T @ x
    powers, courses = np.linalg.eigh(x.T @ x)  # the same, from the smaller matrix
    return (np.sqrt(powers.clip(0)) * courses)[:, ::-1][:, :most].T


def innovations(x: np.ndarray, order: int, dynamic_range: float) -> np.ndarray:
    """Equation 15: the squared error of predicting each channel from its last ``order`` frames,
    over that error's usual square. Channels x frames, as ``x`` is."""
    ratios = np.empty_like(x)
    for ratio, samples in zip(ratios, x.astype(float), strict=True):
        lags = np.array([samples[lag:] @ samples[: len(samples) - lag] for lag in range(order + 1)])
        lags[0] += dynamic_range * lags[0] + TINY
        weights = linalg.solve_toeplitz(lags[:-1], lags[1:])
        squares = signal.lfilter([1, *-weights], 1, samples) ** 2
        ratio[:] = squares / (np.quantile(squares, ONE_SD) + dynamic_range * squares.max() + TINY)
    return ratios


def disturbances(x: np.ndarray, settings: Settings = SETTINGS) -> list[int]:
    """The frames at which the innovations leap above all that noise would give, and above those
    just before. They are in order; of many, the loudest are kept."""
    order, width = settings.predictor_frames, settings.disturbance_frames
    ratios = innovations(x, order, settings.dynamic_range)
    loudness = uniform_filter1d(ratios, width, origin=(width - 1) // 2).max(axis=0)
    before = maximum_filter1d(np.append(np.zeros(width), loudness), order, origin=(order - 1) // 2)
    leaps = loudness > np.maximum(np.log(x.size), settings.leap_ratio * before[: len(loudness)])
    starts = runs(leaps)[0]
    starts = starts[np.diff(starts, prepend=-np.inf) > 2 * width]
    heights = [loudness[start : start + order].max() for start in starts]
    return sorted(starts[np.argsort(heights)[::-1][: settings.most_disturbances]].tolist())


def matrix_pencil(y: np.ndarray, least_share: float = 1 / 300) -> np.ndarray:
    """Equation 16: the poles z of channels x frames that are sums of terms a z^n, in noise.

    The right singular vectors of the channels' Hankel matrices span the vectors (1, z, z^2, ...).
    One frame's shift multiplies each of those by its z. A singular value counts if it has twice the
    median one, which is the noise's, and the ``least_share`` of the largest.
    """
    hankel = np.vstack(list(sliding_window_view(y, y.shape[1] // 3 + 1, axis=1)))
    _, singular, right = np.linalg.svd(hankel, full_matrices=False)
    basis = right[singular > max(2 * np.median(singular), least_share * singular[0])].T
    return np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)


def energies(y: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Channels x poles: how much the squared residual of the fit would grow without each pole."""
    frames = np.arange(y.shape[1])
    waves = np.exp(np.log(poles + TINY) * (frames[:, None] - frames[-1] * (abs(poles) > 1)))
    inverse = np.linalg.pinv(waves)
    return abs(y @ inverse.T) ** 2 / ((abs(inverse) ** 2).sum(axis=1) + TINY)


def ambient_energy(x: np.ndarray, pole: Pole, first: int, cycles: int) -> np.ndarray:
    """For each channel: the mean energy that a few cycles at this pole take from the ambient. That
    is measured before the ``first`` frame; or at all times, by the lower quartile, if that is less.
    """
    frames = min(round(cycles * 2 * np.pi / pole.omega), x.shape[1] // 4)
    wave = np.exp((1j * pole.omega - pole.decay) * np.arange(frames))
    wave -= wave.mean()
    matched = signal.oaconvolve(x, wave[None, ::-1].conj() / np.linalg.norm(wave), "valid", axes=1)
    usual = np.quantile(abs(matched) ** 2, 1 / 4, axis=1) / np.log(4 / 3)
    before = abs(matched[:, : max(first - frames, 0)]) ** 2
    return np.minimum(usual, before.mean(axis=1)) if before.size else usual


def _modes(x: np.ndarray, start: int, stop: int, settings: Settings) -> Iterator[RingDown]:
    """Those that ring between these frames, in the channels that stand out most. The disturbances
    at both ends are no damped sinusoids, and are left out.

    A mode must make a whole cycle, be seen to fall, and have more energy than the ambient would
    give the best of all frames and channels.
    """
    y = x[:, start + settings.disturbance_frames : stop]
    frames, reach = y.shape[1], 4 * settings.ring_down_frames
    around = x[:, max(start - reach, 0) : stop + reach]
    level = np.median(abs(np.diff(around)), axis=1) + settings.dynamic_range**0.5 * y.std() + TINY
    best = np.argsort(-y.std(axis=1) / level)[: settings.ring_down_channels]
    y, around = (part[best].astype(float) / level[best, None] for part in (y, around))
    poles = matrix_pencil(y)
    swings = (2 * np.pi / frames < np.angle(poles)) & (np.angle(poles) < 2 * np.pi / 3)
    energy = energies(y, poles)[:, swings]
    for z, own in zip(poles[swings], energy.T, strict=True):
        pole = Pole(float(np.angle(z)), float(-np.log(abs(z))))
        falls = pole.damping > settings.least_ring_down_damping and pole.decay * frames > 1 / 4
        is_large = own.sum() > settings.least_mode_share * energy.sum(axis=0).max()
        if falls and is_large and pole.damping < settings.most_damping:
            ambient = ambient_energy(around, pole, min(start, reach), settings.fewest_cycles)
            if (surprise := (own / (ambient + TINY)).max()) > 2 * np.log(x.size):
                yield RingDown(start, pole, float(surprise))


def find_ring_downs(x: np.ndarray, rate_hz: float, settings: Settings = SETTINGS) -> list[RingDown]:
    """Those of channels x frames. Each is fitted from its disturbance up to the next one."""
    step = max(int(rate_hz / settings.ring_down_rate_hz), 1)
    is_sparse = rate_hz < settings.ring_down_rate_hz / 3
    if is_sparse or x.shape[1] < 4 * step * settings.predictor_frames:
        return []
    slow = signal.resample_poly(x, 1, step, axis=1)
    slow = principal_components(slow, 2 * settings.ring_down_channels)
    starts = disturbances(slow, settings)
    found: list[RingDown] = []
    for start, following in zip(starts, [*starts[1:], slow.shape[1]], strict=False):
        stop = min(start + settings.ring_down_frames, following - settings.disturbance_frames // 2)
        if stop - start > settings.disturbance_frames + settings.predictor_frames:
            found += _modes(slow, start, stop, settings)
    return [
        RingDown(step * first, Pole(pole.omega / step, pole.decay / step), surprise)
        for first, pole, surprise in found
    ]
