"""A recording as read from a file (`Export`), and after repair (`Recording`)."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fdloc.compat import keep_former_names
from fdloc.errors import InputError
from fdloc_field.recording.names import Heading
from fdloc_field.recording.wall_clock import WallClock
from fdloc_field.recording.words import Claims

keep_former_names(__name__)

MOST_VALUES = 300_000_000  # frames x channels
SINGLE_PMU = "PMU"  # the label of channels whose names state no bus
#: The quantities that fdloc uses, by their names in a channel map.
QUANTITIES = {
    "f": "frequency",
    "vm": "voltage magnitude",
    "va": "voltage angle",
    "vr": "voltage real",
    "vi": "voltage imaginary",
    "im": "current magnitude",
    "ia": "current angle",
    "ir": "current real",
    "ii": "current imaginary",
    "p": "active power",
    "q": "reactive power",
    "status": "status",
}
ANGLES = ("va", "ia")
Item = TypeVar("Item")


@dataclass(frozen=True)
class Values:
    """A column in brief, from which the reader judges what it is.

    Attributes:
        sample: some values from all of it.
        excerpt: a few stretches of consecutive frames, with NaN between them.
        rate_hz: frames a second.
        length_s: of the whole column.
        forms: what `physics.form_of` has found, since many rules ask for it.
    """

    sample: np.ndarray
    excerpt: np.ndarray
    rate_hz: float
    length_s: float = np.inf
    forms: dict[tuple[str, bool], Any] = field(default_factory=dict, compare=False)


NO_VALUES = Values(np.empty(0), np.empty(0), 1.0)


@dataclass(eq=False)
class Channel:
    """One column of an export, as it was understood.

    Attributes:
        name: the column's heading.
        bus: the bus that it was measured at.
        quantity: its name in a channel map, such as "f" or "va", or "" for a column that is not
            used. Until the evidence is weighed, "?" can stand for the v or i of a phasor.
        unit: as the file states it, or as the values show it.
        to_bus, circuit: the far end and the circuit of a measured line, if they are known.
        delay_ms: by how much it lags, if a channel map says so.
        device: the name without the words of its quantity: a line, a unit or a PMU.
        guessed: the name is a bare label, so only the values can show that it is a frequency.
        station: the bus as the file has it, whatever a channel map makes of it.
        phasor: equal for the parts and phases of one phasor.
        phase: "+" for the positive sequence, "a", "b", "c", "-" for another sequence, or "". Until
            the evidence is weighed, it is whatever letter or number the file has.
        polarity: -1 for a flow that is measured into its bus, +1 out of it; None if unstated.
        reason: the evidence for this reading, or why the column is not used.
        unclear: it is not used, though it may be a quantity that would be of use.
        doubt: what speaks against this reading. Unless it is ``mapped``, the column is left out.
        mapped: a row of the channel map applies to it.
        fixed: the format or the map states its station, so no evidence moves it.
        aliases: other names by which a map may call it or its device.
        values: kept only while the evidence is weighed.
        declared: a type, a unit or the map states its quantity, and not only its name.
        column: its position among the channels, by which evidence refers to it.
        skew_s: as in its heading.
    """

    name: str
    bus: str = ""
    quantity: str = ""
    unit: str = ""
    device: str = ""
    to_bus: str = ""
    circuit: str = ""
    delay_ms: float | None = None
    guessed: bool = False
    station: str = ""
    phasor: str = ""
    phase: str = ""
    polarity: int | None = None
    reason: str = ""
    unclear: bool = False
    doubt: str = ""
    mapped: bool = False
    fixed: bool = False
    aliases: tuple[str, ...] = ()
    values: Values = field(default=NO_VALUES, repr=False)
    declared: bool = False
    column: int = 0
    skew_s: float = 0.0

    def leave_out(self, reason: str, unclear: bool = True) -> None:
        """Stop using this column."""
        self.quantity, self.reason, self.unclear, self.doubt = "", reason, unclear, ""


class UnclearChannels(InputError):
    """The evidence leaves too little to work with. ``starter_map`` is a map to answer in."""

    def __init__(self, question: str, starter_map: str = "") -> None:
        super().__init__(question, starter_map)
        self.question, self.starter_map = question, starter_map

    def __str__(self) -> str:
        advice = "Answer in a channel map (channels=, --channels), starting from:"
        return "\n".join([f"{self.question} {advice}", *self.starter_map.split("\n")[:12]])


@dataclass
class Export:
    """Seconds for each row, and each column's heading and values, in the file's order and units."""

    file_format: str
    seconds: np.ndarray
    headings: list[Heading]
    values: list[np.ndarray]
    nominal_hz: float | None = None
    wall_clock: WallClock | None = None  # at zero ``seconds``
    origin_s: float = 0.0  # the file's own count of seconds there


@dataclass(frozen=True, eq=False)
class Line:
    """What is known of a measured current besides its values.

    Attributes:
        name: as in the file.
        is_unit: whether the name says that it is a generating unit.
        polarity_known: whether a channel map or the format says which way it is measured.
        voltage: the complex voltage of its own device, in kV or pu; None if that of its bus serves.
    """

    name: str
    is_unit: bool = False
    polarity_known: bool = False
    voltage: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """PMU signals on one even time grid: seconds from the start x bus. Gaps are NaN.

    Attributes:
        frequency: deviation from nominal in Hz; from the angle where it was not measured.
        rate_hz: frames a second.
        nominal_hz: 50 or 60, or None if neither the file nor the caller gives it.
        angle: unwrapped voltage angle in radians, for the buses that have one.
        magnitude: voltage magnitude, in the file's unit, for the buses that have one.
        current: complex branch currents; columns are (bus, far bus, circuit, "pu" or "A").
        known_delays: the buses whose delay was given, and has been removed.
        name: that of the file.
        repairs: all that was repaired, excluded or assumed.
        unmatched: the channels that could not be used.
        channels: every channel of the file, as it was understood; see `Recording.understood`.
        lines: more about each column of ``current`` and ``power``.
        kv_per_unit: by bus, the kV in one unit of ``magnitude``; absent where that is in pu.
        power: P + jQ of the three phases, on lines without a current. Columns are as for
            ``current``, with the unit "MW" or "pu".
        routine_repairs: those of the ``repairs`` that involve no judgement.
        wall_clock: the clock time of the first frame, if the file gives it.
        unused: each column of the file that is not used, with the reason.
        own_rates_hz: by bus and quantity, such as ("30", "va"), the true frame rate of a channel
            that repeats its samples.
        first_s: where the first frame lies, among the seconds that the reader counted for the rows.
    """

    frequency: pd.DataFrame
    rate_hz: float
    nominal_hz: float | None = None
    angle: pd.DataFrame = field(default_factory=pd.DataFrame)
    magnitude: pd.DataFrame = field(default_factory=pd.DataFrame)
    current: pd.DataFrame = field(default_factory=pd.DataFrame)
    known_delays: frozenset[str] = frozenset()
    name: str = "recording"
    repairs: tuple[str, ...] = ()
    unmatched: tuple[str, ...] = ()
    channels: tuple[Channel, ...] = ()
    lines: dict[tuple[str, ...], Line] = field(default_factory=dict)
    kv_per_unit: dict[str, float] = field(default_factory=dict)
    power: pd.DataFrame = field(default_factory=pd.DataFrame)
    wall_clock: WallClock | None = None
    routine_repairs: frozenset[str] = frozenset()
    unused: dict[str, str] = field(default_factory=dict)
    own_rates_hz: dict[tuple[str, str], float] = field(default_factory=dict)
    first_s: float = 0.0

    def understood(self) -> pd.DataFrame:
        """How each column of the file was understood, and why."""
        rows = [
            (c.name, c.bus * bool(c.quantity), QUANTITIES.get(c.quantity, "not used"))
            + (c.phase.replace("+", "positive sequence") * bool(c.quantity), c.unit, c.reason)
            for c in self.channels
        ]
        return pd.DataFrame(rows, columns=["column", "bus", "read as", "phase", "unit", "why"])

    def __repr__(self) -> str:
        return (
            f"Recording({self.name!r}: {self.frequency.shape[1]} buses, "
            f"{len(self.frequency) / self.rate_hz:g} s at {self.rate_hz:g} frames/s)"
        )


def quantity_of(claims: Claims) -> str:
    """The key of `QUANTITIES` that claims amount to; "" for another quantity, or for no claims."""
    signal, part = claims.get("signal", ""), claims.get("part", "")
    if signal in ("voltage", "current") or (part and not signal):
        return {"voltage": "v", "current": "i", "": "?"}[signal] + (part or "magnitude")[0]
    return {"frequency": "f", "power": "p", "reactive": "q", "status": "status"}.get(signal, "")


def check_size(frames: float, channels: int) -> None:
    """Refuse a recording that would not fit in memory, before it is read or laid out."""
    if frames * channels > MOST_VALUES:
        raise InputError(
            f"The recording spans about {frames:,.0f} frames of {channels} channels, and the limit "
            f"is {MOST_VALUES:,} values. Export a shorter stretch, or correct its timestamps."
        )


def finite_or_nan(values: np.ndarray) -> np.ndarray:
    """A copy with NaN for infinity, which in a file can only stand for a missing value or time."""
    return np.where(np.isinf(values), np.nan, values)


def has_fractions(values: np.ndarray) -> bool:
    """Whether any value lies between two whole numbers. NaN and infinity do not."""
    return bool((values > np.floor(values)).any())


def grouped(items: Iterable[Item], by: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items in lists of equal key, in the order of their first appearance."""
    groups = defaultdict(list)
    for item in items:
        groups[by(item)].append(item)
    return list(groups.values())
