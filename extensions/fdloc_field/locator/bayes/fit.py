"""Alternate between the phasors x and the posterior (equation 15).

The errors are Gaussian once x is known, so each candidate has a posterior in closed form. The best
candidates and the fitted errors then give a better x.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from fdloc.compat import keep_former_members, keep_former_names
from fdloc_field.locator.bayes.covariance import (
    Gaussian,
    circular,
    gaussian,
    negative_log_likelihood,
    parameter_effects,
)
from fdloc_field.locator.bayes.energy import energies_at
from fdloc_field.locator.bayes.errors import Errors, errors_at
from fdloc_field.locator.bayes.posterior import Members, Whitened, fit_set, whiten
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior
from fdloc_field.locator.bayes.problem import Problem
from fdloc_field.locator.bayes.search import StepwiseSearch
from fdloc_field.locator.bayes.stacking import unstacked

keep_former_names(__name__)


@dataclass(frozen=True)
class State:
    """An estimate of what a pass is linearised about.

    Attributes:
        x: (equations,) the phasors of all variables.
        delays_s: (PMUs,) how late each PMU is.
        explained: (2m,) the stacked data that the sources and faults account for; None at first.
    """

    x: np.ndarray
    delays_s: np.ndarray
    explained: np.ndarray | None = None


@keep_former_members
@dataclass(frozen=True)
class Pass:
    """One pass of the fit.

    Attributes:
        state: what it started from.
        members: the best set of candidates.
        estimate: the `posterior_mean` with those members.
    """

    state: State
    errors: Errors
    data: Gaussian
    search: StepwiseSearch
    members: Members
    estimate: State

    def misfit(self, members: Members | None = None) -> float:
        """The mean squared whitened residual of the best set, or of these members. It is about 1 if
        the errors are as large as the prior expects."""
        residual = fit_set(self.search.whitened, members or self.members).residual
        return float(np.mean(residual**2))

    def log_evidence(self) -> float:
        """The best set's log posterior with the terms that all sets of a pass share."""
        y = self.search.whitened.y
        shared = negative_log_likelihood(y @ y, len(y), self.search.prior) + self.data.log_volume()
        return float(self.search.log_posterior(self.members) - shared)


def first_state(problem: Problem, prior: Prior = DEFAULT_PRIOR) -> State:
    """The x of the least input that gives the data, with every candidate a little of a source.

    Each candidate's input has the variance with which it alone would give the measured voltages
    their size, times its prior probability.
    """
    sources = problem.sources
    is_voltage = ~problem.is_flow
    voltage_response = problem.response[sources.rows[:, 0]][:, is_voltage]
    power_per_input = (abs(voltage_response) ** 2).sum(axis=1).clip(prior.tiny)
    of_source = sources.chance * (abs(problem.y[is_voltage]) ** 2).sum() / power_per_input
    variance = np.zeros(len(problem.response))
    np.add.at(variance, sources.rows, of_source[:, None] * sources.weights**2)
    tolerance = np.diag(abs(prior.first_pass_misfit * problem.y) ** 2)
    covariance = circular(problem, variance) + tolerance
    inputs = variance * (problem.response.conj() @ np.linalg.solve(covariance, problem.y))
    return State(problem.factors.solve(inputs), np.zeros(len(problem.pmus)))


def posterior_mean(
    problem: Problem,
    errors: Errors,
    effects: np.ndarray,
    data: Gaussian,
    whitened: Whitened,
    members: Members,
) -> State:
    """x = inv(A) (u + xi) and the delays, at their posterior means with these members.

    The mean of any error is its covariance with the data, times the inverse of the data's
    covariance, times the residual. ``effects`` are the `parameter_effects`.
    """
    fitted = fit_set(whitened, members)
    weighted_residual = solve_triangular(
        data.lower, fitted.residual, lower=True, trans="T", check_finite=False
    )
    inputs = errors.columns @ (effects @ weighted_residual)
    inputs += errors.variance / 2 * (problem.response @ unstacked(weighted_residual).conj()).conj()
    for member, parts in zip(members, fitted.amplitudes.reshape(-1, 4), strict=True):
        if member < whitened.source_count:
            amplitudes = (parts[::2] + 1j * parts[1::2]) * whitened.input_sd()[member]
            rows = problem.sources.rows[member]
            np.add.at(inputs, rows, amplitudes * problem.sources.weights[member])
    return State(
        x=problem.factors.solve(inputs),
        delays_s=data.delay_covariance @ weighted_residual,
        explained=data.lower @ (whitened.y - fitted.residual),
    )


def error_model(
    problem: Problem, state: State, prior: Prior
) -> tuple[Errors, np.ndarray, Gaussian]:
    """Equations 8 and 9, linearised about this state: the errors of the grid's equations, their
    `parameter_effects`, and the data with the covariance that all errors give them."""
    errors = errors_at(problem.model, state.x, prior)
    errors = replace(errors, variance=errors.variance + problem.noise.loads)
    effects = parameter_effects(problem, errors)
    data = gaussian(problem, errors, effects, state.delays_s, state.explained, prior)
    return errors, effects, data


def one_pass(problem: Problem, state: State, prior: Prior) -> Pass:
    """The posterior, linearised about this state.

    The first pass only starts the others, and gives a source's two inputs one size: users' copies
    of notebook 09 check its posterior against their own formula, which has one.
    """
    errors, effects, data = error_model(problem, state, prior)
    energies = energies_at(problem, state.x, errors, effects, prior)
    whitened = whiten(problem, data, energies, prior, by_input=state.explained is not None)
    search = StepwiseSearch(whitened, problem.sources.node, prior)
    members = search.most_probable_set()
    estimate = posterior_mean(problem, errors, effects, data, whitened, members)
    return Pass(state, errors, data, search, members, estimate)


def all_passes(problem: Problem, prior: Prior, least_log_odds: float = -np.inf) -> list[Pass]:
    """Equation 15: each pass starts from the estimate of the one before. The first is the only one
    if it gives a source less than these odds."""
    passes = [one_pass(problem, first_state(problem, prior), prior)]
    if passes[0].search.log_odds_of_a_source(passes[0].members) < least_log_odds:
        return passes
    while len(passes) < prior.most_passes:
        passes.append(one_pass(problem, passes[-1].estimate, prior))
    return passes
