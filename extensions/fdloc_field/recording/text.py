"""Read recordings that are text tables: whole, or some of their lines."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import IO, TextIO

import pandas as pd

from fdloc import tables
from fdloc.errors import InputError, Routine
from fdloc.progress import progress
from fdloc_field.recording import columns
from fdloc_field.recording.layout import Layout, find_layout
from fdloc_field.recording.model import Export, check_size


@dataclass(frozen=True)
class TextFormat:
    """How a text table is written. ``width`` is the most cells in a row, ``first_width`` those in
    the first row of data, and ``decimal`` the decimal mark."""

    encoding: str
    separator: str
    decimal: str
    layout: Layout
    width: int
    first_width: int

    def is_cut_short(self, line: str) -> bool:
        """Whether a last line, which no line end follows, lacks cells."""
        return len(tables.split([line], self.separator)[0]) < self.first_width


def text_format(path: Path, kind: str = "") -> TextFormat:
    """From a file's first lines. ``kind`` is the type of every channel, if its name tells that."""
    with path.open("rb") as binary:
        head = binary.read(1 << 22)
    tables.refuse_binary(path, head, "Load it yourself, and pass read_recording a DataFrame.")
    with path.open(encoding=(encoding := tables.text_encoding(head)), errors="replace") as file:
        lines = [line.rstrip("\n\x1a") for line in islice(file, columns.HEAD_LINES)]
    for separator in ("\t", ";", ",", "|", " "):
        rows = tables.split(lines, separator)
        if layout := find_layout(rows):
            break
    else:
        raise columns.no_table(path)
    if kind:
        layout = replace(layout, headings=[replace(h, kind=kind) for h in layout.headings])
    data = rows[layout.start :]
    cells = (cell for row in data for cell in row)
    comma = separator != "," and any(re.fullmatch(r"-?\d+,\d+([eE].*)?", c) for c in cells)
    width = max(len(layout.headings), *map(len, data))
    return TextFormat(encoding, separator, "," if comma else ".", layout, width, len(data[0]))


def read_text(path: Path, rate_hz: float | None, notes: list[str], kind: str = "") -> Export:
    """A text table. ``kind`` is as for `text_format`."""
    form = text_format(path, kind)
    with path.open(encoding=form.encoding, errors="replace") as file:
        count, last_line = _count_lines(file)
        if last_line and form.is_cut_short(last_line):
            count -= 1
            notes.append(Routine("The last line is cut short, and was left out."))
        file.seek(0)
        for _ in range(start := form.layout.start):
            file.readline()
        check_size(count - start, form.width)
        return columns.gather(
            _chunks(file, path, form, count - start, start),
            count - start,
            form.layout,
            rate_hz,
            notes,
        )


def read_lines(
    blocks: Callable[[], Iterator[bytes]], path: Path, form: TextFormat, notes: list[str]
) -> Export:
    """Some rows of a text table that has times. They come in ``blocks`` of whole lines, once to be
    counted and once to be parsed, so that they are never all in memory."""
    count = sum(lines.count(b"\n") for lines in blocks())
    check_size(count, form.width)

    def chunks(lines: bytes) -> Iterable[pd.DataFrame]:
        try:
            return [_regular_chunk(lines, form)]
        except ValueError:  # which Arrow's errors are
            return _chunks(io.BytesIO(lines), path, form, lines.count(b"\n"), None)

    return columns.gather(
        chain.from_iterable(map(chunks, blocks())), count, form.layout, None, notes
    )


def _regular_chunk(lines: bytes, form: TextFormat) -> pd.DataFrame:
    """Arrow parses twice as fast as pandas does. But each row must have all its cells, and numbers
    in all but its times and its status."""
    import pyarrow.csv

    layout, pool = form.layout, pyarrow.system_memory_pool()
    time = layout.time or [0]
    types = {
        str(i): pyarrow.string() if i in time or signal == "status" else pyarrow.float64()
        for i, signal in enumerate(layout.signals)
    }
    reading = pyarrow.csv.ReadOptions(
        use_threads=False, block_size=len(lines), column_names=list(types)
    )
    converting = pyarrow.csv.ConvertOptions(
        column_types=types, decimal_point=form.decimal, strings_can_be_null=True
    )
    parsing = pyarrow.csv.ParseOptions(delimiter=form.separator)
    table = pyarrow.csv.read_csv(pyarrow.py_buffer(lines), reading, parsing, converting, pool)
    found = dict(enumerate(column.to_numpy() for column in table.columns))
    with suppress(ValueError):
        float(found[time[-1]][0] or 0)  # a cast of text would take long to fail
        found[time[-1]] = table[time[-1]].cast("float64").to_numpy()
    return pd.DataFrame(found, copy=False)


def _count_lines(file: TextIO) -> tuple[int, str]:
    """How many lines are left, and the last of them if no line end follows it."""
    count, tail = 0, ""
    while block := file.read(1 << 22):
        count += block.count("\n")
        tail = (tail + block[-100_000:]).rpartition("\n")[2]
    tail = tail.strip("\x1a\0")
    return count + bool(tail), tail


def _chunks(
    file: IO, path: Path, form: TextFormat, count: int, lines_above: int | None
) -> Iterator[pd.DataFrame]:
    """The rows of data, a part at a time."""
    layout = form.layout
    try:
        with (
            pd.read_csv(
                file,
                sep=r"\s+" if form.separator == " " else form.separator,
                names=range(form.width + 1),
                decimal=form.decimal,
                encoding=getattr(file, "encoding", form.encoding.removesuffix("-sig")),
                encoding_errors="replace",
                dtype={i: str for i, signal in enumerate(layout.signals) if signal == "status"},
                na_values=[spelling for m in tables.MISSING for spelling in (m, m.upper())],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                nrows=count,
                chunksize=max(columns.CHUNK_CELLS // form.width, 1),
            ) as reader,
            progress(count, "Reading", "row") as bar,
        ):
            for chunk in reader:
                beyond = chunk.iloc[:, len(layout.headings) :]
                if beyond.notna().any(axis=None) or not isinstance(chunk.index, pd.RangeIndex):
                    raise InputError(
                        f"{path.name} has rows with more cells than its header. Name every column, "
                        "and do not use commas both between cells and as decimal marks."
                    )
                yield chunk
                bar.update(len(chunk))
    except pd.errors.ParserError as error:
        line = re.search(r"(?:line|row) (\d+)", str(error))
        where = f"Line {int(line[1]) + lines_above}" if line and lines_above else "A line"
        raise InputError(
            f"{where} of {path.name} has more cells than the header, or an open quote. Correct it."
        ) from None
