"""Turn timestamps, however spelt, rounded or shuffled, into frame numbers on an even grid."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine
from fdloc.tables import number
from fdloc_field.recording import gaps
from fdloc_field.recording.model import finite_or_nan, has_fractions

STANDARD_RATES_HZ = (1, 2, 5, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
EXCERPT_FRAMES, EXCERPT_PARTS = 3000, 5
_ZONES = {"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "EST": -5}
_ZONES |= {"EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "Z": 0}
_FRACTION = r"(?<=\d:\d\d:\d\d)[.,:](\d+)"


def looks_like_time(cell: str) -> bool:
    """Whether a cell is a number, a clock time or a date."""
    return bool(re.search(r"^[-+]?[.,]?\d[\d.,eE+\- ]*$|\d:\d\d|^\d+[-/.]\w+[-/.]\d+$", cell))


def counts_rows(column: pd.Series) -> bool:
    """Whether a column counts up by one, as row numbers do. Unix seconds are far larger."""
    if column.dtype.kind not in "iuf":
        return False
    values = finite_or_nan(column.to_numpy(float, na_value=np.nan))
    return len(values) > 1 and abs(values[0]) < 1e8 and np.mean(np.diff(values) == 1) > 0.9


def advances(column: pd.Series) -> bool:
    """Whether a column that is not named as time holds timestamps, or numbers that rise evenly."""
    seconds = to_seconds(column, "", [])
    steps = np.diff(seconds[np.isfinite(seconds)])
    if len(steps) < 3:
        return False
    if column.dtype.kind in "Mm" or column.head(10).astype(str).str.contains(r"\d:\d\d").any():
        return True
    step = np.median(steps)
    return step > 0 and np.mean(abs(steps / step - 1) < 0.15) > 0.8 and np.mean(steps < 0) < 0.01


def to_seconds(column: pd.Series, heading: str, notes: list[str]) -> np.ndarray:
    """Seconds from an arbitrary origin; NaN where a cell is no time."""
    if column.dtype.kind == "M":
        return (column - column.min()).dt.total_seconds().to_numpy()
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    if (values := _as_numbers(column)) is not None:
        return _from_numbers(values, heading, notes)
    return _without_clock_changes(_from_clock(column.astype(str).str.strip()), notes)


def _as_numbers(column: pd.Series) -> np.ndarray | None:
    """A column of numbers or of text as floats; None if it holds clock times."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    if column.head(1000).astype(str).str.contains(r"\d:\d\d").any():
        return None
    text = column.astype(str).str.strip()
    values = pd.to_numeric(text, errors="coerce")
    for row in np.flatnonzero(values.isna()):
        try:
            values.iloc[row] = number(text.iloc[row])
        except ValueError:
            continue
    return values.to_numpy(float)


def origin_s(column: pd.Series, heading: str, seconds: np.ndarray) -> float:
    """What a column itself counts, in seconds, at the origin that `to_seconds` chose for it. That
    is 0 for timestamps, unless they have only minutes and seconds."""
    if column.dtype.kind in "Mm" or not np.isfinite(seconds).any():
        return 0.0
    if (values := _as_numbers(column)) is not None:
        return _unit_of(values, heading)[2]
    row = int(np.isfinite(seconds).argmax())
    found = re.fullmatch(r"(\d\d?):(\d\d[.,]\d+)", str(column.iloc[row]).strip())
    return 60 * int(found[1]) + number(found[2]) - float(seconds[row]) if found else 0.0


def _from_numbers(values: np.ndarray, heading: str, notes: list[str]) -> np.ndarray:
    name, factor, origin = _unit_of(values, heading)
    if name:
        notes.append(Routine(f"Times were read as {name}."))
    return (finite_or_nan(values) - origin / factor) * factor


