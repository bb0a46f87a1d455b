"""A scan's steps in their order: survey the files, search the windows, look at each event."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fdloc import files, tables
from fdloc.errors import InputError, Routine
from fdloc.files import PathLike
from fdloc.progress import progress
from fdloc_field.recording import name_of
from fdloc_field.recording.several import join, pmu_names, timeline
from fdloc_field.recording.several.listing import recordings_in
from fdloc_field.recording.several.outline import Span
from fdloc_field.recording.several.timeline import Placed
from fdloc_field.scan import archive, events, journal, windows
from fdloc_field.scan.archive import File, Reading, Stretch
from fdloc_field.scan.findings import Scan, table_of_events
from fdloc_field.scan.journal import Journal
from fdloc_field.scan.request import Request, code_digest
from fdloc_field.scan.survey import Survey, reason, survey_files, version_of
from fdloc_field.scan.windows import Searched, Window
from fdloc_field.scan.workers import Workers

FILES_IN_A_JOB = 30
MOST_NOTES = 30
OUTPUTS = ("events.csv", "index.html", "reports")
_REPORT = re.compile(r"event-[0-9a-f]{12}\.html")


@contextmanager
def _own_folder(out: PathLike) -> Iterator[Path]:
    """The folder for the results, which no other scan uses now, and whose files are a scan's."""
    folder = files.writable_folder(out).resolve()
    taken = [name for name in OUTPUTS[:2] if (folder / name).exists()]
    if taken and not (folder / journal.FILE).exists() and not _is_a_scans(folder):
        raise InputError(f"{out} holds {taken[0]}, which no scan wrote. Choose another folder.")
    try:
        with FileLock(folder / ".fdloc-scan.lock", blocking=False):
            yield folder
    except Timeout:
        raise InputError(f"Another scan is writing into {out}. Wait, or choose another.") from None


def _is_a_scans(folder: Path) -> bool:
    page = folder / "index.html"
    return page.is_file() and b"<title>Oscillations in " in page.read_bytes()


def _outcomes(
    work: Callable[[Any], Any], jobs: Mapping[str, Any], pool: Workers, title: str, unit: str
) -> Iterator[tuple[str, Any]]:
    """As `Workers.map`, with its progress."""
    with progress(len(jobs), title, unit) as bar:
        for outcome in pool.map(work, jobs):
            yield outcome
            bar.update()


def _surveys(
    paths: list[Path], rate_hz: float | None, done: Journal, pool: Workers
) -> tuple[list[tuple[Survey, list[Any]]], dict[Path, str]]:
    """Each readable file's survey and version; and why the others are not. Those are tried again
    by the next scan, since a permission or a network drive may have been the cause."""
    versions = {path: version_of(path) for path in paths}
    keys = {path: done.key("survey", rate_hz, version) for path, version in versions.items()}
    new = [path for path in paths if not done.get(keys[path])]
    jobs = {
        str(i): (new[i : i + FILES_IN_A_JOB], rate_hz) for i in range(0, len(new), FILES_IN_A_JOB)
    }
    unreadable = {}
    with progress(len(new), "Surveying", "file") as bar:
        for name, outcomes in pool.map(survey_files, jobs):
            if isinstance(outcomes, Exception):
                raise outcomes
            for path, outcome in zip(jobs[name][0], outcomes, strict=True):
                if "unreadable" in outcome:
                    unreadable[path] = outcome["unreadable"]
                else:
                    done.add(keys[path], outcome)
            bar.update(len(outcomes))
    readable = (path for path in paths if path not in unreadable)
    return [(Survey.from_dict(p, done.get(keys[p])), versions[p]) for p in readable], unreadable


def whole_archive(
    paths: list[Path], rate_hz: float | None, done: Journal, pool: Workers
) -> tuple[Stretch, dict[Path, str], list[str]]:
    """All readable files on their timeline; why the others are left out; and notes."""
    surveys, unreadable = _surveys(paths, rate_hz, done, pool)
    known = {survey.outline: (survey, version) for survey, version in surveys}
    line = timeline.arrange(list(known))

    def differ(earlier: Placed, later: Placed) -> bool:
        two = [File(placed, *known[placed.outline]) for placed in (earlier, later)]
        if done.get(key := done.key("differ", [file.version for file in two])) is None:
            start = Stretch(later.first_s, later.first_s + windows.MARGIN_S, [])
            parts = [
                archive.read_pieces(replace(start, files=[f]), rate_hz, Reading()) for f in two
            ]
            done.add(key, all(parts) and join.differ(parts[0][0], parts[1][0]))
        return done.get(key)

    found = [File(one, *known[one.outline]) for one in pmu_names.named(line.files, differ)]
    notes = [note for note in line.notes if not isinstance(note, Routine)]
    return Stretch(-math.inf, math.inf, found), unreadable | line.refused, notes


