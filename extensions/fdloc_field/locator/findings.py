"""What the locator has found, as plain data. `wording` puts it in words."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Candidate:
    """A ranked bus. The score is a probability for our method, and else a share of the best."""

    bus: str
    score: float
    name: str
    area: str
    has_pmu: bool


@dataclass(frozen=True)
class Source(Candidate):
    """A named source: at ``bus``, or else behind its line ``beyond``.

    ``group`` lists the buses that the data cannot tell from it. ``kind`` is None unless the
    evidence supports one, and ``unit`` names a measured generating unit that is the source. A
    further source is ``tentative`` if the data could well do without it.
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
    """The swing on one measured line or unit, from peak to peak.

    ``energy`` is positive when it leaves ``bus``, and the largest is 1 in size. The swings are None
    where the file gives no way to tell MW.
    """

    bus: str
    line: str
    to_bus: str | None
    energy: float
    p_mw: float | None
    q_mvar: float | None


@dataclass(frozen=True)
class ShapeEntry:
    """One bus of a mode shape: its phasor of the ``quantity``, over the largest bus's."""

    bus: str
    quantity: str
    magnitude: float
    phase_deg: float


@dataclass(frozen=True)
class Mode:
    """A ring-down or an ambient mode. Its fields are described in docs/locating.md."""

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
