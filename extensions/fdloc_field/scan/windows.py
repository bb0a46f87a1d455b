"""The search, in windows that the clock fixes. So it makes no difference where the files are cut.

Each window is read with a margin on both sides, and searched as `locate` would. What may matter
becomes a *sighting*, which `events` then looks at more closely.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fdloc.errors import InputError
from fdloc_field.detection import NATURAL
from fdloc_field.detection.search import PeakFinder
from fdloc_field.detection.spectrogram import find_peaks
from fdloc_field.locator import Analysis
from fdloc_field.locator.findings import SMALL, WELL_DAMPED, Mode
from fdloc_field.locator.inputs import FEWEST_FRAMES
from fdloc_field.locator.result import Oscillation, Result
from fdloc_field.recording import from_export
from fdloc_field.scan import archive, screen
from fdloc_field.scan.archive import Reading, Stretch
from fdloc_field.scan.request import Request
from fdloc_field.scan.survey import reason
from fdloc_field.signals import Signals

#: A window is halved down to the usual length if it has many frames. With few, the detector cannot
#: tell a burst from its background. It is halved further if its values would take much memory.
LONGEST_WINDOW_S, USUAL_WINDOW_S, SHORTEST_WINDOW_S = 14400.0, 1800.0, 112.5
MANY_FRAMES, MOST_VALUES = 20_000, 7_000_000
MARGIN_SHARE = 1 / 30  # on each side, so that one window has much of an event on the border of two
MOST_TIME_CONSTANTS = 15  # of a ring-down; it falls to a millionth in 14
#: What a sighting is: an ambient mode, a ring-down, or an oscillation that may be forced.
AMBIENT, RING_DOWN, EVENT = "ambient", "ring-down", "event"


@dataclass(frozen=True)
class Window:
    """The seconds that a search answers for, and the ``stretch`` that it reads."""

    first_s: float
    last_s: float
    stretch: Stretch


@dataclass(frozen=True)
class Sighting:
    """One episode of an oscillation, in the timeline's seconds. Its frequency moves from
    ``low_hz`` to ``high_hz``, and ``window`` has the limits of the stretch that showed it."""

    kind: str
    first_s: float
    last_s: float
    low_hz: float
    high_hz: float
    severity: float
    window: tuple[float, float]


@dataclass
class Searched:
    """The outcome of a window.

    Attributes:
        covered: the first and the last second of each part that was searched.
        bus_seconds: how long each bus had valid data there.
        unused, notes: the channels that were not used, and what was judged or assumed.
        unreadable, may_pass: as in a `Reading`.
        failure: why the window could not be searched, or "".
    """

    sightings: list[Sighting] = field(default_factory=list)
    covered: list[tuple[float, float]] = field(default_factory=list)
    bus_seconds: dict[str, float] = field(default_factory=dict)
    unused: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    may_pass: bool = False
    failure: str = ""

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Searched":
        """The inverse of `dataclasses.asdict`."""
        sightings = [
            Sighting(**one | {"window": tuple(one["window"])}) for one in stored["sightings"]
        ]
        covered = [(first_s, last_s) for first_s, last_s in stored["covered"]]
        return replace(cls(**stored), sightings=sightings, covered=covered)


def _halved(whole: Stretch, first_s: float, length_s: float) -> Iterator[Window]:
    last_s = first_s + length_s
    if not (core := whole.within(first_s, last_s)).files:
        return
    is_long = length_s > USUAL_WINDOW_S and length_s * core.rate_hz > MANY_FRAMES
    if is_long or (length_s > SHORTEST_WINDOW_S and core.value_count() > MOST_VALUES):
        yield from _halved(whole, first_s, length_s / 2)
        yield from _halved(whole, first_s + length_s / 2, length_s / 2)
    else:
        margin_s = MARGIN_SHARE * length_s
        yield Window(first_s, last_s, whole.within(first_s - margin_s, last_s + margin_s))


def windows(whole: Stretch) -> list[Window]:
    """Those that have data, in order of time. The longest start at midnight, and every 4 hours."""
    near, size_s = defaultdict(list), LONGEST_WINDOW_S
    for file in whole.files:
        reached = {
            number
            for first_s, last_s in file.placed.spans
            for number in range(
                math.floor(first_s / size_s - MARGIN_SHARE),
                math.floor(last_s / size_s + 2 * MARGIN_SHARE) + 1,
            )
        }
        for number in reached:
            near[number].append(file)
    parts = ((n, Stretch(whole.first_s, whole.last_s, near[n])) for n in sorted(near))
    return [window for n, part in parts for window in _halved(part, n * size_s, size_s)]


class _OneThread(Analysis):
    """A scan's cores have a job each, and a second thread would only take memory."""

    def _finder(self, signals: Signals) -> PeakFinder:
        return partial(find_peaks, threads=1)