def _unit_of(values: np.ndarray, heading: str) -> tuple[str, float, float]:
    """The name of a unit of time other than the second; its length; and a time in the middle of
    the values to count from, which keeps their precision. Both are in seconds."""
    known = values[np.isfinite(values)]
    if not len(known):
        return "", 1.0, 0.0
    typical = float(np.median(known))
    step = np.ptp(np.percentile(known, [25, 75])) / len(known) * 2
    units = [
        (typical > 1e18, "Unix nanoseconds", 1e-9),
        (typical > 5e17, ".NET ticks", 1e-7),
        (typical > 1e17, "Windows file times", 1e-7),
        (typical > 1e14, "Unix microseconds", 1e-6),
        (typical > 1e11, "Unix milliseconds", 1e-3),
        (re.search(r"(\b|_)(ms|millisec\w*)\b", heading.lower()), "milliseconds", 1e-3),
        (re.search(r"(\b|_)(us|µs|microsec\w*)\b", heading.lower()), "microseconds", 1e-6),
        (typical < 1e5 and 0 < step < 3e-6, "spreadsheet days", 86400.0),
    ]
    found = ((name, factor, typical * factor) for applies, name, factor in units if applies)
    return next(found, ("", 1.0, 0.0))


def _from_clock(text: pd.Series) -> np.ndarray:
    stamps = pd.to_datetime(text, "coerce", utc=True, format="ISO8601")
    if stamps.notna().all():  # the usual spelling, and much the fastest to read
        return (stamps - stamps.min()).dt.total_seconds().to_numpy()
    text = text.str.replace(
        r"^(\d\d?:\d\d[.,]\d+)$", r"0:\1", regex=True
    )  # a spreadsheet's mm:ss.0
    fraction = ("0." + text.str.extract(_FRACTION)[0].fillna("0")).astype(float).to_numpy()
    codes, whole = pd.factorize(text.str.replace(_FRACTION, "", regex=True))
    whole = whole.str.replace(
        rf"(?<=[\d ])({'|'.join(_ZONES)})$",
        lambda m: f"{_ZONES[m[1]]:+03d}:00",
        case=True,
        regex=True,
    ).str.replace(r"\s+(?![AaPp][Mm]$)[A-Za-z/_]+$", "", regex=True)
    # Only differences matter, so of month-first and day-first take the one that is continuous.
    readings = []
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):
            stamps = pd.to_datetime(whole, "coerce", day_first, utc=True, format="mixed")
        readings.append((stamps - stamps.min()).total_seconds().to_numpy())
    return min(readings, key=lambda s: np.nan_to_num(s).max())[codes] + fraction


