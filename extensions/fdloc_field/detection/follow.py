"""Follow one oscillation through the record: its amplitude and phase, and when it is on."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import oaconvolve

from fdloc_field.detection.scan import FEWEST_CYCLES
from fdloc_field.detection.surprise import Band
from fdloc_field.masks import runs

SHORTEST_SPAN_S = 8.0  # of the smoothing, which must also keep other lines out
WANTED_RATIO = 60.0  # of the line's power to the ambient's, within one span
ON_SHARE = 0.25  # of its usual amplitude, above which an oscillation is on
REACH = 0.3  # how far its frequency may move, relatively
STEP = 0.04  # a relative change of frequency that starts a new stretch
LEAST_DAMPING = 0.004  # of a ring-down; a forced oscillation may fade more slowly


@dataclass(frozen=True, eq=False)
class Course:
    """An oscillation's ``amplitude`` and unwrapped ``phase`` at every frame, smoothed over ``span``
    frames, in the combination of channels that shows it best (the ``beam``). It is on above
    ``threshold``."""

    beam: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray
    span: int
    threshold: float
    rate_hz: float

    def frequency_hz(self, first: int, last: int) -> float:
        """The mean frequency over these frames, weighted by the power and by a Hann window."""
        weights = (
            self.amplitude[first : last - 1] ** 2 * np.hanning(last - first + 1)[1:-1] + 1e-300
        )
        turn = np.average(np.diff(self.phase[first:last]), weights=weights)
        return float(turn * self.rate_hz / (2 * np.pi))


def _weights(around: Band) -> np.ndarray:
    """Weights that pass the line's shape y and suppress the flanks' shapes: inv(R) y.

    R is loaded in proportion to the line, as its flanks also hold its own changes of amplitude.
    """
    scale = np.sqrt(around.levels())
    scaled = around.values / scale[:, None]
    line, flanks = scaled[:, around.centre], scaled[:, around.flanks]
    loading = flanks.shape[1] * 0.1 + 0.05 * np.vdot(line, line).real
    gram = flanks.conj().T @ flanks + loading * np.eye(flanks.shape[1])
    weights = (line - flanks @ np.linalg.solve(gram, flanks.conj().T @ line)) / scale
    return weights / (abs(weights).max() or 1)


def _ridge_hz(
    beam: np.ndarray, frequency_hz: float, span: int, seed: slice, rate_hz: float
) -> np.ndarray:
    """The frequency at each frame. From the loudest instant of the ``seed`` frames, it follows the
    nearest peak of the short-time spectrum both ways, and waits while the oscillation is off."""
    hop, bin_hz = max(span // 4, 1), rate_hz / span
    steps = int(min(REACH * frequency_hz / bin_hz, 8) * 4)
    grid_hz = frequency_hz + np.arange(-steps, steps + 1) * bin_hz / 4
    grid_hz = grid_hz[grid_hz <= rate_hz / 2]
    kernels = np.hanning(span)[:, None] * np.exp(
        -2j * np.pi * np.outer(np.arange(span) / rate_hz, grid_hz)
    )
    windows = sliding_window_view(np.pad(beam, span // 2), span)[: len(beam) : hop]
    size = abs(windows @ kernels.astype(np.complex64))
    instants = np.arange(len(size))
    inside = instants[seed.start // hop : seed.stop // hop + 1]
    start = inside[size[inside, steps].argmax()]
    ridge = np.empty(len(size), int)
    for way in (instants[start:], instants[start::-1]):
        at = steps
        for instant in way:
            near = size[instant, max(at - 2, 0) : at + 3]
            if near.max() > 0.4 * size[start, steps]:
                at = max(at - 2, 0) + int(near.argmax())
            ridge[instant] = at
    return np.interp(np.arange(len(beam)), instants * hop, grid_hz[ridge])


def follow(x: np.ndarray, around: Band, ratio: float, seed: slice, rate_hz: float) -> Course:
    """The course of the line that was found in the ``seed`` frames of channels x frames, with this
    power ``ratio`` to the ambient. The weaker it is, the longer it is smoothed."""
    weights = _weights(around)
    parts = np.array([weights.real, -weights.imag], np.float32) @ x
    beam, length = parts[0] + 1j * parts[1], seed.stop - seed.start
    to_image_hz = min(around.frequency_hz, rate_hz - 2 * around.frequency_hz + 1e-9)
    shortest = max(SHORTEST_SPAN_S, FEWEST_CYCLES / to_image_hz) * rate_hz
    span = int(min(max(shortest, min(WANTED_RATIO / max(ratio, 1), 0.7) * length), len(beam)))

    phase = (
        np.cumsum(_ridge_hz(beam, around.frequency_hz, span, seed, rate_hz)) * 2 * np.pi / rate_hz
    )
    window = np.hanning(span + 2)[1:-1]
    slow = oaconvolve(beam * np.exp(-1j * phase), window, "same")
    slow /= oaconvolve(np.ones(len(beam)), window, "same")
    amplitude = abs(slow)
    noise_share = np.sqrt(length / span / max(ratio, 1))
    threshold = np.clip(3 * noise_share, ON_SHARE, 0.5) * np.quantile(amplitude[seed], 0.75)
    return Course(beam, amplitude, phase + np.unwrap(np.angle(slow)), span, threshold, rate_hz)


def episodes(course: Course) -> list[tuple[int, int]]:
    """The first and last frame of each time that the oscillation is on.

    Smoothing blurs a sudden start, so an edge lies where the amplitude is half of what it is half a
    span further in.
    """
    amplitude, inward, found = course.amplitude, course.span // 2, []
    is_on = amplitude > course.threshold
    for start, stop in zip(*runs(~is_on), strict=True):
        is_on[start:stop] |= start > 0 and stop < len(is_on) and stop - start < course.span / 4
    for first, last in zip(*runs(is_on), strict=True):
        if last - first > inward:
            inside = amplitude[first:last]
            rise, fall = (
                int(np.argmax(a >= a[: inward + 1].max() / 2)) for a in (inside, inside[::-1])
            )
            found.append((int(first + rise), int(last - fall)))
    return found


def rings_down(course: Course, first: int, last: int) -> bool:
    """Whether an episode starts at its height, and from there only dies away, as a mode does."""
    amplitude = course.amplitude[first:last]
    early, middle, late = (part.mean() for part in np.array_split(amplitude, 3))
    two_thirds_rad = (course.phase[last - 1] - course.phase[first]) * 2 / 3
    slowest = min(np.exp(-LEAST_DAMPING * two_thirds_rad), 0.7)
    is_sudden = amplitude.argmax() < max(course.span, 0.2 * len(amplitude))
    return bool(is_sudden and late < slowest * early and middle < 0.9 * early)


def steady_parts(course: Course, first: int, last: int) -> list[tuple[int, int]]:
    """An episode, cut wherever its mean frequency changes by `STEP`."""
    shortest = int(max(16, 25 / max(course.frequency_hz(first, last), 1e-6)) * course.rate_hz)
    if last - first <= 2 * shortest + 1:
        return [(first, last)]
    cuts, phase = np.arange(first + shortest, last - shortest), course.phase
    before = (phase[cuts] - phase[first]) / (cuts - first)
    after = (phase[last - 1] - phase[cuts]) / (last - 1 - cuts)
    change = abs(after - before) / (abs(after + before) / 2 + 1e-300)
    best = np.argmax(change * np.sqrt((cuts - first) * (last - cuts)))
    if change[best] < STEP:
        return [(first, last)]
    return steady_parts(course, first, int(cuts[best])) + steady_parts(
        course, int(cuts[best]), last
    )


def carrier_phase(course: Course, first: int, last: int) -> np.ndarray:
    """The phase to measure against: a steady frequency's, unless the oscillation's own gathers
    clearly more of it. Following the phase of a weak line would only follow the noise."""
    beam, own = course.beam[first:last] * np.hanning(last - first), course.phase[first:last]
    size = fft.next_fast_len(16 * len(beam))
    spectrum = abs(fft.fft(beam, size))
    near = round(course.frequency_hz(first, last) / course.rate_hz * size) + np.arange(-32, 33)
    near = (
        near[(near > 0) & (near <= size // 2)]
        if near[0] < size // 2 and near[-1] > 0
        else near % size
    )
    best = near[spectrum[near].argmax()]
    if abs(beam @ np.exp(-1j * own)) > 1.1 * spectrum[best]:
        return own
    return 2 * np.pi * best / size * np.arange(first, last)


def contrast(course: Course, first: int, last: int, off: tuple[int, int]) -> float:
    """The line's power over the spectrum around it, in these frames against the ``off`` frames.

    A time at which all frequencies are louder thus has no contrast.
    """
    frequency_hz = abs(course.frequency_hz(first, last))

    def prominence(start: int, stop: int) -> float:
        window = np.hanning(stop - start)
        power = abs(
            fft.fft(course.beam[start:stop] * window, fft.next_fast_len(len(window)))
        ) ** 2 / (window @ window)
        apart_hz = abs(fft.fftfreq(len(power), 1 / course.rate_hz) - frequency_hz)
        around = power[apart_hz < max(frequency_hz / 2, 12 * course.rate_hz / len(power))]
        return float(np.mean(course.amplitude[start:stop] ** 2) / (np.median(around) + 1e-300))

    return prominence(first, last) / (prominence(*off) + 1e-300)
