"""Ours: a Bayesian fit of the grid's linear response to the measured phasors.

Notebook 09 derives it, and its equation numbers are cited throughout. In the order of reading:

    prior                               every constant
    network, machines, plants, model    A(s) x = u, and the energy of an oscillation x
    candidates, noise, problem          what may be a source or a fault; the data and their noise
    errors, covariance, stacking        how the model may be wrong, and the data's covariance
    energy                              the plants' energies
    posterior, search                   the probability of each set of candidates, and the best set
    fit, swaps                          the passes
    harmonics, conclusion, advice       the answer
    residuals                           what the equations leave of a recording, for the detector
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdloc.errors import Routine
from fdloc.grid import Grid
from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes.conclusion import conclude
from fdloc_field.locator.bayes.model import build_model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import fitted_channels
from fdloc_field.locator.bayes.swaps import Fit, best_fit
from fdloc_field.locator.verdict import Verdict


def _fit(
    phasors: Phasors, grid: Grid, nominal_hz: float, prior: Prior, least_log_odds: float = -np.inf
) -> Fit:
    used = fitted_channels(phasors, grid, prior)
    return best_fit(
        build_model(grid, used.channels, used.s, nominal_hz, prior), used, prior, least_log_odds
    )


def locate(
    phasors: Phasors,
    grid: Grid,
    nominal_hz: float,
    prior: Prior,
    harmonics: Sequence[Phasors] = (),
    log_odds: float = np.inf,
) -> Verdict:
    """The sources of one oscillation, from its phasors and those of its clear ``harmonics``.

    Those help to place a single source only. With several, it is not known which of them a harmonic
    comes from. ``log_odds`` are those of a forcing so far. No time is spent on the place of a
    source that is improbable with them.
    """
    fit = _fit(
        phasors, grid, nominal_hz, prior, -prior.temperature * (log_odds + prior.decisive_gain)
    )
    has_one_source = len(fit.passes[-1].search.sources(fit.passes[-1].members)) == 1
    others = [_fit(each, grid, nominal_hz, prior) for each in harmonics if has_one_source]
    return replace(conclude(fit, prior, others), notes=_assumptions(fit, phasors, prior))


def _assumptions(fit: Fit, phasors: Phasors, prior: Prior) -> list[str]:
    notes: list[str] = [
        Routine("Dynamics that the machine data do not give are typical values, with margins.")
    ]
    if fit.problem.model.plants.is_assumed.any():
        notes.append("Machines with an assumed reactance got typical constants for their size.")
    if len(fit.problem.pmus) < phasors.channels["bus"].nunique():
        notes.append(f"For speed, {len(fit.problem.pmus)} of the PMUs were used.")
    spread_s = fit.passes[-1].state.delays_s.std()
    if spread_s > prior.noticed_delay_s:
        spread = f"{1000 * spread_s:.0f} ms (s.d.)"
        notes.append(Routine(f"The PMUs seem out of step, by about {spread}; allowed for."))
    return notes
