"""Which peaks belong to one oscillation: its sidebands and its harmonics (equations 8 and 9)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import fft

from fdloc_field.detection.envelope import Envelope, beamform, demodulate, episodes, smoothing_span
from fdloc_field.detection.explanations import sampled, weigh
from fdloc_field.detection.odds import UNSTEADY, Odds
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.detection.spectrogram import Peak, taper
from fdloc_field.signals import unit_phasor


@dataclass(frozen=True, eq=False)
class Component:
    """All that one ``peak`` led to: an envelope, the ``episodes`` in which it is on, the ``odds``
    of its explanations, and the orders of its ``harmonics``."""

    peak: Peak
    envelope: Envelope
    episodes: list[tuple[int, int]]
    is_burst: bool
    odds: Odds
    harmonics: tuple[int, ...] = ()

    def with_harmonics(self, *orders: int) -> "Component":
        """With these too, each once."""
        return replace(self, harmonics=tuple(dict.fromkeys([*self.harmonics, *orders])))

    @cached_property
    def main(self) -> tuple[int, int]:
        """The episode with the most energy."""
        return max(self.episodes, key=lambda on: np.sum(self.envelope.amplitude[slice(*on)] ** 2))


def unexplained(
    x: np.ndarray,
    peaks: list[Peak],
    found: Component,
    order: int = 1,
    settings: Settings = SETTINGS,
) -> list[Peak]:
    """Equation 8: the peaks that are too large to be this harmonic of a component, or sidebands.

    At a distance d from its frequency, no signal's spectrum exceeds the total variation of its
    complex envelope over d. Beyond the band that was demodulated, only switching on and off counts.
    """
    envelope = found.envelope
    amplitude = np.zeros(x.shape[1], np.float32)
    for episode in found.episodes:
        amplitude[slice(*episode)] = envelope.amplitude[slice(*episode)]
    waveform = amplitude * unit_phasor(order * envelope.phase)
    parts = x @ waveform.view(np.float32).reshape(-1, 2)
    gain = 2 * np.linalg.norm(parts, axis=1) / (amplitude @ amplitude)
    omega = order * envelope.omega(*found.main)
    steps = abs(np.diff(waveform * unit_phasor(-omega * np.arange(len(waveform)))))
    switches = np.where(np.diff(amplitude > 0), steps, 0)

    cells = [(peak.channel, peak.first, peak.last, peak.cycles, peak.window) for peak in peaks]
    channel, first, last, cycles, window = np.array(cells, int).reshape(-1, 5).T

    def mean(series: np.ndarray) -> np.ndarray:
        total = np.append(0, np.cumsum(series, dtype=float))
        return (total[last - 1] - total[first]) / (last - first)

    distance = abs(2 * np.pi * cycles / window - omega) - 2 * np.pi / window
    wander = order * np.ptp(np.diff(envelope.phase[slice(*found.main)]))
    is_in_band = distance < wander + settings.guard_bins * 2 * np.pi / envelope.span
    ends = (amplitude[first] + amplitude[last - 1]) / (last - first)
    variation = ends + np.where(is_in_band, mean(steps), mean(switches))
    bound = np.minimum(mean(amplitude), variation / distance.clip(TINY))
    return list(compress(peaks, [peak.amplitude for peak in peaks] > 2 * gain[channel] * bound))


def is_locked(
    samples: np.ndarray, phase: np.ndarray, peak: Peak, settings: Settings = SETTINGS
) -> bool:
    """Equation 9: whether the peak in these samples keeps step with this phase. If it does, the
    demodulated samples are constant, and their spectrum has the peak's amplitude at zero."""
    spectrum = abs(fft.fft(taper(len(phase)) * samples * unit_phasor(-phase), 8 * len(phase)))
    is_near = abs(fft.fftfreq(len(spectrum))) <= settings.guard_bins / min(peak.window, len(phase))
    is_centred = spectrum[0] ** 2 >= settings.locked_share * spectrum[is_near].max() ** 2
    return bool(is_centred and spectrum[0] >= peak.amplitude / 2)


