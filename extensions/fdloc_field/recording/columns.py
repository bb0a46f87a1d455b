"""From a table's cells to columns of numbers; and the readers of xlsx, Parquet and DataFrames."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from fdloc import tables
from fdloc.compat import keep_former_names
from fdloc.errors import InputError
from fdloc.workbooks import read_sheets
from fdloc_field.recording import long_table, names, timing, wall_clock
from fdloc_field.recording.layout import Layout, find_layout, headings, is_time_name, time_columns
from fdloc_field.recording.model import Export, check_size, finite_or_nan, has_fractions
from fdloc_field.recording.names import Heading
from fdloc_field.recording.status import status_code

keep_former_names(__name__)

HEAD_LINES = 100
LONGEST_COUNT_S = 7 * 86400  # from a start time in the header; a larger one has its own epoch
CHUNK_CELLS = 4_000_000  # parsed at a time, so that a long file needs little more than its values


def read_workbook(path: Path, rate_hz: float | None, notes: list[str]) -> Export:
    """The first sheet that has a time column, or else the first that holds a table."""
    sheets = read_sheets(path)
    heads = {name: s.head(HEAD_LINES).map(tables.tidy).to_numpy() for name, s in sheets.items()}
    layouts = {name: found for name, head in heads.items() if (found := find_layout(head.tolist()))}
    if not layouts:
        raise no_table(path)
    name = max(layouts, key=lambda name: bool(layouts[name].time))
    if len(sheets) > 1:
        notes.append(f"Of {len(sheets)} sheets, {name!r} was read.")
    table = sheets[name].iloc[layouts[name].start :]
    table = table.mask(table == "").infer_objects()
    return gather([table], len(table), layouts[name], rate_hz, notes)


def read_parquet(path: Path, rate_hz: float | None, notes: list[str]) -> Export:
    """A Parquet file; time is a column or the stored index."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False)
        check_size(file.metadata.num_rows, file.metadata.num_columns)
        export = _read_frames(_parquet_pieces(file), file.metadata.num_rows, rate_hz, notes)
        pyarrow.default_memory_pool().release_unused()
        return export
    except (pyarrow.ArrowException, OSError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read {path.name} as Parquet ({error}). Export it again."
        ) from None


