"""Run the first release beside today's code, for comparisons within one run.

It is taken from the checkout's git history, so this works in a clone only.
"""

import io
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fdloc import files
from fdloc.grid import Grid
from fdloc_field.recording import Recording

COMMIT = "6212f3c"
_WORKER = """
import pickle, sys, time
import fdloc
answers = []
for recording, grid, repeats in pickle.load(sys.stdin.buffer):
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
    try:
        command = ["git", "-C", str(files.ROOT), "archive", COMMIT, *paths]
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return True


def locate_all(
    inputs: Sequence[tuple[Recording, Grid | None]], repeats: int = 1
) -> list[tuple[list[float], float]] | None:
    """For each input, the frequencies that the release finds and the seconds that it takes. None if
    the release is not at hand."""
    jobs = [
        (replace(recording, channels=(), lines={}), grid, repeats) for recording, grid in inputs
    ]
    with tempfile.TemporaryDirectory() as folder:
        if not extract(Path(folder), "fdloc"):
            return None
        command = [sys.executable, "-c", _WORKER]
        done = subprocess.run(
            command, input=pickle.dumps(jobs), capture_output=True, cwd=folder, check=True
        )
    return list(pickle.loads(done.stdout))
