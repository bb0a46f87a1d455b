"""The answer without a network: follow the energy upstream as far as the measured lines reach."""

from typing import Any

import numpy as np
import pandas as pd

from fdloc_field.locator.flows.polarity import is_balanced
from fdloc_field.locator.verdict import NamedSource, Verdict

FEEDS = 0.4  # what enters a bus must be this share of what leaves, to be followed further
CLEAR = 4.0  # standard errors
LEAST_PHASE = 0.1  # of the energy to the apparent energy; below this, a small timing error decides
REACTIVE = 1.5  # the largest reactive amplitude over the largest active one
IN_PHASE = 0.7  # the least cosine between reactive power and voltage, for it to drive the voltage
COMPARABLE = 0.5  # of the leading line's energy, for another line to cast doubt on it


def _edges(lines: pd.DataFrame) -> pd.DataFrame:
    """Each line once, with the buses that its energy comes from (``tail``) and goes to (``head``).

    An unknown far end is named after the line. A line that is measured at both ends keeps the end
    with the larger energy.
    """
    far = lines["to_bus"].where(lines["to_bus"] != "", "beyond " + lines["line"])
    leaves = lines["energy"] > 0
    edges = lines.assign(
        tail=lines["bus"].where(leaves, far),
        head=far.where(leaves, lines["bus"]),
        amount=abs(lines["energy"]),
        ends=[frozenset(pair) for pair in zip(lines["bus"], far, strict=True)],
    )
    edges = edges.sort_values("amount", ascending=False, kind="stable")
    return edges.drop_duplicates(["ends", "circuit"])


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


def _named(edge: Any, lines: pd.DataFrame) -> NamedSource:
    """The source at the tail of a line: a station with currents, a unit, or beyond the line."""
    if edge.tail in set(lines["bus"]):
        return NamedSource(edge.tail, [edge.tail])
    if edge.is_unit:
        return NamedSource(edge.bus, [edge.bus], unit=edge.line)
    return NamedSource(edge.bus, [edge.bus], beyond=edge.line)


def is_reactive(lines: pd.DataFrame) -> bool:
    """Whether the event is mainly one of reactive power."""
    return bool(len(lines) and abs(lines["q"]).max() > REACTIVE * abs(lines["p"]).max())


def reactive_driver(lines: pd.DataFrame) -> Any | None:
    """The line or unit with by far the largest reactive amplitude, if in phase with the voltage.

    Reactive power that is pushed into a grid raises its voltage. The row gets an ``energy`` whose
    sign says on which side that push comes from.
    """
    push = np.real(lines["q"] * np.conj(lines["v"]))
    edges = _edges(lines.assign(energy=push))
    first = next(edges.itertuples())
    is_on_its_path = edges["tail"].isin([first.tail, first.head]) | (edges["head"] == first.tail)
    has_rival = (edges.loc[~is_on_its_path, "amount"] > COMPARABLE * first.amount).any()
    is_in_phase = first.amount > IN_PHASE * abs(first.q * first.v)
    return _upstream(edges, first) if is_in_phase and not has_rival else None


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
    doubts = []
    apparent = abs(edge.p * edge.angle) + abs(edge.q * edge.v)
    if edge.amount < max(CLEAR * edge.error, LEAST_PHASE * apparent):
        doubts.append(f"The energy on {edge.line} is small against its noise or its swing.")
    strong = edges[edges["amount"] > COMPARABLE * edge.amount]
    ends = {end.tail: end for end in (_upstream(edges, other) for other in strong.itertuples())}
    if others := [_named(end, lines) for tail, end in ends.items() if tail != edge.tail]:
        where = others[0].beyond or others[0].unit or f"bus {others[0].bus}"
        doubts.append(
            f"Much energy also comes from {where}: by another path, or from a second source."
        )
    if edge.tail in set(lines["bus"]) and not is_balanced(lines[lines["bus"] == edge.tail]):
        doubts.append(
            f"Not every current of bus {edge.tail} is measured, "
            "so the energy may also reach it on another line."
        )
    if not edge.polarity_known and (lines["reversed"].any() or not lines["polarity_known"].any()):
        doubts.append(
            f"The polarity of {edge.line} could not be checked. "
            "If it is reversed, so is the answer."
        )
    return doubts


def _reactive_answer(by_energy: Any, lines: pd.DataFrame) -> tuple[Any, str]:
    """In a reactive event: the line to name, which is the `reactive_driver` if there is one, and
    the doubt that goes with it."""
    doubt = (
        "Energy flow can mislead where reactive power leads, as with converter plants, whose "
        "controls can send or absorb energy while they only respond."
    )
    driver = reactive_driver(lines)
    if driver is None:
        return by_energy, doubt
    if driver.line == driver.bus:  # the current is the plant's own, whatever its polarity
        driver = driver._replace(tail=driver.bus)
    basis = "So this answer rests on the reactive swing, which shows who moves the voltage"
    return driver, f"{doubt} {basis}, and not why."


def _net_energy(edges: pd.DataFrame, lines: pd.DataFrame) -> pd.Series:
    """What each measured bus sends less what it takes, over the largest line's energy."""
    sent = edges.groupby("tail")["amount"].sum()
    taken = edges.groupby("head")["amount"].sum()
    net = sent.sub(taken, fill_value=0).reindex(lines["bus"].unique(), fill_value=0)
    return (net / (edges["amount"].max() or 1)).clip(-1, 1)


def from_flows(lines: pd.DataFrame) -> Verdict:
    """Where the energy comes from. The source scores 1, and every other bus its `_net_energy`."""
    edges = _edges(lines)
    edge = _upstream(edges, next(edges.itertuples()))
    if is_reactive(lines):
        edge, doubt = _reactive_answer(edge, lines)
        doubts = [doubt]
    else:
        doubts = _doubts(edge, edges, lines)
    source = _named(edge, lines)
    others = _net_energy(edges, lines).drop(source.bus).sort_values(ascending=False, kind="stable")
    return Verdict(pd.concat([pd.Series({source.bus: 1.0}), others]), [source], doubts)
