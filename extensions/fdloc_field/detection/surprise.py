"""The detector's statistic: the *surprise*, -ln P(ambient noise looks this much like a line).

Ambient noise is taken to be Gaussian, with a spectrum that may slope, and that may have a natural
mode at the very frequency in question. An oscillation contradicts that in one of two ways. Its
power is too high for the frequencies beside it (`of_line`). Or its course is: the amplitude is too
steady (`of_steadiness`), and too high for the times when it is off (`of_contrast`).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc, gammainc

FLANK_BINS = 40  # on each side
INDEPENDENT_SHARE = 2 / 3  # of neighbouring bins, under a sine window
SLOPES = np.array([-4, -2, -1, 0, 1, 2])  # powers of the frequency
#: A natural mode's decay rate in 1/s (0.08 is 5% at 0.25 Hz, or 1% at 1.3 Hz), and its peak power
#: over the floor's. Each tenfold height is taken to be three times rarer.
MODE_DECAYS, MODE_HEIGHTS = (0.08, 0.2, 0.5), (3, 10, 30, 100, 1000)
HIGHEST_MODE_HZ = 6.0
#: The prior odds of a mode at the frequency: in a channel, and in what the others cannot predict.
MODE_ODDS, UNPREDICTED_MODE_ODDS = 0.01, 0.001


@dataclass(frozen=True)
class Band:
    """Spectra (channels x bins) at whole ``offsets`` from a frequency, over ``cycles``."""

    values: np.ndarray
    offsets: np.ndarray
    cycles: float
    frequency_hz: float

    @property
    def centre(self) -> int:
        """The column of the frequency itself."""
        return int(np.argmin(abs(self.offsets)))

    @property
    def flanks(self) -> np.ndarray:
        """The columns outside the window's main lobe."""
        return abs(self.offsets) >= 2

    def levels(self) -> np.ndarray:
        """Each channel's ambient power: the geometric mean of its flanks, without its bias."""
        power = abs(self.values) ** 2
        floor = 1e-9 * power.max(axis=1, keepdims=True) + 1e-300
        return np.exp(np.log(power[:, self.flanks] + floor).mean(axis=1) + np.euler_gamma)

    def ratios(self) -> np.ndarray:
        """Each channel's power at the frequency, over its ambient power."""
        return abs(self.values[:, self.centre]) ** 2 / self.levels()


@lru_cache(maxsize=6)
def _kernels(frames: int) -> np.ndarray:
    """The sine window times each offset's complex exponential, frames x offsets."""
    t = (np.arange(frames) + 0.5) / frames
    step = np.exp(-2j * np.pi * t)[:, None]
    above = np.cumprod(np.broadcast_to(step, (frames, FLANK_BINS)), axis=1)
    waves = np.hstack([above[:, ::-1].conj(), np.ones((frames, 1)), above])
    return (np.sin(np.pi * t)[:, None] * waves).astype(np.complex64)


def band(x: np.ndarray, frequency_hz: float, rate_hz: float) -> Band:
    """The band about a frequency, of channels x frames."""
    frames = x.shape[1]
    cycles, offsets = frequency_hz * frames / rate_hz, np.arange(-FLANK_BINS, FLANK_BINS + 1)
    kept = (cycles + offsets > 1.4) & (cycles + offsets < frames / 2 - 0.4) | (offsets == 0)
    carrier = np.exp(-2j * np.pi * frequency_hz * np.arange(frames) / rate_hz).astype(np.complex64)
    kernels = np.ascontiguousarray(_kernels(frames)[:, kept]) * carrier[:, None]
    values = (x @ kernels.view(np.float32)).view(np.complex64)
    values = values.astype(complex) - np.outer(x.mean(axis=1), kernels.sum(axis=0))
    return Band(_without_leakage(values, offsets[kept]), offsets[kept], cycles, frequency_hz)


