"""Read COMTRADE records of phasors (IEEE C37.111 of 1991, 1999 and 2013).

In the schema for phasor data, an analog channel's phase field is the phase (P for the positive
sequence) followed by m, a, r or i for the part; and the digital channels whose phase field is S0 to
SF are the bits of their station's C37.118 status word.

The revisions differ. That of 1991 writes the month first, and marks a missing sample with 999999 in
text and 0xFFFF in binary. The later ones write the day first, and use 99999 and 0x8000. That of
2013 adds the offset of its times from UTC.
"""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError
from fdloc.files import existing_file
from fdloc_field.recording import wall_clock
from fdloc_field.recording.model import Export, check_size
from fdloc_field.recording.names import Heading, read_heading
from fdloc_field.recording.words import read_unit

SIGNATURE = re.compile(r"--- *file type|[^\n]*\n\s*\d+\s*,\s*\d+ *A\s*,\s*\d+ *D", re.IGNORECASE)
#: For each binary file type: the type of an analog sample, and the value that marks a missing one.
_BINARY = {"BINARY": ("<i2", -(2**15)), "BINARY32": ("<i4", -(2**31)), "FLOAT32": ("<f4", np.nan)}
_PARTS = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}


@dataclass(frozen=True)
class _Config:
    """A configuration file. ``analogs`` and ``digitals`` hold the fields of each channel's line;
    ``rates`` holds (frames/s, last sample number); ``tick_s`` is the unit of the timestamps;
    ``time_code`` is the offset from UTC, as in "-5h30", or ""."""

    station: str
    is_1991: bool
    analogs: tables.Rows
    digitals: tables.Rows
    nominal_hz: float
    rates: list[tuple[float, float]]
    file_type: str
    tick_s: float
    start_time: str
    time_code: str


def read_comtrade(path: Path, data_path: Path | None, limit_mb: int, notes: list[str]) -> Export:
    """A ``.cfg`` file with its ``data_path``, or a ``.cff`` file that holds both."""
    content = path.read_bytes()
    if data_mark := re.search(rb"--- *file type: *DAT[^\n]*\n", content, re.IGNORECASE):
        text = tables.decode(content[: data_mark.start()]).partition("\n")[2]
        data = content[data_mark.end() :]
    elif data_path:
        text = tables.decode(content)
        data = existing_file(data_path, "COMTRADE data file", limit_mb).read_bytes()
    else:
        raise InputError(f"{path.name} is a COMTRADE header. Put {path.stem}.dat beside it.")
    try:
        config = _config(text)
        read = _ascii if config.file_type == "ASCII" else _binary
        numbers, ticks, analogs, digitals = read(data, config)
        values = [_scaled(x, fields) for x, fields in zip(analogs, config.analogs, strict=True)]
        found = [_heading(fields, config.station) for fields in config.analogs]
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, StopIteration) as error:
        raise InputError(
            f"Cannot read {path.name} as COMTRADE ({error or 'it ends early'}). Check that its "
            "header and data belong together."
        ) from None
    declared = config.rates[-1][1]
    if declared != len(ticks) and 0 < declared < 9_999_999_999:
        notes.append(f"{path.name} declares {declared:.0f} samples. All {len(ticks)} were read.")
    for station, word in _status_words(config.digitals, digitals).items():
        found.append(Heading(f"{station}:Status" if station else "Status"))
        values.append(word)
    nominal_hz = config.nominal_hz if config.nominal_hz in (50, 60) else None
    seconds = _seconds(numbers, ticks, config)
    start = _start(config)
    start = start.after(-np.nan_to_num(seconds[:1]).sum()) if start else None
    return Export("COMTRADE record", seconds, found, values, nominal_hz, start)


def _start(config: _Config) -> wall_clock.WallClock | None:
    """The clock time of the first sample."""
    offset = re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d)?)?", config.time_code, re.IGNORECASE)
    zone = f"{offset[1] or '+'}{offset[2]:0>2}:{offset[3] or '00'}" if offset else ""
    start = wall_clock.from_text(config.start_time + zone)
    return start and start.dated(day_first=not config.is_1991)


def _config(text: str) -> _Config:
    lines = iter([[tables.tidy(cell) for cell in line.split(",")] for line in text.split("\n")])
    title, counts = next(lines), next(lines)
    analog_count, digital_count = (int(cell[:-1]) for cell in counts[1:3])
    analogs = [next(lines) for _ in range(analog_count)]
    digitals = [next(lines) for _ in range(digital_count)]
    nominal_hz, rate_count = float(next(lines)[0] or 0), int(next(lines)[0])
    rates = [next(lines) for _ in range(max(rate_count, 1))]
    start, _, file_type = next(lines), next(lines), next(lines)[0].upper()
    multiplier, time_code = next(lines, [""])[0], next(lines, [""])[0]
    in_nanoseconds = len(start[-1].partition(".")[2]) > 6
    tick_s = (1e-9 if in_nanoseconds else 1e-6) * (
        float(multiplier) if multiplier[:1].isdigit() else 1
    )
    if file_type != "ASCII" and file_type not in _BINARY:
        raise ValueError(f"its file type {file_type!r} is unknown")
    is_1991 = len(title) < 3 or title[2] in ("", "1991")
    spans = [(float(rate) * bool(rate_count), float(last)) for rate, last, *_ in rates]
    timing = tick_s, " ".join(start), time_code if title[2:3] == ["2013"] else ""
    return _Config(title[0], is_1991, analogs, digitals, nominal_hz, spans, file_type, *timing)


