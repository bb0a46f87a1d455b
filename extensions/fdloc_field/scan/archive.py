"""The files on one timeline, and any stretch of it as a recording."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fdloc.errors import InputError
from fdloc_field.recording import formats, text
from fdloc_field.recording.model import Export, grouped
from fdloc_field.recording.several import join
from fdloc_field.recording.several.join import Piece
from fdloc_field.recording.several.timeline import Placed
from fdloc_field.recording.timing import STANDARD_RATES_HZ
from fdloc_field.scan.survey import Survey, reason

BLOCK_BYTES = 4_000_000  # of text, which are parsed at a time
SLACK_S = 0.1  # by which rows may be out of order around a mark
EDGE_S = 3e-4  # before a stretch's limits, so that rounding moves no row across one
#: The files that this process has read whole, and that reach beyond the last stretch.
_held: dict[str, Export] = {}


@dataclass(frozen=True, eq=False)
class File:
    """One file: its place, its survey, and its `survey.version_of`."""

    placed: Placed
    survey: Survey
    version: list[Any]

    @property
    def path(self) -> Path:
        """Where it is."""
        return self.placed.outline.path

    def seconds_within(self, first_s: float, last_s: float) -> float:
        """How much of a stretch it covers. That is negative if it has no row there."""
        shared = [min(b, last_s) - max(a, first_s - EDGE_S) for a, b in self.placed.spans]
        return sum(seconds for seconds in shared if seconds > 0) or max(shared)

    def marks_around(self, first_s: float, last_s: float) -> list[tuple[float, int]]:
        """The marks before and after a stretch, in the timeline's seconds."""
        marks = [(self.placed.zero_s + seconds, at) for seconds, at in self.survey.marks]
        times = [seconds for seconds, _ in marks]
        start = min(max(bisect_right(times, first_s - SLACK_S) - 1, 0), len(marks) - 2)
        stop = min(max(bisect_left(times, last_s + SLACK_S), start + 1), len(marks) - 1)
        return [marks[start], marks[stop]]

    def lines(self, first_s: float, last_s: float) -> Iterator[bytes]:
        """The whole lines between those marks, from one mark to the next at a time."""
        (_, start), (_, stop) = self.marks_around(first_s, last_s)
        with self.path.open("rb") as file:
            file.seek(start)
            for at in (at for _, at in self.survey.marks if start < at <= stop):
                lines = file.read(at - file.tell())
                yield lines if lines.endswith(b"\n") else lines + b"\n"


@dataclass(frozen=True)
class Stretch:
    """A stretch of the timeline, from ``first_s`` up to ``last_s``, and the files that it needs."""

    first_s: float
    last_s: float
    files: list[File]

    def within(self, first_s: float, last_s: float) -> "Stretch":
        """A part of it."""
        first_s, last_s = max(first_s, self.first_s), min(last_s, self.last_s)
        near = (
            f for f in self.files if f.placed.first_s < last_s and f.placed.last_s > first_s - 1
        )
        return Stretch(first_s, last_s, [f for f in near if f.seconds_within(first_s, last_s) >= 0])

    @property
    def rate_hz(self) -> float:
        """About how many frames its fastest file has a second: the nearest standard rate, so that
        a survey's rough estimate changes no window."""
        rate_hz = max(file.placed.outline.rate_hz for file in self.files)
        return min((0.1, 0.2, 0.5, *STANDARD_RATES_HZ), key=lambda r: abs(np.log(rate_hz / r)))

    def value_count(self) -> float:
        """About how many numbers it holds, once all its files have that rate."""
        return self.rate_hz * sum(
            file.seconds_within(self.first_s, self.last_s) * file.placed.outline.channels
            for file in self.files
        )

    def time_text(self, seconds: float) -> str:
        """A time in ISO 8601, by the clock of the file that is nearest to it; "" without one."""
        places = (file.placed for file in self.files)
        nearest = min(places, key=lambda one: max(one.first_s - seconds, seconds - one.last_s))
        clock = nearest.clock_at(seconds)
        return clock.text(0) if clock else ""

    def identity(self) -> list[Any]:
        """It changes if the data may have."""
        files = [[file.version, file.placed.zero_s, file.placed.pmu] for file in self.files]
        return [self.first_s, self.last_s, files]


@dataclass
class Reading:
    """What came up while a stretch was read: ``notes``, the ``empty`` columns, and by path each
    file that was left out. That ``may_pass`` if the system, and not the file, was the cause."""

    notes: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    empty: list[str] = field(default_factory=list)
    may_pass: bool = False


