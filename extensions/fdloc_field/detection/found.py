"""What the detector finds: oscillations, made of stretches."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdloc_field.detection import follow
from fdloc_field.detection.follow import Course
from fdloc_field.detection.phasors import Phasors, measure
from fdloc_field.signals import VOLTAGES, Signals

MEASURED_S, MEASURED_CYCLES = 200.0, 60  # phasors come from the strongest part, of at most this


@dataclass(frozen=True, eq=False)
class Stretch:
    """Frames ``first`` to ``last`` of an oscillation or of its harmonic of this ``order``, over
    which its frequency changes little."""

    signals: Signals
    course: Course
    first: int
    last: int
    order: int = 1

    @cached_property
    def window(self) -> tuple[int, int]:
        """The frames that the phasors are measured in."""
        course, length = self.course, self.last - self.first
        longest_s = max(
            MEASURED_S, MEASURED_CYCLES / abs(course.frequency_hz(self.first, self.last))
        )
        size = min(length, int(longest_s * course.rate_hz))
        total = np.append(0, np.cumsum(course.amplitude[self.first : self.last] ** 2))
        start = self.first + int(np.argmax(total[size:] - total[: length - size + 1]))
        return start, start + size

    @cached_property
    def phasors(self) -> Phasors:
        """Every channel's complex amplitude."""
        phase = self.order * follow.carrier_phase(self.course, *self.window)
        return measure(self.signals, phase, self.window[0])

    @cached_property
    def frequency_hz(self) -> float:
        """The mean frequency of the whole stretch."""
        if self.window == (self.first, self.last):
            return self.phasors.s.imag / (2 * np.pi)
        return self.order * self.course.frequency_hz(self.first, self.last)

    def common(self, frames: slice) -> tuple[int, int] | None:
        """The frames that it shares with others, if they are a third of the shorter of the two."""
        first, last = max(self.first, frames.start), min(self.last, frames.stop)
        shorter = min(self.last - self.first, frames.stop - frames.start)
        return (first, last) if last - first > max(shorter / 3, 3) else None

    @property
    def energy(self) -> float:
        """The sum of the squared amplitudes, in the beam's own unit."""
        return float(np.sum(self.course.amplitude[self.first : self.last] ** 2))

    def amplitude_factors(self) -> tuple[float, float]:
        """The root mean square and the peak of the stretch's amplitude, each over the amplitude at
        which the phasors were measured."""
        first, last = self.window
        amplitude = self.course.amplitude
        measured = np.average(amplitude[first:last], weights=np.hanning(last - first)) or 1.0
        whole = amplitude[self.first : self.last]
        return float(np.mean(whole**2) ** 0.5 / measured), float(whole.max() / measured)

    def clarity(self) -> float:
        """The voltages' power over their neighbours', between the best and the average channel."""
        found = self.phasors.select(self.phasors.of(*VOLTAGES))
        ratio = abs(found.values) ** 2 / (
            found.noise() ** 2 + 1e-7 * abs(found.values) ** 2 + 1e-300
        )
        return float(np.sqrt(ratio.max() * ratio.mean())) if len(ratio) else 0.0


@dataclass(eq=False)
class Detection:
    """One oscillation.

    Attributes:
        track: the stretches of its fundamental, in order of time.
        harmonics: a stretch for each multiple that was found.
        surprise: the detector's statistic.
        ratios: each channel's power at its frequency, over the ambient.
        sustained: false only for a frequency that the user gave, and that does not stand out.
        glitch_hz: how often a recorder glitches, if that is the cause; else None.
    """

    track: list[Stretch]
    surprise: float
    ratios: np.ndarray
    harmonics: list[Stretch] = field(default_factory=list)
    sustained: bool = True
    glitch_hz: float | None = None

    @property
    def main(self) -> Stretch:
        """The stretch of the fundamental with the most energy."""
        return max(self.track, key=lambda stretch: stretch.energy)

    @cached_property
    def clearest(self) -> Stretch:
        """The stretch to locate from."""
        below_half = [
            s for s in self.harmonics if s.order * self.main.frequency_hz < s.course.rate_hz / 2
        ]
        return max([self.main, *below_half[:4]], key=Stretch.clarity)

    def episodes(self) -> list[tuple[int, int]]:
        """The first and last frame of each time that it was on."""
        found: list[tuple[int, int]] = []
        for stretch in self.track:
            brief = max(stretch.course.span / 2, 0.05 * (stretch.last - stretch.first))
            if found and stretch.first - found[-1][1] < brief:
                found[-1] = found[-1][0], max(stretch.last, found[-1][1])
            else:
                found.append((stretch.first, stretch.last))
        return found
