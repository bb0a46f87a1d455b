"""The likelihood of an envelope's samples, by two Kalman filters (equations 11 and 12).

Both follow a complex amplitude x, of which each sample z is a noisy measurement. Each sample is
predicted from those before it, and the likelihood is the product of the predictions' densities.
Every parameter is an array with a value for each of G trials, which are filtered together. Time is
counted in samples, and every log likelihood leaves out the same ln(pi) for each sample.
"""

from typing import NamedTuple

import numpy as np

from fdloc_field.detection.settings import TINY

#: Smoothing with a Hann window of two samples hides this share of the finest detail of a mode.
SMOOTHED_AWAY = 0.8
LEAST_BEND = 1e-6  # of an axis that counts as straight; with less, rounding errors would show


class DrivenMode(NamedTuple):
    """x <- exp(-decay + j turn) x + w, where white noise w keeps the mean of |x|^2 at ``power``.
    ``floor`` is the variance of a sample's own noise."""

    floor: np.ndarray
    decay: np.ndarray
    turn: np.ndarray
    power: np.ndarray


class Swing(NamedTuple):
    """An oscillation that noise does not drive: whatever is random in it is a share of its size.

    Attributes:
        floor: the variance of a sample's own noise.
        decay: the rate at which its amplitude settles. It settles at each sample's level
            while a forcing holds it, and at zero afterwards.
        turn: the angle by which it turns in each sample, at first.
        held_until: the sample at which the forcing stops.
        amplitude_step, phase_step: the s.d. of its random steps, over its amplitude.
        ripple: the s.d. of what scatters about it and does not last, over its amplitude.
        tracking: the share of each correction of the phase that is added to ``turn``, from 0 to 1.
            It follows a frequency that drifts.
    """

    floor: np.ndarray
    decay: np.ndarray
    turn: np.ndarray
    held_until: np.ndarray
    amplitude_step: np.ndarray
    phase_step: np.ndarray
    ripple: np.ndarray
    tracking: np.ndarray


def innovations(z: np.ndarray, mode: DrivenMode) -> tuple[np.ndarray, np.ndarray]:
    """Equation 11: the error of each sample's prediction, and its variance; both (samples, G).
    ``z`` is (samples,), or (samples, G) for other samples in each trial."""
    pole = np.exp(1j * mode.turn - mode.decay)
    kept = abs(pole) ** 2
    drive = mode.power * (1 - kept)
    floor = mode.floor - SMOOTHED_AWAY * mode.power * np.tanh(mode.decay / 2)
    x, variance = np.zeros_like(pole), mode.power
    errors, variances = np.empty((len(z), len(pole)), complex), np.empty((len(z), len(pole)))
    for k, sample in enumerate(z):
        errors[k], variances[k] = sample - x, variance + floor
        gain = variance / variances[k]
        x = pole * (x + gain * errors[k])
        variance = kept * gain * floor + drive
    return errors, variances


def driven_mode(z: np.ndarray, mode: DrivenMode) -> np.ndarray:
    """(samples, G) the log density of each sample, given those before it."""
    errors, variances = innovations(z, mode)
    return -(abs(errors) ** 2) / variances - np.log(variances)


def mode_and_wave(z: np.ndarray, mode: DrivenMode, wave: np.ndarray) -> np.ndarray:
    """(G,) the log likelihood of all samples, if they are the mode plus a multiple of a ``wave``
    (samples, G). That multiple is complex normal, with unit variance.

    The filter is linear, so the samples' innovations hold the same multiple of the wave's.
    """
    (errors, variances), (of_wave, _) = innovations(z, mode), innovations(wave, mode)
    precision = 1 + (abs(of_wave) ** 2 / variances).sum(axis=0)
    explained = abs((errors * of_wave.conj() / variances).sum(axis=0)) ** 2 / precision
    without = -(abs(errors) ** 2 / variances + np.log(variances)).sum(axis=0)
    return without + explained - np.log(precision)


def jump_density(z: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """(samples, G) that of a sample whose power has a uniform logarithm, from the floor up to four
    times the largest."""
    power = abs(z[:, None]) ** 2
    return 1 / ((power + floor) * np.log1p(4 * power.max() / floor))


def swing(z: np.ndarray, levels: np.ndarray, jump_chances: np.ndarray, model: Swing) -> np.ndarray:
    """Equation 12: (G,) the log likelihood of all samples.

    Errors and variances have two rows: along x, and across it. A step of the phase moves x on a
    circle and noise moves it on a line, so the second axis bends by the share that such steps have.

    At each sample x may also jump, with that sample's chance. The filter goes on from the mean
    and the variance of both possibilities.
    """
    kept = np.exp(-model.decay)
    steps = np.array([model.amplitude_step, model.phase_step]) ** 2
    relative_scatter = model.ripple**2 - SMOOTHED_AWAY * steps / 4
    if_jumps = jump_chances[:, None] * jump_density(z, model.floor)
    x, variances = np.full(len(kept), TINY, complex), np.zeros_like(steps)
    turn, total = model.turn.copy(), np.zeros(len(kept))
    for k, (sample, if_jump) in enumerate(zip(z, if_jumps, strict=True)):
        # How probable is the sample, without a jump and with one?
        amplitude = abs(x)
        scatter = model.floor / 2 + relative_scatter * amplitude**2
        expected = variances + scatter
        bend = np.minimum(steps[1] * amplitude**2 / expected[1] + LEAST_BEND * amplitude, 1)
        bent = 1 + bend * (sample / x - 1)
        errors = np.array([abs(bent) - 1, np.angle(bent)]) * (amplitude / bend)
        if_smooth = np.exp(-(errors**2 / expected).sum(axis=0) / 2)
        if_smooth /= 2 * np.sqrt(expected[0] * expected[1]) * abs(bent)
        density = (1 - jump_chances[k]) * if_smooth + if_jump
        total += np.log(density)

        # Correct x by the sample. After a jump, it is the sample.
        jumped, gains = if_jump / density, variances / expected
        left = (1 - gains) * errors
        along, across = (gains * errors + jumped * left) * (bend / amplitude)
        x *= 1 + ((1 + along) * np.exp(1j * across) - 1) / bend
        variances = (1 - jumped) * (gains * scatter + jumped * left**2) + jumped * model.floor / 2
        phase_correction = gains[1] * errors[1] * amplitude / (amplitude**2 + 2 * expected[1])
        turn += model.tracking * (1 - jumped) * phase_correction

        # Predict the next.
        target = levels[k] * (k < model.held_until)
        settled = kept * abs(x) + (1 - kept) * target + TINY
        x = settled * np.exp(1j * (np.angle(x) + turn))
        variances *= np.array([kept, np.where(target, 1, kept)]) ** 2
        variances = np.maximum(variances, -steps * settled**2 / 2) + steps * settled**2
    return total
