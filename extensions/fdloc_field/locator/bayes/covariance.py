"""The covariance of the data without a source (equation 9)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fdloc_field.locator.bayes.errors import Errors
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem, stacked


@dataclass(frozen=True)
class Gaussian:
    """The stacked data and their covariance, for m channels.

    Attributes:
        y: (2m,) the data, with the delays that are known so far taken out.
        lower: (2m, 2m) the Cholesky factor of the covariance.
        effects: (parameters, 2m) what one standard deviation of each real error does to the data.
        delay_covariance: (PMUs, 2m) between each PMU's delay, in seconds, and the data.
    """

    y: np.ndarray
    lower: np.ndarray
    effects: np.ndarray
    delay_covariance: np.ndarray


def misfit(squares: np.ndarray | float, count: int, prior: Prior) -> np.ndarray:
    """-ln likelihood of whitened residuals, with the overall size of the errors left open."""
    return count / 2 * np.log(np.maximum(squares, 0) + prior.slack * count)


def circular(problem: Problem, variance: np.ndarray, turn: np.ndarray | float = 1.0) -> np.ndarray:
    """G diag(variance) G' + the ambient and each channel's own noise: (m, m), complex."""
    rows = np.flatnonzero(variance)
    of_inputs = problem.response[rows] * np.sqrt(variance[rows])[:, None]
    effects = np.vstack([of_inputs, problem.noise.shapes.T * turn])
    return effects.T @ effects.conj() + np.diag(problem.noise.floor)


def as_real(covariance: np.ndarray) -> np.ndarray:
    """The covariance of the stacked parts of a circular complex vector."""
    return np.block([[covariance.real, -covariance.imag], [covariance.imag, covariance.real]]) / 2


def of_gains(problem: Problem, y: np.ndarray, prior: Prior) -> np.ndarray:
    """Each channel's gain is a little off: mostly in size, and less in phase."""
    error = np.where(problem.is_flow, prior.flow_gain, prior.gain) * y
    parts = [[error.real**2, error.real * error.imag], [error.real * error.imag, error.imag**2]]
    in_size = np.block([[np.diag(part) for part in row] for row in parts])
    return in_size + np.diag(np.tile(0.15 * abs(error) ** 2, 2))


def factor(covariance: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, steadied against rounding."""
    steadied = covariance + np.diag(1e-11 * covariance.diagonal())
    return linalg.cholesky(steadied, lower=True, check_finite=False)


def gaussian(
    problem: Problem,
    errors: Errors,
    delays_s: np.ndarray,
    explained: np.ndarray | None,
    prior: Prior,
) -> Gaussian:
    """The covariance for these errors, linearised about the PMUs' ``delays_s`` so far.

    Once a source has ``explained`` part of the stacked data, the PMUs count as in step if that
    fits the rest better.
    """
    omega, lag_s = problem.model.s.imag, delays_s @ problem.of_pmu
    turn = np.exp(1j * omega * lag_s)
    aligned = problem.y * turn
    effects = stacked(errors.columns.T @ problem.response)
    base = effects.T @ effects + as_real(circular(problem, errors.variance, turn))
    base += of_gains(problem, aligned, prior)
    is_known = problem.of_pmu @ problem.channels["delay_known"].to_numpy(bool)

    def with_delays(sd_s: float, y: np.ndarray) -> Gaussian:
        sds = np.where(is_known, prior.aligned_s, sd_s)[:, None]
        shifts = stacked(-1j * omega * aligned * problem.of_pmu) * sds
        return Gaussian(stacked(y), factor(base + shifts.T @ shifts), effects, shifts * sds)

    def cost(option: Gaussian) -> float:
        rest = linalg.solve_triangular(
            option.lower, option.y - explained, lower=True, check_finite=False
        )
        return float(misfit(rest @ rest, len(rest), prior) + np.log(option.lower.diagonal()).sum())

    out_of_step = with_delays(prior.delay_s, aligned * (1 - 1j * omega * lag_s))
    if explained is None or is_known.all():
        return out_of_step
    return min(with_delays(prior.aligned_s, problem.y), out_of_step, key=cost)
