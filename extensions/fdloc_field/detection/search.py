"""From tested lines to oscillations: each is a known one again, a harmonic, new, or nothing."""

from dataclasses import dataclass, field, replace

import numpy as np

from fdloc_field.detection import follow, surprise
from fdloc_field.detection.found import Detection, Stretch
from fdloc_field.detection.glitch import glitch_hz
from fdloc_field.detection.lines import Line, judge
from fdloc_field.detection.scan import FEWEST_CYCLES
from fdloc_field.masks import runs
from fdloc_field.signals import Signals

FALSE_ALARMS = 0.01  # the stated chance that a record of ambient noise gives an oscillation
LOOKS = 25  # at each cell, in effect; set so that the development bank's ambient keeps that rate
STEADY_ENOUGH = 2.0  # a surprise; a transient has contrast too
PROMISING_RATIO = 50.0  # for a line that has failed, to be judged by its course too
NEARBY_S, NEARBY_CYCLES = 400.0, 200
SEEN_RATIO = 6.0
MOST_EPISODES = 200
MOST_ALIASED_ORDER = 7


def threshold(cells: int) -> float:
    """The surprise that ambient noise exceeds in one of these cells with chance `FALSE_ALARMS`."""
    return float(np.log(max(cells, 10) * LOOKS / FALSE_ALARMS))


