"""The covariance of the data without a source (equation 9), for m channels."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fdloc_field.locator.bayes.errors import Errors
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem
from fdloc_field.locator.bayes.stacking import as_real, stacked


@dataclass(frozen=True)
class Gaussian:
    """The stacked data and their covariance.

    Attributes:
        y: (2m,) the data, with the delays that are known so far taken out.
        lower: (2m, 2m) the Cholesky factor of the covariance.
        delay_covariance: (PMUs, 2m) between each PMU's delay, in seconds, and the data.
    """

    y: np.ndarray
    lower: np.ndarray
    delay_covariance: np.ndarray

    def log_volume(self) -> float:
        """Half the logarithm of the covariance's determinant."""
        return float(np.log(self.lower.diagonal()).sum())


def negative_log_likelihood(squares: np.ndarray | float, count: int, prior: Prior) -> np.ndarray:
    """Of ``count`` whitened residuals with this sum of ``squares``, up to a constant.

    The overall size of the errors is left open, which makes it a Student likelihood (equation 10).
    """
    return count / 2 * np.log(np.maximum(squares, 0) + prior.variance_floor * count)


def parameter_effects(problem: Problem, errors: Errors) -> np.ndarray:
    """(parameters, 2m) [G E] transposed: what one s.d. of each real parameter does to the data.

    On a large grid this is the largest array of the fit, so no `fit.Pass` keeps it.
    """
    return stacked(errors.columns.T @ problem.response)


def circular(
    problem: Problem, variance: np.ndarray, advance: np.ndarray | float = 1.0
) -> np.ndarray:
    """(m, m) complex: G diag(variance) G', the ambient noise, and each channel's own noise.

    ``advance`` is the factor by which the channels were turned to undo their delays.
    """
    rows = np.flatnonzero(variance)
    of_inputs = problem.response[rows] * np.sqrt(variance[rows])[:, None]
    root = np.vstack([of_inputs, problem.noise.shapes.T * advance])
    return root.T @ root.conj() + np.diag(problem.noise.floor)


def of_gains(problem: Problem, y: np.ndarray, prior: Prior) -> np.ndarray:
    """(2m, 2m) each channel's gain is a little off in size. An error of phase is a delay."""
    error = np.where(problem.is_flow, prior.flow_gain_sd, prior.voltage_gain_sd) * y
    cross = np.diag(error.real * error.imag)
    return np.block([[np.diag(error.real**2), cross], [cross, np.diag(error.imag**2)]])


def delay_effects(problem: Problem, y: np.ndarray) -> np.ndarray:
    """(PMUs, 2m) what one second of each PMU's delay does to the data, to first order: -j w y."""
    return stacked(-1j * problem.model.s.imag * y * problem.of_pmu)


def cholesky_factor(covariance: np.ndarray, prior: Prior) -> np.ndarray:
    """The lower Cholesky factor, with a jitter against rounding."""
    jitter = np.diag(prior.cholesky_jitter * covariance.diagonal())
    return linalg.cholesky(covariance + jitter, lower=True, check_finite=False)


def _cost(data: Gaussian, explained: np.ndarray, prior: Prior) -> float:
    """The negative log likelihood of what the sources have not ``explained``."""
    residual = linalg.solve_triangular(
        data.lower, data.y - explained, lower=True, check_finite=False
    )
    squares = residual @ residual
    return float(negative_log_likelihood(squares, len(residual), prior) + data.log_volume())


def gaussian(
    problem: Problem,
    errors: Errors,
    effects: np.ndarray,
    delays_s: np.ndarray,
    explained: np.ndarray | None,
    prior: Prior,
) -> Gaussian:
    """Equation 9 for these errors and their `parameter_effects`, linearised about the PMUs'
    ``delays_s`` so far.

    Once a source has ``explained`` part of the stacked data, the PMUs count as in step if that
    fits the rest better.
    """
    omega = problem.model.s.imag
    channel_delays_s = delays_s @ problem.of_pmu
    advance = np.exp(1j * omega * channel_delays_s)
    aligned = problem.y * advance
    without_delays = effects.T @ effects + as_real(circular(problem, errors.variance, advance))
    without_delays += of_gains(problem, aligned, prior)
    is_known = problem.of_pmu @ problem.channels["delay_known"].to_numpy(bool)

    def with_delays(unknown_sd_s: float, y: np.ndarray) -> Gaussian:
        sd_s = np.where(is_known, prior.aligned_delay_sd_s, unknown_sd_s)[:, None]
        root = delay_effects(problem, aligned) * sd_s
        lower = cholesky_factor(without_delays + root.T @ root, prior)
        return Gaussian(stacked(y), lower, root * sd_s)

    # The delays' prior is centred on zero, so their first-order effect goes back into the data.
    out_of_step = with_delays(prior.delay_sd_s, aligned * (1 - 1j * omega * channel_delays_s))
    if explained is None or is_known.all():
        return out_of_step
    in_step = with_delays(prior.aligned_delay_sd_s, problem.y)
    return min(in_step, out_of_step, key=lambda data: _cost(data, explained, prior))
