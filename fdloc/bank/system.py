"""ANDES's detailed dynamic models, linearised for volume and nonlinear for confirmation."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import numpy as np
import pandas as pd
from scipy import linalg

from fdloc.errors import InputError, require_choice
from fdloc.grid import Grid, regulators
from fdloc.grid.draft import UNIT_COLUMNS, Draft, finish
from fdloc.tables import bus_label

#: Case files that ship with ANDES.
CASES = {
    "ieee14": "ieee14/ieee14_full.xlsx",
    "ieee39": "ieee39/ieee39_full.xlsx",
    "npcc140": "npcc/npcc.xlsx",
    "wecc179": "wecc/wecc_full.xlsx",
    "kundur": "kundur/kundur_full.xlsx",
    "nordic44": "nordic44/N44_BC.raw",
}
#: Nothing in the detector or the locator was chosen with these grids in view.
HELD_OUT = ("kundur", "nordic44")
RATE_HZ = 30.0
TURBINE_HZ = np.geomspace(1e-4, 10, 41)
DIRECTIONS = "this study needs ANDES. Run `make studies`, or `pip install andes`."
Input = tuple[str, str]  # kind (governor, exciter, load, reactive load) and bus


def available() -> bool:
    """Whether ANDES is installed."""
    return find_spec("andes") is not None


def _initialised(name: str) -> Any:
    """The ANDES system in its steady state, without the disturbances that its file schedules."""
    require_choice("grid", name, CASES)
    if not available():
        raise InputError(DIRECTIONS.capitalize())
    import andes

    logging.getLogger("andes").setLevel(logging.ERROR)
    # On first use ANDES generates code in its own folder, and two processes must not both do so.
    lock = filelock.FileLock(Path.home() / ".andes" / "fdloc.lock")
    with warnings.catch_warnings(action="ignore"), lock:
        path = andes.get_case(CASES[name])
        dynamics = path.removesuffix("raw") + "dyr" if path.endswith(".raw") else None
        model = andes.load(path, addfile=dynamics, setup=False, no_output=True, default_config=True)
        if dynamics:  # ANDES's RAW reader takes every line to be on 100 MVA
            model.Line.Sn.v = [model.config.mva] * model.Line.n
        if name == "nordic44":
            # ANDES lacks this grid's stabilisers, without which one mode grows. This much machine
            # damping stands in for them, and gives every mode the usual planning minimum of 5%.
            model.GENROU.D.v = [4.0] * model.GENROU.n
        model.setup()
        model.Toggle.u.v[:] = 0
        model.TGOV1.VMIN.v[:] = 0  # some governors of the 14-bus case rest on this limit
        model.PFlow.run()
        model.TDS.config.no_tqdm = 1
        model.TDS.init()
    return model


def _devices(model: Any) -> dict[Input, tuple[Any, int]]:
    """The model and position of each governor, exciter and load; the first of two on a bus."""
    found: dict[Input, tuple[Any, int]] = {}
    for kind, group in (("governor", model.TurbineGov), ("exciter", model.Exciter)):
        for device in group.models.values():
            for at, machine in enumerate(device.syn.v):
                found.setdefault((kind, bus_label(model.SynGen.get("bus", machine))), (device, at))
    for at, bus in enumerate(model.PQ.bus.v):
        if model.PQ.p0.v[at] > 0:
            found.setdefault(("load", bus_label(bus)), (model.PQ, at))
    return found


class Feedback(NamedTuple):
    """A controller that ``reads`` these outputs, and a frame later ``drives`` these inputs by what
    ``step`` makes of the frame number and the outputs."""

    reads: list[int]
    drives: list[int]
    step: Callable[[int, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class System:
    """x' = a x + b u, y = c x + d u. The outputs are all bus angles, then all magnitudes.

    ``turbines`` has, for each governor's bus, the mechanical power in pu that a unit input gives at
    each of `TURBINE_HZ`, with the speed held.
    """

    name: str
    draft: Draft
    machines: pd.DataFrame
    inputs: list[Input]
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    turbines: dict[str, np.ndarray]

    @cached_property
    def grid(self) -> Grid:
        """The exact network, at its true operating point."""
        return self.control_room_grid(0.0, None)

    def control_room_grid(self, error: float, rng: np.random.Generator | None) -> Grid:
        """The network as an operator has it. With ``rng``: every impedance, machine reactance and
        inertia off by up to ``error``, every load and dispatch by up to 20%, and no power flow."""
        draft = Draft(
            **{k: v.copy() if hasattr(v, "copy") else v for k, v in vars(self.draft).items()}
        )
        machines = self.machines.copy()
        if rng is not None:
            reactances = [column for column in machines if column.startswith("x")]
            for table, columns, size in (
                (draft.branches, ["r_pu", "x_pu"], error),
                (machines, reactances, error),
                (machines, ["h_s"], error),
                (machines, ["td0_s", "tq0_s"], error),
                (machines, ["regulator_ka"], error),
                (machines, ["p_pu", "q_pu"], 0.2),
                (draft.nodes, ["load_p_pu", "load_q_pu"], 0.2),
            ):
                table[columns] *= rng.uniform(1 - size, 1 + size, (len(table), 1))
            draft.nodes["va_rad"] = np.nan
        draft.free_buses = list(draft.bus_table.index)  # no stored flow here needs checking
        return finish(draft, machines, draft.units)

    @cached_property
    def modes(self) -> pd.DataFrame:
        """The electromechanical modes, least damped first."""
        poles = linalg.eigvals(self.a)
        table = pd.DataFrame({"frequency_hz": poles.imag / (2 * np.pi)})
        table["damping"] = -poles.real / (abs(poles) + 1e-12)
        table = table[table["frequency_hz"].between(0.15, 2.0) & (table["damping"] < 0.3)]
        return table.sort_values("damping", ignore_index=True)

    def response(self, source: Input, frequency_hz: float) -> np.ndarray:
        """The steady phasors of the outputs, for a unit input."""
        return self.responses(frequency_hz, [self.inputs.index(source)])[:, 0]

    def responses(self, frequency_hz: float, inputs: list[int] | slice = slice(None)) -> np.ndarray:
        """`response` to each of several inputs, as outputs x inputs."""
        pencil = 2j * np.pi * frequency_hz * np.eye(len(self.a)) - self.a
        return self.c @ np.linalg.solve(pencil, self.b[:, inputs]) + self.d[:, inputs]

    @cached_property
    def _discrete(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The exact step for inputs that are linear between frames."""
        n, m = self.b.shape
        block = np.zeros((n + 2 * m, n + 2 * m))
        block[:n, : n + m] = np.hstack([self.a, self.b]) / RATE_HZ
        block[n : n + m, n + m :] = np.eye(m)
        step, hold, ramp = np.split(linalg.expm(block)[:n], [n, n + m], axis=1)
        return np.ascontiguousarray(step), hold - ramp, ramp

    def simulate(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs (frames x outputs) for inputs (frames x `inputs`), from rest."""
        step, from_old, from_new = self._discrete
        states = inputs @ from_new.T
        states[1:] += inputs[:-1] @ from_old.T
        for frame in range(1, len(states)):
            states[frame] += step @ states[frame - 1]
        return states @ self.c.T + inputs @ self.d.T

    def closed_loop(self, inputs: np.ndarray, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
        """`simulate` with a controller. Returns the inputs with its part added, and the outputs."""
        step, from_old, from_new = self._discrete
        reads, drives = feedback.reads, feedback.drives
        states, driven = inputs @ from_new.T, np.zeros((len(inputs), len(drives)))
        states[1:] += inputs[:-1] @ from_old.T
        c, d, direct = self.c[reads], self.d[np.ix_(reads, drives)], inputs @ self.d[reads].T
        old, new = from_old[:, drives], from_new[:, drives]
        for frame in range(1, len(states)):
            before = frame - 1
            driven[frame] = feedback.step(
                frame, c @ states[before] + d @ driven[before] + direct[before]
            )
            states[frame] += step @ states[before] + old @ driven[before] + new @ driven[frame]
        inputs = inputs.copy()
        inputs[:, drives] += driven
        return inputs, states @ self.c.T + inputs @ self.d.T

    def simulate_nonlinear(self, inputs: np.ndarray) -> np.ndarray:
        """`simulate`, by ANDES's own integration of the full equations."""
        model = _initialised(self.name)
        devices, t = _devices(model), np.arange(len(inputs)) / RATE_HZ
        targets = []
        for kind, bus in self.inputs:
            device, at = devices["load" if kind == "reactive load" else kind, bus]
            name = {"governor": "paux0", "exciter": "vref0", "load": "Req"}.get(kind, "Xeq")
            values = getattr(device, name).v
            gain = 1 / device.v.v[at] ** 2 if "load" in kind else 1.0
            targets.append((values, at, values[at], gain))

        def drive(time_s: float, _: object) -> None:
            frame = min(int(time_s * RATE_HZ), len(t) - 2)
            share = float(time_s) * RATE_HZ - frame
            now = inputs[frame] * (1 - share) + inputs[frame + 1] * share
            for (values, at, steady, gain), value in zip(targets, now, strict=True):
                values[at] = steady + gain * value

        rows = np.append(model.Bus.a.a, model.Bus.v.a)
        steady = model.dae.y[rows].copy()
        model.TDS.callpert = drive
        model.TDS.config.tf, model.TDS.config.tstep = t[-1] + 0.01, 0.5 / RATE_HZ
        model.TDS.config.tol, model.TDS.config.criteria = 1e-7, 0
        with warnings.catch_warnings(action="ignore"):
            model.TDS.run()
        series = model.dae.ts
        if series.t[-1] < t[-1]:  # a failure of the last, rounded step beyond this does no harm
            raise RuntimeError(f"ANDES stopped at {series.t[-1]:.2f} s on {self.name}.")
        return np.column_stack([np.interp(t, series.t, y) for y in (series.y[:, rows] - steady).T])


@cache
def load_system(name: str) -> System:
    """Linearise one of `CASES` about its power flow."""
    model = _initialised(name)
    dae, jacobian = model.dae, _jacobian(model)

    rows = {}  # the equation that each input is added to
    for (kind, bus), (device, at) in _devices(model).items():
        variable = {"governor": "paux", "exciter": "vref", "load": "a"}[kind]
        rows[kind, bus] = getattr(device, variable).a[at]
        if kind == "load":
            rows["reactive load", bus] = device.v.a[at]
    forcing = np.eye(len(jacobian))[:, dae.n + np.array(list(rows.values()))]

    # A state with a zero time constant is algebraic. A bypassed second-order filter would leave
    # its first state undetermined, so it becomes a critically damped lag of 2 ms.
    constants = np.append(dae.Tf, np.zeros(dae.m))
    bypassed = np.flatnonzero((dae.Tf == 0) & (abs(jacobian.diagonal()[: dae.n]) < 1e-9))
    constants[bypassed], jacobian[bypassed, bypassed] = 1e-6, -2e-3
    x = np.flatnonzero(constants)
    y = np.flatnonzero(constants == 0)
    right = np.hstack([jacobian[np.ix_(y, x)], forcing[y]])
    algebraic = -np.linalg.solve(jacobian[np.ix_(y, y)], right)
    dynamic = np.hstack([jacobian[np.ix_(x, x)], forcing[x]]) + jacobian[np.ix_(x, y)] @ algebraic
    a, b = np.hsplit(dynamic / constants[x, None], [len(x)])
    outputs = np.searchsorted(y, dae.n + np.append(model.Bus.a.a, model.Bus.v.a))
    c, d = np.hsplit(algebraic[outputs], [len(x)])
    turbines = {
        bus: _turbine_gain(device, at, jacobian, constants)
        for (kind, bus), (device, at) in _devices(model).items()
        if kind == "governor"
    }
    return System(name, _draft(name, model), _machines(model), list(rows), a, b, c, d, turbines)


def _turbine_gain(device: Any, at: int, jacobian: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """The size of one governor's own transfer function, from its input to its power."""
    first = len(jacobian) - device.system.dae.m  # of the algebraic variables
    own = [state.a[at] for state in device.states.values()]
    own += [first + variable.a[at] for variable in device.algebs.values()]
    pencil = (
        2j * np.pi * TURBINE_HZ[:, None, None] * np.diag(constants[own])
        - jacobian[np.ix_(own, own)]
    )
    power, order = (own.index(first + variable.a[at]) for variable in (device.pout, device.paux))
    return abs(np.linalg.inv(pencil)[:, power, order])


def _jacobian(model: Any) -> np.ndarray:
    """By differences: ANDES's own Jacobian leaves out some terms of its static exciters."""
    dae = model.dae
    dae.t = np.array(0.0)  # loads switch to their dynamic form at t = 0

    def residual(values: np.ndarray) -> np.ndarray:
        dae.x[:], dae.y[:] = np.split(values, [dae.n])
        model.vars_to_models()
        model.TDS.fg_update(model.exist.pflow_tds)
        return np.append(dae.f, dae.g)

    steady, step = np.append(dae.x, dae.y), 1e-6
    nudges = step * np.eye(len(steady))
    return np.array([residual(steady + e) - residual(steady - e) for e in nudges]).T / (2 * step)


def _draft(name: str, model: Any) -> Draft:
    bus, line = model.Bus, model.Line
    labels = list(map(bus_label, bus.idx.v))
    bus_table = pd.DataFrame({"node": range(bus.n), "number": labels, "name": ""}, labels)
    bus_table = bus_table.assign(area=[str(area) for area in bus.area.v], base_kv=bus.Vn.v)

    def at_buses(device: Any, values: Any) -> np.ndarray:
        return np.bincount(bus.idx2uid(device.bus.v) if device.n else [], values.v, bus.n) * 1.0

    nodes = pd.DataFrame({"vm_pu": bus.v.v.copy(), "va_rad": bus.a.v.copy()}).assign(
        shunt_g_pu=at_buses(model.Shunt, model.Shunt.g),
        shunt_b_pu=at_buses(model.Shunt, model.Shunt.b),
        load_p_pu=at_buses(model.PQ, model.PQ.p0),
        load_q_pu=at_buses(model.PQ, model.PQ.q0),
    )
    branches = pd.DataFrame(
        {"from_node": bus.idx2uid(line.bus1.v), "to_node": bus.idx2uid(line.bus2.v)}
    )
    branches = branches.assign(
        circuit=branches.index.astype(str),
        r_pu=line.r.v,
        x_pu=line.x.v,
        g_from_pu=line.g1.v + line.g.v / 2,
        b_from_pu=line.b1.v + line.b.v / 2,
        g_to_pu=line.g2.v + line.g.v / 2,
        b_to_pu=line.b2.v + line.b.v / 2,
        tap=line.tap.v,
        shift_rad=line.phi.v,
    )[line.u.v > 0].reset_index(drop=True)
    units = pd.DataFrame(columns=UNIT_COLUMNS)
    nominal_hz = float(model.GENROU.fn.v[0])
    return Draft(name, float(model.config.mva), nominal_hz, bus_table, nodes, branches, units)


def _machines(model: Any) -> pd.DataFrame:
    tables = []
    for device in filter(lambda device: device.n, model.SynGen.models.values()):
        names = {"xd_pu": "xd", "xq_pu": "xq", "xd_transient_pu": "xd1", "xq_transient_pu": "xq1"}
        classical = not hasattr(device, "xq1")
        table = {
            column: getattr(device, "xd1" if classical else x).v for column, x in names.items()
        }
        table |= {"bus": list(map(bus_label, device.bus.v)), "unit": "", "mva": device.Sn.v}
        table |= {"h_s": device.M.v / 2 * model.config.mva / device.Sn.v}
        table |= {} if classical else {"td0_s": device.Td10.v, "tq0_s": device.Tq10.v}
        tables.append(
            pd.DataFrame(table | {"p_pu": device.p0.v, "q_pu": device.q0.v}, device.idx.v)
        )
    return pd.concat(tables).join(_regulators(model)).reset_index(drop=True)


def _regulators(model: Any) -> pd.DataFrame:
    """By machine: what a DYR file would say of its regulator."""
    spellings = {"SEXS": {"ka": "K", "ta": "TE", "ratio": "TATB"}, "ESST3A": {"ke": "KG"}}
    rows = {}
    for name, device in model.Exciter.models.items():
        for at, machine in enumerate(device.syn.v if name in regulators.MODELS else []):
            constants = {}
            for constant in set(regulators.MODELS[name].split()) - {"_"}:
                own = spellings.get(name, {}).get(constant, constant.upper())
                constants[constant] = getattr(device, own if hasattr(device, own) else f"{own}1").v[
                    at
                ]
            rows[machine] = regulators.regulator_columns(constants)
    return pd.DataFrame.from_dict(rows, "index")
