"""The clock time of a recording, where its file gives one."""

import re
import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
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
    """

    moment: datetime
    has_date: bool = True

    def after(self, seconds: float) -> "WallClock":
        """The same clock, with its zero this much later."""
        return WallClock(self.moment + timedelta(seconds=float(seconds)), self.has_date)

    def text(self, seconds: float) -> str:
        """The time at these seconds, in ISO 8601 and to the nearest second."""
        moment = self.after(seconds + 0.5).moment
        return (moment if self.has_date else moment.timetz()).isoformat(timespec="seconds")


def _dates(text: str) -> set[date]:
    """The ways in which a date can be read. One that starts with its year has only one."""
    if not re.search(r"\d\W*\w+\W+\d|\d{8}", text):
        return set()
    orders = (False,) if re.match(r"\d{4}", text) else (False, True)
    with warnings.catch_warnings(action="ignore"):
        readings = [pd.to_datetime(text, "coerce", day_first) for day_first in orders]
    return {reading.date() for reading in readings if not pd.isna(reading)}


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
    return WallClock(datetime.combine(day, stamp.timetz()), has_date=len(dates) == 1)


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
