"""Decide what each column is. A column is used only on evidence.

The steps are: the claims of its heading (`names`); those of its phasor partner; the user's channel
map; and last a check of all this against its values. What stays unclear is left out and named.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fdloc.files import PathLike
from fdloc.tables import bus_label, key
from fdloc_field.recording import physics
from fdloc_field.recording.channel_map import apply_map
from fdloc_field.recording.model import QUANTITIES, SINGLE_PMU, Channel, Export
from fdloc_field.recording.names import Heading, Reading, read_heading

_BY_MEANING = {meaning: quantity for quantity, meaning in QUANTITIES.items()}


def understand(export: Export, channel_map: PathLike | None, notes: list[str]) -> list[Channel]:
    """A channel for each column of an export."""
    samples = [physics.sample(values) for values in export.values]
    readings = [read_heading(heading) for heading in export.headings]
    readings = _with_bare_labels(readings, export.headings, samples)
    readings = _completed_by_partners(readings, samples)
    channels = [
        _channel(heading.name, reading, sample)
        for heading, reading, sample in zip(export.headings, readings, samples, strict=True)
    ]
    _number_repeated_names(channels)
    _share_stations(channels, readings)
    if channel_map is not None:
        channels = apply_map(channels, channel_map, notes)
    physics.check(channels, samples)
    return channels


def _with_bare_labels(
    readings: list[Reading], headings: list[Heading], samples: list[np.ndarray]
) -> list[Reading]:
    """In a plain CSV, a column named Current River that holds 60.0 is a bus's frequency."""
    is_frequency = [reading.claims.get("signal") == "frequency" for reading in readings]
    if any(f and not r.layout.get("whole") for f, r in zip(is_frequency, readings, strict=True)):
        return readings
    return [
        Reading({}, heading.name, heading.name, heading.name)
        if reading.may_be_label and physics.nominal_hz(sample)
        else reading
        for reading, heading, sample in zip(readings, headings, samples, strict=True)
    ]


def _groups(keys: Iterable[object]) -> list[list[int]]:
    """The positions of equal keys."""
    groups = defaultdict(list)
    for at, name in enumerate(keys):
        groups[name].append(at)
    return list(groups.values())


def _completed_by_partners(readings: list[Reading], samples: list[np.ndarray]) -> list[Reading]:
    """Tell voltages from currents where a column does not say, as an angle in degrees does not.

    Its partner of the same phasor tells. Failing that, a station's only phasor is its voltage,
    if the magnitude is as steady as a voltage is.
    """
    readings = list(readings)

    def is_phasor(at: int) -> bool:
        signal = readings[at].claims.get("signal")
        return signal in ("voltage", "current") or (not signal and "part" in readings[at].claims)

    def settle(at: int, evidence: str, **claims: str) -> None:
        old = readings[at]
        readings[at] = replace(old, claims=old.claims | claims, evidence=(*old.evidence, evidence))

    for group in _groups(key(reading.phasor) for reading in readings):
        group = list(filter(is_phasor, group))
        signals = {readings[at].claims.get("signal") for at in group} - {None}
        for at in group:
            claims = readings[at].claims
            if "signal" not in claims and len(signals) == 1:
                settle(at, "phasor partner", signal=str(next(iter(signals))))
            elif claims == {"signal": claims.get("signal"), "part": "angle"} and any(
                readings[o].claims == {"signal": claims["signal"], "phase": "b"} for o in group
            ):
                # Beside "vb" and "vc", which have no other meaning, "va" is phase A.
                settle(at, "other phases", part="magnitude", phase="a")
    for group in _groups(key(reading.station) for reading in readings):
        group = list(filter(is_phasor, group))
        unknown = [at for at in group if "signal" not in readings[at].claims]
        has_voltage = any(readings[at].claims.get("signal") == "voltage" for at in group)
        sizes = [samples[at] for at in unknown if readings[at].claims["part"] == "magnitude"]
        is_only = len({key(readings[at].phasor) for at in unknown}) == 1 and not has_voltage
        if is_only and all(map(physics.is_steady, sizes)):
            for at in unknown:
                settle(at, "being the station's only phasor", signal="voltage")
    return readings


def _channel(name: str, reading: Reading, sample: np.ndarray) -> Channel:
    """The channel that a reading describes."""
    claims, station = reading.claims, bus_label(reading.station) or SINGLE_PMU
    signal, part = claims.get("signal", ""), claims.get("part", "")
    channel = Channel(name, station, "", claims.get("unit", ""), reading.stem, station=station)
    channel.to_bus, channel.circuit = reading.to_bus, reading.circuit
    channel.phasor, channel.phase = reading.phasor, claims.get("phase", "")
    channel.reason = "its " + " and ".join(reading.evidence)
    if reading.to_bus:  # the contest states its polarity
        channel.polarity = 1
    if reading.doubt:
        channel.leave_out(reading.doubt)
    elif signal in ("other", "identity"):
        channel.leave_out(f"another quantity, by {channel.reason}", unclear=False)
    elif signal == "status":
        channel.quantity, channel.unit = "status", part
    elif signal == "frequency":
        channel.quantity = "f"
        if reading.layout.get("absolute") and not physics.nominal_hz(sample):
            channel.leave_out("its tag ends in F, but its values are no frequency", unclear=False)
    elif signal:
        channel.quantity = _BY_MEANING[f"{signal} {part or 'magnitude'}"]
    elif part:
        channel.leave_out(f"nothing says whether it is the {part} of a voltage or of a current")
    else:
        channel.quantity, channel.guessed = "f", True
    if not channel.unit and (usual := reading.layout.get("usual", {}).get(channel.quantity)):
        channel.unit = usual
        channel.reason += f"; {reading.layout['name']} writes it in {usual}"
    return channel


def _number_repeated_names(channels: list[Channel]) -> None:
    """Some formats give all channels of a device one name. The quantity then tells them apart."""
    quantities = defaultdict(set)
    for channel in channels:
        quantities[channel.name].add(channel.quantity)
    for channel in channels:
        if len(quantities[channel.name]) > 1:
            channel.name += f".{channel.quantity}"
    phases = Counter((channel.name, channel.phase) for channel in channels)
    names = Counter(channel.name for channel in channels)
    for channel in channels:
        if channel.phase and names[channel.name] > phases[channel.name, channel.phase]:
            channel.name += f".{channel.phase}"


def _share_stations(channels: list[Channel], readings: list[Reading]) -> None:
    """Put "North.L1" at "North" where that is the station with the frequency or the voltage.

    Letter case does not count, so "North.f" and "NORTH.va" are one station too.
    """
    spelling = {key(c.station): c.station for c in reversed(channels)}
    with_frequency = {key(c.station) for c in channels if c.quantity == "f" and not c.guessed}
    with_voltage = {key(c.station) for c in channels if c.quantity.startswith("v")}
    for channel, reading in zip(channels, readings, strict=True):
        own, homes, marks = key(channel.station), set[str](), ".:_- "
        if channel.quantity.startswith("i") and own not in with_voltage:
            homes = with_voltage | with_frequency
        elif channel.quantity.startswith("v") and not reading.layout.get("whole"):
            homes, marks = with_frequency - with_voltage, ".:_-"
        starts = [own[:at] for at, mark in enumerate(own) if mark in marks and own[:at] in homes]
        home = starts[-1] if starts and own not in homes else own
        channel.bus = channel.station = spelling[home]
