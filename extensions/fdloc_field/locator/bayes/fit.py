"""Alternate between the swing and the posterior (equation 15).

The errors are Gaussian once the swing x is known, so each candidate has a posterior in closed form.
The best candidates and the fitted errors then give a better swing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from fdloc_field.locator.bayes.covariance import Gaussian, circular, gaussian, misfit
from fdloc_field.locator.bayes.energy import energies_at
from fdloc_field.locator.bayes.errors import Errors, errors_at
from fdloc_field.locator.bayes.posterior import Members, fit_members, whitened
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem, unstacked
from fdloc_field.locator.bayes.search import Search


@dataclass(frozen=True)
class State:
    """What the passes so far have estimated.

    Attributes:
        x: (equations,) the swing.
        delays_s: (PMUs,) how late each PMU is.
        explained: (2m,) the stacked data that the sources and faults account for; None at first.
    """

    x: np.ndarray
    delays_s: np.ndarray
    explained: np.ndarray | None = None


@dataclass(frozen=True)
class Pass:
    """One pass: its state, errors, data and search, and the best set of candidates.

    ``source_gain`` is the log posterior that the last further source gained.
    """

    state: State
    errors: Errors
    data: Gaussian
    search: Search
    members: Members
    source_gain: float

    def misfit(self, members: Members | None = None) -> float:
        """The mean squared whitened residual of the best set, or of these members. It is about 1 if
        the errors are as large as the prior expects."""
        return float(np.mean(fit_members(self.search.case, members or self.members)[2] ** 2))

    def log_evidence(self) -> float:
        """The best set's log posterior with the terms that all sets of a pass share."""
        y, prior = self.search.case.y, self.search.prior
        shared = misfit(y @ y, len(y), prior) + np.log(self.data.lower.diagonal()).sum()
        return float(self.search.log_posterior(self.members) - shared)


def first_state(problem: Problem) -> State:
    """A swing that passes through the data, with every candidate a little of a source."""
    sources, response, y = problem.sources, problem.response, problem.y
    voltages, variance = ~problem.is_flow, np.zeros(len(response))
    seen = (abs(response[sources.rows[:, 0]][:, voltages]) ** 2).sum(axis=1).clip(1e-300)
    share = sources.chance * (abs(y[voltages]) ** 2).sum() / seen
    np.add.at(variance, sources.rows, share[:, None] * sources.weights**2)
    covariance = circular(problem, variance) + np.diag(abs(0.03 * y) ** 2)
    inputs = variance * (response.conj() @ np.linalg.solve(covariance, y))
    return State(problem.factors.solve(inputs), np.zeros(len(problem.pmus)))


def one_pass(problem: Problem, state: State, prior: Prior) -> Pass:
    """The posterior at the state's swing."""
    errors = errors_at(problem.model, state.x, prior)
    errors = replace(errors, variance=errors.variance + problem.noise.loads)
    data = gaussian(problem, errors, state.delays_s, state.explained, prior)
    case = whitened(problem, data, energies_at(problem, state.x, errors, data.effects), prior)
    search = Search(case, problem.sources.node, prior)
    return Pass(state, errors, data, search, *search.best_set())


def inputs_of(problem: Problem, done: Pass, members: Members) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of u + xi, the inputs of these members and of the errors; and the residual
    times the inverse covariance, from which the posterior mean of every error follows."""
    case, errors, sources = done.search.case, done.errors, problem.sources
    _, amplitudes, residual = fit_members(case, members)
    weighted = solve_triangular(
        done.data.lower, residual, lower=True, trans="T", check_finite=False
    )
    inputs = errors.columns @ (done.data.effects @ weighted)
    inputs += errors.variance / 2 * (problem.response @ unstacked(weighted).conj()).conj()
    for member, (a, b, c, d) in zip(members, amplitudes.reshape(-1, 4), strict=True):
        if member < len(case.unit):
            driven = (
                np.array([a + 1j * b, c + 1j * d]) * case.unit[member] * sources.weights[member]
            )
            np.add.at(inputs, sources.rows[member], driven)
    return inputs, weighted


def next_state(problem: Problem, done: Pass) -> State:
    """Move the swing to the one that the pass's sources and errors give: after the first pass only
    half way, as two rival sources could else take turns."""
    state, case = done.state, done.search.case
    inputs, weighted = inputs_of(problem, done, done.members)
    step = 1.0 if state.explained is None else 0.5
    return State(
        x=state.x + step * (problem.factors.solve(inputs) - state.x),
        delays_s=done.data.delay_covariance @ weighted,
        explained=done.data.lower @ (case.y - fit_members(case, done.members)[2]),
    )


def all_passes(problem: Problem, prior: Prior) -> list[Pass]:
    """All the passes. Three are enough if they agree."""
    passes = [one_pass(problem, first_state(problem), prior)]
    while len(passes) < prior.passes:
        state = next_state(problem, passes[-1])
        # The errors' effects have served, and on a large grid they take much memory.
        passes[-1] = replace(passes[-1], data=replace(passes[-1].data, effects=np.empty(0)))
        passes.append(one_pass(problem, state, prior))
        if len(passes) >= 3 and len({done.members for done in passes}) == 1:
            break
    return passes