Samples = tuple[np.ndarray, np.ndarray, list[np.ndarray], list[np.ndarray]]


def _ascii(data: bytes, config: _Config) -> Samples:
    """Sample numbers, timestamps, analog and digital channels. A missing value becomes NaN."""
    count = len(config.analogs)
    width = 2 + count + len(config.digitals)
    check_size(data.count(b"\n"), width)
    table = pd.read_csv(
        io.StringIO(tables.decode(data)), header=None, skipinitialspace=True, low_memory=False
    )
    if table.shape[1] < width or table.iloc[:, width:].notna().any(axis=None):
        raise ValueError(f"its rows have {table.shape[1]} values, where {width} are declared")
    columns = [pd.to_numeric(table[i], errors="coerce").to_numpy(float) for i in range(width)]
    missing = 999999 if config.is_1991 else 99999
    analogs = [np.where(x == missing, np.nan, x) for x in columns[2 : 2 + count]]
    return columns[0], columns[1], analogs, columns[2 + count :]


def _binary(data: bytes, config: _Config) -> Samples:
    """As `_ascii`. Digital channels are packed sixteen to a word, the first in the lowest bit."""
    sample, missing = _BINARY[config.file_type]
    missing = -1 if config.is_1991 and config.file_type == "BINARY" else missing
    count, bits = len(config.analogs), len(config.digitals)
    row = np.dtype(
        [("n", "<u4"), ("t", "<u4"), ("a", sample, (count,)), ("d", "<u2", (-(-bits // 16),))]
    )
    check_size(len(data) / row.itemsize, count + bits)
    rows = np.frombuffer(data, row, len(data) // row.itemsize)
    if len(rows) > 1 and np.median(np.diff(rows["n"].astype(float))) not in (0, 1):
        raise ValueError("its sample numbers do not count up")
    with np.errstate(invalid="ignore"):
        analogs = [np.where(x == missing, np.nan, x.astype(float)) for x in rows["a"].T]
    digitals = [(rows["d"][:, bit // 16] >> bit % 16 & 1).astype(float) for bit in range(bits)]
    ticks = np.where(rows["t"] == 2**32 - 1, np.nan, rows["t"].astype(float))
    return rows["n"].astype(float), ticks, analogs, digitals


def _scaled(counts: np.ndarray, fields: list[str]) -> np.ndarray:
    """a x + b, and from secondary to primary values where the channel is so marked."""
    values = counts * float(fields[5] or 1) + float(fields[6] or 0)
    is_angle = (read_unit(fields[4]) or {}).get("part") == "angle"
    if (
        len(fields) > 12
        and fields[12].upper() == "S"
        and not is_angle
        and "hz" not in fields[4].lower()
    ):
        values *= float(fields[10]) / (float(fields[11]) or 1)
    return values


def _seconds(numbers: np.ndarray, ticks: np.ndarray, config: _Config) -> np.ndarray:
    """From the timestamps, which show gaps; but from the stated rate where they contradict it."""
    ticks = ticks + 2**32 * np.cumsum(np.diff(ticks, prepend=0) < -(2**31))  # the counter wraps
    seconds, rates = ticks * config.tick_s, np.array([rate for rate, _ in config.rates])
    if not (rates > 0).all() or len(ticks) < 2:
        return seconds
    steps = np.diff(seconds)
    if (steps > -60).all() and abs(np.median(steps) * rates - 1).min() < 0.05:
        return seconds
    frames = np.diff(numbers) if (np.diff(numbers) > 0).all() else np.ones(len(steps))
    span = np.searchsorted([last for _, last in config.rates[:-1]], np.arange(len(steps)) + 2)
    return np.append(0, np.cumsum(frames / rates[span]))


def _heading(fields: list[str], station: str) -> Heading:
    """An analog channel's heading. Its name is read as in any table, and its phase field declares
    the phase and the part. The component, or else the record's station, completes a bare name."""
    name, phase, component, unit = fields[1], fields[2].lower(), fields[3], fields[4]
    claims = {"f": {"signal": "frequency"}, "df": {"signal": "other"}}.get(phase, {})
    if len(phase) == 2 and phase[1] in _PARTS:
        claims = {"phase": phase[0], "part": _PARTS[phase[1]]}
    elif len(phase) == 1 and not claims:
        claims = {"phase": phase}
    if not read_heading(Heading(name)).station and (component or station):
        name = f"{component or station}:{name}"
    skew_us = float(fields[7] or 0) if len(fields) > 7 else 0.0
    if not abs(skew_us) < 1e7:
        raise ValueError(f"the skew of {name} is {fields[7]} microseconds")
    return Heading(name, unit=unit, claims=claims, skew_s=skew_us * 1e-6)


def _status_words(fields: tables.Rows, bits: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Each station's status word, from its digital channels."""
    words: dict[str, np.ndarray] = {}
    for line, values in zip(fields, bits, strict=True):
        if len(line) > 3 and re.fullmatch(r"S[\dA-F]", line[2], re.IGNORECASE):
            station = line[1].rpartition(":")[0]
            words[station] = words.get(station, 0) + np.nan_to_num(values) * 2 ** int(
                line[2][1], 16
            )
    return words
