"""What makes an envelope? Five explanations compete on likelihood (equations 10 to 14).

Each is a prior over the parameters of a filter in `kalman`. A prior is written as a function of
standard normal numbers, one for each parameter, so that `evidence.integrate` can average over it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import binary_dilation
from scipy.signal import oaconvolve
from scipy.special import ndtr

from fdloc_field.detection import kalman
from fdloc_field.detection.envelope import (
    Envelope,
    image_period,
    smoothed,
    typical_amplitude,
)
from fdloc_field.detection.evidence import integrate
from fdloc_field.detection.odds import AMBIENT, FORCING, NOISE, RING_DOWN, UNSTEADY, Odds, Pole
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.masks import runs
from fdloc_field.signals import unit_phasor


class Samples(NamedTuple):
    """Samples of a complex envelope, one in ``step`` frames.

    Attributes:
        z: the samples, of unit mean power, without the frequency ``omega`` in radians per frame.
        is_on: which are in the episodes.
    """

    z: np.ndarray
    is_on: np.ndarray
    step: int
    omega: float

    @property
    def radians(self) -> float:
        """How far the oscillation turns between samples."""
        return self.omega * self.step

    def pole(self, model: kalman.DrivenMode | kalman.Swing) -> Pole:
        """That of a model with one trial."""
        return Pole(float(self.omega + model.turn / self.step), float(model.decay / self.step))


def trimmed(amplitudes: np.ndarray, is_on: np.ndarray) -> np.ndarray:
    """The episodes, each from the start with which a constant amplitude explains most power."""
    result = np.zeros_like(is_on)
    for first, last in zip(*runs(is_on), strict=True):
        backwards = amplitudes[first:last][::-1]
        explained = backwards.cumsum() ** 2 / np.arange(1, len(backwards) + 1)
        result[last - 1 - explained.argmax() : last] = True
    return result


def sampled(
    envelope: Envelope,
    episodes: list[tuple[int, int]],
    window: int,
    settings: Settings = SETTINGS,
) -> Samples:
    """Equation 10, for a peak that was found in a ``window`` of so many frames.

    Of a long record, the samples around the loudest are kept. Whatever is loud outside the episodes
    is another event, and is cut down to their level.
    """
    frames = len(envelope.beam)
    first, last = max(episodes, key=lambda on: on[1] - on[0])
    omega = abs(envelope.omega(first, last))
    step = max(image_period(omega), min(window, last - first) / settings.samples_in_window)
    step = round(min(step, frames / 4))
    fast = envelope.beam - smoothed(envelope.beam, 2 * step - 1)
    shifted = fast * unit_phasor(-omega * np.arange(frames))
    z = oaconvolve(shifted, np.hanning(2 * step + 1), "valid")[::step].astype(complex)
    centres = step * (1 + np.arange(len(z)))
    is_on = np.any([abs(2 * centres - a - b) <= b - a + step for a, b in episodes], axis=0)
    is_on |= ~is_on.any()

    most = settings.most_samples
    start = np.clip((abs(z) * is_on).argmax() - most // 2, 0, max(len(z) - most, 0))
    z, is_on = z[start : start + most], is_on[start : start + most]
    z[~is_on] /= np.maximum(abs(z[~is_on]) / (np.median(abs(z[is_on])) + TINY), 1)
    z /= np.sqrt(np.mean(abs(z) ** 2) + TINY)
    return Samples(z, trimmed(abs(z), is_on), step, omega)


def floor_of(z: np.ndarray) -> float:
    """A first guess at the variance of a sample's own noise: the least of three lower quartiles.

    They are of the spectrum, which suits a steady oscillation; of the samples, which suits a brief
    one; and of their differences, which suits a slow one. In noise, each is exponential.
    """
    window = np.hanning(len(z) + 2)[1:-1]
    powers = (
        abs(fft.fft(window * z)) ** 2 / (window @ window),
        abs(z) ** 2,
        abs(np.diff(z)) ** 2 / 2,
    )
    quartile = min(np.quantile(power, 1 / 4) for power in powers if len(power))
    return float(quartile / np.log(4 / 3) + np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Priors:
    """Each explanation's parameters, from the standard normal numbers in the rows of ``v``.

    A positive parameter is log-normal about its typical value. The frequency is known to within the
    width of the peak that the explanation would make.
    """

    samples: Samples
    floor: float
    settings: Settings

    def _about(self, typical: float | np.ndarray, v: np.ndarray) -> np.ndarray:
        return typical * self.settings.prior_spread**v

    def _decay(self, v: np.ndarray, least_damping: float) -> np.ndarray:
        damping = least_damping + self._about(self.settings.typical_damping, v)
        return self.samples.radians * damping.clip(max=1)

    @staticmethod
    def _turn(v: np.ndarray, count: int, width: np.ndarray) -> np.ndarray:
        return v * np.minimum(2 / count + width, 1)

    def ambient(self, v: np.ndarray, power: float | np.ndarray = 1.0) -> kalman.DrivenMode:
        """Noise drives it all the time, to about this power."""
        decay = self._decay(v[1], self.settings.least_damping)
        turn = self._turn(v[2], len(self.samples.z), decay)
        return kalman.DrivenMode(
            self._about(self.floor, v[0]), decay, turn, self._about(power, v[3])
        )

    def sinusoid(self, v: np.ndarray) -> tuple[kalman.DrivenMode, np.ndarray]:
        """A far weaker mode, and (samples, G) a sinusoid that builds up at its rate of decay.
        It starts at any time, and is under way at the first sample once in three times."""
        count = len(self.samples.z)
        decay = self._decay(v[1], self.settings.least_damping_beside)
        mode = kalman.DrivenMode(
            floor=self._about(self.floor, v[0]),
            decay=decay,
            turn=self._turn(v[2], count, decay),
            power=ndtr(v[3]) ** 2 * self.settings.most_power_beside,
        )
        k = np.arange(count)[:, None]
        elapsed = (k - count * (3 * ndtr(v[4]) - 1) / 2).clip(0)
        turn = self._turn(v[5], count, np.zeros(1))
        return mode, -np.expm1(-mode.decay * elapsed) * np.exp(1j * turn * k)

    def struck_mode(self, v: np.ndarray) -> tuple[kalman.DrivenMode, np.ndarray]:
        """A mode that noise drives, and (samples, G) its own ring-down from the steepest rise."""
        z = self.samples.z
        mode = self.sinusoid(v)[0]._replace(power=self.ambient(v).power)
        elapsed = np.arange(len(z))[:, None] - (np.diff(abs(z)).argmax() + 1 / 2 + v[4] / 2)
        wave = (elapsed + 1 / 2).clip(0, 1) * np.exp(
            (1j * mode.turn - mode.decay) * elapsed.clip(0)
        )
        return mode, abs(z).max() * wave

    def ring_down(self, v: np.ndarray) -> kalman.Swing:
        """Nothing holds it up. Other modes may beat with it, but never faster than it decays."""
        decay = self._decay(v[1], self.settings.least_ring_down_damping)
        beats = ndtr(v[3]) ** 2 * decay.clip(max=1 / 2)
        return kalman.Swing(
            floor=self._about(self.floor, v[0]),
            decay=decay,
            turn=self._turn(v[2], self.samples.is_on.sum(), decay / 2),
            held_until=np.zeros_like(decay),
            amplitude_step=beats,
            phase_step=beats,
            ripple=self._about(self.settings.typical_ripple, v[4]),
            tracking=ndtr(v[5]),
        )

    def forcing(self, v: np.ndarray) -> kalman.Swing:
        """It holds its amplitude, while its phase may wander. Half the time it stops before the
        episodes end, and leaves a mode to ring down, but never at once."""
        count = self.samples.is_on.sum()
        phase_step = self._about(self.settings.typical_phase_step, v[6])
        return self.ring_down(v)._replace(
            turn=self._turn(v[2], count, phase_step),
            held_until=self.settings.fewest_held_samples / 2 + 2 * count * ndtr(v[7]),
            amplitude_step=self._about(self.settings.typical_amplitude_step, v[3]),
            phase_step=phase_step,
        )

    def unsteady(self, v: np.ndarray) -> kalman.Swing:
        """Its amplitude takes large steps, as its phase does."""
        step = self.settings.unsteady_step * (1 + 2 * ndtr(v[3]))
        turn = self._turn(v[2], self.samples.is_on.sum(), step)
        return self.forcing(v)._replace(
            turn=turn, decay=np.zeros_like(step), amplitude_step=step, phase_step=step
        )


def _as_ambient(priors: Priors) -> tuple[float, float, Pole]:
    """The log evidence that a mode gives all samples, and that one gives those between the
    episodes; and the former's pole.

    An episode either fades into the pauses, and predicts their first samples. Or it ends abruptly:
    then it predicts nothing, and the sample on each side that smoothing has reached is a jump.
    """
    z, is_on = priors.samples.z, priors.samples.is_on
    is_clear = ~binary_dilation(is_on)
    counted = np.array([np.ones_like(is_on), ~is_on, is_clear])
    filtered = np.array([z, z, z * is_clear])
    powers = (counted @ abs(z) ** 2 + TINY) / counted.sum(axis=1).clip(1)

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        trials = points.shape[1]
        mode = priors.ambient(np.vstack(list(points)).T, np.repeat(powers, trials))
        densities = kalman.driven_mode(np.repeat(filtered.T, trials, axis=1), mode)
        return np.einsum("ek,ket->et", counted, densities.reshape(len(z), -1, trials))

    (of_all, fading, abrupt), means = integrate(log_likelihood, len(counted), parameters=4)
    abrupt += np.log(kalman.jump_density(z, priors.floor))[~is_on & ~is_clear].sum()
    of_pauses = np.logaddexp(fading, abrupt) - np.log(2)
    return of_all, of_pauses, priors.samples.pole(priors.ambient(means[0]))


def _beside_a_mode(priors: Priors) -> tuple[float, float, Pole]:
    """The log evidence that a mode gives all samples together with a steady sinusoid, and together
    with its own ring-down; and the latter's pole."""

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        beside, sinusoid = priors.sinusoid(points[0].T)
        struck, ring_down = priors.struck_mode(points[1].T)
        modes = kalman.DrivenMode(*np.concatenate([beside, struck], axis=1))
        waves = np.hstack([sinusoid, ring_down])
        return kalman.mode_and_wave(priors.samples.z, modes, waves).reshape(2, -1)

    (sinusoid, struck), means = integrate(log_likelihood, 2, parameters=6)
    return sinusoid, struck, priors.samples.pole(priors.sinusoid(means[1])[0])


