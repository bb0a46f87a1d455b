"""Arrange clean signals by bus and by line."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.tables import key
from fdloc_field.recording.model import Channel, Line
from fdloc_field.recording.phasors import Signal, identity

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
    """The voltage ("v") or current ("i") phasors. A magnitude and an angle that have no partner of
    their own name belong together if they are the only such two at their bus."""
    groups: dict[tuple[str, ...], dict[str, Signal]] = defaultdict(dict)
    for channel, x in signals:
        if channel.quantity[0] == signal:
            groups[identity(channel)].setdefault(channel.quantity[1], (channel, x))
    single = defaultdict(list)
    for name, parts in groups.items():
        if len(parts) == 1:
            single[name[0]].append(name)
    for names in single.values():
        if len(names) == 2 and groups[names[0]].keys() != groups[names[1]].keys():
            groups[names[0]] |= groups.pop(names[1])
    return [
        Phasor(parts[max(parts)][0], *(parts[p][1] if p in parts else None for p in "ma"))
        for parts in groups.values()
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
        shares_name = sum(other.channel.device == channel.device for other in measured) > 1
        name = (channel.phasor if shares_name else channel.device) or channel.bus
        column = channel.bus, channel.to_bus, channel.circuit if channel.to_bus else name, unit
        if column in values:  # a parallel line whose circuit is not given
            column = channel.bus, channel.to_bus, name, unit
        values[column] = (channel.polarity or 1) * current.magnitude * np.exp(1j * current.angle)
        separate = None
        if (
            voltage
            and voltage is not at_bus
            and voltage.magnitude is not None
            and voltage.angle is not None
        ):
            separate = voltage.magnitude * np.exp(1j * voltage.angle) * (voltage.kv_per_unit() or 1)
        is_unit = bool(_UNIT_NAME.search(name.removeprefix(channel.station))) and not channel.to_bus
        if "|" in name:  # the contest's names repeat both buses' names
            name = f"{channel.bus}-{channel.to_bus}:{channel.circuit}"
        lines[column] = Line(name, is_unit, channel.polarity is not None, separate)
    return values, lines
