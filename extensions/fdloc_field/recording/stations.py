"""Which channels belong to one station.

Two frequencies are two stations, and a word of a name makes a station only if it sets one apart.
Channels whose station the format or the map has ``fixed`` stay where they are.
"""

import re

from fdloc.tables import bus_label, key
from fdloc_field.recording import physics
from fdloc_field.recording.model import SINGLE_PMU, Channel, grouped
from fdloc_field.recording.physics import Values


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


def doubt_qualified_frequencies(channels: list[Channel], of: dict[Channel, Values]) -> None:
    """Beside "Frequency", a column "Filtered Frequency" is more likely the same PMU's than a bus
    named Filtered. That holds if the voltage has no name either, or the two are written unlike."""
    frequencies = {key(c.station): c for c in _having(channels, "f") if not c.guessed}
    with_voltage = {key(c.station) for c in _having(channels, "v")}

    def form(channel: Channel) -> str:
        return physics.frequency_form(of[channel].sample, channel.unit)[0]

    for name, channel in frequencies.items():
        owner = next((s for s in [*_beginnings(name, ".:_- "), ""] if s in frequencies), name)
        if owner == name or channel.fixed or name in with_voltage:
            continue
        if form(channel) != form(frequencies[owner]) or (not owner and "" in with_voltage):
            channel.doubt = "it may be another form of its station's frequency, or another bus's"


def gather_single_pmu(channels: list[Channel]) -> None:
    """A file with one frequency is one PMU's if that or a voltage has no station in its name.
    The other names then tell its phasors apart."""
    frequencies = _having(channels, "f")
    is_nameless = any(not channel.station for channel in _having(channels, "f", "v", "?"))
    if len({key(c.station) for c in frequencies}) == 1 and is_nameless:
        _move([c for c in channels if c in frequencies or not c.guessed], "")


def _split_nameless(channels: list[Channel], of: dict[Channel, Values]) -> None:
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
    angles = [channel for channel in voltages if channel.quantity == "va"] or voltages
    for f in _having(nameless, "f"):
        misfits = [
            physics.angle_misfit(a, a.unit or "deg", f, of) for a in angles if a.unit != "kv"
        ]
        _move([f], angles[misfits.index(min(misfits))].station if misfits else angles[0].station)


def _join(channels: list[Channel]) -> None:
    """Put "North.L1" at "North". A voltage joins a station that has a frequency and no voltage of
    its own; a flow or a status joins any. A flow is also at the file's only station."""
    spelling = {key(c.station): c.station for c in reversed(channels)}
    with_frequency = {key(c.station) for c in _having(channels, "f") if not c.guessed}
    with_voltage = {key(c.station) for c in _having(channels, "v")}
    for channel in channels:
        own = key(channel.station)
        is_voltage = channel.quantity.startswith("v")
        homes = with_frequency - with_voltage if is_voltage and own not in with_frequency else set()
        home = next((s for s in _beginnings(own, ".:_-") if s in homes), own)
        _move([channel], spelling[home])
    stations = {key(c.station): c.station for c in _having(channels, "f", "v")}
    for channel in _having(channels, "i", "p", "q", "status"):
        own = key(channel.station)
        homes = [s for s in [own, *_beginnings(own, ".:_- ")] if s in stations]
        for beginning in _beginnings(own, ".:") * (not channel.fixed):  # "A:Line" beside "A:Bus"
            below = [s for s in stations if beginning in _beginnings(s, ".:")]
            homes += below if len(below) == 1 else []
        homes += list(stations) if len(stations) == 1 and not channel.fixed else []
        if homes:
            channel.bus = channel.station = stations[homes[0]]


def _shorten(channels: list[Channel]) -> None:
    """Call "North:PMU1" by its substation, North, if that merges no two stations of the file."""
    stations = {key(c.station) for c in _having(channels, "f", "v")}
    if len({station.partition(":")[0] for station in stations}) == len(stations):
        for channel in channels:
            numbered = re.match(r"[a-z]+:\d+(?=:|$)", channel.station, re.IGNORECASE)
            _move([channel], numbered[0] if numbered else channel.station.partition(":")[0])


def assign(channels: list[Channel], of: dict[Channel, Values]) -> None:
    """Settle each channel's station, after `phases.find_phases`."""
    _split_nameless(channels, of)
    _join(channels)
    _shorten(channels)
    for group in grouped(channels, lambda channel: key(channel.station)):
        for channel in group:
            channel.bus = channel.station = group[0].station or SINGLE_PMU
