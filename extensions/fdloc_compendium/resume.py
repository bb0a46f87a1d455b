"""What an unfinished ``fdloc reproduce`` has done, so that the same command can go on."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from fdloc import files
from fdloc_compendium.sweep_file import code_digest, versions

FILE = ".fdloc-unfinished.json"
FORMAT = 1
DATA_VARIABLES = ("FDLOC_CONTEST_DATA", "FDLOC_FIELD_DATA")


def _sha(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _origin(notebook: NotebookNode) -> str:
    """A fingerprint of all that decides a notebook's results."""
    data = [os.environ.get(name) for name in DATA_VARIABLES]
    parts = [[cell.source for cell in notebook.cells], code_digest(), versions(), data]
    return _sha(json.dumps(parts).encode())


class Journal:
    """The notebooks that have finished into ``out``, in runs that have not."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._entries: dict[str, Any] = {}
        try:
            stored = json.loads((out / FILE).read_text("utf-8"))
            self._entries = dict(stored["notebooks"]) if stored["format"] == FORMAT else {}
        except (OSError, ValueError, LookupError, TypeError):
            pass  # there is nothing to go on from

    def finished(self, name: str, notebook: NotebookNode) -> dict[str, bytes] | None:
        """The files of a notebook, if it has finished and neither it nor they have changed."""
        try:
            entry = self._entries[name]
            saved = {path: (self._out / path).read_bytes() for path in entry["files"]}
        except (OSError, LookupError, TypeError):
            return None
        return saved if entry == self._entry(notebook, saved) else None

    def add(self, name: str, notebook: NotebookNode, saved: dict[str, bytes]) -> None:
        """Note that a notebook's files have all been written."""
        self._entries[name] = self._entry(notebook, saved)
        self._save()

    def forget(self, names: list[str]) -> None:
        """The run of these notebooks is complete, so the next one starts afresh."""
        self._entries = {name: entry for name, entry in self._entries.items() if name not in names}
        self._save()

    @staticmethod
    def _entry(notebook: NotebookNode, saved: dict[str, bytes]) -> dict[str, Any]:
        digests = {path: _sha(content) for path, content in saved.items()}
        return {"origin": _origin(notebook), "files": digests}

    def _save(self) -> None:
        if self._entries:
            files.write(
                self._out / FILE, json.dumps({"format": FORMAT, "notebooks": self._entries})
            )
        else:
            (self._out / FILE).unlink(missing_ok=True)
