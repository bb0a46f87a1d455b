"""What `locate` returns: for programs (`to_dict`) and for people (`str`)."""

from dataclasses import asdict, dataclass, field
from typing import Any

from fdloc.compat import keep_former_names
from fdloc.errors import listing
from fdloc_field.locator import wording
from fdloc_field.locator.findings import Finding, Mode

keep_former_names(__name__)

FORMAT = 1
QUIET = "Nothing that matters was found."


@dataclass(frozen=True)
class Oscillation(Finding):
    """One oscillation. docs/locating.md#the-result-format-1 describes every field.

    Attributes:
        frequency_hz: that of its fundamental.
        nature: "forced", which includes a limit cycle; "natural"; or "unclear".
        sources: the buses that are named, in the order of their effects.
        ranking: up to 50 buses, by falling score.
        confident: True if a source is named, and there are no ``doubts``.
        doubts: what speaks against the answer, in sentences.
        start_s, end_s: when it lasted, in seconds from the start of the recording.
        amplitude_hz, largest_bus: the largest amplitude of a bus frequency, and where it is.
        flows: its energy and size on each measured line.
        minor: True if it is too small to matter, or is a side effect of another.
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

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``fdloc locate --json`` prints it."""
        return {"format": FORMAT} | asdict(self)

    @property
    def main(self) -> list[Oscillation]:
        """The oscillations that matter. On a quiet grid there are none."""
        return [one for one in self.oscillations if not (one.minor or one.glitch)]

    def set_apart(self) -> str:
        """A sentence on the oscillations that are not in ``main``, or "" if there are none."""
        rest = [oscillation.in_brief() for oscillation in self.oscillations[len(self.main) :]]
        return f"Also seen, but minor: {listing(rest, 6)}." if rest else ""

    def __str__(self) -> str:
        return "\n".join(lines(self))


def ring_downs(result: Result) -> list[str]:
    """A sentence on each ring-down that matters."""
    return [
        wording.ring_down(mode)
        for mode in result.modes
        if mode.kind == "ring-down" and not mode.minor
    ]


def opening(result: Result) -> list[str]:
    """What is said first if no oscillation matters."""
    if result.main:
        return []
    return ["No sustained oscillation that matters was found." if ring_downs(result) else QUIET]


def other_modes(result: Result) -> str:
    """A sentence on the modes that do not matter, or "" if there are none."""
    modes = [
        f"{mode.frequency_hz:.2f} Hz ({mode.kind}, {mode.damping_percent:.1f}%)"
        for mode in result.modes
        if mode.minor
    ]
    return f"Natural modes, with their damping: {listing(modes, 4)}." if modes else ""


def lines(result: Result) -> list[str]:
    """The whole result, as the terminal shows it."""
    found = opening(result)
    for one in result.main:
        details = [f"{title}: {text}" for title, text in wording.summary(one).items()]
        details += [*wording.caveats(one), *wording.leading_places(one, result.network is not None)]
        found += [one.answer(), *(f"  {line}" for line in details)]
    found += [*ring_downs(result), result.set_apart(), other_modes(result)]
    if result.unmatched:
        found.append(f"Unmatched channels: {listing(result.unmatched)}.")
    return [*filter(None, found), f"Method: {result.method}."]
