"""What to tell an operator when the source is in doubt: where it lies, and what to measure next."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components, dijkstra

from fdloc_field.locator.bayes.fit import Pass, inputs_of
from fdloc_field.locator.bayes.problem import Problem, as_gains, channel_response, stacked
from fdloc_field.locator.bayes.search import without

MOST_RIVALS, MOST_PLACES = 5, 24
OUTSIDE_CHANCE, LARGEST_AREA = 0.7, 0.6  # a probability, and a share of the grid's nodes
TELLING = 2.0  # standard deviations between two rivals, for a voltage to be worth measuring


def observed_area(problem: Problem) -> np.ndarray:
    """Which nodes have a PMU, or lie on a shortest path from the most central PMU to another."""
    adjacency, measured = problem.model.grid.adjacency(), np.unique(problem.channels["node"])
    hops, before = dijkstra(adjacency, indices=measured, unweighted=True, return_predecessors=True)
    centre = np.nan_to_num(hops[:, measured], posinf=1e6).sum(axis=1).argmin()
    inside, front = np.zeros(len(hops[0]), bool), measured
    while len(front):
        inside[front] = True
        front = before[centre, front]
        front = np.unique(front[front >= 0])
        front = front[~inside[front]]
    return inside


def boundary_lines(problem: Problem, x: np.ndarray, by_node: np.ndarray) -> list[tuple[int, int]]:
    """If the source is probably well outside the observed area: the branches on which its energy
    enters, as (branch, the side that is inside), the largest first. Else none."""
    grid, inside = problem.model.grid, observed_area(problem)
    adjacency = grid.adjacency()
    is_near = adjacency @ inside > 0
    if is_near.mean() > LARGEST_AREA or by_node[~is_near].sum() < OUTSIDE_CHANCE:
        return []
    part = np.full(len(inside), -1)
    part[~inside] = connected_components(adjacency[~inside][:, ~inside], directed=False)[1]
    holds_source = part == np.bincount(part[~inside], by_node[~inside]).argmax()
    branch, side = np.nonzero(inside[grid.ends] & holds_source[grid.ends[:, ::-1]])
    local = x[problem.model.index.of_branch[branch]]
    sent = (
        (problem.model.branches.jacobian[branch] @ local[..., None])[..., 0] * local.conj()
    ).imag
    entering = -(sent[:, :2] + sent[:, 2:])[np.arange(len(side)), side]
    order = np.argsort(-entering)
    return [
        (branch[at], side[at])
        for at in order
        if at == order[0] or entering[at] > 0.25 * abs(entering).max()
    ]


def _uncertainty(problem: Problem, done: Pass, variables: np.ndarray) -> np.ndarray:
    """(places, 4, 4) the covariance of a new PMU's stacked angle and magnitude, given the data.
    ``variables`` is (places, 2)."""
    errors = done.errors
    response = channel_response(problem.factors, variables.ravel())
    effects = stacked((errors.columns.T @ response).reshape(-1, *variables.shape))
    weighted = response.conj() * errors.variance[:, None] / 2
    of_controls = (weighted.T @ problem.response).reshape(*variables.shape, -1)
    with_data = np.einsum("pki,pj->kij", effects, done.data.effects, optimize=True)
    with_data += as_gains(of_controls[:, 0], of_controls[:, 1])[:, [0, 2, 1, 3]]
    known = solve_triangular(done.data.lower, with_data.reshape(-1, len(done.data.y)).T, lower=True)
    known = known.T.reshape(with_data.shape)
    own = np.einsum(
        "nki,nkj->kij",
        response.reshape(-1, *variables.shape),
        weighted.reshape(-1, *variables.shape),
    )
    covariance = np.einsum("pki,pkj->kij", effects, effects) + np.block(
        [[own.real, -own.imag], [own.imag, own.real]]
    )
    noise = np.median(problem.noise.floor[~problem.is_flow])
    return covariance - known @ known.transpose(0, 2, 1) + noise * np.eye(4)


def best_new_pmu(problem: Problem, done: Pass, source: int, chance: np.ndarray) -> int | None:
    """The node whose voltage would best separate the likeliest rivals for a source, if any would.

    Each rival predicts the swing at every node. Two differ there by d standard deviations of
    what the data leave open, and would be told apart with a chance of about 1 - exp(-d^2 / 8). That
    is summed over the pairs, weighted by their probabilities.
    """
    nodes, index = problem.sources.node, problem.model.index
    rivals = pd.Series(chance).groupby(nodes).idxmax().to_numpy()
    rivals = rivals[np.argsort(-chance[rivals])[:MOST_RIVALS]]
    around = problem.model.grid.adjacency()[nodes[rivals]].indices
    places = (
        pd.Index(np.append(nodes[rivals], around))
        .unique()
        .difference(problem.channels["node"], sort=False)
    )
    places = places[places.isin(nodes)][:MOST_PLACES].to_numpy()
    if not len(places) or len(rivals) < 2:
        return None
    variables = np.column_stack([index.angle[places], index.magnitude[places]])
    rest, precision = (
        without(done.members, source),
        np.linalg.inv(_uncertainty(problem, done, variables)),
    )
    swings = [
        stacked(problem.factors.solve(inputs_of(problem, done, (*rest, rival))[0])[variables])
        for rival in rivals
    ]
    worth, largest = np.zeros(len(places)), np.zeros(len(places))
    for a, b in combinations(range(len(rivals)), 2):
        apart = swings[a] - swings[b]
        squared = np.einsum("ki,kij,kj->k", apart, precision, apart).clip(0)
        worth += chance[rivals[a]] * chance[rivals[b]] * -np.expm1(-squared / 8)
        largest = np.maximum(largest, squared)
    return int(places[worth.argmax()]) if largest[worth.argmax()] > TELLING**2 else None