def harmonic(x: np.ndarray, peak: Peak, found: Component, settings: Settings = SETTINGS) -> int:
    """The order of the component's harmonic that a peak is, or 0.

    A mode has none. A weak fundamental's phase is noisy, so a constant
    frequency is tried as well.
    """
    first, last = found.main
    shared = (min(last, peak.last) - max(first, peak.first)) / (peak.last - peak.first)
    if shared <= 0 or found.odds.log_forced < -np.log(settings.decisive_odds):
        return 0
    peak = replace(peak, amplitude=peak.amplitude / shared)
    omega = abs(found.envelope.omega(first, last))
    orders = np.arange(2, np.pi / omega + 1 / 2, dtype=int)
    resolution = settings.guard_bins * 2 * np.pi / peak.window
    reach = resolution + orders * np.std(np.diff(found.envelope.phase[first:last]))
    distance = abs(orders * omega - peak.omega)
    for order in orders[distance < np.minimum(reach, omega / 2)].tolist():
        for phase in (omega * np.arange(last - first), found.envelope.phase[first:last]):
            if is_locked(x[peak.channel, first:last], order * phase, peak, settings):
                return order
    return 0


def _is_known(envelope: Envelope, first: int, last: int, other: Component) -> bool:
    """Whether another component is on for most of an episode, within a bin of its frequency."""
    shared = sum(max(min(last, b) - max(first, a), 0) for a, b in other.episodes)
    if shared <= (last - first) / 2:
        return False
    apart = envelope.omega(first, last) - other.envelope.omega(first, last)
    return abs(apart) < 2 * np.pi / (last - first)


def trace(
    x: np.ndarray,
    peak: Peak,
    peaks: list[Peak],
    known: list[Component],
    cells: int = 1,
    settings: Settings = SETTINGS,
) -> Component | None:
    """The component of one of the peaks, unless it only leads back to ``known`` ones. An episode
    counts if a peak at its frequency lies in it, which for a burst must be a burst too. The peaks
    were found among so many ``cells``."""
    span = smoothing_span(peak, x.shape[1], settings)
    envelope = demodulate(beamform(x, peak, settings), peak.omega, span)
    near = [p for p in peaks if abs(p.omega - peak.omega) < 2 * np.pi / envelope.span]
    windows = dict.fromkeys((p.first, p.last) for p in near if p.is_burst or not peak.is_burst)
    loudest = max(windows, key=lambda window: np.median(envelope.amplitude[slice(*window)]))
    on = [
        (first, last)
        for first, last in episodes(envelope, peak, slice(*loudest), settings)
        if any(start < last and first < stop for start, stop in windows)
        and not any(_is_known(envelope, first, last, other) for other in known)
    ]
    if not on:
        return None
    odds = weigh(sampled(envelope, on, peak.window, settings), peak.surprise, cells, settings)
    is_burst = any(p.is_burst for p in near)
    if not is_burst:  # without quieter times, an unsteady one is just a mode
        odds = replace(odds, log_evidence=odds.log_evidence | {UNSTEADY: -np.inf})
    return Component(peak, envelope, on, is_burst, odds)


def _with_fundamental(
    x: np.ndarray, found: list[Component], new: Component, settings: Settings
) -> list[Component]:
    """The components and a new one, which takes over those that are its lower harmonics."""
    others = []
    for other in found:
        order = harmonic(x, other.peak, new, settings)
        if 0 < order <= settings.highest_leading_order:
            new = new.with_harmonics(order, *(order * n for n in other.harmonics))
        else:
            others.append(other)
    return [*others, new]


def group(
    x: np.ndarray, peaks: list[Peak], cells: int, most: int, settings: Settings = SETTINGS
) -> list[Component]:
    """The components that explain the peaks of channels x frames. The highest peak that is left is
    a harmonic of a component, or else it is traced as a new one, up to the ``most``."""
    found: list[Component] = []
    traced = 0
    while peaks and traced < most:
        for at, component in enumerate(found):
            if order := harmonic(x, peaks[0], component, settings):
                found[at] = component.with_harmonics(order)
                peaks = unexplained(x, peaks[1:], component, order, settings)
                break
        else:
            traced += 1
            new = trace(x, peaks[0], peaks, found, cells, settings)
            peaks = unexplained(x, peaks[1:], new, settings=settings) if new else peaks[1:]
            found = _with_fundamental(x, found, new, settings) if new else found
    return found
