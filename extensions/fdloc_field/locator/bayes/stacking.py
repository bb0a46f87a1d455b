"""Complex vectors as real ones, [z] = (Re z, Im z).

The error of a real parameter is not circular, so a complex covariance cannot describe it.
"""

import numpy as np


def stacked(z: np.ndarray) -> np.ndarray:
    """Real parts and then imaginary parts, along the last axis."""
    return np.concatenate([z.real, z.imag], axis=-1)


def unstacked(parts: np.ndarray) -> np.ndarray:
    """The inverse of `stacked`, for a vector."""
    real, imaginary = np.split(parts, 2)
    return real + 1j * imaginary


def as_real(covariance: np.ndarray) -> np.ndarray:
    """The covariance of the stacked parts of a circular complex vector."""
    return np.block([[covariance.real, -covariance.imag], [covariance.imag, covariance.real]]) / 2


def as_gains(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(K, 4, 2m) the gains of four real amplitudes, from the (K, m) gains of two complex ones."""
    gains = np.empty((len(first), 4, 2 * first.shape[1]))
    gains[:, 0] = stacked(first)
    gains[:, 1] = stacked(1j * first)
    gains[:, 2] = stacked(second)
    gains[:, 3] = stacked(1j * second)
    return gains
