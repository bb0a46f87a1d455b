"""Our rule for naming sources from estimated rotor speeds. The paper judges them by eye.

A still rotor's estimate is not zero. It holds noise, and it holds a faint copy of each source's
waveform, because the grid differs from the model. So a machine is named if it has a waveform of its
own above its noise floor, or else a shared one that is far above it.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

OWN, SHARED = 0.6, 8.0  # noise floors; chosen on seeds from 10,000 up
_MEDIAN_OF_SIZE = 0.6745  # of a standard normal variable


def without_spikes(rotor: np.ndarray) -> np.ndarray:
    """Replace the isolated outliers of per-sample TLS by a running median. Machines x samples."""
    smooth = np.array([median_filter(row, 7, mode="mirror") for row in rotor])
    usual_step = np.median(abs(np.diff(rotor)), axis=1, keepdims=True) / _MEDIAN_OF_SIZE
    return np.where(abs(rotor - smooth) > 3 * usual_step, smooth, rotor)


def floor_of_fit(matrix: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The error of each machine's estimate that the fit's own residual implies.

    With N buses and n machines, the residual of least squares has N - n degrees of freedom, which
    give the variance s2 of a bus; the estimates then have the variances s2 diag(inv(D'D)).
    """
    inverse = np.linalg.pinv(matrix)
    residual = samples - matrix @ (inverse @ samples)
    variance = np.mean(residual**2) * len(matrix) / max(len(matrix) - matrix.shape[1], 1)
    return np.sqrt(variance * (inverse**2).sum(axis=1))


def name_sources(
    rotor: np.ndarray, rate_hz: float = 0.0, floor: np.ndarray | float = 0.0
) -> np.ndarray:
    """Which machines are sources, from machines x samples. It is not told how many there are.

    The noise is white and a waveform is not, so the median of a machine's spectrum gives its noise,
    and the few frequencies far above that hold its waveform. ``floor`` is any further error.
    The largest waveform is named and taken out of the others, and so on while one is left.
    """
    spectrum = fft.dct(without_spikes(rotor), norm="ortho")
    noise = np.median(abs(spectrum), axis=1) / _MEDIAN_OF_SIZE
    floor = np.maximum(np.maximum(noise, floor), 1e-6 * abs(rotor).max(initial=0))
    left = spectrum[:, (abs(spectrum) > 4.5 * noise[:, None]).any(axis=0)]

    def sizes() -> np.ndarray:
        return np.sqrt(((left**2).sum(axis=1) - left.shape[1] * noise**2).clip(0) / rotor.shape[1])

    is_shared, is_named = sizes() > SHARED * floor, np.zeros(len(rotor), bool)
    while (own := np.where(sizes() > OWN * floor, sizes(), 0)).any():
        is_named[largest := own.argmax()] = True
        waveform = left[largest] / np.linalg.norm(left[largest])
        left = left - np.outer(left @ waveform, waveform)
    return is_named | is_shared
