"""Load the cases that ship with ANDES; read any ANDES model's devices, and linearise it."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.errors import InputError, require_choice
from fdloc.grid.draft import UNIT_COLUMNS, Draft
from fdloc.tables import bus_label
from fdloc_bank.simulation import linear
from fdloc_bank.simulation.linear import TURBINE_HZ, Injections, Input, LinearModel
from fdloc_field.networks import regulators

#: Case files that ship with ANDES.
CASES = {
    "ieee14": "ieee14/ieee14_full.xlsx",
    "ieee39": "ieee39/ieee39_full.xlsx",
    "npcc140": "npcc/npcc.xlsx",
    "wecc179": "wecc/wecc_full.xlsx",
    "kundur": "kundur/kundur_full.xlsx",
    "nordic44": "nordic44/N44_BC.raw",
    "ei528": "ei/EI_33.xlsx",  # a reduced model of the Eastern Interconnection
}
DIRECTIONS = "this study needs ANDES. Run `make studies`, or `pip install andes`."


def available() -> bool:
    """Whether ANDES is installed."""
    return find_spec("andes") is not None


@contextmanager
def quiet_andes() -> Iterator[Any]:
    """The ANDES module, without its log and its warnings."""
    if not available():
        raise InputError(DIRECTIONS.capitalize())
    import andes

    logging.getLogger("andes").setLevel(logging.ERROR)
    # On first use ANDES generates code in its own folder, and two processes must not both do so.
    lock = filelock.FileLock(Path.home() / ".andes" / "fdloc.lock")
    with warnings.catch_warnings(action="ignore"), lock:
        yield andes


def initialised(name: str) -> Any:
    """The ANDES system in its steady state, without the disturbances that its file schedules."""
    require_choice("grid", name, CASES)
    with quiet_andes() as andes:
        path = andes.get_case(CASES[name])
        dynamics = path.removesuffix("raw") + "dyr" if path.endswith(".raw") else None
        model = andes.load(path, addfile=dynamics, setup=False, no_output=True, default_config=True)
        if dynamics:  # ANDES's RAW reader takes every line to be on 100 MVA
            model.Line.Sn.v = [model.config.mva] * model.Line.n
        if name == "nordic44":
            # ANDES lacks this grid's stabilisers, without which one mode grows. This much machine
            # damping stands in for them, and gives every mode the usual planning minimum of 5%.
            model.GENROU.D.v = [4.0] * model.GENROU.n
        if name == "ei528":
            # One turbine gives part of its power to a second generator that the file lacks, so it
            # has no steady state. Its other shares already add up to one.
            model.IEEEG1.K6.v = [0.0] * model.IEEEG1.n
        model.setup()
        model.Toggle.u.v[:] = 0
        model.TGOV1.VMIN.v[:] = 0  # some governors of the 14-bus case rest on this limit
        settle(model)
    return model


def settle(model: Any) -> None:
    """Solve a model's power flow, and start its devices from that."""
    model.PFlow.run()
    model.TDS.config.no_tqdm = 1
    model.TDS.init()


def input_devices(
    model: Any, label: Callable[[Any], str] = bus_label
) -> dict[Input, tuple[Any, int]]:
    """The model and position of each governor, exciter and load; the first of two on a bus.
    ``label`` names one of the model's buses."""
    found: dict[Input, tuple[Any, int]] = {}
    for kind, group in (("governor", model.TurbineGov), ("exciter", model.Exciter)):
        for device in group.models.values():
            for at, machine in enumerate(device.syn.v):
                found.setdefault((kind, label(model.SynGen.get("bus", machine))), (device, at))
    for at, bus in enumerate(model.PQ.bus.v):
        if model.PQ.p0.v[at] > 0:
            found.setdefault(("load", label(bus)), (model.PQ, at))
    return found


def turbine_gain(device: Any, at: int, jacobian: Any, constants: np.ndarray) -> np.ndarray:
    """The size of one governor's own transfer function, from its input to its power."""
    first = len(constants) - device.system.dae.m  # of the algebraic variables
    own = [state.a[at] for state in device.states.values()]
    own += [first + variable.a[at] for variable in device.algebs.values()]
    block = sparse.csr_array(jacobian[own][:, own]).toarray()
    pencil = 2j * np.pi * TURBINE_HZ[:, None, None] * np.diag(constants[own]) - block
    power = own.index(first + device.pout.a[at])
    order = own.index(first + device.paux.a[at])
    return abs(np.linalg.inv(pencil)[:, power, order])


def sparse_jacobian(model: Any) -> sparse.csc_array:
    """By differences: ANDES's own Jacobian leaves out some terms of its static exciters."""
    dae = model.dae
    dae.t = np.array(0.0)  # loads switch to their dynamic form at t = 0

    def residual(values: np.ndarray) -> np.ndarray:
        dae.x[:], dae.y[:] = np.split(values, [dae.n])
        model.vars_to_models()
        model.TDS.fg_update(model.exist.pflow_tds)
        return np.append(dae.f, dae.g)

    return linear.by_differences(residual, np.append(dae.x, dae.y))


