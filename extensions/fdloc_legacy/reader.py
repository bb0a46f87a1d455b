"""The reader's passes of release ebffc0a, which changed the channels, by today's rules."""

from dataclasses import replace

from fdloc_field.recording import phases, plausibility, stations
from fdloc_field.recording.channel_map import ChannelMap, Entry
from fdloc_field.recording.evidence import Authority, Rule, Unit, weigh
from fdloc_field.recording.model import Channel


def _apply(channels: list[Channel], *rules: Rule) -> None:
    for rule in rules:
        numbered = [replace(channel, column=at) for at, channel in enumerate(channels)]
        found = list(rule(numbered))
        for channel, before in zip(channels, numbered, strict=True):
            fixed = replace(before, fixed=before.fixed or before.mapped)
            after = weigh(fixed, [one for one in found if one.column == before.column])
            if before.doubt and after.quantity == before.quantity:
                after.doubt = before.doubt
            vars(channel).update(vars(after), column=channel.column, fixed=before.fixed)


def objection(channel: Channel) -> str:
    """Why the values cannot be the channel's quantity, or "" if they can."""
    return next((doubt.why for doubt in plausibility.impossible_values([channel])), "")


def doubt_rates_of_change(frequencies: list[Channel]) -> None:
    """Doubt a deviation that is the derivative of another frequency."""
    _apply(frequencies, plausibility.rates_of_change)


def doubt_bare_labels(channels: list[Channel], length_s: float) -> None:
    """Doubt a column without a stated quantity, unless it reads like the other frequencies."""
    for channel in channels:
        channel.values = replace(channel.values, length_s=length_s)
    _apply(channels, plausibility.bare_labels)


def find_angle_units(channels: list[Channel]) -> None:
    """Give a unit to the angles that state none, where the values show it."""
    _apply(channels, plausibility.angle_units)


def set_angle_unit(angle: Channel, unit: str) -> None:
    """Give an angle the unit that its values have shown."""
    _apply([angle], lambda _: [Unit(0, Authority.DATA, unit)])


def find_phases(channels: list[Channel]) -> None:
    """Turn the file's marks into phases and sequences."""
    _apply(channels, phases.phases_and_sequences)


def doubt_qualified_frequencies(channels: list[Channel]) -> None:
    """Doubt a "Filtered Frequency" beside a "Frequency"."""
    _apply(channels, stations.qualified_frequencies)


def gather_single_pmu(channels: list[Channel]) -> None:
    """Put the channels of a single PMU's file at one station."""
    _apply(channels, stations.single_pmu)


def assign(channels: list[Channel]) -> None:
    """Settle each channel's station."""
    rules = stations.nameless_voltages, stations.voltages_of_busbars, stations.final_stations
    _apply(channels, *rules)


def state(user: ChannelMap, channel: Channel) -> Entry:
    """Give a channel what the map says of it, and return that."""
    said = user._said_of(channel)
    _apply([channel], user.statements)
    return {name: value for name, value in said.items() if name != "mapped"}


def finish(user: ChannelMap, channels: list[Channel], notes: list[str]) -> None:
    """Let the map have the last word."""
    _apply(channels, user.last_word)
    notes += user.idle_rows(channels)
