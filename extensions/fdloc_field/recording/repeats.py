"""A PMU that repeats each sample is a slower PMU: find its own samples, and interpolate them.

A concentrator that runs faster than a PMU fills the frames in between with the PMU's last sample.
The value then changes only at certain frames of a short cycle: at every third for 10 in 30 frames a
second, and at five of every six for 25 in 30. A channel that is coarsely rounded repeats itself
too, but changes at any frame.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

BLOCK_FRAMES = 600  # judged together; a PMU may start to repeat, or slip by a frame, at any time
TRIED_BLOCKS = 8  # spread over a long channel; if none of them repeats, the rest is not tried
FEWEST_CHANGES = 8  # in a block, to show a cycle
FEWEST_MISSED = 20  # changes that the repeating frames would have had by chance
STRAY_SHARE = 0.05  # of those, which they may have all the same
FEWEST_LEVELS = 5  # a signal with fewer is a square wave or a flag


class Sampling(NamedTuple):
    """When a slower PMU took its samples.

    Attributes:
        frames: those that bring a new sample.
        times: at which these were taken, in frames. They are earlier by less than one.
        period: the frames from one sample to the next, where the PMU repeats.
    """

    frames: np.ndarray
    times: np.ndarray
    period: float

    def on_the_grid(self, samples: np.ndarray, length: int) -> np.ndarray:
        """The samples at every frame, by a cubic spline. A missing one leaves its frames empty."""
        known = np.isfinite(samples)
        if known.sum() < 2:
            return np.full(length, np.nan)
        grid = np.arange(length)
        x = CubicSpline(self.times[known], samples[known], bc_type="natural")(grid)
        shown = (np.searchsorted(self.frames, grid, "right") - 1).clip(0)
        return np.where(known[shown], x, np.nan)


def _in_cycle(changes: np.ndarray, cycle: int, length: int) -> Sampling | None:
    """The sampling of a block whose value ``changes`` at these frames, if they keep to evenly
    spaced places in a cycle of this many frames."""
    counts = np.bincount(changes % cycle, minlength=cycle)
    places = np.flatnonzero(counts > counts.max() / 4)
    by_chance = counts[places].mean() * (cycle - len(places))
    strays = len(changes) - counts[places].sum()
    is_even = np.ptp(np.diff(places, append=places[0] + cycle)) <= 1
    is_kept_to = strays <= STRAY_SHARE * min(by_chance, len(changes))
    if not (is_even and is_kept_to and by_chance >= FEWEST_MISSED):
        return None
    period = cycle / len(places)
    frames = np.flatnonzero(np.isin(np.arange(length) % cycle, places))
    ideal = period * np.arange(len(frames))
    return Sampling(frames, ideal + (frames - ideal).min(), period)


def _of_block(x: np.ndarray, rate_hz: float) -> Sampling | None:
    """The cycle is the usual length of a run. Or it is a second, in which any standard rate has a
    whole number of samples."""
    steps = np.diff(x)
    if np.count_nonzero(steps == 0) < FEWEST_MISSED:
        return None
    changes = np.flatnonzero(abs(steps) > 0) + 1
    if len(changes) < FEWEST_CHANGES:
        return None
    cycles = np.sort(np.diff(changes))[len(changes) // 2 - 1], round(rate_hz)
    found = (_in_cycle(changes, cycle, len(x)) for cycle in cycles if cycle > 1)
    sampling = next(filter(None, found), None)
    return sampling if sampling and len(np.unique(x[changes])) >= FEWEST_LEVELS else None


def own_sampling(x: np.ndarray, rate_hz: float) -> Sampling | None:
    """That of a channel which repeats its samples; None for any other."""
    count = max(int(len(x) // max(BLOCK_FRAMES, 10 * rate_hz)), 1)
    edges = np.linspace(0, len(x), count + 1).astype(int)
    blocks = list(zip(edges[:-1], edges[1:], strict=True))
    tried = blocks[:: len(blocks) // TRIED_BLOCKS + 1]
    if not any(_of_block(x[first:last], rate_hz) for first, last in tried):
        return None
    frames, times, periods = [], [], []
    for first, last in blocks:
        every = np.arange(last - first)
        block = _of_block(x[first:last], rate_hz) or Sampling(every, every, 1.0)
        frames.append(first + block.frames)
        times.append(first + block.times)
        periods.append(block.period)
    return Sampling(np.concatenate(frames), np.concatenate(times), max(periods))
