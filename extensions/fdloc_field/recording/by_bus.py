"""Arrange clean signals by bus and by line."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.tables import key
from fdloc_field.recording.model import Channel, Line
from fdloc_field.recording.phases import first, pair
from fdloc_field.recording.phasors import Signal

_UNIT_NAME = re.compile(r"(?<![a-z])(gen(erator)?|unit|gsu|g(?=\d))(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Phasor:
    """A magnitude and an unwrapped angle in radians; a file may have only one of the two."""

    channel: Channel
    magnitude: np.ndarray | None
    angle: np.ndarray | None

    def merit(self) -> tuple[bool, bool, int]:
        """Orders a bus's voltages: with an angle, of the positive sequence, and most complete."""
        parts = [x for x in (self.magnitude, self.angle) if x is not None]
        samples = sum(int(np.isfinite(x).sum()) for x in parts)
        return self.angle is not None, self.channel.phase in ("+", ""), samples

    def kv_per_unit(self) -> float | None:
        """The kV in one unit of a voltage's magnitude, or None if it is in pu. Without a stated
        unit the size tells: up to 2 is pu, and above 2,000 is volts."""
        level = np.nanmedian(self.magnitude) if self.magnitude is not None else 1.0
        unit = self.channel.unit or ("pu" if level < 2 else "kv" if level < 2000 else "v")
        return {"kv": 1.0, "v": 1e-3}.get(unit)


def frequencies(signals: list[Signal], notes: list[str]) -> dict[str, np.ndarray]:
    """The frequency of each bus: the mean of its channels."""
    groups = defaultdict(list)
    for channel, x in signals:
        if channel.quantity == "f":
            groups[channel.bus].append(x)
    if several := [bus for bus, group in groups.items() if len(group) > 1]:
        notes.append(f"Several f channels were averaged at bus {listing(several)}.")
    return {
        bus: group[0] if len(group) == 1 else pd.DataFrame(np.transpose(group)).mean(axis=1).values
        for bus, group in groups.items()
    }


def paired(signals: list[Signal], signal: str) -> list[Phasor]:
    """The voltage ("v") or the current ("i") phasors."""
    values = {channel: x for channel, x in signals if channel.quantity[0] == signal}
    return [
        Phasor(first(parts), *(values[parts[part]] if part in parts else None for part in "ma"))
        for parts in pair(list(values))
    ]


def bus_voltages(voltages: list[Phasor], notes: list[str]) -> dict[str, Phasor]:
    """One voltage for each bus. Phasors differ in phase and scale, so they are not averaged."""
    groups = defaultdict(list)
    for voltage in voltages:
        groups[voltage.channel.bus].append(voltage)
    if several := [bus for bus, group in groups.items() if len(group) > 1]:
        notes.append(f"Of several voltages, the most complete stands for bus {listing(several)}.")
    return {bus: max(group, key=Phasor.merit) for bus, group in groups.items()}


def currents(
    measured: list[Phasor], voltages: list[Phasor], of_bus: dict[str, Phasor]
) -> tuple[dict[Any, np.ndarray], dict[Any, Line]]:
    """Complex currents out of their buses, by (bus, far bus, circuit, unit); and their `Line`s."""
    own = {(v.channel.bus, key(v.channel.device)): v for v in sorted(voltages, key=Phasor.merit)}
    values, lines = {}, {}
    for current in measured:
        channel = current.channel
        if current.magnitude is None or current.angle is None:
            channel.leave_out("a current needs both its magnitude and its angle")
            continue
        at_bus = of_bus.get(channel.bus)
        voltage = own.get((channel.bus, key(channel.device)), at_bus)
        in_pu = voltage is not None and voltage.magnitude is not None and not voltage.kv_per_unit()
        unit = "pu" if channel.unit == "pu" or (not channel.unit and in_pu) else "A"
        column, line = _line(channel, unit, [other.channel for other in measured], values)
        values[column] = (channel.polarity or 1) * current.magnitude * np.exp(1j * current.angle)
        separate = None
        if (
            voltage
            and voltage is not at_bus
            and voltage.magnitude is not None
            and voltage.angle is not None
        ):
            separate = voltage.magnitude * np.exp(1j * voltage.angle) * (voltage.kv_per_unit() or 1)
        lines[column] = replace(line, voltage=separate)
    return values, lines


def _line(channel: Channel, unit: str, flows: list[Channel], taken: dict) -> tuple[tuple, Line]:
    """A flow's column, which is not yet ``taken``, and its `Line`."""
    shares_name = sum(other.device == channel.device for other in flows) > 1
    name = (channel.phasor if shares_name else channel.device) or channel.bus
    column = channel.bus, channel.to_bus, channel.circuit if channel.to_bus else name, unit
    if column in taken:  # a parallel line whose circuit is not given
        column = channel.bus, channel.to_bus, name, unit
    is_unit = bool(_UNIT_NAME.search(name.removeprefix(channel.station))) and not channel.to_bus
    if "|" in name:  # the contest's names repeat both buses' names
        name = f"{channel.bus}-{channel.to_bus}:{channel.circuit}"
    return column, Line(name, is_unit, channel.polarity is not None)


def powers(
    signals: list[Signal], buses: set[str], notes: list[str]
) -> tuple[dict[Any, np.ndarray], dict[Any, Line]]:
    """As `currents`, but P + jQ out of these buses. A P and a Q belong together as the two parts
    of a phasor do."""
    of = {c: x for c, x in signals if c.quantity in ("p", "q")}
    parts = {replace(c, quantity="i" + c.quantity): c for c in of if c.bus in buses}
    pairs = [(parts[p["p"]], parts[p["q"]]) for p in pair(list(parts)) if len(p) == 2]
    values, lines = {}, {}
    for p, q in pairs:
        if not p.unit:
            notes.append(
                "Powers without a unit were taken as MW and Mvar; above 100,000 as W and var."
            )
        scale = 1e-6 if not p.unit and np.nanmax(np.hypot(of[p], of[q]), initial=0) > 1e5 else 1
        column, line = _line(p, "pu" if p.unit == "pu" else "MW", [p for p, _ in pairs], values)
        values[column], lines[column] = (p.polarity or 1) * scale * (of[p] + 1j * of[q]), line
    for channel in of.keys() - {channel for two in pairs for channel in two}:
        channel.leave_out("a power serves as a pair of P and Q, at a bus without currents", False)
    return values, lines
