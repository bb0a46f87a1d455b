"""What a scan has done, so that the next goes on from there.

The journal has a line of JSON for each finished piece of work, under a digest of all that went into
it. A line that a kill has cut short is passed over. Deleting the file only costs time.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from fdloc import files

FILE = ".fdloc-scan.jsonl"
FORMAT = 1


class Journal:
    """The finished work in the folder ``out``. What other ``code`` has done does not count."""

    def __init__(self, out: Path, code: str) -> None:
        self._path, self._code = out / FILE, code
        self._done: dict[str, Any] = {}
        self._needed: set[str] = set()
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            for line in file:
                with suppress(ValueError, LookupError, TypeError):
                    if (entry := json.loads(line))["format"] == FORMAT:
                        self._done[entry["key"]] = entry["value"]
        self._rewrite()

    def key(self, *inputs: Any) -> str:
        """That of the work with these inputs, which are plain data."""
        key = hashlib.sha256(json.dumps([self._code, *inputs]).encode()).hexdigest()[:32]
        self._needed.add(key)
        return key

    def get(self, key: str) -> Any:
        """The outcome of some work, or None if it has not been done."""
        return self._done.get(key)

    def add(self, key: str, value: Any) -> None:
        """Keep an outcome. `get` gives it as a later scan would read it."""
        line = _line(key, value)
        with self._path.open("a", encoding="utf-8") as file:
            file.write(line)
        self._done[key] = json.loads(line)["value"]

    def keep_needed(self) -> None:
        """Forget all for which this scan has asked no `key`."""
        self._done = {key: value for key, value in self._done.items() if key in self._needed}
        self._rewrite()

    def _rewrite(self) -> None:
        files.write(self._path, "".join(_line(*item) for item in self._done.items()))


def _line(key: str, value: Any) -> str:
    return json.dumps({"format": FORMAT, "key": key, "value": value}) + "\n"
