"""Each error term of the fit (equations 8 and 9) against an oracle that does not use its formula.

A real parameter is checked by a finite difference: the model is built again with that parameter
changed. A response of unknown phase, and each error of measurement, is checked by drawing it many
times. The terms are read from what the fit itself uses, so a term that is dropped fails too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fdloc_field.detection.phasors import Phasors
from fdloc_field.locator.bayes import errors, fit, model, noise, problem
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.networks.regulators import regulator_columns

PRIOR = Prior(widest_angle_rad=1e4)  # so that the model has the grid's own angles
S = -0.1 + 5j
STEP = 1e-6
DRAWS = 40_000
#: Voltages at four buses, and the current at the from end of branch 1.
CHANNELS = pd.DataFrame(
    [(q, str(node + 1), "", node, -1, -1) for node in (0, 3, 5, 7) for q in ("angle", "magnitude")]
    + [(q, "4", "4-5:1", 3, 1, 0) for q in "pq"],
    columns=["quantity", "bus", "line", "node", "branch", "side"],
).assign(delay_known=False)


def circular_normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def stack(z):
    return np.concatenate([z.real, z.imag], axis=-1)


def changed(grid, table, row, **values):
    """A copy of the grid with these values in one row of a table."""
    copy = getattr(grid, table).astype(dict.fromkeys(values, float))
    copy.loc[row, list(values)] = list(values.values())
    return replace(grid, **{table: copy})


def build(grid, prior=PRIOR):
    return model.build_model(grid, CHANNELS, S, 60.0, prior)


def derivative(function):
    return (function(STEP) - function(-STEP)) / (2 * STEP)


@pytest.fixture(scope="module")
def grid(case):
    """case9 with one of everything that an error term depends on."""
    grid = changed(case("case9"), "nodes", 5, converter_p_pu=0.3)
    grid = changed(grid, "nodes", 7, shunt_b_pu=0.5)
    grid = changed(grid, "branches", 2, r_pu=0.0, x_pu=0.002)  # so short that its flow is limited
    grid = changed(grid, "machines", 2, h_s=np.nan)
    return changed(grid, "machines", 1, **regulator_columns({"ka": 50.0, "ta": 0.1}))


@pytest.fixture(scope="module")
def base(grid):
    return build(grid)


@pytest.fixture(scope="module")
def x(base):
    return circular_normal(np.random.default_rng(0), base.index.size)


# Each oracle gives, for every element, one standard deviation times (dA/dp) x.


def branch_admittance(base, x):
    for at, branch in base.grid.branches.iterrows():

        def residual(change, at=at, branch=branch):
            impedance = branch[["r_pu", "x_pu"]] / (1 + change)
            return build(changed(base.grid, "branches", at, **impedance)).matrix @ x

        yield PRIOR.admittance_sd * derivative(residual)


def branch_angle(base, x):
    nodes = base.grid.nodes
    for at, branch in base.grid.branches.iterrows():
        ends = nodes.loc[[branch.from_node, branch.to_node]]
        flow_per_rad = ends.vm_pu.prod() / np.hypot(branch.r_pu, branch.x_pu)
        sd = PRIOR.dispatch_sd * np.ptp(ends.va_rad)
        sd += min(PRIOR.branch_angle_sd_rad, PRIOR.branch_flow_sd_pu / flow_per_rad)

        def residual(change, at=at):  # a phase shifter takes its angle from the branch
            return build(changed(base.grid, "branches", at, shift_rad=-change)).matrix @ x

        yield sd * derivative(residual)


def stator_terms(base, x, plant, load_angle_change=0.0, current_factor=1.0):
    """The nonlinear stator equations of one plant, differentiated along x."""
    machine = base.grid.machines.iloc[plant]
    voltage = base.grid.voltage()[machine.node]
    current = np.conj(complex(machine.p_pu, machine.q_pu) / voltage)
    rotor_angle = np.angle(voltage + 1j * machine.xq_pu * current) + load_angle_change
    steady_current = current_factor * current * 1j * np.exp(-1j * rotor_angle)

    def equations(angle, log_magnitude, rotor, d_current, q_current):
        v = voltage * 1j * np.exp(log_magnitude + 1j * (angle - rotor - rotor_angle))
        power = v * np.conj(steady_current + d_current + 1j * q_current)
        return np.array([-power.real, -power.imag, power.real, v.imag, -v.real])

    def along(direction):
        return (equations(*1e-4 * direction) - equations(*-1e-4 * direction)) / 2e-4

    rows = base.index.of_plant[plant]
    terms = np.zeros(len(x), complex)
    terms[rows] = along(x[rows].real) + 1j * along(x[rows].imag)
    return terms


def load_angle(base, x):
    for plant in range(3):
        wider, narrower = (stator_terms(base, x, plant, change) for change in (1e-3, -1e-3))
        yield PRIOR.load_angle_sd_rad * (wider - narrower) / 2e-3


def plant_output(base, x):
    for plant in range(3):
        more = stator_terms(base, x, plant, current_factor=1 + PRIOR.dispatch_sd)
        yield more - stator_terms(base, x, plant)


def load_exponent(base, x):
    steeper = replace(PRIOR, load_exponent=PRIOR.load_exponent + PRIOR.load_exponent_sd)
    for node in np.flatnonzero(base.grid.nodes.load_p_pu):
        nodes = base.grid.nodes
        alone = replace(base.grid, nodes=nodes.assign(load_p_pu=nodes.load_p_pu[[node]]).fillna(0))
        yield (build(alone, steeper).matrix - build(alone).matrix) @ x


def with_each_plant(base, field, values):
    """For each plant, the model in which it alone has its new value of a field of `Plants`."""
    for is_this in np.eye(3, dtype=bool):
        new = np.where(is_this, values, getattr(base.plants, field))
        plants = replace(base.plants, **{field: new})
        yield model.assemble(base.grid, CHANNELS, S, base.branches, plants, PRIOR)


def with_more_inertia(base):
    """The model is rebuilt with heavier rotors. Governors and damping are left out of that change,
    since they go by a plant's size, which may follow from its inertia."""
    bare = replace(PRIOR, governor_gain=0.0, rotor_damping=0.0)
    factor = 1 + PRIOR.inertia_sd
    machines = base.grid.machines.assign(h_s=factor * base.grid.machines.h_s)
    heavier = replace(bare, typical_inertia_s=factor * PRIOR.typical_inertia_s)
    before = build(base.grid, bare).plants.swing_equation
    after = build(replace(base.grid, machines=machines), heavier).plants.swing_equation
    return with_each_plant(base, "swing_equation", base.plants.swing_equation + after - before)


