"""The locator of a git revision, as a method that `evaluate` can score beside today's."""

import io
import pickle
import subprocess
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from fdloc import files
from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc_bank.suites import in_revision
from fdloc_bank.suites.entrants import by_value
from fdloc_bank.suites.process import Process
from fdloc_bank.suites.store import Store, default_folder
from fdloc_field.detection import FORCED
from fdloc_field.locator.findings import Candidate, Source
from fdloc_field.locator.result import Oscillation, Result
from fdloc_field.recording import Recording

#: The fields of a simulated `Recording`. The others are empty, and hold classes that change.
_SIGNALS = ("frequency", "rate_hz", "nominal_hz", "angle", "magnitude", "current", "name")


def _git(*arguments: str) -> bytes:
    command = ["git", "-C", str(files.PACKAGE.parent), *arguments]
    return subprocess.run(command, capture_output=True, check=True).stdout


@dataclass(frozen=True)
class Revision:
    """The ``method`` of the fdloc in ``folder``, which runs in a process of its own."""

    folder: Path
    method: str | None

    def __call__(self, recording: Recording, grid: Grid) -> Result:
        signals = {name: getattr(recording, name) for name in _SIGNALS}
        network = {one.name: getattr(grid, one.name) for one in fields(grid)}
        found = _process(self.folder).call(_locate(), signals, network, self.method)
        oscillations = [
            _built(
                Oscillation,
                {"nature": FORCED}  # the first release took every oscillation for forced
                | one
                | {"sources": [_built(Source, source) for source in one["sources"]]}
                | {"guesses": [_built(Source, guess) for guess in one.get("guesses", [])]}
                | {"ranking": [_built(Candidate, bus) for bus in one["ranking"]]},
            )
            for one in found["oscillations"]
        ]
        return _built(Result, found | {"oscillations": oscillations, "modes": []})


@cache
def _process(folder: Path) -> Process:
    return Process([folder, folder / "extensions"])


@cache
def _locate() -> Callable[..., Any]:
    """A copy of the function that travels with its code, since the revision cannot import it."""
    return pickle.loads(by_value(in_revision.locate, in_revision.__name__))


def _built(kind: Any, values: dict[str, Any]) -> Any:
    """Today's class, from the fields that a revision's result has."""
    required = [one.name for one in fields(kind) if one.default is one.default_factory is MISSING]
    known = {one.name: values[one.name] for one in fields(kind) if one.name in values}
    return kind(**dict.fromkeys(required) | known)


def revision(name: str, method: str | None = None) -> Revision:
    """A commit, branch or tag of the clone that fdloc runs from. It is unpacked into the cache."""
    try:
        commit = _git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        folder = Store(default_folder()).path(f"revisions/{commit.decode().strip()}")
        if not folder.exists():
            _unpack(commit.decode().strip(), folder)
    except (FileNotFoundError, subprocess.CalledProcessError):
        raise InputError(
            f"git knows no revision {name!r} of fdloc in {files.PACKAGE.parent}. Name a commit, "
            "branch or tag, and run fdloc from a clone."
        ) from None
    return Revision(folder, method)


def _unpack(commit: str, folder: Path) -> None:
    """The packages alone. The folder appears only when it is whole."""
    present = _git("ls-tree", "--name-only", commit, "extensions").decode().split()
    archive = _git("archive", "--format=zip", commit, "fdloc", *present)
    with tempfile.TemporaryDirectory(dir=files.writable_folder(folder.parent)) as draft:
        with zipfile.ZipFile(io.BytesIO(archive)) as unpacked:
            unpacked.extractall(Path(draft, commit))
        with suppress(OSError):  # another run was quicker
            Path(draft, commit).rename(folder)
