"""Did an instrument make it up? (equation 17)

A grid passes every oscillation on to the neighbours, and rings after every step. An instrument's
own fault does neither.
"""

import numpy as np

from fdloc_field.detection.phasors import Phasors
from fdloc_field.detection.settings import SETTINGS, TINY, Settings


def log_odds_of_one_pmu(
    phasors: Phasors, settings: Settings = SETTINGS, by_network: float | None = None
) -> float:
    """Equation 17: the log odds that the instrument which shows it best has made it up. That is one
    PMU's voltage, or one current.

    A witness is any other channel. Its phase beside this frequency follows the instrument's with
    the coherence c. If that is over a half, a real oscillation should reach the witness, with about
    the share 2c - 1 of its power over the noise. Two things are weighed: the best witness's chance
    of showing so little, and the most that any witness does show.

    A network knows better whether a source could be so local. Its log odds of a faulty PMU,
    ``by_network``, then take the place of the coherence.
    """
    instruments = phasors.channels[["bus", "line"]].to_numpy()
    power = phasors.over_noise()
    own = power.argmax()
    is_witness = (instruments != instruments[own]).any(axis=1)
    if not is_witness.any():
        return -np.inf
    phases = np.exp(1j * np.angle(phasors.neighbours))
    coherence = abs(phases[is_witness] @ phases[own].conj() / phases.shape[1]) ** 2
    expected = (2 * coherence.max() - 1).clip(0) * power[own]
    count = phases.shape[1] / 4  # in effect, the independent powers in a witness's noise
    shown = max(count * np.log1p(power[is_witness].max() / count) - np.log(is_witness.sum()), 0)
    log_odds = np.log(settings.artefact_odds * (1 + expected))
    if by_network is not None:
        log_odds = min(by_network, np.log1p(power[own]))
    return float(log_odds - shown)


def glitch(samples: np.ndarray, omega: float, settings: Settings = SETTINGS) -> tuple[int, float]:
    """The period, in frames, of the train of spikes that best explains a peak at ``omega``; and the
    log of its likelihood over that of any other periodic wave.

    A glitch repeats after a whole number of frames, which is a multiple of the peak's period. The
    samples are folded at that period. Each frame of the fold gains half its square over its
    variance, less a half for being fitted. The spike's frames compete with all the rest.
    """
    width = settings.glitch_frames
    periods = np.arange(2 * width + 2, len(samples) // settings.glitch_repeats + 1)
    orders = np.round(omega * periods / (2 * np.pi))
    fits = abs(2 * np.pi * orders / periods - omega) < np.pi / len(samples)
    best = 0, -np.inf
    for period in periods[fits & (orders <= settings.highest_leading_order)].tolist():
        folded = samples[: len(samples) // period * period].reshape(-1, period)
        folded = folded - folded.mean(axis=1, keepdims=True)
        pattern = folded.mean(axis=0) - np.median(folded.mean(axis=0))
        variance = folded.var(axis=0).mean() + settings.dynamic_range * pattern @ pattern + TINY
        gains = (len(folded) * pattern**2 / variance - 1) / 2
        spike = np.convolve(np.tile(gains, 2), np.ones(width), "valid").max()
        rest = max(gains.sum() - spike, 0)
        log_ratio = spike - settings.glitch_ratio * rest - 2 * np.log(len(samples))
        best = max(best, (period, log_ratio), key=lambda each: each[1])
    return best
