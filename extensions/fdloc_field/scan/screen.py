"""Which peaks of a window are worth tracing.

Tracing a peak and weighing its explanations takes most of the detector's time, and on a quiet grid
every peak is an ambient mode far below the thresholds. The screen measures each peak in all
channels, which is quick, and passes it if it comes near a threshold in any.

With a network, a forcing or a burst also matters by the flows that the model gives, however small
it is at the PMUs. So every burst then passes too, and every peak that is too narrow for a mode.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdloc_field.detection import Settings
from fdloc_field.detection.search import Bins
from fdloc_field.detection.spectrogram import (
    Peak,
    find_peaks,
    log_spectrogram,
    taper,
    window_starts,
)
from fdloc_field.locator import Thresholds
from fdloc_field.locator.flows.lines import megawatts_per_unit
from fdloc_field.recording.model import grouped
from fdloc_field.signals import FLOWS, Signals, rate_per_value

#: A peak passes from these severities on. No window may fit a burst, which then loses up to a half.
#: One that persists loses only by lying between two bins, or by being wider than one.
LEAST_SEVERITY, LEAST_PERSISTENT_SEVERITY = 0.5, 0.75
VALUES_AT_ONCE = 600_000  # that are transformed, so that the search needs little more memory
NEAR_BINS = 2  # a smaller peak this close to one that passes is of the same oscillation
#: A peak is a spectral line if its log power is this far above the mean of the bins at these
#: distances d. A mode at bin k with the damping ratio z is above them by ln(1 + (d / (z k))^2). For
#: z = 2%, the mean of that is 0.6 at bin 200, and 0.1 at bin 512.
LEAST_LINE_HEIGHT, FLANK_BINS = 1.0, np.array([-5, -4, -3, -2, 2, 3, 4, 5])


def _severity_per_value(signals: Signals, thresholds: Thresholds) -> np.ndarray:
    """For each channel, the severity of an amplitude of one in its value; for an angle, at 1 rad/s.
    A voltage counts by the power that it moves, too: twice the steady flow for each pu."""
    channels, is_flow = signals.channels, signals.of(*FLOWS)
    per_unit = np.zeros(len(channels))
    per_unit[is_flow] = np.nan_to_num(megawatts_per_unit(channels[is_flow], None)[0])
    per_unit /= np.where(signals.of("q"), thresholds.q_mvar, thresholds.p_mw)
    moved = (
        pd.Series(2 * abs(channels["steady"]) * per_unit).groupby(channels["bus"]).transform("max")
    )
    of_angle = 1000 / (2 * np.pi) / thresholds.frequency_mhz
    of_voltage = np.maximum(100 / thresholds.voltage_percent, moved)
    kinds = [signals.of("angle"), signals.of("magnitude")]
    return 2 * np.select(kinds, [of_angle, of_voltage], per_unit)  # from peak to peak


def _amplitudes(x: np.ndarray, window: int, cycles: list[int]) -> np.ndarray:
    """Channels x cycles: the amplitude at so many cycles in a window, as its median over
    the windows that fit into channels x frames. Those without data are zero, and do not count."""
    phase = 2 * np.pi * np.outer(np.arange(window), cycles) / window
    kernels = (np.hstack([np.cos(phase), np.sin(phase)]) * taper(window)[:, None]).astype(x.dtype)
    windows = x[:, : x.shape[1] // window * window].reshape(len(x), -1, window)
    amplitudes = np.sort(np.hypot(*np.split(windows @ kernels, 2, axis=2)), axis=1)
    empty = np.count_nonzero(amplitudes == 0, axis=1, keepdims=True)
    middle = (amplitudes.shape[1] + empty) // 2
    return np.take_along_axis(amplitudes, middle.clip(max=amplitudes.shape[1] - 1), axis=1)[:, 0]


def _large(
    signals: Signals, thresholds: Thresholds, x: np.ndarray, peaks: list[Peak]
) -> set[tuple[int, int]]:
    """The cycles and the window of each peak that comes near a threshold in some channel."""
    spread = np.array([rates[np.isfinite(rates)].std() for rates in signals.rates.T])
    per_value = _severity_per_value(signals, thresholds) * spread
    large = set()
    for alike in grouped(peaks, lambda peak: (peak.window, peak.first, peak.last)):
        window, cycles = alike[0].window, sorted({peak.cycles for peak in alike})
        omega = 2 * np.pi * signals.rate_hz * np.array(cycles)[:, None] / window
        values = _amplitudes(x[:, alike[0].first : alike[0].last], window, cycles).T
        values = values / abs(rate_per_value(signals.channels, omega, signals.rate_hz))
        severity = (values * per_value * np.where(signals.of("angle"), omega, 1)).max(axis=1)
        least = LEAST_SEVERITY if alike[0].is_burst else LEAST_PERSISTENT_SEVERITY
        large |= {(k, window) for k, size in zip(cycles, severity, strict=True) if size >= least}
    return large


def _is_spectral_line(x: np.ndarray, bins: Bins, peak: Peak) -> bool:
    """Whether a persistent peak is narrow in the longest window that searches its frequency. In a
    shorter one, a mode is narrow too."""
    longer = (window for window in bins if window > peak.window)
    if any(peak.cycles * window / peak.window < bins[window][-1] for window in longer):
        return False
    starts = window_starts(x.shape[1], peak.window)
    level = log_spectrogram(x[[peak.channel]], starts, peak.window)[1].ravel()
    flanks = peak.cycles + FLANK_BINS
    flanks = flanks[(flanks > 1) & (flanks < len(level))]
    return level[peak.cycles] - level[flanks].mean() > LEAST_LINE_HEIGHT


def peaks_that_may_matter(
    signals: Signals,
    thresholds: Thresholds,
    has_network: bool,
    x: np.ndarray,
    bins: Bins,
    chance: float,
    settings: Settings,
) -> list[Peak]:
    """Those of what `find_peaks` gives for ``x``, the normalised ``signals``."""
    peaks = find_peaks(x, bins, chance, replace(settings, values_at_once=VALUES_AT_ONCE), threads=1)
    if not peaks:
        return peaks
    passed = _large(signals, thresholds, x, peaks)
    if has_network:
        events = (peak for peak in peaks if peak.is_burst or _is_spectral_line(x, bins, peak))
        passed |= {(peak.cycles, peak.window) for peak in events}

    def is_near(peak: Peak, cycles: int, window: int) -> bool:
        distance = abs(peak.cycles / peak.window - cycles / window)
        return distance * min(window, peak.window) <= NEAR_BINS

    return [peak for peak in peaks if any(is_near(peak, *other) for other in passed)]
