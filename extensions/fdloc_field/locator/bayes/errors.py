"""How wrong the model's equations may be, when the grid oscillates as x (equation 8).

A wrong reactance, inertia or dispatch multiplies the local phasors by a *real* number. Its error is
in phase with them, and carries no energy; only damping and controls act in quadrature. The two are
kept apart so that energy can count for more than amplitude. Notebooks 10 and 11 measure the gain,
which is slight.

Each error term is one function of (model, x, prior), and is listed in one of three tuples below.
A real parameter p gives the column sd(p) (dA/dp) x. A response of unknown phase gives a variance to
each equation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fdloc.compat import keep_former_names
from fdloc_field.locator.bayes.model import Model, conjugates
from fdloc_field.locator.bayes.prior import Prior

keep_former_names(__name__)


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


def _columns(values: np.ndarray, rows: np.ndarray, height: int) -> sparse.csc_array:
    """One column for each element, with its ``values`` in its ``rows``."""
    entries_per_column = rows.shape[1] if rows.ndim > 1 else 1
    starts = np.arange(len(rows) + 1) * entries_per_column
    entries = (values.ravel().astype(complex), rows.ravel(), starts)
    return sparse.csc_array(entries, (height, len(rows)))


def _branch_columns(model: Model, jacobian_change: np.ndarray, x: np.ndarray) -> sparse.csc_array:
    """One column for each branch, whose (4, 4) Jacobian changes by this much."""
    of_branch = model.index.of_branch
    flow_errors = jacobian_change @ x[of_branch, None]
    flow_numbers = np.arange(of_branch.size).reshape(-1, 4)
    return model.collect @ _columns(flow_errors, flow_numbers, of_branch.size)


def _diagonal_columns(change: np.ndarray, rows: np.ndarray, x: np.ndarray) -> sparse.csc_array:
    """One column for each of these rows, whose diagonal entry of A changes by this much."""
    return _columns(change * x[rows], rows, len(x))


def branch_admittance(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """Each branch's series admittance, to which its Jacobian is proportional."""
    return _branch_columns(model, prior.admittance_sd * model.branches.jacobian, x)


