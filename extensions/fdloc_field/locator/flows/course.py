"""The swing and the energy of measured lines against time, for plotting."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.signal.windows import tukey

from fdloc_field.signals import Signals, band_passed, centred

BAND_SHARE = 0.15  # of the frequency


def courses(
    signals: Signals, lines: pd.DataFrame, frequency_hz: float, first: int, last: int
) -> dict[str, pd.DataFrame]:
    """The "p", "q" and "energy" of these `measured_lines`, each as seconds x line.

    The energy is the running integral of P d(angle) + Q d(ln V), after a band-pass filter.
    """
    channels, rate_hz = signals.channels, signals.rate_hz
    width_hz = max(BAND_SHARE * frequency_hz, 2 * rate_hz / (last - first))
    taper = tukey(last - first, min(2 * rate_hz / width_hz / (last - first), 0.3))
    half_step = np.pi * frequency_hz / rate_hz
    gain = 1 / max(np.cos(half_step), 0.1)  # that a difference and the trapezoidal rule lose

    def swing(quantity: str, bus: str, line: str = "") -> np.ndarray:
        is_it = (
            (channels["quantity"] == quantity)
            & (channels["bus"] == bus)
            & (channels["line"] == line)
        )
        rate = centred(signals.rates[first:last, [is_it.argmax()]].astype(float))
        passed = band_passed(rate * taper[:, None], rate_hz, frequency_hz, width_hz)
        return centred(cumulative_trapezoid(passed[:, 0], dx=1 / rate_hz, initial=0)) * gain

    found: dict[str, dict[str, np.ndarray]] = {"p": {}, "q": {}, "energy": {}}
    for row in lines.itertuples():
        angle, v = swing("angle", row.bus), swing("magnitude", row.bus)
        p = row.sign * row.scale * swing("p", row.bus, row.line) + 2 * row.steady.real * v
        q = row.sign * row.scale * swing("q", row.bus, row.line) + 2 * row.steady.imag * v
        found["p"][row.line], found["q"][row.line] = p, q
        found["energy"][row.line] = np.cumsum(p * np.gradient(angle) + q * np.gradient(v))
    seconds = pd.Index(signals.start_s + np.arange(first, last) / rate_hz, name="time_s")
    return {name: pd.DataFrame(columns, seconds) for name, columns in found.items()}
