"""The posterior of a set of candidates: sources, and faults of PMUs (equations 10 to 13).

Everything here is whitened, so that the errors have unit variance, and amplitudes are counted in
units of their prior size. There are N candidates, the C sources first; K plants; and 2m data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtr

from fdloc_field.locator.bayes.covariance import Gaussian, negative_log_likelihood
from fdloc_field.locator.bayes.energy import Energies
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem

Members = tuple[int, ...]  # a set of candidates, by their numbers
_AS_COMPLEX = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])  # four real numbers as two complex ones


@dataclass(frozen=True)
class Whitened:
    """The problem at one value of x.

    Attributes:
        y: (2m,) the data.
        gains: (N, 4, 2m) the data's response to each candidate's amplitudes.
        gram: (N, 4, 4) the identity plus each candidate's gains times their transpose.
        log_prior: (N,) each candidate's log prior probability.
        amplitude_sd: (C,) the prior size of a source's first input, in the units of its equations.
        energy_per_residual: (K, 2m) how each plant's expected energy follows the residual.
        energy_explained: (N, 4, K) how each amplitude lowers that, by explaining some residual.
        energy_sd: (K,) the s.d. of each plant's energy given the data.
        voltage_gram: (C, 4, 4) a source's effects on the measured voltages, times their transpose.
        reactive_factor: (C,) the prior size of its second input over that of the first. Only an
            injection has one, which is its reactive power.
    """

    y: np.ndarray
    gains: np.ndarray
    gram: np.ndarray
    log_prior: np.ndarray
    amplitude_sd: np.ndarray
    energies: Energies
    energy_per_residual: np.ndarray
    energy_explained: np.ndarray
    energy_sd: np.ndarray
    voltage_gram: np.ndarray
    reactive_factor: np.ndarray | float = 1.0

    @property
    def source_count(self) -> int:
        """C. The candidates from this number on are faults."""
        return len(self.amplitude_sd)

    def design(self, members: Members) -> np.ndarray:
        """(4 members, 2m) F transposed: the gains of these members."""
        return self.gains[list(members)].reshape(-1, len(self.y))

    def input_sd(self) -> np.ndarray:
        """(C, 2) the prior sizes of each source's two inputs."""
        return np.column_stack([self.amplitude_sd, self.amplitude_sd * self.reactive_factor])

    def source_energy(self) -> np.ndarray:
        """(C, 4) the energy that each of a source's amplitudes sends, at its prior size."""
        return self.energies.per_amplitude * self.input_sd().repeat(2, axis=1)


class SetFit(NamedTuple):
    """The posterior covariance and mean of a set's amplitudes, and the (2m,) residual."""

    covariance: np.ndarray
    amplitudes: np.ndarray
    residual: np.ndarray


@dataclass(frozen=True)
class CandidateFits:
    """Each candidate, fitted beside the members of a set.

    Attributes:
        amplitudes, covariance: (N, 4) and (N, 4, 4), the posterior of its amplitudes.
        log_likelihood: (N,) of the set with it, against no candidate at all.
        plant_energy: (N, K) each plant's posterior mean energy.
        energy_explained: (N, 4, K) as in `Whitened`, with the members' amplitudes refitted.
    """

    amplitudes: np.ndarray
    covariance: np.ndarray
    log_likelihood: np.ndarray
    plant_energy: np.ndarray
    energy_explained: np.ndarray


@dataclass(frozen=True)
class Scores:
    """For each candidate beside a set.

    Attributes:
        posterior: (N,) the log posterior of equation 13.
        without_source_factor: (N,) the same without the factor of equation 12.
    """

    posterior: np.ndarray
    without_source_factor: np.ndarray

    @property
    def source_factor(self) -> np.ndarray:
        """(N,) the logarithm of that factor; zero for a fault."""
        return self.posterior - self.without_source_factor


def prior_sizes(energies: Energies, gains: np.ndarray, y: np.ndarray, prior: Prior) -> np.ndarray:
    """(C,) the prior s.d. of each source's amplitudes, from its whitened ``gains`` and data ``y``.

    A source is neither much stronger than the stored energy, nor has it an effect far beyond the
    data. Each of the two gives a precision, and they add.
    """
    strength = np.linalg.norm(energies.per_amplitude, axis=1).clip(prior.tiny_energy)
    effect = np.sqrt(np.einsum("cij,cij->c", gains, gains) / (y @ y + prior.tiny))
    return 1 / np.hypot(strength / prior.source_strength_sd, effect / prior.source_effect_sd)


