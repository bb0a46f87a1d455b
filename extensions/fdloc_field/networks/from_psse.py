"""Read a PSS/E RAW file."""

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.grid.draft import JUMPER_X_PU, Draft
from fdloc.grid.model import Grid
from fdloc.grid.power_flow import fill_voltages, mismatch
from fdloc.tables import bus_label
from fdloc_field.networks.case import LOAD_BUS, Branch, Bus, Case, Unit, to_draft
from fdloc_field.networks.psse_records import RawFile, Record
from fdloc_field.networks.psse_text import to_number
from fdloc_field.networks.psse_transformers import add_transformers


def read_raw(text: str, name: str) -> Draft:
    """The text of a RAW file."""
    try:
        raw = RawFile(text, name)
        header = raw.header
        base_mva, nominal_hz = (to_number(header.cell(at) or "0", header) for at in (1, 5))
        case = Case(name, base_mva or 100.0, nominal_hz or 60.0, notes=raw.notes)
        if not raw.is_stated:
            case.notes.append(f"{name} states no revision. Its layout is that of {raw.revision}.")
        _check_buses(raw)
        for add in (_buses, _loads, _shunts, _generators, _lines, add_transformers, _dc, _others):
            add(case, raw)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"Cannot read {name} as a PSS/E RAW file: {error}. Correct it, or save it again."
        ) from None
    draft = to_draft(case)
    _stop_units_on_load_buses(
        draft, [str(bus.number) for bus in case.buses if bus.kind == LOAD_BUS]
    )
    return draft


def _stop_units_on_load_buses(draft: Draft, load_buses: list[str]) -> None:
    """PSS/E runs no unit on a load bus, whatever the unit's own status. Other programs that write
    RAW files do. So such units run only if the stored power flow needs them, or no other does."""
    if draft.branches.empty:  # it has no flow to judge by, and `finish` refuses it
        return
    running = draft.units[draft.units["in_service"] & (draft.units["kind"] != "hvdc")]
    units = running[running["bus"].isin(load_buses)]
    if 0 < len(units) < len(running) and not is_in_stored_flow(draft, units):
        draft.units.loc[units.index, "in_service"] = False
        draft.notes.append(
            f"Units on load buses (type 1) do not run, as in PSS/E: bus {listing(units['bus'])}."
        )


def is_in_stored_flow(draft: Draft, units: pd.DataFrame) -> bool:
    """Whether the stored voltages show these units' power: with it, less than half as much is left
    over at their buses as they deliver."""
    branches = draft.branches.replace({"x_pu": {0: draft.impedance(JUMPER_X_PU)}})
    everywhere = pd.DataFrame({"node": draft.nodes.index})  # so that every island counts as driven
    grid = Grid("", draft.base_mva, None, draft.bus_table, draft.nodes.copy(), branches, everywhere)
    nodes = draft.bus_table["node"][units["bus"]].to_numpy()
    generated = np.zeros(len(draft.nodes), complex)
    np.add.at(generated, nodes, (units["p_pu"] + 1j * units["q_pu"]).to_numpy(complex))
    with np.errstate(all="ignore"):
        fill_voltages(grid)
        left = mismatch(grid, generated)[np.unique(nodes)]
    return bool(abs(left).sum() < abs(generated).sum() / 2)


def _check_buses(raw: RawFile) -> None:
    """Each bus is defined once, and the elements in service stand on buses that are."""
    line_of = {0: 0}  # 0 stands for no bus
    for bus in raw.records("bus"):
        if line_of.setdefault(bus.bus(), bus.line.number) != bus.line.number:
            raise ValueError(f"line {bus.line.number} defines bus {bus.bus()} more than once")
    for section in ("load", "fixed shunt", "generator", "branch", "transformer", "switched shunt"):
        for record in raw.records(section):
            strangers = [bus for bus in map(record.bus, "ijk") if bus not in line_of]
            if strangers and record.number("status", 1):
                raise ValueError(
                    f"line {record.line.number} has a {section} at bus {strangers[0]}, which the "
                    "file does not define"
                )


def _in_service(case: Case, raw: RawFile, section: str, plural: str) -> list[Record]:
    records = raw.records(section)
    live = [record for record in records if record.number("status", 1)]
    case.note_left_out(len(records) - len(live), plural)
    return live


def _buses(case: Case, raw: RawFile) -> None:
    areas = {area.bus(): area.text("name") for area in raw.records("area")}
    for bus in raw.records("bus"):
        area = int(bus.number("area", 1))
        labels = bus.bus(), bus.text("name"), bus.number("baskv"), int(bus.number("ide", 1))
        voltage = bus.number("vm", 1), bus.number("va")
        case.buses.append(Bus(*labels, areas.get(area) or str(area), *voltage))
        case.shunts.append((bus.bus(), bus.pair("gl", "bl") / case.base_mva))  # up to revision 30
        case.loads.append((bus.bus(), bus.pair("pl", "ql") / case.base_mva))  # in revision 23