def _without_leakage(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Take from the flanks what a steady line at the centre leaks into them, as that would look
    like the skirt of a mode. Two tones, a quarter of a bin to each side, stand for the line."""
    apart = offsets[:, None] - np.array([-0.25, 0.25])
    tones = np.cos(np.pi * apart) / (1 - 4 * apart**2) * np.exp(-1j * np.pi * apart)
    inner = abs(offsets) < 2
    if inner.sum() == 3:
        values[:, ~inner] -= values[:, inner] @ (tones[~inner] @ np.linalg.pinv(tones[inner])).T
    return values


def unpredicted(measured: Band) -> Band:
    """What is left of each bin once the ambient shapes of the other bins are projected out.

    Ambient swings move all channels together, in a few shapes that change slowly with frequency. A
    source has a shape of its own. With Z the flanks and G = Z'Z + ridge, a bin y becomes
    y - Z inv(G) Z' y. A flank is treated alike, with it and its two neighbours left out of Z, which
    by the inverse of a partitioned matrix needs only their three columns of inv(G).
    """
    scaled = measured.values / np.sqrt(measured.levels())[:, None]
    flanks, offsets = scaled[:, measured.flanks], measured.offsets[measured.flanks]
    power, shapes = np.linalg.eigh(flanks.conj().T @ flanks)
    ridge = max(0.5 * power[-max(min(flanks.shape) * 2 // 3, 1)], 1e-6 * power[-1])
    inverse = (shapes / (power + ridge)) @ shapes.conj().T
    weights = flanks @ inverse
    left = scaled - weights @ (flanks.conj().T @ scaled)

    own = np.arange(len(offsets))
    block = (own[:, None] + [-1, 0, 1]).clip(0, len(own) - 1)
    is_in = abs(offsets[block] - offsets[:, None]) == [1, 0, 1]
    parts = inverse[block[:, :, None], block[:, None, :]]
    parts = np.where(is_in[:, :, None] & is_in[:, None, :], parts, np.eye(3))
    mixture = np.linalg.inv(parts)[:, :, 1] * is_in
    left[:, measured.flanks] = (weights[:, block] * mixture).sum(axis=2)
    return Band(left, measured.offsets, measured.cycles, measured.frequency_hz)


def _ambient_shapes(around: Band, mode_odds: float) -> tuple[np.ndarray, np.ndarray]:
    """The spectra that ambient noise may have on the flanks (shapes x bins, 1 at the centre), and
    the prior odds of each. A mode is a Lorentzian, widened by the window."""
    offsets = around.offsets[around.flanks]
    shapes, odds = [np.ones(len(offsets))], [1.0]
    for decay in MODE_DECAYS if around.frequency_hz < HIGHEST_MODE_HZ else ():
        width = decay / (2 * np.pi) * around.cycles / around.frequency_hz  # in bins
        lorentzian = 1 / (1 + offsets**2 / (width**2 + 0.6 * width))
        shapes += [(1 + height * lorentzian) / (1 + height) for height in MODE_HEIGHTS]
        odds += [mode_odds / len(MODE_DECAYS) / height**0.5 for height in MODE_HEIGHTS]
    slopes = (1 + offsets / around.cycles) ** SLOPES[:, None]
    return (np.array(shapes)[:, None] * slopes).reshape(-1, len(offsets)), np.repeat(
        odds, len(SLOPES)
    )


def _of_channels(around: Band, mode_odds: float) -> float:
    """The largest surprise of any channel, less the logarithm of their number.

    For one shape, the centre's power over the mean of the flanks' has an F distribution:
    P = (1 + ratio / K)^-K, for K independent flank bins. P is averaged over the shapes, each
    weighted by its posterior given the flanks.
    """
    power = abs(around.values[np.argsort(-around.ratios())[:6]]) ** 2
    power += 1e-9 * power.max(axis=1, keepdims=True) + 1e-300
    centre, flanks = power[:, around.centre], power[:, around.flanks]
    shapes, odds = _ambient_shapes(around, mode_odds / len(around.values))  # all share a mode
    # Another line in the flanks is no ambient noise, but the skirt of this one may be.
    offsets = around.offsets[around.flanks]
    typical = np.median(flanks, axis=1, keepdims=True)
    leeway = np.maximum((1 + offsets / around.cycles) ** -3.0, 1 + (20 / offsets) ** 2)
    flanks = np.minimum(flanks, 12 * typical * leeway)

    count = INDEPENDENT_SHARE * len(offsets)
    level = flanks @ (1 / shapes).T / len(offsets)  # channels x shapes
    weight = np.log(odds) - count * np.log(level) - INDEPENDENT_SHARE * np.log(shapes).sum(axis=1)
    weight -= np.logaddexp.reduce(weight, axis=1, keepdims=True)
    chance = np.logaddexp.reduce(weight - count * np.log1p(centre[:, None] / level / count), axis=1)
    return float(-chance.min() - np.log(len(around.values)))


def of_line(measured: Band) -> tuple[float, float]:
    """The surprise of a band's centre, in the channels or in their `unpredicted` parts; and the
    largest ratio of its power to the ambient in any of those."""
    if measured.flanks.sum() < 4:
        return 0.0, 0.0
    views = [(measured, MODE_ODDS)]
    views += [(unpredicted(measured), UNPREDICTED_MODE_ODDS)] if len(measured.values) > 1 else []
    return (
        max(_of_channels(*view) for view in views),
        max(float(around.ratios().max()) for around, _ in views),
    )


def of_steadiness(amplitude: np.ndarray, phase: np.ndarray, step_s: float) -> float:
    """The surprise of a steady amplitude, from that and the unwrapped phase every ``step_s``.

    Gaussian noise has no preferred direction in the complex plane, so its steps along its amplitude
    and across it have the same variance, whatever its spectrum; their ratio has an F distribution.
    Nor can that variance be below what the slowest mode needs to make up for its decay. A limit
    cycle holds its amplitude, and steps mostly across.
    """
    if (count := len(amplitude) - 1) < 2:
        return 0.0
    turns = np.diff(phase)
    across = 2 * np.sqrt(amplitude[1:] * amplitude[:-1]) * np.sin((turns - np.median(turns)) / 2)
    along = np.sum(np.diff(amplitude) ** 2)
    by_phase = betainc(count / 2, (count - 1) / 2, along / (along + across @ across + 1e-300))
    # Half of the mode's step, as the smoothing takes some; and no more than a Rayleigh variable's.
    least = min(MODE_DECAYS[0] * step_s / 2, 0.3) * np.mean(amplitude**2)
    return float(-np.log(min(by_phase, gammainc(count / 2, along / least / 2)) + 1e-300))


def of_contrast(ratio: float, off_s: float, step_s: float) -> float:
    """The surprise of a line that stands ``ratio`` times higher over the ambient while it is on
    than during the ``off_s`` seconds in which it is not. The slowest mode gives an independent
    sample of its power in each of its time constants."""
    count = off_s / max(1 / MODE_DECAYS[0], step_s)
    return float(count * np.log1p(ratio / count)) if count > 0.5 else 0.0
