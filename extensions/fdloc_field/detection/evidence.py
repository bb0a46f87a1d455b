"""The evidence for an explanation: its likelihood, averaged over its prior (equation 13).

An explanation with many free parameters fits anything, so its best fit says little. The average
charges it for every value that it allows and that the data rule out.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc


class Evidence(NamedTuple):
    """For K explanations: (K,) the log evidence, and (K, parameters) the posterior mean."""

    log: np.ndarray
    mean: np.ndarray


@cache
def _normal_points(trials: int, parameters: int) -> np.ndarray:
    """Standard normal points that are spread more evenly than random ones, and never change."""
    return ndtri(qmc.Sobol(parameters, seed=0).random(trials))


def _next_proposal(
    points: np.ndarray, log_weights: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the best eighth of the points, and a root of their covariance. A little of the
    last covariance is kept, so that the proposal stays wider than the posterior."""
    best = points[np.argsort(-log_weights)[: len(points) // 8]]
    return best.mean(axis=0), np.linalg.cholesky(np.cov(best.T) + root @ root.T / 4)


def integrate(
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    explanations: int,
    parameters: int,
    trials: int = 128,
    rounds: int = 5,
) -> Evidence:
    """Adaptive importance sampling, for parameters whose prior is standard normal.

    ``log_likelihood`` takes (explanations, trials, parameters) to (explanations, trials). Each
    round draws its trials around the best of the round before. A trial's weight is its likelihood
    times its prior density, over the density with which it was drawn.
    """
    normal = _normal_points(trials, parameters)
    proposals = [(np.zeros(parameters), np.eye(parameters))] * explanations
    for _ in range(rounds):
        means, roots = map(np.array, zip(*proposals, strict=True))
        points = means[:, None] + normal @ roots.transpose(0, 2, 1)
        log_weights = log_likelihood(points) + (normal**2 - points**2).sum(axis=2) / 2
        log_weights += np.linalg.slogdet(roots)[1][:, None]
        proposals = list(map(_next_proposal, points, log_weights, roots))
    mean = np.einsum("kt,ktp->kp", softmax(log_weights, axis=1), points)
    return Evidence(logsumexp(log_weights, axis=1) - np.log(trials), mean)
