"""The energy that plants and sources send, relative to the stored energy (equation 11)."""

from dataclasses import dataclass

import numpy as np

from fdloc_field.locator.bayes.errors import Errors
from fdloc_field.locator.bayes.model import conjugates, plant_energy, stored_energy
from fdloc_field.locator.bayes.problem import Problem, stacked

MOST_PLANTS = 120  # whose damping is weighed: those that swing most


@dataclass(frozen=True)
class Energies:
    """For K plants and C sources. A plant's energy is linear in the errors, and so is Gaussian.

    Attributes:
        mean, variance: (K,) of each plant's energy, before the data.
        covariance: (K, 2m) between that and the stacked data.
        plant: (C,) each source's plant among the K, or -1.
        per_amplitude: (C, 4) the energy of each of a source's amplitudes.
    """

    mean: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray
    plant: np.ndarray
    per_amplitude: np.ndarray


def energies_at(problem: Problem, x: np.ndarray, errors: Errors, effects: np.ndarray) -> Energies:
    """The energies when the grid swings as ``x``; ``effects`` as in `covariance.Gaussian`."""
    model, sources = problem.model, problem.sources
    stored = stored_energy(model, x) + 1e-300
    c, by_parameter = conjugates(model, x) / stored, errors.energy / stored
    controls = np.column_stack([model.index.rotor, model.index.d_axis])
    by_controls = (errors.variance[controls] * abs(c[controls]) ** 2).sum(axis=1) / 2
    variance = by_controls + (by_parameter**2).sum(axis=1)

    kept = np.argsort(-variance)[:MOST_PLANTS]
    weights = 0.5j * errors.variance[controls[kept]] * c[controls[kept]].conj()
    covariance = stacked((weights[:, None] @ problem.response[controls[kept]])[:, 0])
    covariance += by_parameter[kept] @ effects
    position = np.full(len(controls) + 1, -1)
    position[kept] = np.arange(len(kept))
    of_sources = c[sources.rows] * sources.weights
    per_amplitude = np.stack([of_sources.imag, of_sources.real], axis=2).reshape(-1, 4)
    mean = plant_energy(model, x)[kept] / stored
    return Energies(mean, variance[kept], covariance, position[sources.plant], per_amplitude)
