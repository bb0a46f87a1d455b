"""Read machines and their controls from a PSS/E DYR file."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.grid.machine_files import COLUMNS
from fdloc.tables import bus_label
from fdloc_field.networks import controls, regulators
from fdloc_field.networks.psse_text import split_line, unquoted


class _Model(NamedTuple):
    """A machine model: the position of each constant that is used, and the least number of
    constants in its record. In a plain record, so many integer ``selectors`` come before them."""

    positions: dict[str, int]
    length: int
    selectors: int = 0


class _Record(NamedTuple):
    """The fields of a record, and the line on which it begins."""

    line: int
    fields: list[str]


# Salient poles have no transient q-axis winding, so their transient q-axis reactance is xq.
# GENCLS takes its reactance from the RAW file.
_ROUND = {"td0_s": 0, "tq0_s": 2, "h_s": 4, "xd": 6, "xq": 7, "xd_transient": 8, "xq_transient": 9}
_SALIENT = {"td0_s": 0, "h_s": 3, "xd": 5, "xq": 6, "xd_transient": 7, "xq_transient": 6}
_ROUND |= {"td0_damper_s": 1, "tq0_damper_s": 3, "damping_pu": 5, "xd_subtransient": 10, "xl": 11}
_SALIENT |= {"td0_damper_s": 1, "tq0_damper_s": 2, "damping_pu": 4, "xd_subtransient": 8, "xl": 9}
_TRANSIENT = {"td0_s": 0, "h_s": 1, "xd": 3, "xq": 4, "xd_transient": 5, "xq_transient": 4}
_MODELS = {
    **dict.fromkeys(("GENROU", "GENROE", "GENDCO"), _Model(_ROUND, 14)),
    **dict.fromkeys(("GENTPF", "GENTPJ", "GENTPJ1"), _Model(_ROUND, 14)),
    **dict.fromkeys(("GENQEC", "GENQEJ"), _Model(_ROUND, 16, selectors=1)),
    **dict.fromkeys(("GENSAL", "GENSAE"), _Model(_SALIENT, 12)),
    "GENTRA": _Model(_TRANSIENT, 8),
    "GENCLS": _Model({"h_s": 0}, 1),
}
_CONVERTER = re.compile(r"REGC|REGFM|WT\dG|PVG|PVD|DERA|GEWTG")
_MODEL_NAME = re.compile(r"[A-Za-z]\w{2,}")
_USER_MACHINE = "1"  # the code IC of a user-written generator model


def _records(text: str, path: Path, notes: list[str]) -> Iterator[_Record]:
    """The records. A slash ends one, and a comment may follow it. A line that has a bus number and
    a model's name begins one, even if the slash before it is missing."""
    record = _Record(0, [])
    for number, text_of_line in enumerate(text.split("\n"), 1):
        if text_of_line.lstrip().startswith(("//", "@!", "#")):
            continue
        line = split_line(number, text_of_line)
        fields = [unquoted(cell) for cell in line.cells if cell]
        if record.fields and _begins_record(fields):
            notes.append(f"Line {record.line} of {path.name} begins text that no '/' ends.")
            yield record
            record = _Record(0, [])
        record = _Record(record.line if record.fields else number, record.fields + fields)
        if line.comment.startswith("/"):
            yield record
            record = _Record(0, [])
    if _begins_record(record.fields):
        raise InputError(
            f"{path.name} ends inside the record that begins on line {record.line}. End it with "
            "'/', and check that the file is complete."
        )


def _begins_record(fields: list[str]) -> bool:
    return len(fields) > 1 and fields[0].isdigit() and bool(_MODEL_NAME.fullmatch(fields[1]))


def _name_and_constants(fields: list[str]) -> tuple[str, list[str]]:
    """A record's model, and its constants without the integers before them.

    A USRMDL record has the name, IC, IT, NI, NC, NS and NV, then NI integers and the constants.
    A user-written twin of a standard model has its name followed by U or U1.
    """
    name, values = fields[1].upper(), fields[3:]
    if name != "USRMDL" or len(values) < 7:
        return name, values[_MODELS[name].selectors if name in _MODELS else 0 :]
    name = values[0].upper()
    standard = re.sub(r"U\d?$", "", name)
    integers = int(values[3]) if values[3].isdigit() else 0
    return name if name in _MODELS or standard not in _MODELS else standard, values[7 + integers :]


