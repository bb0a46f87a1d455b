"""What a harmonic adds to the fundamental's evidence (equation 17).

At a slow fundamental the whole grid moves together, and shows little of where it is pushed. The
response at a harmonic is more local.
"""

from collections.abc import Sequence

import numpy as np

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.prior import Prior


def clear_harmonics(measured: Sequence[Phasors], prior: Prior) -> list[Phasors]:
    """Of a fundamental and its harmonics, those clear enough to fit; or else the clearest."""
    clarities = [phasors.clarity() for phasors in measured]
    least = min(prior.least_clarity, max(clarities))
    return [phasors for phasors, own in zip(measured, clarities, strict=True) if own >= least]


def pooled(
    leading: np.ndarray, others: Sequence[np.ndarray], chance: np.ndarray, prior: Prior
) -> np.ndarray:
    """Equation 17: (C,) the geometric mean of each candidate's probabilities, normalised.

    A product would count the model's errors twice, as all harmonics share them. Each of the
    ``others`` may mislead, in which case the prior ``chance`` holds in its place.
    """
    doubt = prior.misleading_harmonic_probability
    factors = [leading, *((1 - doubt) * other + doubt * chance for other in others)]
    mean = np.prod(factors, axis=0) ** (1 / len(factors))
    return mean / mean.sum()