def _loads(case: Case, raw: RawFile) -> None:
    """S = (PL + j QL) + (IP + j IQ) V + (YP - j YQ) V^2, less any distributed generation."""
    voltage = {bus.number: bus.vm_pu for bus in case.buses}
    for load in _in_service(case, raw, "load", "loads"):
        v = voltage.get(load.bus(), 1.0)
        power = load.pair("pl", "ql") + load.pair("ip", "iq") * v
        power += load.pair("yp", "yq").conjugate() * v**2
        if load.number("dgenf"):
            power -= load.pair("dgenp", "dgenq")
        case.loads.append((load.bus(), power / case.base_mva))


def _shunts(case: Case, raw: RawFile) -> None:
    for shunt in _in_service(case, raw, "fixed shunt", "shunts"):
        case.shunts.append((shunt.bus(), shunt.pair("gl", "bl") / case.base_mva))
    for shunt in _in_service(case, raw, "switched shunt", "switched shunts"):
        case.shunts.append((shunt.bus(), 1j * shunt.number("binit") / case.base_mva))


def _generators(case: Case, raw: RawFile) -> None:
    for unit in raw.records("generator"):
        power = unit.pair("pg", "qg") / case.base_mva
        kind = "converter" if unit.number("wmod") else "generator"
        identity = unit.bus(), bus_label(unit.text("id", "1")), kind, unit.number("status", 1) > 0
        mva = unit.number("mbase", case.base_mva) or np.nan
        reactances = unit.number("zx", 1.0), unit.number("xt")
        case.units.append(Unit(*identity, mva, power.real, power.imag, *reactances))


def _lines(case: Case, raw: RawFile) -> None:
    for line in _in_service(case, raw, "branch", "branches"):
        if not line.text("x"):
            raise ValueError(f"the branch on line {line.line.number} has no reactance")
        charging = 0.5j * line.number("b")
        ends = line.bus(), line.bus("j"), bus_label(line.text("ckt", "1"))
        tap = line.number("ratio") or 1.0  # up to revision 26, a transformer is a branch
        shunts = line.pair("gi", "bi") * tap**2 + charging, line.pair("gj", "bj") + charging
        case.branches.append(Branch(*ends, line.pair("r", "x"), *shunts, tap, line.number("angle")))
    for switch in raw.records("system switching device"):
        if switch.number("status", 1):
            case.switches.append((switch.bus(), switch.bus("j")))


def _dc(case: Case, raw: RawFile) -> None:
    """HVDC terminals, at their scheduled power and without losses or reactive power."""
    for first, *ends in raw.sections["two-terminal dc"]:
        line = raw.record("two-terminal dc", first)
        in_amperes = line.number("mdc") == 2
        power_mw = abs(line.number("setvl")) * (line.number("vschd") / 1000 if in_amperes else 1)
        for end, sign in zip(ends, (-1, 1), strict=True):
            case.add_hvdc(
                raw.record("converter", end).bus(), sign * power_mw, line.number("mdc") > 0
            )
    for first, *ends in raw.sections["vsc dc line"]:
        converters = [raw.record("converter", end) for end in ends]
        orders = [c.number("dcset") if c.number("type") == 2 else 0.0 for c in converters]
        is_on = raw.record("vsc dc line", first).number("mdc", 1) > 0
        for converter, own, other in zip(converters, orders, orders[::-1], strict=True):
            case.add_hvdc(converter.bus(), own or -other, is_on)
    for first, *rest in raw.sections["multi-terminal dc"]:
        line = raw.record("multi-terminal dc", first)
        for end in rest[: int(line.number("nconv"))]:
            case.add_hvdc(raw.record("converter", end).bus(), 0.0, line.number("mdc") > 0)
        case.notes.append("The power of a multi-terminal DC line is not read.")


def _others(case: Case, raw: RawFile) -> None:
    """Note the devices that are not modelled."""
    facts = [record for record in raw.records("facts device") if record.number("mode", 1)]
    motors = [record for record in raw.records("induction machine") if record.number("status", 1)]
    for what, records in (("FACTS devices", facts), ("Induction machines", motors)):
        if buses := [bus for record in records for bus in (record.bus(), record.bus("j")) if bus]:
            case.notes.append(f"{what} are not modelled, at bus {listing(buses)}.")
            case.unmodelled += buses
    if raw.sections["gne"]:
        case.notes.append("Generic network elements (GNE) are not modelled.")
