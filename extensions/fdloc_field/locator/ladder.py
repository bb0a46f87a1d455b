"""Two rungs between the paper's methods and the Bayesian fit. Both can name a bus without a PMU."""

import numpy as np
import pandas as pd
from scipy.sparse.linalg import splu

from fdloc.grid import Grid
from fdloc.paper.divider import divider
from fdloc_field.detection import Stretch
from fdloc_field.locator.bayes.model import build_model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.problem import channel_response, possible_sources
from fdloc_field.locator.placement import fitted_channels

RIDGE = 0.03  # of the divider's largest singular value; the best on the development seeds


def rotor_energy(stretch: Stretch, grid: Grid) -> pd.Series:
    """The energy that each rotor sends through the divider (equation 2 of notebook 09).

    The rotor angles d come from the measured bus angles by regularised least squares, and the
    divider then gives each machine's terminal angle a. Behind a reactance x, it sends
    W = Im(d conj(a)) / x: a source leads its terminal, and a machine that resonates lags.
    """
    angles, model = stretch.phasors.select(stretch.phasors.of("angle")), divider(grid)
    rows = grid.bus_table.index.get_indexer(angles.channels["bus"])
    left, size, right = np.linalg.svd(model.matrix[rows], full_matrices=False)
    common = angles.values.mean()  # which the rotors share, and which carries no energy
    gains = size / (size**2 + (RIDGE * size[0]) ** 2)
    rotor = common + right.T @ (
        gains * (left.T @ (angles.values - common * model.matrix[rows].sum(axis=1)))
    )
    terminal = model.matrix[grid.bus_table.index.get_indexer(model.machines)] @ rotor
    return pd.Series(model.machine_b * np.imag(rotor * terminal.conj()), model.machines)


def response_match(stretch: Stretch, grid: Grid) -> pd.Series:
    """The share of the data that each source's response explains, if the model is taken as exact.

    This is least squares on equation 7 of notebook 09. Angles, magnitudes and flows are each
    scaled to unit size, so that none swamps the others.
    """
    phasors, prior = fitted_channels(stretch.phasors, grid), Prior()
    model = build_model(grid, phasors.channels, phasors.s, grid.nominal_hz or 60.0, prior)
    sources = possible_sources(model, prior)
    power = pd.Series(abs(phasors.values) ** 2).groupby(phasors.channels["quantity"])
    scale = 1 / np.sqrt(power.transform("mean").to_numpy() + 1e-300)
    response = channel_response(splu(model.matrix), model.index.observed) * scale
    columns, y = response[sources.rows], phasors.values * scale  # sources x 2 x channels
    moment = columns.conj() @ y
    gram = columns.conj() @ columns.transpose(0, 2, 1)
    amplitudes = (np.linalg.pinv(gram, 1e-10, hermitian=True) @ moment[..., None])[..., 0]
    explained = (moment.conj() * amplitudes).sum(axis=1).real / np.vdot(y, y).real
    has_device = sources.kind != "injection"
    by_node = pd.Series(explained[has_device]).groupby(sources.node[has_device]).max()
    return grid.bus_table["node"].map(by_node).dropna()
