"""The cases of the 2021 IEEE-NASPI contest, in full and with less to go on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from fdloc.errors import InputError
from fdloc.grid import Grid, load_grid
from fdloc_bank.scoring import forms
from fdloc_bank.scoring.judge import confidence, judge, judged, nameable, points_towards
from fdloc_bank.simulation.conditions import delayed, with_tables
from fdloc_field.locator import Analysis, locate
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.methods import Method
from fdloc_field.locator.result import Result
from fdloc_field.recording import read_recording

ASSUMED_REACTANCE_PU = 0.02
KEY = "key.csv"


def model_files(folder: Path) -> tuple[Path, Path]:
    """The RAW and the DYR file."""
    raw, dyr, key = (next(folder.glob(pattern), None) for pattern in ("*.raw", "*.dyr", "key.csv"))
    if not (raw and dyr and key):
        raise InputError(f"{folder} needs the model's .raw and .dyr files, and key.csv. Add them.")
    return raw, dyr


def _with_and_without_dyr(folder: Path) -> tuple[Grid, Grid]:
    """The grid with its machine data, and with one assumed reactance for all machines."""
    raw, dyr = model_files(folder)
    return load_grid(raw, dyr), load_grid(raw, assumed_reactance_pu=ASSUMED_REACTANCE_PU)


def _cases(folder: Path, name: str = KEY) -> Iterator[tuple[int, set[str]]]:
    for case, rows in pd.read_csv(folder / name, dtype={"source_bus": str}).groupby("case"):
        yield case, set(rows["source_bus"])


def widest_key(folder: Path) -> str:
    """The name of the key with all cases, if the folder has it."""
    return "key_all.csv" if (folder / "key_all.csv").exists() else KEY


def _frequencies(result: Result) -> str:
    """The `judged` oscillations, each with its nature."""
    return "; ".join(f"{one.frequency_hz:.3f} Hz, {one.nature}" for one in judged(result))


def contest(folder: Path, key: str = KEY, methods: Sequence[Method] = ()) -> pd.DataFrame:
    """These ``methods``, or else all, on each case of the ``key``, with the delays of
    ``channels.csv`` and without. ``in_key`` marks the cases of ``key.csv``."""
    grid = load_grid(*model_files(folder))
    earlier = dict(_cases(folder))
    rows = []
    for case, truth in _cases(folder, key):
        for delays, channels in (("given", folder / "channels.csv"), ("unknown", None)):
            analysis = Analysis(read_recording(folder / f"Case{case}", channels), grid)
            for method in methods or forms.compared():
                row = {"case": case, "in_key": case in earlier, "delays": delays}
                result = analysis.result(method)
                row |= judge(result, truth) | {"found": _frequencies(result)}
                reach = nameable(method, analysis)
                rows.append(row | {"can_name": bool(truth & reach), "can_name_all": truth <= reach})
    return pd.DataFrame(rows)


def _judged_by_direction(result: Result, grid: Grid, truth: set[str]) -> dict[str, Any]:
    """`judge` for an answer without a network, which is right if it `points_towards` a source."""
    found = judged(result)
    is_right = points_towards(result, grid, truth)
    is_true = [
        not one.sources or points_towards(replace(result, oscillations=[one]), grid, truth)
        for one in found
    ]
    by_direction = {"right": is_right, "in_group": is_right} | confidence(found, is_true)
    return judge(result, truth) | by_direction


def with_less(folder: Path, key: str = KEY) -> pd.DataFrame:
    """The default method on each case, with delays unknown and something more taken away.

    Without a network, ``right`` also counts an answer that `points_towards` the source.
    """
    grid, without_dyr = _with_and_without_dyr(folder)
    rows = []
    for case, truth in _cases(folder, key):
        full = read_recording(folder / f"Case{case}")
        voltages = replace(full, current=pd.DataFrame())
        late = full.frequency.columns[case]
        one_area = with_tables(voltages, lambda table: table.filter(regex="^4"))
        inputs = {
            "voltages only": (voltages, grid),
            "voltages, no DYR file": (voltages, without_dyr),
            "voltages, one clock 1 s off": (delayed(voltages, late, round(full.rate_hz)), grid),
            "voltages of buses 4xxx only": (one_area, grid),
        }
        for condition, (recording, network) in inputs.items():
            result = locate(recording, network)
            row = judge(result, truth) | {"found": _frequencies(result)}
            rows.append({"case": case, "condition": condition} | row)
        row = _judged_by_direction(locate(full), grid, truth)
        rows.append({"case": case, "condition": "no network"} | row)
    return pd.DataFrame(rows)


def ablated(folder: Path, priors: Mapping[str, Prior], key: str = KEY) -> pd.DataFrame:
    """The default method on each case with each prior: with everything but the delays, with the
    voltages only, and with those and no DYR file."""
    grid, without_dyr = _with_and_without_dyr(folder)
    rows = []
    for case, truth in _cases(folder, key):
        full = read_recording(folder / f"Case{case}")
        voltages = replace(full, current=pd.DataFrame())
        analyses = {
            "with currents": Analysis(full, grid),
            "voltages only": Analysis(voltages, grid),
            "voltages, no DYR file": Analysis(voltages, without_dyr),
        }
        for (condition, analysis), name in product(analyses.items(), priors):
            about = {"case": case, "condition": condition, "fit": name}
            rows.append(about | judge(analysis.result(prior=priors[name]), truth))
    return pd.DataFrame(rows)
