"""The columns of several files in one export, as if it had been one file.

Files that share a channel form a series, whose rows follow one another. Where they overlap, rows
of the same time become one. Series that share no channel are then set side by side on one grid.
Nothing is repaired or interpreted here, so it makes no difference where the files were cut.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine, listing
from fdloc.tables import key
from fdloc_field.recording import gaps, timing
from fdloc_field.recording.model import Export, check_size, has_fractions
from fdloc_field.recording.names import Heading, read_heading
from fdloc_field.recording.several.outline import identity

TIME_DIGITS = 5  # of a second; they hide the rounding of a Unix time as a float
LEAST_SKEW_S = 1e-3  # between two series; less is the rounding of their stamps
UNLIKE_SHARE = 0.3  # of a channel's mean step, by which two files' values may differ in rounding
Column = tuple[Heading, np.ndarray]


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows of one file. ``zero_s`` and ``pmu`` are as for `timeline.Placed`."""

    path: Path
    export: Export
    zero_s: float
    pmu: str = ""

    @cached_property
    def columns(self) -> dict[Hashable, Column]:
        """By what makes each the same channel in another file."""
        headings = self.export.headings
        headings = _of_pmu(headings, self.pmu) if self.pmu else headings
        found, counts = dict[Hashable, Column](), Counter[Hashable]()
        for heading, values in zip(headings, self.export.values, strict=True):
            name, *rest = identity(heading)
            counts[alike := (name.lower(), *rest)] += 1
            found[alike, counts[alike]] = heading, values
        return found

    def seconds(self, zero_s: float) -> np.ndarray:
        """Its rows' times, counted from these seconds of the timeline."""
        return np.round(self.export.seconds + (self.zero_s - zero_s), TIME_DIGITS)


class Clash(NamedTuple):
    """The file at ``path`` has other values than an earlier one, for most of its rows or some."""

    path: Path
    is_whole: bool
    text: str


def _of_pmu(headings: list[Heading], pmu: str) -> list[Heading]:
    """The headings, with the PMU's name before each that lacks it."""
    return [
        heading
        if key(read_heading(heading).station).startswith(key(pmu)) and key(pmu) in key(heading.name)
        else replace(heading, name=f"{pmu}:{heading.name}", station=pmu)
        for heading in headings
    ]


