"""All files of an archive on one timeline. Only those that are new are surveyed."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from fdloc.errors import Routine
from fdloc.progress import progress
from fdloc_field.recording.several import join, pmu_names, timeline
from fdloc_field.recording.several.timeline import Placed
from fdloc_field.scan import archive
from fdloc_field.scan.archive import File, Reading, Stretch
from fdloc_field.scan.journal import Journal
from fdloc_field.scan.survey import Survey, survey_files, version_of
from fdloc_field.scan.workers import Workers

FILES_IN_A_JOB = 30
COMPARED_S = 60.0  # of two files, to see whether they are of one PMU


def _surveys(
    paths: list[Path], rate_hz: float | None, done: Journal, pool: Workers
) -> tuple[list[tuple[Survey, list[Any]]], dict[Path, str]]:
    """Each readable file's survey and version; and why the others are not."""
    versions = {path: version_of(path) for path in paths}
    keys = {path: done.key("survey", rate_hz, version) for path, version in versions.items()}
    new = [path for path in paths if not done.get(keys[path])]
    jobs = {
        str(i): (new[i : i + FILES_IN_A_JOB], rate_hz) for i in range(0, len(new), FILES_IN_A_JOB)
    }
    found = {path: done.get(key) for path, key in keys.items()}
    with progress(len(new), "Surveying", "file") as bar:
        for name, outcomes in pool.map(survey_files, jobs):
            if isinstance(outcomes, Exception):
                raise outcomes
            for path, outcome in zip(jobs[name][0], outcomes, strict=True):
                found[path] = outcome
                if not outcome.get("may_pass"):
                    done.add(keys[path], outcome)
            bar.update(len(outcomes))
    unreadable = {path: one["unreadable"] for path, one in found.items() if "unreadable" in one}
    readable = (path for path in paths if path not in unreadable)
    return [(Survey.from_dict(path, found[path]), versions[path]) for path in readable], unreadable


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
            start = Stretch(later.first_s, later.first_s + COMPARED_S, [])
            parts = [
                archive.read_pieces(replace(start, files=[f]), rate_hz, Reading()) for f in two
            ]
            done.add(key, all(parts) and join.differ(parts[0][0], parts[1][0]))
        return done.get(key)

    found = [File(one, *known[one.outline]) for one in pmu_names.named(line.files, differ)]
    notes = [note for note in line.notes if not isinstance(note, Routine)]
    notes += pmu_names.notes_on([file.placed for file in found])
    return Stretch(-math.inf, math.inf, found), unreadable | line.refused, notes
