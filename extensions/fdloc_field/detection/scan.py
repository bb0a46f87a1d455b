"""A quick search of the whole record for spectral peaks. It proposes; `surprise` decides.

Windows of several lengths are tried, because a steady line shows best in a long one, and a burst
or a wandering line in a short one. Long windows use data that are thinned in time, since they are
needed at low frequencies only.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from fdloc.progress import progress

LOWEST_HZ, HIGHEST_SHARE = 0.018, 0.49  # the second is of the frame rate
FEWEST_CYCLES = 3
SHORTEST_S, LONGEST_S = 16.0, 1500.0
MOST_FRAMES = 4096  # in a window, before its data are thinned
PEAK_RATIO = 12.0  # over the flanks; far below what `surprise` accepts
COMPONENTS = 16
_FLANK, _GUARD = 12, 1  # bins on each side of a peak


def window_lengths(frames: int, rate_hz: float) -> list[int]:
    """In frames, longest first: the record, its half, and then quarters down to the shortest."""
    longest = min(frames, round(LONGEST_S * rate_hz))
    shortest = max(SHORTEST_S * rate_hz, 32)
    lengths = [longest] + [longest // 2] * (frames < 4 * longest and longest >= 3 * shortest)
    while lengths[-1] >= 1.7 * shortest:
        lengths.append(round(max(lengths[-1] / 4, shortest)))
    return lengths


def _starts(frames: int, length: int) -> np.ndarray:
    """Windows that overlap by half, or by a quarter in a long record."""
    steps = (frames - length) / length / (0.5 if frames < 20 * length else 0.75)
    return np.linspace(0, frames - length, int(np.ceil(steps - 0.2)) + 1).astype(int)


def _thinned(x: np.ndarray, step: int) -> np.ndarray:
    """The mean of every ``step`` frames of channels x frames."""
    if step == 1:
        return x
    whole = x.shape[1] // step * step
    return np.asarray(sum(x[:, at:whole:step] for at in range(step))) / step


def _ratios(power: np.ndarray) -> np.ndarray:
    """Each bin's power over the geometric mean of its flanks, which another line barely moves."""
    logs = np.log(power + np.float32(1e-7) * power.max(axis=1, keepdims=True) + np.float32(1e-30))
    wide, narrow = 2 * _FLANK + 1, 2 * _GUARD + 1
    flanks = uniform_filter1d(logs, wide) * wide - uniform_filter1d(logs, narrow) * narrow
    return np.exp((logs - flanks / (wide - narrow)).max(axis=0) - np.euler_gamma)


def _components(spectra: np.ndarray) -> np.ndarray:
    """The spectra of the leading principal components, found anew for each two octaves.

    The first few hold the ambient swing that all channels share, so a local line that is hidden in
    each channel can stand out in one of the others.
    """
    count = min(COMPONENTS, len(spectra))
    result = np.zeros((count, spectra.shape[1]), np.complex64)
    top = spectra.shape[1]
    while top:
        low = top // 4 if top >= 128 else 0
        band = spectra[:, low:top] / (abs(spectra[:, low:top]).mean(axis=1, keepdims=True) + 1e-30)
        real = band.view(np.float32)
        if len(real) <= real.shape[1]:
            leading = np.linalg.eigh(real @ real.T)[1][:, -count:].T @ real
        else:
            leading = np.linalg.eigh(real.T @ real)[1][:, -count:].T
        result[: len(leading), low:top] = np.ascontiguousarray(leading).view(np.complex64)
        top = low
    return result


def _peaks(x: np.ndarray, with_components: bool) -> Iterator[tuple[float, float]]:
    """The ratio of each peak in one window of channels x frames, and its place between the bins."""
    taper = np.sin(np.pi * (np.arange(x.shape[1]) + 0.5) / x.shape[1]).astype(np.float32)
    spectra = fft.rfft((x - x.mean(axis=1, keepdims=True)) * taper)
    ratio = _ratios(spectra.real**2 + spectra.imag**2)
    if with_components and len(x) > 1:
        ratio = np.maximum(ratio, _ratios(abs(_components(spectra)) ** 2))
    for at in np.flatnonzero((ratio > PEAK_RATIO) & (ratio == maximum_filter1d(ratio, 5))):
        below, top, above = np.log(ratio.take([at - 1, at, at + 1], mode="clip"))
        yield float(ratio[at]), at + (above - below) / (4 * top - 2 * below - 2 * above + 1e-9)


def scan(x: np.ndarray, rate_hz: float) -> tuple[pd.DataFrame, int]:
    """The peaks of channels x frames, highest first, and the number of cells that were searched.

    A peak has its ratio, frequency_hz, and the first and last frame of its window.
    """
    rows, cells, frames = [], 0, x.shape[1]
    lengths = window_lengths(frames, rate_hz)
    with progress(frames * len(lengths), "Searching", "frame") as bar:
        for length in lengths:
            step = max(length // MOST_FRAMES, 1) if frames > 4 * MOST_FRAMES else 1
            size = fft.prev_fast_len(length // step, real=True)
            bin_hz, starts = rate_hz / step / size, _starts(frames, size * step)
            lowest = max(FEWEST_CYCLES - 0.3, LOWEST_HZ / bin_hz)
            highest = size * (HIGHEST_SHARE if step == 1 else 0.3)
            for first in starts:
                window = _thinned(x[:, first : first + size * step], step)
                rows += [
                    (ratio, at * bin_hz, first, first + size * step)
                    for ratio, at in _peaks(
                        window, with_components=length > 2 * SHORTEST_S * rate_hz
                    )
                    if lowest <= at <= highest
                ]
                bar.update(frames // len(starts))
            cells += len(starts) * int(highest)
    peaks = pd.DataFrame(rows, columns=["ratio", "frequency_hz", "first", "last"])
    return peaks.sort_values("ratio", ascending=False, ignore_index=True), cells
