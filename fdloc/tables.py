"""Tables as people save them: encodings, separators, decimal commas, title rows, spreadsheets."""

import codecs
import csv
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.files import PathLike, existing_file
from fdloc.workbooks import read_sheets

Rows = list[list[str]]
MISSING: tuple[str, ...] = ("", "nan", "-nan", "na", "n/a", "null", "none", ".", "-", "--")
SPREADSHEET_ERRORS = ("#value!", "#n/a", "#num!", "#div/0!", "#ref!")
MISSING += SPREADSHEET_ERRORS
SEPARATORS = (",", ";", "\t", "|", " ")
_BINARY_FORMATS = {
    b"MATLAB": "a MATLAB file",
    b"\x93NUMPY": "a NumPy file",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow or Feather file",
    b"FuP_pHyS": "a PSS/E binary file",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"PK\x03\x04": "a zip archive (as NumPy's npz is)",
    b"\x1f\x8b": "a gzip archive",
    b"\x80": "a pickle (pickles are never opened, because they can run code)",
}
_FORMULA = re.compile(r"\s*[=+\-@]")


def text_encoding(head: bytes) -> str:
    """UTF-32, UTF-16 or UTF-8, as the first bytes of a text show; else Windows-1252."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:200].count(0) > len(head[:200]) / 3:
        return "utf-16-le" if head[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Text with Unix line ends."""
    text = data.removeprefix(codecs.BOM_UTF8).decode(text_encoding(data), errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def refuse_binary(path: Path, head: bytes, advice: str) -> None:
    """Refuse a file that begins with these bytes if it is no text, and name its format."""
    kind = next((name for mark, name in _BINARY_FORMATS.items() if head.startswith(mark)), None)
    if kind or re.search(r"[\x00-\x08]", decode(head[:4096])):
        raise InputError(
            f"{path.name} is {kind or 'a binary file'}, which fdloc does not read. {advice}"
        )


def read_text(path: Path) -> str:
    """The text of a file; a binary file is refused."""
    refuse_binary(path, data := path.read_bytes(), "Unpack it, or export it as text.")
    return decode(data)


def tidy(cell: object) -> str:
    """A cell as trimmed text, without the apostrophe that `to_csv` puts before a formula."""
    text = unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ").strip(" \t\n\u200b\ufeff")
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def key(name: object) -> str:
    """A name for matching: letter case and runs of blanks do not count."""
    return " ".join(tidy(name).casefold().split())


def bus_label(value: object) -> str:
    """A bus label as text. Spreadsheets and pandas turn bus 7 into 7.0; that is still bus 7."""
    text = tidy(value)
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)
    return whole[1] if whole else text


def number(text: str) -> float:
    """A number with a decimal point or comma; NaN for a missing value; else ``ValueError``. A
    negative one may be written as accounts do, "12.8-" or "(12.8)"."""
    if text.strip().lower() in MISSING:
        return np.nan
    text = re.sub(r"[\s'’]", "", text).replace("−", "-")
    if negative := re.fullmatch(r"([\d.,]+)-|\(([\d.,]+)\)", text):
        text = f"-{negative[1] or negative[2]}"
    if "," in text and "." in text:  # the later one is the decimal mark
        text = text.replace("," if text.rfind(",") < text.rfind(".") else ".", "")
    return float(text.replace(",", "."))


def split(lines: Iterable[str], separator: str) -> Rows:
    """One row of tidied cells for each line."""
    rows = []
    for line in lines:
        line = line.strip() if separator == " " else line
        quote = "'" if re.match(rf"'[^',;]*'{re.escape(separator)}", line) else '"'
        reader = csv.reader([line], delimiter=separator, quotechar=quote, skipinitialspace=True)
        try:
            rows.append([tidy(cell) for cell in next(reader, [])])
        except csv.Error as error:
            raise InputError(f"A line is no table row ({error}). Save the file as CSV.") from None
    return rows


