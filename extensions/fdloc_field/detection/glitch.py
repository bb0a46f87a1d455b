"""Tell a recorder's periodic glitch from an oscillation of the grid."""

import numpy as np

LONGEST_PERIOD_S, MOST_PERIODS = 20.0, 16
GLITCH_FRAMES, GLITCH_SHARE = 3, 0.7


def glitch_period(x: np.ndarray, frequency_hz: float, rate_hz: float) -> int | None:
    """The period, in frames, of the glitch that makes a line in one channel; None if none does.

    A glitch repeats after a whole number of frames, as the recorder's clock does. When the channel
    is folded at that period, a few consecutive frames hold most of what repeats. A forcing
    that switches on and off has two edges in each period, and the grid rings after each.
    """
    periods = np.arange(8, int(min(LONGEST_PERIOD_S * rate_hz, len(x) / 4)) + 1)
    orders = frequency_hz * periods / rate_hz
    fits = (orders > 0.5) & (abs(orders - orders.round()) * len(x) / periods < 0.5)
    for period, order in zip(periods[fits][:MOST_PERIODS].tolist(), orders[fits], strict=False):
        folded = x[: len(x) // period * period].reshape(-1, period)
        pattern = folded.mean(axis=0) - np.median(folded.mean(axis=0))
        power = pattern**2 - folded.var(axis=0).mean() / len(folded)  # less the noise's part
        spike = max(np.convolve(np.append(power, power), np.ones(GLITCH_FRAMES), "valid"))
        line = abs(np.fft.fft(pattern)[round(order) % period]) ** 2
        # The spike must also be what makes the line: its harmonics have like power.
        if spike > GLITCH_SHARE * max(power.sum(), 1e-300) and line < GLITCH_FRAMES * 2 * spike:
            return period
    return None


def glitch_hz(loudest: np.ndarray, pmus: int, frequency_hz: float, rate_hz: float) -> float | None:
    """How often a recorder glitches, if that makes the line in its ``loudest`` channels (channels x
    frames), which belong to this many ``pmus``. Several recorders glitch together only if they do
    so on the second, as their common clock ticks."""
    period = glitch_period(loudest[0], frequency_hz, rate_hz)
    if not period or 2 * sum(bool(glitch_period(x, frequency_hz, rate_hz)) for x in loudest) < len(
        loudest
    ):
        return None
    period_s = period / rate_hz
    on_the_second = any(abs(n - round(n)) < 1e-6 for n in (period_s, 1 / period_s))
    return 1 / period_s if pmus == 1 or on_the_second else None
