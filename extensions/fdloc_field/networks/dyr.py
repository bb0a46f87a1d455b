"""Read machines and their voltage regulators from a PSS/E DYR file."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from fdloc.errors import InputError, listing
from fdloc.grid.machine_files import COLUMNS
from fdloc.tables import bus_label
from fdloc_field.networks import regulators

# Position of each constant in a DYR record. Salient poles have no transient q-axis winding, so
# their transient q-axis reactance is xq. GENCLS takes its reactance from the RAW file.
_ROUND = {"td0_s": 0, "tq0_s": 2, "h_s": 4, "xd": 6, "xq": 7, "xd_transient": 8, "xq_transient": 9}
_SALIENT = {"td0_s": 0, "h_s": 3, "xd": 5, "xq": 6, "xd_transient": 7, "xq_transient": 6}
_MODELS = {
    **dict.fromkeys(("GENROU", "GENROE", "GENDCO", "GENTPF", "GENTPJ", "GENTPJ1"), _ROUND),
    **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
    "GENTRA": {"td0_s": 0, "h_s": 1, "xd": 3, "xq": 4, "xd_transient": 5, "xq_transient": 4},
    "GENCLS": {"h_s": 0},
}
_CONVERTER = re.compile(r"REGC|REGFM|WT\dG|PVG|PVD|DERA|GEWTG")


def _user_model(values: list[str]) -> tuple[str, list[str]]:
    """The name and constants of a USRMDL record: name, IC, IT, NI, NC, NS, NV, then NI integers and
    the constants. A user-written twin of a standard model has its name followed by U1."""
    integers = int(values[3]) if values[3].isdigit() else 0
    name = values[0].upper()
    standard = re.sub(r"U\d?$", "", name)
    return name if name in _MODELS or standard not in _MODELS else standard, values[7 + integers :]


def _records(text: str, path: Path) -> Iterator[list[str]]:
    """The fields of each record. A slash ends a record, and a comment may follow it."""
    fields: list[str] = []
    for line in text.split("\n"):
        if not line.lstrip().startswith(("//", "@!", "#")):
            content, end, _ = line.partition("/")
            fields += [f.strip("'\" ") for f in re.findall(r"'[^']*'|\"[^\"]*\"|[^\s,]+", content)]
            if end:
                yield fields
                fields = []
    if fields:
        raise InputError(f"{path.name} ends inside the record of bus {fields[0]}. End it with '/'.")


def _constants(values: list[str], positions: dict[str, int]) -> dict[str, float]:
    """The named constants of a record; ``ValueError`` if one is missing or no finite number."""
    if max(positions.values()) >= len(values):
        raise ValueError
    found = {name: float(values[at].upper().replace("D", "E")) for name, at in positions.items()}
    if not all(abs(value) < 1e9 for value in found.values()):
        raise ValueError
    return found


def _regulator(model: str, values: list[str]) -> dict[str, float] | None:
    """A regulator's columns; or None if its record is unusable, and a typical one must serve."""
    names = regulators.MODELS[model].split()
    positions = {name: at for at, name in enumerate(names) if name != "_"}
    try:
        return regulators.regulator_columns(_constants(values, positions))
    except ValueError:
        return None


def _machine(model: str, values: list[str], bus: str, path: Path) -> dict[str, float]:
    """A synchronous machine's constants."""
    try:
        return _constants(values, _MODELS[model])
    except ValueError:
        raise InputError(
            f"The {model} record of bus {bus} in {path.name} is incomplete or holds text. "
            "Check its constants."
        ) from None


def read_dyr(text: str, path: Path) -> pd.DataFrame:
    """One row for each unit, with the `COLUMNS` of a machine table."""
    rows: list[dict[str, object]] = []
    regulator_of = {}
    unknown = set()
    for record in _records(text, path):
        if len(record) < 3:
            continue
        bus = bus_label(record[0])
        model = record[1].upper()
        unit = bus_label(record[2])
        values = record[3:]
        if model == "USRMDL" and len(values) > 6:
            model, values = _user_model(values)
        if model in _MODELS:
            constants = _machine(model, values, bus, path)
            rows.append({"bus": bus, "unit": unit, "kind": "synchronous", **constants})
        elif model in regulators.MODELS:
            if regulator := _regulator(model, values):
                regulator_of[bus, unit] = regulator
        elif _CONVERTER.match(model):
            rows.append({"bus": bus, "unit": unit, "kind": "converter"})
        elif model.startswith("GEN"):
            unknown.add(model)
    if unknown or not rows:
        problem = f"unsupported machine models ({listing(unknown)})" if unknown else "no machines"
        raise InputError(
            f"{path.name} has {problem}. Use {listing(_MODELS, 20)}, or a CSV machine table."
        )
    rows = [row | regulator_of.get((str(row["bus"]), str(row["unit"])), {}) for row in rows]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    # PSS/E writes 0 for the transient q-axis reactance of a salient GENTPJ.
    table["xq_transient"] = table["xq_transient"].where(table["xq_transient"] > 0, table["xq"])
    table.attrs.update(file=path.name, dyr=True)
    return table
