"""Test the peaks of the scan, and put the lines in the order in which to follow them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdloc_field.detection import surprise

MOST_LINES = 20  # that pass, harmonics included


@dataclass(frozen=True, eq=False)
class Line:
    """A peak that was tested: its window, band, surprise, and power ratio to the ambient."""

    frames: slice
    band: surprise.Band
    surprise: float
    ratio: float

    @property
    def frequency_hz(self) -> float:
        return self.band.frequency_hz

    @property
    def bin_hz(self) -> float:
        """The resolution of its window."""
        return self.band.frequency_hz / self.band.cycles


def judge(x: np.ndarray, frequency_hz: float, first: int, last: int, rate_hz: float) -> Line:
    """Test one frequency in one window of channels x frames."""
    around = surprise.band(x[:, first:last], frequency_hz, rate_hz)
    return Line(slice(first, last), around, *surprise.of_line(around))


def judge_peaks(x: np.ndarray, peaks: pd.DataFrame, rate_hz: float, threshold: float) -> list[Line]:
    """Test the peaks from the highest down, until many in a row have failed.

    A peak is passed over if its window cannot tell it from a line that has passed, or from two that
    have failed.
    """
    patience = 9 + x.shape[1] / rate_hz / 300
    frequency_hz, first, last = (
        peaks[name].to_numpy() for name in ("frequency_hz", "first", "last")
    )
    reach_hz, tries = 1.5 * rate_hz / (last - first), np.zeros(len(peaks))
    lines: list[Line] = []
    failures = passes = 0
    for at in range(len(peaks)):
        if tries[at] >= 1:
            continue
        lines.append(judge(x, frequency_hz[at], first[at], last[at], rate_hz))
        is_near = abs(frequency_hz - frequency_hz[at]) < reach_hz
        if lines[-1].surprise > threshold:
            tries[is_near], failures, passes = 1, 0, passes + 1
        else:
            overlaps = (first < last[at]) & (last > first[at])
            tries, failures = tries + is_near * np.where(overlaps, 0.5, 0.15), failures + 1
        if failures >= patience or passes == MOST_LINES:
            break
    return lines


def fundamentals_first(lines: list[Line], threshold: float) -> list[Line]:
    """The lines, strongest first, but each multiple of a promising line after that one."""

    def is_multiple(high: Line, low: Line) -> bool:
        order = round(high.frequency_hz / low.frequency_hz)
        apart_hz = abs(high.frequency_hz - order * low.frequency_hz)
        return order >= 2 and apart_hz < (high.bin_hz + order * low.bin_hz) / 2

    promising = [line for line in lines if line.surprise > threshold / 2]
    multiples = [line for line in lines if any(is_multiple(line, low) for low in promising)]
    first = [line for line in lines if line not in multiples]
    return first + sorted(multiples, key=lambda line: line.frequency_hz)