def _constants(values: list[str], positions: dict[str, int]) -> dict[str, float]:
    """The named constants of a record; ``ValueError`` if one is missing or no finite number."""
    if max(positions.values()) >= len(values):
        raise ValueError
    found = {name: float(values[at].upper().replace("D", "E")) for name, at in positions.items()}
    if not all(abs(value) < 1e9 for value in found.values()):
        raise ValueError
    return found


def _control(model: str, values: list[str]) -> dict[str, float]:
    """The columns of a regulator, a governor or a stabiliser. There are none if its record is
    unusable, and a typical one must then serve."""
    names = (regulators.MODELS | controls.MODELS)[model].split()
    positions = {name: at for at, name in enumerate(names) if name != "_"}
    try:
        constants = _constants(values, positions)
        if model in regulators.MODELS:
            return regulators.regulator_columns(constants)
        return controls.control_columns(model, constants)
    except (ValueError, ZeroDivisionError):
        return {}


def _machine(name: str, values: list[str], where: str) -> dict[str, float]:
    """A synchronous machine's constants. They are known by position alone, so a record that has
    lost one is refused. An inertia of 0 marks a classical machine as an infinite bus."""
    model = _MODELS[name]
    if len(values) < model.length:
        raise InputError(
            f"{where} is incomplete: it has {len(values)} constants of {model.length}. Correct it."
        )
    try:
        constants = _constants(values, model.positions)
    except ValueError:
        raise InputError(f"{where} has text where a constant belongs. Correct it.") from None
    if name == "GENCLS":
        with suppress(ValueError):  # a record may end after its inertia
            constants |= _constants(values, {"damping_pu": 1})
        return constants | {"h_s": constants["h_s"] or np.inf}
    is_physical = 0 < constants["xd_transient"] <= min(constants["xd"], constants["xq"])
    if len(values) > model.length and not is_physical:
        raise InputError(
            f"{where} has {len(values)} constants, and they are out of order: X'd must be "
            "positive, and at most Xd and Xq. Correct it."
        )
    if 0 < constants.get("xd_subtransient", 0) < constants["xd_transient"]:
        constants["subtransient_ratio"] = constants["xd_subtransient"] / constants["xd_transient"]
        if 0 <= constants["xl"] < constants["xd_subtransient"]:
            constants["leakage_ratio"] = constants["xl"] / constants["xd_subtransient"]
    return constants


def read_dyr(text: str, path: Path, notes: list[str]) -> pd.DataFrame:
    """One row for each unit, with the `COLUMNS` of a machine table.

    A machine of an unknown model has the kind "unknown", and no constants.
    """
    rows: list[dict[str, object]] = []
    controls_of: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    unknown = {}
    for line, fields in _records(text, path, notes):
        if len(fields) < 3:
            continue
        bus, unit = bus_label(fields[0]), bus_label(fields[2])
        name, values = _name_and_constants(fields)
        if name in _MODELS:
            constants = _machine(name, values, f"The {name} record on line {line} of {path.name}")
            rows.append({"bus": bus, "unit": unit, "kind": "synchronous", **constants})
        elif name in regulators.MODELS or name in controls.MODELS:
            controls_of[bus, unit] |= _control(name, values)
        elif _CONVERTER.match(name):
            rows.append({"bus": bus, "unit": unit, "kind": "converter"})
        elif _begins_record(fields) and name.startswith("GEN"):
            rows.append({"bus": bus, "unit": unit, "kind": "unknown"})
            unknown[line] = name
        elif fields[1].upper() == "USRMDL" and fields[4:5] == [_USER_MACHINE]:
            unknown[line] = name  # it may as well be a converter, so it gets no rotor
    models = listing(f"{name} on line {line}" for line, name in unknown.items())
    if all(row["kind"] == "unknown" for row in rows):
        problem = f"only unsupported machine models ({models})" if unknown else "no machines"
        raise InputError(
            f"{path.name} has {problem}. Use {listing(_MODELS, 20)}, or a CSV machine table."
        )
    if unknown:
        notes.append(f"Machine models of {path.name} whose constants are not read: {models}.")
    rows = [row | controls_of[str(row["bus"]), str(row["unit"])] for row in rows]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    # PSS/E writes 0 for the transient q-axis reactance of a salient GENTPJ.
    table["xq_transient"] = table["xq_transient"].where(table["xq_transient"] > 0, table["xq"])
    table.attrs.update(file=path.name, dyr=True)
    return table
