"""What the headings say: each one of its own column, and then one about another."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fdloc.tables import bus_label, key
from fdloc_field.recording import physics
from fdloc_field.recording.channel_map import ChannelMap
from fdloc_field.recording.evidence import (
    Authority,
    Doubt,
    Evidence,
    Objection,
    Quantity,
    Station,
    UniqueName,
)
from fdloc_field.recording.model import SINGLE_PMU, Channel, Values, grouped, quantity_of
from fdloc_field.recording.names import Heading, Reading, read_heading, without_id
from fdloc_field.recording.words import split_unit


def by_heading(headings: list[Heading], values: list[Values], user: ChannelMap) -> list[Channel]:
    """The channel that each heading describes, before any other evidence."""
    readings = _read_headings(headings, values, user)
    readings = _with_bare_labels(readings, headings, values, user)
    return list(map(_channel, range(len(headings)), headings, readings, values))


def _read_headings(
    headings: list[Heading], values: list[Values], user: ChannelMap
) -> list[Reading]:
    """Read the stations first, so that no word of "Power Plant" is taken for a quantity.

    A column that is called a frequency shows a station if it holds the nominal frequency, or if the
    map names that station. So do two that are called the magnitude and the angle of its voltage.
    """
    columns = {split_unit(without_id(heading.name))[0].lower() for heading in headings}
    shown = set()
    for heading, column in zip(headings, values, strict=True):
        for signal in ("frequency", "voltage"):
            reading = read_heading(replace(heading, claims={"signal": signal}), columns)
            is_sure = signal == "voltage" or physics.frequency_form(column.sample).is_absolute
            if reading.is_named and (is_sure or user.names(reading.station)):
                shown.add((reading.station.lower(), quantity_of(reading.claims)))
    known = {s for s, q in shown if s and (q == "f" or (q == "vm" and (s, "va") in shown))}
    return [read_heading(heading, columns, known) for heading in headings]


def _with_bare_labels(
    readings: list[Reading], headings: list[Heading], values: list[Values], user: ChannelMap
) -> list[Reading]:
    """A column "Current River" that holds a frequency is a bus, if no other column is at a station
    "River", and if the table is a plain CSV or the map names the column."""
    measured = [r for r in readings if quantity_of(r.claims) not in ("", "status")]
    is_plain = all(r.may_be_label or r.layout.get("name") == "plain" for r in measured)
    has_bare_labels = any(not reading.claims for reading in readings)
    columns_at = Counter(key(reading.station) for reading in readings if reading.station)
    result = []
    for reading, heading, column in zip(readings, headings, values, strict=True):
        form, is_mapped = physics.frequency_form(column.sample), user.names(heading.name)
        quantity = quantity_of(reading.claims)
        if form.nominal_hz:
            is_one_word = reading.evidence == ("name",) and len(reading.stems) == 1
            is_place = reading.may_be_label or bool(reading.station)
            is_label = is_one_word and (is_mapped or (is_plain and is_place))
        else:  # values near 0 or 1 prove less; a voltage in pu has them too
            is_likely = has_bare_labels or (is_mapped and quantity[:1] not in ("v", "?"))
            is_label = is_plain and reading.may_be_label and bool(form.name) and is_likely
        if is_label and quantity != "f" and columns_at[key(reading.station)] <= 1:
            reading = Reading({}, heading.name, heading.name, heading.name)
        result.append(reading)
    return result


def _channel(column: int, heading: Heading, reading: Reading, values: Values) -> Channel:
    """The channel that a reading describes. One without a quantity is guessed to be a frequency."""
    claims, layout, station = reading.claims, reading.layout, bus_label(reading.station)
    before_colons = [heading.name[:at] for at, mark in enumerate(heading.name) if mark == ":"]
    is_declared = bool({"type", "unit"} & set(reading.evidence))
    channel = Channel(
        heading.name,
        bus=station,
        station=station,
        quantity=quantity_of(claims),
        unit=claims.get("unit", ""),
        phase=claims.get("phase", ""),
        device=reading.device,
        phasor=reading.phasor,
        to_bus=bus_label(layout.get("to_bus", "")),
        circuit=bus_label(layout.get("circuit", "")),
        polarity=1 if layout.get("to_bus") else None,  # the contest states its polarity
        fixed=layout.get("fixed", False),
        reason="its " + " and ".join(reading.evidence),
        doubt=reading.doubt,
        aliases=(station or SINGLE_PMU, *reading.stems, *map(without_id, before_colons)),
        values=values,
        declared=is_declared and not quantity_of(claims).startswith("?"),
        column=column,
        skew_s=heading.skew_s,
    )
    if "signal" not in claims and "part" not in claims:
        channel.quantity, channel.guessed, channel.aliases = "f", True, ()
    elif not channel.quantity:
        channel.leave_out(f"another quantity, by {channel.reason}", unclear=False)
    elif channel.quantity == "status":
        channel.unit = claims.get("part", "")
    elif layout.get("absolute") and not physics.frequency_form(values.sample).nominal_hz:
        channel.leave_out("its tag ends in F, but its values are no frequency", unclear=False)
    if not channel.unit and (usual := layout.get("usual", {}).get(channel.quantity)):
        channel.unit = usual
        channel.reason += f"; {layout['name']} writes it in {usual}"
    return channel


def contradictions(channels: Sequence[Channel]) -> Iterator[Doubt]:
    """The doubts that a heading raises against itself, whichever signal it turns out to be of."""
    signals = _signals_of_parts(channels)
    for channel in channels:
        if channel.doubt:
            quantity = signals[channel].quantity if channel in signals else channel.quantity
            yield Doubt(channel.column, quantity, Objection.HEADING, channel.doubt)


def voltages_and_currents(channels: Sequence[Channel]) -> Iterator[Quantity]:
    """An angle in degrees does not say whose it is. Its partner of the same name tells. Failing
    that, a station's only phasor is its voltage, if the magnitude is as steady as a voltage is."""
    yield from _signals_of_parts(channels).values()


