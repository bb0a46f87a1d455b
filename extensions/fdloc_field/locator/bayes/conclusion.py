"""From the passes of the fit to probabilities by bus, groups and doubts (equation 16)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from fdloc.errors import listing
from fdloc.grid import Grid
from fdloc_field.locator.bayes import advice
from fdloc_field.locator.bayes.fit import Pass
from fdloc_field.locator.bayes.harmonics import pooled
from fdloc_field.locator.bayes.model import largest_flows_mva
from fdloc_field.locator.bayes.posterior import effects, hidden_effects
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import Problem
from fdloc_field.locator.bayes.search import without
from fdloc_field.locator.bayes.swaps import Fit
from fdloc_field.locator.verdict import NamedSource, Verdict


def _lacks_machine_data(problem: Problem, prior: Prior) -> bool:
    return bool(problem.model.plants.is_assumed.mean() > prior.assumed_data_share)


def _temperature(problem: Problem, prior: Prior) -> float:
    """The temperature of equation 16. It is higher without machine data."""
    lacks_data = _lacks_machine_data(problem, prior)
    return max(prior.temperature, prior.assumed_data_temperature if lacks_data else 0)


def probabilities(fit: Fit, source: int, prior: Prior) -> np.ndarray:
    """Equation 16: (C,) the probability of each candidate in the place of this source of the last
    pass, the other members being held. It is the mean over the passes after the first.

    A pass's errors belong to the x of the source that the pass before it chose. Where that choice
    goes to and fro, each pass is sure of its own, and only their mean shows the doubt.
    """
    rest = without(fit.passes[-1].members, source)
    passes = fit.passes[1:] or fit.passes
    log_posteriors = np.array([each.search.allowed_sources(rest) for each in passes])
    return softmax(log_posteriors / _temperature(fit.problem, prior), axis=1).mean(axis=0)


def _by_node(problem: Problem, probability: np.ndarray) -> np.ndarray:
    """(nodes,) the sum over each node's candidates."""
    return np.bincount(problem.sources.node, probability, len(problem.model.grid.nodes))


def _by_bus(grid: Grid, by_node: np.ndarray) -> pd.Series:
    """Largest first. Buses across a closed switch share a node, and one with a machine leads."""
    node_of = grid.bus_table["node"]
    node_of = node_of.iloc[np.argsort(~node_of.index.isin(grid.machines["bus"]), kind="stable")]
    return pd.Series(by_node[node_of], node_of.index).sort_values(ascending=False, kind="stable")


def _named(problem: Problem, probability: np.ndarray, prior: Prior) -> NamedSource:
    """The likeliest bus; its group; and its kind, if one holds nearly all the probability."""
    grid = problem.model.grid
    by_node = _by_node(problem, probability)
    order = np.argsort(-by_node)
    nodes = order[:1]
    if by_node[order[0]] < prior.confident_probability:
        nodes = order[: np.searchsorted(by_node[order].cumsum(), prior.group_probability) + 1]
    buses = _by_bus(grid, by_node).index
    group = list(buses[grid.bus_table["node"][buses].isin(nodes)][: prior.largest_group])

    at_best_node = np.where(problem.sources.node == order[0], probability, 0)
    by_kind = pd.Series(at_best_node).groupby(problem.sources.kind).sum()
    kind = str(by_kind.idxmax()) if by_kind.max() >= prior.confident_probability else None
    return NamedSource(group[0], group, kind)


def _doubts(
    problem: Problem, sources: list[NamedSource], scores: pd.Series, model_fits: bool, prior: Prior
) -> list[str]:
    """Why these claimed sources are not certain. ``scores`` are the buses' probabilities."""
    doubts = []
    if not model_fits:
        doubts.append(
            "The network model does not fit the data. It may be the wrong network, or lack machine "
            "data, or the PMUs may be mapped to the wrong buses."
        )
    for source in sources:
        if len(source.group) > 1:
            buses = listing(source.group, prior.listed_buses)
            doubts.append(f"These PMUs cannot separate buses {buses}.")
    alone = [source.bus for source in sources if len(source.group) == 1]
    # A plant whose typical data are far from its real ones looks just like a further source.
    may_be_mimicked = len(sources) > 1 and _lacks_machine_data(problem, prior)
    if may_be_mimicked or (scores[alone] < prior.confident_probability).any():
        doubts.append("The evidence on the number of sources is weak.")
    return doubts


def hidden_share(problem: Problem, last: Pass, prior: Prior) -> float:
    """How large a further source could be at most places and still not be named, as a share of the
    first source's effect on the measured voltages; at most 1."""
    whitened = last.search.whitened
    least_gain = _temperature(problem, prior) * logit(prior.tentative_probability)
    hidden = np.quantile(
        hidden_effects(whitened, last.members, least_gain, prior),
        prior.hidden_places_share,
        weights=problem.sources.chance,
        method="inverted_cdf",
    )
    share = hidden / (effects(whitened, last.members).max() + prior.tiny)
    return round(float(np.clip(share, prior.least_effect_share, 1)), 2)


def _decisive_faults(problem: Problem, last: Pass, prior: Prior) -> list[str]:
    """The PMUs and currents whose fault is decisive, even against a source elsewhere."""
    search = last.search
    names = []
    for fault in search.faults(last.members):
        others = without(without(last.members, fault), last.members[0])
        gain = search.log_posterior(last.members) - search.allowed_sources(others).max()
        if gain > prior.decisive_gain:
            names.append(problem.faults[fault - len(problem.sources.node)])
    return names


