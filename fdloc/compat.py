"""The only way from `fdloc` to its extensions: by name, and on first use.

It has two jobs. `load` fetches the few functions that `fdloc` offers on their behalf. And a module
or a name that today's packages lack is asked of `fdloc_legacy`, so that a program or a notebook
that was written for an earlier release still runs. New code imports the extensions directly.
"""

import sys
from collections.abc import Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

EXTENSIONS = ("fdloc_compendium", "fdloc_field", "fdloc_bank", "fdloc_legacy")
#: The module of each name that `load` can fetch.
ENTRY_POINTS = {
    "locate": "fdloc_field.locator",
    "read_recording": "fdloc_field.recording",
    "read_network_file": "fdloc_field.networks",
    "read_dyr": "fdloc_field.networks.dyr",
    "add_locate_arguments": "fdloc_field.command",
    "add_scan_arguments": "fdloc_field.scan.command",
    "add_reproduce_arguments": "fdloc_compendium.command",
    "add_sweep_arguments": "fdloc_compendium.command",
    "add_bench_arguments": "fdloc_bank.command",
    "former_module": "fdloc_legacy.importer",
    "former_name": "fdloc_legacy.importer",
    "former_arguments": "fdloc_legacy.members",
    "former_member": "fdloc_legacy.members",
}
#: How the path of a module of any release begins.
_RELEASED_PREFIXES = ("fdloc.", "fdloc_field.", "fdloc_bank.", "fdloc_site.")
_Class = TypeVar("_Class", bound=type)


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


def _has_file(module: str, folders: Sequence[str] | None) -> bool:
    """An updated clone may keep the folder of a former package, empty but for caches."""
    spec = PathFinder.find_spec(module, folders)
    return bool(spec and spec.origin)


class _FormerModules(MetaPathFinder):
    """Asks `fdloc_legacy` for any of our modules that has no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith(_RELEASED_PREFIXES) and not _has_file(name, path):
            return load("former_module")(name)
        return None


def keep_former_paths() -> None:
    """Let ``import`` find the module paths of earlier releases. The finder goes first, because
    Python would take an empty folder for a package."""
    sys.meta_path.insert(0, _FormerModules())


def former_name(module: str, name: str) -> Any:
    """What the module with this path had under this name in an earlier release. Raises
    ``AttributeError`` if it had nothing, as a module's ``__getattr__`` must."""
    folders = vars(sys.modules[module]).get("__path__", [])
    # Python itself looks for names such as __path__, and for a submodule before it imports that.
    is_from_python = name.startswith("_") or _has_file(f"{module}.{name}", folders)
    if is_from_python or not find_spec("fdloc_legacy"):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return load("former_name")(module, name)


def keep_former_names(module: str) -> None:
    """Let the module with this path answer to the names that it has lost since a release."""
    vars(sys.modules[module])["__getattr__"] = partial(former_name, module)


def keep_former_members(cls: _Class) -> _Class:
    """Let a class answer to the attributes that it has lost since a release, and take the arguments
    that it took then, where today's constructor refuses them."""
    changed: Any = cls
    construct = changed.__init__

    @wraps(construct)
    def init(self: Any, *args: Any, **kwargs: Any) -> None:
        try:
            construct(self, *args, **kwargs)
        except TypeError:
            construct(self, **load("former_arguments")(cls.__name__, args, kwargs))

    def member(self: Any, name: str) -> Any:
        if name.startswith("_"):  # Python itself looks for such names
            raise AttributeError(name)
        return load("former_member")(cls.__name__, self, name)

    changed.__init__, changed.__getattr__ = init, member
    return cls
