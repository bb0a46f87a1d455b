"""PSS/E's transformers as branches.

PSS/E has an ideal transformer t on each winding, and the impedance between them. A branch has one
only, so for two windings the ratio becomes t1 / t2 and the impedance is multiplied by t2 squared.
Three windings meet in a star point.
"""

from typing import NamedTuple

import numpy as np

from fdloc.errors import listing
from fdloc_field.networks.case import Branch, Bus, Case
from fdloc_field.networks.psse_records import RawFile, Record
from fdloc_field.networks.psse_text import TextLine, to_number

Corrections = dict[int, tuple[np.ndarray, np.ndarray]]  # by table: ratios or angles, and factors
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by status: the one winding that is out of service


class _Winding(NamedTuple):
    """``ratio`` is in pu of the bus's base voltage; ``factor`` corrects the impedance."""

    bus: int
    ratio: float
    shift_deg: float
    factor: complex


def add_transformers(case: Case, raw: RawFile) -> None:
    """Add each transformer in service to the case."""
    base_kv = {bus.number: bus.base_kv for bus in case.buses}
    tables = _corrections(raw)
    out = 0
    wanted = set()
    for first, second, *rest in raw.sections["transformer"]:
        head = raw.record("transformer", first)
        impedances = raw.record("impedances", second)
        if not (status := int(head.number("status", 1))):
            out += 1
            continue
        records = [raw.record("winding", line) for line in rest]
        wanted |= {int(record.number("tab")) for record in records}
        windings = [
            _winding(record, head.bus(end), int(head.number("cw", 1)), base_kv, tables)
            for record, end in zip(records, "ijk", strict=False)
        ]
        pairs = [_impedance(impedances, n, int(head.number("cz", 1)), case.base_mva) for n in "123"]
        magnetising = _magnetising(head, impedances, records[0], base_kv, case.base_mva)
        circuit = head.text("ckt", "1")
        if len(windings) == 2:
            branch = _between(windings[0], windings[1], pairs[0] * windings[0].factor, circuit)
            case.branches.append(branch._replace(from_shunt=magnetising * branch.tap**2))
            continue
        # The star equivalent of the impedances between windings 1-2, 2-3 and 3-1.
        legs = [
            (w, (sum(pairs) / 2 - pairs[(n + 1) % 3]) * w.factor) for n, w in enumerate(windings)
        ]
        if status in _WINDING_OUT:
            legs.pop(_WINDING_OUT[status])
        _add_star(case, legs, magnetising, circuit)
    case.note_left_out(out, "transformers")
    if absent := sorted(wanted - {0, *tables}):
        case.notes.append(
            f"Impedance correction table {listing(absent)} is not in the file. Its factor is "
            "taken as 1."
        )
    if any(record.number("tab") for record in raw.records("transformer adjustment")):
        case.notes.append("Impedance correction is not applied in revisions before 29.")


def _between(first: _Winding, second: _Winding, impedance: complex, circuit: str) -> Branch:
    tap = first.ratio / second.ratio
    shift_deg = first.shift_deg - second.shift_deg
    return Branch(
        first.bus, second.bus, circuit, impedance * second.ratio**2, 0j, 0j, tap, shift_deg
    )


def _add_star(
    case: Case, legs: list[tuple[_Winding, complex]], magnetising: complex, circuit: str
) -> None:
    """Join the legs. With two only, or with one of no impedance, no star point is needed."""
    legs = sorted(legs, key=lambda leg: -abs(leg[1]))
    centre, rest = legs[-1]
    if len(legs) == 2 or abs(rest) < 1e-6 * abs(legs[0][1]):
        legs = [(winding, impedance + rest) for winding, impedance in legs[:-1]]
    else:
        centre = _Winding(-len(case.buses), 1.0, 0.0, 1.0)
        case.buses.append(Bus(centre.bus, "", 0.0, 1, "", np.nan, np.nan))
    case.branches += [_between(winding, centre, impedance, circuit) for winding, impedance in legs]
    case.shunts.append((centre.bus, magnetising))


def _winding(
    record: Record, bus: int, code: int, base_kv: dict[int, float], tables: Corrections
) -> _Winding:
    """The ratio is in pu of the bus (code 1), in kV (2), or in pu of the nominal voltage (3)."""
    kv = base_kv.get(bus, 0.0)
    nominal_kv = record.number("nomv") or kv
    if code == 2 and not kv:
        raise ValueError(f"line {record.line.number} has a ratio in kV, but bus {bus} has no base")
    ratio = record.number("windv") or (nominal_kv if code == 2 else 1.0)
    if code == 2:
        ratio *= 1 / kv
    elif code == 3 and kv:
        ratio *= nominal_kv / kv
    factor = 1 + 0j
    shift_deg = record.number("ang")
    if (table := int(record.number("tab"))) in tables:
        points, factors = tables[table]
        by_angle = abs(record.number("cod")) in (3, 5) or points[0] < 0.5 or points[-1] > 1.5
        factor = complex(np.interp(shift_deg if by_angle else ratio, points, factors))
    return _Winding(bus, ratio, shift_deg, factor)


def _impedance(record: Record, pair: str, code: int, base_mva: float) -> complex:
    """On the system base. The file has that (code 1), the winding's base (2), or on that base the
    load loss in watts and the impedance's size (3)."""
    r = record.number(f"r{pair}")
    x = record.number(f"x{pair}")
    mva = record.number(f"s{pair}") or base_mva
    if code == 3:
        r /= 1e6 * mva
        x = np.sign(x) * np.sqrt(max(x**2 - r**2, 0))
    return complex(r, x) * (base_mva / mva if code in (2, 3) else 1.0)


def _magnetising(
    head: Record, impedances: Record, winding: Record, base_kv: dict[int, float], base_mva: float
) -> complex:
    """In pu on the system base. Code 2 gives the no-load loss in watts and the exciting current."""
    if head.number("cm", 1) != 2:
        return head.pair("mag1", "mag2")
    g = head.number("mag1") / 1e6 / base_mva
    size = head.number("mag2") * (impedances.number("s1") or base_mva) / base_mva
    kv = base_kv.get(head.bus(), 0.0)
    nominal_kv = winding.number("nomv")
    to_bus_base = (kv / nominal_kv) ** 2 if kv and nominal_kv else 1
    return complex(g, -np.sqrt(max(size**2 - g**2, 0))) * to_bus_base


def _corrections(raw: RawFile) -> Corrections:
    """The impedance correction tables. From revision 34 on their factors are complex."""

    def numbers(lines: list[TextLine]) -> list[float]:
        return [to_number(cell or "0", line) for line in lines for cell in line.cells]

    tables = {}
    width = 3 if raw.revision >= 34 else 2
    for number, *values in map(numbers, raw.sections["impedance correction"]):
        points = np.reshape(values[: len(values) // width * width], (-1, width))
        factors = points[:, 1:] @ np.array([1, 1j])[: width - 1]
        if factors.any():
            tables[int(number)] = points[factors != 0, 0], factors[factors != 0]
    return tables
