"""Ours, not the paper's: pool a record over time before anything is estimated from it.

The paper estimates each sample alone. But with k sources the record has rank k, and an oscillation
fills few frequencies, so the record can be reduced to k bus patterns in which most of the noise has
averaged out. `structured` works on those patterns, and so can TLS and least squares.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg
from scipy.ndimage import binary_dilation
from scipy.special import chdtri

from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Estimate
from fdloc.paper.rule import floor_of_fit, name_sources
from fdloc.paper.tls import fit_tls


def pooled(samples: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, float]:
    """samples = patterns @ waveforms + noise; and the noise's standard deviation.

    An oscillation fills few frequencies, and weak patterns show better in those alone. The whole
    record is used where it shows more, as it does for a broadband waveform.
    """
    spectrum = fft.dct(samples, norm="ortho")
    size = linalg.svdvals(spectrum)
    noise = max(np.median(size) / np.sqrt(max(samples.shape)), 1e-7 * size[0])
    loud = (spectrum**2).sum(axis=0) > noise**2 * chdtri(len(samples), 0.01 / samples.shape[1])
    loud = binary_dilation(loud, iterations=4)
    found = []
    for kept in (loud, np.ones_like(loud)):
        vectors, power = np.linalg.eigh((spectrum * kept) @ spectrum.T)[::-1]
        edge = np.sqrt(len(samples)) + np.sqrt(kept.sum())  # of the singular values of pure noise
        strong = np.flatnonzero(power > (noise * (edge + 1.5)) ** 2)[::-1][:most]
        vectors, size = vectors[:, strong], np.sqrt(power[strong])
        found.append((vectors * size, fft.idct((vectors / size).T @ spectrum * kept, norm="ortho")))
    return *max(found, key=lambda pair: len(pair[1])), noise


def _on_patterns(
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray], divider: Divider, samples: np.ndarray
) -> Estimate:
    """Solve for each pattern, at the size of a sample, and name sources by the usual rule. Its
    floor is the pooled record's, so a weak source gains from the pooling too."""
    matrix, count = divider.matrix, samples.shape[1]
    patterns, waveforms, _ = pooled(samples, matrix.shape[1])
    if not patterns.size:
        return Estimate(np.zeros((matrix.shape[1], count)), np.zeros(matrix.shape[1], bool))
    rotor = solve(matrix, patterns / count**0.5) @ waveforms * count**0.5
    return Estimate(rotor, name_sources(rotor, floor=floor_of_fit(matrix, patterns @ waveforms)))


def by_pooled_tls(divider: Divider, samples: np.ndarray, rate_hz: float = 0.0) -> Estimate:
    """The paper's TLS, on the pooled record."""
    return _on_patterns(lambda matrix, b: fit_tls(matrix, b).rotor, divider, samples)


def by_pooled_least_squares(
    divider: Divider, samples: np.ndarray, rate_hz: float = 0.0
) -> Estimate:
    """Least squares, on the pooled record."""
    return _on_patterns(lambda matrix, b: np.linalg.pinv(matrix) @ b, divider, samples)
