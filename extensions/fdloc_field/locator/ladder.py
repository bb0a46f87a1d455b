"""Two steps between the paper's methods and the Bayesian fit. Both can name a bus without a PMU."""

import numpy as np
import pandas as pd
from scipy.sparse.linalg import splu

from fdloc.grid import Grid
from fdloc.paper.divider import Divider, divider
from fdloc_field.detection import Segment
from fdloc_field.locator.bayes.candidates import possible_sources
from fdloc_field.locator.bayes.model import build_model
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR
from fdloc_field.locator.bayes.problem import channel_response, fitted_channels
from fdloc_field.locator.inputs import ASSUMED_NOMINAL_HZ

RIDGE = 0.03  # of the divider's largest singular value; the best on the development seeds
RANK_TOLERANCE = 1e-10  # relative: a governor's or an exciter's two columns are the same


def _rotor_angles(measured_rows: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Solve the divider's measured rows by ridge regression, about the angle that all buses share.

    That common angle carries no energy, and is not shrunk.
    """
    left, singular, right = np.linalg.svd(measured_rows, full_matrices=False)
    common = angles.mean()
    gains = singular / (singular**2 + (RIDGE * singular[0]) ** 2)
    relative = angles - common * measured_rows.sum(axis=1)
    return common + right.T @ (gains * (left.T @ relative))


def rotor_energy(segment: Segment, grid: Grid, model: Divider | None = None) -> pd.Series:
    """The energy that each rotor sends through the divider (equation 2 of notebook 09).

    The rotor angles d come from the measured bus angles, and the divider then gives each machine's
    terminal angle a. Behind a reactance x, it sends W = Im(d conj(a)) / x: a source leads its
    terminal, and a machine that resonates lags. ``model`` is the grid's divider, if it is at hand.
    """
    angles = segment.phasors.select(segment.phasors.of("angle"))
    model = model or divider(grid, warn=False)
    row_of = grid.bus_table.index.get_indexer
    rotor = _rotor_angles(model.matrix[row_of(angles.channels["bus"])], angles.values)
    terminal = model.matrix[row_of(model.machines)] @ rotor
    return pd.Series(model.machine_b * np.imag(rotor * terminal.conj()), model.machines)


def response_match(segment: Segment, grid: Grid) -> pd.Series:
    """The share of the data that each source's response explains, if the model is taken as exact.

    This is least squares on equation 7 of notebook 09. Angles, magnitudes and flows are each
    scaled to unit size, so that none swamps the others.
    """
    phasors = fitted_channels(segment.phasors, grid)
    nominal_hz = grid.nominal_hz or ASSUMED_NOMINAL_HZ
    model = build_model(grid, phasors.channels, phasors.s, nominal_hz, DEFAULT_PRIOR)
    sources = possible_sources(model, DEFAULT_PRIOR)
    power = pd.Series(abs(phasors.values) ** 2).groupby(phasors.channels["quantity"])
    scale = 1 / np.sqrt(power.transform("mean").to_numpy() + DEFAULT_PRIOR.tiny)
    y = phasors.values * scale
    response = channel_response(splu(model.matrix), model.index.observed) * scale

    columns = response[sources.rows]  # sources x 2 x channels
    correlation = columns.conj() @ y
    gram = columns.conj() @ columns.transpose(0, 2, 1)
    inverse = np.linalg.pinv(gram, RANK_TOLERANCE, hermitian=True)
    amplitudes = (inverse @ correlation[..., None])[..., 0]
    explained = (correlation.conj() * amplitudes).sum(axis=1).real / np.vdot(y, y).real

    has_device = sources.kind != "injection"
    by_node = pd.Series(explained[has_device]).groupby(sources.node[has_device]).max()
    return grid.bus_table["node"].map(by_node).dropna()
