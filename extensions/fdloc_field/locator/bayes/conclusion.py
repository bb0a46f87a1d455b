"""From the passes of the fit to probabilities by bus, groups and doubts (equation 16)."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from fdloc.errors import listing
from fdloc.grid import Grid
from fdloc_field.locator.bayes import advice
from fdloc_field.locator.bayes.fit import Pass
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem
from fdloc_field.locator.bayes.search import without
from fdloc_field.locator.verdict import Named, Verdict

CONFIDENT, GROUP = 0.95, 0.99  # probabilities: of one bus, and else of a group
DECISIVE = 3.0  # a log posterior ratio: 20 to 1
WORST_MISFIT = 3.0  # 1 to 2% of the bank's clean events reach it
LARGEST_GROUP = 1000


def _is_crude(problem: Problem) -> bool:
    return bool(problem.model.plants.is_assumed.mean() > 0.5)


def _temperature(problem: Problem, last: Pass, prior: Prior) -> float:
    """Higher without machine data, and for a poor fit."""
    least = prior.crude_temperature if _is_crude(problem) else prior.temperature
    return max(least, prior.temperature * last.misfit() ** 0.5)


def probabilities(problem: Problem, passes: list[Pass], source: int, prior: Prior) -> np.ndarray:
    """(C,) the probability of each candidate in the place of this source.

    The last pass's errors belong to the swing of its own best source, which flatters that source.
    So the first passes, which are more neutral, get a share.
    """
    last, rest = passes[-1], without(passes[-1].members, source)
    temperature = _temperature(problem, last, prior)
    early = [
        softmax(done.search.allowed(rest)[: len(problem.sources.node)] / temperature)
        for done in passes[:2]
    ]
    final = last.search.marginal(last.members, source, temperature)
    return (1 - prior.early_share) * final + prior.early_share * np.mean(early, axis=0)


def _by_bus(grid: Grid, by_node: np.ndarray) -> pd.Series:
    """Largest first. Buses across a closed switch share a node, and one with a machine leads."""
    node_of = grid.bus_table["node"]
    node_of = node_of.iloc[np.argsort(~node_of.index.isin(grid.machines["bus"]), kind="stable")]
    return pd.Series(by_node[node_of], node_of.index).sort_values(ascending=False, kind="stable")


def _named(problem: Problem, chance: np.ndarray, by_node: np.ndarray) -> Named:
    """The likeliest bus; its group; and its kind, if one holds nearly all the probability."""
    grid, sources, order = problem.model.grid, problem.sources, np.argsort(-by_node)
    count = (
        1 if by_node[order[0]] >= CONFIDENT else np.searchsorted(by_node[order].cumsum(), GROUP) + 1
    )
    buses = _by_bus(grid, by_node).index
    group = list(buses[grid.bus_table["node"][buses].isin(order[:count])][:LARGEST_GROUP])
    kinds = pd.Series(chance * (sources.node == order[0])).groupby(sources.kind).sum()
    return Named(group[0], group, str(kinds.idxmax()) if kinds.max() >= CONFIDENT else None)


def _suspects(problem: Problem, last: Pass) -> list[str]:
    """The PMUs and currents whose fault is decisive, even against a source elsewhere."""
    search, members, count = last.search, last.members, len(problem.sources.node)

    def gain(fault: int) -> float:
        others = without(without(members, fault), members[0])
        return search.log_posterior(members) - search.allowed(others)[:count].max()

    return [
        problem.faults[fault - count] for fault in search.faults(members) if gain(fault) > DECISIVE
    ]


def _add_advice(
    verdict: Verdict, problem: Problem, last: Pass, chance: np.ndarray, by_node: np.ndarray
) -> None:
    """For a leading source that is in doubt: whether it is outside, and what would settle it."""
    grid, lead = problem.model.grid, verdict.sources[0]
    node_of = grid.bus_table["node"]
    label = dict(zip(node_of[::-1], node_of.index[::-1], strict=True))
    for branch, side in advice.boundary_lines(problem, last.state.x, by_node):
        near, far = (label.get(node, "star") for node in grid.ends[branch, [side, 1 - side]])
        verdict.outside.append(f"{near}-{far}:{grid.branches['circuit'].iloc[branch]}")
        if by_node.max() < 0.5 and len(verdict.outside) == 1 and near in node_of:
            verdict.sources[0] = Named(near, lead.group, beyond=verdict.outside[0])
    node = advice.best_new_pmu(problem, last, last.members[0], chance)
    if node is None:
        verdict.next_measurement = f"the current that the plant or load of bus {lead.bus} draws"
    else:
        verdict.next_measurement = f"the voltage phasor of bus {label[node]}"


def conclude(
    problem: Problem, passes: list[Pass], swapped: tuple[str, ...], prior: Prior
) -> Verdict:
    """The verdict of the fit. ``swapped`` are the PMUs that were exchanged for it, if any."""
    grid, last = problem.model.grid, passes[-1]
    chances = [probabilities(problem, passes, m, prior) for m in last.search.sources(last.members)]
    by_nodes = [np.bincount(problem.sources.node, chance, len(grid.nodes)) for chance in chances]
    sources = list(
        {
            named.bus: named for named in map(_named, [problem] * len(chances), chances, by_nodes)
        }.values()
    )
    scores, leaders = _by_bus(grid, np.max(by_nodes, axis=0)), [named.bus for named in sources]
    verdict = Verdict(pd.concat([scores[leaders], scores.drop(leaders)]), sources)

    verdict.model_fits = last.misfit() < WORST_MISFIT
    if not verdict.model_fits:
        verdict.doubts.append(
            "The network model does not fit the data. It may be the wrong network, or lack machine "
            "data, or the PMUs may be mapped to the wrong buses."
        )
    verdict.doubts += [
        f"These PMUs cannot separate buses {listing(s.group, 6)}."
        for s in sources
        if len(s.group) > 1
    ]
    if last.source_gain < DECISIVE * _temperature(problem, last, prior) or (
        len(sources) > 1 and _is_crude(problem)
    ):
        verdict.doubts.append("The evidence on the number of sources is weak.")
    if verdict.model_fits:
        verdict.suspect_pmus = list(
            dict.fromkeys([*swapped, *(faulty := _suspects(problem, last))])
        )
        if swapped:
            verdict.remarks.append(
                f"The PMUs of buses {' and '.join(swapped)} seem swapped. They were exchanged."
            )
        if faulty:
            verdict.remarks.append(
                f"Suspect PMU or current: {listing(faulty)}. Nothing else agrees with it, so it "
                "was set aside. Check its clock, polarity and bus."
            )
        if by_nodes[0].max() < CONFIDENT:
            _add_advice(verdict, problem, last, chances[0], by_nodes[0])
    return verdict