def whiten(
    problem: Problem, data: Gaussian, energies: Energies, prior: Prior, by_input: bool = False
) -> Whitened:
    """Multiply the data and all gains by the inverse of the covariance's Cholesky factor.

    With ``by_input``, an injection's active and reactive power each get their own `prior_sizes`.
    The PMUs may see the second ten times as well as the first. One size for both is then far too
    small for the active power, and a load would lose to the plant beside it.
    """
    size = len(data.y)
    inverse = linalg.lapack.dtrtri(data.lower, lower=1)[0]

    def times_inverse(rows: np.ndarray) -> np.ndarray:
        flat = rows.reshape(-1, size)
        return linalg.blas.dtrmm(1.0, inverse, flat.T, lower=1).T.reshape(rows.shape)

    y = inverse @ data.y
    of_faults = (problem.fault_gains @ inverse.T).reshape(-1, 4, size)
    gains = np.concatenate([times_inverse(problem.gains), of_faults])
    of_sources = gains[: len(problem.gains)]
    of_inputs = np.split(of_sources, 2, axis=1) if by_input else [of_sources, of_sources]
    first_sd, second_sd = (prior_sizes(energies, each, y, prior) for each in of_inputs)
    amplitude_sd = np.column_stack([first_sd, first_sd, second_sd, second_sd])[..., None]
    gains[: len(of_sources)] *= amplitude_sd
    fault_probability = np.full(len(problem.faults), prior.pmu_fault_probability)

    of_voltages = problem.gains[..., np.tile(~problem.is_flow, 2)] * amplitude_sd
    per_residual = times_inverse(energies.covariance)
    variance_left = (energies.variance - (per_residual**2).sum(axis=1)).clip(0)
    return Whitened(
        y=y,
        gains=gains,
        gram=np.eye(4) + gains @ gains.transpose(0, 2, 1),
        log_prior=np.log(np.append(problem.sources.chance, fault_probability) + prior.tiny),
        amplitude_sd=first_sd,
        energies=energies,
        energy_per_residual=per_residual,
        energy_explained=(gains.reshape(-1, size) @ per_residual.T).reshape(len(gains), 4, -1),
        energy_sd=np.sqrt(variance_left + prior.tiny_energy),
        voltage_gram=of_voltages @ of_voltages.transpose(0, 2, 1),
        reactive_factor=second_sd / first_sd,
    )


def fit_set(whitened: Whitened, members: Members) -> SetFit:
    """With F the members' gains, their amplitudes have the covariance inv(I + F'F), and a mean
    that is this times F'y."""
    design = whitened.design(members)
    covariance = np.linalg.inv(np.eye(len(design)) + design @ design.T)
    amplitudes = covariance @ (design @ whitened.y)
    return SetFit(covariance, amplitudes, whitened.y - amplitudes @ design)


def effects(whitened: Whitened, members: Members) -> np.ndarray:
    """The norm of what each member adds to the measured voltages; zero for a fault."""
    amplitudes = fit_set(whitened, members).amplitudes.reshape(-1, 4)
    return np.sqrt(
        [
            max(u @ whitened.voltage_gram[member] @ u, 0) if member < whitened.source_count else 0
            for member, u in zip(members, amplitudes, strict=True)
        ]
    )


def fit_each(whitened: Whitened, members: Members, prior: Prior) -> CandidateFits:
    """Equation 10 for the members and each further candidate, by the Schur complement."""
    y = whitened.y
    count = len(whitened.gains)
    all_gains = whitened.gains.reshape(-1, len(y))
    design = whitened.design(members)
    of_set = fit_set(whitened, members)

    overlap = (all_gains @ design.T).reshape(count, 4, -1)
    precision = whitened.gram - overlap @ of_set.covariance @ overlap.transpose(0, 2, 1)
    covariance = np.linalg.inv(precision)
    correlation = (all_gains @ of_set.residual).reshape(count, 4)
    amplitudes = (covariance @ correlation[..., None])[..., 0]

    squares = y @ of_set.residual - (correlation * amplitudes).sum(axis=1)
    log_determinant = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(of_set.covariance)[1]
    cost_before = negative_log_likelihood(y @ y, len(y), prior)
    cost_after = negative_log_likelihood(squares, len(y), prior)
    log_likelihood = cost_before - cost_after - log_determinant / 2

    explained = whitened.energy_explained
    if members:
        by_members = of_set.covariance @ design @ whitened.energy_per_residual.T
        explained = explained - (overlap.reshape(4 * count, -1) @ by_members).reshape(count, 4, -1)
    energy_with_set = whitened.energies.mean + whitened.energy_per_residual @ of_set.residual
    plant_energy = energy_with_set - (amplitudes[:, None] @ explained)[:, 0]
    return CandidateFits(amplitudes, covariance, log_likelihood, plant_energy, explained)


