"""Ours: a Bayesian fit of the grid's linear response to the measured phasors.

Notebook 09 derives it, and its equation numbers are cited throughout. In the order of reading:

    prior                     every constant
    network, plants, model    A(s) x = u, and the energy of a swing
    errors, problem           what may be wrong, and what may be a source or a fault
    covariance, energy        the data's covariance, and the plants' energies
    posterior, search         the probability of each set of candidates, and the best set
    fit, swaps                the passes
    conclusion, advice        the answer
"""

from fdloc.grid import Grid
from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.conclusion import conclude
from fdloc_field.locator.bayes.fit import all_passes
from fdloc_field.locator.bayes.model import build_model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import set_up
from fdloc_field.locator.bayes.swaps import mended
from fdloc_field.locator.placement import fitted_channels
from fdloc_field.locator.verdict import Verdict

NOTICED_DELAY_MS = 5.0


def locate(phasors: Phasors, grid: Grid, nominal_hz: float, prior: Prior) -> Verdict:
    """The sources of one oscillation."""
    used = fitted_channels(phasors, grid)
    problem = set_up(build_model(grid, used.channels, used.s, nominal_hz, prior), used, prior)
    problem, passes, swapped = mended(problem, all_passes(problem, prior), used, prior)
    verdict = conclude(problem, passes, swapped, prior)

    verdict.notes.append(
        "Dynamics that the machine data do not give are typical values, with margins."
    )
    if problem.model.plants.is_assumed.any():
        verdict.notes.append(
            "Machines with an assumed reactance got typical constants for their size."
        )
    if len(problem.pmus) < phasors.channels["bus"].nunique():
        verdict.notes.append(f"For speed, {len(problem.pmus)} of the PMUs were used.")
    if (spread_ms := 1000 * passes[-1].state.delays_s.std()) > NOTICED_DELAY_MS:
        verdict.notes.append(
            f"The PMUs seem out of step, by about {spread_ms:.0f} ms (s.d.); allowed for."
        )
    return verdict
