"""The tests by which release ebffc0a told a forced oscillation from a natural one. Its notebook 14
calls them, and has their equations."""

from typing import Any

import numpy as np
from scipy import fft
from scipy.stats import chi2, gamma

from fdloc_field.detection.describe import describe_component
from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.found import Detection
from fdloc_field.detection.grouping import Component
from fdloc_field.detection.mode_meter import fit_pole
from fdloc_field.detection.odds import Pole
from fdloc_field.detection.settings import SETTINGS, TINY
from fdloc_field.signals import Signals

__all__ = ["Pole", "chance_of_pause", "chance_of_steadiness", "fit_decay", "fit_pole"]
__all__ += ["glitch_period", "rings_down", "aliased", "describe"]

LEAST_DAMPING = 0.004  # of a natural mode, as that release took it
DOUBTFUL_CHANCE = 0.05  # of a mode being as steady, above which that release was not confident
RETIRED: Any = SETTINGS  # it still has that release's other constants, though not as fields


def describe(signals: Signals, x: np.ndarray, found: Component) -> list[Detection]:
    """What a component is, in a list. That is empty for a broad hump, which is no mode."""
    one = describe_component(signals, x, found)
    return [one] if not one.pole or one.pole.damping <= SETTINGS.most_damping else []


def aliased(omega: np.ndarray | float) -> np.ndarray:
    """The frequency at which a sampled sinusoid appears. Both are in radians per frame."""
    return np.abs((omega + np.pi) % (2 * np.pi) - np.pi)


def chance_of_steadiness(
    envelope: Envelope, episodes: list[tuple[int, int]], omega: float
) -> float:
    """Equation 11: the chance that a mode with the least damping would be as steady as this.

    Its envelope takes independent Gaussian steps, along the amplitude and across it, so their sums
    of squares are chi-squared. The amplitude is also tested alone, as a limit cycle's phase drifts.
    """
    margin, frames = max(envelope.span // 2, 1), len(envelope.amplitude)
    edge = min(margin, int(SETTINGS.smoothing_cycles * np.pi / omega))  # where the image leaks in
    ends = [(a + margin if a else edge, b - (margin if b < frames else edge)) for a, b in episodes]
    inside = [slice(first, max(last + 1, 0)) for first, last in ends]
    chances = [1.0]
    for step in margin * 2 ** np.arange(4):
        amplitudes = [envelope.amplitude[on][::step] for on in inside]
        along = np.concatenate([np.diff(amplitude) for amplitude in amplitudes])
        across = np.concatenate([np.diff(envelope.phase[on][::step]) for on in inside])
        if (count := len(along)) > 1:
            variance = min(LEAST_DAMPING * omega * step, RETIRED.largest_step_variance)
            of_amplitude = along @ along / np.mean(np.concatenate(amplitudes) ** 2) / variance
            of_both = of_amplitude + count * np.var(across) / variance
            chances += [chi2.cdf(of_amplitude, count), chi2.cdf(of_both, 2 * count - 1)]
    return float(min(chances))


def chance_of_pause(envelope: Envelope, episodes: list[tuple[int, int]], pole: Pole) -> float:
    """Equation 12: the chance that this mode would be as quiet as the longest pause between the
    episodes is. Its power is exponential, and takes a new value in each time constant or span."""
    power = envelope.amplitude**2
    edges = np.reshape([0, *np.ravel(episodes), len(power)], (-1, 2))
    first, last = max(edges, key=lambda pause: pause[1] - pause[0])
    if last - first < envelope.span:
        return 1.0
    count = max((last - first) / max(1 / pole.decay, envelope.span), 1)
    chance = gamma.cdf(count * np.median(power[first:last]) / power.mean(), count)
    return float(chance * len(power) / (last - first))


def rings_down(envelope: Envelope, first: int, last: int) -> bool:
    """Whether an episode leaps out of the quiet, and from its height only dies away."""
    amplitude = envelope.amplitude[first:last]
    outside = np.delete(envelope.amplitude, slice(first, last))
    if len(outside) and np.median(outside) > SETTINGS.on_share * amplitude.max():
        return False
    rise, fall = np.split(amplitude, [amplitude.argmax()])
    if len(rise) >= min(envelope.span, RETIRED.longest_rise_share * len(fall)):
        return False
    thirds = np.array([np.median(part) for part in np.array_split(fall, 3)])
    return all(thirds[1:] < RETIRED.ring_down_share * thirds[:-1])


def fit_decay(envelope: Envelope, first: int, last: int) -> Pole:
    """A ring-down's pole, from a straight line through the logarithm of its amplitude. Smoothing
    keeps the rate of an exponential, except within half a span of its start or the record's end."""
    margin = envelope.span // 2
    start = min(first + int(envelope.amplitude[first:last].argmax()) + margin, (first + last) // 2)
    stop = max(min(last, len(envelope.amplitude) - margin), start + 2)
    amplitude = envelope.amplitude[start:stop]
    slope = np.polyfit(np.arange(stop - start), np.log(amplitude), 1, w=amplitude)[0]
    return Pole(envelope.omega(start, stop), -slope)


def glitch_period(samples: np.ndarray, omega: float) -> int | None:
    """The period, in frames, of a recorder's glitch that makes a peak; None if none does.

    A glitch repeats after a whole number of frames. When the samples are folded at that period, a
    few consecutive frames hold most of what repeats. A forcing that switches on and off has two
    edges in each period, and the grid rings after each.
    """
    width = SETTINGS.glitch_frames
    periods = np.arange(2 * width + 2, len(samples) // SETTINGS.glitch_repeats + 1)
    orders = np.round(omega * periods / (2 * np.pi)).astype(int)
    fits = abs(2 * np.pi * orders / periods - omega) < np.pi / len(samples)
    for period, order in np.column_stack([periods, orders])[fits][: RETIRED.most_glitch_periods]:
        folded = samples[: len(samples) // period * period].reshape(-1, period)
        pattern = folded.mean(axis=0) - np.median(folded.mean(axis=0))
        power = pattern**2 - folded.var(axis=0) / len(folded)  # less the noise's part
        spike = np.convolve(np.tile(power, 2), np.ones(width), "valid").max()
        makes_the_peak = abs(fft.fft(pattern)[order % period]) ** 2 < 2 * width * spike
        if makes_the_peak and spike > RETIRED.glitch_share * max(power.sum(), TINY):
            return int(period)
    return None
