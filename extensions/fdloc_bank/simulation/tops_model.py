"""Any grid as a model of TOPS, our second simulator, which shares no code with ANDES.

A machine is TOPS's sixth-order GEN, with a TGOV1 governor and a STAB1 stabiliser. Its regulator is
put together from TOPS's blocks. Loads are impedances, and converters keep their current.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.grid.machine_files import REGULATOR
from fdloc_bank.simulation import linear, plants
from fdloc_bank.simulation.linear import TURBINE_HZ, Injections, Input, LinearModel
from fdloc_bank.simulation.operating_point import OperatingPoint, node_labels, require_at_rest
from fdloc_bank.simulation.plants import NO_LIMIT

DIRECTIONS = "This needs the simulator TOPS. Run `make bank`, or `pip install tops`."


def available() -> bool:
    """Whether TOPS is installed."""
    return find_spec("tops") is not None


@contextmanager
def quiet_tops() -> Iterator[Any]:
    """TOPS's module of models, without the warnings that its use of NumPy causes."""
    if not available():
        raise InputError(DIRECTIONS)
    with warnings.catch_warnings(action="ignore"):
        yield import_module("tops.dynamic")


def linear_model(point: OperatingPoint) -> LinearModel:
    """TOPS's equations for a grid at its operating point, linearised.

    The variables are TOPS's states, the nodes' angles and magnitudes, and a change of each
    governor's and regulator's reference. The algebraic equations are each node's balance of power,
    and that those changes equal their inputs.
    """
    grid, model = point.grid, build(point)
    states, nodes = model.n_states, len(grid.nodes)
    controls = _controls(model)
    references = [device.int_par["bias"].copy() for device in controls.values()]
    splits = np.cumsum([states, nodes, nodes, *map(len, references)])
    converter_current = point.converters / grid.nodes["vm_pu"].to_numpy()

    def residual(values: np.ndarray) -> np.ndarray:
        x, angle, magnitude, *changes = np.split(values, splits[:-1])
        for device, steady, change in zip(controls.values(), references, changes, strict=True):
            device.int_par["bias"] = steady + change
        voltage = magnitude * np.exp(1j * angle)
        current = model.y_bus_red @ voltage
        np.subtract.at(current, *model.gen["GEN"].current_injections(x, voltage))
        balance = voltage * current.conj() - converter_current * magnitude
        rates = model.state_derivatives(0.0, x, voltage)
        return np.concatenate([rates, balance.real, balance.imag, *(-one for one in changes)])

    steady = np.zeros(splits[-1])
    steady[: splits[2]] = np.concatenate([model.x_0, grid.nodes["va_rad"], grid.nodes["vm_pu"]])
    require_at_rest(grid, "TOPS", residual(steady))
    constants = (np.arange(len(steady)) < states).astype(float)
    at_nodes = np.arange(states, splits[2])
    rows = _input_rows(grid, controls, states)
    forcing = linear.unit_columns(np.append(list(rows.values()), at_nodes).astype(int), len(steady))
    jacobian = linear.by_differences(residual, steady)
    a, b, c, d = linear.eliminate(jacobian, constants, forcing, at_nodes)
    (b, b_loads), (d, d_loads) = (np.hsplit(matrix, [len(rows)]) for matrix in (b, d))
    speeds = model.gen["GEN"].state_idx_global["speed"]
    return LinearModel(
        list(rows), a, b, c, d, _turbines(grid), speeds, Injections(b_loads, d_loads)
    )


def _controls(model: Any) -> dict[str, Any]:
    """TOPS's governors and regulators, by the kind of input, if the model has any."""
    groups = {"governor": "gov", "exciter": "avr"}
    return {
        kind: device
        for kind, group in groups.items()
        for device in model.dyn_mdls_dict.get(group, {}).values()
    }


def _input_rows(grid: Grid, controls: dict[str, Any], states: int) -> dict[Input, int]:
    """The equation of `linear_model` that each input is added to; the first of two on a node."""
    labels, nodes = node_labels(grid), len(grid.nodes)
    units = [(kind, int(unit)) for kind, device in controls.items() for unit in device.par["gen"]]
    rows: dict[Input, int] = {}
    for row, (kind, unit) in enumerate(units, states + 2 * nodes):
        rows.setdefault((kind, labels[grid.machines.at[unit, "node"]]), row)
    for node in np.flatnonzero(grid.nodes["load_p_pu"] > 0).tolist():
        rows["load", labels[node]] = states + node
        rows["reactive load", labels[node]] = states + nodes + node
    return rows


