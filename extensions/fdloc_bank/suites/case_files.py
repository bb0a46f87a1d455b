"""A grid as PSS/E RAW and DYR files, and as a MATPOWER case with a machine table.

This serves the suites' grids, whose buses are numbered and are each a node of their own. The
voltages are flat, and the largest machine is the slack.
"""

from typing import Any

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.grid import Grid
from fdloc.grid.machine_files import REACTANCES, REGULATOR
from fdloc_bank.simulation import plants

#: What a GENROU record needs and the operator's model lacks: the middle of the typical ranges.
_TYPICAL = {name: np.mean(limits) for name, limits in plants.TYPICAL.items()}
WIDE = 9999.0  # a limit that does not bind
_EMPTY_SECTIONS = [
    "AREA",
    "TWO-TERMINAL DC",
    "VOLTAGE SOURCE CONVERTER",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS CONTROL DEVICE",
    "SWITCHED SHUNT",
    "GNE DEVICE",
]


def circuits(grid: Grid) -> pd.Series:
    """Each branch's number among those between its two buses, as both formats count them."""
    pairs = pd.DataFrame(np.sort(grid.ends, axis=1))
    return (pairs.groupby([0, 1]).cumcount() + 1).astype(str)


def _branches(grid: Grid) -> pd.DataFrame:
    """With the ``charging`` that both ends of a line have, in all. A transformer has none."""
    branches, base_kv = grid.branches, grid.bus_table["base_kv"].to_numpy()[grid.ends]
    is_transformer = (
        (branches["tap"] != 1) | (branches["shift_rad"] != 0) | (np.ptp(base_kv, 1) > 0)
    )
    first, second = np.array(grid.buses)[grid.ends].T
    return branches.assign(
        first=first,
        second=second,
        circuit=circuits(grid),
        is_transformer=is_transformer,
        charging=2 * branches[["b_from_pu", "b_to_pu"]].min(axis=1) * ~is_transformer,
        shift_deg=np.degrees(branches["shift_rad"]),
    )


def _buses(grid: Grid) -> pd.DataFrame:
    """In MW and Mvar. A bus's shunt includes whatever its branches have beyond their charging."""
    branches, nodes, machines = _branches(grid), grid.nodes, grid.machines
    shunt = (nodes["shunt_g_pu"] + 1j * nodes["shunt_b_pu"]).to_numpy(complex, copy=True)
    for end, ratio in (("from", branches["tap"]), ("to", 1.0)):
        own = branches[f"g_{end}_pu"] + 1j * (branches[f"b_{end}_pu"] - branches["charging"] / 2)
        np.add.at(shunt, branches[f"{end}_node"], (own / ratio**2).to_numpy(complex))
    kind = np.where(nodes.index.isin(machines["node"]) | nodes["converter"], 2, 1)
    by_size = machines.sort_values("mva", ascending=False)["node"].to_numpy()
    kind[by_size[np.unique(grid.islands()[by_size], return_index=True)[1]]] = 3
    mva = {"pd": nodes["load_p_pu"], "qd": nodes["load_q_pu"], "gs": shunt.real, "bs": shunt.imag}
    table = pd.DataFrame(mva) * grid.base_mva
    return table.assign(
        bus=grid.buses, kind=kind, kv=grid.bus_table["base_kv"].fillna(0).to_numpy()
    )


def _units(grid: Grid) -> pd.DataFrame:
    """The machines on their own ratings, and then one unit for the converters of each bus."""
    machines = grid.machines.assign(
        kind="synchronous", is_classical=~plants.has_windings(grid.machines)
    )
    machines = machines.fillna({name: _TYPICAL[name] for name in ("td0_s", "tq0_s")})
    for name in REACTANCES:
        machines[name] = machines[f"{name}_pu"] * machines["mva"] / grid.base_mva
    fed = grid.nodes.assign(bus=grid.buses).query("converter")
    converters = fed[["bus"]].assign(kind="converter", p_pu=fed["converter_p_pu"], q_pu=0.0)
    converters["mva"] = abs(converters["p_pu"]).clip(lower=1) * grid.base_mva
    units = pd.concat([machines, *[converters] * bool(len(fed))], ignore_index=True)
    units[["pg", "qg"]] = units[["p_pu", "q_pu"]] * grid.base_mva
    least = units[["xd_transient", "xq_transient"]].min(axis=1)
    is_classical = units["is_classical"].eq(True)
    return units.assign(
        unit=(units.groupby("bus").cumcount() + 1).astype(str),
        x_source=(least * np.where(is_classical, 1, _TYPICAL["subtransient_ratio"])).fillna(1.0),
    )


def _record(*values: object, separator: str = ", ") -> str:
    return separator.join(f"{one:.9g}" if isinstance(one, float) else str(one) for one in values)


