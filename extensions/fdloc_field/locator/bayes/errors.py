"""How wrong the model's equations may be, when the grid swings as x (equation 8).

A wrong reactance, inertia or dispatch multiplies the local swing by a *real* number. Its error is
in phase with that swing, and carries no energy; only damping and controls act in quadrature.
The two are kept apart so that energy can count for more than amplitude. Notebooks 10 and 11 measure
the gain, which is slight.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fdloc_field.locator.bayes.model import Model, conjugates
from fdloc_field.locator.bayes.prior import Prior


@dataclass(frozen=True)
class Errors:
    """The error of the equations is ``columns`` d + e, for real d of unit variance.

    Attributes:
        columns: (equations, parameters) what one standard deviation of each parameter adds.
        variance: (equations,) that of e, whose phase is unknown.
        energy: (plants, parameters) what each column makes each plant send.
    """

    columns: sparse.csc_array
    variance: np.ndarray
    energy: sparse.csr_array


def _columns(values: np.ndarray, rows: np.ndarray, size: int) -> sparse.csc_array:
    """One column for each element, with its ``values`` in its ``rows``."""
    width = rows.shape[1] if rows.ndim > 1 else 1
    starts = np.arange(len(rows) + 1) * width
    return sparse.csc_array((values.ravel() + 0j, rows.ravel(), starts), (size, len(rows)))


def _of_branches(model: Model, x: np.ndarray, prior: Prior) -> list[sparse.csc_array]:
    """Each branch's admittance, and the steady angle across it."""
    branches, ends = model.branches, x[model.index.of_branch, None]
    free_rad = np.minimum(prior.angle_rad, prior.flow_pu / abs(branches.mutual[:, 0]))
    angle_sd = prior.dispatch * abs(branches.across) + free_rad
    flows = (
        prior.branch * branches.jacobian @ ends,
        angle_sd[:, None, None] * branches.by_angle @ ends,
    )
    slots = np.arange(model.index.of_branch.size).reshape(-1, 4)
    return [model.collect @ _columns(values, slots, slots.size) for values in flows]


def _of_operating_point(model: Model, x: np.ndarray, prior: Prior) -> list[sparse.csc_array]:
    """Each plant's steady load angle and output, and each load's dependence on voltage."""
    index, plants, local = model.index, model.plants, x[model.index.of_plant, None]
    loaded = np.flatnonzero(model.load)
    return [
        _columns(
            prior.rotor_angle_rad * plants.stator_by_angle @ local, index.of_plant, index.size
        ),
        _columns(prior.dispatch * plants.stator_by_power @ local, index.of_plant, index.size),
        _columns(prior.load * (model.load.real * x[index.magnitude])[loaded], loaded, index.size),
    ]


def _inside_plants(model: Model, x: np.ndarray, prior: Prior) -> list[sparse.csc_array]:
    """Each plant's inertia and damping, and each of its axes' reactance and losses."""
    index, plants = model.index, model.plants
    inertia_sd = prior.inertia * np.where(plants.is_assumed, 3, 1) * plants.inertia
    terms = [(inertia_sd, index.rotor), (prior.damping * plants.rating * plants.speed, index.rotor)]
    for axis, reactance in ((index.d_axis, plants.xd), (index.q_axis, plants.xq)):
        loss_sd = prior.loss * abs(reactance) + prior.loss_share * abs(reactance.imag)
        terms += [(prior.reactance * abs(reactance), axis), (1j * loss_sd, axis)]
    return [_columns(sd * x[rows], rows, index.size) for sd, rows in terms]


def _of_controls(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """The variance from responses whose phase is unknown: of governors, regulators and stabilisers,
    and of all that answers a node's voltage."""
    index, plants, load, nodes = model.index, model.plants, model.load, model.grid.nodes
    converter, output = nodes["converter_p_pu"].to_numpy(), np.zeros(len(load), complex)
    output[plants.node] = plants.power
    active = (0.1 * abs(load)) ** 2 + (0.5 * converter) ** 2 + (0.2 * output.real) ** 2
    reactive = (prior.load * (abs(load.imag) + 0.2 * abs(load.real) + 3 * abs(converter))) ** 2
    reactive += (0.4 * nodes["shunt_b_pu"].to_numpy()) ** 2 + (0.2 * output.imag) ** 2

    variance, rotor, terminal = np.zeros(index.size), x[index.rotor], x[index.of_plant[:, 1]]
    variance[index.angle] = active * abs(x[index.magnitude]) ** 2
    variance[index.magnitude] = reactive * abs(x[index.magnitude]) ** 2
    variance[index.rotor] = abs(plants.governor * rotor) ** 2
    stabiliser = prior.stabiliser * plants.speed * plants.field * rotor
    variance[index.d_axis] = abs(plants.regulator_sd * terminal) ** 2 + abs(stabiliser) ** 2
    return variance


def errors_at(model: Model, x: np.ndarray, prior: Prior) -> Errors:
    """The errors when the grid swings as ``x``."""
    outside = [*_of_branches(model, x, prior), *_of_operating_point(model, x, prior)]
    inside = sparse.hstack(_inside_plants(model, x, prior), format="csc")
    own = model.index.of_plant[:, 2:]
    sent = (_columns(conjugates(model, x)[own], own, model.index.size).T @ inside).imag
    nothing = sparse.csr_array((len(own), sum(block.shape[1] for block in outside)))
    columns, energy = (
        sparse.hstack([*outside, inside], "csc"),
        sparse.hstack([nothing, sent], "csr"),
    )
    if not prior.in_phase:  # the same errors, with any phase
        sent_later = (_columns(conjugates(model, x)[own], own, model.index.size).T @ inside).real
        columns = sparse.hstack([columns, 1j * columns], "csc") / 2**0.5
        energy = sparse.hstack([energy, nothing, sent_later], "csr") / 2**0.5
    return Errors(columns, _of_controls(model, x, prior), energy)
