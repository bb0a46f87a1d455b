"""What to tell an operator when the source is in doubt: where it lies, and what to measure next."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components, dijkstra

from fdloc_field.locator.bayes.covariance import parameter_effects
from fdloc_field.locator.bayes.fit import Pass, posterior_mean
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem, channel_response
from fdloc_field.locator.bayes.search import without
from fdloc_field.locator.bayes.stacking import as_gains, stacked


def observed_area(problem: Problem) -> np.ndarray:
    """Which nodes have a PMU, or lie on a shortest path from the most central PMU to another."""
    adjacency = problem.model.grid.adjacency()
    node_count = adjacency.shape[0]
    measured = np.unique(problem.channels["node"])
    hops, before = dijkstra(adjacency, indices=measured, unweighted=True, return_predecessors=True)
    # A PMU in another island counts as farther than all those in the same island together.
    between_pmus = hops[:, measured].clip(max=node_count * len(measured))
    centre = between_pmus.sum(axis=1).argmin()
    inside = np.zeros(node_count, bool)
    front = measured
    while len(front):
        inside[front] = True
        front = before[centre, front]
        front = np.unique(front[front >= 0])
        front = front[~inside[front]]
    return inside


def _entering_energy(
    problem: Problem, x: np.ndarray, branch: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """The energy that arrives at this side of each of these branches."""
    at_ends = x[problem.model.index.of_branch[branch]]
    flows = (problem.model.branches.jacobian[branch] @ at_ends[..., None])[..., 0]
    by_active, by_reactive = np.hsplit((flows * at_ends.conj()).imag, 2)
    return -(by_active + by_reactive)[np.arange(len(side)), side]


def boundary_lines(
    problem: Problem, x: np.ndarray, by_node: np.ndarray, prior: Prior
) -> list[tuple[int, int]]:
    """If the source is probably well outside the observed area: the branches on which its energy
    enters, as (branch, the side that is inside), the largest first. Else none.

    ``by_node`` is the probability that the source is at each node.
    """
    grid = problem.model.grid
    adjacency = grid.adjacency()
    inside = observed_area(problem)
    is_near = adjacency @ inside > 0
    if is_near.mean() > prior.largest_observed_area:
        return []
    if by_node[~is_near].sum() < prior.outside_probability:
        return []
    region = np.full(len(inside), -1)
    region[~inside] = connected_components(adjacency[~inside][:, ~inside], directed=False)[1]
    holds_source = region == np.bincount(region[~inside], by_node[~inside]).argmax()
    branch, side = np.nonzero(inside[grid.ends] & holds_source[grid.ends[:, ::-1]])
    entering = _entering_energy(problem, x, branch, side)
    order = np.argsort(-entering)
    least = prior.boundary_energy_share * abs(entering).max(initial=0)
    return [(branch[at], side[at]) for at in order if at == order[0] or entering[at] > least]


def _predictive_covariance(
    problem: Problem, last: Pass, effects: np.ndarray, variables: np.ndarray
) -> np.ndarray:
    """(places, 4, 4) the covariance of a new PMU's stacked angle and magnitude, given the data.

    It is their prior covariance, less the part that the data predict, plus a PMU's own noise.
    ``variables`` is (places, 2), and ``effects`` are the `parameter_effects` on the data.
    """
    by_place = (-1, *variables.shape)
    response = channel_response(problem.factors, variables.ravel())
    new_effects = stacked((last.errors.columns.T @ response).reshape(by_place))
    weighted = response.conj() * last.errors.variance[:, None] / 2

    circular = np.einsum("nki,nkj->kij", response.reshape(by_place), weighted.reshape(by_place))
    before_data = np.einsum("pki,pkj->kij", new_effects, new_effects)
    before_data += np.block([[circular.real, -circular.imag], [circular.imag, circular.real]])

    circular_with_data = (weighted.T @ problem.response).reshape(*variables.shape, -1)
    with_data = np.einsum("pki,pj->kij", new_effects, effects, optimize=True)
    real_parts_first = [0, 2, 1, 3]
    with_data += as_gains(circular_with_data[:, 0], circular_with_data[:, 1])[:, real_parts_first]
    flat = with_data.reshape(-1, len(last.data.y))
    predicted = solve_triangular(last.data.lower, flat.T, lower=True).T.reshape(with_data.shape)

    noise = np.median(problem.noise.floor[~problem.is_flow])
    return before_data - predicted @ predicted.transpose(0, 2, 1) + noise * np.eye(4)


def _rivals(problem: Problem, probability: np.ndarray, prior: Prior) -> np.ndarray:
    """The likeliest sources, at most one on a node."""
    best_of_node = pd.Series(probability).groupby(problem.sources.node).idxmax().to_numpy()
    return best_of_node[np.argsort(-probability[best_of_node])[: prior.most_rivals]]


def _places(problem: Problem, rivals: np.ndarray, prior: Prior) -> np.ndarray:
    """The rivals' nodes and their neighbours, where those are buses without a PMU."""
    own = problem.sources.node[rivals]
    neighbours = problem.model.grid.adjacency()[own].indices
    places = pd.Index(np.append(own, neighbours)).unique()
    places = places.difference(problem.channels["node"], sort=False)
    return places[places.isin(problem.sources.node)][: prior.most_new_pmus].to_numpy()


def best_new_pmu(problem: Problem, last: Pass, probability: np.ndarray, prior: Prior) -> int | None:
    """The node whose voltage would best separate the rivals for the leading source, if any would.

    ``probability`` is that of each source in the leading one's place. Each rival predicts the
    phasors at every node. Two differ there by d standard deviations of what the data leave open,
    and would be told apart with a chance of about 1 - exp(-d^2 / 8), where the exponent is their
    Bhattacharyya distance. That is summed over the pairs, weighted by their probabilities.
    """
    rivals = _rivals(problem, probability, prior)
    places = _places(problem, rivals, prior)
    if not len(places) or len(rivals) < 2:
        return None
    index = problem.model.index
    variables = np.column_stack([index.angle[places], index.magnitude[places]])
    effects = parameter_effects(problem, last.errors)
    precision = np.linalg.inv(_predictive_covariance(problem, last, effects, variables))

    predicted = {}
    for rival in rivals:
        members = (*without(last.members, last.members[0]), rival)
        estimate = posterior_mean(
            problem, last.errors, effects, last.data, last.search.whitened, members
        )
        predicted[rival] = stacked(estimate.x[variables])

    benefit = np.zeros(len(places))
    widest_squared = np.zeros(len(places))
    for first, second in combinations(rivals, 2):
        difference = predicted[first] - predicted[second]
        squared = np.einsum("ki,kij,kj->k", difference, precision, difference).clip(0)
        benefit += probability[first] * probability[second] * -np.expm1(-squared / 8)
        widest_squared = np.maximum(widest_squared, squared)
    best = benefit.argmax()
    return int(places[best]) if widest_squared[best] > prior.least_separation**2 else None
