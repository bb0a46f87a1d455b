"""Each file's times, if possible from a few of its lines.

An archive's text files are long, and their rows are in order. So the times of the first lines, of
the last, and of one in every `MARK_BYTES` tell where any stretch lies, and only that need be read.
A file that these lines do not show to be so regular is read whole, as is any other format.
"""

import csv
import hashlib
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError
from fdloc_field.recording import columns, formats, text, timing
from fdloc_field.recording.several.outline import Outline, stations_of
from fdloc_field.recording.text import TextFormat
from fdloc_field.recording.wall_clock import WallClock

MARK_BYTES = 1_000_000
FIRST_LINES, LAST_LINES = 16, 3  # the first give the frame rate; the last may be a footer
LEAST_FILL = 0.75  # of the time that its rows need, which a part between two marks must span
LONGEST_PAUSE_S = 3600  # within such a part; more may be a stray time stamp


@dataclass(frozen=True)
class Survey:
    """What is known of one file before the search.

    Attributes:
        marks: the seconds of some rows, and the bytes at which they start. The last pair has the
            last row's time, and its end. There are none if the file must be read whole.
        header: equal for files whose rows can be read as one table.
    """

    outline: Outline
    marks: list[tuple[float, int]] = field(default_factory=list)
    header: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Plain data, without the path."""
        clock = self.outline.wall_clock
        stored = clock and asdict(clock) | {"moment": clock.moment.isoformat()}
        outline = {name: value for name, value in vars(self.outline).items() if name != "path"}
        return vars(self) | {"outline": outline | {"wall_clock": stored}}

    @classmethod
    def from_dict(cls, path: Path, stored: dict[str, Any]) -> "Survey":
        """The inverse of `to_dict`."""
        if clock := stored["outline"]["wall_clock"]:
            moment = datetime.fromisoformat(clock["moment"])
            clock = WallClock(moment, clock["has_date"], tuple(clock["days_later"]))
        outline = Outline(path, **stored["outline"] | {"wall_clock": clock})
        return cls(outline, stored["marks"], stored["header"])


def version_of(path: Path) -> list[Any]:
    """It changes when a recording's files do, or the right to read them."""
    try:
        states = [(file.stat(), os.access(file, os.R_OK)) for file in formats.files_of(path)]
    except OSError:
        states = []
    return [str(path), *([state.st_size, state.st_mtime_ns, may] for state, may in states)]


