"""Read pandapower networks that are in memory, or that ship with it."""

import copy
import inspect
import logging
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus

from fdloc.errors import InputError, Routine, listing, suggest
from fdloc.grid.draft import UNIT_COLUMNS, Draft
from fdloc.tables import bus_label

_UNMODELLED = ("svc", "ssc", "tcsc", "vsc", "asymmetric_sgen")


@contextmanager
def quiet() -> Iterator[None]:
    """Hide pandapower's advice on speed and versions; what matters here goes into the notes."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def builtin_networks() -> dict[str, Callable[[], Any]]:
    """The functions of ``pandapower.networks`` that make a network without being given anything."""
    import pandapower.networks

    def needs_nothing(function: Callable[..., Any]) -> bool:
        arguments = inspect.signature(function).parameters.values()
        return all(a.default is not a.empty or a.kind is a.VAR_KEYWORD for a in arguments)

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks")
        and not name.startswith("_")
        and needs_nothing(function)
    }


@contextmanager
def _same_random_numbers() -> Iterator[None]:
    """Some of Kerber's networks draw their cable types. A name must always mean one network."""
    state = random.getstate()
    random.seed(0)
    try:
        yield
    finally:
        random.setstate(state)


def builtin_network(name: str) -> Callable[[], Any]:
    """The function that makes the network of this name."""
    if name not in (networks := builtin_networks()):
        raise InputError(
            f"pandapower has no network {name!r}, and a file of that name does not exist. "
            + suggest(name, networks)
        )
    return networks[name]


def read_builtin(name: str) -> Draft:
    """One of the networks that ship with pandapower."""
    with quiet(), _same_random_numbers():
        draft = read_net(builtin_network(name)(), name)
    draft.is_solved_case = bool(draft.nodes["va_rad"].notna().all())
    return draft


def read_net(net: Any, name: str | None = None) -> Draft:
    """A ``pandapowerNet``, which is left unchanged."""
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(
            f"A network is a case name, a pandapowerNet or a path, not a {type(net).__name__}."
        )
    name = name or str(net.name or "the network")
    net = copy.deepcopy(net)
    with quiet():
        try:
            bus, branch, node_of = _matrices(copy.deepcopy(net))
        except Exception as error:
            raise InputError(
                f"pandapower cannot convert {name} ({error}). Check it with pandapower.diagnostic."
            ) from None
        try:
            pp.runpp(net, numba=False, calculate_voltage_angles=True)
        except Exception:  # the divider needs no power flow; `finish` notes the fallback
            pp.reset_results(net)

    labels = _labels(net.bus)
    notes: list[str] = []
    live = node_of[net.bus["in_service"] & node_of.between(0, len(bus) - 1)]
    if dead := list(labels.drop(live.index)):
        notes.append(Routine(f"Buses out of service, left out: {listing(dead)}."))
    for kind in ("line", "trafo", "trafo3w", "impedance", "shunt", "load"):
        if off := (~net[kind]["in_service"].astype(bool)).sum():
            notes.append(Routine(f"{off} {kind} elements are out of service and left out."))
    for kind in _UNMODELLED:
        if kind in net and (count := net[kind]["in_service"].sum()):
            notes.append(f"{count} {kind} elements are not modelled.")
    if net.xward["in_service"].any():
        notes.append("The voltage sources inside xward elements are not modelled.")
    if branch[:, [idx_brch.BR_R_ASYM, idx_brch.BR_X_ASYM]].any():
        notes.append("Impedances that differ by direction use their from-to value both ways.")
    if fused := list(labels[live.index[live.duplicated(keep=False)]]):
        notes.append(f"Buses joined by closed switches share a frequency: {listing(fused)}.")

    def text(column: str) -> pd.Series:
        return net.bus[column].map(lambda v: "" if pd.isna(v) else bus_label(v))

    columns = {"node": live, "number": live.index.astype(str), "name": text("name")}
    columns |= {"area": text("area" if "area" in net.bus else "zone"), "base_kv": net.bus["vn_kv"]}
    bus_table = pd.DataFrame(columns, index=live.index).set_axis(list(labels[live.index]))
    if all(label.isdigit() for label in bus_table.index):
        bus_table = bus_table.sort_index(key=lambda index: index.map(int))

    base = float(net.sn_mva)
    solved = net.res_bus.reindex(live.index).groupby(live).first().reindex(range(len(bus)))
    nodes = pd.DataFrame({"vm_pu": solved["vm_pu"], "va_rad": np.radians(solved["va_degree"])})
    nodes["shunt_g_pu"], nodes["shunt_b_pu"] = bus[:, [idx_bus.GS, idx_bus.BS]].T / base
    load = _loads(net).groupby(level=0).sum().reindex(live.index, fill_value=0) / base
    for column, source in (("load_p_pu", "p_mw"), ("load_q_pu", "q_mvar")):
        nodes[column] = np.bincount(live, load[source].to_numpy(float), len(bus))
    units = _units(net, labels, live.index)
    nodes = nodes.reset_index(drop=True)
    free = [
        bus for kind in ("xward", *_UNMODELLED) if kind in net for bus in net[kind].get("bus", [])
    ]
    parts = bus_table, nodes, _branches(branch), units, notes, list(labels[free])
    return Draft(name, base, float(net.f_hz), *parts)


