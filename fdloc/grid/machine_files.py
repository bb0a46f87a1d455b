"""Read machine constants, on each machine's own MVA, from a table or a PSS/E DYR file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import tables
from fdloc.errors import InputError, listing
from fdloc.files import PathLike, existing_file
from fdloc_field.networks import regulators

REACTANCES = ["xd", "xq", "xd_transient", "xq_transient"]
DYNAMICS = ["td0_s", "tq0_s", *regulators.COLUMNS]  # which only a DYR file gives
COLUMNS = ["bus", "unit", "kind", "mva", "h_s", *REACTANCES, *DYNAMICS]
_SPELLINGS = {
    "bus": ("bus number", "bus id"),
    "unit": ("id", "unit id"),
    "kind": (),
    "network": (),
    "mva": ("mbase", "sn_mva"),
    "h_s": ("h",),
    "xd": (),
    "xq": (),
    "xd_transient": ("xd'", "x'd", "xd1", "xdp"),
    "xq_transient": ("xq'", "x'q", "xq1", "xqp"),
}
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
_RECORD = re.compile(
    r"^\s*\d+[\s,]+['\"]?\s*(GEN[A-Z]{3}|REGC|WT\dG)", re.MULTILINE | re.IGNORECASE
)


def read_machines(path: PathLike, network: str, buses: set[str], notes: list[str]) -> pd.DataFrame:
    """One row a unit, with `COLUMNS`. ``network`` and its generator ``buses`` select the rows of
    a table that covers several networks."""
    path = existing_file(path, "machine file", limit_mb=200)
    if not tables.is_workbook(path):
        text = tables.read_text(path)
        if path.suffix.lower() == ".dyr" or (_RECORD.search(text) and "/" in text):
            return _read_dyr(text, path)
    table = tables.read_small_table(path, "machine table", _SPELLINGS, notes)
    groups = dict(list(table.groupby(table["network"].map(tables.key))))
    if len(groups) > 1:
        fitting = [name for name, rows in groups.items() if set(rows["bus"]) == buses]
        chosen = [name for name in groups if name == Path(network).stem.lower()] or fitting
        if len(chosen) != 1:
            raise InputError(
                f"{path.name} covers several networks ({listing(groups)}), and none is "
                f"{network}. Keep only its rows."
            )
        table = groups[chosen[0]].copy()
    mark = "[.,]" if table["xd_transient"].str.contains(",").any() else ","
    for line, text in table["mva"].items():
        if re.fullmatch(rf"[1-9]\d{{0,2}}{mark}\d{{3}}", text):
            raise InputError(
                f"Line {line} of {path.name} has mva = {text!r}, where the mark could be for "
                "thousands or decimals. Write it without."
            )
    for column in ("mva", "h_s", *REACTANCES):
        table[column] = tables.numbers(table, column, lambda v: v > 0, "a positive number")
    table["unit"] = table["unit"].map(tables.bus_label)
    table["kind"] = table["kind"].map(tables.key).replace("", "synchronous")
    for line, row in table.iterrows():
        where = f"Line {line} of {path.name}"
        if row["kind"] not in ("synchronous", "converter"):
            raise InputError(f"{where} has kind {row['kind']!r}. Write synchronous or converter.")
        if not row["bus"]:
            raise InputError(f"{where} has no bus. Fill it in, or delete the line.")
        if row["kind"] == "synchronous" and np.isnan(row["xd_transient"]):
            raise InputError(f"{where} has no xd_transient. Give it in pu on the machine's mva.")
    return table.reindex(columns=COLUMNS)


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


def _read_dyr(text: str, path: Path) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    unknown, of_regulator = set(), {}
    for bus, model, unit, *values in (record for record in _records(text, path) if len(record) > 2):
        model, bus, unit = model.upper(), tables.bus_label(bus), tables.bus_label(unit)
        if model == "USRMDL" and len(values) > 6:
            model, values = _user_model(values)
        try:
            if model in _MODELS:
                constants = _constants(values, _MODELS[model])
                rows.append({"bus": bus, "unit": unit, "kind": "synchronous", **constants})
            elif model in regulators.MODELS:
                positions = {
                    name: at
                    for at, name in enumerate(regulators.MODELS[model].split())
                    if name != "_"
                }
                with suppress(ValueError):  # then a typical regulator serves
                    of_regulator[bus, unit] = regulators.regulator_columns(
                        _constants(values, positions)
                    )
            elif _CONVERTER.match(model):
                rows.append({"bus": bus, "unit": unit, "kind": "converter"})
            elif model.startswith("GEN"):
                unknown.add(model)
        except ValueError:
            raise InputError(
                f"The {model} record of bus {bus} in {path.name} is incomplete or holds text. "
                "Check its constants."
            ) from None
    rows = [row | of_regulator.get((str(row["bus"]), str(row["unit"])), {}) for row in rows]
    if unknown or not rows:
        problem = f"unsupported machine models ({listing(unknown)})" if unknown else "no machines"
        raise InputError(
            f"{path.name} has {problem}. Use {listing(_MODELS, 20)}, or a CSV machine table."
        )
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    # PSS/E writes 0 for the transient q-axis reactance of a salient GENTPJ.
    table["xq_transient"] = table["xq_transient"].where(table["xq_transient"] > 0, table["xq"])
    table.attrs.update(file=path.name, dyr=True)
    return table
