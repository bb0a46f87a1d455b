"""Run release 6212f3c beside today's code, as the benchmark notebook of release e9b48d2 does.

It is taken from the checkout's git history, so this works in a clone only.
"""

import io
import pickle
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from fdloc import files
from fdloc.grid import Grid
from fdloc_field.recording import Recording

COMMIT = "6212f3c"
#: The fields of a `Recording` that the release needs. The others hold classes that it lacks.
_SIGNALS = ("frequency", "rate_hz", "nominal_hz", "angle", "magnitude", "current", "known_delays")
_WORKER = """
import pickle, sys, time
import fdloc
from fdloc.grid import Grid
from fdloc.recording import Recording
answers = []
for signals, tables, repeats in pickle.load(sys.stdin.buffer):
    recording, grid = Recording(**signals), tables and Grid(**tables)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = fdloc.locate(recording, grid)
        times.append(time.perf_counter() - start)
    answers.append(([found.frequency_hz for found in result.oscillations], min(times)))
pickle.dump(answers, sys.stdout.buffer)
"""


def extract(folder: Path, *paths: str) -> bool:
    """Put these paths of the release into a folder. False if the history is not at hand."""
    command = ["git", "-C", str(files.ROOT), "archive", "--format=zip", COMMIT, *paths]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with zipfile.ZipFile(io.BytesIO(archive)) as unpacked:
        unpacked.extractall(folder)
    return True


def locate_all(
    inputs: Sequence[tuple[Recording, Grid | None]], repeats: int = 1
) -> list[tuple[list[float], float]] | None:
    """For each input, the frequencies that the release finds and the seconds that it takes. None if
    the release is not at hand."""
    jobs = [(_signals(recording), grid and _tables(grid), repeats) for recording, grid in inputs]
    with tempfile.TemporaryDirectory() as folder:
        if not extract(Path(folder), "fdloc"):
            return None
        command = [sys.executable, "-c", _WORKER]
        done = subprocess.run(
            command, input=pickle.dumps(jobs), capture_output=True, cwd=folder, check=True
        )
    return list(pickle.loads(done.stdout))


def _signals(recording: Recording) -> dict[str, Any]:
    return {name: getattr(recording, name) for name in _SIGNALS}


def _tables(grid: Grid) -> dict[str, Any]:
    return {entry.name: getattr(grid, entry.name) for entry in fields(grid)}
