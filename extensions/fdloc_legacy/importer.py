"""Import a module or a name of an earlier release. Only what is asked for is loaded."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from inspect import ismodule
from pkgutil import resolve_name
from types import CodeType, ModuleType
from typing import Any

from fdloc_legacy.names import FORMER_NAMES
from fdloc_legacy.paths import FORMER_PATHS


def former_module(path: str) -> ModuleSpec | None:
    """How to import the module that a release had at this path, or None if it had none."""
    matches = [former for former in FORMER_PATHS if f"{path}.".startswith(f"{former}.")]
    if not matches:
        return None
    longest = max(matches, key=len)
    later = find_spec(FORMER_PATHS[longest] + path.removeprefix(longest))
    if later is None:
        return None
    is_package = later.submodule_search_locations is not None
    return ModuleSpec(path, _FormerLoader(later), origin=later.origin, is_package=is_package)


def former_name(path: str, name: str) -> Any:
    """What the module with this path had under this name in a release: a row of `FORMER_NAMES`, or
    one of its own modules. Raises ``AttributeError`` if it is neither."""
    if name in FORMER_NAMES.get(path, {}):
        return resolve_name(FORMER_NAMES[path][name])
    if _is_former_submodule(path, name):
        return import_module(f"{path}.{name}")
    raise AttributeError(f"module {path!r} has no attribute {name!r}")


def _is_former_submodule(path: str, name: str) -> bool:
    return "__path__" in vars(sys.modules[path]) and former_module(f"{path}.{name}") is not None


class _FormerLoader(Loader):
    """Loads a released path from the module that it became, the ``later`` one."""

    def __init__(self, later: ModuleSpec) -> None:
        self._later = later

    def exec_module(self, module: ModuleType) -> None:
        later = import_module(self._later.name)
        if module.__name__ in FORMER_NAMES or "__path__" in vars(module):
            _stand_in_for(module, later)
        else:  # it has only moved, so both paths give the same module
            sys.modules[module.__name__] = later

    def get_code(self, path: str) -> CodeType | None:
        """The code that ``python -m`` runs."""
        loader: Any = self._later.loader
        return loader.get_code(self._later.name)


def _stand_in_for(module: ModuleType, later: ModuleType) -> None:
    """Let a module at a released path offer its former names, and else those of the later one.
    Setting one of the later one's constants or functions has its effect there."""
    path = module.__name__
    lost = FORMER_NAMES.get(path, {})
    public = [name for name in vars(later) if not name.startswith("_")]
    shared = {name for name in public if not ismodule(getattr(later, name))} - set(lost)

    class StandIn(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name in lost or _is_former_submodule(path, name):
                return former_name(path, name)
            return getattr(later, name)

        def __setattr__(self, name: str, value: Any) -> None:
            vars(later if name in shared and not ismodule(value) else self)[name] = value

        def __delattr__(self, name: str) -> None:
            del vars(later if name in shared else self)[name]

        def __dir__(self) -> list[str]:
            return [*dir(later), *lost]

    vars(module)["__all__"] = [*getattr(later, "__all__", public), *lost]
    module.__class__ = StandIn
