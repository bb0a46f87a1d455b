"""How far a forcing stands out of the ambient noise: in each channel alone, and in all together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdloc_bank.simulation.system import RATE_HZ

SEARCHED_HZ = 5.0  # the width of the spectrum in which a forcing may lie


class Peak(NamedTuple):
    """A forcing near one frequency, in a Hann-windowed spectrum of the outputs.

    ``forced`` (bins x outputs) is the forcing's own spectrum. The ambient in one bin has the
    covariance G G' + I, where G is ``loads`` (outputs x noisy loads). The unit of both is a bin's
    root mean square from a PMU's own noise.
    """

    forced: np.ndarray
    loads: np.ndarray

    def strengths(self) -> np.ndarray:
        """For each output alone: the peak's amplitude over the ambient's root mean square."""
        ambient_power = (abs(self.loads) ** 2).sum(axis=1) + 1
        return ((abs(self.forced) ** 2).max(axis=0) / ambient_power) ** 0.5

    def best_power(self, measured: np.ndarray) -> float:
        """The peak's power over the ambient's, in the best combination of the ``measured`` outputs.
        For its spectrum f, that is f' (G G' + I)^-1 f."""
        forced, loads = self.forced[:, measured].T, self.loads[measured].astype(complex)
        covariance = loads @ loads.conj().T + np.eye(len(measured))
        return float((forced.conj() * np.linalg.solve(covariance, forced)).real.sum(axis=0).max())


def peak(forced: np.ndarray, frequency_hz: float, from_loads: np.ndarray, noise: float) -> Peak:
    """The `Peak` of the ``forced`` part of the outputs (frames x outputs), while the source acts.

    ``from_loads`` (outputs x noisy loads) is each load's effect at this frequency, times the root
    of its spectral density. ``noise`` is the standard deviation of a PMU's samples. The outputs are
    differenced first, so that the drift of the common angle does not leak into the peak.
    """
    changes = np.diff(forced, axis=0)
    window = np.hanning(len(changes))
    near_hz = frequency_hz + np.linspace(-3, 3, 25) * RATE_HZ / len(window)
    kernels = window * np.exp(-2j * np.pi * np.outer(near_hz, np.arange(len(window))) / RATE_HZ)
    z = np.exp(2j * np.pi * frequency_hz / RATE_HZ)
    noise_in_bin = noise * abs(1 - z) * np.linalg.norm(window)
    return Peak(kernels @ changes / noise_in_bin, from_loads / noise)


def can_be_seen(peaks: Sequence[Peak], measured: np.ndarray, duration_s: float, buses: int) -> bool:
    """Whether an ideal detector could tell any of these peaks from noise.

    That detector knows the true grid and its noise, and tries each bus at each frequency. In noise
    alone, the power of each trial is exponential, and the highest of n has about ln n times the
    mean. A peak below that looks like one of the noise's own.
    """
    trials = SEARCHED_HZ * duration_s * buses
    return any(one.best_power(measured) > np.log(trials) for one in peaks)
