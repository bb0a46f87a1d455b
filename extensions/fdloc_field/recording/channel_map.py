"""Channel maps: the user's word on what each column is. Read one, or write one to correct."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError, listing
from fdloc.files import PathLike
from fdloc.tables import bus_label, key
from fdloc_field.recording import names
from fdloc_field.recording.model import QUANTITIES, Channel
from fdloc_field.recording.physics import UNITS

Entry = dict[str, Any]  # fields of `Channel`
COLUMNS = ("channel", "bus", "quantity", "unit", "delay_ms", "to_bus", "circuit", "polarity", "why")
_POLARITIES = dict.fromkeys(("1", "+1", "+", "out", "normal"), 1)
_POLARITIES |= dict.fromkeys(("-1", "-", "in", "reversed"), -1)
_QUANTITY_OF_UNIT = {"deg": "va", "rad": "va", "v": "vm", "kv": "vm", "a": "im", "ka": "im"}


def apply_map(channels: list[Channel], path: PathLike, notes: list[str]) -> list[Channel]:
    """The channels as a channel map redefines them. One that it leaves unplaced loses its bus."""
    table = tables.read_small_table(path, "channel map", dict.fromkeys(COLUMNS, ()), notes)
    table["delay_ms"] = tables.numbers(
        table, "delay_ms", lambda ms: abs(ms) <= 5000, "milliseconds, between -5000 and 5000"
    )
    file = table.attrs["file"]
    by_channel: dict[str, list[Entry]] = {}
    by_bus: dict[str, list[Entry]] = {}
    for line, row in table.iterrows():
        entry = _entry(row, f"Line {line} of {file}")
        group, name = (by_channel, row["channel"]) if row["channel"] else (by_bus, row["bus"])
        group.setdefault(key(bus_label(name)), []).append(entry)

    used, result, placed = set(), [], set(table["bus"].map(key))
    for channel in channels:
        changes: Entry = {}
        for name, is_own in _names(channel).items():  # the most specific row has the last word
            if name in by_channel:
                changes |= _merged(by_channel[name], channel, is_own, file)
                used.add(name)
        if by_channel and not changes and not (channel.bus.isdigit() or key(channel.bus) in placed):
            changes = {"bus": ""}
        bus = key(changes.get("bus", channel.bus))
        general = _merged(by_bus.get(bus, []), replace(channel, **changes), False, file)
        general.pop("bus", None)
        result.append(_changed(channel, general | changes))
        used.add(bus)
    if idle := [name for name in (*by_channel, *by_bus) if name not in used]:
        notes.append(f"Rows of {file} that match no channel: {listing(idle)}.")
    spelling = {key(channel.bus): channel.bus for channel in reversed(result)}
    return [replace(channel, bus=spelling[key(channel.bus)]) for channel in result]


def _names(channel: Channel) -> dict[str, bool]:
    """The names that a map may use for a channel, the least specific first; and for each, whether
    it is the channel's own or stands for a whole station or device."""
    short = names.without_id(channel.name)
    historian_phasor = re.sub(r"-P[MA](?=\d+$)", "-P", channel.device)
    shared = (channel.bus, channel.device, historian_phasor)
    own = (short, channel.name, f"{channel.name}.{channel.quantity}")
    found = {key(bus_label(name)): name in own for name in (*shared, *own)}
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _changed(channel: Channel, changes: Entry) -> Channel:
    """The channel with a map's changes, and the map named as the evidence for them."""
    new = replace(channel, **changes)
    if "quantity" in changes and (channel.guessed or new.quantity != channel.quantity):
        new.reason, new.unclear, new.guessed = "the channel map", False, False
        if "unit" not in changes and new.unit not in UNITS.get(new.quantity, {}):
            new.unit = ""
        if not channel.quantity or channel.guessed:  # its name did not show its partner
            new.phasor = ""
    return new


def _entry(row: pd.Series, where: str) -> Entry:
    """What one row of a map sets."""
    if not (row["bus"] or row["channel"]):
        raise InputError(f"{where} names neither a channel nor a bus. Fill in one, or delete it.")
    entry = {"bus": row["bus"]} | {k: bus_label(row[k]) for k in ("to_bus", "circuit") if row[k]}
    if row["quantity"]:
        entry["quantity"] = _quantity(row["quantity"], where)
    if row["unit"]:
        if not (unit := (names.read_unit(row["unit"]) or {}).get("unit")):
            raise InputError(
                f"{where} has unit {row['unit']!r}. Write Hz, mHz, pu, deg, rad, V, kV, A or kA."
            )
        entry["unit"] = unit
    if polarity := re.sub(r"[.,]0+$", "", key(row["polarity"]).replace("−", "-")):
        if polarity not in _POLARITIES:
            raise InputError(
                f"{where} has polarity {row['polarity']!r}. Write out for a current that is "
                "measured out of its bus, or in for one that is measured into it."
            )
        entry["polarity"] = _POLARITIES[polarity]
    return entry if np.isnan(row["delay_ms"]) else entry | {"delay_ms": row["delay_ms"]}


def _quantity(text: str, where: str) -> str:
    """A key of `QUANTITIES` from any of its spellings, or "" for a column to ignore."""
    claims = names.says_only(text) or names.says_only(re.sub(r"[\W_]", "", text))
    signal = claims.get("signal", "voltage" if "part" in claims else "")
    if signal == "other":
        return ""
    meaning = (
        f"{signal} {claims.get('part', 'magnitude')}"
        if signal in ("voltage", "current")
        else signal
    )
    for quantity, known in QUANTITIES.items():
        if known == meaning:
            return quantity
    raise InputError(f"{where} has quantity {text!r}. Write f, vm, va, im, ia, status or ignore.")


def _merged(entries: list[Entry], channel: Channel, own_name: bool, file: str) -> Entry:
    """What rows set for a channel. Rows for a whole device or bus skip other quantities."""
    merged: Entry = {}
    for entry in entries:
        if not (own_name or channel.guessed):
            if entry.get("quantity", channel.quantity) != channel.quantity:
                continue
            if entry.get("unit") not in UNITS.get(channel.quantity, {}):
                entry = {name: value for name, value in entry.items() if name != "unit"}
        if any(merged.get(name, value) != value for name, value in entry.items()):
            raise InputError(f"Rows of {file} disagree about {channel.name}. Keep one of them.")
        merged |= entry
    if channel.guessed and "quantity" not in merged and "unit" in merged:
        merged["quantity"] = _QUANTITY_OF_UNIT.get(merged["unit"], "f")
    return merged


def starter_map(channels: Iterable[Channel], unmatched: Iterable[str]) -> str:
    """A channel map, as CSV, of every column and how it was understood.

    An unmatched channel has a blank bus, and an unclear one a blank quantity.
    """
    blank = set(unmatched)
    rows = [
        [
            c.name,
            "" if c.name in blank else c.bus,
            "" if c.guessed or c.unclear else c.quantity or "ignore",
            c.unit if c.quantity in UNITS else "",
            c.delay_ms,
            c.to_bus,
            c.circuit,
            {1: "out", -1: "in"}.get(c.polarity or 0, ""),
            c.reason,
        ]
        for c in channels
    ]
    return tables.to_csv(pd.DataFrame(rows, columns=list(COLUMNS)))
