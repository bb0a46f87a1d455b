"""Which peaks belong to one oscillation: its sidebands and its harmonics (equations 8 and 9)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import fft

from fdloc.compat import keep_former_members, keep_former_names
from fdloc_field.detection.envelope import Envelope, beamform, demodulate, episodes, smoothing_span
from fdloc_field.detection.explanations import sampled, weigh
from fdloc_field.detection.odds import UNSTEADY, Odds
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.detection.spectrogram import Peak, taper
from fdloc_field.signals import unit_phasor

keep_former_names(__name__)


@keep_former_members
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

    def __post_init__(self) -> None:
        if not isinstance(self.odds, Odds):
            raise TypeError(f"The odds must be Odds, and not {self.odds!r}.")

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

    A weak fundamental's phase is noisy, so a constant frequency is tried as well.
    """
    first, last = found.main
    shared = (min(last, peak.last) - max(first, peak.first)) / (peak.last - peak.first)
    if shared <= 0:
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
    """Whether another component is on for most of an episode, within a bin of its frequency.

    An envelope that follows the other may slip by whole cycles in a transient. That moves its mean
    frequency, but not the median.
    """
    shared = sum(max(min(last, b) - max(first, a), 0) for a, b in other.episodes)
    if shared <= (last - first) / 2:
        return False
    mean = envelope.omega(first, last) - other.envelope.omega(first, last)
    median = np.median(np.diff(envelope.phase[first:last] - other.envelope.phase[first:last]))
    return bool(min(abs(mean), abs(median)) < 2 * np.pi / (last - first))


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
    surprise = max(p.surprise for p in near)
    odds = weigh(sampled(envelope, on, peak.window, settings), surprise, cells, settings)
    is_burst = any(p.is_burst for p in near)
    if not is_burst:  # without quieter times, an unsteady one is just a mode
        odds = replace(odds, log_evidence=odds.log_evidence | {UNSTEADY: -np.inf})
    return Component(peak, envelope, on, is_burst, odds)


def log_coincidence(fundamental: Component, other: Component, order: int) -> float:
    """The log of how much likelier another forcing's frequency and size are, if it is this harmonic
    than if it is unrelated.

    Of a fundamental with c cycles, an unrelated line lies on a given multiple about once in c
    times. A harmonic is the less likely, the higher it is as the first to show, and the more it
    exceeds its fundamental.
    """
    first, last = fundamental.main
    cycles = abs(fundamental.envelope.omega(first, last)) * (last - first) / (2 * np.pi)
    excess = max(other.peak.amplitude / fundamental.peak.amplitude, 1)
    return float(np.log(cycles / excess / (1 if fundamental.harmonics else order) + TINY))


def _joined(
    x: np.ndarray, one: Component, other: Component, settings: Settings
) -> Component | None:
    """The slower with the faster as its harmonic, if that is more probable than two unrelated
    forcings, or a forcing and a mode. The evidence for a forcing is then that of both."""
    slower, faster = sorted((one, other), key=lambda each: each.peak.omega)
    if not (order := harmonic(x, faster.peak, slower, settings)):
        return None
    coincidence = log_coincidence(slower, faster, order)
    if coincidence + min(slower.odds.log_forced, faster.odds.log_forced, 0) <= 0:
        return None
    joined = slower.with_harmonics(order, *(order * n for n in faster.harmonics))
    return replace(joined, odds=slower.odds.times(faster.odds.log_forced + coincidence))


def _with(
    x: np.ndarray, found: list[Component], new: Component, settings: Settings
) -> list[Component]:
    """The components and a new one, joined with each that is its fundamental or its harmonic."""
    others: list[Component] = []
    for other in found:
        joined = _joined(x, new, other, settings)
        new, others = (joined, others) if joined else (new, [*others, other])
    return [*others, new]


def group(
    x: np.ndarray,
    peaks: list[Peak],
    known: Sequence[Component] = (),
    settings: Settings = SETTINGS,
    cells: int = 1,
) -> list[Component]:
    """The components that explain the peaks of channels x frames, besides the ``known`` ones. The
    highest peak that is left is a harmonic of one that is surely forced, or else it is traced as a
    new one. The peaks were found among so many ``cells``."""
    found: list[Component] = []
    traced = 0
    while peaks and traced < settings.most_components:
        for at, component in enumerate(found):
            is_forced = component.odds.log_forced > np.log(settings.decisive_odds)
            if is_forced and (order := harmonic(x, peaks[0], component, settings)):
                found[at] = component.with_harmonics(order)
                peaks = unexplained(x, peaks[1:], component, order, settings)
                break
        else:
            traced += 1
            new = trace(x, peaks[0], peaks, [*known, *found], cells, settings)
            peaks = unexplained(x, peaks[1:], new, settings=settings) if new else peaks[1:]
            found = _with(x, found, new, settings) if new else found
    return found