def with_more_damping(base):
    damped = replace(PRIOR, rotor_damping=PRIOR.rotor_damping + PRIOR.rotor_damping_sd)
    return with_each_plant(base, "swing_equation", build(base.grid, damped).plants.swing_equation)


def with_more_reactance(base, axis):
    reactance = getattr(base.plants, axis)
    return with_each_plant(base, axis, reactance + PRIOR.reactance_sd * abs(reactance))


def with_other_loss(base, axis):
    reactance = getattr(base.plants, axis)
    loss_angle_sd = PRIOR.loss_angle_sd_rad + PRIOR.loss_sd * abs(np.sin(np.angle(reactance)))
    return with_each_plant(base, axis, reactance + 1j * abs(reactance) * loss_angle_sd)


NETWORK_ORACLES = (branch_admittance, branch_angle, load_angle, plant_output, load_exponent)
RETIRED = ("load_angle", "plant_output")  # released functions, which the fit no longer calls
PLANT_ORACLES = {
    "inertia": with_more_inertia,
    "rotor_damping": with_more_damping,
    "d_axis_reactance": lambda base: with_more_reactance(base, "xd"),
    "d_axis_loss": lambda base: with_other_loss(base, "xd"),
    "q_axis_reactance": lambda base: with_more_reactance(base, "xq"),
    "q_axis_loss": lambda base: with_other_loss(base, "xq"),
}


@pytest.fixture(scope="module")
def changed_plants(base):
    return {name: list(oracle(base)) for name, oracle in PLANT_ORACLES.items()}


@pytest.fixture(scope="module")
def expected_columns(base, x, changed_plants):
    """By the name of the term: equations x elements."""
    columns = {oracle.__name__: list(oracle(base, x)) for oracle in NETWORK_ORACLES}
    for name, others in changed_plants.items():
        columns[name] = [(other.matrix - base.matrix) @ x for other in others]
    return {name: np.transpose(found) for name, found in columns.items()}


@pytest.mark.parametrize("name", [*(each.__name__ for each in NETWORK_ORACLES), *PLANT_ORACLES])
def test_a_real_parameter_against_a_finite_difference(base, x, expected_columns, name):
    expected = expected_columns[name]
    assert abs(expected).max(axis=0).min() > 1e-3, "every element has this error"
    assert_allclose(getattr(errors, name)(base, x, PRIOR).toarray(), expected, 1e-5, 1e-6)