def is_workbook(path: Path) -> bool:
    """Whether the file is a zip archive with a workbook, or a broken one that may have had one."""
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return False
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.startswith("xl/") for name in archive.namelist())
    except zipfile.BadZipFile:
        return True


def read_small_table(
    path: PathLike,
    what: str,
    columns: Mapping[str, tuple[str, ...]],
    notes: list[str],
    read_bus: Callable[[str], str] = bus_label,
) -> pd.DataFrame:
    """A table with a ``bus`` column, as text, indexed by line number.

    ``columns`` maps each known column to its other spellings. Absent ones come back blank, and
    unknown ones are named in ``notes``. Each bus goes through ``read_bus``.
    """
    path = existing_file(path, what, limit_mb=50)
    spellings = {_heading(s): name for name, more in columns.items() for s in (name, *more)}
    if is_workbook(path):
        sheets = read_sheets(path).values()
        readings = [sheet.map(tidy).to_numpy().tolist() for sheet in sheets]
    else:
        lines = read_text(path).split("\n")
        readings = [split(lines, separator) for separator in SEPARATORS]
    headers = [
        ([spellings.get(_heading(cell), "") for cell in row], line, rows)
        for rows in readings
        for line, row in enumerate(rows[:50], 1)
    ]
    headers = [header for header in headers if "bus" in header[0]]
    if not headers:
        raise InputError(
            f"The {what} {path.name} has no 'bus' column. "
            f"Give it a header row with names from: {', '.join(columns)}."
        )
    names, start, rows = max(headers, key=lambda header: len(set(header[0]) - {""}))
    header = rows[start - 1]
    if twice := sorted({name for name in names if name and names.count(name) > 1}):
        raise InputError(f"{path.name} has two columns for {listing(twice)}. Remove one.")
    if unknown := [cell for cell, name in zip(header, names, strict=True) if cell and not name]:
        notes.append(f"Columns of {path.name} not used: {listing(unknown)}.")
    records = {}
    for line, row in enumerate(rows[start:], start + 1):
        if not any(row) or row == header or (row[0].startswith("#") and not any(row[1:])):
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"Line {line} of {path.name} has more cells than the header. "
                "Put quotes around a cell that contains the separator."
            )
        if errors := [cell for cell in row if cell.lower() in SPREADSHEET_ERRORS]:
            notes.append(f"Line {line} of {path.name} has {errors[0]}, which counts as blank.")
        records[line] = {name: cell for name, cell in zip(names, row, strict=False) if name}
    if not records:
        raise InputError(f"The {what} {path.name} has a header and no rows. Add them.")
    table = pd.DataFrame(list(records.values()), list(records), columns=list(columns))
    table = table.astype("string").fillna("").astype(object)
    table["bus"] = table["bus"].map(read_bus)
    table.attrs["file"] = path.name
    return table


def _heading(cell: str) -> str:
    return re.sub(r"[^a-z0-9']", "", cell.lower().replace("’", "'"))


def numbers(table: pd.DataFrame, column: str, valid: Callable[[float], bool], wanted: str) -> list:
    """A column of `read_small_table` as floats, NaN where blank."""
    values = []
    for line, text in table[column].items():
        where = f"Line {line} of {table.attrs['file']} has {column} = {text!r}"
        try:
            value = number(text)
        except ValueError:
            raise InputError(f"{where}. Write {wanted}.") from None
        if np.isinf(value) or not (np.isnan(value) or valid(value)):
            raise InputError(f"{where}. Write {wanted}.")
        values.append(value)
    return values


def to_csv(table: pd.DataFrame, digits: int | None = None) -> str:
    """CSV text, without the index, in which a spreadsheet takes no text for a formula."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    table = table.apply(lambda c: c.map(guard) if c.dtype == object else c).rename(columns=guard)
    float_format = f"%.{digits}g" if digits else None
    return table.to_csv(index=False, float_format=float_format, lineterminator="\n")
