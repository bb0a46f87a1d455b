"""Channel maps: the user's word on what each column is. Read one, or write one to correct."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.compat import keep_former_members
from fdloc.errors import InputError, listing
from fdloc.files import PathLike
from fdloc.tables import bus_label, key
from fdloc_field.recording import names, words
from fdloc_field.recording.evidence import (
    Authority,
    Evidence,
    Placement,
    Quantity,
    Station,
    Unit,
    of_kind,
)
from fdloc_field.recording.model import Channel, UnclearChannels, grouped, quantity_of
from fdloc_field.recording.physics import UNITS

Entry = dict[str, Any]  # fields of `Channel`
COLUMNS = ("channel", "bus", "quantity", "unit", "delay_ms", "to_bus", "circuit", "polarity", "why")
_POLARITIES = dict.fromkeys(("1", "+1", "+", "out", "normal"), 1)
_POLARITIES |= dict.fromkeys(("-1", "-", "in", "reversed"), -1)


@keep_former_members
class ChannelMap:
    """The rows of a channel map, by the channel or the bus that each names.

    A row names one column, or a whole device or station. The most specific row has the last word.
    """

    def __init__(self, path: PathLike | None, notes: list[str]) -> None:
        self.by_channel: dict[str, list[Entry]] = {}
        self.by_bus: dict[str, list[Entry]] = {}
        self.buses: set[str] = set()
        self.file = ""
        if path is None:
            return
        table = tables.read_small_table(path, "channel map", dict.fromkeys(COLUMNS, ()), notes)
        table["delay_ms"] = tables.numbers(
            table, "delay_ms", lambda ms: abs(ms) <= 5000, "milliseconds, between -5000 and 5000"
        )
        self.file, self.buses = table.attrs["file"], set(table["bus"].map(key))
        for line, row in table.iterrows():
            group = self.by_channel if row["channel"] else self.by_bus
            entry = _entry(row, f"Line {line} of {self.file}")
            group.setdefault(_key(row["channel"] or row["bus"]), []).append(entry)

    def names(self, name: str) -> bool:
        """Whether a row has this name in its channel column."""
        return _key(name) in self.by_channel

    def _said_of(self, channel: Channel) -> Entry:
        """What the rows set for a channel; nothing if none applies. ``mapped`` is false if the row
        is a starter map's that was left as it was, and so does not answer its question."""
        said: Entry = {}
        names = _names(channel) if self.by_channel else {}
        for name, is_own in names.items():
            said |= _merged(self.by_channel.get(name, []), channel, is_own, self.file)
        bus = key(said.get("bus", channel.bus))
        of_bus = _merged(self.by_bus.get(bus, []), replace(channel, **said), False, self.file)
        if not (said or of_bus):
            return {}
        said = of_bus | {"bus": channel.bus} | said
        return said | {"mapped": said.get("mapped", True) or bus not in _names(channel)}

    def statements(self, channels: Sequence[Channel]) -> Iterator[Evidence]:
        """What the map says of each channel. One that it has placed stays at the station that its
        heading declares, whatever the other columns suggest."""
        for channel in channels:
            if not (said := self._said_of(channel)):
                continue
            if (quantity := said.pop("quantity", None)) is not None:
                why = "the channel map" if channel.guessed or quantity != channel.quantity else ""
                yield Quantity(channel.column, Authority.MAP, quantity, why)
            if unit := said.pop("unit", ""):
                yield Unit(channel.column, Authority.MAP, unit)
            if said["mapped"]:
                yield Station(channel.column, Authority.DECLARED, channel.station)
            yield Placement(channel.column, said)

    def last_word(self, channels: Sequence[Channel]) -> Iterator[Evidence]:
        """The `statements` on the final stations, and each channel's bus in one spelling.

        Once the map names channels, one that it omits loses its bus, unless that is one of the
        map's, or a number. But a phase does not stay behind as a bus of its own where the map has
        moved its station.
        """
        statements = list(self.statements(channels))
        yield from statements
        stated = {one.column: one.fields["bus"] for one in of_kind(statements, Placement)}
        moved = {c.station for c in channels if stated.get(c.column) not in (None, "", c.station)}
        spellings: dict[str, str] = {}
        for channel in channels:
            is_behind = channel.phase in ("a", "b", "c") and channel.station in moved
            is_placed = (channel.bus.isdigit() and not is_behind) or key(channel.bus) in self.buses
            bus = stated.get(channel.column, channel.bus * (is_placed or not self.by_channel))
            yield Placement(channel.column, {"bus": spellings.setdefault(key(bus), bus)})

    def idle_rows(self, channels: Sequence[Channel]) -> list[str]:
        """A note on the rows that match no channel, if there are any."""
        if not self.file:
            return []
        used = {name for channel in channels for name in (*_names(channel), key(channel.bus))}
        idle = [name for name in (*self.by_channel, *self.by_bus) if name not in used]
        return [f"Rows of {self.file} that match no channel: {listing(idle)}."] if idle else []


