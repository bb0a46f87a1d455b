"""Recognise a recording's format from its content, and hand it to its reader."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError, Routine
from fdloc.files import PathLike, existing_file
from fdloc_field.recording import columns, comtrade, text
from fdloc_field.recording.model import Export, grouped

LIMIT_MB = 3000
_CONTEST = {"busvolang": "va", "busvolmag": "vm", "lincurang": "ia", "lincurmag": "im"}


def read_export(source: PathLike | pd.DataFrame, rate_hz: float | None, notes: list[str]) -> Export:
    """The columns of a file, a contest case folder or a DataFrame, as they are stored. A column
    that repeats another, in its heading and in every value, is left out."""
    return without_copies(_read(source, rate_hz, notes), notes)


def without_copies(export: Export, notes: list[str]) -> Export:
    """The same export, less the columns that repeat another."""
    kept = []
    for alike in grouped(range(len(export.headings)), lambda i: repr(export.headings[i])):
        copies = grouped(alike, lambda i: export.values[i].tobytes()) if alike[1:] else [alike]
        kept += [same[0] for same in copies]
    if count := len(export.headings) - len(kept):
        notes.append(Routine(f"Columns that repeat another, left out: {count}."))
    export.headings = [export.headings[i] for i in sorted(kept)]
    export.values = [export.values[i] for i in sorted(kept)]
    return export


def _read(source: PathLike | pd.DataFrame, rate_hz: float | None, notes: list[str]) -> Export:
    if isinstance(source, pd.DataFrame):
        return columns.read_frame(source, rate_hz, notes)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A recording is read from a path or a DataFrame, not from a {type(source).__name__}."
        )
    if Path(source).expanduser().is_dir():
        return _read_contest(Path(source).expanduser(), notes)
    path = existing_file(source, "recording", LIMIT_MB)
    if path.suffix.lower() == ".dat" and (config := _sibling(path, ".cfg")):
        path = config
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"PAR1"):
        return columns.read_parquet(path, rate_hz, notes)
    if tables.is_workbook(path):
        return columns.read_workbook(path, rate_hz, notes)
    if comtrade.SIGNATURE.match(tables.decode(head)):
        return comtrade.read_comtrade(path, _sibling(path, ".dat"), LIMIT_MB, notes)
    return text.read_text(path, rate_hz, notes, _CONTEST.get(path.stem.lower(), ""))


def files_of(path: Path) -> list[Path]:
    """The files that are read for a recording."""
    if path.is_dir():
        return sorted(path.iterdir())
    data = _sibling(path, ".dat") if path.suffix.lower() == ".cfg" else None
    return [path, data] if data else [path]


def is_plain_text(path: Path) -> bool:
    """Whether `read_export` would take a file for a text table, and only for that."""
    if (
        not path.is_file()
        or path.stem.lower() in _CONTEST
        or path.suffix.lower() == ".dat"
        and _sibling(path, ".cfg")
    ):
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return not (head.startswith((b"PAR1", b"PK")) or comtrade.SIGNATURE.match(tables.decode(head)))


def _sibling(path: Path, suffix: str) -> Path | None:
    """The file of this name with another suffix, in any letter case."""
    for usual in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if usual.exists():  # an archive's folder may take long to list
            return usual
    wanted = path.stem.lower() + suffix
    return next((other for other in path.parent.iterdir() if other.name.lower() == wanted), None)


def is_contest_case(folder: Path) -> bool:
    """Whether a folder is one recording, in the four files of the contest."""
    return any(path.stem.lower() == "busvolang" for path in folder.iterdir())


def _read_contest(folder: Path, notes: list[str]) -> Export:
    found = {path.stem.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    if "busvolang" not in found:
        raise InputError(
            f"The folder {folder} has no BusVolAng.txt, so it is no contest case. Name a case "
            "folder or a file."
        )
    parts = {stem: read_export(found[stem], None, notes) for stem in _CONTEST if stem in found}
    case = Export("contest case", parts["busvolang"].seconds, [], [])
    for stem, part in parts.items():
        quantity = _CONTEST[stem]
        unit = "pu" if quantity.endswith("m") else "deg"
        case.headings += [replace(heading, unit=unit) for heading in part.headings]
        rows = _matching_rows(case.seconds, part.seconds, found[stem].name)
        case.values += [np.where(rows >= 0, values[rows], np.nan) for values in part.values]
    return case


def _matching_rows(wanted_s: np.ndarray, given_s: np.ndarray, name: str) -> np.ndarray:
    """For each wanted time, the row with that time up to rounding, or -1."""
    if len(wanted_s) == len(given_s) and np.allclose(wanted_s, given_s, 0, 1e-3, equal_nan=True):
        return np.arange(len(given_s))
    given = pd.Series(range(len(given_s)), given_s).loc[lambda s: s.index.notna()]
    given = given[~given.index.duplicated()].sort_index()
    rows = given.reindex(np.nan_to_num(wanted_s), method="nearest", tolerance=2e-3, fill_value=-1)
    if (rows < 0).mean() > 0.5:
        raise InputError(f"{name} has other times than BusVolAng.txt. Copy the case again.")
    return rows.to_numpy()
