"""The posterior of a set of candidates: sources, and faults of PMUs (equations 10 to 13).

Everything here is whitened, so that the errors have unit variance, and amplitudes are counted in
units of their prior size. There are N candidates, the C sources first; K plants; and 2m data.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from fdloc_field.locator.bayes.covariance import Gaussian, misfit
from fdloc_field.locator.bayes.energy import Energies
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem

Members = tuple[int, ...]
_AS_COMPLEX = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])  # four real numbers as two complex ones


@dataclass(frozen=True)
class Whitened:
    """The problem at one swing.

    Attributes:
        y: (2m,) the data.
        gains: (N, 4, 2m) the data's response to each candidate's amplitudes.
        gram: (N, 4, 4) the identity plus each candidate's gains times their transpose.
        log_chance: (N,) each candidate's log prior probability.
        unit: (C,) the prior size of a source's amplitudes, in the units of its equations.
        plant_gains: (K, 2m) how each plant's expected energy follows the residual.
        plant_losses: (N, 4, K) how each amplitude lowers that, by explaining some of the residual.
        plant_sd: (K,) what is left of each plant's standard deviation, with its leeway.
    """

    y: np.ndarray
    gains: np.ndarray
    gram: np.ndarray
    log_chance: np.ndarray
    unit: np.ndarray
    energies: Energies
    plant_gains: np.ndarray
    plant_losses: np.ndarray
    plant_sd: np.ndarray


@dataclass(frozen=True)
class Fitted:
    """Each candidate, fitted beside the members of a set.

    Attributes:
        amplitudes, covariance: (N, 4) and (N, 4, 4), the posterior of its amplitudes.
        log_likelihood: (N,) of the set with it, against no candidate at all.
        plant_energy: (N, K) each plant's posterior mean energy.
        plant_losses: (N, 4, K) as in `Whitened`, with the members' amplitudes refitted.
    """

    amplitudes: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray
    plant_energy: np.ndarray
    plant_losses: np.ndarray


@dataclass(frozen=True)
class Scores:
    """For each candidate beside a set: the log ``posterior``; its ``fit``, which leaves out what is
    expected of a source's energy; its ``strength``; and its ``amplitudes``."""

    posterior: np.ndarray
    fit: np.ndarray
    strength: np.ndarray
    amplitudes: np.ndarray


def whitened(problem: Problem, data: Gaussian, energies: Energies, prior: Prior) -> Whitened:
    """Multiply the data and all gains by the inverse of the covariance's Cholesky factor."""
    inverse = linalg.lapack.dtrtri(data.lower, lower=1)[0]

    def whiten(rows: np.ndarray) -> np.ndarray:
        flat = rows.reshape(-1, len(data.y))
        return linalg.blas.dtrmm(1.0, inverse, flat.T, lower=1).T.reshape(rows.shape)

    unit = prior.strength / np.linalg.norm(energies.per_amplitude, axis=1).clip(1e-30)
    of_faults = (problem.fault_gains @ inverse.T).reshape(-1, 4, len(data.y))
    gains = np.concatenate([whiten(problem.gains), of_faults])
    gains[: len(unit)] *= unit[:, None, None]
    chance = np.append(problem.sources.chance, np.full(len(problem.faults), prior.faulty))
    plant_gains = whiten(energies.covariance)
    left = (energies.variance - (plant_gains**2).sum(axis=1)).clip(0)
    return Whitened(
        y=inverse @ data.y,
        gains=gains,
        gram=np.eye(4) + gains @ gains.transpose(0, 2, 1),
        log_chance=np.log(chance + 1e-300),
        unit=unit,
        energies=energies,
        plant_gains=plant_gains,
        plant_losses=(gains.reshape(-1, len(data.y)) @ plant_gains.T).reshape(len(gains), 4, -1),
        plant_sd=np.sqrt(left + prior.leeway**2 * energies.variance + 1e-30),
    )