def _without_clock_changes(seconds: np.ndarray, notes: list[str]) -> np.ndarray:
    """Undo one step back by an hour or a day. A step forward may as well be a gap, so it stays."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    for jump, cause in ((-86400, "midnight"), (-3600, "a clock change")):
        at = np.flatnonzero(abs(steps - jump) < 2)
        if len(at) == 1 and np.median(steps) >= 0:
            seconds[known[at[0] + 1] :] -= jump
            notes.append(f"The clock jumps by {jump} s once. That was taken for {cause}.")
    return seconds


@dataclass(frozen=True)
class Clock:
    """The ``rows`` of a file that are kept, and the ``frames`` at which they lie.

    Frames are whole numbers, except for a solver's uneven steps, which are interpolated.
    """

    rows: np.ndarray
    frames: np.ndarray
    rate_hz: float

    @property
    def length(self) -> int:
        """The number of frames on the even grid."""
        return int(self.frames[-1]) + 1

    @cached_property
    def _excerpt_parts(self) -> list["Clock"]:
        """The whole of a short record. Of a long one, stretches that are spread over it, so that
        bad values in one place spoil few of them."""
        count = 1 if self.length <= EXCERPT_FRAMES else EXCERPT_PARTS
        most, parts = EXCERPT_FRAMES // count, []
        for share in np.array_split(np.arange(len(self.rows)), count):
            rows, frames = self.rows[share], self.frames[share]
            middle = slice(max((len(rows) - most) // 2, 0), (len(rows) + most) // 2)
            frames = frames[middle] - frames[middle][:1]
            if len(frames):
                parts.append(
                    Clock(rows[middle][frames < most], frames[frames < most], self.rate_hz)
                )
        return parts

    def excerpt(self, values: np.ndarray) -> np.ndarray:
        """A few stretches of a column on the even grid, with NaN between them."""
        parts = [np.append(part.place(values, False), np.nan) for part in self._excerpt_parts]
        placed = np.concatenate(parts)[:-1]
        return np.where(abs(placed) < 1e30, placed, np.nan)

    def place(self, values: np.ndarray, is_angle: bool) -> np.ndarray:
        """A column on the even grid, with NaN for a missing frame."""
        if self.frames.dtype.kind == "i":
            placed = np.full(self.length, np.nan)
            placed[self.frames] = values[self.rows]
            return placed
        values = values[self.rows]
        if is_angle and np.isfinite(values).all():
            values = np.unwrap(values, period=360 if np.ptp(values) > 6.3 else 2 * np.pi)
        placed = np.interp(np.arange(self.length), self.frames, values)
        for at in np.flatnonzero(np.diff(self.frames) > gaps.longest_bridged(self.rate_hz)):
            placed[int(self.frames[at]) + 1 : int(np.ceil(self.frames[at + 1]))] = np.nan
        return placed


def _copies(seconds: np.ndarray, fingerprint: np.ndarray) -> np.ndarray:
    """Which rows repeat another in time and values.

    Where stamps are so coarse that different rows share them, equal rows may be two frames of a
    steady signal. They are then copies only under a stamp that has too many rows.
    """
    is_copy = pd.DataFrame({"t": seconds, "row": fingerprint}).duplicated().to_numpy()
    if not is_copy.any():
        return is_copy
    stamp = pd.factorize(seconds)[0]
    if np.mean(np.bincount(stamp[~is_copy]) > 1) < 0.1:
        return is_copy
    rows = np.bincount(stamp)
    return is_copy & (rows > np.median(rows) + 1)[stamp]


def clock(seconds: np.ndarray, values: list[np.ndarray], notes: list[str]) -> Clock:
    """Put the rows on an even grid. ``values`` are the columns, which tell copies of a row."""
    rows = np.flatnonzero(np.isfinite(seconds))
    if len(rows) < max(4, len(seconds) / 2):
        raise InputError(
            f"Only {len(rows)} of {len(seconds)} rows have a readable time. Give a time column of "
            "seconds or timestamps, and at least a few seconds of data."
        )
    low, high = np.percentile(seconds[rows], [5, 95])
    distance_s = abs(seconds[rows] - (low + high) / 2)
    is_near = distance_s <= max(20 * (high - low), 10)
    rows = rows[is_near]
    if lost := len(seconds) - len(rows):
        notes.append(f"{lost} rows without a plausible time were left out.")
    if not is_near.all():
        jump = gaps.duration(distance_s.max())
        notes.append(f"The time stamps of {np.sum(~is_near)} of them jump by up to {jump}.")
    if (np.diff(seconds[rows]) < 0).any():
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        notes.append(Routine("Rows were out of order, and were sorted by time."))
    # Whole numbers may only count the rows.
    measured = [x for x in values if has_fractions(x[:: len(x) // 1000 + 1])] or values
    fingerprint = np.zeros(len(seconds))
    for weight, x in enumerate(measured[:20], 1):
        fingerprint += np.nan_to_num(x, nan=-1).clip(-1e30, 1e30) * weight**0.5
    copies = _copies(seconds[rows], fingerprint[rows])
    if copies.any():
        rows = rows[~copies]
        notes.append(Routine(f"{copies.sum()} duplicate rows were left out."))
    t = seconds[rows] - seconds[rows[0]]
    if _has_solver_steps(t):
        rate_hz = float(np.clip(round(1 / np.median(np.diff(t))), 1, 240))
        notes.append(Routine(f"Uneven time steps were interpolated to {rate_hz:g} frames/s."))
        notes += gaps.long_gaps(t, rate_hz, len(values))
        return Clock(rows, t * rate_hz, rate_hz)
    rate_hz = rate(t)
    notes += gaps.long_gaps(t, rate_hz, len(values))
    # Round about the typical phase, as the first stamp has a rounding error too.
    phase = np.angle(np.exp(2j * np.pi * t * rate_hz).mean() + 1e-3) / (2 * np.pi)
    frame = np.round(t * rate_hz - phase).astype(int)
    if np.mean(np.diff(t) == 0) > 0.3:
        frame = _counted_frames(t * rate_hz)
        notes.append(
            Routine(
                f"Rows share their coarse timestamps, and were counted at {rate_hz:g} a second."
            )
        )
    elif moved := _spread_bunches(frame):
        notes.append(
            Routine(f"{moved} rows with bunched timestamps were spread over the empty frames.")
        )
    elif abs(t * rate_hz - phase - frame).max() > 2e-3:
        notes.append(
            Routine(f"Rounded or uneven timestamps were put on a grid of {rate_hz:g} frames/s.")
        )
    first = np.append(True, np.diff(frame) > 0)
    if not first.all():
        notes.append(
            f"{(~first).sum()} rows with a duplicate time were left out; the first is kept."
        )
    if absent := frame[-1] - frame[0] + 1 - first.sum():
        notes.append(
            Routine(f"{absent} of {absent + first.sum()} frames are missing from the file.")
        )
    return Clock(rows[first], frame[first] - frame[0], rate_hz)


def _has_solver_steps(t: np.ndarray) -> bool:
    """Whether the step changes for long stretches, as a variable-step solver's does. A recorder's
    rounding and jitter, and its gaps, leave the typical step the same throughout."""
    steps = np.diff(t)
    if len(steps) < 60 or np.median(steps) <= 0 or np.mean(steps == 0) > 0.05:
        return False
    typical = np.median(steps[: len(steps) // 20 * 20].reshape(-1, 20), axis=1)
    low, high = np.quantile(typical, [0.05, 0.95])
    return high > 1.5 * low


def is_frame_rate(rate_hz: float) -> bool:
    """Whether phasors or SCADA values can come at this rate, give or take a clock's error."""
    return 0.09 <= rate_hz <= 2400


