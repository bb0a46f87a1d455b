"""Find two PMUs whose names are exchanged.

Each of the two is a fault, and the search would need to guess both at once. Exchanging them is one
step that costs no unknown amplitude.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.fit import Pass, all_passes
from fdloc_field.locator.bayes.model import Model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem, set_up
from fdloc_field.locator.bayes.stacking import stacked
from fdloc_field.signals import VOLTAGES


@dataclass(frozen=True)
class Fit:
    """A problem with its passes, and the two PMUs that were exchanged in it, if any."""

    problem: Problem
    passes: list[Pass]
    swapped: tuple[str, ...] = ()


def exchange_order(problem: Problem, first: str, second: str) -> np.ndarray:
    """The order of the channels that exchanges the voltages of two PMUs."""
    keys = zip(problem.channels["bus"], problem.channels["quantity"], strict=True)
    position = {key: at for at, key in enumerate(keys)}
    order = np.arange(len(problem.channels))
    for quantity in VOLTAGES:
        if (first, quantity) in position and (second, quantity) in position:
            pair = [position[first, quantity], position[second, quantity]]
            order[pair] = pair[::-1]
    return order


def likeliest_swaps(problem: Problem, last: Pass, prior: Prior) -> list[tuple[str, str]]:
    """The pairs of suspect PMUs whose exchange lets one source explain the data best."""
    suspicion = last.search.fault_scores(last.members[:1])[: len(problem.pmus)]
    suspects = problem.pmus[np.argsort(-suspicion)[: prior.most_swap_suspects]]
    pairs = list(combinations(suspects, 2))
    if not pairs:
        return []
    exchanged = stacked(np.array([problem.y[exchange_order(problem, *pair)] for pair in pairs]))
    y = solve_triangular(last.data.lower, exchanged.T, lower=True, check_finite=False)
    whitened = last.search.whitened
    sources = slice(whitened.source_count)
    correlation = whitened.gains[sources] @ y  # sources x 4 x pairs
    amplitudes = np.linalg.solve(whitened.gram[sources], correlation)
    best_explained = (correlation * amplitudes).sum(axis=1).max(axis=0)
    unexplained = (y**2).sum(axis=0) - best_explained
    return [pairs[at] for at in np.argsort(unexplained)[: prior.most_swaps]]


def best_fit(model: Model, phasors: Phasors, prior: Prior, least_log_odds: float = -np.inf) -> Fit:
    """The fit of the phasors as they are named; or with two PMUs exchanged, if one source fits
    poorly without that, and the exchange is the more probable and fits well. ``least_log_odds`` is
    as for `all_passes`."""
    problem = set_up(model, phasors, prior)
    passes = all_passes(problem, prior, least_log_odds)
    last = passes[-1]
    if last.misfit(last.members[:1]) > prior.swap_misfit and prior.pmu_fault_probability > 0:
        log_prior_odds = np.log(prior.pmu_fault_probability / len(problem.pmus) ** 2)
        for pair in likeliest_swaps(problem, last, prior):
            order = exchange_order(problem, *pair)
            exchanged = replace(
                phasors, values=phasors.values[order], neighbours=phasors.neighbours[order]
            )
            other_problem = set_up(model, exchanged, prior)
            other_passes = all_passes(other_problem, prior)
            gain = other_passes[-1].log_evidence() - last.log_evidence() + log_prior_odds
            if gain > 0 and other_passes[-1].misfit() < prior.swap_misfit:
                return Fit(other_problem, other_passes, pair)
    return Fit(problem, passes)