def _with_suspects(verdict: Verdict, fit: Fit, prior: Prior) -> Verdict:
    """The verdict with the PMUs that were exchanged or set aside."""
    faulty = _decisive_faults(fit.problem, fit.passes[-1], prior)
    remarks = []
    if fit.swapped:
        buses = " and ".join(fit.swapped)
        remarks.append(f"The PMUs of buses {buses} seem swapped. They were exchanged.")
    if faulty:
        remarks.append(
            f"Suspect PMU or current: {listing(faulty)}. Nothing else agrees with it, so it "
            "was set aside. Check its clock, polarity and bus."
        )
    suspects = list(dict.fromkeys([*fit.swapped, *faulty]))
    return replace(verdict, suspect_pmus=suspects, remarks=remarks)


def _with_advice(verdict: Verdict, fit: Fit, probability: np.ndarray, prior: Prior) -> Verdict:
    """For a leading source that is in doubt: whether it is outside, and what would settle it."""
    problem = fit.problem
    grid = problem.model.grid
    last = fit.passes[-1]
    by_node = _by_node(problem, probability)
    if by_node.max() >= prior.confident_probability:
        return verdict
    node_of = grid.bus_table["node"].drop_duplicates()
    bus_of = dict(zip(node_of, node_of.index, strict=True))
    leading, *further = verdict.sources

    node = advice.best_new_pmu(problem, last, probability, prior)
    if node is None:
        measurement = f"the current that the plant or load of bus {leading.bus} draws"
    else:
        measurement = f"the voltage phasor of bus {bus_of[node]}"

    outside: list[str] = []
    for branch, side in advice.boundary_lines(problem, last.state.x, by_node, prior):
        near, far = grid.ends[branch, [side, 1 - side]]
        circuit = grid.branches["circuit"].iloc[branch]
        line = f"{bus_of.get(near, 'star')}-{bus_of.get(far, 'star')}:{circuit}"
        if not outside and near in bus_of and by_node.max() < prior.outside_bus_probability:
            leading = NamedSource(bus_of[near], leading.group, beyond=line)
        outside.append(line)
    return replace(
        verdict, sources=[leading, *further], outside=outside, next_measurement=measurement
    )


def _needed(last: Pass, source: int, temperature: float) -> float:
    """The probability that the best set needs this source: against that set without it, and with
    each of its other members in the best place."""
    rest = without(last.members, source)
    fewer = last.search.allowed(without(rest, rest[0])).max()
    return float(expit((last.search.log_posterior(last.members) - fewer) / temperature))


def _log_odds_of_a_source(fit: Fit) -> float:
    """Their mean over all passes. A later pass's errors are largest at its source, where they can
    stand in for it, so those passes alone would favour no source."""
    return float(np.mean([each.search.log_odds_of_a_source(each.members) for each in fit.passes]))


def _of_each_source(fit: Fit, prior: Prior) -> list[np.ndarray]:
    """The `probabilities` in the place of each source of the best set."""
    last = fit.passes[-1]
    return [probabilities(fit, source, prior) for source in last.search.sources(last.members)]


def conclude(fit: Fit, prior: Prior, harmonics: Sequence[Fit] = ()) -> Verdict:
    """The verdict of the fit: the best set's sources, and a tentative one if some bus may well hold
    a further source. A further source is tentative too, unless its bus is more probable than not.
    A bus's score is its largest probability in any source's place.

    The fits of ``harmonics`` are pooled with that of the first source.
    """
    problem = fit.problem
    last = fit.passes[-1]
    of_sources = _of_each_source(fit, prior)
    if harmonics:
        others = [_of_each_source(harmonic, prior)[0] for harmonic in harmonics]
        of_sources[0] = pooled(of_sources[0], others, problem.sources.chance, prior)
    named = [_named(problem, probability, prior) for probability in of_sources]
    temperature = _temperature(problem, prior)
    for at, source in enumerate(last.search.sources(last.members)[1:], 1):
        of_sources[at] = of_sources[at] * _needed(last, source, temperature)
        is_probable = _by_node(problem, of_sources[at]).max() > 1 / 2
        named[at] = replace(named[at], tentative=not is_probable)
    further = last.search.further(last.members, temperature)
    if _by_node(problem, further).max() >= prior.tentative_probability:
        named.append(replace(_named(problem, further / further.sum(), prior), tentative=True))
        of_sources.append(further)
    buses = [source.bus for source in named]
    sources = [named[buses.index(bus)] for bus in dict.fromkeys(buses)]  # one for each bus

    by_node = np.max([_by_node(problem, probability) for probability in of_sources], axis=0)
    scores = _by_bus(problem.model.grid, by_node)
    model_fits = last.misfit() < prior.worst_misfit
    claimed = [one for one in sources if not one.tentative]
    verdict = Verdict(
        scores=scores,
        sources=sources,
        doubts=_doubts(problem, claimed, scores, model_fits, prior),
        model_fits=model_fits,
        log_factor=_log_odds_of_a_source(fit) / temperature,
        log_lone_fault=last.search.log_odds_of_a_fault_alone() / prior.temperature,
    )
    if not model_fits:
        return verdict
    verdict = replace(
        verdict,
        modelled_mva=largest_flows_mva(problem.model, last.estimate.x),
        hidden_share=hidden_share(problem, last, prior),
    )
    return _with_advice(_with_suspects(verdict, fit, prior), fit, of_sources[0], prior)
