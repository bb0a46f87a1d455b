"""The only way from `fdloc` to its extensions: by name, and on first use.

It has two jobs. `load` fetches the few functions that `fdloc` offers on their behalf. And the
module paths of earlier releases, such as ``fdloc.bank.score``, stay importable, so that a notebook
that was copied from a release still runs. New code imports the extensions directly.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

EXTENSIONS = ("fdloc_field", "fdloc_bank")
#: The module of each name that `load` can fetch.
ENTRY_POINTS = {
    "locate": "fdloc_field.locator",
    "read_recording": "fdloc_field.recording",
    "read_network_file": "fdloc_field.networks",
    "read_dyr": "fdloc_field.networks.dyr",
    "add_locate_arguments": "fdloc_field.command",
    "operating_point": "fdloc_field.networks.power_flow",
    "run_on_cluster": "fdloc_bank.cluster",
    "FORMER_NAMES": "fdloc_bank.released",
}
#: Today's path of each released module or package. The longest match counts.
FORMER_PATHS = {
    "fdloc.bank": "fdloc_bank",
    "fdloc.bank.release": "fdloc_bank.released",
    "fdloc.benchmark": "fdloc_bank.benchmark",
    "fdloc.compendium.cluster": "fdloc_bank.cluster",
    "fdloc.compendium.report": "fdloc_field.report",
    "fdloc.grid.balance": "fdloc_field.networks.power_flow",
    "fdloc.locator": "fdloc_field.locator",
    "fdloc.locator.detection": "fdloc_field.detection",
    "fdloc.locator.signals": "fdloc_field.signals",
    "fdloc.plots.event": "fdloc_field.plots",
    "fdloc.plots.studies": "fdloc_bank.plots",
    "fdloc.pooling": "fdloc_bank.pooling",
    "fdloc.recording": "fdloc_field.recording",
}
_READERS = "case from_matpower from_psse matlab pandapower_json psse_records psse_transformers"
for _name in (*_READERS.split(), "regulators"):
    FORMER_PATHS[f"fdloc.grid.{_name}"] = f"fdloc_field.networks.{_name}"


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
    specs = [_spec(name) for name in EXTENSIONS]
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


def _spec(path: str) -> ModuleSpec | None:
    try:
        return find_spec(path)
    except ImportError:
        return None


def _current_path(former: str) -> str | None:
    """Where the module with this released path is today, if there is one."""
    matches = [path for path in FORMER_PATHS if f"{former}.".startswith(f"{path}.")]
    if not matches:
        return None
    longest = max(matches, key=len)
    current = FORMER_PATHS[longest] + former.removeprefix(longest)
    return current if _spec(current) else None


class _FormerModules(MetaPathFinder, Loader):
    """Makes a module at a released path, with today's names and those that it has lost since."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _current_path(name) else None

    def exec_module(self, module: ModuleType) -> None:
        former_names = load("FORMER_NAMES").get(module.__name__, {})
        current = import_module(str(_current_path(module.__name__)))
        for name, value in list(vars(current).items()):
            if isinstance(value, ModuleType) and value.__name__ == f"{current.__name__}.{name}":
                import_module(f"{module.__name__}.{name}")  # a submodule has its own former names
            elif not name.startswith("__"):
                setattr(module, name, value)
        vars(module).update(former_names)


def keep_former_paths() -> None:
    """Let ``import`` find the `FORMER_PATHS`.

    The finder goes first, because an updated clone may keep their folders, empty but for caches.
    """
    sys.meta_path.insert(0, _FormerModules())
