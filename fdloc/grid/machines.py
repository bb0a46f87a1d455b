"""Pair a network's generating units with machine constants, on the system base."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import InputError, Routine, listing
from fdloc.grid.draft import JUMPER_X_PU, Draft
from fdloc.grid.machine_files import DYNAMICS, FOR_SIMULATION, REACTANCES
from fdloc.grid.typical import ratings, typical_machines
from fdloc.tables import key

Record = dict[str, Any]
PLAUSIBLE_PU = 0.03, 3.0  # a tenth of a typical transient reactance, and ten times it


def attach(
    draft: Draft, constants: pd.DataFrame | None, assumed_reactance_pu: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The synchronous machines, and the other units in service."""
    units = draft.units.to_dict("records")
    pairs = [] if constants is None else _pair(draft, units, constants)
    return _with_constants(draft, units, pairs, assumed_reactance_pu)


def attach_typical(draft: Draft) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`attach`, with typical constants for every generator."""
    units = draft.units.to_dict("index")
    pairs = [(units[at], row) for at, row in typical_machines(draft).to_dict("index").items()]
    return _with_constants(draft, list(units.values()), pairs, None)


def _with_constants(
    draft: Draft,
    units: list[Record],
    pairs: list[tuple[Record, Record]],
    assumed_reactance_pu: float | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    remarks: dict[str, list[str]] = defaultdict(list)
    machines = []
    for unit, row in pairs:
        if unit["in_service"] and row["kind"] == "converter":
            unit["kind"] = "converter"
        elif unit["in_service"] and (row["kind"] != "unknown" or unit["x_source"] > 0):
            unit["kind"] = "synchronous"
            machines.append(_on_system_base(unit, row, draft.base_mva, remarks))
    synchronous = [unit for unit, row in pairs if row["kind"] != "converter"]
    if len(synchronous) > len(machines):
        draft.notes.append(
            Routine(f"{len(synchronous)} synchronous units, {len(machines)} in service.")
        )
    assumed = []
    for unit in units:
        if not unit["in_service"]:
            remarks[Routine("Units out of service, left out")].append(unit["bus"])
        elif unit["kind"] == "generator" and assumed_reactance_pu is not None:
            unit["kind"] = "synchronous"
            reactances = {f"{name}_pu": assumed_reactance_pu for name in REACTANCES}
            machines.append(_identity(unit) | {"mva": unit["mva"], "h_s": np.nan} | reactances)
            remark = f"Reactance assumed, {assumed_reactance_pu:g} pu on the system base"
            remarks[f"{remark} of {draft.base_mva:g} MVA"].append(unit["bus"])
            assumed.append(unit)
        elif unit["kind"] == "generator":
            remarks["Generators without machine data, taken to have no rotor"].append(unit["bus"])
        elif unit["kind"] != "synchronous":
            remarks["Converter-based units, which have no rotor"].append(unit["bus"])
    if not machines:
        raise InputError(_no_machine_message(draft, units))
    for remark, buses in remarks.items():
        note = f"{remark}: {len(buses)}, at bus {listing(dict.fromkeys(buses))}."
        draft.notes.append(Routine(note) if isinstance(remark, Routine) else note)
    if assumed and assumed_reactance_pu:
        _check_assumed(draft, pd.DataFrame(assumed), assumed_reactance_pu)
    others = [unit for unit in units if unit["in_service"] and unit["kind"] != "synchronous"]
    return pd.DataFrame(machines), pd.DataFrame(others, columns=draft.units.columns)


def _no_machine_message(draft: Draft, units: list[Record]) -> str:
    if not any(unit["in_service"] and unit["kind"] == "generator" for unit in units):
        return (
            f"{draft.name} has no synchronous machine in service, and the divider needs one. Add "
            "a generator or an external grid, or name a unit as synchronous in a machine table."
        )
    return (
        f"{draft.name} has no synchronous machine with a known reactance. Give a machine table or "
        'DYR file (machines=, --machines), take typical data (machines="typical", --machines '
        "typical), or assume one reactance for all generators (assumed_reactance_pu=, "
        "--assume-reactance)."
    )


def _check_assumed(draft: Draft, units: pd.DataFrame, reactance_pu: float) -> None:
    """Note a reactance on the system base that no machine of these units' size would have."""
    rating = ratings(draft, units)["mva"].median()
    on_rating = reactance_pu * rating / draft.base_mva
    if not PLAUSIBLE_PU[0] <= on_rating <= PLAUSIBLE_PU[1]:
        draft.notes.append(
            f"On the base of {draft.base_mva:g} MVA, the assumed reactance is {on_rating:.2g} pu "
            f"on the rating of the median unit, about {rating:.3g} MVA. A real machine has about "
            '0.3 pu. Use machines="typical", which does not depend on the base.'
        )