@dataclass
class Search:
    """The oscillations so far. ``x`` is the prepared channels x frames, and ``calm`` marks the
    frames without a fault. A ``surprise`` above the ``threshold`` is an oscillation."""

    signals: Signals
    x: np.ndarray
    calm: np.ndarray
    threshold: float
    detections: list[Detection] = field(default_factory=list)
    ring_downs: list[Stretch] = field(default_factory=list)
    failed: list[Stretch] = field(default_factory=list)

    def consider(self, line: Line) -> None:
        """Account for one more line."""
        known = [
            *self.ring_downs,
            *(stretch for found in self.detections for stretch in found.track),
        ]
        if any(self._covers(stretch, line) for stretch in known) or self._join_as_harmonic(line):
            return
        is_promising = line.ratio > PROMISING_RATIO and not any(
            self._covers(s, line) for s in self.failed
        )
        passes = line.surprise > self.threshold or (is_promising and self._passes_nearby(line))
        if passes and (found := self._followed(line)):
            self._add(found)

    def _passes_nearby(self, line: Line) -> bool:
        """Whether a line passes in its surroundings, and so is worth following further."""
        reach = int(max(NEARBY_S, NEARBY_CYCLES / line.frequency_hz) * self.signals.rate_hz)
        first, last = max(line.frames.start - reach, 0), line.frames.stop + reach
        if last - first > len(self.calm) / 2:
            return True
        signals = replace(self.signals, rates=self.signals.rates[first:last])
        nearby = Search(signals, self.x[:, first:last], self.calm[first:last], self.threshold)
        frames = slice(line.frames.start - first, line.frames.stop - first)
        return nearby._followed(replace(line, frames=frames)) is not None

    def _covers(self, stretch: Stretch, line: Line) -> bool:
        """Whether a line is this stretch, or one of the sidebands that its changes make.

        A sideband has the stretch's own shape over the channels, and another source's line has not.
        """
        if not (common := stretch.common(line.frames)):
            return False
        course = stretch.course
        apart_hz = abs(course.frequency_hz(*common) - line.frequency_hz)
        if apart_hz < 1.5 * line.bin_hz:
            return True
        if apart_hz > max(3 * course.rate_hz / course.span, 0.15 * line.frequency_hz):
            return False
        window, scale = slice(*stretch.window), np.sqrt(line.band.levels())
        kernel = np.hanning(window.stop - window.start) * np.exp(-1j * course.phase[window])
        own = self.x[:, window] @ kernel.astype(np.complex64) / scale
        other = line.band.values[:, line.band.centre] / scale
        left = other - own * np.vdot(own, other) / np.vdot(own, own)
        return bool(np.vdot(left, left).real < 0.05 * np.vdot(other, other).real + 0.3 * line.ratio)

    def _join_as_harmonic(self, line: Line) -> bool:
        """Add the line to the oscillation whose multiple it is, directly or as an alias."""
        for found, stretch in ((d, stretch) for d in self.detections for stretch in d.track):
            order = _order(stretch, line.frequency_hz, line.frames)
            if order and _is_seen_with(found, line.band.ratios()):
                if line.surprise > self.threshold and order not in [
                    s.order for s in found.harmonics
                ]:
                    found.harmonics.append(replace(stretch, order=order))
                return True
        return False

    def _surprise_of(self, episode: Stretch) -> float:
        """The surprise of an episode: as a line in its own window, or by its course."""
        course, rate_hz, first, last = (
            episode.course,
            self.signals.rate_hz,
            episode.first,
            episode.last,
        )
        step, margin = max(course.span // 2, 1), course.span // 3
        spaced = slice(first + margin * (first > 0), last - margin * (last < len(self.calm)), step)
        by_course = surprise.of_steadiness(
            course.amplitude[spaced], course.phase[spaced], step / rate_hz
        )
        reach = 100 * course.span
        before, after = (
            (max(first - reach, 0), first - margin),
            (last + margin, min(last + reach, len(self.calm))),
        )
        off = max(before, after, key=lambda frames: frames[1] - frames[0])
        if by_course > STEADY_ENOUGH and off[1] - off[0] > margin:
            ratio = follow.contrast(course, first, last, off)
            by_course += surprise.of_contrast(ratio, (off[1] - off[0]) / rate_hz, step / rate_hz)
        by_course -= np.log1p(max(by_course, 0))  # Fisher's rule for a sum of two surprises
        frequency_hz = float(np.clip(course.frequency_hz(*episode.window), 1e-3, rate_hz / 2))
        return max(by_course, judge(self.x, frequency_hz, *episode.window, rate_hz).surprise)

    def _followed(self, line: Line) -> Detection | None:
        """Follow a line through the record, and judge it on its whole course."""
        rate_hz = self.signals.rate_hz
        course = follow.follow(self.x, line.band, line.ratio, line.frames, rate_hz)
        shortest = min(FEWEST_CYCLES / line.frequency_hz * rate_hz, 0.8 * len(self.calm))
        episodes = [
            Stretch(self.signals, course, a, b)
            for a, b in follow.episodes(course)
            if b - a >= shortest
        ]
        episodes.sort(key=lambda episode: -episode.energy)
        if not (own := next((e for e in episodes if e.common(line.frames)), None)):
            return None
        if follow.rings_down(course, own.first, own.last):
            self.ring_downs.append(own)
            return None
        best = line.surprise if line.surprise > self.threshold else self._surprise_of(own)
        if best <= self.threshold:
            self.failed.append(own)
            return None
        # The frequency is known now, so another episode need only stand out among the episodes.
        others = [episode for episode in episodes[:MOST_EPISODES] if episode is not own]
        enough = np.log(max(len(others), 1) / FALSE_ALARMS)
        kept = [
            e
            for e in others
            if not follow.rings_down(course, e.first, e.last) and self._surprise_of(e) > enough
        ]
        track = [
            Stretch(self.signals, course, *self._calmest(*part))
            for episode in sorted([own, *kept], key=lambda episode: episode.first)
            for part in follow.steady_parts(course, episode.first, episode.last)
        ]
        ratios = line.band.ratios()
        loud = np.argsort(-ratios)[: max(np.sum(ratios > max(ratios.max() / 30, 15)), 1)]
        pmus = self.signals.channels["bus"].iloc[loud].nunique()
        loudest = [at for at in loud[:5] if ratios[at] >= ratios.max() / 3]
        found = Detection(track, best, ratios)
        found.glitch_hz = glitch_hz(
            self.x[loudest, slice(*own.window)], pmus, found.main.frequency_hz, rate_hz
        )
        return found

    def _calmest(self, first: int, last: int) -> tuple[int, int]:
        """Without a fault near either end, which would spoil the phasors."""
        starts, stops = runs(self.calm[first:last])
        if (
            not len(starts)
            or last - first > 300 * self.signals.rate_hz
            or (stops - starts).max() < (last - first) / 2
        ):
            return first, last
        longest = np.argmax(stops - starts)
        return first + int(starts[longest]), first + int(stops[longest])

    def _add(self, new: Detection) -> None:
        """Add an oscillation, unless following it has led back to a known one."""
        main = new.main
        for known in self.detections:
            if new.glitch_hz and known.glitch_hz:
                known.glitch_hz = min(new.glitch_hz, known.glitch_hz)
                return
            for stretch in known.track:
                if common := stretch.common(slice(main.first, main.last)):
                    apart_hz = stretch.course.frequency_hz(*common) - main.course.frequency_hz(
                        *common
                    )
                    if abs(apart_hz) < self.signals.rate_hz / (common[1] - common[0]):
                        return
        self.detections.append(new)

    def finished(self) -> list[Detection]:
        """The oscillations, with any that was found before its fundamental joined to that."""
        kept: list[Detection] = []
        for found in sorted(self.detections, key=lambda found: found.main.frequency_hz):
            main = found.main
            for low in kept:
                order = _order(low.main, main.frequency_hz, slice(*main.window))
                if order and _is_seen_with(low, found.ratios):
                    low.glitch_hz = low.glitch_hz or found.glitch_hz
                    low.harmonics = [s for s in low.harmonics if s.order != order]
                    low.harmonics.insert(0, replace(low.main, order=order))
                    break
            else:
                kept.append(found)
        return kept


def _is_seen_with(fundamental: Detection, ratios: np.ndarray) -> bool:
    """Whether a line with these power ratios shows in the channels that show the fundamental.
    One that does not is a multiple by chance."""
    loudest = np.argsort(-ratios)[:3]
    return bool(fundamental.ratios[loudest].max() > min(SEEN_RATIO, fundamental.ratios.max() / 2))


def _order(stretch: Stretch, frequency_hz: float, frames: slice) -> int:
    """Which harmonic of the stretch a frequency in these frames is, or 0 if it is none."""
    if not (common := stretch.common(frames)):
        return 0
    course, half_hz = stretch.course, stretch.course.rate_hz / 2
    low_hz = max(course.frequency_hz(*common), 0.01)
    orders = np.arange(2, int(max(half_hz / low_hz, MOST_ALIASED_ORDER)) + 1)
    seen_hz = abs((orders * low_hz + half_hz) % course.rate_hz - half_hz)
    # A wandering fundamental spreads each harmonic by its order times as much.
    step = max(course.span // 2, 1)
    turns = (
        np.diff(course.phase[common[0] : common[1] : step]) if common[1] - common[0] > step else [0]
    )
    spread_hz = np.std(turns) / (2 * np.pi) * course.rate_hz / step
    bin_hz = course.rate_hz / (frames.stop - frames.start)
    slack_hz = np.minimum(0.75 * bin_hz + orders * spread_hz, low_hz / 2)
    fitting = orders[abs(seen_hz - frequency_hz) < slack_hz]
    return int(fitting[0]) if len(fitting) else 0
