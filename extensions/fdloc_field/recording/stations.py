"""Which channels belong to one station.

Two frequencies are two stations, and a word of a name makes a station only if it sets one apart.
Channels whose station the format or the map has ``fixed`` stay where they are.
"""

import re

import numpy as np

from fdloc.tables import bus_label, key
from fdloc_field.recording import physics
from fdloc_field.recording.model import SINGLE_PMU, Channel, grouped


def _move(channels: list[Channel], station: str) -> None:
    for channel in channels:
        if not (channel.fixed or channel.mapped):
            channel.bus = channel.station = bus_label(station)


def _having(channels: list[Channel], *quantities: str) -> list[Channel]:
    """The channels whose quantity begins with one of these, and that are not in doubt."""
    return [c for c in channels if c.quantity.startswith(quantities) and not c.doubt]


def _beginnings(name: str, marks: str) -> list[str]:
    """The name up to each of these marks, the longest first."""
    return [name[:at] for at in reversed(range(len(name))) if name[at] in marks]


def doubt_qualified_frequencies(channels: list[Channel]) -> None:
    """Beside "Frequency", a column "Filtered Frequency" is more likely the same PMU's than a bus
    named Filtered. That holds if the voltage has no name either, or the two are written unlike."""
    frequencies = {key(c.station): c for c in _having(channels, "f") if not c.guessed}
    with_voltage = {key(c.station) for c in _having(channels, "v")}
    for name, channel in frequencies.items():
        owner = next((s for s in [*_beginnings(name, ".:_- "), ""] if s in frequencies), name)
        if owner == name or channel.fixed or name in with_voltage:
            continue
        is_unlike = physics.form_of(channel) != physics.form_of(frequencies[owner])
        if is_unlike or (not owner and "" in with_voltage):
            channel.doubt = "it may be another form of its station's frequency, or another bus's"


def gather_single_pmu(channels: list[Channel]) -> None:
    """A file with one frequency is one PMU's if that or a voltage has no station in its name.
    The other names then tell its phasors apart."""
    frequencies = _having(channels, "f")
    is_nameless = any(not channel.station for channel in _having(channels, "f", "v", "?"))
    if len({key(c.station) for c in frequencies}) == 1 and is_nameless:
        _move([c for c in channels if c in frequencies or not c.guessed], "")


def _split_nameless(channels: list[Channel]) -> None:
    """Voltages without a station are buses, named as their phasors are: V12 is bus 12. A frequency
    goes to the one whose angle it is the derivative of. But if one has no name at all, or there is
    only one with a number, the file is a single PMU's."""
    nameless = [c for c in channels if not c.station and not c.fixed]
    voltages = [c for c in _having(nameless, "v") if c.phase != "-"]
    names = {channel.phasor for channel in voltages}
    if not names or "" in names or (len(names) == 1 and re.fullmatch(r"\w", min(names))):
        return
    for channel in nameless:
        if channel.quantity != "status" or len(names) == 1:
            _move([channel], channel.phasor if len(names) > 1 else min(names))
    for f in _having(nameless, "f"):
        misfits = [
            physics.angle_misfit(v, v.unit or "deg", f) if v.quantity == "va" else np.inf
            for v in voltages
        ]
        _move([f], voltages[np.argmin(misfits)].station)


def _join_voltages(channels: list[Channel]) -> None:
    """Put the voltage "North.Bus1" at "North", if that has a frequency and no voltage."""
    with_frequency = {key(c.station): c.station for c in _having(channels, "f") if not c.guessed}
    homes = with_frequency.keys() - {key(c.station) for c in _having(channels, "v")}
    for channel in _having(channels, "v"):
        own = key(channel.station)
        if own not in with_frequency and (found := homes & {*_beginnings(own, ".:_-")}):
            _move([channel], with_frequency[max(found, key=len)])


def _join_flows(channels: list[Channel]) -> None:
    """Put the flow or status "North.L1" at "North". Failing that, put it at the one station that
    begins as it does, such as "North.Bus1", or at the file's only station."""
    stations = {key(c.station): c.station for c in _having(channels, "f", "v")}
    for channel in _having(channels, "i", "p", "q", "status"):
        own = key(channel.station)
        homes = [s for s in [own, *_beginnings(own, ".:_- ")] if s in stations]
        for beginning in [] if homes or channel.fixed else [*_beginnings(own, ".:"), ""]:
            alike = [s for s in stations if beginning in [*_beginnings(s, ".:"), ""]]
            homes += alike if len(alike) == 1 else []
        if homes:
            channel.bus = channel.station = stations[homes[0]]


def _shorten(channels: list[Channel]) -> None:
    """Call "North:PMU1" by its substation, North, if that merges no two stations of the file. A
    bare label is the user's own name for a bus, and stays whole."""
    named = [channel for channel in channels if not channel.guessed]
    stations = {key(c.station) for c in _having(named, "f", "v")}
    if len({station.partition(":")[0] for station in stations}) == len(stations):
        for channel in named:
            numbered = re.match(r"[a-z]+:\d+(?=:|$)", channel.station, re.IGNORECASE)
            _move([channel], numbered[0] if numbered else channel.station.partition(":")[0])


def assign(channels: list[Channel]) -> None:
    """Settle each channel's station, after `phases.find_phases`."""
    _split_nameless(channels)
    _join_voltages(channels)
    _join_flows(channels)
    _shorten(channels)
    for group in grouped(channels, lambda channel: key(channel.station)):
        for channel in group:
            channel.bus = channel.station = group[0].station or SINGLE_PMU
