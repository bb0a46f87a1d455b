"""The methods that are entered for a run, by their names, as they travel to another process."""

import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import cloudpickle

from fdloc.errors import InputError, require_choice
from fdloc_bank.scoring import forms
from fdloc_bank.suites.fingerprint import is_library
from fdloc_field.locator import METHODS
from fdloc_field.locator.methods import Method

#: A function of a recording and a grid; the name of one of our methods; or such a method's record.
Entrant = Callable[..., Any] | str | Method
Entrants = Mapping[str, Entrant] | Iterable[Entrant] | Entrant
ALL = "all"  # stands for every method that `locate` has


def built_in() -> dict[str, Method]:
    """Our methods and the further forms of the rivals, by every name that selects one."""
    return {name: form for form in forms.every_form() for name in (form.name, *form.aliases)}


def named(*groups: Entrants) -> dict[str, Callable[..., Any] | Method]:
    """The entrants of these groups by name. One that is not in a mapping goes by its own."""
    found: dict[str, Callable[..., Any] | Method] = {}
    for name, entrant in (pair for group in groups for pair in _pairs(group)):
        if isinstance(entrant, str):
            require_choice("method", entrant, built_in())
            entrant = built_in()[entrant]
        if not (callable(entrant) or isinstance(entrant, Method)):
            raise InputError(
                f"The method {name} is {entrant!r:.60}. Give a function of a recording and a grid, "
                "or the name of one of ours."
            )
        if found.setdefault(name, entrant) != entrant:
            raise InputError(f"Two methods are called {name}. Name them, as in {{'mine': method}}.")
    if not found:
        raise InputError("There is no method to score. Give at least one.")
    return found


def _pairs(group: Any) -> list[tuple[str, Any]]:
    if isinstance(group, Mapping):
        return [(str(name), entrant) for name, entrant in group.items()]
    if isinstance(group, str):
        return [(name, name) for name in (METHODS if group == ALL else [group])]
    if isinstance(group, Iterable):
        return [pair for entrant in group for pair in _pairs(entrant)]
    return [(getattr(group, "__name__", None) or getattr(group, "name", "method"), group)]


def packed(name: str, entrant: object) -> bytes:
    """An entrant as a pickle. A user's function goes with its code if it can, because a worker may
    be unable to import its file."""
    module = getattr(getattr(entrant, "func", entrant), "__module__", None) or "__main__"
    if module in sys.modules and not (is_library(module) or module.startswith("fdloc")):
        with suppress(Exception):  # it refers to something that no pickle holds, such as a lock
            return by_value(entrant, module)
    try:
        return bytes(cloudpickle.dumps(entrant))
    except Exception as error:
        raise InputError(
            f"The method {name} cannot be sent to another process ({error}). Create that object "
            "inside the function, or import the function from a file."
        ) from None


def by_value(value: object, module: str) -> bytes:
    """A pickle that holds the code of this module's functions, and not only their names."""
    cloudpickle.register_pickle_by_value(sys.modules[module])
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[module])