class _Screened(_OneThread):
    """An analysis that traces only the peaks which may matter."""

    def _finder(self, signals: Signals) -> PeakFinder:
        if self.frequency_hz:
            return super()._finder(signals)
        return partial(screen.peaks_that_may_matter, signals, self.thresholds, bool(self.grid))


def analysis_of(
    stretch: Stretch,
    request: Request,
    reading: Reading,
    name: str,
    kind: type[Analysis] = _OneThread,
) -> tuple[Analysis, float] | None:
    """A stretch's analysis, and the timeline's seconds at its first frame; or None if it has too
    few rows for one."""
    export = archive.read(stretch, request.rate_hz, reading)
    if not export or len(export.seconds) < FEWEST_FRAMES:
        return None
    options = request.channels, request.nominal_hz, request.rate_hz
    recording = from_export(export, name, *options, reading.notes)
    analysis = kind(
        recording, request.grid, frequency_hz=request.frequency_hz, thresholds=request.thresholds
    )
    return analysis, stretch.first_s + recording.first_s


def kind_of(one: Oscillation | Mode) -> str:
    """What its sighting is."""
    if isinstance(one, Mode):
        return RING_DOWN
    return AMBIENT if one.nature == NATURAL else EVENT


def _is_ring_down(mode: Mode) -> bool:
    """In a long record, an ambient mode's highest swell can pass for a ring-down. It then lasts for
    far more time constants than one could."""
    decay_per_s = 2 * np.pi * mode.frequency_hz * mode.damping_percent / 100
    return (
        mode.kind == "ring-down" and decay_per_s * (mode.end_s - mode.start_s) < MOST_TIME_CONSTANTS
    )


def candidates(result: Result) -> list[Oscillation | Mode]:
    """What an event can be: an oscillation that stands out and is no artefact, or a ring-down."""
    oscillations = [one for one in result.oscillations if one.surprise and not one.glitch]
    return [*oscillations, *filter(_is_ring_down, result.modes)]


def _may_matter(one: Oscillation | Mode) -> bool:
    """A side effect of one episode may stand alone in another, so only the size counts here. And
    it is that of one episode, so there is room below the threshold."""
    if isinstance(one, Mode):
        return one.minor_because not in (SMALL, WELL_DAMPED)
    return not one.minor or one.severity >= (screen.LEAST_SEVERITY if one.burst else 1)


def _sightings(one: Oscillation | Mode, zero_s: float, stretch: Stretch) -> Iterator[Sighting]:
    whole = {"start_s": one.start_s, "end_s": one.end_s, "frequency_hz": one.frequency_hz}
    episodes, track = (one.episodes, one.track) if isinstance(one, Oscillation) else ([whole], [])
    for episode in episodes:
        first_s, last_s = episode["start_s"], episode["end_s"]
        hz = [part["frequency_hz"] for part in track if first_s <= part["start_s"] < last_s]
        hz = hz if hz and kind_of(one) == EVENT else [one.frequency_hz]
        times = round(zero_s + first_s, 3), round(zero_s + last_s, 3)
        limits = stretch.first_s, stretch.last_s
        yield Sighting(kind_of(one), *times, min(hz), max(hz), one.severity, limits)


def _coverage(analysis: Analysis, zero_s: float, window: Window, found: Searched) -> None:
    """Fill in what was searched of the window itself, without its margins."""
    for part in analysis.stretches:
        start_s = zero_s + part.start_s
        first_s = max(start_s, window.first_s)
        last_s = min(start_s + len(part.rates) / part.rate_hz, window.last_s)
        if last_s <= first_s:
            continue
        found.covered.append((round(first_s, 3), round(last_s, 3)))
        frames = slice(*(round((t - start_s) * part.rate_hz) for t in (first_s, last_s)))
        valid = np.isfinite(part.rates[frames]).sum(axis=0)[part.of("angle")]
        for bus, count in zip(part.channels["bus"][part.of("angle")], valid.tolist(), strict=True):
            found.bus_seconds[bus] = round(found.bus_seconds.get(bus, 0) + count / part.rate_hz, 1)


def search(job: tuple[Window, Request]) -> dict[str, Any]:
    """A window's `Searched`, as plain data."""
    (window, request), reading = job, Reading()
    found = Searched(unreadable=reading.unreadable)
    try:
        name = window.stretch.within(window.first_s, window.last_s).files[0].path.name
        if analysed := analysis_of(window.stretch, request, reading, name, _Screened):
            analysis, zero_s = analysed
            result = analysis.result(request.method)
            large = filter(_may_matter, candidates(result))
            seen = (s for one in large for s in _sightings(one, zero_s, window.stretch))
            found.sightings = [
                s for s in seen if s.first_s < window.last_s and s.last_s > window.first_s
            ]
            _coverage(analysis, zero_s, window, found)
            routine = analysis.recording.routine_repairs
            found.notes = [note for note in result.repairs if note not in routine]
            found.unused = dict.fromkeys(reading.empty, "it holds no number") | result.unused
    except InputError as error:
        found.failure = reason(error)
    return asdict(replace(found, may_pass=reading.may_pass))