def _probed_lines(file: BinaryIO, form: TextFormat) -> tuple[dict[int, bytes], list[int], int]:
    """From a file at its first row of data: some lines, by the byte at which each starts; those
    of the bytes that are marks; and where the data end."""
    start, lines = file.tell(), {}
    size = file.seek(0, 2)

    def read_on(count: int) -> list[int]:
        starts: list[int] = []
        while len(starts) < count and (at := file.tell()) < size:
            lines[at] = file.readline()
            starts.append(at)
        return starts

    def from_next_line(at: int, count: int) -> list[int]:
        file.seek(max(at, start) - 1)
        file.readline()
        return read_on(count)

    marks = from_next_line(start, FIRST_LINES)[:1]
    for at in range(start + MARK_BYTES, size - MARK_BYTES // 2, MARK_BYTES):
        marks += from_next_line(at, 1)
    from_next_line(size - (LAST_LINES + 1) * max(map(len, lines.values())), size)
    last = lines[max(lines)]
    if not last.endswith(b"\n") and form.is_cut_short(last.decode(form.encoding, "replace")):
        size -= len(lines.pop(max(lines)))
    return dict(sorted(lines.items())), marks, size


def _is_numbers(row: list[str], form: TextFormat) -> bool:
    """Whether a row has no text that could tell the PMUs of a long table apart."""
    try:
        for at, (cell, signal) in enumerate(zip(row, form.layout.signals, strict=False)):
            if at not in (form.layout.time or [0]) and signal != "status":
                tables.number(cell)
    except ValueError:
        return False
    return True


def _by_marks(path: Path, file: BinaryIO, form: TextFormat, header: bytes) -> Survey | None:
    """The survey of a text table; None if it is not regular."""
    lines, marks, end = _probed_lines(file, form)
    texts = (line.decode(form.encoding, "replace").strip() for line in lines.values())
    rows = [next(csv.reader([t], delimiter=form.separator, skipinitialspace=True)) for t in texts]
    time = form.layout.time or [0]
    stamps = pd.DataFrame({i: [tables.tidy("".join(row[i : i + 1])) for row in rows] for i in time})
    with suppress(ValueError):
        stamps[time[-1]] = pd.to_numeric(stamps[time[-1]])
    times, _ = columns.read_times(stamps, form.layout, None, [])
    seconds = dict(zip(lines, times.seconds.tolist(), strict=True))
    known = times.seconds[np.isfinite(times.seconds)]
    if len(known) < 2 or not (np.diff(known) > 0).all() or not _is_numbers(rows[0], form):
        return None
    step_s = np.median(np.diff(known[:FIRST_LINES]))
    t, at = np.array([*map(seconds.get, marks), known[-1]]), np.array([*marks, end])
    rows_between = np.diff(at) / np.mean([len(line) for line in lines.values()])
    spare_s = np.diff(t) - LEAST_FILL * (rows_between - 1) * step_s
    is_regular = (spare_s >= 0).all() and (spare_s < LONGEST_PAUSE_S + rows_between * step_s).all()
    if not (is_regular and timing.is_frame_rate(1 / step_s)):
        return None
    headings = [heading for i, heading in enumerate(form.layout.headings) if i not in time]
    clock, shape = (times.wall_clock, times.origin_s), (float(1 / step_s), len(headings))
    outline = Outline(path, [(float(t[0]), float(t[-1]))], *clock, *shape, *stations_of(headings))
    digest = hashlib.sha256(header + form.decimal.encode()).hexdigest()[:16]
    return Survey(outline, list(zip(t.tolist(), at.tolist(), strict=True)), digest)


def _of_text(path: Path, known: dict[bytes, TextFormat]) -> Survey | None:
    """``known`` has the format of each header so far, as most files of an archive share one."""
    with path.open("rb") as file:
        head = file.read(max(map(len, known), default=0))
        header = next((header for header in known if head.startswith(header)), None)
        if header is None:
            form = text.text_format(path)
            file.seek(0)
            header = b"".join(file.readline(MARK_BYTES) for _ in range(form.layout.start))
            if form.encoding not in ("utf-8-sig", "cp1252") or b"\r" in header.replace(
                b"\r\n", b""
            ):
                return None
            known[header] = form
        file.seek(len(header))
        return _by_marks(path, file, known[header], header)


def reason(error: Exception) -> str:
    """Why something could not be read or searched, in one line."""
    if isinstance(error, InputError):
        return str(getattr(error, "question", error)).partition("\n")[0]
    if isinstance(error, OSError):
        return f"It cannot be read ({error.strerror}). Check the file and its permissions."
    return f"fdloc failed on it ({type(error).__name__}: {error})."


def survey_files(job: tuple[list[Path], float | None]) -> list[dict[str, Any]]:
    """For each of these files, at this stated frame rate: its `Survey`, or why there is none.
    A cause that is not in the file itself, as a network drive's, ``may_pass``."""
    (paths, rate_hz), known = job, dict[bytes, TextFormat]()
    found = []
    for path in paths:
        try:
            survey = None
            with suppress(ValueError, csv.Error):  # reading it whole will give the message
                survey = (
                    _of_text(path, known) if formats.is_plain_text(path) and not rate_hz else None
                )
            survey = survey or Survey(Outline.of(path, formats.read_export(path, rate_hz, [])))
            found.append(survey.to_dict())
        except Exception as error:  # one file must not stop a week's scan
            found.append(
                {"unreadable": reason(error), "may_pass": not isinstance(error, InputError)}
            )
    return found