def _pair(
    draft: Draft, units: list[Record], constants: pd.DataFrame
) -> list[tuple[Record, Record]]:
    """Match rows to units by bus, then by unit name where both have one, else in order."""
    at_bus = defaultdict(list)
    for unit in units:
        if unit["kind"] != "hvdc":
            at_bus[key(unit["bus"])].append(unit)
    pairs, strays, file = [], [], constants.attrs["file"]
    for bus, group in constants.groupby(constants["bus"].map(key), sort=False):
        rows, free = group.to_dict("records"), list(at_bus[bus])
        if len(rows) < len(free):  # then the rows are taken to describe the running generators
            free.sort(key=lambda unit: (unit["kind"] != "generator", not unit["in_service"]))
        for row in rows:
            fitting = [
                unit
                for unit in free
                if not (row["unit"] and unit["unit"]) or key(row["unit"]) == key(unit["unit"])
            ]
            if fitting:
                free = [unit for unit in free if unit is not fitting[0]]
                pairs.append((fitting[0], row))
            elif at_bus[bus] and not at_bus[bus][0]["unit"]:
                # The network lumps a plant whose units the table lists one by one.
                share = {"mva": np.nan, "p_pu": 0.0, "q_pu": 0.0}
                units.append(at_bus[bus][0] | share)
                pairs.append((units[-1], row))
                draft.notes.append(f"{file} has more units at bus {row['bus']} than the network.")
            else:
                strays.append(f"{row['bus']} (unit {row['unit']})" if row["unit"] else row["bus"])
    # A DYR file commonly serves several power flow cases; a table is made for one.
    if strays and not (pairs and constants.attrs.get("dyr")):
        raise InputError(
            f"{file} has machines at bus {listing(strays)}, where {draft.name} has no such "
            f"generator. Its generators are at {listing(dict.fromkeys(draft.units['bus']))}."
        )
    if strays:
        draft.notes.append(f"Records of {file} without a generator, left out: {listing(strays)}.")
    return pairs


def _identity(unit: Record) -> Record:
    return {name: unit[name] for name in ("bus", "unit", "p_pu", "q_pu")}


def _on_system_base(
    unit: Record, row: Record, base_mva: float, remarks: dict[str, list[str]]
) -> Record:
    mva = row["mva"] if row["mva"] > 0 else unit["mva"]
    if not mva > 0:
        raise InputError(
            f"The machine at bus {unit['bus']} has no MVA base, in the network or the machine "
            "file. Give a machine table with an mva column."
        )
    if np.isnan(row["xd_transient"]):  # a classical machine
        least = JUMPER_X_PU if np.isinf(row["h_s"]) else 0
        row = row | dict.fromkeys(REACTANCES, unit["x_source"] or least)
        what = "Infinite buses (GENCLS with H = 0)" if least else "Classical machines, behind ZX"
        remarks[what].append(unit["bus"])
    if not row["xd_transient"] > 0:
        raise InputError(
            f"The machine at bus {unit['bus']} has no positive transient reactance (GENCLS takes "
            "it from ZX in a RAW file). Correct it, or give a CSV machine table."
        )
    if np.isnan(row["xq_transient"]):
        row = row | {"xq_transient": row["xd_transient"]}
        remarks["No xq_transient, so xd_transient is used"].append(unit["bus"])
    if not row["h_s"] > 0:
        remarks["No inertia constant, so the locator assumes a typical one"].append(unit["bus"])
    reactances = {f"{x}_pu": (row[x] + unit["x_step_up"]) * base_mva / mva for x in REACTANCES}
    dynamics = {name: row[name] for name in DYNAMICS}
    dynamics |= {name: row[name] for name in FOR_SIMULATION if not np.isnan(row[name])}
    return (
        _identity(unit)
        | {"mva": mva, "h_s": row["h_s"] if row["h_s"] > 0 else np.nan}
        | reactances
        | dynamics
    )
