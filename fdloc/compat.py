"""The only way from `fdloc` to its extensions: by name, and on first use.

It has two jobs. `load` fetches the few functions that `fdloc` offers on their behalf. And the
module paths of earlier releases, such as ``fdloc.bank.score``, stay importable, so that a notebook
that was copied from a release still runs. New code imports the extensions directly.
"""

import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

EXTENSIONS = ("fdloc_field", "fdloc_bank", "fdloc_site", "fdloc_legacy")
#: The module of each name that `load` can fetch.
ENTRY_POINTS = {
    "locate": "fdloc_field.locator",
    "read_recording": "fdloc_field.recording",
    "read_network_file": "fdloc_field.networks",
    "read_dyr": "fdloc_field.networks.dyr",
    "read_sheets": "fdloc_field.workbooks",
    "add_locate_arguments": "fdloc_field.command",
    "operating_point": "fdloc_field.networks.power_flow",
    "run_on_cluster": "fdloc_bank.cluster",
    "site_files": "fdloc_site",
    "former_module": "fdloc_legacy",
}


def load(name: str) -> Any:
    """One of the `ENTRY_POINTS`."""
    try:
        return getattr(import_module(ENTRY_POINTS[name]), name)
    except ImportError as error:
        raise ImportError(
            f"This needs {ENTRY_POINTS[name]}, which cannot be imported ({error}). "
            "Install fdloc again; in a clone, with: pip install -e ."
        ) from error


def extension_folders() -> list[Path]:
    """The folders of the extensions that are installed. Nothing in them is imported."""
    specs = [find_spec(name) for name in EXTENSIONS]
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


class _FormerModules(MetaPathFinder):
    """Asks the extensions for any module of `fdloc` that has no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith("fdloc.") and not getattr(PathFinder.find_spec(name, path), "origin", 0):
            with suppress(ImportError):
                return load("former_module")(name)
        return None


def keep_former_paths() -> None:
    """Let ``import`` find the module paths of earlier releases.

    The finder goes first, because an updated clone may keep their folders, empty but for caches.
    """
    sys.meta_path.insert(0, _FormerModules())
