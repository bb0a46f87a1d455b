"""What the other channels cannot predict of each (equation 5). Ambient noise moves them together,
so a source with a shape of its own can stand out here, while it is hidden in every channel."""

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from fdloc_field.detection.settings import SETTINGS, Settings


def block_errors(
    training: np.ndarray, block: np.ndarray, settings: Settings = SETTINGS
) -> np.ndarray:
    """Equation 5: the errors in a ``block`` of bins, when each channel is predicted from the others
    by a ridge regression on the ``training`` bins. All three are channels x bins.

    With C the training covariance plus the ridge, they are inv(C) y over the diagonal of inv(C).
    """
    scale = np.sqrt(np.median(abs(training) ** 2, axis=1, keepdims=True)) + settings.dynamic_range
    shapes, singular, _ = np.linalg.svd(training / scale, full_matrices=False)
    ridge = max(np.median(singular) ** 2, settings.dynamic_range * (1 + singular[0] ** 2))
    predictable = singular**2 / (singular**2 + ridge)
    errors = block - scale * (shapes * predictable) @ (shapes.conj().T @ (block / scale))
    return errors / (1 - abs(shapes) ** 2 @ predictable)[:, None]


def tapered_spectrum(x: np.ndarray, settings: Settings = SETTINGS) -> np.ndarray:
    """Channels x bins: the Fourier transform of the whole record, with its ends tapered."""
    return fft.rfft(x * tukey(x.shape[1], settings.tapered_share))


def prediction_errors(x: np.ndarray, settings: Settings = SETTINGS) -> np.ndarray:
    """Channels x frames, as ``x`` is, up to the highest frequency that a window of the whole record
    searches. No bin takes part in the regression that predicts it."""
    spectrum = tapered_spectrum(x, settings)
    errors = np.zeros_like(spectrum)
    bins = np.arange(min(spectrum.shape[1], settings.most_cycles + settings.most_reference_bins))
    for block in np.array_split(bins, len(bins) // settings.block_bins):
        distance = np.maximum(block[0] - bins, bins - block[-1])
        training = bins[
            (distance >= settings.guard_bins) & (distance <= settings.most_reference_bins)
        ]
        errors[:, block] = block_errors(spectrum[:, training], spectrum[:, block], settings)
    return fft.irfft(errors, x.shape[1]).astype(np.float32)