def _turbines(grid: Grid) -> dict[str, np.ndarray]:
    """By bus: the size of its first governor's transfer function, in pu on the system base."""
    labels, s = node_labels(grid), 2j * np.pi * TURBINE_HZ
    governed = plants.on_own_rating(grid).dropna(subset="governor_gain").drop_duplicates("node")
    found = {}
    for unit in governed.itertuples():
        lags = (1 + s * unit.governor_lag1_s) * (1 + s * unit.governor_lag2_s)
        response = unit.governor_gain * (1 + s * unit.governor_lead_s) / lags
        found[labels[unit.node]] = abs(response) * unit.mva / grid.base_mva
    return found


def build(point: OperatingPoint) -> Any:
    """The TOPS model in its steady state. Its buses are the grid's nodes, by their numbers. TOPS
    has no model of a constant current, so this leaves the converters out."""
    grid = point.grid
    machines = plants.on_own_rating(grid)
    data = {"base_mva": grid.base_mva, "f": grid.nominal_hz or 60}
    data |= _network(grid) | _machines(machines, grid)
    with quiet_tops() as dynamic:
        library = SimpleNamespace(avr=SimpleNamespace(Regulator=_regulator_class()))
        model = dynamic.PowerSystemModel(data, library)
        model.setup()
        # TOPS's own power flow starts flat, and so fails on many grids. It is given the solution.
        output_mva = (machines["p_pu"] + 1j * machines["q_pu"]).to_numpy(complex) * grid.base_mva
        model.v_0, model.load_flow_soln = grid.voltage(), {model.gen["GEN"]: output_mva}
        model.power_flow_ready = True
        model.init_dyn_sim()
    model.y_bus_red = sparse.csr_array(model.y_bus_red)
    return model


def _table(group: str, model: str, index: pd.Index, **columns: Any) -> dict[str, Any]:
    """A group of TOPS's data with one model, as a header and rows; nothing if it has no row."""
    table = pd.DataFrame({"name": index.astype(str)} | columns, index)
    rows = [list(table), *map(list, table.itertuples(index=False))]
    return {group: {model: rows}} if len(table) else {}


def _network(grid: Grid) -> dict[str, Any]:
    """Each branch is one of TOPS's transformers, and its shunts stand at its nodes. TOPS takes the
    admittance of a shunt to be j conj(Q), so a complex Q gives it a conductance too."""
    branches, nodes = grid.branches, grid.nodes
    at_ends = grid.branch_admittances()[:, [0, 1], [0, 1]]
    at_ends -= grid.series_admittance()[:, None] / np.c_[branches["tap"] ** 2, [1] * len(branches)]
    shunt = (nodes["shunt_g_pu"] + 1j * nodes["shunt_b_pu"]).to_numpy(complex, copy=True)
    np.add.at(shunt, grid.ends, at_ends)
    shunt_mvar = pd.Series((shunt / 1j).conj() * grid.base_mva)[shunt != 0]
    loads = nodes[(nodes["load_p_pu"] != 0) | (nodes["load_q_pu"] != 0)]
    return (
        {"buses": [["name", "V_n"], *([str(node), 1.0] for node in nodes.index)]}
        | _table(
            "trafos",
            "Trafo",
            branches.index,
            from_bus=branches["from_node"].astype(str),
            to_bus=branches["to_node"].astype(str),
            R=branches["r_pu"],
            X=branches["x_pu"],
            ratio_from=np.exp(1j * branches["shift_rad"]) / branches["tap"],
        )
        | _table(
            "shunts", "Shunt", shunt_mvar.index, bus=shunt_mvar.index.astype(str), Q=shunt_mvar
        )
        | _table(
            "loads",
            "Load",
            loads.index,
            bus=loads.index.astype(str),
            P=loads["load_p_pu"] * grid.base_mva,
            Q=loads["load_q_pu"] * grid.base_mva,
        )
    )