def raw(grid: Grid) -> str:
    """The network in revision 33 of PSS/E's format."""
    buses, branches = list(_buses(grid).itertuples()), list(_branches(grid).itertuples())
    sections: dict[str, list[str]] = {
        "BUS": [_record(b.bus, "''", b.kv, b.kind, 1, 1, 1, 1.0, 0.0) for b in buses],
        "LOAD": [
            _record(b.bus, "'1'", 1, 1, 1, b.pd, b.qd, 0, 0, 0, 0, 1, 1)
            for b in buses
            if b.pd or b.qd
        ],
        "FIXED SHUNT": [_record(b.bus, "'1'", 1, b.gs, b.bs) for b in buses if b.gs or b.bs],
        "GENERATOR": [_raw_generator(unit) for unit in _units(grid).itertuples()],
        "BRANCH": [_raw_line(one) for one in branches if not one.is_transformer],
        "TRANSFORMER": [_raw_transformer(one, grid) for one in branches if one.is_transformer],
    } | {name: [] for name in _EMPTY_SECTIONS}
    lines = [_record(0, grid.base_mva, 33, 0, 1, grid.nominal_hz or 60), grid.name, ""]
    for name, records in sections.items():
        lines += [*records, f"0 / END OF {name} DATA"]
    return "\n".join([*lines, "Q", ""])


def _raw_generator(unit: Any) -> str:
    power = unit.bus, f"'{unit.unit}'", unit.pg, unit.qg, WIDE, -WIDE, 1.0, 0, unit.mva
    impedances = 0, unit.x_source, 0, 0, 1
    owners = 1, 1, 0, 1, 0, 1, 0, 1
    is_converter = int(unit.kind == "converter")
    return _record(*power, *impedances, 1, 100, WIDE, -WIDE, *owners, is_converter, 1)


def _raw_line(line: Any) -> str:
    ends = line.first, line.second, f"'{line.circuit}'"
    return _record(*ends, line.r_pu, line.x_pu, line.charging, *[0] * 7, 1, 1, 0, 1, 1)


def _raw_transformer(one: Any, grid: Grid) -> str:
    control = 0, 0, 1.5, 0.5, 1.5, 0.5, 33, 0, 0, 0, 0  # the tap is fixed
    lines = [
        _record(one.first, one.second, 0, f"'{one.circuit}'", 1, 1, 1, 0, 0, 2, "''", 1, 1, 1),
        _record(one.r_pu, one.x_pu, grid.base_mva),
        _record(one.tap, 0, one.shift_deg, 0, 0, 0, *control),
        _record(1, 0),
    ]
    return "\n".join(lines)


def dyr(grid: Grid) -> str:
    """The machines as GENROU or GENCLS, and their regulators as IEEEX1 or EXST1."""
    lines = []
    for unit in _units(grid).query("kind == 'synchronous'").itertuples():
        models = [_dyr_machine(unit), *[_dyr_regulator(unit)] * bool(unit.regulator_ka > 0)]
        lines += [
            _record(unit.bus, f"'{model}'", unit.unit, *constants, "/", separator=" ")
            for model, *constants in models
        ]
    return "\n".join([*lines, ""])


def _dyr_machine(unit: Any) -> tuple:
    if unit.is_classical:
        return "GENCLS", unit.h_s, 0
    lags = unit.td0_s, _TYPICAL["td0_damper_s"], unit.tq0_s, _TYPICAL["tq0_damper_s"]
    reactances = unit.xd, unit.xq, unit.xd_transient, unit.xq_transient, unit.x_source
    return (
        "GENROU",
        *lags,
        unit.h_s,
        0,
        *reactances,
        _TYPICAL["leakage_ratio"] * unit.x_source,
        0,
        0,
    )


def _dyr_regulator(unit: Any) -> tuple:
    tr, ka, ta, tb, tc, ke, te, kf, tf = (getattr(unit, name) for name in REGULATOR)
    tf = tf or 1.0  # PSS/E wants one, even without the feedback
    if te:
        return "IEEEX1", tr, ka, ta, tb, tc, WIDE, -WIDE, ke, te, kf, tf, 0, 0, 0, 0, 0
    return "EXST1", tr, WIDE, -WIDE, tc, tb, ka / ke, ta, WIDE, -WIDE, 0, kf, tf


def matpower(grid: Grid) -> str:
    """The network in version 2 of MATPOWER's format, for a file named network.m."""
    matrices = {
        "bus": [
            (b.bus, b.kind, b.pd, b.qd, b.gs, b.bs, 1, 1, 0, b.kv, 1, 1.5, 0.5)
            for b in _buses(grid).itertuples()
        ],
        "gen": [
            (u.bus, u.pg, u.qg, WIDE, -WIDE, 1, u.mva, 1, WIDE, -WIDE, *[0] * 11)
            for u in _units(grid).itertuples()
        ],
        "branch": [
            (b.first, b.second, b.r_pu, b.x_pu, b.charging, 0, 0, 0)
            + (b.tap * b.is_transformer, b.shift_deg, 1, -360, 360)
            for b in _branches(grid).itertuples()
        ],
    }
    lines = ["function mpc = network", f"% {grid.name}, at {grid.nominal_hz or 60:g} Hz"]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {grid.base_mva:g};"]
    for name, rows in matrices.items():
        lines += [
            f"mpc.{name} = [",
            *(_record("", *row, separator="\t") + ";" for row in rows),
            "];",
        ]
    return "\n".join([*lines, ""])


def machine_table(grid: Grid) -> str:
    """A row for each generator of `matpower`, in its order, with the constants on its rating."""
    return tables.to_csv(_units(grid)[["bus", "kind", "mva", "h_s", *REACTANCES]], 9)
