"""Find sustained oscillations against coloured ambient noise.

1. `scan` proposes spectral peaks, from windows of several lengths.
2. `surprise` says how unlikely each is as ambient noise. One threshold decides, which is set by
   `FALSE_ALARMS` and the number of cells that were searched.
3. `follow` traces each line through the record, and finds its episodes. One that only dies away
   is a ring-down. A line at a multiple of another's frequency is its harmonic.
4. `phasors` measures every channel in each stretch of steady frequency.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from fdloc_field.detection.follow import Course
from fdloc_field.detection.found import Detection, Stretch
from fdloc_field.detection.lines import fundamentals_first, judge_peaks
from fdloc_field.detection.scan import scan
from fdloc_field.detection.search import FALSE_ALARMS, Search, threshold
from fdloc_field.signals import Signals, centred

__all__ = ["FALSE_ALARMS", "Detection", "Stretch", "find_oscillations"]


def find_oscillations(signals: Signals, frequency_hz: float | None = None) -> list[Detection]:
    """The oscillations. A given ``frequency_hz`` gets exactly one, however weak."""
    x, calm = _prepared(signals)
    rate_hz = signals.rate_hz
    peaks, cells = scan(x, rate_hz)
    if frequency_hz is not None:
        reach_hz = np.maximum(0.03 * frequency_hz, rate_hz / (peaks["last"] - peaks["first"]))
        peaks = peaks[abs(peaks["frequency_hz"] - frequency_hz) <= reach_hz]
        cells = round(cells * 0.12 * frequency_hz / rate_hz)
    search = Search(signals, x, calm, threshold(cells))
    for line in fundamentals_first(
        judge_peaks(x, peaks, rate_hz, search.threshold), search.threshold
    ):
        search.consider(line)
    if frequency_hz is not None:
        return search.detections[:1] or [_at_frequency(signals, frequency_hz)]
    return search.finished()


def _prepared(signals: Signals) -> tuple[np.ndarray, np.ndarray]:
    """Channels x frames, of unit size, with faults and switching muted; and the calm frames."""
    x: np.ndarray = np.empty(signals.rates.shape[::-1], np.float32)
    squares, second = np.zeros(x.shape[1], np.float32), max(round(signals.rate_hz), 1)
    rows = max(1_000_000 // x.shape[1], 1)  # at a time, to spare memory
    for first in range(0, len(x), rows):
        part = centred(signals.rates[:, first : first + rows]).T
        scale = np.quantile(abs(part[:, :: part.shape[1] // 500 + 1]), 0.9, axis=1)
        part /= np.where(scale > 0, scale, np.maximum(abs(part).max(axis=1), 1e-30))[:, None]
        x[first : first + rows], squares = part, squares + np.einsum("ij,ij->j", part, part)
    level = maximum_filter1d(np.sqrt(squares), second)
    # Against the loud tenth of the surrounding minute, so that an oscillation is no burst itself.
    padded = np.pad(level[::second], 30, "symmetric")
    usual = np.quantile(np.lib.stride_tricks.sliding_window_view(padded, 61), 0.88, axis=1)
    usual = np.repeat(usual, second)[: len(level)]
    calm = level <= 3 * usual
    x[:, ~calm] *= usual[~calm] / level[~calm]
    return x, calm


def _at_frequency(signals: Signals, frequency_hz: float) -> Detection:
    """The whole record at a frequency at which nothing stands out."""
    frames, rate_hz = len(signals.rates), signals.rate_hz
    phase = 2 * np.pi * frequency_hz / rate_hz * np.arange(frames)
    course = Course(np.exp(1j * phase), np.ones(frames), phase, frames, 0.0, rate_hz)
    return Detection(
        [Stretch(signals, course, 0, frames)], 0.0, np.zeros(len(signals.channels)), sustained=False
    )