def test_the_fit_has_all_those_parameters_and_no_other(base, x, expected_columns):
    expected = np.hstack([each for name, each in expected_columns.items() if name not in RETIRED])
    assert_allclose(errors.errors_at(base, x, PRIOR).columns.toarray(), expected, 1e-5, 1e-6)


def test_an_error_inside_a_plant_sends_the_energy_that_the_changed_plant_would(
    base, x, changed_plants
):
    """The error stands on the right side of A x = u + xi, so its sign is the opposite."""
    others = [other for term in changed_plants.values() for other in term]
    expected = [model.plant_energy(base, x) - model.plant_energy(other, x) for other in others]
    energy = errors.errors_at(base, x, PRIOR).energy.toarray()
    assert_allclose(energy[:, -len(others) :], np.transpose(expected), atol=1e-10)
    assert not energy[:, : -len(others)].any()


def test_without_in_phase_errors_each_keeps_its_size_and_loses_its_phase(base, x):
    real = errors.errors_at(base, x, PRIOR).columns.toarray()
    free = errors.errors_at(base, x, replace(PRIOR, in_phase=False)).columns.toarray()
    assert_allclose(free @ free.conj().T, real @ real.conj().T, atol=1e-9)
    assert_allclose(free @ free.T, 0, atol=1e-9)


@pytest.fixture(scope="module")
def drawn_responses(base, x):
    """By the name of the term: draws x equations, from a random complex gain for each device."""
    rng = np.random.default_rng(1)
    index, nodes, machines = base.index, base.grid.nodes, base.grid.machines

    def draws(rows, *per_sd):
        found = np.zeros((DRAWS, len(x)), complex)
        for effect in per_sd:
            found[:, rows] += circular_normal(rng, DRAWS, len(rows)) * np.asarray(effect)
        return found

    def change(other):
        return (other.matrix - base.matrix) @ x

    v = x[index.magnitude]
    governor = replace(PRIOR, governor_gain=(1 + PRIOR.governor_sd) * PRIOR.governor_gain)
    # With one machine in a plant, a field voltage reaches the d axis through one lag.
    field_lag = 1 / (1 + S * PRIOR.field_time_constant_s)
    known_sd = PRIOR.known_regulator_sd * abs(50 / (1 + 0.1 * S))
    regulator_sd = np.array([PRIOR.regulator_gain_sd, known_sd, PRIOR.regulator_gain_sd])
    speed_pu = S * x[index.rotor] / (2 * np.pi * 60)
    reactive_load = nodes.load_q_pu + PRIOR.converter_reactive_ratio * nodes.converter_p_pu
    return {
        "active_response": draws(
            index.angle,
            PRIOR.load_active_sd * np.hypot(nodes.load_p_pu, nodes.load_q_pu) * v,
            PRIOR.converter_active_sd * nodes.converter_p_pu * v,
        ),
        "reactive_response": draws(
            index.magnitude,
            PRIOR.load_exponent_sd * reactive_load * v,
            PRIOR.shunt_sd * nodes.shunt_b_pu * v,
        ),
        "governor_response": draws(index.rotor, change(build(base.grid, governor))[index.rotor]),
        "regulator_response": draws(index.d_axis, regulator_sd * field_lag * v[machines.node]),
        "stabiliser_response": draws(index.d_axis, PRIOR.stabiliser_gain_sd * field_lag * speed_pu),
    }


@pytest.mark.parametrize("term", errors.UNKNOWN_RESPONSES, ids=lambda term: term.__name__)
def test_a_response_of_unknown_phase_against_draws(base, x, drawn_responses, term):
    expected = np.mean(abs(drawn_responses[term.__name__]) ** 2, axis=0)
    assert expected.any()
    assert_allclose(term(base, x, PRIOR), expected, rtol=0.02, atol=1e-15)


def test_the_fit_has_all_those_responses_and_no_other(base, x, drawn_responses):
    expected = np.mean(abs(sum(drawn_responses.values())) ** 2, axis=0)
    assert_allclose(errors.errors_at(base, x, PRIOR).variance, expected, rtol=0.02, atol=1e-15)


def phasors_with(values, neighbours):
    offsets = np.resize(np.arange(3.0, 9.0), neighbours.shape[1])
    return Phasors(CHANNELS, S, values, neighbours, offsets)


def test_the_ambient_covariance_is_that_of_the_neighbours(base):
    rng = np.random.default_rng(2)
    root = circular_normal(rng, len(CHANNELS), 3)
    near = phasors_with(np.ones(len(CHANNELS)), root @ circular_normal(rng, 3, DRAWS))
    shapes = problem.set_up(base, near, PRIOR).noise.shapes
    assert_allclose(shapes @ shapes.conj().T, root @ root.conj().T, atol=0.1)