def rate(t: np.ndarray) -> float:
    """Frames a second, from the mean of the single steps: their median shows the rounding."""
    steps = np.diff(t)
    if len(t) < 4 or t[-1] <= 0:
        raise InputError("The timestamps do not advance. Export them with milliseconds.")
    starts = np.flatnonzero(steps > 1e-3) + 1
    if bunched := 3 < len(starts) < len(t) / 2 - 1:  # rows share their stamps
        spans = np.diff(t[starts])
        regular = spans < 1.6 * np.median(spans)
        rate_hz = np.diff(starts)[regular].sum() / spans[regular].sum()
    else:
        single = np.median(steps[steps > 0])
        for _ in range(2):
            near = steps[abs(steps / single - 1) < 0.5]
            single = near.mean() if len(near) else single
        rate_hz = 1 / single
    nearest = min(STANDARD_RATES_HZ, key=lambda standard: abs(np.log(rate_hz / standard)))
    fits = abs(np.exp(2j * np.pi * t * nearest).mean()) > 0.5 or bunched
    if abs(rate_hz / nearest - 1) < 0.05 and fits:
        return float(nearest)
    if not is_frame_rate(rate_hz):
        raise InputError(
            f"The times give {rate_hz:.3g} frames/s, and fdloc reads 0.1 to 2,400. Give times "
            "in seconds (or name the column time_ms), and phasors, not sampled waveforms."
        )
    count = np.round(steps * rate_hz).sum()
    return float(f"{rate_hz if bunched else count / t[-1]:.9g}")


def _counted_frames(stamps: np.ndarray) -> np.ndarray:
    """The frames of rows whose ``stamps``, in frames, are too coarse to tell them apart. The rows
    follow one another, but for the gaps that show where the stamps run ahead of the count."""
    count = np.arange(len(stamps))
    lead = np.maximum.accumulate(stamps - count)
    settled = np.flatnonzero(np.diff(stamps) > 0)[:4][-1] + 1  # the first stamp may lack rows
    return count + np.floor(lead - lead[settled] + 0.1).clip(0).astype(int)


def _spread_bunches(frame: np.ndarray) -> int:
    """Move rows that share a frame into the empty frames beside it, in place. Counts the rows."""
    shared = np.flatnonzero(np.diff(frame) == 0)
    moved = 0
    for group in np.split(shared, np.flatnonzero(np.diff(shared) > 1) + 1) if len(shared) else []:
        first, last, at = group[0], group[-1] + 1, frame[group[0]]
        extra = last - first
        before = at - frame[first - 1] - 1 if first else extra
        after = frame[last + 1] - at - 1 if last + 1 < len(frame) else 0
        if before + after >= extra and (first or after):
            frame[first : last + 1] = at - min(before, extra) + np.arange(extra + 1)
            moved += extra + 1
    return moved