def _loads(net: Any) -> pd.DataFrame:
    """The p_mw and q_mvar of every consumer in service, by bus: as solved, or else as rated.

    A ward's constant impedance is among the shunts, so only its constant power counts here.
    """
    motor, three = net.motor, net.asymmetric_load
    motor_mw = motor["pn_mech_mw"] * motor["loading_percent"] / motor["efficiency_percent"]
    rated = {
        "load": (net.load["p_mw"], net.load["q_mvar"]),
        "motor": (motor_mw, motor_mw * np.tan(np.arccos(motor["cos_phi"].astype(float)))),
        "asymmetric_load": (
            three.filter(regex="^p_._mw").sum(axis=1),
            three.filter(regex="^q_._mvar").sum(axis=1),
        ),
        "ward": (net.ward["ps_mw"], net.ward["qs_mvar"]),
        "xward": (net.xward["ps_mw"], net.xward["qs_mvar"]),
    }
    tables = []
    for kind, (p, q) in rated.items():
        power = pd.DataFrame({"p_mw": p, "q_mvar": q}, dtype=float).mul(
            net[kind].get("scaling", 1.0), axis=0
        )
        if kind == "load":  # which may depend on the voltage
            power = net.res_load.reindex_like(power).astype(float).fillna(power)
        tables.append(
            power.set_axis(net[kind]["bus"].astype(int))[net[kind]["in_service"].to_numpy(bool)]
        )
    return pd.concat([table.astype(float) for table in tables])


def _matrices(net: Any) -> tuple[np.ndarray, np.ndarray, pd.Series]:
    """In-service MATPOWER bus and branch matrices, and each bus's row: the only private access."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    # Set points play no part here, and conflicting or absent ones would stop the conversion.
    for kind in ("gen", "ext_grid", "dcline"):
        net[kind] = net[kind].iloc[:0]
    pp.create_ext_grid(net, net.bus.index[net.bus["in_service"]][0])
    net._options = {}
    _add_ppc_options(
        net,
        calculate_voltage_angles=True,
        trafo_model="t",
        check_connectivity=False,  # keep islands that have machines but no slack
        mode="pf",
        switch_rx_ratio=2,
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
        init_vm_pu="flat",
        init_va_degree="flat",
    )
    _, internal = _pd2ppc(net)
    node_of = pd.Series(net._pd2ppc_lookups["bus"][net.bus.index], net.bus.index)
    return internal["bus"].real, internal["branch"].real, node_of


def _labels(buses: pd.DataFrame) -> pd.Series:
    """The names where every bus has its own, else the index."""
    names = buses["name"].map(lambda name: "" if pd.isna(name) else bus_label(name))
    return names if names.is_unique and all(names) else buses.index.to_series().astype(str)


def _branches(branch: np.ndarray) -> pd.DataFrame:
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)
    g, b, tap = branch[:, [idx_brch.BR_G, idx_brch.BR_B, idx_brch.TAP]].T
    table = pd.DataFrame(ends, columns=["from_node", "to_node"])
    table["circuit"] = (table.groupby([ends.min(1), ends.max(1)]).cumcount() + 1).astype(str)
    return table.assign(
        r_pu=branch[:, idx_brch.BR_R],
        x_pu=branch[:, idx_brch.BR_X],
        g_from_pu=g / 2,
        b_from_pu=b / 2,
        g_to_pu=(g + branch[:, idx_brch.BR_G_ASYM]) / 2,
        b_to_pu=(b + branch[:, idx_brch.BR_B_ASYM]) / 2,
        tap=np.where(tap == 0, 1, tap),
        shift_rad=np.radians(branch[:, idx_brch.SHIFT]),
    )


def _units(net: Any, labels: pd.Series, live: pd.Index) -> pd.DataFrame:
    rows = []
    kinds = {"ext_grid": "generator", "gen": "generator", "sgen": "converter"}
    for table, kind in (kinds | {"storage": "converter"}).items():
        columns = ["bus", "in_service", "sn_mva", "p_mw", "q_mvar", "max_p_mw", "s_sc_max_mva"]
        units = net[table].reindex(columns=columns)
        if table == "ext_grid":
            units["s_sc_max_mva"] = units["s_sc_max_mva"].astype(float).fillna(np.inf)
        result = net[f"res_{table}"].reindex(units.index)[["p_mw", "q_mvar"]].astype(float)
        rated = units[["p_mw", "q_mvar"]].astype(float).mul(net[table].get("scaling", 1.0), axis=0)
        power = result.fillna(rated).fillna(0).to_numpy(float)
        power *= (-1 if table == "storage" else 1) / net.sn_mva
        for unit, (p, q) in zip(units.itertuples(), power, strict=True):
            on = bool(unit.in_service) and unit.bus in live
            sizes = {"mva": unit.sn_mva, "max_mw": unit.max_p_mw, "p_pu": p, "q_pu": q}
            sizes["short_circuit_mva"] = unit.s_sc_max_mva
            rows.append({"bus": labels[unit.bus], "kind": kind, "in_service": on} | sizes)
    for line in net.dcline.itertuples():
        for bus, p in ((line.from_bus, -line.p_mw), (line.to_bus, line.p_mw)):
            on = bool(line.in_service) and bus in live
            sizes = {"p_pu": p / net.sn_mva, "q_pu": 0.0}
            rows.append({"bus": labels[bus], "kind": "hvdc", "in_service": on} | sizes)
    units = pd.DataFrame(rows, columns=UNIT_COLUMNS).assign(unit="", x_step_up=0.0)
    numbers = dict.fromkeys(("mva", "max_mw", "short_circuit_mva", "x_source"), float)
    return units.astype(numbers | {"in_service": bool})
