"""Arrange clean signals by bus and by line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.tables import key
from fdloc_field.recording import physics
from fdloc_field.recording.model import Channel, Line
from fdloc_field.recording.phases import first, pair
from fdloc_field.recording.phasors import Signal
from fdloc_field.recording.words import PUNCTUATION

_UNIT_NAME = re.compile(r"(?<![a-z])(gen(erator)?|unit|gsu|g(?=\d))(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Phasor:
    """A magnitude and an unwrapped angle in radians; a file may have only one of the two."""

    channel: Channel
    magnitude: np.ndarray | None
    angle: np.ndarray | None

    @property
    def is_whole(self) -> bool:
        """Whether it has both."""
        return self.magnitude is not None and self.angle is not None

    def merit(self) -> tuple[bool, bool, bool, int]:
        """Orders a bus's voltages: with an angle; steady, which a residual voltage is not; of the
        positive sequence; and most complete."""
        parts = [x for x in (self.magnitude, self.angle) if x is not None]
        samples = sum(int(np.isfinite(x).sum()) for x in parts)
        is_steady = self.magnitude is None or physics.is_steady(physics.sample(self.magnitude))
        return self.angle is not None, is_steady, self.channel.phase in ("+", ""), samples

    def kv_per_unit(self) -> float | None:
        """The kV in one unit of a voltage's magnitude, or None if it is in pu. Without a stated
        unit the size tells: up to 2 is pu, and above 2,000 is volts."""
        level = np.nanmedian(self.magnitude) if self.magnitude is not None else 1.0
        unit = self.channel.unit or ("pu" if level < 2 else "kv" if level < 2000 else "v")
        return {"kv": 1.0, "v": 1e-3}.get(unit)

    def complex_kv(self) -> np.ndarray | None:
        """A voltage as complex numbers in kV or pu; None if it lacks a part."""
        if self.magnitude is None or self.angle is None:
            return None
        return self.magnitude * np.exp(1j * self.angle) * (self.kv_per_unit() or 1)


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
        notes.append(
            f"Of several voltages, the most complete steady one stands for bus {listing(several)}."
        )
    return {bus: max(group, key=Phasor.merit) for bus, group in groups.items()}


def currents(
    measured: list[Phasor], voltages: list[Phasor], of_bus: dict[str, Phasor]
) -> tuple[dict[Any, np.ndarray], dict[Any, Line]]:
    """Complex currents out of their buses, by (bus, far bus, circuit, unit); and their `Line`s."""
    own = {(v.channel.bus, key(v.channel.device)): v for v in sorted(voltages, key=Phasor.merit)}
    values: dict[Any, np.ndarray] = {}
    lines = {}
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
        separate = voltage.complex_kv() if voltage and voltage is not at_bus else None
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


def _has_its_current(power: Channel, currents: Sequence[Channel]) -> bool:
    """Whether a current at its bus is that of its own line. If either names no line, it may be."""

    def line(flow: Channel) -> str:
        return key(flow.device).removeprefix(key(flow.station)).strip(PUNCTUATION)

    def is_one_line(current: Channel) -> bool:
        if power.to_bus and current.to_bus:
            return (power.to_bus, power.circuit) == (current.to_bus, current.circuit)
        return line(power) == line(current) or "" in (line(power), line(current))

    return any(is_one_line(current) for current in currents if current.bus == power.bus)


def powers(
    signals: list[Signal], buses: set[str], notes: list[str], currents: Sequence[Channel] = ()
) -> tuple[dict[Any, np.ndarray], dict[Any, Line]]:
    """As `currents`, but P + jQ out of these buses, on the lines that have none of these
    ``currents``. A P and a Q belong together as the two parts of a phasor do. One that is not
    measured is exactly zero."""
    measured = {c: x for c, x in signals if c.quantity in ("p", "q")}
    wanted = [c for c in measured if c.bus in buses and not _has_its_current(c, currents)]
    as_parts = {replace(channel, quantity="i" + channel.quantity): channel for channel in wanted}
    flows = pair(list(as_parts))
    values: dict[Any, np.ndarray] = {}
    lines = {}
    for parts in flows:
        leading = parts[min(parts)]
        factors = {"p": 1 + 0j, "q": 1j}
        mva = np.sum([factors[p] * measured.pop(as_parts[c]) for p, c in parts.items()], axis=0)
        if len(parts) == 1:
            notes.append("Where a line has only MW or only Mvar, the other was taken as zero.")
        if not leading.unit:
            notes.append("Powers without a unit were taken as MW and Mvar, or over 100,000 as W.")
            mva *= 1e-6 if np.nanmax(abs(mva), initial=0) > 1e5 else 1
        unit = "pu" if leading.unit == "pu" else "MW"
        column, line = _line(leading, unit, [other[min(other)] for other in flows], values)
        values[column], lines[column] = (leading.polarity or 1) * mva, line
    for channel in measured:
        channel.leave_out("the current of its line is used", unclear=False)
    return values, lines


def spare_phasors(
    voltages: list[Phasor], of_bus: dict[str, Phasor], measured: list[Phasor]
) -> dict[Phasor, str]:
    """The voltages, and those of the ``measured`` currents, that no method will use; and why."""
    devices = {(current.channel.bus, key(current.channel.device)) for current in measured}
    spare = {
        voltage: "another voltage stands for its bus"
        for voltage in voltages
        if voltage is not of_bus[voltage.channel.bus]
        and (voltage.channel.bus, key(voltage.channel.device)) not in devices
    }
    whole = {bus for bus, voltage in of_bus.items() if voltage.is_whole}
    why = "a current serves only with the magnitude and the angle of its bus's voltage"
    return spare | {one: why for one in measured if one.is_whole and one.channel.bus not in whole}
