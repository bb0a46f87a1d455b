"""What a method may return, and one row of scores for it against an event's truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.tables import bus_label
from fdloc_bank.scoring.judge import judge, judged, tied_for_first
from fdloc_field.detection import FORCED
from fdloc_field.locator import OURS
from fdloc_field.locator.findings import Source
from fdloc_field.locator.result import Oscillation, Result

Row = dict[str, Any]
#: The columns of `judge.judge` that count a success.
SCORES = ("right", "right_or_tied", "exact", "exact_if_told", "exact_without_tentative")
CONFIDENCE = ("confident", "confident_right", "confident_only_true", "confidently_wrong")
FREQUENCY_TOLERANCE = 0.05  # relative
KEPT_RANKS = 10  # of a ranking, in the cache


@dataclass(frozen=True)
class Answer:
    """What a method returns in place of a plain list of buses, to say how sure it is.

    Attributes:
        buses: those that it blames, the likeliest first. With none, it says that nothing is forced.
        confident: whether it would send an operator there.
        probability: that the first bus is a source, from 0 to 1.

    Example:
        >>> import fdloc_bank
        >>> fdloc_bank.Answer(["39"], confident=True, probability=0.95).buses
        ['39']
    """

    buses: Sequence[str | int] = ()
    confident: bool | None = None
    probability: float | None = None


class Reply(NamedTuple):
    """Any method's answer to one event, in the form that is cached and judged.

    ``chance`` is its probability of the first bus, if it states one. ``within_reach`` are the buses
    that it could have named, if those are known. After an ``error``, the result is empty.
    """

    result: Result
    states_confidence: bool
    chance: float | None = None
    seconds: float = np.nan
    within_reach: frozenset[str] | None = None
    error: str = ""


@dataclass(frozen=True)
class Truth:
    """The true ``buses`` of an event and their ``frequencies_hz``; the buses whose PMUs are
    ``faulty``; and each bus's distance from the nearest true one, in ``hops``."""

    buses: frozenset[str]
    frequencies_hz: tuple[float, ...] = ()
    faulty: tuple[str, ...] = ()
    hops: dict[str, float] = field(default_factory=dict)


def failure(error: str, seconds: float = np.nan) -> Reply:
    """The reply of a method that gave no answer."""
    return as_reply(None)._replace(error=error, seconds=seconds)


def as_reply(returned: object, grid: Grid | None = None) -> Reply:
    """From what a method returned: a bus, buses, None, an `Answer`, or a result of `locate`. With a
    ``grid``, each bus must be one of its own, by any name that it knows."""
    if isinstance(returned, Result):
        first = next(iter(judged(returned)), None)
        has_chance = returned.method == OURS and first and first.sources
        chance = first.ranking[0].score if first and has_chance else None
        return Reply(_slim(returned), True, chance)
    answer = returned if isinstance(returned, Answer) else Answer(_listed(returned))
    buses = list(dict.fromkeys(_label(bus, grid) for bus in _listed(answer.buses)))
    chance = answer.probability
    if chance is not None and not (isinstance(chance, Real) and 0 <= chance <= 1):
        raise InputError(f"The method's probability is {chance!r}. Return a number from 0 to 1.")
    sources = [Source(bus, -rank, "", "", False, None, [bus]) for rank, bus in enumerate(buses)]
    unknown: Any = dict.fromkeys(("frequency_hz", "amplitude_hz", "start_s", "end_s"), np.nan)
    unknown |= {"doubts": [], "largest_bus": "", "harmonics_hz": [], "track": []}
    is_sure = bool(answer.confident)
    claim = Oscillation(
        sources=sources, ranking=list(sources), confident=is_sure, nature=FORCED, **unknown
    )
    result = Result([claim] if buses else [], "", "", None, [], [], [], None)
    return Reply(result, answer.confident is not None, chance if buses else None)


def _listed(buses: Any) -> list[Any]:
    if buses is None:
        return []
    return list(buses) if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]


def _label(bus: Any, grid: Grid | None) -> str:
    bus = getattr(bus, "bus", bus)  # a source of a result
    is_number = isinstance(bus, Real) and not isinstance(bus, bool) and float(bus).is_integer()
    if not (is_number or isinstance(bus, str)):
        raise InputError(
            f"The method returned {bus!r:.60}, which is no bus. Return a list of bus labels; of a "
            "pandas Series, that is its index."
        )
    return grid.label(bus) if grid else bus_label(bus)


def _slim(result: Result) -> Result:
    """A result without the long lists that no score reads."""

    def slim(one: Oscillation) -> Oscillation:
        ranking = one.ranking[: max(KEPT_RANKS, len(tied_for_first(one)))]
        return replace(one, ranking=ranking, flows=[], mode_shape=[], track=[], remarks=[])

    oscillations = list(map(slim, result.oscillations))
    return replace(result, oscillations=oscillations, assumptions=[], modes=[])


def is_near(found_hz: float, true_hz: Iterable[float]) -> bool:
    """Whether a frequency is one of the true ones."""
    return any(abs(found_hz / one - 1) < FREQUENCY_TOLERANCE for one in true_hz)


def is_detected(result: Result, true_hz: Sequence[float]) -> bool:
    """Whether there is an oscillation at a true frequency, or a forced one, such as its harmonic.
    In an event without a source, any oscillation counts."""
    return any(
        not true_hz or one.nature == FORCED or is_near(one.frequency_hz, true_hz)
        for one in result.oscillations
    )


def score(reply: Reply, truth: Truth) -> Row:
    """`judge.judge`, with what an operator would check besides. A failure is no success, even where
    there was nothing to name. Nor is a mode that lies at the true bus by chance."""
    result, buses = reply.result, set(truth.buses)
    row = judge(result, buses)
    row["detected"] = is_detected(result, truth.frequencies_hz)
    for name in SCORES:
        row[name] &= not reply.error and (row["detected"] or not buses)
    row |= {} if reply.states_confidence else dict.fromkeys(CONFIDENCE, np.nan)
    row |= {"forced": bool(buses), "blamed": bool(row["named"]), "failed": bool(reply.error)}
    row |= {"error": reply.error, "seconds": reply.seconds}
    row |= {"hops": truth.hops.get(row["first"], np.nan), "chance": np.nan, "top_right": np.nan}
    if (reach := reply.within_reach) is not None:
        row |= {"can_name": bool(buses & reach), "can_name_all": buses <= reach}
    if reply.chance is None:
        return row
    first = judged(result)[0]
    row |= {"chance": float(reply.chance), "top_right": first.ranking[0].bus in buses}
    if result.method == OURS:
        row |= {"group": len(first.sources[0].group), "outside": bool(first.outside)}
        row |= {"model_fits": first.model_fits, "suspects": len(first.suspect_pmus)}
        row["suspect_right"] = bool(set(first.suspect_pmus) & set(truth.faulty))
        row["hidden_share"] = first.hidden_share
    return row
