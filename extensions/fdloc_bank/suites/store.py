"""The cache: one file for each event and each answer, named by a digest of all that decides it.

It holds pickles, so it must be a folder that only you can write to. It can be deleted at any time.
"""

import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from fdloc import files

VARIABLE = "FDLOC_BANK_CACHE"
FORMAT = 1


def default_folder() -> Path:
    """The one that `VARIABLE` names, or else the user's folder for caches."""
    return Path(os.environ.get(VARIABLE) or user_cache_path("fdloc") / "bank").expanduser()


@dataclass(frozen=True)
class Store:
    """A cache in this ``folder``. A name is a relative path, such as "events/0f3a"."""

    folder: Path

    def path(self, name: str) -> Path:
        """Where something of this name is kept."""
        return self.folder / f"format{FORMAT}" / name

    def get(self, name: str) -> Any:
        """What was put under this name, or None if it is absent or damaged."""
        try:
            return pickle.loads(self.path(name).read_bytes())
        except Exception:  # a damaged pickle can raise anything
            return None

    def put(self, name: str, value: object) -> None:
        """Keep a value. An interruption leaves no half of it."""
        files.write(self.path(name), pickle.dumps(value, protocol=5))
