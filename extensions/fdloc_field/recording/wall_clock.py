"""The clock time of a recording, where its file gives one."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from numbers import Real

import pandas as pd

_TIME_OF_DAY = r"(\d\d?:\d\d:\d\d)(?:[.,:](\d+))?(\s*[AaPp][Mm])?\s*(Z|UTC|[-+]\d\d:?\d\d)?"
_UNIX_YEARS = range(2000, 2060)  # a number that gives another year counts from another epoch


@dataclass(frozen=True)
class WallClock:
    """The clock time of a recording, as the file's own clock shows it.

    Attributes:
        moment: the time at which the count of seconds is zero.
        has_date: False if only the time of day is known: the file gives no date, or one such as
            04/05/2024 that can be read in two ways.
        days_later: for such a date, by how much the moment is later if the month comes first, and
            if the day does. Other files may show which it is.
    """

    moment: datetime
    has_date: bool = True
    days_later: tuple[int, int] = (0, 0)

    def dated(self, day_first: bool) -> "WallClock":
        """The same clock, once the order of day and month is known."""
        if not any(self.days_later):
            return self
        return WallClock(self.moment + timedelta(days=self.days_later[day_first]))

    def after(self, seconds: float) -> "WallClock":
        """The same clock, with its zero this much later."""
        return replace(self, moment=self.moment + timedelta(seconds=float(seconds)))

    def text(self, seconds: float) -> str:
        """The time at these seconds, in ISO 8601 and to the nearest second."""
        moment = self.after(seconds + 0.5).moment
        return (moment if self.has_date else moment.timetz()).isoformat(timespec="seconds")


@lru_cache(maxsize=64)  # an archive's files share their dates
def _dates(text: str) -> tuple[date, ...]:
    """A date as read month first, and day first. The two are equal if only one order is possible,
    or if it starts with its year. A text that is no date gives none."""
    if not re.search(r"\d\W*\w+\W+\d|\d{8}", text):
        return ()
    orders = (False, not re.match(r"\d{4}", text))
    with warnings.catch_warnings(action="ignore"):
        readings = [pd.to_datetime(text, "coerce", day_first) for day_first in orders]
    return tuple(reading.date() for reading in readings if not pd.isna(reading))


def from_text(text: str) -> WallClock | None:
    """The clock of a timestamp that has hours, minutes and seconds."""
    if not (found := re.search(_TIME_OF_DAY, text)):
        return None
    whole, fraction, half_of_day, zone = found.groups("")
    stamp = pd.to_datetime(f"2000-01-01 {whole}.{fraction or 0}{half_of_day} {zone}", "coerce")
    if pd.isna(stamp):
        return None
    dates = _dates(text[: found.start()].strip(" T,_"))
    day = min(dates, default=stamp.date())
    later = ((dates[0] - day).days, (dates[-1] - day).days) if dates else (0, 0)
    return WallClock(datetime.combine(day, stamp.timetz()), len(set(dates)) == 1, later)


def from_cell(cell: object) -> WallClock | None:
    """The clock of a timestamp, or of a Unix time in seconds or any thousandth of them."""
    if isinstance(cell, str | datetime | time):
        return from_text(str(cell))
    if not isinstance(cell, Real):
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = float(cell) / per_second
        if 1970 + seconds // (365.25 * 86400) in _UNIX_YEARS:
            return WallClock(datetime.fromtimestamp(seconds, UTC))
    return None
