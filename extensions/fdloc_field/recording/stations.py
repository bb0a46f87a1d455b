"""The rules on which channels belong to one station.

Two frequencies are two stations, and a word of a name makes a station only if it sets one apart.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fdloc.compat import keep_former_names
from fdloc.tables import bus_label, key
from fdloc_field.recording import physics
from fdloc_field.recording.evidence import Authority, Doubt, Objection, Station
from fdloc_field.recording.model import SINGLE_PMU, Channel

keep_former_names(__name__)


def _at(channel: Channel, station: str) -> Station:
    return Station(channel.column, Authority.DATA, bus_label(station))


def _having(channels: Sequence[Channel], *quantities: str) -> list[Channel]:
    """The channels whose quantity begins with one of these, and that are not in doubt."""
    return [c for c in channels if c.quantity.startswith(quantities) and not c.doubt]


def _beginnings(name: str, marks: str) -> list[str]:
    """The name up to each of these marks, the longest first."""
    return [name[:at] for at in reversed(range(len(name))) if name[at] in marks]


def qualified_frequencies(channels: Sequence[Channel]) -> Iterator[Doubt]:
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
            why = "it may be another form of its station's frequency, or another bus's"
            yield Doubt(channel.column, "f", Objection.COMPANY, why)


def single_pmu(channels: Sequence[Channel]) -> Iterator[Station]:
    """A file with one frequency is one PMU's if that or a voltage has no station in its name.
    The other names then tell its phasors apart."""
    frequencies = _having(channels, "f")
    is_nameless = any(not channel.station for channel in _having(channels, "f", "v", "?"))
    if len({key(c.station) for c in frequencies}) == 1 and is_nameless:
        yield from (_at(c, "") for c in channels if c in frequencies or not c.guessed)


def nameless_voltages(channels: Sequence[Channel]) -> Iterator[Station]:
    """Voltages without a station are buses, named as their phasors are: V12 is bus 12. A frequency
    goes to the one whose angle it is the derivative of. But if one has no name at all, or there is
    only one with a number, the file is a single PMU's."""
    nameless = [c for c in channels if not c.station and not c.fixed]
    voltages = [c for c in _having(nameless, "v") if c.phase != "-"]
    names = {channel.phasor for channel in voltages}
    if not names or "" in names or (len(names) == 1 and re.fullmatch(r"\w", min(names))):
        return
    frequencies = _having(nameless, "f")
    for channel in nameless:
        if len(names) == 1:
            yield _at(channel, min(names))
        elif channel in frequencies:
            misfits = [
                physics.angle_misfit(v, v.unit or "deg", channel) if v.quantity == "va" else np.inf
                for v in voltages
            ]
            yield _at(channel, voltages[np.argmin(misfits)].phasor)
        elif channel.quantity != "status":
            yield _at(channel, channel.phasor)


def voltages_of_busbars(channels: Sequence[Channel]) -> Iterator[Station]:
    """The voltage "North.Bus1" is at "North", if that has a frequency and no voltage."""
    named = [channel for channel in channels if channel.station]
    with_frequency = {key(c.station): c.station for c in _having(named, "f") if not c.guessed}
    homes = with_frequency.keys() - {key(c.station) for c in _having(named, "v")}
    for channel in _having(named, "v"):
        own = key(channel.station)
        if own not in with_frequency and (found := homes & {*_beginnings(own, ".:_-")}):
            yield _at(channel, with_frequency[max(found, key=len)])


def _home(flow: Channel, stations: dict[str, str]) -> str:
    """The flow or status "North.L1" is at "North". Failing that, it is at the one station that
    begins as it does, such as "North.Bus1", or at the only station. ``stations`` are by `key`."""
    own = key(flow.station)
    homes = [s for s in [own, *_beginnings(own, ".:_- ")] if s in stations]
    for beginning in [] if homes or flow.fixed else [*_beginnings(own, ".:"), ""]:
        alike = [s for s in stations if beginning in [*_beginnings(s, ".:"), ""]]
        homes += alike if len(alike) == 1 else []
    return stations[homes[0]] if homes else flow.station


def _substation(station: str) -> str:
    """North, of "North:PMU1"; and "Sub:1", of "Sub:1:Ln:2"."""
    numbered = re.match(r"[a-z]+:\d+(?=:|$)", station, re.IGNORECASE)
    return bus_label(numbered[0] if numbered else station.partition(":")[0])


def final_stations(channels: Sequence[Channel]) -> Iterator[Station]:
    """Each channel's station, or a flow's `_home`, in one spelling.

    A station is called by its substation if that merges no two of the file. A bare label is the
    user's own name for a bus, and stays whole, as does what the format or the map has stated. All
    this only sharpens a station that was declared, so it has the same authority.
    """
    voltages = _having(channels, "f", "v")
    stations = {key(c.station): c.station for c in voltages}
    named = {key(c.station) for c in voltages if not c.guessed}
    may_shorten = len({station.partition(":")[0] for station in named}) == len(named)
    flows = set(_having(channels, "i", "p", "q", "status"))
    spellings: dict[str, str] = {}
    for channel in channels:
        station = _home(channel, stations) if channel in flows else channel.station
        if may_shorten and not (channel.guessed or channel.fixed or channel.mapped):
            station = _substation(station)
        station = spellings.setdefault(key(station), station or SINGLE_PMU)
        yield Station(channel.column, Authority.DECLARED, station)
