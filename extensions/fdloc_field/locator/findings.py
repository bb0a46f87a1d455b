"""What the locator has found, as plain data. `wording` puts it in words."""

from dataclasses import dataclass, field

#: Two reasons why something is minor.
SMALL, WELL_DAMPED = "it is below the thresholds", "it is well damped"


@dataclass(frozen=True)
class Candidate:
    """A ranked bus.

    Attributes:
        bus: its label.
        score: for our Bayesian fit, the probability that it is a source. For another method, its
            share of the best bus's score.
        name, area: as the network has them, or "".
        has_pmu: whether it was measured.
    """

    bus: str
    score: float
    name: str
    area: str
    has_pmu: bool


@dataclass(frozen=True)
class Source(Candidate):
    """A source that we claim, or a guess at one: a `Candidate`, with what else is known of it.

    Attributes:
        bus, score, name, area, has_pmu: as for a `Candidate`.
        kind: "governor", "exciter", "load", "converter", "hvdc" or "injection"; or None unless
            the evidence supports one.
        group: the buses that the data cannot tell from it.
        beyond: the line of this bus behind which the source lies, or None if it is at the bus.
        unit: a measured generating unit that is the source, or None.
        tentative: True for a guess.
    """

    kind: str | None
    group: list[str]
    beyond: str | None = None
    unit: str | None = None
    tentative: bool = False

    def __str__(self) -> str:
        details = [self.name if self.name != self.bus else "", self.area and f"area {self.area}"]
        details += [self.kind or "", "" if self.has_pmu else "no PMU"]
        text = ", ".join(filter(None, details))
        return f"bus {self.bus} ({text})" if text else f"bus {self.bus}"

    def place(self) -> str:
        """Where it is, in words."""
        if self.beyond:
            return f"beyond line {self.short(self.beyond)} of {self}"
        return f"at unit {self.short(self.unit)} of {self}" if self.unit else f"at {self}"

    def short(self, line: str) -> str:
        """A line's name without that of this bus before it."""
        for prefix in (f"{self.bus}:", f"{self.bus}."):
            if line.startswith(prefix) and line != prefix:
                return line.removeprefix(prefix)
        return line


@dataclass(frozen=True)
class Flow:
    """The oscillation on one measured line or unit.

    Attributes:
        bus: where it was measured.
        line: its name in the file.
        to_bus: its far end, if that is known.
        energy: positive when it leaves ``bus``. The largest of all lines is 1 in size. It is 0
            if the bus has neither an angle nor a frequency.
        p_mw, q_mvar: the swings from peak to peak, or None where the file gives no way to tell MW.
    """

    bus: str
    line: str
    to_bus: str | None
    energy: float
    p_mw: float | None
    q_mvar: float | None


@dataclass(frozen=True)
class ShapeEntry:
    """One bus of a mode shape.

    Attributes:
        bus: its label.
        quantity: "frequency" or "voltage".
        magnitude, phase_deg: its phasor of that quantity, over the largest bus's.
    """

    bus: str
    quantity: str
    magnitude: float
    phase_deg: float


@dataclass(frozen=True)
class Mode:
    """A natural mode. docs/locating.md#the-result-format-1 describes every field.

    Attributes:
        frequency_hz: its frequency.
        damping_percent: its damping ratio.
        kind: "ring-down", or "ambient" for a mode that noise drives.
        mode_shape: how the buses swing against each other.
        minor: False if it is large and poorly damped enough to matter.
    """

    frequency_hz: float
    damping_percent: float
    kind: str
    start_s: float
    end_s: float
    start_time: str | None
    end_time: str | None
    amplitude_hz: float
    largest_bus: str
    voltage_percent: float | None
    p_mw: float | None
    q_mvar: float | None
    peak_factor: float
    mode_shape: list[ShapeEntry]
    severity: float = 0.0
    minor: bool = True
    under_way: bool = False
    measured_at: dict[str, str] = field(default_factory=dict)
    minor_because: str = ""


@dataclass(frozen=True)
class Finding:
    """All that is known of one oscillation. `result.Oscillation` adds the words, and describes
    the fields."""

    frequency_hz: float
    sources: list[Source]
    ranking: list[Candidate]
    confident: bool
    doubts: list[str]
    amplitude_hz: float
    largest_bus: str
    start_s: float
    end_s: float
    harmonics_hz: list[float]
    track: list[dict[str, float]]
    episodes: list[dict[str, float]] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    voltage_percent: float | None = None
    p_mw: float | None = None
    q_mvar: float | None = None
    peak_factor: float = 1.0
    reactive: bool = False
    tie: bool = False
    minor: bool = False
    glitch: bool = False
    surprise: float = 0.0
    outside: list[str] = field(default_factory=list)
    suspect_pmus: list[str] = field(default_factory=list)
    model_fits: bool | None = None
    next_measurement: str | None = None
    remarks: list[str] = field(default_factory=list)
    nature: str = "unclear"
    evidence: str = ""
    burst: bool = False
    damping_percent: float | None = None
    mode_shape: list[ShapeEntry] = field(default_factory=list)
    start_time: str | None = None
    end_time: str | None = None
    pmus: int = 0
    modelled_p_mw: float | None = None
    modelled_q_mvar: float | None = None
    hidden_share: float | None = None
    severity: float = 0.0
    action: str = ""
    clearest_bus: str = ""
    guesses: list[Source] = field(default_factory=list)
    chances: dict[str, float] = field(default_factory=dict)
    measured_at: dict[str, str] = field(default_factory=dict)
    minor_because: str = ""

    def has_energy(self) -> bool:
        """Whether the energy on any of its ``flows`` is known."""
        return any(flow.energy for flow in self.flows)