def _machines(machines: pd.DataFrame, grid: Grid) -> dict[str, Any]:
    """A classical machine is a GEN whose reactances are all equal."""
    governed = machines.dropna(subset="governor_gain")
    regulated = machines.dropna(subset="regulator_ka")
    stabilised = machines.dropna(subset="stabiliser_gain")
    regulator = {name: regulated[name] for name in REGULATOR}
    return (
        _table(
            "gen",
            "GEN",
            machines.index,
            bus=machines["node"].astype(str),
            S_n=machines["mva"],
            V_n=1.0,
            V=grid.nodes["vm_pu"].to_numpy()[machines["node"]],
            H=machines["h_s"],
            D=machines["damping_pu"],
            X_d=machines["xd"],
            X_q=machines["xq"],
            X_d_t=machines["xd_transient"],
            X_q_t=machines["xq_transient"],
            X_d_st=machines["x_subtransient"],
            X_q_st=machines["x_subtransient"],
            T_d0_t=machines["td0_s"].fillna(1.0),
            T_q0_t=machines["tq0_s"].fillna(1.0),
            T_d0_st=machines["td0_damper_s"],
            T_q0_st=machines["tq0_damper_s"],
        )
        | _table(
            "gov",
            "TGOV1",
            governed.index,
            gen=governed.index.astype(str),
            R=1 / governed["governor_gain"],
            T_1=governed["governor_lag1_s"],
            T_2=governed["governor_lead_s"],
            T_3=governed["governor_lag2_s"],
            D_t=governed["governor_damping"],
            V_min=-NO_LIMIT,
            V_max=NO_LIMIT,
        )
        | _table("avr", "Regulator", regulated.index, gen=regulated.index.astype(str), **regulator)
        | _table(
            "pss",
            "STAB1",
            stabilised.index,
            gen=stabilised.index.astype(str),
            K=stabilised["stabiliser_gain"] * stabilised["stabiliser_washout_s"],
            T=stabilised["stabiliser_washout_s"],
            T_1=stabilised["stabiliser_lead1_s"],
            T_3=stabilised["stabiliser_lag1_s"],
            T_2=stabilised["stabiliser_lead2_s"],
            T_4=stabilised["stabiliser_lag2_s"],
            H_lim=NO_LIMIT,
        )
    )


def _regulator_class() -> type:
    """The regulator of `fdloc_field.networks.regulators`, which TOPS's own models each lack a block
    of. The class is made here, because TOPS is optional."""
    from tops.dyn_models import avr, blocks

    class Regulator(blocks.DAEModel, avr.AVR):
        def input_list(self) -> list[str]:
            return ["v_setp", "v_t", "v_pss"]

        def int_par_list(self) -> list[str]:
            return ["bias"]

        def add_blocks(self) -> None:
            tr, ka, ta, tb, tc, ke, te, kf, tf = (self.par[name] for name in REGULATOR)
            self.sensor = blocks.TimeConstant(T=tr)
            self.lead_lag = blocks.LeadLag(T_1=tc, T_2=tb)
            self.amplifier = blocks.TimeConstant(T=ta)
            self.exciter = blocks.TimeConstantVar(K=ke, T=te)
            self.feedback = blocks.WashoutGain(K=kf, T_w=tf)
            self.sensor.input = lambda x, v: self.v_t(x, v)
            self.lead_lag.input = self.error
            self.amplifier.input = lambda x, v: ka * self.lead_lag.output(x, v)
            self.exciter.input = self.amplifier.output
            self.feedback.input = self.output = self.exciter.output

        def error(self, x: np.ndarray, v: np.ndarray) -> np.ndarray:
            reference = self.v_setp(x, v) + self.int_par["bias"] + self.v_pss(x, v)
            return reference - self.sensor.output(x, v) - self.feedback.output(x, v)

        def init_from_connections(self, x: np.ndarray, v: np.ndarray, outputs: np.ndarray) -> None:
            field = outputs["output"]
            self.sensor.initialize(x, v, self.v_t(x, v))
            self.feedback.local_view(x)["x"][:] = self.par["regulator_kf"] * field
            amplified = self.amplifier.initialize(x, v, self.exciter.initialize(x, v, field))
            error = amplified / self.par["regulator_ka"]
            self.int_par["bias"] = self.lead_lag.initialize(x, v, error)

    return Regulator