def _key(name: str) -> str:
    return key(bus_label(name))


def _names(channel: Channel) -> dict[str, bool]:
    """The names that a map may use for a channel, the least specific first; and for each, whether
    it is the channel's own or stands for a whole station or device."""
    historian_phasor = re.sub(r"-P[MA](?=\d+$)", "-P", channel.device)
    shared = [
        channel.station,
        *sorted([*channel.aliases, channel.device, historian_phasor], key=len),
    ]
    short = names.without_id(channel.name)
    own = [short, channel.name]
    own += [short.partition(":")[2]] if short.startswith(f"{channel.device}:") else []
    own += [f"{name}.{channel.quantity}" for name in own]
    found = {_key(name): name in own for name in (*shared, *own) if name}
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _entry(row: pd.Series, where: str) -> Entry:
    """What one row of a map sets."""
    if not (row["bus"] or row["channel"]):
        raise InputError(f"{where} names neither a channel nor a bus. Fill in one, or delete it.")
    entry: Entry = {"bus": row["bus"]} | {
        k: bus_label(row[k]) for k in ("to_bus", "circuit") if row[k]
    }
    if row["why"] and not (row["quantity"] or row["unit"]):
        entry["mapped"] = False
    if row["quantity"]:
        entry["quantity"] = _quantity(row["quantity"], where)
    if row["unit"]:
        if not (unit := (words.read_unit(row["unit"]) or {}).get("unit")):
            raise InputError(
                f"{where} has unit {row['unit']!r}. Write one such as Hz, mHz, pu, deg, rad, kV, "
                "A, MW or Mvar."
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
    if not (claims.get("signal") or claims.get("part")):
        raise InputError(
            f"{where} has quantity {text!r}. Write f, vm, va, im, ia, p, q, status or ignore."
        )
    return quantity_of({"signal": "voltage"} | claims)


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
        of_unit = {"signal": "voltage"} | (words.read_unit(merged["unit"]) or {})
        merged["quantity"] = "f" if merged["unit"] == "pu" else quantity_of(of_unit)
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


def question(channels: Iterable[Channel]) -> str:
    """One question, on the largest group of channels that were left out for one reason."""
    groups = grouped((channel for channel in channels if channel.unclear), lambda c: c.reason)
    if not groups:
        return "Which channels hold a frequency or a voltage angle, and of which bus?"
    group = max(groups, key=len)
    unclear = listing((channel.name for channel in group), 4)
    return f"What is measured in {unclear}, and in which unit? For the first, {group[0].reason}."


def unclear_channels(problem: str, channels: Collection[Channel]) -> InputError:
    """The error that states a problem and asks the `question`, with a map for the answer."""
    return UnclearChannels(f"{problem} {question(channels)}", starter_map(channels, unmatched=()))
