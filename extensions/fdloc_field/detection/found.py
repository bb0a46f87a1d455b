"""What the detector finds: oscillations and modes, made of segments."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.nature import Pole
from fdloc_field.detection.phasors import Phasors, measure
from fdloc_field.detection.settings import SETTINGS
from fdloc_field.signals import Signals

FORCED, NATURAL, UNCLEAR = "forced", "natural", "unclear"


@dataclass(frozen=True, eq=False)
class Segment:
    """Frames ``first`` to ``last`` of an oscillation or of its harmonic of this ``order``, over
    which its frequency changes little."""

    signals: Signals
    envelope: Envelope
    first: int
    last: int
    order: int = 1

    @cached_property
    def frequency_hz(self) -> float:
        """The mean frequency."""
        omega = self.order * self.envelope.omega(self.first, self.last)
        return omega * self.signals.rate_hz / (2 * np.pi)

    @cached_property
    def window(self) -> tuple[int, int]:
        """The frames that the phasors are measured in: all, or the strongest part of many."""
        longest = (
            SETTINGS.phasor_cycles * self.order * self.signals.rate_hz / abs(self.frequency_hz)
        )
        size = int(min(self.last - self.first, longest))
        total = np.append(0, np.cumsum(self.envelope.amplitude[self.first : self.last] ** 2))
        start = self.first + int(np.argmax(total[size:] - total[:-size]))
        return start, start + size

    @cached_property
    def phasors(self) -> Phasors:
        """Every channel's complex amplitude."""
        return measure(
            self.signals, self.envelope.carrier(*self.window, self.order), self.window[0]
        )

    def amplitude_factors(self) -> tuple[float, float]:
        """The median and the peak amplitude, each over that at which the phasors were measured."""
        first, last = self.window
        amplitude = self.envelope.amplitude
        measured = np.average(amplitude[first:last], weights=np.hanning(last - first)) or 1.0
        whole = amplitude[self.first : self.last]
        return float(np.median(whole) / measured), float(whole.max() / measured)


@dataclass(frozen=True, eq=False)
class Detection:
    """One oscillation or mode.

    Attributes:
        track: the segments of its fundamental, in order of time.
        surprise: the detector's statistic.
        steadiness: the chance that a natural mode would be as steady.
        is_burst: whether it stands out against its frequency's level at other times.
        pole: of a natural mode, which is a ring-down if it is a burst, and else ambient.
        harmonics: a segment for each multiple that is locked to it in phase.
        sustained: false only for a frequency that the user gave, and that does not stand out.
        glitch_hz: how often a recorder glitches, if that is the cause; else None.
    """

    track: list[Segment]
    surprise: float
    steadiness: float = 1.0
    is_burst: bool = False
    pole: Pole | None = None
    harmonics: list[Segment] = field(default_factory=list)
    sustained: bool = True
    glitch_hz: float | None = None

    @property
    def nature(self) -> str:
        """`FORCED`, `NATURAL` or `UNCLEAR`."""
        is_steady = self.steadiness < SETTINGS.significance
        return NATURAL if self.pole else FORCED if is_steady else UNCLEAR

    @property
    def is_ambient(self) -> bool:
        """Whether it is a mode that noise drives."""
        return bool(self.pole and not self.is_burst)

    def repeats(self, other: "Detection") -> bool:
        """Whether it is the other's glitch again, or a mode that cannot be told from the other: at
        the same time, and within a bin or a mode's half-width of it. An event does not repeat an
        ambient mode."""
        if not self.pole:
            return bool(self.glitch_hz and other.glitch_hz)
        own, its = self.main, other.main
        shared = min(own.last, its.last) - max(own.first, its.first)
        if shared <= 0 or self.is_ambient != other.is_ambient:
            return False
        its_pole = other.pole or Pole(its.envelope.omega(its.first, its.last), 0.0)
        width = max(self.pole.decay, its_pole.decay, 2 * np.pi / shared)
        return abs(self.pole.omega - its_pole.omega) < width

    @cached_property
    def main(self) -> Segment:
        """The segment of the fundamental with the most energy."""
        return max(self.track, key=lambda s: np.sum(s.envelope.amplitude[s.first : s.last] ** 2))

    def main_and_harmonic(self) -> list[Segment]:
        """The main segment, and its strongest harmonic below half the frame rate, if any."""
        unaliased = [s for s in self.harmonics if s.frequency_hz < s.signals.rate_hz / 2]
        return [self.main, *unaliased[:1]]

    @property
    def clearest(self) -> Segment:
        """The clearer of `main_and_harmonic`. Notebooks of earlier releases use it."""
        return max(self.main_and_harmonic(), key=lambda segment: segment.phasors.clarity())

    def episodes(self) -> list[tuple[int, int]]:
        """The first and last frame of each time that it was on."""
        edges = {s.first for s in self.track} ^ {s.last for s in self.track}
        return list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=True))