def fit_members(case: Whitened, members: Members) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With D the members' gains: the covariance inv(I + D D') of their amplitudes, the amplitudes
    that this times D y gives, and the residual."""
    design = case.gains[list(members)].reshape(-1, len(case.y))
    covariance = np.linalg.inv(np.eye(len(design)) + design @ design.T)
    amplitudes = covariance @ (design @ case.y)
    return covariance, amplitudes, case.y - amplitudes @ design


def fit_each(case: Whitened, members: Members, prior: Prior) -> Fitted:
    """Equation 10 for the members and each further candidate, by the Schur complement."""
    count, size = len(case.gains), len(case.y)
    flat, design = case.gains.reshape(-1, size), case.gains[list(members)].reshape(-1, size)
    of_members, _, residual = fit_members(case, members)
    overlap = (flat @ design.T).reshape(count, 4, -1)
    precision = case.gram - overlap @ of_members @ overlap.transpose(0, 2, 1)
    covariance, moment = np.linalg.inv(precision), (flat @ residual).reshape(count, 4)
    amplitudes = (covariance @ moment[..., None])[..., 0]

    squares = case.y @ residual - (moment * amplitudes).sum(axis=1)
    log_volume = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(of_members)[1]
    log_likelihood = (
        misfit(case.y @ case.y, size, prior) - misfit(squares, size, prior) - log_volume / 2
    )

    plant_losses = case.plant_losses
    if members:
        refitted = of_members @ design @ case.plant_gains.T
        plant_losses = plant_losses - (overlap.reshape(4 * count, -1) @ refitted).reshape(
            count, 4, -1
        )
    plant_energy = (
        case.energies.mean
        + case.plant_gains @ residual
        - (amplitudes[:, None] @ plant_losses)[:, 0]
    )
    return Fitted(amplitudes, covariance, log_likelihood, plant_energy, plant_losses)


def log_plants_damp(case: Whitened, fitted: Fitted, members: Members, prior: Prior) -> np.ndarray:
    """Equation 11: (N,) ln P(every healthy plant damps | the data), less the same before the data.

    A plant that holds a source is not healthy, and is left out.
    """
    energies = case.energies
    prior_sd = np.sqrt((1 + prior.leeway**2) * energies.variance + 1e-30)
    before = np.log(prior.rogue + ndtr(-energies.mean / prior_sd))
    terms = np.log(prior.rogue + ndtr(-fitted.plant_energy / case.plant_sd)) - before
    in_plant = np.flatnonzero(energies.plant >= 0)
    terms[in_plant, energies.plant[in_plant]] = 0
    terms[:, [energies.plant[member] for member in members if member in in_plant]] = 0
    return terms.sum(axis=1)


def log_source_sends(case: Whitened, fitted: Fitted, prior: Prior) -> np.ndarray:
    """Equation 12: (C,) ln P(the source, with the rest of its plant, sends energy)."""
    count, plant = len(case.unit), case.energies.plant
    slope = case.energies.per_amplitude * case.unit[:, None]
    mean, variance = (slope * fitted.amplitudes[:count]).sum(axis=1), np.zeros(count)
    at = np.flatnonzero(plant >= 0)
    mean[at] += fitted.plant_energy[at, plant[at]]
    slope[at] -= fitted.plant_losses[at, :, plant[at]]
    variance[at] = case.plant_sd[plant[at]] ** 2
    variance += (slope[:, None] @ fitted.covariance[:count] @ slope[..., None]).ravel().clip(0)
    return np.log(prior.absorbing + ndtr(mean / np.sqrt(variance + 1e-300)))


def source_strength(case: Whitened, fitted: Fitted) -> np.ndarray:
    """(C,) each source's apparent energy, |u| |x| in its equations, over the stored energy."""
    slope = case.energies.per_amplitude * case.unit[:, None]
    return (abs(slope @ _AS_COMPLEX) * abs(fitted.amplitudes[: len(slope)] @ _AS_COMPLEX)).sum(
        axis=1
    )


def scores_beside(case: Whitened, members: Members, prior: Prior) -> Scores:
    """Equation 13, for the members and each further candidate, against no candidate at all."""
    fitted, count = fit_each(case, members, prior), len(case.unit)
    fit = fitted.log_likelihood + case.log_chance + case.log_chance[list(members)].sum()
    fit += log_plants_damp(case, fitted, members, prior)
    strength = source_strength(case, fitted)
    log_strong_enough = -3 * np.log1p((prior.weakest / (strength + 1e-12)) ** 2)
    posterior = fit.copy()
    posterior[:count] += log_source_sends(case, fitted, prior) + log_strong_enough
    return Scores(posterior, fit, strength, fitted.amplitudes)
