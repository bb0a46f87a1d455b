"""Each file's place in time, by its own clock. Its name plays no part."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path

import numpy as np

from fdloc.errors import Routine
from fdloc_field.recording.several.outline import Outline, Span
from fdloc_field.recording.wall_clock import WallClock

DAY_S = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _Kind(IntEnum):
    """How much a file's clock tells. Files of two kinds cannot be set against each other."""

    SECONDS = 0
    TIME_OF_DAY = 1
    DATE = 2


_TELLS = {
    _Kind.SECONDS: "a count of seconds",
    _Kind.TIME_OF_DAY: "the time of day",
    _Kind.DATE: "the date and the time",
}


@dataclass(frozen=True, eq=False)
class Placed:
    """A file on the timeline, whose seconds are Unix time if the files have dates.

    Attributes:
        zero_s: the timeline's seconds at the zero of the file's own.
        wall_clock: there, with the date that the other files have settled.
        pmu: what its columns are of, if they do not say; see `pmu_names`.
    """

    outline: Outline
    zero_s: float
    wall_clock: WallClock | None
    pmu: str = ""

    @property
    def spans(self) -> list[Span]:
        """Those of its outline, on the timeline."""
        return [(self.zero_s + first, self.zero_s + last) for first, last in self.outline.spans]

    @property
    def first_s(self) -> float:
        """Its first time."""
        return self.zero_s + self.outline.spans[0][0]

    @property
    def last_s(self) -> float:
        """Its last time."""
        return self.zero_s + self.outline.spans[-1][1]

    def clock_at(self, seconds: float) -> WallClock | None:
        """Its clock, with the zero at these seconds of the timeline."""
        return self.wall_clock and self.wall_clock.after(seconds - self.zero_s)


@dataclass(frozen=True)
class Timeline:
    """The ``files`` in order of time; those that are ``refused``, with the reason; and notes."""

    files: list[Placed]
    refused: dict[Path, str]
    notes: list[str]


def _kind(outline: Outline) -> _Kind:
    if not (clock := outline.wall_clock):
        return _Kind.SECONDS
    return _Kind.DATE if clock.has_date or any(clock.days_later) else _Kind.TIME_OF_DAY


def _placed(outline: Outline, clock: WallClock | None) -> Placed:
    """A clock without a zone counts as UTC."""
    if not clock:
        return Placed(outline, outline.origin_s, None)
    moment = clock.moment if clock.moment.tzinfo else clock.moment.replace(tzinfo=UTC)
    return Placed(outline, (moment - _EPOCH).total_seconds(), clock)


def _by_date(outlines: list[Outline], notes: list[str]) -> list[Placed]:
    """Of month first and day first, the order that puts the files closer together. If it makes no
    difference, as within one day, the date stays unknown."""
    clocks = {one: one.wall_clock for one in outlines if one.wall_clock}
    if len({clock.moment.tzinfo is None for clock in clocks.values()}) > 1:
        notes.append("Some files state a time zone. The times of the others were taken for UTC.")
    readings = [
        [_placed(one, clock.dated(day_first)) for one, clock in clocks.items()]
        for day_first in (False, True)
    ]
    month_first_s, day_first_s = (np.ptp([file.first_s for file in each]) for each in readings)
    if abs(month_first_s - day_first_s) < 1:
        return [_placed(one, clock) for one, clock in clocks.items()]
    is_day_first = bool(day_first_s < month_first_s)
    first = "day" if is_day_first else "month"
    notes.append(f"Dates were read with the {first} first, which puts the files closer together.")
    return readings[is_day_first]


def _over_midnight(files: list[Placed], notes: list[str]) -> list[Placed]:
    """Files that know only the time of day start after the longest pause on the clock's face."""
    files = sorted(files, key=lambda file: file.first_s)
    reached_s = np.maximum.accumulate([file.last_s for file in files])
    pauses_s = [file.first_s for file in files] - np.append(reached_s[-1] - DAY_S, reached_s[:-1])
    start = int(pauses_s.argmax()) if pauses_s.max() > pauses_s[0] + 1 else 0
    if start:
        notes.append(Routine("The files have no dates, and were taken to pass midnight."))
    return files[start:] + [replace(file, zero_s=file.zero_s + DAY_S) for file in files[:start]]


def arrange(outlines: list[Outline]) -> Timeline:
    """The timeline of the files that have the commonest kind of clock."""
    kinds = list(map(_kind, outlines))
    kind = max(_Kind, key=lambda kind: (kinds.count(kind), kind))
    refused = {
        one.path: f"Its clock gives {_TELLS[own]}, and the other files' gives {_TELLS[kind]}, so "
        "it has no place among them. Read it alone, or give it the same kind of time."
        for one, own in zip(outlines, kinds, strict=True)
        if own != kind
    }
    outlines, notes = [one for one in outlines if one.path not in refused], list[str]()
    if kind == _Kind.DATE and outlines:
        files = _by_date(outlines, notes)
    else:
        files = [_placed(one, one.wall_clock) for one in outlines]
    if kind == _Kind.TIME_OF_DAY:
        files = _over_midnight(files, notes)
    files.sort(key=lambda file: (round(file.first_s, 4), file.outline.path))
    return Timeline(files, refused, notes)