def _signals_of_parts(channels: Sequence[Channel]) -> dict[Channel, Quantity]:
    """The quantity of each part of a phasor whose heading names no signal."""

    def claim(part: Channel, signal: str, by: str) -> Quantity:
        quantity = signal + part.quantity[1]
        return Quantity(part.column, Authority.DATA, quantity, f"{part.reason} and {by}")

    found: dict[Channel, Quantity] = {}
    phasors = [channel for channel in channels if channel.quantity.startswith(("v", "i", "?"))]
    for group in grouped(phasors, lambda channel: key(channel.phasor)):
        if len(signals := {channel.quantity[0] for channel in group} - {"?"}) == 1:
            unknown = [channel for channel in group if channel.quantity[0] == "?"]
            found |= {part: claim(part, min(signals), "phasor partner") for part in unknown}
    for group in grouped(phasors, lambda channel: key(channel.station)):
        unknown = [c for c in group if c.quantity[0] == "?" and c not in found]
        is_only = len({key(c.phasor) for c in unknown}) == 1
        is_only &= not any(found.get(c, c).quantity[0] == "v" for c in group)
        is_only &= all(physics.is_steady(c.values.sample) for c in unknown if c.quantity == "?m")
        for part in unknown:
            if is_only:
                found[part] = claim(part, "v", "being the station's only phasor")
            else:
                why = "nothing says whether it is of a voltage or of a current"
                found[part] = Quantity(part.column, Authority.DATA, "", why, unclear=True)
    return found


def repeated_names(channels: Sequence[Channel]) -> Iterator[Evidence]:
    """Some formats give all channels of a device one name. The quantity and the phase then tell
    them apart. Columns that are alike even in those are of different stations, and are numbered."""
    signals = _signals_of_parts(channels)
    quantity = {channel: signals.get(channel, channel).quantity for channel in channels}
    for group in grouped(channels, lambda channel: channel.name):
        is_mixed = len({quantity[channel] for channel in group}) > 1
        for alike in grouped(group, quantity.__getitem__):
            for same in grouped(alike, lambda channel: channel.phase):
                for count, channel in enumerate(same, 1):
                    name = channel.name + f".{quantity[channel]}" * is_mixed
                    name += f".{channel.phase}" * bool(channel.phase and same != alike)
                    if count > 1 and not channel.fixed:
                        name += f" #{count}"
                        station = f"{channel.station or SINGLE_PMU} #{count}"
                        yield Station(channel.column, Authority.DATA, station)
                    yield UniqueName(channel.column, name)
