"""Step 1: reduce a record to a few bus patterns, in which the noise has averaged out.

With r independent waveforms, the record of m PMUs and T samples is a matrix of rank r, plus noise.
The noise is independent between PMUs. After a cosine transform it is nearly so between frequency
bins too, with the variance level[PMU] * spectrum[bin]. Both factors are estimated from the record.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import chdtri

MOST_PATTERNS = 16
MOST_ROUNDS, SETTLED = 12, 0.2  # rounds end when no variance changes by more than this fraction
DYNAMIC_RANGE = 100  # no PMU or bin is trusted to have this much less noise power than the mean
FALSE_PEAKS = 0.001  # the chance that noise alone gives a record a spectral peak
MARGIN = 2.0  # by which a singular value must exceed the largest of white noise, in its s.d.
LEAST_NOISE = 1e-4  # relative; it keeps a record without noise within single precision


class Patterns(NamedTuple):
    """samples = values.T @ waveforms + noise. Each field has a row for each of the r patterns."""

    values: np.ndarray  # r x m, in the unit of the samples
    noise_sd: np.ndarray  # of the values, at a PMU whose level is 1
    noise_share: np.ndarray  # of their sum of squares
    waveforms: np.ndarray  # r x T, each with a mean square of 1
    waveform_sd: np.ndarray  # the root mean square of each one's error


def find_patterns(samples: np.ndarray) -> tuple[Patterns, np.ndarray]:
    """The patterns of m x T samples, and the square root of each PMU's level. The noise and the
    patterns are estimated in turn."""
    unit = abs(samples).max() or 1.0
    record = fft.dct((samples / unit).astype(np.float32), norm="ortho")
    level, spectrum = noise_variance(record, np.ones(len(record), np.float32))
    for round_number in range(1, MOST_ROUNDS + 1):
        noise_sd = np.outer(level**0.5, spectrum**0.5)
        white = record / noise_sd
        vectors, noise_share = significant_vectors(white)
        scores = vectors.T @ white
        gain = 1 - 1 / uniform_filter1d(scores**2, band(record) // 2).clip(1)  # Wiener's filter
        # The leave-one-out residual: with it, a noisy PMU cannot pass its noise off as a pattern.
        residual = (white - vectors @ (gain * scores)) / (1 + LEAST_NOISE - vectors**2 @ gain)
        update = noise_variance(residual * noise_sd, level)
        change = np.concatenate(update) / np.concatenate([level, spectrum]) - 1
        if abs(change).max() < SETTLED or round_number == MOST_ROUNDS:
            break
        level, spectrum = update
    signals = fft.idct(gain * scores * spectrum.astype(float) ** 0.5, norm="ortho")
    size = np.mean(signals**2, axis=1) ** 0.5
    return Patterns(
        values=unit * (level[:, None] ** 0.5 * vectors * size).T,
        noise_sd=unit * size * np.sqrt(noise_share / len(record)).clip(LEAST_NOISE),
        noise_share=noise_share,
        waveforms=signals / size[:, None],
        waveform_sd=np.mean(gain * spectrum, axis=1) ** 0.5 / size,
    ), level.astype(float) ** 0.5


def band(record: np.ndarray) -> int:
    """The odd number of bins over which a spectrum is taken to be smooth: a thirtieth of all."""
    return 2 * int(np.clip(record.shape[1] // 60, 7, 30)) + 1


def noise_variance(residual: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level (m, with a mean of 1) and the spectrum (T) of a transformed residual, from the last
    ``level``. Peaks may still be in it, so all bins count alike and the spectrum is a median."""
    power = residual**2 + LEAST_NOISE**2 / residual.shape[1]
    level = power @ (1 / (1 / level @ power))
    level = (level / level.mean()).clip(1 / DYNAMIC_RANGE)
    spectrum = median_filter(1 / level @ power, band(power)) / float(chdtri(len(power), 0.5))
    return level, spectrum.clip(spectrum.mean() / DYNAMIC_RANGE)


def significant_vectors(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors (m x r) that noise of variance 1 cannot explain, and the share of
    each that is noise. A weak oscillation shows best in the spectral peaks alone, and a broadband
    waveform in all bins; the choice that shows more vectors is taken.

    In K bins, noise has singular values s up to sqrt(m) + sqrt(K). A signal of energy e gives
    s^2 = (e + m)(e + K) / e, and a vector whose share of noise is m (e + K) / (e (e + m)).
    """
    pmus, count = white.shape
    is_peak = np.einsum("ij,ij->j", white, white) > chdtri(pmus, FALSE_PEAKS / count)
    found = []
    for part, bins in ((white[:, is_peak], is_peak.sum()), (white, count)):
        vectors, values = leading_singular_vectors(part)
        keep = values > pmus**0.5 + bins**0.5 + MARGIN
        half = (values[keep].astype(float) ** 2 - pmus - bins) / 2
        energy = half + np.sqrt(half**2 - pmus * bins)
        found.append((vectors[:, keep], pmus * (energy + bins) / (energy * (energy + pmus))))
    return max(found, key=lambda pair: len(pair[1]))


def leading_singular_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At most `MOST_PATTERNS` left singular vectors and their values, by subspace iteration."""
    basis = np.random.default_rng(0).standard_normal((len(matrix), MOST_PATTERNS), np.float32)
    for _ in range(3):
        basis = np.linalg.qr(matrix @ np.linalg.qr(matrix.T @ basis)[0])[0]
    rotation, values, _ = np.linalg.svd(basis.T @ matrix, full_matrices=False)
    return basis @ rotation, values
