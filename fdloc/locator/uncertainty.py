"""How wrong the model may be, and where a source may be: the locator's prior.

A wrong reactance, inertia or dispatch multiplies the local swing by a *real* number. Its error is
in phase with that swing, and carries no energy; only damping and controls act in quadrature.
Keeping the two apart is what lets the estimator trust energy more than amplitude.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.locator.model import FIELD_S, GOVERNOR_GAIN, GOVERNOR_S, Model


@dataclass(frozen=True)
class Prior:
    """Standard deviations, unless noted.

    They are judgements, a few of them adjusted on the development seeds of the bank, where the
    results depend little on most. angle_rad and flow_pu were added after the contest's cases
    showed how far a dispatch can be from the model's.
    """

    branch: float = 0.15  # relative, of each branch admittance
    dispatch: float = 0.3  # relative, of the steady flow of each branch and plant
    angle_rad: float = 0.05  # further, of the steady angle across each branch
    flow_pu: float = 5.0  # or of its steady flow, whichever is the less
    rotor_angle_rad: float = 0.15  # of each plant's steady load angle
    reactance: float = 0.2  # relative, of each machine axis
    loss: float = 0.1  # of each axis's loss angle
    loss_share: float = 0.3  # and relative to its typical losses
    inertia: float = 0.15  # relative; tripled where the inertia is assumed
    damping: float = 2.0  # pu power per pu speed
    regulator: float = 12.0  # pu field voltage per pu terminal voltage
    stabiliser: float = 100.0  # pu field voltage per pu speed
    load: float = 0.6  # of the exponent of each load's voltage dependence
    gain: float = 0.003  # relative, of each voltage channel
    flow_gain: float = 0.05  # relative, of each measured flow
    delay_s: float = 0.02  # of each PMU, if they are not in step
    aligned_s: float = 0.0003  # and if they are
    reactive: float = 0.5  # a load source's reactive swing, against its active one
    strength: float = 0.6  # a source's apparent energy, against the swing's stored energy
    weakest: float = 0.03  # below this strength an input is a flaw of the model, not the source
    leeway: float = 0.2  # how far a healthy plant may send energy, against its prior spread
    rogue: float = 1e-3  # probability that a healthy plant sends energy all the same
    absorbing: float = 5e-3  # probability that a source takes energy in
    slack: float = 0.2  # the errors are not believed to be much below this share of their variance


@dataclass(frozen=True)
class Errors:
    """The errors of the equations, for one swing.

    ``columns`` has one column for each real error of unit variance, and ``variance`` is each
    equation's from errors of unknown phase. ``energy`` (plants x columns) is what each column
    makes each plant send.
    """

    columns: sparse.csc_array
    variance: np.ndarray
    energy: sparse.csr_array


def errors(model: Model, x: np.ndarray, prior: Prior) -> Errors:
    """The errors when the grid swings as ``x``."""

    def by_element(
        values: np.ndarray, rows: np.ndarray, size: int = model.size
    ) -> sparse.csc_array:
        values = values.reshape(len(rows), -1 if len(rows) else 1)
        where = rows.ravel(), np.repeat(np.arange(len(rows)), values.shape[1])
        return sparse.csc_array((values.ravel(), where), (size, len(rows)))

    # Errors that only move energy about: of branches, and of the operating point.
    local, slots = x[model.branch_variables, None], np.arange(model.branch_variables.size)
    angle_sd = prior.dispatch * abs(model.across) + np.minimum(
        prior.angle_rad, prior.flow_pu / abs(model.mutual[:, 0])
    )
    neutral = [
        model.collect @ by_element(values, slots.reshape(-1, 4), len(slots))
        for values in (
            model.branches @ local * prior.branch,
            model.branches_by_angle @ local * angle_sd[:, None, None],
        )
    ]
    local = x[model.stator_variables, None]
    neutral += [
        by_element(model.stators_by_angle @ local * prior.rotor_angle_rad, model.stator_variables),
        by_element(model.stators_by_power @ local * prior.dispatch, model.stator_variables),
    ]
    generated = np.zeros(len(model.load), complex)
    generated[model.plants.index] = model.plants["p_pu"] + 1j * model.plants["q_pu"]
    magnitude, loaded = x[model.magnitudes], np.flatnonzero(model.load)
    neutral += [by_element(prior.load * (model.load.real * magnitude)[loaded], loaded)]

    rotor, rating = x[model.rotors], model.plants["rating"].to_numpy()
    inertia_sd = prior.inertia * np.where(model.plants["assumed"], 3, 1)
    inside = [
        by_element(model.inertia * inertia_sd * rotor, model.rotors),
        by_element(prior.damping * rating * model.speed * rotor, model.rotors),
    ]
    for axes, reactance in ((model.d_axes, model.xd), (model.q_axes, model.xq)):
        loss_sd = prior.loss * abs(reactance) + prior.loss_share * abs(reactance.imag)
        inside += [
            by_element(sd * x[axes], axes)
            for sd in (prior.reactance * abs(reactance), 1j * loss_sd)
        ]

    variance = np.zeros(model.size)
    shunt = model.grid.nodes["shunt_b_pu"].to_numpy()
    active = (
        (0.1 * abs(model.load)) ** 2 + (0.5 * model.converter_p) ** 2 + (0.2 * generated.real) ** 2
    )
    reactive = abs(model.load.imag) + 0.2 * abs(model.load.real) + 3 * abs(model.converter_p)
    reactive = (prior.load * reactive) ** 2 + (0.4 * shunt) ** 2 + (0.2 * generated.imag) ** 2
    variance[model.angles], variance[model.magnitudes] = (
        np.array([active, reactive]) * abs(magnitude) ** 2
    )
    governor = GOVERNOR_GAIN * rating * model.speed / (1 + GOVERNOR_S * model.s)
    variance[model.rotors] = abs(governor * rotor) ** 2
    field = (
        abs(prior.regulator * x[model.terminals]) ** 2
        + abs(prior.stabiliser * model.speed * rotor) ** 2
    )
    variance[model.d_axes] = field / abs(1 + FIELD_S * model.s) ** 2

    own = model.stator_variables[:, 2:]
    conjugates = by_element(model.conjugates(x)[own], own).T
    none = sparse.csr_array((len(own), sum(block.shape[1] for block in neutral)))
    energy = sparse.hstack([none, (conjugates @ sparse.hstack(inside)).imag], format="csr")
    return Errors(sparse.hstack(neutral + inside, format="csc"), variance, energy)


def load_noise(model: Model) -> np.ndarray:
    """Each equation's share of the ambient noise: loads wander in proportion to their size."""
    variance = np.zeros(model.size)
    variance[model.angles], variance[model.magnitudes] = model.load.real**2, model.load.imag**2
    return variance


