"""Rivals of `fdloc.find_sources` that get its first step: the record is pooled into patterns.

The paper's TLS and least squares estimate each sample alone. Here they estimate each pattern, in
which the noise has averaged out, so that a comparison shows what the other two steps add.
"""

from collections.abc import Callable

import numpy as np

from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Estimate
from fdloc.paper.rule import floor_of_fit, name_sources
from fdloc.paper.tls import fit_tls
from fdloc.structured.patterns import Patterns, find_patterns


def pooled(samples: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray, float]:
    """samples = patterns @ waveforms + noise, with at most so many patterns and waveforms of norm
    1; and the noise's standard deviation."""
    found, norm = find_patterns(samples)[0], samples.shape[1] ** 0.5
    noise = float(np.std(samples - found.values.T @ found.waveforms))
    return found.values[:most].T * norm, found.waveforms[:most] / norm, noise


def _on_patterns(
    scales: Callable[[Patterns], np.ndarray] | None, divider: Divider, samples: np.ndarray
) -> Estimate:
    """Solve for each pattern by TLS with these scales, or by least squares without any. Sources are
    named by the usual rule. Its floor is the pooled record's, so it gains from the pooling too."""
    matrix = divider.matrix
    found = Patterns(*(field[: matrix.shape[1]] for field in find_patterns(samples)[0]))
    if not len(found.values):
        rotor = np.zeros((matrix.shape[1], samples.shape[1]))
        return Estimate(rotor, np.zeros(len(rotor), bool))
    if scales is None:
        amplitudes = np.linalg.pinv(matrix) @ found.values.T
    else:
        amplitudes = fit_tls(matrix, found.values.T * scales(found)).rotor / scales(found)
    rotor = amplitudes @ found.waveforms
    floor = floor_of_fit(matrix, found.values.T @ found.waveforms)
    return Estimate(rotor, name_sources(rotor, floor=floor))


def by_pooled_tls(divider: Divider, samples: np.ndarray, rate_hz: float = 0.0) -> Estimate:
    """The paper's TLS, on the pooled record."""
    return _on_patterns(lambda found: np.ones(len(found.values)), divider, samples)


def by_pooled_scaled_tls(
    divider: Divider, samples: np.ndarray, rate_hz: float = 0.0, *, divider_error: float
) -> Estimate:
    """TLS on the pooled record, each pattern scaled until it errs as much as an entry of D does."""
    return _on_patterns(lambda found: divider_error / found.noise_sd, divider, samples)


def by_pooled_least_squares(
    divider: Divider, samples: np.ndarray, rate_hz: float = 0.0
) -> Estimate:
    """Least squares, on the pooled record."""
    return _on_patterns(None, divider, samples)
