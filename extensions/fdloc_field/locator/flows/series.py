"""The power and the energy of measured lines against time, for plotting."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.signal.windows import tukey

from fdloc_field.signals import Signals, band_passed, centred

BAND_SHARE = 0.15  # of the frequency: the standard deviation of the filter's band
LONGEST_TAPER = 0.3  # of the record
LEAST_GAIN = 0.1  # that is made good; near half the frame rate it would be zero


def line_series(
    signals: Signals, lines: pd.DataFrame, frequency_hz: float, first: int, last: int
) -> dict[str, pd.DataFrame]:
    """The "p", "q" and "energy" of these `measured_lines`, each as seconds x line.

    The energy is the running integral of P d(angle) + Q d(ln V), after a band-pass filter.
    """
    channels = signals.channels
    rate_hz = signals.rate_hz
    width_hz = max(BAND_SHARE * frequency_hz, 2 * rate_hz / (last - first))
    taper = tukey(last - first, min(2 * rate_hz / width_hz / (last - first), LONGEST_TAPER))
    # A difference and then the trapezoidal rule have this gain together.
    correction = 1 / max(np.cos(np.pi * frequency_hz / rate_hz), LEAST_GAIN)

    def filtered(quantity: str, bus: str, line: str = "") -> np.ndarray:
        """One channel's part at this frequency, from its rate of change."""
        matches = signals.of(quantity) & (channels["bus"] == bus) & (channels["line"] == line)
        rate = centred(signals.rates[first:last, [matches.argmax()]].astype(float)) * matches.any()
        passed = band_passed(rate * taper[:, None], rate_hz, frequency_hz, width_hz)
        return centred(cumulative_trapezoid(passed[:, 0], dx=1 / rate_hz, initial=0)) * correction

    found: dict[str, dict[str, np.ndarray]] = {"p": {}, "q": {}, "energy": {}}
    for row in lines.itertuples():
        angle = filtered("angle", row.bus)
        v = filtered("magnitude", row.bus)
        p = row.sign * row.scale * filtered("p", row.bus, row.line) + 2 * row.steady.real * v
        q = row.sign * row.scale * filtered("q", row.bus, row.line) + 2 * row.steady.imag * v
        found["p"][row.line] = p
        found["q"][row.line] = q
        found["energy"][row.line] = np.cumsum(p * np.gradient(angle) + q * np.gradient(v))
    seconds = pd.Index(signals.start_s + np.arange(first, last) / rate_hz, name="time_s")
    return {name: pd.DataFrame(columns, seconds) for name, columns in found.items()}
