"""Find the parts of a table: its header rows, its time columns and its first row of data."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdloc import tables
from fdloc.tables import Rows
from fdloc_field.recording import names, timing, words
from fdloc_field.recording.names import Heading

_TIME = re.compile(
    r"(t|b?tnow|time|times|timestamp|datetime|date|utc|soc|epoch|unixtime|seconds?|sec|zeit)"
    r"(in)?(s|sec|seconds?|ms|us|ns|utc|local)?"
)
_STAMP = r"\d:\d\d:\d\d|\d{4}-\d\d-\d\d|\d[/.]\d\d?[/.]\d{4}"  # in a title row, not a header


@dataclass(frozen=True)
class Layout:
    """A heading for each column; the columns that are named as time; the first line of data."""

    headings: list[Heading]
    time: list[int]
    start: int
    start_time: str = ""  # the last header cell above the times, which may be a timestamp

    @property
    def time_title(self) -> str:
        """All that the header says of the column of times, or else of the first."""
        heading = self.headings[(self.time or [0])[-1]]
        return f"{heading.name} {heading.kind} {heading.unit}"

    @cached_property
    def signals(self) -> list[str | None]:
        """The signal that each heading claims."""
        return [names.read_heading(heading).claims.get("signal") for heading in self.headings]


def is_time_name(name: str) -> bool:
    """Whether a column's name says that it holds times."""
    return bool(_TIME.fullmatch(re.sub(r"[^a-z0-9]", "", name.lower())))


def time_columns(row: list[str]) -> list[int]:
    """The date column, if there is one, and the first column of times."""
    found = [i for i, name in enumerate(row) if is_time_name(name)]
    dates = [i for i in found if tables.key(row[i]) == "date"]
    return dates[:1] + [i for i in found if i not in dates][:1]


def _is_value(cell: str) -> bool:
    try:
        tables.number(cell)
    except ValueError:
        return False
    return True


def _is_data(row: list[str], time: list[int], typical: list[str]) -> bool:
    """Whether a row has a time spelt as in a ``typical`` row, and values. A header row can hold
    a start time too, but it stands among words."""
    at = time[-1]
    if len(row) <= max(*time, 1) or not timing.looks_like_time(row[at]):
        return False
    others = [cell for i, cell in enumerate(row) if cell and i not in time]
    is_alike = _is_value(row[at]) == _is_value(typical[at])
    return is_alike and (not others or any(map(_is_value, others)))


def find_layout(rows: Rows) -> Layout | None:
    """The header is the first full row that names a time column, else the one above the data."""
    filled = [sum(map(bool, row[1:])) for row in rows]  # the time column may have no name
    width = np.median([count for count in filled if count][-10:] or [0])
    full = [i for i, count in enumerate(filled) if count >= max(1, 0.5 * width)]
    full = [i for i in full if not rows[i][0].startswith("#") or time_columns(rows[i])]
    titles = [i for i in full if re.search(_STAMP, " ".join(rows[i]))]
    first = next((i for i in full if time_columns(rows[i]) and i not in titles), None)
    time = [] if first is None else time_columns(rows[first])
    at = (time or [0])[-1]
    timed = [row for row in rows if len(row) > max(1, at) and timing.looks_like_time(row[at])]
    typical = timed[len(timed) // 2] if timed else []
    below = range(0 if first is None else first + 1, len(rows))
    start = next((i for i in below if _is_data(rows[i], time or [0], typical)), None)
    if start is None or not (above := [i for i in full if i < start]):
        return None
    if first is None:  # a row of types, if there is one, lies just below the names
        typed = [i for i in above[1:] if _is_type_row(rows[i])]
        first = above[above.index(typed[0]) - 1] if typed else above[-1]
    elif first and _holds_types_of(rows[first], rows[first - 1]) and first - 1 not in titles:
        first -= 1
    header = [row for row in rows[first:start] if any(row)]
    return Layout(headings(header), time, start, "".join(header[-1][at : at + 1]))


def _is_type_row(row: list[str]) -> bool:
    cells = [cell for cell in row[1:] if cell]
    types = [cell for cell in cells if names.says_only(cell) and words.read_unit(cell) is None]
    return bool(types) and len(types) >= len(cells) / 3


def _holds_types_of(row: list[str], above: list[str]) -> bool:
    """Whether the row that names the time holds types, and the one above it the channels' names."""
    cells = [cell for cell in row if cell]
    is_filled = sum(map(bool, above[1:])) >= len(cells) - 1
    return _is_type_row(row) and any(above[1:]) and (is_filled or len(set(cells)) < len(cells))


def headings(header: Rows) -> list[Heading]:
    """Headings from a row of names and, in this order, any rows of types, units, descriptions."""
    width = max(map(len, header))
    labels, *more = [row + [""] * (width - len(row)) for row in header]
    blank = [""] * width
    is_prose = bool(more) and any(" " in cell and " in " not in cell for cell in more[0][1:])
    kinds = more.pop(0) if more and _is_type_row(more[0]) and not is_prose else blank
    units = more.pop(0) if more and _is_unit_row(more[0]) else blank
    for at in range(1, width):  # a merged cell names several columns
        labels[at] = labels[at] or (labels[at - 1] if kinds[at] and at > 1 else "")
    return list(map(Heading, labels, kinds, units, more[0] if more else blank))


def _is_unit_row(row: list[str]) -> bool:
    return any(words.read_unit(cell) for cell in row)