def branch_angle(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The steady angle across each branch, which depends on the dispatch."""
    branches = model.branches
    flow_limit_rad = prior.branch_flow_sd_pu * model.grid.reference_pu / abs(branches.mutual[:, 0])
    further_rad = np.minimum(prior.branch_angle_sd_rad, flow_limit_rad)
    sd_rad = prior.dispatch_sd * abs(branches.across) + further_rad
    return _branch_columns(model, sd_rad[:, None, None] * branches.by_angle, x)


def load_exponent(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The voltage exponent of each load's active power."""
    loaded = np.flatnonzero(model.load)
    per_exponent = (model.load.real * x[model.index.magnitude])[loaded]
    return _columns(prior.load_exponent_sd * per_exponent, model.index.angle[loaded], len(x))


def inertia(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """Each plant's inertia."""
    return _diagonal_columns(prior.inertia_sd * model.plants.inertia, model.index.rotor, x)


def rotor_damping(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The damping in each plant's swing equation."""
    change = prior.rotor_damping_sd * model.plants.rating * model.plants.speed
    return _diagonal_columns(change, model.index.rotor, x)


def _loss_sd(reactance: np.ndarray, prior: Prior) -> np.ndarray:
    """The s.d. of an operational reactance's imaginary part, which is the windings' loss."""
    return prior.loss_angle_sd_rad * abs(reactance) + prior.loss_sd * abs(reactance.imag)


def d_axis_reactance(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The real part of each plant's xd(s)."""
    return _diagonal_columns(prior.reactance_sd * abs(model.plants.xd), model.index.d_axis, x)


def d_axis_loss(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The imaginary part of each plant's xd(s)."""
    return _diagonal_columns(1j * _loss_sd(model.plants.xd, prior), model.index.d_axis, x)


def q_axis_reactance(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The real part of each plant's xq(s)."""
    return _diagonal_columns(prior.reactance_sd * abs(model.plants.xq), model.index.q_axis, x)


def q_axis_loss(model: Model, x: np.ndarray, prior: Prior) -> sparse.csc_array:
    """The imaginary part of each plant's xq(s)."""
    return _diagonal_columns(1j * _loss_sd(model.plants.xq, prior), model.index.q_axis, x)


def _in_rows(variance: np.ndarray, rows: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(equations,) this variance in these rows, and zero in the others."""
    result = np.zeros(len(x))
    result[rows] = variance
    return result


def active_response(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """How the active power of each node's load and converter answers its voltage."""
    converter = model.grid.nodes["converter_p_pu"].to_numpy()
    gain_variance = (prior.load_active_sd * abs(model.load)) ** 2
    gain_variance += (prior.converter_active_sd * converter) ** 2
    return _in_rows(gain_variance * abs(x[model.index.magnitude]) ** 2, model.index.angle, x)


def reactive_response(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """The same for reactive power, in which the node's shunt takes part too."""
    nodes = model.grid.nodes
    reactive_load = abs(model.load.imag)
    reactive_load += prior.converter_reactive_ratio * abs(nodes["converter_p_pu"].to_numpy())
    of_shunt = (prior.shunt_sd * nodes["shunt_b_pu"].to_numpy()) ** 2
    gain_variance = (prior.load_exponent_sd * reactive_load) ** 2 + of_shunt
    return _in_rows(gain_variance * abs(x[model.index.magnitude]) ** 2, model.index.magnitude, x)


def governor_response(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """How each plant's mechanical power answers its speed."""
    power = model.plants.governor * x[model.index.rotor]
    return _in_rows(abs(prior.governor_sd * power) ** 2, model.index.rotor, x)


def regulator_response(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """How each plant's field answers its terminal voltage."""
    terminal = x[model.index.magnitude[model.plants.node]]
    return _in_rows(abs(model.plants.regulator_sd * terminal) ** 2, model.index.d_axis, x)


def stabiliser_response(model: Model, x: np.ndarray, prior: Prior) -> np.ndarray:
    """How each plant's field answers its speed."""
    plants = model.plants
    voltage = prior.stabiliser_gain_sd * plants.speed * plants.field * x[model.index.rotor]
    return _in_rows(abs(voltage) ** 2, model.index.d_axis, x)


#: Real parameters of the network and its operating point. They do not count in a plant's energy.
NETWORK_PARAMETERS = (branch_admittance, branch_angle, load_exponent)
#: Real parameters inside the plants, which do.
PLANT_PARAMETERS = (
    inertia,
    rotor_damping,
    d_axis_reactance,
    d_axis_loss,
    q_axis_reactance,
    q_axis_loss,
)
UNKNOWN_RESPONSES = (
    active_response,
    reactive_response,
    governor_response,
    regulator_response,
    stabiliser_response,
)


def _complex_energy(model: Model, x: np.ndarray, columns: sparse.csc_array) -> sparse.csr_array:
    """(plants, columns) c u over each plant's own rows. The energy is its imaginary part."""
    own_rows = model.index.of_plant[:, 2:]
    return _columns(conjugates(model, x)[own_rows], own_rows, len(x)).T @ columns


def errors_at(model: Model, x: np.ndarray, prior: Prior) -> Errors:
    """All the errors, when the grid oscillates as ``x``."""
    of_network = sparse.hstack([term(model, x, prior) for term in NETWORK_PARAMETERS], "csc")
    of_plants = sparse.hstack([term(model, x, prior) for term in PLANT_PARAMETERS], "csc")
    variance = np.sum([term(model, x, prior) for term in UNKNOWN_RESPONSES], axis=0)

    plants_energy = _complex_energy(model, x, of_plants)
    no_energy = sparse.csr_array((len(model.plants.node), of_network.shape[1]))
    columns = sparse.hstack([of_network, of_plants], "csc")
    energy = sparse.hstack([no_energy, plants_energy.imag], "csr")
    if not prior.in_phase:  # half of each error's variance moves into quadrature
        columns = sparse.hstack([columns, 1j * columns], "csc") / np.sqrt(2)
        energy = sparse.hstack([energy, no_energy, plants_energy.real], "csr") / np.sqrt(2)
    return Errors(columns, variance, energy)