def effects_beside(whitened: Whitened, members: Members, prior: Prior) -> np.ndarray:
    """(C,) the `effects` of each further source, when it is fitted beside these members."""
    u = fit_each(whitened, members, prior).amplitudes[: whitened.source_count]
    return np.sqrt(np.einsum("ci,cij,cj->c", u, whitened.voltage_gram, u).clip(0))


def log_plants_damp(
    whitened: Whitened, fits: CandidateFits, members: Members, prior: Prior
) -> np.ndarray:
    """Equation 11: (N,) ln P(every healthy plant damps | the data), less the same before the data.

    A plant that holds a source is not healthy, and is left out.
    """
    energies = whitened.energies
    exception = prior.negative_damping_probability
    sd_before = np.sqrt(energies.variance + prior.tiny_energy)
    before = np.log(exception + ndtr(-energies.mean / sd_before))
    terms = np.log(exception + ndtr(-fits.plant_energy / whitened.energy_sd)) - before
    in_plant = np.flatnonzero(energies.plant >= 0)
    terms[in_plant, energies.plant[in_plant]] = 0
    terms[:, [energies.plant[member] for member in members if member in in_plant]] = 0
    return terms.sum(axis=1)


def log_source_sends(whitened: Whitened, fits: CandidateFits, prior: Prior) -> np.ndarray:
    """Equation 12's numerator: (C,) ln P(the source, with the rest of its plant, sends energy)."""
    count = whitened.source_count
    slope = whitened.source_energy()
    mean = (slope * fits.amplitudes[:count]).sum(axis=1)
    variance = np.zeros(count)

    in_plant = np.flatnonzero(whitened.energies.plant >= 0)
    plant = whitened.energies.plant[in_plant]
    mean[in_plant] += fits.plant_energy[in_plant, plant]
    slope[in_plant] -= fits.energy_explained[in_plant, :, plant]
    variance[in_plant] = whitened.energy_sd[plant] ** 2

    variance += (slope[:, None] @ fits.covariance[:count] @ slope[..., None]).ravel().clip(0)
    return np.log(prior.absorbing_source_probability + ndtr(mean / np.sqrt(variance + prior.tiny)))


def source_strength(whitened: Whitened, fits: CandidateFits) -> np.ndarray:
    """(C,) each source's apparent energy, |u| |x| in its equations, over the stored energy."""
    per_amplitude = abs(whitened.source_energy() @ _AS_COMPLEX)
    amplitudes = abs(fits.amplitudes[: whitened.source_count] @ _AS_COMPLEX)
    return (per_amplitude * amplitudes).sum(axis=1)


def log_strong_enough(strength: np.ndarray, prior: Prior) -> np.ndarray:
    """Equation 12's denominator: (C,) the penalty on a source too weak to sustain x."""
    shortfall = prior.least_strength / (strength + prior.tiny_strength)
    return -prior.least_strength_exponent * np.log1p(shortfall**2)


def scores_beside(whitened: Whitened, members: Members, prior: Prior) -> Scores:
    """Equation 13, for the members and each further candidate, against no candidate at all."""
    fits = fit_each(whitened, members, prior)
    log_prior_of_members = whitened.log_prior[list(members)].sum()
    without_source_factor = fits.log_likelihood + whitened.log_prior + log_prior_of_members
    without_source_factor += log_plants_damp(whitened, fits, members, prior)
    source_factor = log_strong_enough(source_strength(whitened, fits), prior)
    if prior.source_sends:
        source_factor += log_source_sends(whitened, fits, prior)
    posterior = without_source_factor.copy()
    posterior[: whitened.source_count] += source_factor
    return Scores(posterior, without_source_factor)


def hidden_effects(
    whitened: Whitened, members: Members, least_gain: float, prior: Prior
) -> np.ndarray:
    """(C,) the largest effect that each further source could have without being named.

    To be named, it must lower the sum of squares by enough to pay for its prior probability and for
    its amplitudes (equation 10), and to leave ``least_gain`` in the log posterior. With P the
    precision of its amplitudes u, it lowers that sum by u'Pu, and its squared effect is u'Gu. Their
    largest ratio is an eigenvalue of inv(P) G.
    """
    count, size = whitened.source_count, len(whitened.y)
    covariance = fit_each(whitened, members, prior).covariance[:count]
    price = least_gain - whitened.log_prior[:count]
    price -= np.linalg.slogdet(covariance)[1] / 2
    squares = whitened.y @ fit_set(whitened, members).residual + prior.variance_floor * size
    needed = squares * np.expm1(2 * price.clip(0) / size)
    return np.sqrt(needed * abs(np.linalg.eigvals(covariance @ whitened.voltage_gram)).max(axis=1))
