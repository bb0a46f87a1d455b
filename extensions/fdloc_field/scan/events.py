"""One event from its sightings in all windows, and a closer look at it.

A window may cut an event, or hold several at one frequency with different sources. So each event is
read again with some time before and after it, and that stretch gets the answer of `locate`.
"""

import gc
import math
import threading
from dataclasses import asdict, dataclass, replace
from typing import Any

from fdloc_field.locator import wording
from fdloc_field.locator.findings import Mode, Source
from fdloc_field.locator.result import Oscillation
from fdloc_field.recording import gaps
from fdloc_field.recording.several.outline import Span
from fdloc_field.scan.archive import Reading, Stretch
from fdloc_field.scan.request import Request
from fdloc_field.scan.windows import (
    AMBIENT,
    LONGEST_WINDOW_S,
    RING_DOWN,
    Sighting,
    analysis_of,
    candidates,
    kind_of,
)

SAME_FREQUENCY = 0.04  # the relative difference within which two sightings may be of one event
PAUSE_S, PAUSE_CYCLES = 30.0, 5  # an event is over once it has been off for both of these
CONTEXT_S, CONTEXT_CYCLES, CONTEXT_FRAMES = (
    60.0,
    20,
    600,
)  # the least that is read before it, and after
_DRAWING = threading.Lock()  # a Dask worker may have threads, and matplotlib's style is global


@dataclass
class Event:
    """Sightings of one kind and frequency that follow one another."""

    sightings: list[Sighting]

    @property
    def first_s(self) -> float:
        """When it starts, on the timeline."""
        return self.sightings[0].first_s

    @property
    def last_s(self) -> float:
        """When it ends."""
        return max(sighting.last_s for sighting in self.sightings)

    @property
    def strongest(self) -> Sighting:
        """The most severe sighting; of equals, the longest."""
        return max(self.sightings, key=lambda one: (one.severity, one.last_s - one.first_s))


def _distance(one: Sighting, low_hz: float, high_hz: float) -> float:
    """How far its frequencies are from these, in units of what is allowed. A short sighting has a
    less certain frequency."""
    allowed_hz = max(SAME_FREQUENCY * one.low_hz, 1 / max(one.last_s - one.first_s, 1))
    return max(low_hz - one.high_hz, one.low_hz - high_hz, 0) / allowed_hz


def _is_near(one: Sighting, other: Sighting) -> bool:
    return one.kind == other.kind and _distance(one, other.low_hz, other.high_hz) <= 1


def _goes_on(event: Event, new: Sighting, covered: list[Span]) -> bool:
    """Whether a sighting continues an event. Two that one window saw at one time are two things."""
    last = event.sightings[-1]
    pause_s = 0 if new.kind == RING_DOWN else max(PAUSE_S, PAUSE_CYCLES / new.low_hz)
    is_told_apart = any(s.window == new.window and s.last_s > new.first_s for s in event.sightings)
    return (
        new.first_s - event.last_s <= pause_s
        and _is_near(new, last)
        and not is_told_apart
        and part_around(last, covered) == part_around(new, covered)
    )


def part_around(sighting: Sighting, covered: list[Span]) -> Span:
    """The part between long gaps that a sighting lies in."""
    middle_s = (sighting.first_s + sighting.last_s) / 2
    return min(covered, key=lambda span: max(span[0] - middle_s, middle_s - span[1]))


def without_short_gaps(spans: list[Span]) -> list[Span]:
    """The spans in order, joined across any gap that is not long."""
    joined: list[Span] = []
    for first_s, last_s in sorted(spans):
        if joined and first_s - joined[-1][1] <= gaps.LONG_GAP_S:
            joined[-1] = joined[-1][0], max(last_s, joined[-1][1])
        else:
            joined.append((first_s, last_s))
    return joined


def link(sightings: list[Sighting], covered: list[Span]) -> list[Event]:
    """The events, in the order of their start. None reaches across a long gap."""
    events: list[Event] = []
    recent: list[Event] = []
    for new in sorted(sightings, key=lambda one: (one.first_s, one.low_hz)):
        recent = [event for event in recent if new.first_s - event.last_s < LONGEST_WINDOW_S]
        if open_events := [event for event in recent if _goes_on(event, new, covered)]:
            nearest = min(open_events, key=lambda e: abs(e.sightings[-1].low_hz - new.low_hz))
            nearest.sightings.append(new)
        else:
            events.append(Event([new]))
            recent.append(events[-1])
    return events


@dataclass(frozen=True)
class Look:
    """Where to find an event again.

    Attributes:
        stretch: the event and its context.
        window: the stretch that showed it, which answers if the other shows nothing.
        sighting: what to find there.
        is_whole: whether the ``stretch`` holds all of the event.
    """

    stretch: Stretch
    window: Stretch
    sighting: Sighting
    is_whole: bool

    def identity(self) -> list[Any]:
        """It changes if the outcome may."""
        return [
            self.stretch.identity(),
            self.window.identity(),
            asdict(self.sighting),
            self.is_whole,
        ]


