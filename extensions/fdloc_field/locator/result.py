"""What `locate` returns: for programs (`to_dict`) and for people (`str`)."""

from dataclasses import asdict, dataclass, field
from typing import Any

from fdloc.errors import listing

FORMAT = 1
NOTED_PEAK_FACTOR = 1.25  # above which the answer says how much larger the peak was
NOTED_FREQUENCY_RATIO = 1.02  # highest over lowest, above which it says that the frequency moves


def _three_digits(value: float) -> str:
    """Rounded to three significant digits, and written as 1230 and not as 1.23e+03."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:g}"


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
    evidence supports one, and ``unit`` names a measured generating unit that is the source.
    """

    kind: str | None
    group: list[str]
    beyond: str | None = None
    unit: str | None = None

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
class Oscillation:
    """One oscillation. Its fields are described in docs/locating.md."""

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

    def answer(self) -> str:
        """The answer in one line."""
        if self.glitch:
            found = f"a recorder's periodic glitch, largest at bus {self.largest_bus}"
            return f"{self.frequency_hz:.3f} Hz: {found}. It has no source in the grid."
        places = " and ".join(source.place() for source in self.sources) or "not found"
        found = f"sources {places}" if len(self.sources) > 1 else f"source {places}"
        if self.tie:
            found = f"buses {listing(self.sources[0].group, 6)} tie for the largest swing"
        elif self.outside:
            found = f"source outside the observed area, beyond line {listing(self.outside, 4)}"
        confidence = "Confident" if self.confident else "Not confident"
        return f"{self.frequency_hz:.3f} Hz: {found}. {confidence}."

    def size(self) -> str:
        """When it lasted, and how large it was."""
        when = f"From {self.start_s:.0f} s to {self.end_s:.0f} s"
        if len(self.episodes) > 1:
            when += f", in {len(self.episodes)} episodes"
        by_unit = {
            " MW": self.p_mw,
            " Mvar": self.q_mvar,
            "% of the voltage": self.voltage_percent,
            f" mHz (bus {self.largest_bus})": 2000 * self.amplitude_hz,
        }
        sizes = [_three_digits(size) + unit for unit, size in by_unit.items() if size is not None]
        text = f"{when}. Largest swings, peak to peak: {', '.join(sizes)}."
        if self.peak_factor > NOTED_PEAK_FACTOR:
            text += f" At its height it was {self.peak_factor:.1f} times that."
        return text

    def sentences(self) -> list[str]:
        """The answer, then what qualifies it."""
        lines = [self.answer(), *self.doubts]
        if self.next_measurement:
            lines.append(f"The measurement that would best settle it is {self.next_measurement}.")
        lines += [*self.remarks, self.size()]
        steps = [segment["frequency_hz"] for segment in self.track]
        if max(steps) > NOTED_FREQUENCY_RATIO * min(steps):
            lines.append(f"Its frequency moves: {listing(f'{f:.3f}' for f in steps)} Hz.")
        if self.harmonics_hz:
            lines.append(f"Harmonics (Hz): {listing(f'{f:.2f}' for f in self.harmonics_hz)}.")
        return lines

    def in_brief(self) -> str:
        """A few words, for an oscillation that is set apart."""
        what = "a recorder's glitch" if self.glitch else f"{2000 * self.amplitude_hz:.2g} mHz"
        return f"{self.frequency_hz:.3f} Hz ({what}, bus {self.largest_bus})"


@dataclass(frozen=True)
class Result:
    """The oscillations of a recording, strongest first, and all that was repaired or assumed.

    ``starter_map`` is a channel map to complete, as CSV, if any channels are ``unmatched``.
    """

    oscillations: list[Oscillation]
    method: str
    recording: str
    network: str | None
    repairs: list[str]
    assumptions: list[str]
    unmatched: list[str]
    starter_map: str | None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``fdloc locate --json`` prints it."""
        return {"format": FORMAT} | asdict(self)

    @property
    def main(self) -> list[Oscillation]:
        """The oscillations that matter; or, if none does, the first."""
        return [o for o in self.oscillations if not (o.minor or o.glitch)] or self.oscillations[:1]

    def set_apart(self) -> str:
        """A sentence on the oscillations that are not `main`, or "" if there are none."""
        rest = [oscillation.in_brief() for oscillation in self.oscillations[len(self.main) :]]
        return f"Also seen, but far too small to matter: {listing(rest, 6)}." if rest else ""

    def __str__(self) -> str:
        lines = [] if self.oscillations else ["No sustained oscillation was found."]
        for oscillation in self.main:
            answer, *rest = oscillation.sentences()
            if oscillation.flows and self.network is None:
                flows = (f"{f.line} ({f.energy:+.2f})" for f in oscillation.flows[:4])
                rest.append(f"Energy leaving its bus: {', '.join(flows)}.")
            elif oscillation.ranking:
                ranking = (f"{c.bus} ({c.score:.2f})" for c in oscillation.ranking[:4])
                rest.append(f"Ranking: {', '.join(ranking)}.")
            lines += [answer, *(f"  {line}" for line in rest)]
        if others := self.set_apart():
            lines.append(others)
        if self.unmatched:
            lines.append(f"Unmatched channels: {listing(self.unmatched)}.")
        lines.append(f"Method: {self.method}.")
        return "\n".join(lines)
