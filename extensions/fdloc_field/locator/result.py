"""What `locate` returns: for programs (`to_dict`) and for people (`str`)."""

from dataclasses import asdict, dataclass, field
from typing import Any

from fdloc.compat import keep_former_names
from fdloc.errors import listing
from fdloc_field.locator import methods, wording
from fdloc_field.locator.findings import WELL_DAMPED, Finding, Mode

keep_former_names(__name__)

FORMAT = 1
QUIET = "Nothing that matters was found."
MOST_SET_APART = 6  # minor oscillations that are named
MOST_TOLD = 4  # ring-downs, with a sentence each


@dataclass(frozen=True)
class Oscillation(Finding):
    """One oscillation. docs/locating.md#the-result-format-1 describes every field.

    Attributes:
        frequency_hz: that of its fundamental.
        nature: "forced", which includes a limit cycle; "natural"; or "unclear".
        sources: the buses that we claim, in the order of their effects. Only a forced oscillation
            has any.
        guesses: at a further source; or at the source, if the nature is unclear.
        chances: the probabilities that it is "forced", "natural", "noise" or an "artefact".
        ranking: up to 50 buses, by falling score.
        confident: True if it is surely forced, and there are no ``doubts`` about its sources.
        doubts: what speaks against the answer, in sentences.
        start_s, end_s: when it lasted, in seconds from the start of the recording.
        amplitude_hz, largest_bus: the largest amplitude of a bus frequency, and where it is.
        flows: its energy and size on each measured line.
        minor: True if it is too small to matter, or is a side effect of another.
        minor_because: which of the two, in words.
        action: what to do next, in words.
    """

    def answer(self) -> str:
        """The answer in one line."""
        return wording.headline(self)

    def size(self) -> str:
        """When it lasted, and how large it was."""
        return f"{wording.when(self)} {wording.size(self)}"

    def sentences(self) -> list[str]:
        """The answer; what, when, how large and what to do next; and then what qualifies that."""
        return [self.answer(), *wording.summary(self).values(), *wording.caveats(self)]

    def in_brief(self) -> str:
        """A few words, for an oscillation that is set apart."""
        return wording.in_brief(self)


@dataclass(frozen=True)
class Result:
    """What `locate` returns. Printing it gives the answer in words.

    Attributes:
        oscillations: those that matter, the most severe first, and then the minor ones.
        method, recording, network: the names of what was used.
        repairs: all that reading the recording repaired or left out, in sentences.
        assumptions: all that the model assumed, in sentences.
        unmatched: the channels that could not be used.
        starter_map: if there are any, a channel map to complete, as CSV text.
        modes: the ring-downs and the ambient modes.
        thresholds: the `Thresholds` that were used, by name.
        unused: every column of the recording that played no part, with the reason.
    """

    oscillations: list[Oscillation]
    method: str
    recording: str
    network: str | None
    repairs: list[str]
    assumptions: list[str]
    unmatched: list[str]
    starter_map: str | None
    modes: list[Mode] = field(default_factory=list)
    thresholds: dict[str, float] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``fdloc locate --json`` prints it."""
        return {"format": FORMAT} | asdict(self)

    @property
    def main(self) -> list[Oscillation]:
        """The oscillations that matter. On a quiet grid there are none."""
        return [one for one in self.oscillations if not (one.minor or one.glitch)]

    def reported(self) -> list[Oscillation]:
        """The oscillations that the text names: all but the least of many minor ones."""
        minor = [one for one in self.oscillations if one.minor]
        return [one for one in self.oscillations if not one.minor] + minor[:MOST_SET_APART]

    def set_apart(self) -> str:
        """A sentence on the minor oscillations, or "" if there are none."""
        rest = [one.in_brief() for one in self.oscillations if one.minor]
        return f"Also seen, but minor: {listing(rest, MOST_SET_APART)}." if rest else ""

    def __str__(self) -> str:
        return "\n".join(lines(self))


def _is_told(mode: Mode) -> bool:
    """Whether a mode gets a sentence: it is a large ring-down, and no side effect of a forcing."""
    return mode.kind == "ring-down" and mode.minor_because in ("", WELL_DAMPED)


def ring_downs(result: Result) -> list[str]:
    """A sentence on each large ring-down, up to `MOST_TOLD`."""
    return [wording.ring_down(mode) for mode in filter(_is_told, result.modes)][:MOST_TOLD]


def artefacts(result: Result) -> list[str]:
    """A sentence on each artefact that would matter if it were real."""
    large = [one for one in result.oscillations if one.glitch and not one.minor]
    return [f"{one.answer()} {one.evidence} {one.action}" for one in large]


def opening(result: Result) -> list[str]:
    """What is said first if no oscillation matters."""
    if result.main:
        return []
    return [
        "No sustained oscillation that matters was found."
        if any(not mode.minor for mode in result.modes)
        else QUIET
    ]


def other_modes(result: Result) -> str:
    """A sentence on the modes that have none of their own, or "" if there are none."""
    told = list(filter(_is_told, result.modes))[:MOST_TOLD]
    modes = [
        f"{mode.frequency_hz:.2f} Hz ({mode.kind}, {mode.damping_percent:.1f}%)"
        for mode in result.modes
        if mode not in told and (mode.minor or mode.kind == "ring-down")
    ]
    return f"Natural modes, with their damping: {listing(modes, 4)}." if modes else ""


def lines(result: Result) -> list[str]:
    """The whole result, as the terminal shows it."""
    found = opening(result)
    for one in result.main:
        details = [f"{title}: {text}" for title, text in wording.summary(one).items()]
        details += [*wording.caveats(one), *wording.leading_places(one, result.network is not None)]
        found += [one.answer(), *(f"  {line}" for line in details)]
    found += [*ring_downs(result), *artefacts(result), result.set_apart(), other_modes(result)]
    if result.unmatched:
        found.append(f"Unmatched channels: {listing(result.unmatched)}.")
    if others := [name for name in result.unused if name not in result.unmatched]:
        found.append(f"Not used: {listing(others)}.")
    return [*filter(None, found), f"Method: {methods.label(result.method)}."]
