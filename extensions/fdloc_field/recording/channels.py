"""Decide what each column is. The evidence has an order of authority:

1. The user's channel map is final.
2. Then comes what the file declares: types, units and phases (`names`).
3. Then the structure of the table: long or wide (`long_table`), which names are stations, and which
   columns stand beside each other (`stations`).
4. Names come last, and a guess from one must agree with the physics (`physics`, `phases`).

A step that finds something against a column only records a doubt. At the end a doubt leaves an
unmapped column out, with a question, and gives a mapped one a warning.
"""

from collections import Counter
from dataclasses import replace

from fdloc.errors import listing
from fdloc.files import PathLike
from fdloc.tables import bus_label, key
from fdloc_field.recording import phases, physics, stations
from fdloc_field.recording.channel_map import ChannelMap
from fdloc_field.recording.model import (
    ANGLES,
    NO_VALUES,
    SINGLE_PMU,
    Channel,
    Export,
    Values,
    grouped,
    quantity_of,
)
from fdloc_field.recording.names import Heading, Reading, read_heading, without_id
from fdloc_field.recording.timing import Clock
from fdloc_field.recording.words import split_unit


def understand(
    export: Export, clock: Clock, map_path: PathLike | None, notes: list[str]
) -> list[Channel]:
    """A channel for each column of an export."""
    user = ChannelMap(map_path, notes)
    values = [Values(physics.sample(x), clock.excerpt(x), clock.rate_hz) for x in export.values]
    readings = _read_headings(export.headings, values, user)
    readings = _with_bare_labels(readings, export.headings, values, user)
    channels = list(map(_channel, export.headings, readings, values))
    _tell_voltages_from_currents(channels)
    _number_repeated_names(channels)

    stated = [channel for channel in channels if "quantity" in user.state(channel)]
    for channel in channels:
        if channel.quantity:
            channel.doubt = channel.doubt or physics.objection(channel)
    physics.doubt_rates_of_change([c for c in channels if c.quantity == "f" and not c.doubt])
    physics.doubt_bare_labels(channels, clock.length / clock.rate_hz)
    stations.doubt_qualified_frequencies(channels)
    stations.gather_single_pmu(channels)
    physics.find_angle_units(channels)
    phases.find_phases(channels)
    stations.assign(channels)

    user.finish(channels, notes)
    for channel in channels:
        _settle(channel, is_stated=channel in stated)
        channel.values = NO_VALUES
    _warn(channels, notes)
    return channels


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


def _channel(heading: Heading, reading: Reading, values: Values) -> Channel:
    """The channel that a reading describes. One without a quantity is guessed to be a frequency."""
    claims, layout, station = reading.claims, reading.layout, bus_label(reading.station)
    before_colons = [heading.name[:at] for at, mark in enumerate(heading.name) if mark == ":"]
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


def _number_repeated_names(channels: list[Channel]) -> None:
    """Some formats give all channels of a device one name. The quantity and the phase then tell
    them apart. Columns that are alike even in those are of different stations, and are numbered."""
    for group in grouped(channels, lambda channel: channel.name):
        quantities = {channel.quantity for channel in group}
        for alike in grouped(group, lambda channel: channel.quantity):
            for same in grouped(alike, lambda channel: channel.phase):
                for count, channel in enumerate(same, 1):
                    channel.aliases += (channel.name,)
                    channel.name += f".{channel.quantity}" * (len(quantities) > 1)
                    channel.name += f".{channel.phase}" * bool(channel.phase and same != alike)
                    if count > 1 and not channel.fixed:
                        channel.name += f" #{count}"
                        channel.bus = channel.station = f"{channel.station or SINGLE_PMU} #{count}"


def _tell_voltages_from_currents(channels: list[Channel]) -> None:
    """An angle in degrees does not say whose it is. Its partner of the same name tells. Failing
    that, a station's only phasor is its voltage, if the magnitude is as steady as a voltage is."""
    phasors = [channel for channel in channels if channel.quantity.startswith(("v", "i", "?"))]
    for group in grouped(phasors, lambda channel: key(channel.phasor)):
        signals = {channel.quantity[0] for channel in group} - {"?"}
        for channel in group:
            if len(signals) == 1 and channel.quantity[0] == "?":
                channel.quantity = min(signals) + channel.quantity[1]
                channel.reason += " and phasor partner"
    for group in grouped(phasors, lambda channel: key(channel.station)):
        unknown = [channel for channel in group if channel.quantity[0] == "?"]
        is_only = len({key(c.phasor) for c in unknown}) == 1
        is_only &= not any(channel.quantity[0] == "v" for channel in group)
        is_only &= all(physics.is_steady(c.values.sample) for c in unknown if c.quantity == "?m")
        for channel in unknown:
            if is_only:
                channel.quantity = "v" + channel.quantity[1]
                channel.reason += " and being the station's only phasor"
            else:
                channel.leave_out("nothing says whether it is of a voltage or of a current")


def _settle(channel: Channel, is_stated: bool) -> None:
    """Leave out a column that is in doubt, unless the map has placed it. A bare label whose values
    can be no frequency is left out even then, since nobody has said what else it is."""
    values = channel.values.sample
    has_no_quantity = channel.guessed and not physics.form_of(channel).name
    if channel.doubt and (not channel.mapped or has_no_quantity or not len(values)):
        is_rocof = channel.doubt == physics.RATE_OF_CHANGE and not channel.guessed
        channel.leave_out(channel.doubt, not (is_rocof or physics.is_flag_or_counter(values)))
    elif channel.phase == "-" and not is_stated:
        channel.leave_out("a negative or zero sequence", unclear=False)


def _warn(channels: list[Channel], notes: list[str]) -> None:
    """Note the doubts that the map has overruled, and the units that nothing states."""
    for group in grouped((c for c in channels if c.doubt and c.quantity), lambda c: c.doubt):
        names = listing(channel.name for channel in group)
        notes.append(f"Read as the channel map says, although {group[0].doubt}: {names}.")
    if assumed := [c.name for c in channels if c.quantity in ANGLES and not c.unit and c.bus]:
        notes.append(
            f"Degrees were assumed for {listing(assumed, 4)}, but the values would fit radians "
            "too. If they are radians, say so in a channel map."
        )
    if any(c.quantity in ANGLES and c.reason.endswith("radians") for c in channels):
        notes.append("Angles without a unit were read as radians, as their values show.")
