"""The answer without a network: follow the energy upstream as far as the measured lines reach."""

from typing import Any

import numpy as np
import pandas as pd

from fdloc_field.locator.flows.polarity import is_whole
from fdloc_field.locator.verdict import Named, Verdict

FEEDS = 0.4  # what enters a bus must be this share of what leaves, to be followed further
CLEAR = 4.0  # standard errors
LEAST_PHASE = 0.1  # of the energy to the apparent energy; below this, a small timing error decides
REACTIVE = 1.5  # the largest reactive swing over the largest active one


def _edges(lines: pd.DataFrame) -> pd.DataFrame:
    """Each line once, with the buses that its energy comes from (``tail``) and goes to (``head``).

    An unknown far end is named after the line. A line that is measured at both ends keeps the end
    with the larger energy.
    """
    far = lines["to_bus"].where(lines["to_bus"] != "", "beyond " + lines["line"])
    leaves = lines["energy"] > 0
    edges = lines.assign(tail=lines["bus"].where(leaves, far), head=far.where(leaves, lines["bus"]))
    edges["amount"] = abs(edges["energy"])
    edges["ends"] = [frozenset(pair) for pair in zip(lines["bus"], far, strict=True)]
    return edges.sort_values("amount", ascending=False, kind="stable").drop_duplicates(
        ["ends", "circuit"]
    )


def _upstream(edges: pd.DataFrame, edge: Any) -> Any:
    """The last line on the way up from this one, always along the largest inflow."""
    seen = {edge.head}
    while edge.tail not in seen:
        seen.add(edge.tail)
        inflows = edges[(edges["head"] == edge.tail) & ~edges["tail"].isin(seen)]
        outflow = edges.loc[edges["tail"] == edge.tail, "amount"].sum()
        if inflows["amount"].sum() < FEEDS * outflow or inflows.empty:
            break
        edge = next(inflows.itertuples())
    return edge


def _named(edge: Any, lines: pd.DataFrame) -> Named:
    """The source at the tail of a line: a station with currents, a unit, or beyond the line."""
    if edge.tail in set(lines["bus"]):
        return Named(edge.tail, [edge.tail])
    if edge.is_unit:
        return Named(edge.bus, [edge.bus], unit=edge.line)
    return Named(edge.bus, [edge.bus], beyond=edge.line)


def is_reactive(lines: pd.DataFrame) -> bool:
    """Whether the event is mainly one of reactive power."""
    return bool(len(lines) and abs(lines["q"]).max() > REACTIVE * abs(lines["p"]).max())


def reactive_driver(lines: pd.DataFrame) -> Any | None:
    """The line or unit whose reactive swing is by far the largest, and in step with the voltage.

    Reactive power that is pushed into a grid raises its voltage. The row gets an ``energy`` whose
    sign says on which side that push comes from.
    """
    push = np.real(lines["q"] * np.conj(lines["v"]))
    edges = _edges(lines.assign(energy=push))
    first = next(edges.itertuples())
    others = edges[
        (edges["tail"] != first.tail)
        & (edges["head"] != first.tail)
        & (edges["tail"] != first.head)
    ]
    in_step = first.amount > 0.7 * abs(first.q * first.v)
    return (
        _upstream(edges, first)
        if in_step and not (others["amount"] > 0.5 * first.amount).any()
        else None
    )


def reactive_remark(lines: pd.DataFrame) -> str:
    """A sentence on a mainly reactive event."""
    largest = lines.loc[abs(lines["q"]).idxmax()]
    text = f"The event is mainly reactive. The largest reactive swing is that of {largest['line']}"
    if (driver := reactive_driver(lines)) is None:
        return f"{text}, but no single line or unit drives the voltage."
    who = "it" if driver.line == largest["line"] else driver.line
    return f"{text}; {who} is in step with the voltage, and so drives it."


def _doubts(edge: Any, edges: pd.DataFrame, lines: pd.DataFrame) -> list[str]:
    """Why the end of the way upstream may not be where the source is."""
    doubts, apparent = [], abs(edge.p * edge.angle) + abs(edge.q * edge.v)
    if edge.amount < max(CLEAR * edge.error, LEAST_PHASE * apparent):
        doubts.append(f"The energy on {edge.line} is small against its noise or its swing.")
    strong = edges[edges["amount"] > 0.5 * edge.amount]
    ends = {end.tail: end for end in (_upstream(edges, other) for other in strong.itertuples())}
    if others := [_named(end, lines) for tail, end in ends.items() if tail != edge.tail]:
        where = others[0].beyond or others[0].unit or f"bus {others[0].bus}"
        doubts.append(
            f"Much energy also comes from {where}: by another path, or from a second source."
        )
    if edge.tail in set(lines["bus"]) and not is_whole(lines[lines["bus"] == edge.tail]):
        doubts.append(
            f"Not every current of bus {edge.tail} is measured, "
            "so the energy may also reach it on another line."
        )
    if not edge.polarity_known and (lines["turned"].any() or not lines["polarity_known"].any()):
        doubts.append(
            f"The polarity of {edge.line} could not be checked. "
            "If it is reversed, so is the answer."
        )
    return doubts


def from_flows(lines: pd.DataFrame) -> Verdict:
    """Where the energy comes from. A bus's score is the net energy that it sends."""
    edges = _edges(lines)
    edge = _upstream(edges, next(edges.itertuples()))
    doubts = _doubts(edge, edges, lines)
    if is_reactive(lines):
        doubts = [
            "Energy flow can mislead where reactive power leads, as with converter plants, whose "
            "controls can send or absorb energy while they only respond."
        ]
        if (driver := reactive_driver(lines)) is not None:
            doubts[0] += (
                " So this answer rests on the reactive swing, "
                "which shows who moves the voltage, and not why."
            )
            # A current that bears its station's own name is the plant's, whatever its polarity.
            edge = driver._replace(tail=driver.bus) if driver.line == driver.bus else driver
    source = _named(edge, lines)
    sent = (
        edges.groupby("tail")["amount"]
        .sum()
        .sub(edges.groupby("head")["amount"].sum(), fill_value=0)
    )
    scores = (
        sent.reindex(lines["bus"].unique(), fill_value=0) / (edges["amount"].max() or 1)
    ).clip(-1, 1)
    scores = scores.drop(source.bus).sort_values(ascending=False, kind="stable")
    return Verdict(pd.concat([pd.Series({source.bus: 1.0}), scores]), [source], doubts)
