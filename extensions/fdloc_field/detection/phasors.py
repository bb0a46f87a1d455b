"""The complex amplitude of every channel at an oscillation's frequency."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.signals import VOLTAGES, Signals, centred, rate_per_value


@dataclass(frozen=True, eq=False)
class Phasors:
    """Complex amplitudes of the channels at one frequency, and at the ``neighbours`` around it.

    ``s`` is the complex frequency, whose real part is the rate of growth. ``offsets`` gives
    each neighbour's distance, in frequency bins.
    """

    channels: pd.DataFrame
    s: complex
    values: np.ndarray
    neighbours: np.ndarray
    offsets: np.ndarray
    clear_deviations: float = SETTINGS.clear_deviations

    def of(self, *quantities: str) -> np.ndarray:
        """Which channels are of these quantities."""
        return self.channels["quantity"].isin(quantities).to_numpy()

    def select(self, keep: np.ndarray) -> "Phasors":
        """Only these channels."""
        kept = self.channels[keep].reset_index(drop=True)
        return replace(
            self, channels=kept, values=self.values[keep], neighbours=self.neighbours[keep]
        )

    def noise(self) -> np.ndarray:
        """The standard deviation of each value, from the median power of its neighbours."""
        return np.sqrt(np.median(abs(self.neighbours) ** 2, axis=1) / np.log(2))

    def over_noise(self) -> np.ndarray:
        """Each value's power over that of its noise."""
        return abs(self.values) ** 2 / (self.noise() ** 2 + TINY)

    def clarity(self) -> float:
        """The voltages' power over their noise: the geometric mean of the best and the average."""
        ratio = self.over_noise()[self.of(*VOLTAGES)]
        return float(np.sqrt(ratio.max() * ratio.mean())) if len(ratio) else 0.0

    def is_clear(self) -> np.ndarray:
        """Which values are clear of their noise."""
        return abs(self.values) > self.clear_deviations * self.noise()

    def stands_out(self) -> np.ndarray:
        """Which values are clear of their noise; or all, if none is."""
        is_clear = self.is_clear()
        return is_clear | ~is_clear.any()


def measure(
    signals: Signals, phase: np.ndarray, first: int, settings: Settings = SETTINGS
) -> Phasors:
    """Hann-weighted phasors against a carrier of this ``phase``, from frame ``first`` on.

    The window and the carrier are the same linear filter on every channel, so the phasors obey the
    grid's equations even where the oscillation grows or wanders. Channels that miss much of the
    window are left out, and so are those of a PMU that is too slow for this frequency.
    """
    size, rate_hz = len(phase), signals.rate_hz
    rates, window = signals.without_impulses(first, first + size), np.hanning(size)
    covered = np.einsum("i,ij->j", window, np.isfinite(rates)) / window.sum()
    keep = (covered >= min(settings.least_coverage, covered.max())) & (covered > 0)
    speed = np.gradient(phase) * rate_hz
    omega = float(np.average(speed, weights=window))
    repeats = signals.channels["repeats"].to_numpy()
    is_fast_enough = (repeats == 1) | (abs(omega) * repeats < np.pi * rate_hz)
    keep &= is_fast_enough | ~(keep & is_fast_enough).any()
    channels = signals.channels[keep].reset_index(drop=True)
    cycles = omega * size / rate_hz / (2 * np.pi)
    above = settings.guard_bins + np.arange(settings.noise_bins) + 1 / 2
    offsets = np.append(-above, above)
    offsets = offsets[(cycles + offsets > 1 / 2) & (cycles + offsets < size / 2)]
    shifts = np.exp(-2j * np.pi * np.outer(np.append(0, offsets), np.arange(size) / size))
    # Integrating by parts, this last kernel gives the phasor of the signal's derivative.
    derivative = 1j * speed * window - np.gradient(window) * rate_hz
    kernels = np.vstack([window * shifts, derivative]) * np.exp(-1j * phase)
    parts = np.vstack([kernels.real, kernels.imag], dtype=rates.dtype) @ centred(rates)
    real, imaginary = np.split(parts[:, keep] * (2 / window.sum() / covered[keep]), 2)
    spectra = real + 1j * imaginary

    main, change = spectra[0], spectra[-1]
    noise = np.median(abs(spectra[1:-1]) ** 2, axis=0) + abs(main) ** 2 / size
    weighted = main / (noise + TINY)
    growth = np.vdot(weighted, change).real / (np.vdot(weighted, main).real + TINY)
    spectra /= rate_per_value(channels, omega, rate_hz)
    s = complex(growth, omega)
    return Phasors(channels, s, spectra[0], spectra[1:-1].T, offsets, settings.clear_deviations)
