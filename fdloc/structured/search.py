"""Step 3: the probable sets of sources. A *cost* is -2 log of a probability, up to a constant.

For a set S of candidates, let G and b be its blocks of the likelihood's gram and moment. Then its
amplitudes have the mean G^-1 b and the covariance G^-1, and integrating over them gives

    cost(S) = cost(no source) - b' G^-1 b + log det G.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from fdloc.structured.likelihood import Likelihood
from fdloc.structured.patterns import Patterns

PATIENCE = 8  # sets whose neighbours are tried in vain before the search ends


def fit_set(likelihood: Likelihood, members: list[int]) -> tuple[np.ndarray, ...]:
    """For each error model: the cost of a set, and the mean and covariance of its amplitudes."""
    moment = likelihood.moment[:, members].reshape(len(likelihood.cost), -1)
    gram = likelihood.gram[:, members][:, :, :, members].reshape(*moment.shape, moment.shape[1])
    covariance = np.linalg.inv(gram)
    mean = np.einsum("mij,mj->mi", covariance, moment)
    cost = likelihood.cost - (mean * moment).sum(axis=1) + np.linalg.slogdet(gram)[1]
    return cost, mean, covariance


def costs_with_one_more(likelihood: Likelihood, members: list[int]) -> np.ndarray:
    """The cost of the set with each candidate added (models x candidates), by Schur complements."""
    models, count, rank = likelihood.moment.shape
    cost, mean, covariance = fit_set(likelihood, members)
    cross = likelihood.gram[:, members].reshape(models, -1, count, rank).swapaxes(1, 2)
    moment = likelihood.moment - (mean[:, None, None] @ cross)[:, :, 0]
    gram = np.einsum("mcicj->mcij", likelihood.gram) - cross.mT @ (covariance[:, None] @ cross)
    moment[:, members], gram[:, members] = 0, np.eye(rank)  # adding a member changes nothing
    explained = (moment * np.linalg.solve(gram, moment[..., None])[..., 0]).sum(axis=2)
    return cost[:, None] - explained + np.linalg.slogdet(gram)[1]


def probable_sets(
    likelihood: Likelihood, least: int, machines: int
) -> list[tuple[list[int], float]]:
    """Sets of at least ``least`` candidates with their probabilities, the most probable first.

    The error models are equally likely beforehand, and each member has odds of 1 to ``machines``.
    The best set not yet visited gains a member; if that is no better, it swaps or loses one.
    """
    costs = {frozenset[int](): -2 * logsumexp(-likelihood.cost / 2)}
    extended, visited, in_vain = set[frozenset[int]](), set[frozenset[int]](), 0

    def merit(members: frozenset[int]) -> tuple[int, float]:
        return max(least - len(members), 0), costs[members]

    def extend(base: frozenset[int]) -> None:
        if base not in extended:
            extended.add(base)
            more = -2 * logsumexp(-costs_with_one_more(likelihood, sorted(base)) / 2, axis=0)
            for candidate, cost in enumerate(more):
                costs[base | {candidate}] = cost + 2 * np.log(machines) * len(base | {candidate})

    while in_vain < PATIENCE and (waiting := costs.keys() - visited):
        visited.add(members := min(waiting, key=merit))
        in_vain = 0 if members == min(costs, key=merit) else in_vain + 1
        extend(members)
        if merit(min(costs.keys() - visited, key=merit, default=members)) >= merit(members):
            for gone in members:
                extend(members - {gone})
    ranked = sorted((members for members in costs if len(members) >= least), key=merit)
    probabilities = softmax([-costs[members] / 2 for members in ranked])
    return [(sorted(members), p) for members, p in zip(ranked, probabilities, strict=True)]


def rotor_waveforms(
    likelihood: Likelihood, members: list[int], patterns: Patterns, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The members' rotor speeds (k x T) and their s.d., averaged over the error models.

    Three variances add up: that of the amplitudes, that of the patterns' waveforms, and that of a
    source's own 1/x, whose error rescales its waveform unseen.
    """
    cost, means, covariances = fit_set(likelihood, members)
    weights, shape = softmax(-cost / 2), (len(members), len(prior))
    mean = weights @ means
    covariance = np.tensordot(weights, covariances, 1) + (means - mean).T * weights @ (means - mean)
    of_each_member = np.einsum("kikj->kij", covariance.reshape(shape + shape))
    waveforms = prior[:, None] * patterns.waveforms
    rotor = mean.reshape(shape) @ waveforms
    variance = np.sum(of_each_member @ waveforms * waveforms, axis=1)
    variance += mean.reshape(shape) ** 2 @ (prior * patterns.waveform_sd)[:, None] ** 2
    variance += weights @ likelihood.machine_error**2 * rotor**2
    return rotor, variance**0.5
