"""``fdloc sweep``: run each point of a definition once, and collect the results."""

import base64
import json
import shutil
from contextlib import closing
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from fdloc import files, tables
from fdloc.errors import InputError
from fdloc.notebook import METRICS_SUFFIX
from fdloc.notebook.markup import plain, table_html
from fdloc.plots import style
from fdloc.progress import progress
from fdloc_compendium import page
from fdloc_compendium.cluster import run_on_cluster
from fdloc_compendium.execute import Outcome, Runner, notebook_text
from fdloc_compendium.sweep_file import FORMAT, Point, Sweep, versions
from fdloc_compendium.sweep_plots import heat_map, lines, varied


def run_sweep(sweep: Sweep, out: Path, workers: int, scheduler: str | None = None) -> pd.DataFrame:
    """Run the points that have no finished result in ``out``. Returns the table of all points."""
    if any(out.resolve().is_relative_to(r.resolve() / "figures") for r in (files.ROOT, Path())):
        raise InputError("A sweep never writes into figures/. Choose another --out.")
    out = files.output_folder(out)
    try:
        with filelock.FileLock(out / ".lock", timeout=0):
            _run_missing(sweep, out, workers, scheduler)
            return _collect(sweep, out)
    except filelock.Timeout:
        message = f"Another sweep is running in {out}. Wait, or use another --out."
        raise InputError(message) from None


def _stored(out: Path, name: str) -> dict[str, Any]:
    try:
        return dict(json.loads((out / "points" / name / "point.json").read_text("utf-8")))
    except (OSError, ValueError):
        return {}


def _run_missing(sweep: Sweep, out: Path, workers: int, scheduler: str | None) -> None:
    points = sweep.points
    jobs = {n: point.job for n, point in points.items() if _stored(out, n).get("status") != "ok"}
    print(f"{len(points)} points: {len(points) - len(jobs)} already finished, {len(jobs)} to run.")
    if not jobs:
        return
    with Runner() as runner:
        run_all: Any = run_on_cluster if scheduler else runner.run_all
        outcomes = run_all(jobs, scheduler or workers)
        with closing(outcomes), progress(len(jobs), "Sweeping", "point") as counter:
            for name, outcome in outcomes:
                _store(out / "points" / name, points[name], outcome)
                counter.update()


def _store(folder: Path, point: Point, outcome: Outcome) -> None:
    """Write a point's files, and last its point.json, which marks it as complete."""
    shutil.rmtree(folder, ignore_errors=True)
    metrics: dict[str, Any] = {}
    for name, content in outcome.files.items():
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            files.write(folder / name, content)
        if name.endswith(METRICS_SUFFIX):
            metrics |= json.loads(content)
    error = outcome.error or outcome.skipped
    files.write(folder / "notebook.ipynb", notebook_text(outcome.notebook))
    status = "failed" if error else "ok"
    record: dict[str, Any] = {"format": FORMAT, "status": status, "error": error}
    record |= {"parameters": point.values, "metrics": metrics, "versions": versions()}
    files.write(folder / "point.json", json.dumps(record, indent=1, default=str) + "\n")


def _collect(sweep: Sweep, out: Path) -> pd.DataFrame:
    records = {name: _stored(out, name) for name in sweep.points}
    rows, metrics = [], dict[str, Any]()
    for name, record in records.items():
        values = record["parameters"]
        shown = [*sweep.grid, *sweep.fixed, *(["seed"] if "seed" in values else [])]
        row = {"point": name} | {key: values[key] for key in shown}
        row |= {"status": record["status"], "error": record["error"]}
        found = record["metrics"] if record["status"] == "ok" else {}
        found = {f"metric_{key}" if key in row else key: value for key, value in found.items()}
        metrics |= found
        row |= found
        rows.append({k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in row.items()})
    table = pd.DataFrame(rows)
    stored = {"format": FORMAT, "notebook": sweep.notebook, "parameters": sweep.fixed}
    stored |= {"grid": sweep.grid, "versions": versions(), "points": records}
    files.write(out / "results.json", json.dumps(stored, indent=1, default=str) + "\n")
    files.write(out / "results.csv", tables.to_csv(table))
    files.write(out / "summary.html", _summary(sweep, table, list(metrics)))
    return table


def _summary(sweep: Sweep, table: pd.DataFrame, metrics: list[str]) -> str:
    failed = (table["status"] != "ok").sum()
    software = ", ".join(f"{name} {number}" for name, number in versions().items())
    text = (
        f"# Sweep of {plain(sweep.notebook)}\n\n{len(table)} points, of which {failed} failed. "
        "The table is in [results.csv](results.csv), and each point's executed notebook is in its "
        f"folder under `points`. Run with {software}.\n\nThe plots show means over the seeds and "
        "any swept parameter that is on no axis. A rate has the exact interval of all those trials."
    )
    parts = [page.markdown(text)]
    grid = list(sweep.grid)
    if verdicts := [metric for metric in metrics if metric.endswith("_verdict")]:
        note = "Each verdict is for that point's reading and ramp. Its range is over the rules."
        parts += [page.markdown(note), table_html(table[grid + verdicts])]
    trials = table["point"].map({name: p.values.get("trials") for name, p in sweep.points.items()})
    for metric in metrics:
        values = table[metric].dropna().infer_objects()
        stem, _, ending = metric.rpartition("_")
        is_bound = ending in ("low", "high") and f"{stem}_rate" in metrics
        if values.empty or values.dtype.kind not in "bif" or is_bound:
            continue
        is_share = values.between(0, 1).all()
        is_rate = metric.endswith("_rate") and trials.dtype.kind == "i" and is_share
        for draw in (heat_map, lines) if len(varied(table, grid)) > 1 else (lines,):
            png = style.render(draw(table, grid, metric, trials if is_rate else None).figure, "png")
            parts.append(page.image(base64.b64encode(png).decode(), 750))
    parts.append(table_html(table))
    return page.document(f"Sweep of {sweep.notebook}", parts)
