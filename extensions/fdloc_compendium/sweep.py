"""``fdloc sweep``: run each point of a definition once, and collect the results."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from fdloc import files, tables
from fdloc.errors import InputError, listing, print_text
from fdloc.notebook import METRICS_SUFFIX
from fdloc.progress import progress
from fdloc_compendium.cluster import run_on_cluster
from fdloc_compendium.execute import Outcome, Runner, notebook_text
from fdloc_compendium.sweep_changes import earlier_runs, read_record, what_differs, why_again
from fdloc_compendium.sweep_file import FORMAT, Point, Sweep, versions
from fdloc_compendium.sweep_pages import PLOTS, POINT_PAGE, Summary, point_page, stated

TIMEOUT_S = 7200.0  # for one point; our longest notebook takes about half of it


def run_sweep(
    sweep: Sweep,
    out: Path,
    workers: int,
    scheduler: str | None = None,
    timeout_s: float | None = TIMEOUT_S,
) -> pd.DataFrame:
    """Run the points that have no finished result in ``out``. Returns the table of all points."""
    if any(out.resolve().is_relative_to(r.resolve() / "figures") for r in (files.ROOT, Path())):
        raise InputError("A sweep never writes into figures/. Choose another --out.")
    out = files.writable_folder(out)
    try:
        with filelock.FileLock(out / ".lock", timeout=0):
            _run_missing(sweep, out, workers, scheduler, timeout_s)
            return _collect(sweep, out)
    except filelock.Timeout:
        message = f"Another sweep is running in {out}. Wait, or use another --out."
        raise InputError(message) from None


def _stored(out: Path, name: str) -> dict[str, Any]:
    return read_record(out / "points" / name / "point.json")


def _run_missing(
    sweep: Sweep, out: Path, workers: int, scheduler: str | None, timeout_s: float | None
) -> None:
    points = sweep.points
    missing = [name for name in points if _stored(out, name).get("status") != "ok"]
    finished = len(points) - len(missing)
    print_text(f"{len(points)} points: {finished} already finished, {len(missing)} to run.")
    if not missing:
        return
    for name, values in sweep.grid.items():
        print_text(f"  {name}: {listing(values, 20)}")
    earlier = earlier_runs(sweep, missing, out)
    for line in why_again(sweep, earlier):
        print_text(line)
    files.writable_folder(out / "points")
    jobs = {name: replace(points[name].job, timeout_s=timeout_s) for name in missing}
    with Runner() as runner:
        run_all: Any = run_on_cluster if scheduler else runner.run_all
        outcomes = run_all(jobs, scheduler or workers)
        with closing(outcomes), progress(len(jobs), "Sweeping", "point") as counter:
            for name, outcome in outcomes:
                _store(out / "points" / name, points[name], outcome, list(sweep.grid))
                counter.update()
    if comparison := what_differs(earlier, {name: _stored(out, name) for name in earlier}):
        print_text(comparison)


def _metrics(outcome: Outcome) -> tuple[dict[str, Any], str]:
    """All that a point has recorded, and an error if some of it cannot be read."""
    metrics: dict[str, Any] = {}
    for name, content in outcome.files.items():
        try:
            metrics |= json.loads(content) if name.endswith(METRICS_SUFFIX) else {}
        except (ValueError, TypeError):
            return {}, f"{name} is not a JSON object of names and values. Use run.record."
    return metrics, ""


def _store(folder: Path, point: Point, outcome: Outcome, swept: list[str]) -> None:
    """Write a point's files, and last its point.json, which marks it as complete."""
    shutil.rmtree(folder, ignore_errors=True)
    saved = [n for n in outcome.files if (folder / n).resolve().is_relative_to(folder.resolve())]
    for name in saved:
        files.write(folder / name, outcome.files[name])
    metrics, unreadable = _metrics(outcome)
    error = outcome.error or outcome.skipped or unreadable
    files.write(folder / "notebook.ipynb", notebook_text(outcome.notebook))
    title = stated({name: point.values[name] for name in swept})
    readable = point_page(title, error, outcome.notebook, ["notebook.ipynb", *saved])
    files.write(folder / POINT_PAGE, readable)
    status = "failed" if error else "ok"
    record: dict[str, Any] = {"format": FORMAT, "status": status, "error": error}
    record |= {"parameters": point.values, "metrics": metrics, "versions": versions()}
    record |= {"digests": point.digests}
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
    files.write(out / "results.csv", tables.to_csv(table))
    summary = Summary(sweep, table, list(metrics)).files()
    plots = [path for path in summary if path.startswith(PLOTS)]
    for path in set(read_record(out / "results.json").get("plots", [])) - set(plots):
        (out / PLOTS / Path(path).name).unlink(missing_ok=True)  # of another grid or notebook
    stored = {"format": FORMAT, "notebook": sweep.notebook, "parameters": sweep.fixed}
    stored |= {"grid": sweep.grid, "versions": versions(), "plots": plots, "points": records}
    files.write(out / "results.json", json.dumps(stored, indent=1, default=str) + "\n")
    for path, content in summary.items():
        files.write(out / path, content)
    return table
