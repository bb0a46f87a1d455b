"""Answers that another program has written into a table, judged against an exported key."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError, listing, suggest
from fdloc.files import PathLike
from fdloc_bank.scoring import answers
from fdloc_bank.scoring.answers import Answer, Reply, Row, Truth

FORMAT = 1  # of index.csv and key.csv
_ANSWERS = {
    "event": ("event id", "case"),
    "bus": ("buses", "source", "sources", "bus number"),
    "method": (),
    "confident": (),
    "probability": ("chance",),
    "seconds": ("time_s",),
}
_DESCRIBING = ("suite", "kind", "circumstance", "grid", "pmus")
_KEY = dict.fromkeys(("event", "bus", "frequency_hz", "too_weak", "highest_bus", "format"), ())
_KEY |= dict.fromkeys(_DESCRIBING, ())
_YES = ("1", "true", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui")
_NO = ("0", "false", "no", "n", "falsch", "faux", "falso", "nein", "non")
UNNAMED = "answers"  # the method of a table that names none


def judge_file(path: PathLike, key_path: PathLike, notes: list[str]) -> pd.DataFrame:
    """A row for each event of the key and each method of the answers, as `evaluate` gives them. An
    event without an answer is a failure. What the user should know goes into ``notes``."""
    key = _read_key(key_path)
    table = _read(path, "table of answers", _ANSWERS, notes)
    truths = dict(list(key.groupby(key["event"].map(tables.key), sort=False)))
    for line, event in table["event"].items():
        if tables.key(event) not in truths:
            raise InputError(
                f"Line {line} of {table.attrs['file']} has the event {event!r}, which is not in "
                f"{key.attrs['file']}. {suggest(event, key['event'].unique()[:5])}"
            )
    rows = []
    for method, own in table.groupby(table["method"].replace("", UNNAMED), sort=False):
        given = dict(list(own.groupby(own["event"].map(tables.key))))
        if missing := [one["event"].iloc[0] for name, one in truths.items() if name not in given]:
            whose = "" if method == UNNAMED else f" for {method}"
            notes.append(
                f"{len(missing)} events have no row{whose}, and count as "
                f"wrong: {listing(missing, 4)}. To blame no bus, give a row with a blank bus."
            )
        for name, truth in truths.items():
            rows.append(_row(truth, given.get(name)) | {"method": method})
    return pd.DataFrame(rows)


def _read(path: PathLike, what: str, columns: dict, notes: list[str]) -> pd.DataFrame:
    table = tables.read_small_table(path, what, columns, notes, read_bus=str)
    if (table["event"] == "").all():
        raise InputError(f"The {what} {table.attrs['file']} has no 'event' column. Add it.")
    for line in table.index[table["event"] == ""]:
        raise InputError(f"Line {line} of {table.attrs['file']} has no event. Fill it in.")
    return table


def _read_key(path: PathLike) -> pd.DataFrame:
    """A stray row would count as an event with no source. Each row of an export states its format,
    and that tells the two apart."""
    key = _read(path, "key", _KEY, [])
    formats = pd.Series(tables.numbers(key, "format", lambda _: True, "a number"), key.index)
    if formats.min() > FORMAT:
        raise InputError(f"{key.attrs['file']} is from a later fdloc. Upgrade fdloc to read it.")
    for line in key.index[formats.notna().any() & (formats != formats.min())]:
        raise InputError(
            f"Line {line} of {key.attrs['file']} is no row of an exported key: its format "
            "differs from that of the others. Remove it, or export the suite again."
        )
    return key


def _buses(rows: pd.DataFrame, highest_bus: float | None) -> list[str]:
    """Those of an event's rows. A cell may hold several, as in "4 7" or "[4, 7]".

    "3,000" could be bus 3000, bus 3 with decimals, or two buses. It is the first if the grid's
    numbers go that high, and else one of the others.
    """
    found = []
    for line, cell in rows["bus"].items():
        where = f"Line {line} of {rows.attrs['file']} has the bus {cell!r}"
        if cell.lower() in tables.SPREADSHEET_ERRORS:
            raise InputError(f"{where}. Write a bus, or leave it blank.")
        if grouped := re.fullmatch(r"(\d{1,3})[.,'’\s](\d{3})(?:[.,]0+)?", cell):
            if highest_bus is None:
                raise InputError(f"{where}, which could be one number or two. Write plain digits.")
            if int(grouped[1] + grouped[2]) <= highest_bus:
                cell = grouped[1] + grouped[2]
        words = re.split(r"[\s;|\[\]'\"]+|,(?!0+\b)", re.sub(r"(?i)\bbus[ _]*", "", cell))
        labels = [_whole(word) for word in words if word.lower() not in tables.MISSING]
        if any(re.fullmatch(r"\d+\.\d+", label) for label in labels):
            raise InputError(f"{where}, which is no whole number. Give each bus its own row.")
        found += labels
    return found


def _whole(word: str) -> str:
    """A bus label. MATLAB and NumPy may write bus 39 as 3.9000000e+01."""
    is_scientific = re.fullmatch(r"\d[.,]?\d*[eE]\+?0?\d", word)
    return tables.bus_label(f"{tables.number(word):f}" if is_scientific else word)


def _first(rows: pd.DataFrame, column: str, read: Callable[[str], object], wanted: str) -> Any:
    """The value in an event's first row that has one, or None."""
    for line, text in rows[column].items():
        if text.lower() not in tables.MISSING:
            try:
                return read(text)
            except ValueError:
                where = f"Line {line} of {rows.attrs['file']} has {column} = {text!r}"
                raise InputError(f"{where}. Write {wanted}.") from None
    return None


def _digits(text: str) -> float:
    """A whole number, which a spreadsheet may have saved with thousands or decimals."""
    return float(re.sub(r"[.,]0{1,2}$|\D", "", text))


def _yes_or_no(text: str) -> bool:
    return (*_YES, *_NO).index(tables.bus_label(text).lower()) < len(_YES)


def _probability(text: str) -> float:
    value = tables.number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value <= 1:
        raise ValueError
    return value


def _reply(rows: pd.DataFrame, highest_bus: float | None) -> Reply:
    confident = _first(rows, "confident", _yes_or_no, "yes or no")
    probability = _first(rows, "probability", _probability, "a number from 0 to 1")
    seconds = _first(rows, "seconds", tables.number, "a number")
    reply = answers.as_reply(Answer(_buses(rows, highest_bus), confident, probability))
    return reply._replace(seconds=np.nan if seconds is None else seconds)


def _row(truth: pd.DataFrame, given: pd.DataFrame | None) -> Row:
    """From an event's rows of the key, and its rows of the answers if it has any."""
    highest_bus = _first(truth, "highest_bus", _digits, "a whole number")
    reply = answers.failure("It has no row.") if given is None else _reply(given, highest_bus)
    first = truth.iloc[0]
    row = {"event": first["event"], "method": ""} | {name: first[name] for name in _DESCRIBING}
    row["suite"] = first["suite"] or truth.attrs["file"]
    row["too_weak"] = bool(_first(truth, "too_weak", _yes_or_no, "yes or no"))
    return row | answers.score(reply, Truth(frozenset(_buses(truth, highest_bus))))
