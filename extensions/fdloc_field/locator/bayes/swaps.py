"""Find two PMUs whose names are exchanged.

Each of the two is a fault, and the search would need to guess both at once. Exchanging them is one
step that costs no unknown amplitude.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.fit import Pass, all_passes
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem, set_up, stacked

MOST_SUSPECTS = 12
SUSPICIOUS_MISFIT = 2.5  # of a single source


def exchange(problem: Problem, first: str, second: str) -> np.ndarray:
    """The order of the channels that exchanges the voltages of two PMUs."""
    channels = problem.channels
    position = {
        key: at for at, key in enumerate(zip(channels["bus"], channels["quantity"], strict=True))
    }
    order = np.arange(len(channels))
    for quantity in ("angle", "magnitude"):
        if (first, quantity) in position and (second, quantity) in position:
            pair = [position[first, quantity], position[second, quantity]]
            order[pair] = pair[::-1]
    return order


def exchanged(phasors: Phasors, order: np.ndarray) -> Phasors:
    """The phasors, with their values in this order."""
    return replace(phasors, values=phasors.values[order], neighbours=phasors.neighbours[order])


def likeliest_swaps(problem: Problem, done: Pass, count: int) -> list[tuple[str, str]]:
    """The pairs of suspect PMUs whose exchange lets one source explain the data best."""
    search, case, sources = done.search, done.search.case, len(problem.sources.node)
    suspicion = search.scores(done.members[:1]).fit[sources:][: len(problem.pmus)]
    suspects = problem.pmus[np.argsort(-suspicion)[:MOST_SUSPECTS]]
    pairs = list(combinations(suspects, 2))
    if not pairs:
        return []
    data = stacked(np.array([problem.y[exchange(problem, *pair)] for pair in pairs]))
    y = solve_triangular(done.data.lower, data.T, lower=True, check_finite=False)
    moments = case.gains[:sources] @ y  # sources x 4 x pairs
    explained = (moments * np.linalg.solve(case.gram[:sources], moments)).sum(axis=1).max(axis=0)
    return [pairs[at] for at in np.argsort((y**2).sum(axis=0) - explained)[:count]]


def mended(
    problem: Problem, passes: list[Pass], phasors: Phasors, prior: Prior
) -> tuple[Problem, list[Pass], tuple[str, ...]]:
    """The problem and its fit with two PMUs exchanged, and those two, if that is the more probable
    and fits well; else the same problem and fit."""
    last = passes[-1]
    if last.misfit(last.members[:1]) > SUSPICIOUS_MISFIT and prior.faulty:
        log_odds = np.log(prior.faulty / len(problem.pmus) ** 2)
        for pair in likeliest_swaps(problem, last, 2):
            other = set_up(problem.model, exchanged(phasors, exchange(problem, *pair)), prior)
            again = all_passes(other, prior)
            gain = again[-1].log_evidence() - last.log_evidence() + log_odds
            if gain > 0 and again[-1].misfit() < SUSPICIOUS_MISFIT:
                return other, again, pair
    return problem, passes, ()