def _search(
    whole: Stretch, request: Request, done: Journal, pool: Workers
) -> list[tuple[Window, Searched]]:
    """Each window and its outcome. One that failed, or lacked a file, is not kept as done."""
    asked = request.digest()
    by_key = {
        done.key("search", asked, window.first_s, window.stretch.identity()): window
        for window in windows.windows(whole)
    }
    found = {key: done.get(key) for key in by_key}
    jobs = {key: (window, request) for key, window in by_key.items() if not found[key]}
    for key, outcome in _outcomes(windows.search, jobs, pool, "Searching", "window"):
        if isinstance(outcome, Exception):
            outcome = asdict(Searched(failure=reason(outcome)))
        elif not (outcome["failure"] or outcome["unreadable"]):
            done.add(key, outcome)
        found[key] = outcome
    return [(window, Searched.from_dict(found[key])) for key, window in by_key.items()]


def _time_text(stretch: Stretch, seconds: float) -> str:
    """By the clock of the file that is nearest to that time; "" if it has none."""
    nearest = min(
        stretch.files, key=lambda f: max(f.placed.first_s - seconds, seconds - f.placed.last_s)
    )
    clock = nearest.placed.clock_at(seconds)
    return clock.text(0) if clock else ""


def _look_closer(
    looks: list[events.Look], request: Request, out: Path, done: Journal, pool: Workers
) -> list[dict[str, Any]]:
    """The outcome of each look. Its report is written as soon as it comes."""
    asked = request.digest()
    keys = [
        done.key(
            "look", asked, look.stretch.identity(), asdict(look.sighting), look.is_whole, look.name
        )
        for look in looks
    ]
    found = {key: done.get(key) for key in keys}

    def is_done(outcome: dict[str, Any] | None) -> bool:
        return outcome is not None and (
            "row" not in outcome or (out / outcome["row"]["report"]).exists()
        )

    jobs = {
        key: (look, request)
        for key, look in zip(keys, looks, strict=True)
        if not is_done(found[key])
    }
    for key, outcome in _outcomes(events.examine, jobs, pool, "Locating", "event"):
        if isinstance(outcome, Exception):
            found[key] = {"failure": reason(outcome)}
            continue
        if page := outcome.pop("report", ""):
            outcome["row"]["report"] = f"reports/event-{key[:12]}.html"
            files.write(out / outcome["row"]["report"], page)
        done.add(key, outcome)
        found[key] = outcome
    return [found[key] for key in keys]


def _asked_part(whole: Stretch, limits: tuple[float | None, float | None]) -> tuple[Stretch, Span]:
    """The part between these seconds from the archive's first time, and its own first and last."""
    first_s, last_s = whole.files[0].placed.first_s, max(f.placed.last_s for f in whole.files)
    start_s, end_s = limits
    part = whole.within(
        -math.inf if start_s is None else first_s + start_s,
        math.inf if end_s is None else first_s + end_s,
    )
    if not (part.files and (start_s or 0) >= 0 and part.first_s < part.last_s):
        raise InputError(
            f"The archive lasts {last_s - first_s:.0f} s, and has no data in the part that was "
            "asked for. Give seconds from its first time."
        )
    return part, (max(first_s, part.first_s), min(last_s, part.last_s))


def _settings(request: Request) -> str:
    sizes = ", ".join(f"{name} = {value:g}" for name, value in request.thresholds.items())
    only = f" Only {request.frequency_hz:g} Hz was searched." if request.frequency_hz else ""
    network = request.grid.name if request.grid else "none"
    return (
        f"Network: {network}. Method: {request.method or 'the default'}. Thresholds: {sizes}.{only}"
    )