def _as_events(priors: Priors, starts: np.ndarray) -> tuple[dict[str, float], Pole]:
    """The log evidence of the samples in the episodes, for each explanation that starts and stops;
    and the ring-down's pole.

    The envelope jumps at the ``starts``, and has a level of its own after each. Smoothing spreads
    a jump over two samples, and one further jump is expected somewhere.
    """
    z = priors.samples.z[priors.samples.is_on]
    starts = starts[priors.samples.is_on]
    jump_chances = np.select([starts, np.roll(starts, 1)], [1, 1 / 2], 1 / len(z))
    pieces = np.split(abs(z), np.flatnonzero(starts)[1:])
    levels = np.concatenate([np.full(len(piece), typical_amplitude(piece)) for piece in pieces])
    models = {RING_DOWN: priors.ring_down, FORCING: priors.forcing, UNSTEADY: priors.unsteady}

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        each = [model(v.T) for model, v in zip(models.values(), points, strict=True)]
        together = kalman.Swing(*np.concatenate(each, axis=1))
        return kalman.swing(z, levels, jump_chances, together).reshape(len(models), -1)

    logs, means = integrate(log_likelihood, len(models), parameters=8)
    return dict(zip(models, logs, strict=True)), priors.samples.pole(priors.ring_down(means[0]))


