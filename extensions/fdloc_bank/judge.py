"""Judge one result against the truth, and turn many judgements into rates."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from fdloc.grid import Grid
from fdloc.paper.experiment import rate
from fdloc_field.locator import OURS, Analysis, rivals
from fdloc_field.locator.result import Result

LABELS = {
    OURS: "Bayesian fit (ours)",
    "proposition1": "Proposition 1",
    "tls": "TLS",
    "rotor_energy": "Rotor energy",
    "response_match": "Response match",
    "energy_flow": "Energy flow",
    "rpca": "Robust PCA",
}


def judge(result: Result, truth: set[str]) -> dict[str, Any]:
    """One result against the true buses. Finding no oscillation counts as wrong.

    ``right``: a true bus is first for the strongest oscillation. ``exact``: the named sources, of
    all main oscillations, are the true ones. ``confident`` and ``confident_right`` are 0 or 1, for
    the strongest oscillation, which is right only if every source that it names is.
    """
    found = result.main
    first = found[0] if found else None
    lead = first.sources[0] if first and first.sources else None
    named = {source.bus for oscillation in found for source in oscillation.sources}
    is_sure = bool(first and first.confident)
    return {
        "method": result.method,
        "truth": " ".join(sorted(truth)),
        "first": lead.bus if lead else "",
        "named": " ".join(sorted(named)),
        "found_hz": first.frequency_hz if first else np.nan,
        "found_kind": lead.kind if lead else None,
        "right": bool(lead and lead.bus in truth and not lead.beyond),
        "in_group": bool(lead and truth & set(lead.group)),
        "exact": named == truth,
        "confident": int(is_sure),
        "confident_right": int(bool(first and is_sure and {s.bus for s in first.sources} <= truth)),
    }


def distance(grid: Grid, bus: str, truth: set[str], in_pu: bool = False) -> float:
    """From a bus to the nearest true one, in branches or in pu of impedance; NaN if it has none."""
    node_of = grid.bus_table["node"]
    if bus not in node_of or not truth <= set(node_of.index) or not truth:
        return np.nan
    touches = abs(grid.incidence())
    lengths = (touches.T.multiply(abs(grid.series_admittance())) @ touches).tocsr()
    lengths.data = 1 / lengths.data  # parallel branches count as one
    return float(
        dijkstra(lengths, indices=node_of[bus], unweighted=not in_pu)[node_of[list(truth)]].min()
    )


def points_towards(result: Result, grid: Grid, truth: set[str]) -> bool:
    """Whether an answer from measured flows is the source, or lies on the way there: the energy's
    last line comes from a bus that is electrically nearer to the source than its other end."""
    if not (result.oscillations and (first := result.oscillations[0]).sources):
        return False
    source = first.sources[0]
    if not source.beyond and source.bus in truth:
        return True
    if source.beyond:
        upstream, downstream = next(
            (f.to_bus, f.bus) for f in first.flows if f.line == source.beyond
        )
    else:  # the line on which the bus sends most
        leaving = (f for f in first.flows if source.bus == (f.bus if f.energy > 0 else f.to_bus))
        upstream, downstream = (
            source.bus,
            next((str(f.to_bus if f.energy > 0 else f.bus) for f in leaving), ""),
        )
    return distance(grid, str(upstream), truth, True) < distance(grid, str(downstream), truth, True)


def nameable(method: str, analysis: Analysis) -> set[str]:
    """The buses that a method could name at all, with these PMUs."""
    grid = analysis.grid
    assert grid is not None
    if method in ("proposition1", "rpca"):
        return set(analysis.signals.channels["bus"])
    if method in ("tls", "rotor_energy"):
        return set(grid.machines["bus"])
    if method == "energy_flow" and analysis.detections:
        return set(rivals.energy_flow(analysis.detections[0].main, grid).index)
    return set(grid.buses)


def rates(table: pd.DataFrame, by: list[str], column: str = "right") -> pd.DataFrame:
    """The rate of a column in each group, with methods under their `LABELS`."""
    groups = table.assign(method=table["method"].map(LABELS)).groupby(by, sort=False)
    return pd.DataFrame(dict(zip(by, names, strict=True)) | rate(g[column]) for names, g in groups)


def mean_by_event(table: pd.DataFrame, column: str) -> dict[str, float]:
    """The mean of a column, with a 95% interval from resampling whole events. An event that appears
    in several rows thus counts once."""
    events = table.groupby(["grid", "event", "seed"])[column].agg(["sum", "count"]).to_numpy(float)
    if not len(events):
        return {"events": 0, "rate": np.nan, "low": np.nan, "high": np.nan}
    draws = events[np.random.default_rng(0).integers(len(events), size=(1000, len(events)))].sum(
        axis=1
    )
    low, high = np.quantile(draws[:, 0] / draws[:, 1], [0.025, 0.975])
    return {
        "events": len(events),
        "rate": events[:, 0].sum() / events[:, 1].sum(),
        "low": low,
        "high": high,
    }