def _find(
    paths: list[Path],
    out: Path,
    request: Request,
    limits: tuple[float | None, float | None],
    done: Journal,
    pool: Workers,
) -> Scan:
    whole, unreadable, notes = whole_archive(paths, request.rate_hz, done, pool)
    if not whole.files:
        path, why = next(iter(unreadable.items()))
        raise InputError(f"None of the {len(paths)} files can be read. {path.name}: {why}")
    zero_s = whole.files[0].placed.first_s
    part, span = _asked_part(whole, limits)
    searched = _search(part, request, done, pool)
    covered = events.without_short_gaps([each for _, found in searched for each in found.covered])
    linked = events.link([each for _, found in searched for each in found.sightings], covered)
    looks = [events.closer_look(event, linked, part, covered) for event in linked]
    for at, look in enumerate(looks):
        first_s = max(look.stretch.first_s, zero_s)
        start = _time_text(look.stretch, first_s).replace("T", " ") or f"{first_s - zero_s:.0f} s"
        looks[at] = replace(look, name=f"the archive from {start} on")

    rows, unconfirmed, failures = list[dict[str, Any]](), [], []
    for event, look, outcome in zip(
        linked, looks, _look_closer(looks, request, out, done, pool), strict=True
    ):
        times = event.first_s - zero_s, event.last_s - zero_s
        if row := outcome.get("row"):
            row = row if look.is_whole else row | {"first_s": event.first_s, "last_s": event.last_s}
            rows += [] if any(events.is_repeat(row, other) for other in rows) else [row]
        elif "failure" in outcome:
            failures.append((*times, outcome["failure"]))
        elif not outcome["found"] and look.sighting.severity >= 1:
            unconfirmed.append((*times, look.sighting.low_hz))
    for row in rows:
        row["start_time"], row["end_time"] = (
            _time_text(part, row[t]) for t in ("first_s", "last_s")
        )

    bus_seconds, unused = Counter[str](), dict[str, str]()
    for window, found in searched:
        bus_seconds.update(found.bus_seconds)
        unused |= found.unused
        notes += found.notes
        unreadable |= {Path(path): why for path, why in found.unreadable.items()}
        if found.failure:
            own = window.stretch.within(window.first_s, window.last_s)
            first_s = max(own.first_s, own.files[0].placed.first_s)
            last_s = min(own.last_s, max(file.placed.last_s for file in own.files))
            failures.append((first_s - zero_s, last_s - zero_s, found.failure))
    root = os.path.commonpath([path.parent for path in paths])
    return Scan(
        events=table_of_events(rows, zero_s),
        span_s=(span[0] - zero_s, max([span[1], *(last for _, last in covered)]) - zero_s),
        covered=[(round(first - zero_s, 3), round(last - zero_s, 3)) for first, last in covered],
        bus_seconds=dict(bus_seconds),
        unreadable={
            p.relative_to(root).as_posix(): why.replace(f"{root}{os.sep}", "")
            for p, why in sorted(unreadable.items())
        },
        failures=sorted(failures),
        unconfirmed=unconfirmed,
        unused=unused,
        notes=[note for note, _ in Counter(notes).most_common(MOST_NOTES)],
        wall_clock=whole.files[0].placed.clock_at(zero_s),
        file_count=len(paths),
        settings=_settings(request),
    )


def run(
    paths: list[Path],
    out: PathLike,
    request: Request,
    limits: tuple[float | None, float | None],
    pool: Workers,
) -> Scan:
    """Scan, and write the results into ``out``. The arguments are those of `scan`."""
    skipped = [Path(out), *(Path(out, name) for name in OUTPUTS), *filter(None, [request.channels])]
    found = [Path(os.path.abspath(path)) for path in recordings_in(paths, skipped)]
    with _own_folder(out) as folder:
        done = Journal(folder, code_digest())
        try:
            result = _find(found, folder, request, limits, done, pool)
        finally:
            archive.forget_files(kept=[])
        if not result.covered:
            whys = [why for *_, why in result.failures] + list(result.unreadable.values())
            why = whys[0] if whys else "It has too few rows."
            raise InputError(f"No part of {name_of(paths)} could be searched. {why}")
        pool.close()
        from fdloc_field.scan.page import index_page  # matplotlib takes time and memory

        files.write(folder / "events.csv", tables.to_csv(result.events))
        files.write(folder / "index.html", index_page(result, name_of(paths)))
        done.keep_needed()
        kept = set(result.events["report"])
        for report in (folder / "reports").glob("*.html"):
            if _REPORT.fullmatch(report.name) and f"reports/{report.name}" not in kept:
                report.unlink()
    return result