def weigh(samples: Samples, surprise: float, cells: int, settings: Settings = SETTINGS) -> Odds:
    """The evidence for each explanation of all these samples.

    An event explains its episodes, and leaves the pauses to an ambient mode. Each edge of an
    episode could have been at any sample, which divides the evidence by their number.

    Noise gives one of the ``cells`` a peak with this ``surprise`` with some chance p. Its evidence
    is -e p ln(p) times the best of the others.
    """
    count = len(samples.z)
    priors = Priors(samples, floor_of(samples.z), settings)
    of_all, of_pauses, ambient_pole = _as_ambient(priors)
    changes = np.diff(samples.is_on.astype(int), prepend=0)
    events, ring_down_pole = _as_events(priors, changes > 0)

    edges = np.count_nonzero(changes[1:])
    log_evidence = {name: log + of_pauses - edges * np.log(count) for name, log in events.items()}
    if samples.is_on.sum() < settings.fewest_held_samples and not samples.is_on[-1]:
        log_evidence[FORCING] = -np.inf
    sinusoid, struck, struck_pole = _beside_a_mode(priors)
    struck -= np.log(count)
    ring_down_pole = struck_pole if struck > log_evidence[RING_DOWN] else ring_down_pole
    log_evidence[FORCING] = np.logaddexp(log_evidence[FORCING], sinusoid)
    log_evidence[RING_DOWN] = np.logaddexp(log_evidence[RING_DOWN], struck)
    log_evidence[AMBIENT] = of_all
    log_chance = min(np.log(cells) - surprise, -1)
    log_evidence[NOISE] = max(log_evidence.values()) + 1 + log_chance + np.log(-log_chance)
    poles = {AMBIENT: ambient_pole, RING_DOWN: ring_down_pole}
    return Odds(log_evidence, poles, settings.near_even_odds)
