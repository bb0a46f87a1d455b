"""Read a MATPOWER case, from its ``.m`` text or from a ``.mat`` file."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from fdloc.errors import InputError
from fdloc.grid.draft import Draft
from fdloc_field.networks.case import Branch, Bus, Case, Unit, to_draft
from fdloc_field.networks.matlab import evaluate_case


def read_m(text: str, name: str) -> Draft:
    """The text of a case file."""
    notes: list[str] = []
    try:
        case = _case(evaluate_case(text, notes), name)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(
            f"Cannot read {name} as a MATPOWER case ({error}). Load it in MATPOWER, and write it "
            "out with savecase."
        ) from None
    case.notes += notes
    return to_draft(case)


def read_mat(path: Path) -> Draft:
    """A case that MATLAB or Octave saved."""
    from scipy.io import loadmat

    try:
        saved = loadmat(path, simplify_cells=True)
        fields = next(v for v in (saved, *saved.values()) if isinstance(v, dict) and "branch" in v)
        case = _case(fields, path.name)
    except Exception:
        raise InputError(
            f"{path.name} holds no MATPOWER case. Save it with savecase, as a .m file."
        ) from None
    return to_draft(case)


def _rows(fields: dict[str, Any], table: str, width: int, optional: int = 0) -> list[list[float]]:
    """The first columns of a table, and some ``optional`` further ones, which are NaN if absent."""
    if not np.size(fields.get(table, [])):
        return []
    values = np.atleast_2d(fields[table]).real.astype(float)
    if values.shape[1] < width:
        raise ValueError(f"its {table} table has fewer than {width} columns")
    padded = np.pad(values, ((0, 0), (0, optional)), constant_values=np.nan)
    return list(padded[:, : width + optional].tolist())


def _case(fields: dict[str, Any], name: str) -> Case:
    if not (base := float(np.sum(fields.get("baseMVA", 0)))) > 0:
        raise ValueError("it has no positive baseMVA")
    case = Case(name, base)
    buses = _rows(fields, "bus", 10)
    names = [str(text).strip() for text in np.ravel(fields.get("bus_name", []))]
    if len(names) != len(buses):
        names = [""] * len(buses)
    for row, label in zip(buses, names, strict=True):
        number, kind, pd, qd, gs, bs, area, vm, va, kv = row
        case.buses.append(Bus(int(number), label, kv, int(kind), f"{area:g}", vm, va))
        case.loads.append((int(number), complex(pd, qd) / base))
        case.shunts.append((int(number), complex(gs, bs) / base))
    for bus, pg, qg, _, _, _, mva, status, max_mw in _rows(fields, "gen", 8, optional=1):
        p, q = np.nan_to_num([pg, qg]) / base
        unit = Unit(int(bus), "", "generator", status > 0, mva or np.nan, p, q, max_mw=max_mw)
        case.units.append(unit)
    branches = _rows(fields, "branch", 11)
    parallel = Counter[frozenset[float]]()
    for first, second, r, x, b, _, _, _, tap, shift_deg, status in branches:
        if status:
            pair = frozenset((first, second))
            parallel[pair] += 1  # MATPOWER has no circuit names
            ends = int(first), int(second), str(parallel[pair])
            case.branches.append(
                Branch(*ends, complex(r, x), 0.5j * b, 0.5j * b, tap or 1.0, shift_deg)
            )
    case.note_left_out(len(branches) - len(case.branches), "branches")
    for first, second, status, sent_mw, received_mw in _rows(fields, "dcline", 5):
        case.add_hvdc(int(first), -sent_mw, status > 0)
        case.add_hvdc(int(second), received_mw, status > 0)
    return case