def closer_look(event: Event, others: list[Event], whole: Stretch, covered: list[Span]) -> Look:
    """The event, with as much time again before and after it, but without the next at its
    frequency. Of one that is longer than a window, only the most severe window's part."""
    seen = event.strongest
    longest_s = seen.window[1] - seen.window[0]
    is_whole = event.last_s - event.first_s <= longest_s
    if is_whole:
        seen = replace(seen, first_s=event.first_s, last_s=event.last_s)
    length_s = seen.last_s - seen.first_s
    window = whole.within(*seen.window)
    least_s = max(CONTEXT_S, CONTEXT_CYCLES / seen.low_hz, CONTEXT_FRAMES / window.rate_hz)
    context_s = min(max(length_s, least_s), (longest_s - length_s) / 2)
    first_s, last_s = part_around(seen, covered)
    first_s, last_s = max(first_s, seen.first_s - context_s), min(last_s, seen.last_s + context_s)
    for other in others:
        if other.first_s < last_s and other.last_s > first_s and _is_near(other.strongest, seen):
            if other.last_s <= seen.first_s:
                first_s = max(first_s, (3 * other.last_s + seen.first_s) / 4)
            elif other.first_s >= seen.last_s:
                last_s = min(last_s, (3 * other.first_s + seen.last_s) / 4)
    return Look(whole.within(math.floor(first_s), math.ceil(last_s)), window, seen, is_whole)


def _found_again(look: Look, one: Oscillation | Mode, zero_s: float) -> float:
    """The `_distance` of the sighting from this finding or a harmonic of it; infinite if they are
    not at the same time. An ambient mode is never the event that happens to lie on it."""
    seen = look.sighting
    shared_s = min(zero_s + one.end_s, seen.last_s) - max(zero_s + one.start_s, seen.first_s)
    must_be_alike = seen.kind == AMBIENT or not look.is_whole
    if shared_s <= 0 or (must_be_alike and kind_of(one) != seen.kind):
        return math.inf
    frequencies_hz = [one.frequency_hz]
    if isinstance(one, Oscillation):
        frequencies_hz += [*(part["frequency_hz"] for part in one.track), *one.harmonics_hz]
    return min(_distance(seen, hz, hz) for hz in frequencies_hz)


def _places(sources: list[Source]) -> str:
    return " and ".join(source.bus for source in sources)


def _row(one: Oscillation | Mode, zero_s: float) -> dict[str, Any]:
    """Its cells of events.csv, with its times on the timeline."""
    row = {
        "first_s": round(zero_s + one.start_s, 3),
        "last_s": round(zero_s + one.end_s, 3),
        "frequency_hz": one.frequency_hz,
        "frequency_mhz": float(f"{2000 * one.amplitude_hz:.4g}"),
    }
    sizes = ("voltage_percent", "p_mw", "q_mvar", "largest_bus", "severity", "damping_percent")
    row |= {name: getattr(one, name) for name in sizes}
    if isinstance(one, Mode):
        answer = f"{one.frequency_hz:.3f} Hz: a ring-down with {one.damping_percent:.1f}% damping."
        return row | {"nature": "natural", "confident": False, "answer": answer}
    return row | {
        "nature": one.nature,
        "source": _places(one.sources),
        "beyond": " and ".join(source.beyond for source in one.sources if source.beyond),
        "guess": _places(one.guesses),
        "confident": one.confident,
        "chance_forced": one.chances["forced"],
        "answer": wording.headline(one),
    }


def _examine_in(stretch: Stretch, look: Look, request: Request) -> dict[str, Any]:
    from fdloc_field.report import report_page  # matplotlib is slow to import

    start_s = max(stretch.first_s, stretch.files[0].placed.first_s)
    start = stretch.time_text(start_s).replace("T", " ") or f"{start_s:.0f} s by its own count"
    if not (analysed := analysis_of(stretch, request, Reading(), f"the archive from {start}")):
        return {"found": False}
    analysis, zero_s = analysed
    result = analysis.result(request.method)
    distances = [(_found_again(look, one, zero_s), one) for one in candidates(result)]
    found = [one for distance, one in sorted(distances, key=lambda d: d[0]) if distance <= 1]
    if not (main := [one for one in found if not one.minor]):
        return {"found": bool(found)}
    own = min(main, key=lambda one: kind_of(one) != look.sighting.kind)
    in_order = sorted(result.oscillations, key=lambda one: one is not own)
    with _DRAWING:
        report = report_page(analysis, replace(result, oscillations=in_order))
    gc.collect()  # a figure's parts refer to each other, and hold much memory
    return {"found": True, "row": _row(own, zero_s), "report": report}


def examine(job: tuple[Look, Request]) -> dict[str, Any]:
    """The ``row`` of an event and its ``report``, as a page. There is neither if it turns out to be
    minor, or if it is not ``found`` again."""
    look, request = job
    outcome = _examine_in(look.stretch, look, request)
    if outcome["found"] or look.sighting.severity < 1:
        return outcome
    outcome = _examine_in(look.window, look, request)
    if "row" in outcome:  # the window's answer may span other episodes too
        outcome["row"] |= {"first_s": look.sighting.first_s, "last_s": look.sighting.last_s}
    return outcome


def is_repeat(row: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two closer looks have ended at one oscillation, as two of its harmonics would."""
    shorter_s = min(each["last_s"] - each["first_s"] for each in (row, other))
    shared_s = min(row["last_s"], other["last_s"]) - max(row["first_s"], other["first_s"])
    cycles_apart = abs(row["frequency_hz"] - other["frequency_hz"]) * shorter_s
    return row["nature"] == other["nature"] and shared_s > shorter_s / 2 and cycles_apart < 1
