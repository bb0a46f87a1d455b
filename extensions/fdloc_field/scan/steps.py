"""A scan's steps in their order: survey the files, search the windows, look at each event."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from fdloc import files, tables
from fdloc.errors import InputError
from fdloc.files import PathLike
from fdloc.progress import progress
from fdloc_field.recording import name_of
from fdloc_field.recording.several.listing import recordings_in
from fdloc_field.recording.several.outline import Span
from fdloc_field.scan import archive, events, journal, windows
from fdloc_field.scan.archive import Stretch
from fdloc_field.scan.catalogue import whole_archive
from fdloc_field.scan.findings import Scan, table_of_events
from fdloc_field.scan.journal import Journal
from fdloc_field.scan.request import Request, code_digest
from fdloc_field.scan.survey import reason
from fdloc_field.scan.windows import Searched, Sighting, Window
from fdloc_field.scan.workers import Workers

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


def _search(
    whole: Stretch, request: Request, done: Journal, pool: Workers
) -> list[tuple[Window, Searched]]:
    """Each window and its outcome. One whose fault may pass is not kept as done."""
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
        elif not outcome["may_pass"]:
            done.add(key, outcome)
        found[key] = outcome
    return [(window, Searched.from_dict(found[key])) for key, window in by_key.items()]


def _look_closer(
    looks: list[events.Look], request: Request, out: Path, done: Journal, pool: Workers
) -> list[dict[str, Any]]:
    """The outcome of each look. Its report is written as soon as it comes."""
    asked = request.digest()
    keys = [done.key("look", asked, look.identity()) for look in looks]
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


def _events(
    sightings: list[Sighting],
    covered: list[Span],
    part: Stretch,
    request: Request,
    out: Path,
    done: Journal,
    pool: Workers,
) -> tuple[list[dict[str, Any]], list[tuple[float, float, str]]]:
    """The rows of the events that matter; and the times of those that got no answer, with why."""
    linked = events.link(sightings, covered)
    looks = [events.closer_look(event, linked, part, covered) for event in linked]
    outcomes = _look_closer(looks, request, out, done, pool)
    rows, unanswered = list[dict[str, Any]](), []
    for event, look, outcome in zip(linked, looks, outcomes, strict=True):
        if row := outcome.get("row"):
            row = row if look.is_whole else row | {"first_s": event.first_s, "last_s": event.last_s}
            times = {"start_time": row["first_s"], "end_time": row["last_s"]}
            if not any(events.is_repeat(row, other) for other in rows):
                rows.append(row | {name: part.time_text(t) for name, t in times.items()})
        elif not outcome.get("found") and look.sighting.severity >= 1:
            why = outcome.get("failure", "A closer look did not find it again.")
            seen = f"The search saw an oscillation at {look.sighting.low_hz:.3f} Hz."
            unanswered.append((event.first_s, event.last_s, f"{seen} {why}"))
    return rows, unanswered


def _span_with_files(window: Window) -> Span:
    own = window.stretch.within(window.first_s, window.last_s)
    last_s = max(file.placed.last_s for file in own.files)
    return max(own.first_s, own.files[0].placed.first_s), min(own.last_s, last_s)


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
        raise InputError(f"No file can be read, of {len(paths)}. {path.name}: {why}")
    part, (first_s, last_s) = _asked_part(whole, limits)
    searched = _search(part, request, done, pool)
    covered = events.without_short_gaps([each for _, found in searched for each in found.covered])
    sightings = [each for _, found in searched for each in found.sightings]
    rows, failures = _events(sightings, covered, part, request, out, done, pool)

    bus_seconds, unused = Counter[str](), dict[str, str]()
    for window, found in searched:
        bus_seconds.update(found.bus_seconds)
        unused |= found.unused
        notes += found.notes
        unreadable |= {Path(path): why for path, why in found.unreadable.items()}
        failures += [(*_span_with_files(window), found.failure)] if found.failure else []
    zero_s, root = whole.files[0].placed.first_s, os.path.commonpath([p.parent for p in paths])

    def from_zero(start_s: float, end_s: float) -> Span:
        return round(start_s - zero_s, 3), round(end_s - zero_s, 3)

    return Scan(
        events=table_of_events(rows, zero_s),
        span_s=from_zero(first_s, max([last_s, *(end_s for _, end_s in covered)])),
        covered=[from_zero(*span) for span in covered],
        bus_seconds=dict(bus_seconds),
        unreadable={
            path.relative_to(root).as_posix(): why.replace(f"{root}{os.sep}", "")
            for path, why in sorted(unreadable.items())
        },
        failures=[(*from_zero(start_s, end_s), why) for start_s, end_s, why in sorted(failures)],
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
