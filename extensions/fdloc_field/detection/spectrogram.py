"""Step 1, detect: the cells of a spectrogram that stand out (equations 1 to 4 of notebook 14).

Both tests keep a constant false-alarm rate (CFAR): they divide a power by a reference level that
the same record gives. A *burst* stands out against its frequency's usual level in time. A
*persistent* peak is a usual level that stands out against the neighbouring frequencies.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, stats
from scipy.ndimage import maximum_filter
from scipy.special import digamma, polygamma

from fdloc.progress import progress
from fdloc_field.detection.settings import SETTINGS, TINY, Settings

INDEPENDENT_SHARE = 8 / np.pi**2  # of adjacent cells: one over the sine taper's noise bandwidth


@dataclass(frozen=True)
class Peak:
    """A spectral peak that stands out in one ``channel``, from frame ``first`` up to ``last``.

    Attributes:
        cycles, window: its frequency is this many cycles in a window of this many frames.
        amplitude: of a sinusoid with its power, in the channel's unit.
        ratio: its power over that of the neighbouring frequencies.
        surprise: -ln P, where P is the chance that noise gives one cell such a ratio.
    """

    channel: int
    first: int
    last: int
    cycles: int
    window: int
    amplitude: float
    ratio: float
    surprise: float
    is_burst: bool

    @property
    def omega(self) -> float:
        """Its frequency in radians per frame."""
        return 2 * np.pi * self.cycles / self.window


def impulses(x: np.ndarray, settings: Settings = SETTINGS) -> np.ndarray:
    """Which frames of channels x frames are far louder than any before and after them, as a fault
    or a switching makes them. They would raise every frequency's level."""
    level = np.sqrt(np.einsum("ij,ij->j", x, x))
    reach = settings.impulse_reach_frames
    is_beside = abs(np.arange(-reach, reach + 1)) > settings.impulse_frames
    beside = maximum_filter(level, footprint=is_beside, mode="constant")
    return level > settings.impulse_ratio * beside


def taper(frames: int) -> np.ndarray:
    """The sine window, whose sum is 2. Two that overlap by half give all frames the same power."""
    return np.pi / frames * np.sin(np.pi * (np.arange(frames, dtype=np.float32) + 1 / 2) / frames)


def window_starts(frames: int, window: int) -> np.ndarray:
    """The first frames of windows that cover the record, and overlap by about half."""
    return np.linspace(0, frames - window, round(2 * (frames - window) / window) + 1).astype(int)


def spectra(
    x: np.ndarray, starts: np.ndarray, window: int, settings: Settings = SETTINGS
) -> np.ndarray:
    """Equation 1: the short-time Fourier transform, channels x windows x bins, of channels x
    frames. A sinusoid at the centre of a bin gives its amplitude."""
    pieces = sliding_window_view(x, window, axis=1)[:, starts]
    pieces -= pieces.mean(axis=2, keepdims=True)
    pieces *= taper(window)
    return fft.rfft(pieces)[..., : settings.most_cycles]


