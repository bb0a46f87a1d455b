"""Status channels: which samples a PMU itself declares bad."""

import numpy as np

from fdloc_field.recording.model import SINGLE_PMU, Channel

#: IEEE C37.118's STAT word: data error (bits 15 and 14), lost synchronisation (13), and sorted by
#: arrival (12). Its other bits report triggers and the quality of the time, and spoil no sample.
STAT_ERRORS = 0xF000
_OPC_GOOD = 0xC0
_WORDS = dict.fromkeys(("good", "ok", "valid", "normal", "false"), 0) | {"true": 1}
_WORDS |= dict.fromkeys(("bad", "invalid", "error", "suspect", "questionable"), 0x8000)


def status_code(text: str) -> int:
    """A status that is written as a word, or in hexadecimal; else ``ValueError``."""
    text = text.lower().removesuffix(".0")
    return _WORDS[text] if text in _WORDS else int(text, 16)


def flagged(kind: str, values: np.ndarray) -> np.ndarray:
    """Where a status channel reports bad data. ``kind`` is "valid", "quality" or "", by its name.

    A status is a C37.118 STAT word, with three exceptions that its name or its codes show: a
    switch between 0 (good) and 1 (bad); a "valid" column, in which 0 is bad; and a "quality"
    column with OPC's code 192 for good.
    """
    known = np.isfinite(values)
    codes = np.where(known, values, 0).clip(-(2**31), 2**32).astype(np.int64)
    present = set(np.unique(codes[known]).tolist())
    if kind == "valid" and present <= {0, 1}:
        return known & (codes == 0) & (1 in present)
    if kind == "quality" and _OPC_GOOD in present:
        return known & (codes & _OPC_GOOD != _OPC_GOOD)
    return codes == 1 if present == {0, 1} else codes & STAT_ERRORS != 0


def covered(status: Channel, channels: list[Channel]) -> list[Channel]:
    """The channels that a status speaks for.

    They are those of its device or station in the file, wherever a channel map has put them. A
    status that belongs to no station covers the bus that a map gives it, or else everything.
    """
    measured = [channel for channel in channels if channel.quantity != "status"]
    is_only = sum(c.quantity == "status" and c.station == status.station for c in channels) == 1
    of_station = [channel for channel in measured if channel.station == status.station]
    of_device = [channel for channel in of_station if channel.device == status.device]
    if of_station:
        return of_station if is_only or not of_device else of_device
    of_bus = [channel for channel in measured if channel.bus == status.bus]
    return of_bus or (measured if status.station == SINGLE_PMU else [])
