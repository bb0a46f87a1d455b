"""Why the points of a sweep's folder run again, and whether their results then differ."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fdloc.errors import listing
from fdloc_compendium.sweep_file import Point, Sweep, versions

Record = dict[str, Any]  # the content of a point.json


def read_record(path: Path) -> Record:
    """A point.json, or nothing if there is none that can be read."""
    try:
        return dict(json.loads(path.read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def earlier_runs(sweep: Sweep, names: Iterable[str], out: Path) -> dict[str, Record]:
    """For each of these points that has one, the latest record in ``out`` with its swept values."""

    def place(values: Mapping[str, Any]) -> str:
        return json.dumps([values.get(name) for name in sweep.grid], default=str)

    paths = sorted(out.glob("points/*/point.json"), key=lambda path: path.stat().st_mtime_ns)
    records = [record for record in map(read_record, paths) if "parameters" in record]
    latest = {place(record["parameters"]): record for record in records}
    found = {name: read_record(out / "points" / name / "point.json") for name in names}
    found = {n: own or latest.get(place(sweep.points[n].values), {}) for n, own in found.items()}
    return {name: record for name, record in found.items() if record}


def _differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    now = json.loads(json.dumps(now, default=str))
    return [
        f"{name} was {before[name]} and is now {value}"
        for name, value in now.items()
        if name in before and before[name] != value
    ]


def _causes(record: Record, point: Point) -> list[str]:
    causes = _differences(record["parameters"], point.values)
    renamed = {
        name for name, value in point.values.items() if record["parameters"].get(name) != value
    }
    causes += _differences(record.get("versions", {}), versions())
    if "digests" not in record:
        return [*causes, "the last run was by an earlier release of fdloc"]
    for part, digest in point.digests.items():
        if record["digests"].get(part) != digest and part.removeprefix("input ") not in renamed:
            causes.append(f"the {part} has changed")
    return causes or [
        "the last run failed" if record.get("status") != "ok" else "other parameters were set"
    ]


def why_again(sweep: Sweep, earlier: Mapping[str, Record]) -> list[str]:
    """A line for each cause, with the number of points that it concerns."""
    causes = Counter(c for n, record in earlier.items() for c in _causes(record, sweep.points[n]))
    return [
        f"Running {count} point{'s' * (count > 1)} again: {cause}."
        for cause, count in causes.most_common(10)
    ]


def what_differs(earlier: Mapping[str, Record], now: Mapping[str, Record]) -> str:
    """How the results of the points that ran again compare with their earlier ones."""
    pairs = [(before, now[name]) for name, before in earlier.items()]
    pairs = [pair for pair in pairs if all(record.get("status") == "ok" for record in pair)]
    changed = [
        [
            name
            for name, value in after["metrics"].items()
            if before["metrics"].get(name, value) != value
        ]
        for before, after in pairs
    ]
    if not any(changed):
        return "The points that ran again have the same results as before." if pairs else ""
    metrics = listing(dict.fromkeys(name for names in changed for name in names))
    count = sum(map(bool, changed))
    return f"Of the {len(pairs)} points that ran again, {count} have other results: {metrics}."
