"""Recordings made of formulas, with no grid model behind them, for studies of the detector."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from fdloc_bank.simulation.forcing import coloured_noise, log_uniform
from fdloc_field.recording import Recording

SHAPE = (1.0, 0.5, -0.4, -1.0)  # of an oscillation over the buses A to D
METER_NOISE_HZ = 3e-4
DRIFT_HZ, DRIFT_S = 0.01, 50.0  # the s.d. of the frequency that all buses share, and its memory


def recording(wave_hz: np.ndarray, rate_hz: float, rng: np.random.Generator) -> Recording:
    """Four bus frequencies: a wave in `SHAPE`, a common drift, and each meter's noise."""
    frames = len(wave_hz)
    drift = DRIFT_HZ * coloured_noise(rng, (frames,), DRIFT_S, rate_hz)
    values = np.outer(wave_hz, SHAPE) + drift[:, None] + rng.normal(0, METER_NOISE_HZ, (frames, 4))
    time_s = pd.Index(np.arange(frames) / rate_hz, name="time_s")
    return Recording(pd.DataFrame(values, time_s, list("ABCD")), rate_hz)


def ambient_mode(
    frequency_hz: float, damping: float, frames: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """A mode that white noise drives, of unit variance. It has had as long again to settle."""
    pole = np.exp(2 * np.pi * frequency_hz / rate_hz * (-damping + 1j * np.sqrt(1 - damping**2)))
    wave = lfilter([1], np.poly([pole, pole.conjugate()]).real, rng.normal(size=2 * frames))
    return wave[frames:] / wave[frames:].std()


def wandering(
    frequency_hz: float, wander: float, frames: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """A unit sinusoid whose frequency has this relative s.d., and a memory of five cycles."""
    speed = 1 + wander * coloured_noise(rng, (frames,), 5 / frequency_hz, rate_hz)
    return np.sin(2 * np.pi * (np.cumsum(speed) * frequency_hz / rate_hz + rng.random()))


def limit_cycle(
    frequency_hz: float, frames: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """A wave of about unit amplitude. Its frequency wanders by up to 3%, and its amplitude by 5 to
    13%, with a memory of 10 to 30 cycles."""
    memory_s = rng.uniform(10, 30) / frequency_hz
    envelope = 1 + rng.uniform(0.05, 0.13) * coloured_noise(rng, (frames,), memory_s, rate_hz)
    return envelope * wandering(frequency_hz, rng.uniform(0.002, 0.03), frames, rate_hz, rng)


def ring_down(frequency_hz: float, damping: float, time_s: np.ndarray) -> np.ndarray:
    """A mode that starts at time zero, with unit amplitude."""
    radians = 2 * np.pi * frequency_hz * time_s.clip(0)
    return np.exp(-damping * radians) * np.sin(np.sqrt(1 - damping**2) * radians)


def drift_density(frequency_hz: float) -> float:
    """The one-sided spectral density of the common drift, in Hz squared per Hz."""
    return 4 * DRIFT_HZ**2 * DRIFT_S / (1 + (2 * np.pi * frequency_hz * DRIFT_S) ** 2)


def burst(
    seed: int, height: float, duration_s: float = 1800.0
) -> tuple[Recording, dict[str, float]]:
    """One PMU's record of a burst that waxes, wanes and wanders, and its frequency, start and end.

    It has 30 to 100 cycles, at 0.1 to 0.4 Hz and 1 or 10 frames/s, and wanders by 1 to 5%. At its
    top, a spectrogram with windows of 12 cycles shows it ``height`` times over the background.
    """
    rng = np.random.default_rng(seed)
    rate_hz = float(rng.choice([1, 10]))
    frequency_hz = log_uniform(rng, 0.1, 0.4)
    length_s = min(rng.uniform(30, 100) / frequency_hz, duration_s / 3)
    start_s = rng.uniform(0, duration_s - length_s)
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    envelope = np.sin(np.pi * np.clip((time_s - start_s) / length_s, 0, 1)) ** 2
    density = drift_density(frequency_hz) + 2 * METER_NOISE_HZ**2 / rate_hz
    amplitude_hz = np.sqrt(3 * height * density * frequency_hz / 12)  # under a Hann window
    wave = wandering(frequency_hz, rng.uniform(0.01, 0.05), len(time_s), rate_hz, rng)
    whole = recording(amplitude_hz * envelope * wave, rate_hz, rng)
    truth = {"frequency_hz": frequency_hz, "start_s": start_s, "end_s": start_s + length_s}
    return Recording(whole.frequency[["A"]], rate_hz), truth


def three_things(seed: int) -> Recording:
    """Ten minutes at 10 frames/s with an ambient mode (0.35 Hz, 3% damping), a burst from 300 to
    420 s (0.8 Hz, wandering by 1%, with a third harmonic), and a faint steady sinusoid (1.9 Hz)."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(6000) / 10
    clipped = np.clip(1.5 * wandering(0.8, 0.01, len(time_s), 10.0, rng), -1, 1)
    wave = 0.002 * ambient_mode(0.35, 0.03, len(time_s), 10.0, rng)
    wave += 0.01 * clipped * (abs(time_s - 360) < 60) + 0.0004 * np.sin(2 * np.pi * 1.9 * time_s)
    return recording(wave, 10.0, rng)