def _parquet_pieces(file: Any) -> Iterator[pd.DataFrame]:
    """A few rows at a time. The index is read apart, as no batch holds one that is a range."""
    index = file.read(columns=[], use_pandas_metadata=True).to_pandas().index
    for batch in file.iter_batches(max(CHUNK_CELLS // max(file.metadata.num_columns, 1), 1)):
        yield batch.to_pandas().set_axis(index[: len(batch)])
        index = index[len(batch) :]


def read_frame(table: pd.DataFrame, rate_hz: float | None, notes: list[str]) -> Export:
    """A DataFrame, laid out as the plain CSV. Its time may also be its index."""
    check_size(*table.shape)
    return _read_frames(iter([table]), len(table), rate_hz, notes)


def _read_frames(
    pieces: Iterator[pd.DataFrame], count: int, rate_hz: float | None, notes: list[str]
) -> Export:
    """A table of ``count`` rows that comes in pieces."""
    first, layout = _numbered(next(pieces, pd.DataFrame()))
    chunks = chain([first], (_numbered(piece)[0] for piece in pieces))
    return gather(chunks, count, layout, rate_hz, notes)


def _numbered(table: pd.DataFrame) -> tuple[pd.DataFrame, Layout]:
    """The table with numbered columns, the first of which is its index if that is the time."""
    if table.empty or table.index.nlevels > 1 or any(dtype.kind == "c" for dtype in table.dtypes):
        raise InputError(
            "The table must have rows, one index, and real numbers. Give a complex phasor as two "
            "columns, <bus>.vm and <bus>.va."
        )
    levels = range(table.columns.nlevels)
    header = [[tables.tidy(cell) for cell in table.columns.get_level_values(i)] for i in levels]
    columns = [table.iloc[:, i].array for i in range(table.shape[1])]
    index_name = tables.tidy(table.index.name or "")
    if not any(map(time_columns, header)) and (index_name or table.index.dtype.kind not in "iu"):
        header = [[index_name, *row] for row in header]
        columns.insert(0, table.index.array)
    if len(header) == 2 and not headings(header)[-1].kind:  # station above, any name below
        header = [[" ".join(filter(None, cells)) for cells in zip(*header, strict=True)]]
    time = next(filter(None, map(time_columns, header)), [])
    return pd.DataFrame(dict(enumerate(columns)), copy=False), Layout(headings(header), time, 0)


def no_table(path: Path) -> InputError:
    """The error for a file in which no table was found."""
    return InputError(
        f"{path.name} is not a recording that fdloc knows. A plain CSV has a header row, a time "
        "column (seconds or timestamps), and then one column a channel, as in 'time,4,5.f,5.va'."
    )


def gather(
    chunks: Iterable[pd.DataFrame],
    count: int,
    layout: Layout,
    rate_hz: float | None,
    notes: list[str],
) -> Export:
    """Gather at most ``count`` rows into one array of floats for each column. Columns of text are
    kept aside, in case they tell the PMUs of a long table apart."""
    time, signals = layout.time or [0], layout.signals
    values = [np.full(count, np.nan) for _ in layout.headings]
    stamps, junk, texts, filled = [], dict[int, str](), dict[int, list](), 0
    for chunk in chunks:
        if chunk[time[-1]].isna().any():
            chunk = chunk[chunk.notna().any(axis=1)]
        stamps.append(chunk[time].copy())
        for (i, cells), column, signal in zip(chunk.items(), values, signals, strict=False):
            if i not in time or (not layout.time and cells.dtype.kind in "fiu"):
                numbers, text = _numbers(cells, signal == "status")
                column[filled : filled + len(chunk)] = finite_or_nan(numbers)
                if text and signal not in ("other", "identity"):
                    junk.setdefault(i, text)
                is_text = text and np.isnan(numbers).mean() > 0.05 and not has_fractions(numbers)
                if i in texts or ((is_text or signal == "identity") and not filled):
                    texts.setdefault(i, []).append(pd.Categorical(cells.astype(str)))
        filled += len(chunk)
    export, has_time = read_times(pd.concat(stamps, ignore_index=True), layout, rate_hz, notes)
    kept = [
        i
        for i, heading in enumerate(layout.headings)
        if not (i in time and has_time) and (heading.name or not np.isnan(values[i][:filled]).all())
    ]
    headings = [_channel_heading(layout.headings[i], i) for i in kept]
    export.headings, export.values = headings, [values[i][:filled] for i in kept]
    labels = {at: union_categoricals(texts[i]) for at, i in enumerate(kept) if i in texts}
    wide = long_table.widened(export, labels, notes)
    for at, i in enumerate(kept):
        if i in texts and np.isnan(export.values[at]).all():
            export.headings[at] = Heading(headings[at].name, "ignore")
        elif i in junk:
            name = headings[at].name
            notes.append(f"Text in channel {name}, such as {junk[i][:20]!r}, counts as missing.")
    return wide or export


def read_times(
    stamps: pd.DataFrame, layout: Layout, rate_hz: float | None, notes: list[str]
) -> tuple[Export, bool]:
    """An export that has no channels yet, from the layout's time columns or else from the first;
    and whether those are no channels."""
    times = _time_column(stamps)
    seconds, has_time = _seconds(times, layout, rate_hz, notes)
    export = Export("table", seconds, [], [])
    if has_time:
        export.origin_s = timing.origin_s(times, layout.time_title, seconds)
        export.wall_clock = _wall_clock(times, seconds, export.origin_s, layout)
    return export, has_time


def _time_column(times: pd.DataFrame) -> pd.Series:
    """The times of day, each joined to its date if that has a column of its own."""
    column = times.iloc[:, -1]
    if times.shape[1] == 2 and column.dtype.kind not in "fiM":
        day = times.iloc[:, 0].astype(str).str.removesuffix(" 00:00:00")
        return day + " " + column.astype(str)
    return column


def _wall_clock(
    times: pd.Series, seconds: np.ndarray, origin_s: float, layout: Layout
) -> wall_clock.WallClock | None:
    """From the first row with a time; or else from the heading, which may say when the count of
    seconds was zero. That count is ``origin_s`` ahead of the ``seconds``."""
    if not np.isfinite(seconds).any():
        return None
    row = int(np.isfinite(seconds).argmax())
    if stated := wall_clock.from_cell(times.iloc[row]):
        return stated.after(-seconds[row])
    is_from_start = abs(origin_s + seconds[row]) < LONGEST_COUNT_S
    stated = wall_clock.from_text(layout.start_time)
    return stated and stated.after(origin_s if is_from_start else -seconds[row])


def _seconds(
    column: pd.Series, layout: Layout, rate_hz: float | None, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """Each row's time, and whether the table's time column (or else its first) is no channel."""
    heading = layout.headings[(layout.time or [0])[-1]]
    counts_rows = timing.counts_rows(column)
    is_channel = bool(names.read_heading(heading).claims.get("signal") not in (None, "other"))
    if layout.time:
        has_time = not (counts_rows and rate_hz)
    else:
        has_time = not (counts_rows or is_channel) and timing.advances(column)
    if has_time:
        if not layout.time:
            notes.append("The first column was taken for the time, as it advances steadily.")
        return timing.to_seconds(column, layout.time_title, notes), True
    if rate_hz is None:
        why = "only counts the rows" if counts_rows else "does not advance as a time does"
        raise InputError(
            f"The recording has no time column, and its first column {why}. Name the column of "
            "times 'time', or give the frame rate (rate_hz=, --rate-hz)."
        )
    notes.append(f"The rows were taken for consecutive frames, {rate_hz:g} a second.")
    return np.arange(len(column)) / rate_hz, counts_rows


def _channel_heading(heading: Heading, position: int) -> Heading:
    """A nameless column, or a second one of times, is no channel."""
    if not heading.name or is_time_name(heading.name) or heading.name.startswith("Unnamed: "):
        return Heading(heading.name or f"column {position + 1}", "ignore")
    return heading


def _numbers(column: pd.Series, is_status: bool) -> tuple[np.ndarray, str]:
    """A column as floats, and an example of any text in it, which counts as a dropout. A status
    is hexadecimal if any cell has four digits that no decimal number would."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan), ""
    codes, cells = pd.factorize(column.astype(str).where(column.notna(), ""))
    values, junk = np.array(pd.to_numeric(cells, errors="coerce"), float), ""
    is_hex = is_status and cells.str.fullmatch(r"(?=0|.*[A-F])[\dA-F]{4}", case=False).any()
    for at in np.flatnonzero(np.isnan(values) | is_hex):
        cell = tables.tidy(cells[at])
        try:
            values[at] = status_code(cell) if is_status and cell else tables.number(cell)
        except (ValueError, OverflowError):
            junk = junk or cell
    return values[codes], junk