def linearise(
    model: Any, label: Callable[[Any], str] = bus_label, machines: Sequence[Any] = ()
) -> LinearModel:
    """A model about its steady state. ``label`` names each of its buses. The rotor speeds are those
    of these ``machines``, or else in the order of `machine_table`."""
    dae = model.dae
    jacobian = sparse_jacobian(model).tolil()
    devices = input_devices(model, label)
    rows = {}  # the equation that each input is added to
    for (kind, bus), (device, at) in devices.items():
        reference = "vref" if hasattr(device, "vref") else "vi"  # an EXAC4 has only its error
        variable = {"governor": "paux", "exciter": reference, "load": "a"}[kind]
        rows[kind, bus] = dae.n + getattr(device, variable).a[at]
        if kind == "load":
            rows["reactive load", bus] = dae.n + device.v.a[at]

    # A state with a zero time constant is algebraic. A bypassed second-order filter would leave
    # its first state undetermined, so it becomes a critically damped lag of 2 ms.
    constants = np.append(dae.Tf, np.zeros(dae.m))
    bypassed = np.flatnonzero((dae.Tf == 0) & (abs(jacobian.diagonal()[: dae.n]) < 1e-9))
    constants[bypassed] = 1e-6
    jacobian[bypassed, bypassed] = -2e-3
    # ANDES keeps a spare variable, in no equation, for the loads that another model replaces.
    is_spare = (abs(jacobian).sum(axis=1) == 0) & (constants == 0)
    jacobian = sparse.csr_array(jacobian - sparse.diags_array(is_spare.astype(float)))

    at_buses = dae.n + np.append(model.Bus.a.a, model.Bus.v.a)  # voltages, and power balances
    forcing = linear.unit_columns(
        np.append(list(rows.values()), at_buses).astype(int), len(constants)
    )
    a, b, c, d = linear.eliminate(jacobian, constants, forcing, at_buses)
    (b, b_loads), (d, d_loads) = (np.hsplit(matrix, [len(rows)]) for matrix in (b, d))
    turbines = {
        bus: turbine_gain(device, at, jacobian, constants)
        for (kind, bus), (device, at) in devices.items()
        if kind == "governor"
    }
    speeds = model.SynGen.get("omega", list(machines), "a") if machines else speed_states(model)
    speeds = np.searchsorted(np.flatnonzero(constants), speeds)
    return LinearModel(list(rows), a, b, c, d, turbines, speeds, Injections(b_loads, d_loads))


def network_draft(name: str, model: Any) -> Draft:
    """The network at its solved power flow, without its units."""
    bus = model.Bus
    line = model.Line
    labels = list(map(bus_label, bus.idx.v))
    bus_table = pd.DataFrame({"node": range(bus.n), "number": labels, "name": ""}, labels)
    bus_table = bus_table.assign(area=[str(area) for area in bus.area.v], base_kv=bus.Vn.v)

    def at_buses(device: Any, values: Any) -> np.ndarray:
        return np.bincount(bus.idx2uid(device.bus.v) if device.n else [], values.v, bus.n).astype(
            float
        )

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


def machine_table(model: Any) -> pd.DataFrame:
    """The synchronous machines, with the columns of `Grid.machines`."""
    tables = []
    for device in filter(lambda device: device.n, model.SynGen.models.values()):
        names = {"xd_pu": "xd", "xq_pu": "xq", "xd_transient_pu": "xd1", "xq_transient_pu": "xq1"}
        classical = not hasattr(device, "xq1")
        table = {
            column: getattr(device, "xd1" if classical else x).v for column, x in names.items()
        }
        table |= {"bus": list(map(bus_label, device.bus.v)), "unit": "", "mva": device.Sn.v}
        table |= {"h_s": device.M.v / 2 * model.config.mva / device.Sn.v}
        if not classical:
            table |= {"td0_s": device.Td10.v, "tq0_s": device.Tq10.v}
        tables.append(
            pd.DataFrame(table | {"p_pu": device.p0.v, "q_pu": device.q0.v}, device.idx.v)
        )
    return pd.concat(tables).join(_regulators(model)).reset_index(drop=True)


def speed_states(model: Any) -> np.ndarray:
    """The address of each rotor speed among the states, in the order of `machine_table`."""
    return np.concatenate([device.omega.a for device in model.SynGen.models.values() if device.n])


def _regulators(model: Any) -> pd.DataFrame:
    """By machine: what a DYR file would say of its regulator."""
    spellings = {"SEXS": {"ka": "K", "ta": "TE", "ratio": "TATB"}, "ESST3A": {"ke": "KG"}}
    rows = {}
    for name, device in model.Exciter.models.items():
        if name not in regulators.MODELS:
            continue
        for at, machine in enumerate(device.syn.v):
            constants = {}
            for constant in set(regulators.MODELS[name].split()) - {"_"}:
                own = spellings.get(name, {}).get(constant, constant.upper())
                parameter = getattr(device, own if hasattr(device, own) else f"{own}1")
                constants[constant] = parameter.v[at]
            rows[machine] = regulators.regulator_columns(constants)
    return pd.DataFrame.from_dict(rows, "index")
