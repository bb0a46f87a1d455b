"""What the detector finds: oscillations and modes, made of segments."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdloc.compat import keep_former_members, keep_former_names
from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.odds import AMBIENT, NATURAL, RING_DOWN, Odds, Pole
from fdloc_field.detection.phasors import Phasors, measure
from fdloc_field.detection.settings import SETTINGS, Settings
from fdloc_field.signals import Signals

keep_former_names(__name__)


@dataclass(frozen=True, eq=False)
class Segment:
    """Frames ``first`` to ``last`` of an oscillation or of its harmonic of this ``order``, over
    which its frequency changes little."""

    signals: Signals
    envelope: Envelope
    first: int
    last: int
    order: int = 1
    settings: Settings = SETTINGS

    @cached_property
    def frequency_hz(self) -> float:
        """The mean frequency."""
        omega = self.order * self.envelope.omega(self.first, self.last)
        return omega * self.signals.rate_hz / (2 * np.pi)

    @cached_property
    def window(self) -> tuple[int, int]:
        """The frames that the phasors are measured in: all, or the strongest part of many. Too few
        are widened, until their spectrum has a bin beyond the guard to measure the noise in."""
        longest = (
            self.settings.phasor_cycles * self.order * self.signals.rate_hz / abs(self.frequency_hz)
        )
        size = int(min(self.last - self.first, longest))
        total = np.append(0, np.cumsum(self.envelope.amplitude[self.first : self.last] ** 2))
        start = self.first + int(np.argmax(total[size:] - total[:-size]))
        widened = max(size, 4 * (self.settings.guard_bins + 1))
        start = max(min(start - (widened - size) // 2, len(self.signals.rates) - widened), 0)
        return start, start + widened

    @cached_property
    def phasors(self) -> Phasors:
        """Every channel's complex amplitude."""
        carrier = self.envelope.carrier(*self.window, self.order, self.settings)
        return measure(self.signals, carrier, self.window[0], self.settings)

    def amplitude_factors(self) -> tuple[float, float]:
        """The median and the peak amplitude, each over that at which the phasors were measured."""
        first, last = self.window
        amplitude = self.envelope.amplitude
        measured = np.average(amplitude[first:last], weights=np.hanning(last - first)) or 1.0
        whole = amplitude[self.first : self.last]
        return float(np.median(whole) / measured), float(whole.max() / measured)


@keep_former_members
@dataclass(frozen=True, eq=False)
class Detection:
    """One oscillation or mode.

    Attributes:
        track: the segments of its fundamental, in order of time.
        surprise: the detector's statistic.
        odds: of its explanations.
        is_burst: whether it stands out against its frequency's level at other times.
        harmonics: a segment for each multiple that is locked to it in phase.
        sustained: false only for a frequency that the user gave, and that does not stand out.
        glitch_hz: how often a recorder glitches, if that is the cause; else None.
        needs_support: it is so faint that it counts only if a network shows it to be forced.
    """

    track: list[Segment]
    surprise: float
    odds: Odds
    is_burst: bool = False
    harmonics: list[Segment] = field(default_factory=list)
    sustained: bool = True
    glitch_hz: float | None = None
    needs_support: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.odds, Odds):
            raise TypeError(f"The odds must be Odds, and not {self.odds!r}.")

    @property
    def nature(self) -> str:
        """As `Odds.nature`."""
        return self.odds.nature

    @property
    def pole(self) -> Pole | None:
        """That of a natural mode; else None."""
        return self.odds.poles[self.odds.best_natural] if self.nature == NATURAL else None

    @property
    def is_ambient(self) -> bool:
        """Whether it is a mode that noise drives."""
        return self.nature == NATURAL and self.odds.best_natural == AMBIENT

    @property
    def is_ring_down(self) -> bool:
        """Whether it is a mode that only dies away."""
        return self.nature == NATURAL and self.odds.best_natural == RING_DOWN

    def overlaps(self, other: "Detection") -> bool:
        """Whether the two are mostly on together, and within a bin or a mode's half-width."""
        own, its = self.main, other.main
        if own.signals.start_s != its.signals.start_s:  # a long gap lies between them
            return False
        shared = min(own.last, its.last) - max(own.first, its.first)
        poles = [
            one.pole or Pole(one.main.envelope.omega(one.main.first, one.main.last), 0.0)
            for one in (self, other)
        ]
        width = max(poles[0].decay, poles[1].decay, 2 * np.pi / max(shared, 1))
        shorter = min(own.last - own.first, its.last - its.first)
        return shared > shorter / 2 and abs(poles[0].omega - poles[1].omega) < width

    @cached_property
    def main(self) -> Segment:
        """The segment of the fundamental with the most energy."""
        return max(self.track, key=lambda s: np.sum(s.envelope.amplitude[s.first : s.last] ** 2))

    def main_and_harmonic(self) -> list[Segment]:
        """The main segment, and its strongest harmonic, if any."""
        return [self.main, *self.harmonics[:1]]

    def episodes(self) -> list[tuple[int, int]]:
        """The first and last frame of each time that it was on."""
        edges = {s.first for s in self.track} ^ {s.last for s in self.track}
        return list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=True))
