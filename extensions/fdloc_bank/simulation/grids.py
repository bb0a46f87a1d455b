"""The linear model of any grid in either simulator, and the benchmark's own grids by name."""

import pickle
from dataclasses import replace
from functools import cache, lru_cache
from importlib import import_module

import numpy as np
import pandas as pd

from fdloc.errors import InputError, require_choice
from fdloc.grid import Grid, load_grid
from fdloc.grid.draft import UNIT_COLUMNS, Draft, finish
from fdloc.grid.machine_files import DYNAMICS, FOR_SIMULATION, REACTANCES
from fdloc.tables import bus_label
from fdloc_bank.simulation import andes_grid, andes_model, operating_point, plants, tops_model
from fdloc_bank.simulation.damping import without_drift
from fdloc_bank.simulation.system import CASES, System, load_system
from fdloc_field.networks.case import BRANCH_COLUMNS

SIMULATORS = {"andes": andes_grid.linear_model, "tops": tops_model.linear_model}
#: Networks of pandapower, which get typical machines and controls.
TYPICAL_GRIDS = {
    "ieee118": "case118",
    "iceland189": "iceland",
    "illinois200": "case_illinois200",
    "ieee300": "case300",
}
#: Every named grid, and the simulator that it has in the suites.
GRIDS = dict.fromkeys(CASES, "andes") | {
    "ieee68": "tops",
    "ieee118": "tops",
    "iceland189": "tops",
    "illinois200": "andes",
    "ieee300": "andes",
}
#: Beyond these sizes, the dense matrices of a linear model take many gigabytes and minutes.
MOST_MACHINES, MOST_NODES = 400, 3000


def require_simulator(simulator: str) -> None:
    """Raise unless this is a simulator, and is installed."""
    require_choice("simulator", simulator, SIMULATORS)
    if simulator == "tops" and not tops_model.available():
        raise InputError(tops_model.DIRECTIONS)
    if simulator == "andes" and not andes_model.available():
        raise InputError("This needs the simulator ANDES. Run `make bank`, or `pip install andes`.")


def directions() -> str:
    """What a notebook says if it must be skipped for want of a simulator, or "" if both are
    there."""
    if andes_model.available() and tops_model.available():
        return ""
    return "this study needs ANDES and TOPS. Run `make studies`, or `pip install andes tops`."


def simulator_of(grid: Grid | str, simulator: str | None) -> str:
    """The simulator that was asked for; or else a named grid's own; or else ANDES, unless only TOPS
    is installed."""
    if isinstance(grid, str):
        require_choice("grid", grid, GRIDS)
        return simulator or GRIDS[grid]
    only_tops = tops_model.available() and not andes_model.available()
    return simulator or ("tops" if only_tops else "andes")


def system_of(grid: Grid | str, simulator: str | None = None) -> System:
    """The linear model of a grid, or of one of `GRIDS`. It may be unstable."""
    simulator = simulator_of(grid, simulator)
    require_simulator(simulator)
    if isinstance(grid, str):
        return _named_system(grid, simulator)
    return _last_system(pickle.dumps(replace(grid)), simulator)


@lru_cache(maxsize=1)
def _last_system(grid: bytes, simulator: str) -> System:
    """The grid is known by its contents, because a user may change its tables between two calls."""
    return _linearised(pickle.loads(grid), simulator)


@cache
def _named_system(name: str, simulator: str) -> System:
    """The operator of a named grid knows the typical constants that its simulation has."""
    if name in CASES and simulator == "andes":
        return without_drift(load_system(name))
    if name in CASES:
        grid = load_system(name).grid
    elif name in TYPICAL_GRIDS:
        grid = _numbered_from_one(load_grid(TYPICAL_GRIDS[name], "typical"))
    else:
        grid = _ieee68()
    return _linearised(plants.with_typical_data(replace(grid, name=name, notes=())), simulator)


def _numbered_from_one(grid: Grid) -> Grid:
    """pandapower counts some networks' buses from 0, which other programs do not allow."""
    if "0" not in grid.buses:
        return grid
    labels = {bus: str(int(bus) + 1) for bus in grid.buses}
    bus_table = grid.bus_table.rename(index=labels).assign(number=list(labels.values()), name="")
    machines = grid.machines.assign(bus=grid.machines["bus"].map(labels))
    return replace(grid, bus_table=bus_table, machines=machines)