def test_a_channels_own_noise_is_told_from_the_shared_ambient(base):
    rng = np.random.default_rng(3)
    shape = np.exp(2j * np.pi * rng.random((len(CHANNELS), 1)))
    neighbours = shape * 10 * circular_normal(rng, 1, 2000)
    neighbours += circular_normal(rng, len(CHANNELS), 2000)
    phasors = phasors_with(np.ones(len(CHANNELS)), neighbours)
    floor = problem.set_up(base, phasors, PRIOR).noise.floor
    assert floor.mean() == pytest.approx(1, rel=0.15), "and not the 101 of each whole channel"


def test_the_load_noise_that_caused_the_ambient_is_recovered(base, x):
    rng = np.random.default_rng(4)
    nodes = base.grid.nodes
    sd = np.zeros(len(x))
    sd[: 2 * len(nodes)] = 0.01 * np.append(nodes.load_p_pu, nodes.load_q_pu)
    inputs = sd[:, None] * circular_normal(rng, len(x), 4000)
    ambient = np.linalg.solve(base.matrix.toarray(), inputs)[base.index.observed]
    found = problem.set_up(base, phasors_with(np.full(len(CHANNELS), 1e-6), ambient), PRIOR).noise
    # The median of a circular Gaussian's squared size is ln 2 times its variance.
    assert_allclose(found.loads, np.log(2) * sd**2, rtol=0.1)


PARTS = ("parameters", "responses", "loads", "shapes", "floor", "gains", "delays")


@pytest.mark.parametrize(
    ("part", "delay_known"), [*((part, False) for part in PARTS), ("delays", True)]
)
def test_each_part_of_the_covariance_against_draws(base, x, monkeypatch, part, delay_known):
    """All other parts of equation 9 are off, but for a trace of noise that keeps it regular."""
    rng, count = np.random.default_rng(5), len(CHANNELS)
    y = x[base.index.observed]
    g = np.linalg.inv(base.matrix.toarray())[base.index.observed]
    whole = errors.errors_at(base, x, PRIOR)
    phasors = phasors_with(y, circular_normal(rng, count, 12))
    phasors = replace(phasors, channels=CHANNELS.assign(delay_known=delay_known))
    task = problem.set_up(base, phasors, PRIOR)

    def through_grid(variance):
        return (circular_normal(rng, DRAWS, len(x)) * np.sqrt(variance)) @ g.T

    if part == "parameters":
        drawn = rng.normal(size=(DRAWS, whole.columns.shape[1])) @ (g @ whole.columns).T
    elif part == "responses":
        drawn = through_grid(whole.variance)
    elif part == "loads":
        drawn = through_grid(task.noise.loads)
    elif part == "shapes":
        drawn = circular_normal(rng, DRAWS, 12) @ task.noise.shapes.T
    elif part == "floor":
        drawn = circular_normal(rng, DRAWS, count) * np.sqrt(task.noise.floor)
    elif part == "gains":
        sd = np.where(CHANNELS.line == "", PRIOR.voltage_gain_sd, PRIOR.flow_gain_sd)
        drawn = y * sd * rng.normal(size=(DRAWS, count))
    else:
        sd_s = PRIOR.aligned_delay_sd_s if delay_known else PRIOR.delay_sd_s
        delay_s = rng.normal(0, sd_s, (DRAWS, 4))[:, pd.factorize(CHANNELS.bus)[0]]
        drawn = derivative(lambda share: y * np.exp(-1j * S.imag * share * delay_s))
    expected = stack(drawn).T @ stack(drawn) / DRAWS

    def only(name, value):
        return value if part == name else 0 * value

    kept = replace(
        whole,
        columns=only("parameters", whole.columns),
        variance=only("responses", whole.variance),
    )
    monkeypatch.setattr(fit, "errors_at", lambda *_: kept)
    floor = only("floor", task.noise.floor) + 1e-6 * expected.diagonal().min()
    quiet = noise.Noise(only("shapes", task.noise.shapes), floor, only("loads", task.noise.loads))
    prior = replace(
        PRIOR,
        voltage_gain_sd=only("gains", PRIOR.voltage_gain_sd),
        flow_gain_sd=only("gains", PRIOR.flow_gain_sd),
        delay_sd_s=only("delays", PRIOR.delay_sd_s),
        aligned_delay_sd_s=only("delays", PRIOR.aligned_delay_sd_s),
    )
    *_, data = fit.error_model(replace(task, noise=quiet), fit.State(x, np.zeros(4)), prior)
    lower = data.lower
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(lower @ lower.T / scale, expected / scale, atol=0.03)
