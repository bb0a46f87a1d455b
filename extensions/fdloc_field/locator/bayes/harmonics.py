"""What a harmonic adds to the fundamental's evidence (equation 17).

At a slow fundamental the whole grid moves together, and shows little of where it is pushed. The
response at a harmonic is more local.
"""

from collections.abc import Sequence

import numpy as np

from fdloc_field.detection.phasors import Phasors
from fdloc_field.detection.settings import TINY
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.signals import VOLTAGES


def clarity(phasors: Phasors, prior: Prior) -> float:
    """The voltages' power over their neighbours': the geometric mean of the best channel's ratio
    and the average ratio."""
    voltages = phasors.select(phasors.of(*VOLTAGES))
    ratio = abs(voltages.values) ** 2 / (voltages.noise() ** 2 + TINY)
    return float(np.sqrt(ratio.max() * ratio.mean())) if len(ratio) else 0.0


def clear_harmonics(measured: Sequence[Phasors], prior: Prior) -> list[Phasors]:
    """Of a fundamental and its harmonics, those clear enough to fit; or else the clearest."""
    clarities = [clarity(phasors, prior) for phasors in measured]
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