def _linearised(grid: Grid, simulator: str) -> System:
    """The simulation gets typical values where the grid has none. The operator's model does not."""
    if len(grid.machines) > MOST_MACHINES or len(grid.nodes) > MOST_NODES:
        raise InputError(
            f"{grid.name} has {len(grid.nodes):,} nodes and {len(grid.machines):,} machines, and a "
            f"simulation takes at most {MOST_NODES:,} and {MOST_MACHINES}. Use an equivalent of it."
        )
    given = operating_point.energised(grid)
    point = operating_point.solve(plants.with_typical_data(given))
    solved = point.grid
    known = given.machines.drop(columns=FOR_SIMULATION, errors="ignore")
    known = known.reindex(columns=list(dict.fromkeys([*known, *DYNAMICS])))
    known = known.assign(p_pu=solved.machines["p_pu"], q_pu=solved.machines["q_pu"])
    matrices = SIMULATORS[simulator](point)._asdict()
    system = System(grid.name, _draft(solved), solved.machines, **matrices, known_machines=known)
    return without_drift(system)


def _draft(grid: Grid) -> Draft:
    """A grid without its machines. Each node's converters are one unit."""
    nodes = grid.nodes.assign(bus=operating_point.node_labels(grid))
    fed = nodes[nodes["converter"] | nodes["hvdc"]]
    kinds = np.where(fed["converter"], "converter", "hvdc")
    units = fed[["bus"]].assign(kind=kinds, p_pu=fed["converter_p_pu"], q_pu=0.0)
    network = grid.bus_table, grid.nodes, grid.branches, units.reindex(columns=UNIT_COLUMNS)
    return Draft(grid.name, grid.base_mva, grid.nominal_hz, *network, list(grid.notes))


def _ieee68() -> Grid:
    """The New England and New York system that ships with TOPS. It has no controls of its own."""
    with tops_model.quiet_tops() as dynamic:
        data = import_module("tops.ps_models.ieee68").load()
        model = dynamic.PowerSystemModel(data)
        model.power_flow()
    base = data["base_mva"]
    buses, lines, loads = (_frame(data[name]) for name in ("buses", "lines", "loads"))
    transformers, units = _frame(data["transformers"]), _frame(data["generators"]["GEN"])
    node_of = pd.Series(buses.index, buses["name"])
    labels = list(map(bus_label, buses["name"]))
    bus_table = pd.DataFrame({"node": buses.index, "number": labels}, labels)

    load_mva = loads.groupby("bus")[["P", "Q"]].sum().reindex(buses["name"], fill_value=0.0)
    nodes = pd.DataFrame({"vm_pu": abs(model.v_0), "va_rad": np.angle(model.v_0)})
    nodes[["load_p_pu", "load_q_pu"]] = load_mva.to_numpy(float) / base
    both = pd.concat([lines, transformers], ignore_index=True).fillna({"B": 0, "ratio_from": 1})
    branches = pd.DataFrame(
        {end + "_node": both[end + "_bus"].map(node_of) for end in ("from", "to")}
    )
    branches = branches.assign(circuit=both.index.astype(str), r_pu=both["R"], x_pu=both["X"])
    branches = branches.assign(b_from_pu=both["B"] / 2, b_to_pu=both["B"] / 2)
    branches = branches.assign(tap=1 / both["ratio_from"])

    output = model.load_flow_soln[model.gen["GEN"]] / base
    machines = pd.DataFrame({"bus": units["bus"].map(bus_label), "unit": "", "mva": units["S_n"]})
    machines = machines.assign(p_pu=output.real, q_pu=output.imag, h_s=units["H"])
    machines = machines.assign(td0_s=units["T_d0_t"], tq0_s=units["T_q0_t"])
    for ours, theirs in zip(REACTANCES, ("X_d", "X_q", "X_d_t", "X_q_t"), strict=True):
        machines[f"{ours}_pu"] = units[theirs] * base / units["S_n"]
    draft = Draft(
        "ieee68",
        float(base),
        float(data["f"]),
        bus_table.assign(name="", area="", base_kv=buses["V_n"].to_numpy(float)),
        nodes.assign(shunt_g_pu=0.0, shunt_b_pu=0.0),
        branches.reindex(columns=BRANCH_COLUMNS, fill_value=0.0),
        pd.DataFrame(columns=UNIT_COLUMNS),
    )
    return finish(draft, machines, draft.units)


def _frame(rows: list[list]) -> pd.DataFrame:
    return pd.DataFrame(rows[1:], columns=rows[0])
