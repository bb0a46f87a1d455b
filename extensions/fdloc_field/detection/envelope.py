"""From a spectral peak to its amplitude and phase at every frame (equations 6 and 7)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.signal import oaconvolve

from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.detection.spectrogram import Peak, reference_weights, spectra, taper, window_starts
from fdloc_field.masks import runs
from fdloc_field.signals import unit_phasor


@dataclass(frozen=True, eq=False)
class Envelope:
    """An oscillation's ``amplitude`` and unwrapped ``phase`` at every frame, smoothed over ``span``
    frames, in the combination of channels that shows it best (the complex ``beam``)."""

    beam: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray
    span: int

    def omega(self, first: int, last: int) -> float:
        """The mean frequency in radians per frame, weighted by the power and a Hann window."""
        weights = (self.amplitude[first : last - 1] * taper(last - first - 1)) ** 2 + TINY
        return float(np.average(np.diff(self.phase[first:last]), weights=weights))

    def carrier(
        self, first: int, last: int, order: int = 1, settings: Settings = SETTINGS
    ) -> np.ndarray:
        """The phase to measure a harmonic against: a constant frequency's, unless that would lose
        much of it. The envelope's own phase also follows the noise."""
        own = order * self.phase[first:last]
        straight = order * self.omega(first, last) * np.arange(last - first)
        weights = np.hanning(last - first) * self.amplitude[first:last] + TINY
        kept = abs(np.average(np.exp(1j * (own - straight)), weights=weights)) ** 2
        return straight if kept >= settings.carrier_share else own


def beamform(x: np.ndarray, peak: Peak, settings: Settings = SETTINGS) -> np.ndarray:
    """Equation 6: the complex sum of channels x frames with the largest ratio of the peak's power
    to its neighbours'. Loading the neighbours' covariance leaves only strong rivals to cancel."""
    starts = peak.first + window_starts(peak.last - peak.first, peak.window)
    values = spectra(x, starts[:: len(starts) // settings.beam_windows + 1], peak.window, settings)
    neighbours = values[..., reference_weights(values.shape[2], settings)[peak.cycles] != 0]
    level = np.median(abs(neighbours), axis=(1, 2)) + settings.dynamic_range
    at_peak = values[..., peak.cycles] / level[:, None]
    power = np.sum(abs(at_peak) ** 2, axis=1)
    best = np.argsort(-power)[: settings.beam_channels]
    best = best[power[best] >= settings.least_beam_share * power.max()]
    at_peak = at_peak[best].astype(complex)
    beside = neighbours[best].reshape(len(best), -1).astype(complex) / level[best, None]
    wanted = at_peak @ at_peak.conj().T
    loading = settings.beam_loading * np.trace(wanted).real * np.eye(len(best))
    weights = eigh(wanted, beside @ beside.conj().T + loading)[1][:, -1] / level[best]
    parts = (weights.conj() / abs(weights).max()).astype(np.complex64).view(np.float32)
    return (x[best].T @ parts.reshape(-1, 2)).view(np.complex64)[:, 0]


def smoothed(values: np.ndarray, span: int) -> np.ndarray:
    """The mean under a Hann window of this many frames, or of its part within the record."""
    window = np.hanning(span + 2)[1:-1].astype(np.float32)
    coverage = oaconvolve(np.ones(len(values), np.float32), window, "same")
    return oaconvolve(values, window, "same") / coverage


def image_period(omega: float) -> float:
    """The frames that smoothing needs to keep out a slow drift, and the image of a real sinusoid,
    which lies at minus its frequency and at the frame rate less it."""
    return 2 * np.pi / max(min(omega, 2 * (np.pi - omega)), TINY)


def demodulate(beam: np.ndarray, omega: float, span: int) -> Envelope:
    """Equation 7: complex demodulation. It is done again on the phase that it found, which lets it
    follow a frequency that moves."""
    phase = omega * np.arange(len(beam))
    fast = beam - smoothed(beam, span)  # a slow drift would leak in
    for _ in range(2):
        slow = smoothed(fast * unit_phasor(-phase), span)
        phase += np.cumsum(np.angle(slow * np.insert(slow[:-1], 0, 1).conj()), dtype=float)
    return Envelope(beam, 2 * abs(slow), phase, span)


def smoothing_span(peak: Peak, frames: int, settings: Settings = SETTINGS) -> int:
    """The frames over which to smooth: more for a weaker peak."""
    for_image = settings.smoothing_cycles * image_period(peak.omega)
    for_noise = min(peak.window * settings.envelope_snr / peak.ratio, (peak.last - peak.first) / 2)
    span = max(for_image, peak.window / settings.spans_in_window, for_noise)
    return int(min(span, frames))


def typical_amplitude(amplitudes: np.ndarray) -> float:
    """Their median, weighted by themselves, so that silent ones count little."""
    return float(np.quantile(amplitudes, 1 / 2, weights=amplitudes + TINY, method="inverted_cdf"))


def episodes(
    envelope: Envelope, peak: Peak, loudest: slice, settings: Settings = SETTINGS
) -> list[tuple[int, int]]:
    """The first frame and the one after the last, of each time that the oscillation is on. Its
    level is the amplitude-weighted median of the ``loudest`` frames, which no fault moves much.
    What is too short for the smoothing to resolve is no episode or pause."""
    around = envelope.amplitude[loudest]
    level = typical_amplitude(around)
    shortest = min(envelope.span, len(around) / 2)
    noise_share = np.sqrt(peak.window / envelope.span / peak.ratio)
    is_on = envelope.amplitude > min(settings.on_share + noise_share, 1 / 2) * level
    for start, stop in zip(*runs(~is_on), strict=True):
        is_on[start:stop] = 0 < start < stop < len(is_on) and stop - start < envelope.span / 2
    return [(int(a), int(b)) for a, b in zip(*runs(is_on), strict=True) if b - a >= shortest]


def steady_parts(
    envelope: Envelope, first: int, last: int, settings: Settings = SETTINGS
) -> list[tuple[int, int]]:
    """An episode, cut wherever its mean frequency steps, by binary segmentation. Both parts must
    be long enough to resolve the step, which takes one cycle of the difference."""
    phase = envelope.phase
    period = 2 * np.pi / abs(envelope.omega(first, last))
    cuts = np.arange(first + 2 * envelope.span, last - 2 * envelope.span)
    before = (phase[cuts] - phase[first]) / (cuts - first)
    after = (phase[last - 1] - phase[cuts]) / (last - 1 - cuts)
    step = abs(after - before) * period / (2 * np.pi)
    is_resolved = step * np.minimum(cuts - first, last - cuts) >= period
    can_cut = is_resolved & (step >= settings.frequency_step)
    if not can_cut.any():
        return [(first, last)]
    cut = int(cuts[np.argmax(can_cut * step * np.sqrt((cuts - first) * (last - cuts)))])
    return steady_parts(envelope, first, cut, settings) + steady_parts(
        envelope, cut, last, settings
    )
