"""Decide what each column is, by asking a few questions in turn.

Each question has its rules. They see the answers to the earlier questions, change nothing, and
return evidence, so their order within a question does not matter. `evidence.weigh` then applies the
order of authority: the user's channel map; what the file declares; the structure of the table and
the physics of its values; and last the names.
"""

from collections.abc import Sequence
from dataclasses import replace

from fdloc.errors import listing
from fdloc.files import PathLike
from fdloc_field.recording import headings, phases, physics, plausibility, stations
from fdloc_field.recording.channel_map import ChannelMap
from fdloc_field.recording.evidence import (
    Authority,
    Evidence,
    IntegralOfFrequency,
    Rule,
    Unit,
    of_kind,
    settle,
    weigh,
)
from fdloc_field.recording.model import ANGLES, NO_VALUES, Channel, Export, Values, grouped
from fdloc_field.recording.timing import Clock


def questions(user: ChannelMap) -> dict[str, Sequence[Rule]]:
    """The questions in their order, each with its rules."""
    return {
        "What does one heading say of another?": [
            headings.contradictions,
            headings.voltages_and_currents,
            headings.repeated_names,
        ],
        "What does the channel map say?": [user.statements],
        "What can the values be?": [
            plausibility.impossible_values,
            plausibility.flags_and_counters,
            plausibility.rates_of_change,
            plausibility.integrals_of_frequencies,
        ],
        "Is a frequency like the others?": [
            plausibility.bare_labels,
            stations.qualified_frequencies,
        ],
        "What holds for the whole file?": [stations.single_pmu, plausibility.angle_units],
        "Which columns are the phases of one phasor?": [phases.phases_and_sequences],
        "Where is each voltage?": [stations.nameless_voltages, stations.voltages_of_busbars],
        "Where is each flow, and what is its station called?": [stations.final_stations],
        "Which bus is that, by the channel map?": [user.last_word],
    }


def understand(
    export: Export, clock: Clock, map_path: PathLike | None, notes: list[str]
) -> list[Channel]:
    """A channel for each column of an export."""
    user = ChannelMap(map_path, notes)
    values = [
        Values(physics.sample(x), clock.excerpt(x), clock.rate_hz, clock.length / clock.rate_hz)
        for x in export.values
    ]
    by_heading = headings.by_heading(export.headings, values, user)
    channels = list(by_heading)
    evidence: list[list[Evidence]] = [[] for _ in channels]
    for rules in questions(user).values():
        found = [one for rule in rules for one in rule(channels)]
        for one in found:
            evidence[one.column].append(one)
        for column in {one.column for one in found}:
            channels[column] = weigh(by_heading[column], evidence[column])
    channels = [replace(c, values=NO_VALUES) for c in map(settle, channels, evidence)]
    notes += [*user.idle_rows(channels), *_judgements(channels, evidence)]
    return channels


def _judgements(channels: list[Channel], evidence: list[list[Evidence]]) -> list[str]:
    """Notes on the doubts that the map has overruled, and on what the values alone have shown."""
    notes = []
    for group in grouped((c for c in channels if c.doubt and c.quantity), lambda c: c.doubt):
        names = listing(channel.name for channel in group)
        notes.append(f"Read as the channel map says, although {group[0].doubt}: {names}.")
    angles = [channel for channel in channels if channel.quantity in ANGLES]
    if found := [c.name for c in angles if of_kind(evidence[c.column], IntegralOfFrequency)]:
        notes.append(
            f"Read as voltage angles, since their derivatives are frequencies: {listing(found)}."
        )
    if assumed := [c.name for c in angles if not c.unit and c.bus]:
        notes.append(
            f"Degrees were assumed for {listing(assumed, 4)}, but the values would fit radians "
            "too. If they are radians, say so in a channel map."
        )
    units = [unit for c in angles for unit in of_kind(evidence[c.column], Unit)[-1:]]
    if any((unit.unit, unit.authority) == ("rad", Authority.DATA) for unit in units):
        notes.append("Angles without a unit were read as radians, as their values show.")
    return notes
