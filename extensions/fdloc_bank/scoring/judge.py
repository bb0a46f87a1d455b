"""Judge one result against the truth, and turn many judgements into rates."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra
from scipy.stats import binomtest

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.intervals import rate
from fdloc_field.detection import FORCED
from fdloc_field.locator import Analysis, Thresholds, methods
from fdloc_field.locator.findings import Flow
from fdloc_field.locator.result import Oscillation, Result


def judged(result: Result) -> list[Oscillation]:
    """The first oscillation, and the others that matter. So that no score depends on the sizes from
    which an operator cares, a minor one counts too, if it is forced and not dwarfed.

    A natural mode or an artefact that names no bus is passed over, if anything else was found.
    """
    found = [one for one in result.oscillations if one.sources or one.guesses]
    found = found or result.oscillations
    least = Thresholds().minor_share * max((one.severity for one in found), default=0)
    return found[:1] + [
        one
        for one in found[1:]
        if not one.glitch and (not one.minor or (one.nature == FORCED and one.severity >= least))
    ]


def best_guess(oscillations: list[Oscillation], count: int) -> set[str]:
    """The answer of a method that is told the number of sources: the first source of each
    oscillation, then the other sources, and then the next buses of the first ranking."""
    firsts = [source for one in oscillations for source in (one.sources + one.guesses)[:1]]
    others = [source for one in oscillations for source in (one.sources + one.guesses)[1:]]
    ranked = [candidate for one in oscillations[:1] for candidate in one.ranking]
    return set(list(dict.fromkeys(each.bus for each in (*firsts, *others, *ranked)))[:count])


def tied_for_first(oscillation: Oscillation) -> set[str]:
    """The buses that share the highest score. The answer names only the first of them."""
    ranking = oscillation.ranking
    return {candidate.bus for candidate in ranking if candidate.score == ranking[0].score}


def confidence(oscillations: list[Oscillation], is_true: list[bool]) -> dict[str, int]:
    """Four scores that are 0 or 1. ``is_true`` says of each oscillation that it names no false bus.

    ``confident``: the strongest oscillation is marked so. ``confident_right``: it is, and it names
    no false bus. ``confident_only_true``: it is, and no oscillation names one, though a source may
    be missing. ``confidently_wrong``: any oscillation is marked confident and names a false bus.
    """
    is_sure = bool(oscillations and oscillations[0].confident)
    pairs = zip(oscillations, is_true, strict=True)
    return {
        "confident": int(is_sure),
        "confident_right": int(is_sure and is_true[0]),
        "confident_only_true": int(is_sure and all(is_true)),
        "confidently_wrong": int(any(one.confident and not true for one, true in pairs)),
    }


def judge(result: Result, truth: set[str]) -> dict[str, Any]:
    """One result against the true buses. Finding no oscillation counts as wrong.

    ``exact``: the claimed sources of all `judged` oscillations are the true ones. ``all_named``:
    they and the guesses include the true ones. ``exact_if_told``: the `best_guess` is exact.
    ``right``: a true bus is first for the strongest oscillation, as a claim or as a guess;
    ``right_or_tied`` also counts one that is `tied_for_first`. The scores of
    `confidence` come last.
    """
    found = judged(result)
    first = found[0] if found else None
    lead = next(iter(first.sources + first.guesses), None) if first else None
    named = {source.bus for oscillation in found for source in oscillation.sources}
    firm = {source.bus for one in found for source in one.sources if not source.tentative}
    guessed = {guess.bus for one in found for guess in one.guesses}
    only_true = [{source.bus for source in one.sources} <= truth for one in found]
    is_right = bool(lead and lead.bus in truth and not lead.beyond)
    return {
        "method": result.method,
        "truth": " ".join(sorted(truth)),
        "first": lead.bus if lead else "",
        "named": " ".join(sorted(named)),
        "tentative": " ".join(sorted((named | guessed) - firm)),
        "found_hz": first.frequency_hz if first else np.nan,
        "found_kind": lead.kind if lead else None,
        "matters": bool(result.main),
        "nature": first.nature if first else "",
        "right": is_right,
        "right_or_tied": is_right or bool(first and lead and truth & tied_for_first(first)),
        "in_group": bool(lead and truth & set(lead.group)),
        "all_named": truth <= named | guessed,
        "exact": named == truth,
        "exact_without_tentative": firm == truth,
        "exact_if_told": best_guess(found, len(truth)) == truth,
    } | confidence(found, only_true)


def distance(grid: Grid, bus: str, truth: set[str], in_pu: bool = False) -> float:
    """From a bus to the nearest true one, in branches or in pu of impedance; NaN if it has none."""
    node_of = grid.bus_table["node"]
    if bus not in node_of or not truth <= set(node_of.index) or not truth:
        return np.nan
    touches = abs(grid.incidence())
    lengths = (touches.T.multiply(abs(grid.series_admittance())) @ touches).tocsr()
    lengths.data = 1 / lengths.data  # parallel branches count as one
    to_nodes = dijkstra(lengths, indices=node_of[bus], unweighted=not in_pu)
    return float(to_nodes[node_of[list(truth)]].min())


def points_towards(result: Result, grid: Grid, truth: set[str]) -> bool:
    """Whether an answer from measured flows is the source, or lies on the way there: the energy's
    last line comes from a bus that is electrically nearer to the source than its other end."""
    if not result.oscillations or not result.oscillations[0].sources:
        return False
    source = result.oscillations[0].sources[0]
    flows = result.oscillations[0].flows
    if source.beyond:
        line = next(flow for flow in flows if flow.line == source.beyond)
        upstream = str(line.to_bus)
        downstream = line.bus
    elif source.bus in truth:
        return True
    else:  # the flows are in order of size, so this is the line on which the bus sends most
        upstream = source.bus
        directions = map(_from_and_to, flows)
        downstream = next((to_bus for from_bus, to_bus in directions if from_bus == upstream), "")
    from_upstream = distance(grid, upstream, truth, in_pu=True)
    return from_upstream < distance(grid, downstream, truth, in_pu=True)


def _from_and_to(flow: Flow) -> tuple[str, str]:
    """The buses of a line, in the direction of its energy."""
    return (flow.bus, str(flow.to_bus)) if flow.energy > 0 else (str(flow.to_bus), flow.bus)


def nameable(method: str | methods.Method, analysis: Analysis) -> set[str]:
    """The buses that a method could name at all, with these PMUs."""
    assert analysis.grid is not None
    record = methods.METHODS[method] if isinstance(method, str) else method
    return record.can_name(analysis.grid, analysis.inputs, analysis.detections)


def rates(table: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The rate of a column in each group, with methods under their labels."""
    groups = table.assign(method=table["method"].map(methods.label)).groupby(by, sort=False)
    return pd.DataFrame(dict(zip(by, names, strict=True)) | rate(g[column]) for names, g in groups)


def paired(ours: pd.Series, other: pd.Series, alternative: str = "two-sided") -> dict[str, float]:
    """Two methods' outcomes on the same events, which the index names: the number of events that
    only one of them gets right, and the p-value of McNemar's exact test.

    If both were equally good, each such event would go to either with a chance of one half. The
    ``alternative`` "greater" asks only whether ours is better, and "less" whether it is worse.
    """
    if not (ours.index.is_unique and ours.index.sort_values().equals(other.index.sort_values())):
        raise InputError("A paired test needs each event once for each method. Select such rows.")
    only_ours = int((ours & ~other).sum())
    only_other = int((other & ~ours).sum())
    differing = only_ours + only_other
    p_value = binomtest(only_ours, differing, alternative=alternative).pvalue if differing else 1.0
    return {"only_ours": only_ours, "only_other": only_other, "p_value": float(p_value)}
