"""What a rule can find out about a column, and the one place where that is weighed.

A rule reads the channels, changes nothing, and returns evidence of the types below. `weigh` turns a
column's heading and all the evidence on it into a channel, and `settle` decides on its doubts.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import Any, TypeVar

from fdloc_field.recording.model import Channel


class Authority(IntEnum):
    """Whose word counts for more, in rising order."""

    NAME = auto()  # the words of a column's name
    DATA = auto()  # the structure of the table, and the physics of its values
    DECLARED = auto()  # a type, a unit, or a field of the format
    MAP = auto()  # the user's channel map


@dataclass(frozen=True)
class Evidence:
    """Something that speaks for a reading of the column at this position, or against one."""

    column: int


@dataclass(frozen=True)
class Claim(Evidence):
    """Evidence that other evidence may contradict."""

    authority: Authority


@dataclass(frozen=True)
class Quantity(Claim):
    """It holds this key of `QUANTITIES`. "" means that it is of no use, or else ``unclear``."""

    quantity: str
    why: str = ""
    unclear: bool = False


@dataclass(frozen=True)
class IntegralOfFrequency(Quantity):
    """It is a voltage angle, because its derivative is a frequency of the file."""


@dataclass(frozen=True)
class Unit(Claim):
    """Its values are in this unit."""

    unit: str


@dataclass(frozen=True)
class Station(Claim):
    """The file measures it at this station; and with this device, if that is not None."""

    station: str
    device: str | None = None


@dataclass(frozen=True)
class PartOfPhasor(Evidence):
    """It belongs to the phasor of this name and phase."""

    phasor: str
    phase: str


@dataclass(frozen=True)
class UniqueName(Evidence):
    """It goes by this name, which tells it from other columns with its heading."""

    name: str


@dataclass(frozen=True)
class Placement(Evidence):
    """Where the channel map puts it: the ``fields`` of `Channel` for its bus, line and delay."""

    fields: dict[str, Any]


class Objection(Enum):
    """The kinds of doubt."""

    HEADING = auto()  # the heading contradicts itself
    EMPTY = auto()  # there is no valid sample
    VALUES = auto()  # they cannot be of this quantity
    NO_FREQUENCY = auto()  # they are no frequency in any form
    RATE_OF_CHANGE = auto()  # they are the derivative of a frequency
    COMPANY = auto()  # the other columns make it unlikely


@dataclass(frozen=True)
class Doubt(Evidence):
    """It may not hold this ``quantity``. The doubt lapses if it is found to hold another."""

    quantity: str
    kind: Objection
    why: str


@dataclass(frozen=True)
class FlagOrCounter(Evidence):
    """It holds whole numbers that measure nothing."""


Rule = Callable[[Sequence[Channel]], Iterable[Evidence]]
Kind = TypeVar("Kind", bound=Evidence)


def of_kind(evidence: Iterable[Evidence], kind: type[Kind]) -> list[Kind]:
    """The evidence of one type, the strongest last. Among equals the later is the stronger, since
    its rule knew more."""
    found = [one for one in evidence if isinstance(one, kind)]
    return sorted(found, key=lambda one: getattr(one, "authority", 0))


def standing_doubt(channel: Channel, evidence: Iterable[Evidence]) -> Doubt | None:
    """The first doubt about the quantity that a channel has now."""
    return next((d for d in of_kind(evidence, Doubt) if d.quantity == channel.quantity != ""), None)


def weigh(by_heading: Channel, evidence: Sequence[Evidence]) -> Channel:
    """A new channel: what its heading says, as far as no higher authority says otherwise."""
    channel = replace(by_heading)
    for claim in of_kind(evidence, Quantity):
        is_outranked = channel.declared and claim.authority < Authority.DECLARED
        if claim.quantity == channel.quantity or not is_outranked:
            _take_quantity(channel, claim)
    for unit in of_kind(evidence, Unit)[-1:]:
        channel.unit = unit.unit
        if (unit.unit, unit.authority) == ("rad", Authority.DATA):
            channel.reason += "; the values show radians"
    for place in of_kind(evidence, Station):
        if place.authority >= (Authority.DECLARED if channel.fixed else Authority.NAME):
            channel.bus = channel.station = place.station
            channel.device = channel.device if place.device is None else place.device
    for part in of_kind(evidence, PartOfPhasor):
        channel.phasor, channel.phase = part.phasor, part.phase
    for named in of_kind(evidence, UniqueName):
        channel.name, channel.aliases = named.name, (*channel.aliases, by_heading.name)
    for placement in of_kind(evidence, Placement):
        channel = replace(channel, **placement.fields)
    doubt = standing_doubt(channel, evidence)
    channel.doubt = doubt.why if doubt else ""
    return channel


def _take_quantity(channel: Channel, claim: Quantity) -> None:
    """The heading's unit and phase belong to the heading's quantity, and go when that does."""
    if claim.quantity != channel.quantity and not channel.quantity.startswith("?"):
        channel.unit = channel.phase = ""
    channel.quantity, channel.unclear = claim.quantity, claim.unclear
    channel.reason = claim.why or channel.reason
    channel.guessed &= claim.authority == Authority.NAME
    channel.declared |= claim.authority >= Authority.DECLARED


def settle(channel: Channel, evidence: Sequence[Evidence]) -> Channel:
    """The channel once all evidence is in. A column in doubt is left out, unless the map has placed
    it. A bare label whose values can be no frequency is left out even then, since nobody has said
    what else it is. So is a negative or zero sequence, unless the map states its quantity."""
    channel, doubt = replace(channel), standing_doubt(channel, evidence)
    kinds = {one.kind for one in of_kind(evidence, Doubt) if one.quantity == channel.quantity}
    is_nothing = Objection.EMPTY in kinds or (Objection.NO_FREQUENCY in kinds and channel.guessed)
    is_stated = any(claim.authority == Authority.MAP for claim in of_kind(evidence, Quantity))
    if doubt and (is_nothing or not channel.mapped):
        is_derivative = doubt.kind == Objection.RATE_OF_CHANGE and not channel.guessed
        channel.leave_out(doubt.why, not (is_derivative or of_kind(evidence, FlagOrCounter)))
    elif channel.phase == "-" and not is_stated:
        channel.leave_out("a negative or zero sequence", unclear=False)
    return channel