def _same_frames(earlier: np.ndarray, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For two files' times: the rows of the earlier, and of the later, that are the same frames."""
    stamps = [np.unique(t[np.isfinite(t)]) for t in (earlier, later)]
    if any(
        len(own) < 0.9 * np.isfinite(t).sum()
        for own, t in zip(stamps, (earlier, later), strict=True)
    ):
        return _same_counted_frames(earlier, later)
    steps_s = [np.median(np.diff(own)) for own in stamps if len(own) > 1]
    rows = pd.Series(np.arange(len(earlier)), earlier).loc[lambda s: s.index.notna()]
    rows = rows[~rows.index.duplicated()].sort_index()
    reach_s = min(steps_s, default=0) / 4
    found = rows.index.get_indexer(np.nan_to_num(later, nan=np.inf), "nearest", tolerance=reach_s)
    return rows.to_numpy()[found[found >= 0]], np.flatnonzero(found >= 0)


def _same_counted_frames(earlier: np.ndarray, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same, where several frames share a stamp. They are counted within it, and from its end
    in the stamp that the later file starts in. Files that share only that stamp do not overlap."""
    start = np.nanmin(later)

    def counted(t: np.ndarray) -> pd.DataFrame:
        rows = pd.DataFrame({"t": t, "row": np.arange(len(t))}).dropna()
        by_stamp = rows.groupby("t")
        count = by_stamp.cumcount().where(rows["t"] != start, -by_stamp.cumcount(ascending=False))
        return rows.assign(count=count)

    both = counted(earlier).merge(counted(later), on=["t", "count"])
    both = both if np.nanmax(earlier) > start else both[:0]
    return both["row_x"].to_numpy(), both["row_y"].to_numpy()


def _are_unlike(earlier: Piece, later: Piece, rows: tuple[np.ndarray, np.ndarray]) -> bool:
    """Whether most measurements that both have in these rows differ by more than rounding."""
    votes = []
    for name in earlier.columns.keys() & later.columns.keys():
        one, other = earlier.columns[name][1][rows[0]], later.columns[name][1][rows[1]]
        known = np.isfinite(one) & np.isfinite(other)
        if known.sum() > 1 and has_fractions(one):
            step = abs(np.diff(one[known])).mean()
            votes.append(abs(one - other)[known].mean() > UNLIKE_SHARE * step)
    return bool(votes) and bool(np.mean(votes) >= 0.5)


def differ(earlier: Piece, later: Piece) -> bool:
    """Whether two files that cover the same time are not of the same PMU: they have other values
    there, other frames or other columns."""
    rows = _same_frames(earlier.seconds(earlier.zero_s), later.seconds(earlier.zero_s))
    if not earlier.columns.keys() & later.columns.keys():
        return all(map(_has_a_frequency, (earlier, later)))
    return not len(rows[0]) or _are_unlike(earlier, later, rows)


def _has_a_frequency(piece: Piece) -> bool:
    return any(read_heading(h).claims.get("signal") == "frequency" for h in piece.export.headings)


def _clash(earlier: Piece, later: Piece, count: int) -> Clash:
    text = f"{later.path.name} has other values than {earlier.path.name} in the same channels, at "
    if count <= len(later.export.seconds) / 2:
        return Clash(later.path, False, f"{text}{count} of its times. The earlier file's are used.")
    advice = "If they are separate records, read them apart. If a clock was set back, correct it."
    return Clash(later.path, True, f"{text}the same times. {advice}")


def _series(pieces: list[Piece]) -> list[list[Piece]]:
    """The pieces in groups, of which no two have a channel in common."""
    groups: list[tuple[set[Hashable], list[int]]] = []
    for at, piece in enumerate(pieces):
        linked = [group for group in groups if not group[0].isdisjoint(piece.columns)]
        groups = [group for group in groups if group not in linked]
        names = set(piece.columns).union(*(names for names, _ in linked))
        groups.append((names, sorted([at, *(i for _, members in linked for i in members)])))
    return [[pieces[at] for at in members] for members in sorted(group[1] for group in groups)]


def _headings(pieces: list[Piece]) -> dict[Hashable, Heading]:
    """Those of all files. A channel that holds only text in one file is no second column."""
    found: dict[Hashable, Heading] = {}
    for piece in pieces:
        found |= {name: column[0] for name, column in piece.columns.items() if name not in found}
    with_numbers = {heading.name for heading in found.values() if heading.kind != "ignore"}
    return {k: h for k, h in found.items() if h.kind != "ignore" or h.name not in with_numbers}


def _in_sequence(pieces: list[Piece], zero_s: float, clashes: list[Clash]) -> Export:
    """One series. A row that an earlier file has too only fills that row's gaps."""
    seconds = [piece.seconds(zero_s) for piece in pieces]
    ends_s = [np.nanmax(t, initial=-np.inf) for t in seconds]
    rows, new_seconds, count = list[np.ndarray](), [], 0
    for at, (piece, t) in enumerate(zip(pieces, seconds, strict=True)):
        own = np.full(len(t), -1)
        for before in np.flatnonzero(np.array(ends_s[:at]) > np.nanmin(t) - LEAST_SKEW_S):
            theirs, ours = same = _same_frames(seconds[before], t)
            own[ours] = rows[before][theirs]
            if _are_unlike(pieces[before], piece, same):
                clashes.append(_clash(pieces[before], piece, len(ours)))
        new_seconds.append(t[own < 0])
        own[own < 0] = count + np.arange(len(new_seconds[-1]))
        count += len(new_seconds[-1])
        rows.append(own)
    headings = _headings(pieces)
    check_size(count, len(headings))
    values = {name: np.full(count, np.nan) for name in headings}
    for piece, own, new in zip(pieces, rows, new_seconds, strict=True):
        for name, (_, x) in piece.columns.items():
            if name not in values:
                continue
            if len(new) == len(own):
                values[name][own[0] : own[0] + len(own)] = x
            else:
                values[name][own] = np.where(np.isnan(values[name][own]), x, values[name][own])
    return Export("", np.concatenate(new_seconds), list(headings.values()), list(values.values()))


def _side_by_side(series: list[Export], notes: list[str]) -> Export:
    """On the frames of the fastest. A slower series repeats its samples, as a concentrator would
    make it, and frames that fall between the grid's get a skew. `signals` undoes both."""
    clocks = {}
    for at, export in enumerate(series):
        try:
            clocks[at] = timing.clock(export.seconds, export.values, notes)
        except InputError as error:
            notes.append(f"Not used: {listing(h.name for h in export.headings)}. {error}")
    if not clocks:
        return series[0]
    starts_s = {
        at: float(np.mean(series[at].seconds[clock.rows] - clock.frames / clock.rate_hz))
        for at, clock in clocks.items()
    }
    fastest = max(clocks, key=lambda at: clocks[at].rate_hz)
    rate_hz = clocks[fastest].rate_hz
    firsts = {at: (start_s - starts_s[fastest]) * rate_hz for at, start_s in starts_s.items()}
    covered = {
        at: round(firsts[at]) + np.arange(round(clock.length * rate_hz / clock.rate_hz))
        for at, clock in clocks.items()
    }
    frames = np.unique(np.concatenate(list(covered.values())))
    count = sum(len(series[at].headings) for at in clocks)
    gaps.long_gaps(frames / rate_hz, rate_hz, count)
    check_size(len(frames), count)
    whole = Export("", starts_s[fastest] + frames / rate_hz, [], [])
    for at, clock in clocks.items():
        skew_s = (firsts[at] - round(firsts[at])) / rate_hz
        skew_s *= abs(skew_s) >= LEAST_SKEW_S
        rows = np.searchsorted(frames, covered[at])
        shown = (np.arange(len(rows)) * clock.rate_hz / rate_hz + 1e-6).astype(int)
        for heading in series[at].headings:
            whole.headings.append(replace(heading, skew_s=heading.skew_s + skew_s))
            whole.values.append(np.full(len(frames), np.nan))
            whole.values[-1][rows] = clock.place(series[at].values.pop(0), False)[shown]
    if len({clock.rate_hz for clock in clocks.values()}) > 1:
        notes.append(Routine(f"The files' frame rates differ. The highest is {rate_hz:g}."))
    return whole


def join(pieces: list[Piece], zero_s: float, notes: list[str]) -> tuple[Export, list[Clash]]:
    """The export of pieces in order of time, with its seconds counted from ``zero_s`` of the
    timeline; and where they contradict each other. It has no wall clock yet."""
    clashes: list[Clash] = []
    series = [_in_sequence(group, zero_s, clashes) for group in _series(pieces)]
    export = _side_by_side(series, notes) if len(series) > 1 else series[0]
    export.file_format = listing(dict.fromkeys(piece.export.file_format for piece in pieces))
    export.nominal_hz = next(filter(None, (piece.export.nominal_hz for piece in pieces)), None)
    return export, clashes