def reference_reach(k: np.ndarray | int, settings: Settings = SETTINGS) -> np.ndarray:
    """How far the neighbours of bin k reach to each side: half its frequency, within limits."""
    return np.clip(k // 2, settings.fewest_reference_bins, settings.most_reference_bins)


@lru_cache
def reference_weights(bins: int, settings: Settings = SETTINGS) -> np.ndarray:
    """Equation 2: bins x bins. Row k gives the value at bin k of a straight line that is fitted to
    its neighbours against the logarithm of the frequency, so that any slope is allowed for."""
    k = np.arange(bins)
    distance = abs(k[:, None] - k)
    is_near = (distance >= settings.guard_bins) & (
        distance <= reference_reach(k, settings)[:, None]
    )
    is_neighbour = is_near & (k >= settings.guard_bins)
    mean = is_neighbour / is_neighbour.sum(axis=1, keepdims=True)
    position = np.log(k.clip(1))
    centred = position - (mean @ position)[:, None]
    slope = mean * centred / (mean * centred**2).sum(axis=1, keepdims=True)
    return (mean + centred.diagonal()[:, None] * slope).astype(np.float32)


def null_distribution(tested: float, reference: np.ndarray) -> dict[str, np.ndarray]:
    """Equation 3: the parameters of the F distribution that noise gives the ratio between the
    geometric means of ``tested`` and of ``reference`` independent cells. Each mean is taken as a
    gamma variable whose logarithm has the same mean, and about the same variance."""
    a, b = (1 + (count - 1) / polygamma(1, 1) for count in (tested, reference))
    return {"dfn": 2 * a, "dfd": 2 * b, "scale": a / b * np.exp(digamma(b) - digamma(a))}


@lru_cache  # each group of channels asks for the same
def _log_threshold(chance: float, tested: float, reference: tuple[float, ...]) -> np.ndarray:
    """For each bin, the log of the ratio that the `null_distribution` exceeds with this chance."""
    null = null_distribution(tested, np.array(reference))
    return np.log(stats.f.isf(chance, **null)).astype(np.float32)


def log_spectrogram(
    x: np.ndarray, starts: np.ndarray, window: int, settings: Settings = SETTINGS
) -> tuple[np.ndarray, np.ndarray]:
    """The log power (channels x windows x bins), and its mean over time: the usual level. A window
    that lies mostly in a gap, where the channel is zero, is given that level."""
    power = abs(spectra(x, starts, window, settings)) ** 2
    power += settings.dynamic_range * power.max(axis=(1, 2), keepdims=True) + TINY  # a floor
    log_power = np.log(power, out=power)
    probes = starts[:, None] + np.linspace(0, window - 1, settings.gap_probes, dtype=int)
    is_valid = np.mean(x[:, probes] != 0, axis=2, keepdims=True) > 1 / 2
    count = is_valid.sum(axis=1, keepdims=True).clip(1).astype(np.float32)
    channels, windows, _ = np.nonzero(~is_valid)
    log_power[channels, windows] = 0
    usual = log_power.sum(axis=1, keepdims=True) / count
    log_power[channels, windows] = usual[channels, 0]
    return log_power, usual


def _peaks_at_one_resolution(
    x: np.ndarray,
    window: int,
    searched: range,
    chance: float,
    first_channel: int,
    settings: Settings,
) -> Iterator[Peak]:
    """The peaks among the ``searched`` bins, each of which noise gives with this chance."""
    starts = window_starts(x.shape[1], window)
    log_power, usual = log_spectrogram(x, starts, window, settings)
    weights = reference_weights(usual.shape[2], settings)
    in_time = 1 + INDEPENDENT_SHARE * (len(starts) - 1)
    in_frequency = (INDEPENDENT_SHARE / (weights**2).sum(axis=1)).clip(1)
    prominence = usual - usual @ weights.T
    tests = [
        (
            False,
            usual,
            prominence,
            in_time,
            in_frequency,
            _log_threshold(chance, in_time, tuple(in_frequency)),
        )
    ]
    if len(starts) > 1:
        others = np.full(len(weights), max(in_time - 1, 1))
        threshold = _log_threshold(chance, 1, tuple(others))
        change = (log_power - usual) * np.float32(len(starts) / (len(starts) - 1))
        # A burst must be a narrow peak too. That only lowers a change, so few windows need it.
        rows = np.nonzero((change > threshold).any(axis=2))
        spread = np.sqrt(polygamma(1, 1) / in_frequency, dtype=np.float32)
        broadband = change[rows] @ weights.T - spread
        change[rows] += prominence[rows[0], 0].clip(max=0) - broadband.clip(0)
        tests.append((True, log_power, change, 1, others, threshold))

    is_searched = np.isin(np.arange(len(weights)), searched)
    for is_burst, level, log_ratio, tested, reference, threshold in tests:
        passes = is_searched & (log_ratio > threshold)
        if not passes.any():
            continue
        height = np.where(passes, log_ratio + is_burst * prominence.clip(0), 0)
        best = height.max(axis=0)
        for at, k in np.argwhere((best > 0) & (best == maximum_filter(best, (1, 3)))):
            channel = height[:, at, k].argmax()
            null = null_distribution(tested, reference[k])
            yield Peak(
                channel=first_channel + int(channel),
                first=int(starts[at]),
                last=int(starts[at] + window) if is_burst else x.shape[1],
                cycles=int(k),
                window=window,
                amplitude=float(np.exp(level[channel, at, k] / 2)),
                ratio=float(np.exp(best[at, k])),
                surprise=-np.log(
                    float(stats.f.sf(np.exp(log_ratio[channel, at, k]), **null)) + TINY
                ),
                is_burst=is_burst,
            )


def searched_bins(
    frames: int, rate_hz: float, around_hz: float | None = None, settings: Settings = SETTINGS
) -> dict[int, range]:
    """For each length of window, from the record's down, the bins to search: all, or those around
    one frequency. A window that is shorter than the record needs neighbours on both sides."""
    band_hz = [min(settings.lowest_hz, rate_hz / settings.shortest_window_frames), rate_hz / 2]
    if around_hz:
        band_hz = [around_hz * (1 + side * settings.given_frequency_tolerance) for side in (-1, 1)]
    found = {}
    shortest = min(settings.shortest_window_frames, frames)
    count = min(int(np.log2(frames / shortest)) + 1, settings.most_resolutions)
    ratio = max((frames / shortest) ** (1 / settings.most_resolutions), 2)
    for window in (int(frames / ratio**step) for step in range(count)):
        length = fft.prev_fast_len(window, real=True)
        low, high = np.round(np.array(band_hz) * length / rate_hz).astype(int)
        fewest = settings.fewest_cycles if window == frames else settings.fewest_reference_bins
        top = min(high + 1, length // 2 - 1, settings.most_cycles)
        if bins := range(max(low, fewest), top):
            found[length] = bins
    return found


def cell_count(x: np.ndarray, searched: dict[int, range]) -> int:
    """How many cells of channels x frames are searched; at least 1."""
    cells = (len(window_starts(x.shape[1], size)) * len(bins) for size, bins in searched.items())
    return max(len(x) * sum(cells), 1)


def find_peaks(
    x: np.ndarray,
    searched: dict[int, range],
    chance: float,
    settings: Settings = SETTINGS,
    threads: int = 2,
) -> list[Peak]:
    """The peaks of channels x frames among the `searched_bins`, the highest ratio first."""
    channels, frames = x.shape
    step = max(settings.values_at_once // frames, 1)

    def of_channels(first: int) -> list[Peak]:
        part = x[first : first + step]
        found = (
            _peaks_at_one_resolution(part, *pair, chance, first, settings)
            for pair in searched.items()
        )
        return list(chain.from_iterable(found))

    peaks: list[Peak] = []
    with progress(channels, "Searching", "channel") as bar, ThreadPoolExecutor(threads) as pool:
        for found in (pool.map if threads > 1 else map)(of_channels, range(0, channels, step)):
            peaks += found
            bar.update(step)
    return sorted(peaks, key=lambda peak: -peak.ratio)
