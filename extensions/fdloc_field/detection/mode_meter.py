"""The damping of an ambient mode, from the width of its spectral peak.

The envelope's samples give a damping too, but their smoothing makes it too low. It serves only for
a peak that is narrower than a bin.
"""

import numpy as np
from scipy import fft
from scipy.optimize import minimize

from fdloc_field.detection.odds import Pole
from fdloc_field.detection.settings import SETTINGS, TINY, Settings
from fdloc_field.detection.spectrogram import Peak, reference_reach


def fit_pole(beam: np.ndarray, omega: float, peak: Peak, settings: Settings = SETTINGS) -> Pole:
    """A Lorentzian on a sloping floor, fitted to the periodogram around a peak by
    Whittle's likelihood. That is the spectrum of a mode that noise drives."""
    per_bin = 2 * np.pi / len(beam)
    centre = omega / per_bin
    resolution = max(len(beam) / peak.window, 1)  # the peak's bin, in bins of this periodogram
    reach = resolution * reference_reach(peak.cycles, settings)
    bins = np.arange(max(centre - reach, 1), min(centre + reach, len(beam) / 2), dtype=int)
    power = abs(fft.fft(beam)[bins]).astype(float) ** 2 + TINY

    def cost(parameters: np.ndarray) -> float:
        shift, log_width, log_floor, slope = parameters
        lorentzian = 1 / (1 + ((bins - centre - shift * resolution) / np.exp(log_width)) ** 2)
        shape = (lorentzian + np.exp(log_floor)) * (bins / centre) ** slope
        return float(np.log(np.mean(power / shape)) + np.mean(np.log(shape)))

    bounds = [(-2, 2), (-4, np.log(2 * reach)), (np.log(settings.dynamic_range), 2), (-4, 4)]
    start = [0, np.log(resolution), -4, 0]
    shift, log_width, *_ = minimize(cost, start, method="L-BFGS-B", bounds=bounds).x
    return Pole(per_bin * (centre + shift * resolution), per_bin * np.exp(log_width))