def _runs(files: list[File]) -> Iterator[list[File]]:
    """The files in runs that can be parsed as one table, which is faster for many short ones."""
    for alike in grouped(files, lambda file: (file.survey.header or id(file), file.placed.pmu)):
        run = alike[:1]
        for file in alike[1:]:
            if not file.placed.first_s - run[-1].placed.last_s > 0:
                yield run
                run = []
            run.append(file)
        yield run


def _by_marks(run: list[File], stretch: Stretch, notes: list[str]) -> Piece:
    """The rows of a run in a stretch, and a few beyond. The first is at a mark, which places it."""
    limits, path = (stretch.first_s, stretch.last_s), run[0].path

    def blocks() -> Iterator[bytes]:
        block: list[bytes] = []
        for lines in (lines for file in run for lines in file.lines(*limits)):
            if sum(map(len, block)) > BLOCK_BYTES:
                yield b"".join(block)
                block = []
            block.append(lines)
        yield b"".join(block)

    export = text.read_lines(blocks, path, text.text_format(path), notes)
    zero_s = run[0].marks_around(*limits)[0][0] - export.seconds[0]
    error_s = zero_s + np.nanmax(export.seconds) - run[-1].marks_around(*limits)[1][0]
    if len(run) > 1 and not abs(error_s) < 1:
        raise InputError("The files do not count their times alike.")
    return Piece(path, formats.without_copies(export, notes), zero_s, run[0].placed.pmu)


def _whole(file: File, stretch: Stretch, rate_hz: float | None, notes: list[str]) -> Piece:
    """A file without marks. It is kept for the next stretch, if it reaches into that."""
    export = _held.pop(repr(file.version), None) or formats.read_export(file.path, rate_hz, notes)
    if file.placed.last_s > stretch.last_s:
        _held[repr(file.version)] = export
    return Piece(file.path, export, file.placed.zero_s, file.placed.pmu)


def forget_files(kept: list[File]) -> None:
    """Free the memory of the files that were read whole, but for these."""
    for version in set(_held) - {repr(file.version) for file in kept}:
        _held.pop(version, None)


def _cut(piece: Piece, stretch: Stretch) -> Piece:
    """Only the rows within a stretch."""
    t = piece.seconds(stretch.first_s) + EDGE_S
    found = np.flatnonzero((t >= 0) & (t < stretch.last_s - stretch.first_s))
    is_block = len(found) and found[-1] - found[0] == len(found) - 1
    rows = slice(found[0], found[-1] + 1) if is_block else found  # a slice makes no copy
    values = [x[rows] for x in piece.export.values]
    return replace(
        piece, export=replace(piece.export, seconds=piece.export.seconds[rows], values=values)
    )


def _pieces(
    run: list[File], stretch: Stretch, rate_hz: float | None, reading: Reading
) -> list[Piece]:
    """If a run cannot be read as one, its files are read one by one."""
    try:
        if run[0].survey.marks:
            return [_cut(_by_marks(run, stretch, reading.notes), stretch)]
        return [_cut(_whole(run[0], stretch, rate_hz, reading.notes), stretch)]
    except (InputError, OSError) as error:
        if len(run) == 1:
            reading.unreadable[str(run[0].path)] = reason(error)
            reading.may_pass |= isinstance(error, OSError)
            return []
    return [piece for file in run for piece in _pieces([file], stretch, rate_hz, reading)]


def read_pieces(stretch: Stretch, rate_hz: float | None, reading: Reading) -> list[Piece]:
    """The rows that a stretch has in each run of its files, in order of time."""
    forget_files(kept=stretch.files)
    pieces = [p for run in _runs(stretch.files) for p in _pieces(run, stretch, rate_hz, reading)]
    pieces = [piece for piece in pieces if len(piece.export.seconds)]
    return sorted(pieces, key=lambda piece: (piece.seconds(stretch.first_s).min(), piece.path))


def read(stretch: Stretch, rate_hz: float | None, reading: Reading) -> Export | None:
    """A stretch's columns, with the seconds counted from its start; None if it has no rows. A
    channel that is empty throughout is left out, as if the files had lacked it."""
    if not (pieces := read_pieces(stretch, rate_hz, reading)):
        return None
    export, clashes = join.join(pieces, stretch.first_s, reading.notes)
    for clash in clashes:
        reading.unreadable[str(clash.path)] = clash.text
    kept = [at for at, x in enumerate(export.values) if not np.isnan(x).all()]
    reading.empty = [h.name for at, h in enumerate(export.headings) if at not in kept]
    export.headings = [export.headings[at] for at in kept]
    export.values = [export.values[at] for at in kept]
    export.wall_clock = stretch.files[0].placed.clock_at(stretch.first_s)
    return export if kept else None