def candidates(model: Model, prior: Prior) -> pd.DataFrame:
    """Each possible source: its node, kind and plant (or -1), its prior probability, and the two
    equations that it enters, with the weight of the second.

    Governors, exciters and injections share the prior equally. An empty bus gets little.
    """
    nodes, count = model.grid.nodes, len(model.plants)
    named = np.unique(model.grid.bus_table["node"])
    named = named[model.grid.driven()[named]]
    mostly_converter = nodes["converter"] & (abs(model.converter_p) >= abs(model.load))
    conditions = [nodes["hvdc"], mostly_converter, model.load != 0]
    kinds = np.select(conditions, ["hvdc", "converter", "load"], "injection")[named]
    share = np.where(kinds == "injection", 0.02, 1.0)
    tables = [
        pd.DataFrame({"node": model.plants.index, "kind": kind, "plant": range(count)}).assign(
            prior=1 / count, first=rows, second=rows, weight=0.0
        )
        for kind, rows in (("governor", model.rotors), ("exciter", model.d_axes))
    ]
    injections = pd.DataFrame(
        {"node": named, "kind": kinds, "plant": -1, "prior": share / share.sum()}
    )
    tables.append(
        injections.assign(first=named, second=model.magnitudes[named], weight=prior.reactive)
    )
    table = pd.concat(tables, ignore_index=True)
    return table.assign(prior=table["prior"] / table["prior"].sum())
