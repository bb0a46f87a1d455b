"""Read machine constants, on each machine's own MVA, from a table or a PSS/E DYR file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fdloc import compat, tables
from fdloc.errors import InputError, listing
from fdloc.files import PathLike, existing_file

REACTANCES = ["xd", "xq", "xd_transient", "xq_transient"]
#: Only a DYR file gives these. `fdloc_field.networks.regulators` has the regulator's equation.
REGULATOR = [f"regulator_{name}" for name in ("tr", "ka", "ta", "tb", "tc", "ke", "te", "kf", "tf")]
DYNAMICS = ["td0_s", "tq0_s", *REGULATOR]
#: A DYR file gives these too, but only a simulation uses them. They are on the machine's rating.
#: `fdloc_field.networks.controls` has the equations of the governor and the stabiliser.
GOVERNOR = [f"governor_{name}" for name in ("gain", "lead_s", "lag1_s", "lag2_s", "damping")]
STABILISER = [
    f"stabiliser_{name}" for name in ("gain", "washout_s", "lead1_s", "lag1_s", "lead2_s", "lag2_s")
]
#: The two ratios are X''d / X'd, and the leakage reactance over X''d.
DAMPERS = ["damping_pu", "subtransient_ratio", "leakage_ratio", "td0_damper_s", "tq0_damper_s"]
FOR_SIMULATION = [*DAMPERS, *GOVERNOR, *STABILISER]
COLUMNS = ["bus", "unit", "kind", "mva", "h_s", *REACTANCES, *DYNAMICS, *FOR_SIMULATION]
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
_DYR_RECORD = re.compile(
    r"^\s*\d+[\s,]+['\"]?\s*(GEN[A-Z]{3}|REGC|WT\dG)", re.MULTILINE | re.IGNORECASE
)


def read_machines(path: PathLike, network: str, buses: set[str], notes: list[str]) -> pd.DataFrame:
    """One row a unit, with `COLUMNS`. ``network`` and its generator ``buses`` select the rows of
    a table that covers several networks."""
    path = existing_file(path, "machine file", limit_mb=200)
    if not tables.is_workbook(path):
        text = tables.read_text(path)
        if path.suffix.lower() == ".dyr" or (_DYR_RECORD.search(text) and "/" in text):
            return compat.load("read_dyr")(text, path, notes)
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
