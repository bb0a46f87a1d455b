"""A digest of a function, and of all the code and values that it can reach.

It changes with an instruction, a constant, a default or a library's version. It does not change
with a comment, a docstring, the layout, or code that the function never refers to. It cannot see
what a function reads from a file, or fetches by a name that it computes.
"""

import dis
import hashlib
import io
import pickle
import platform
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from fdloc import files

_LIBRARY_FOLDERS = [
    *map(sysconfig.get_paths().get, ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
]
#: These differ from one process or clone to the next, and say nothing of the code: where fdloc is
#: installed, and NumPy's global generator, which each of SciPy's distributions holds.
_INCIDENTAL = (files.ROOT, np.random.mtrand._rand)
_installed = cache(metadata.packages_distributions)


def fingerprint(value: object, opaque: Sequence[object] = ()) -> str:
    """The digest of a value, without what lies inside the ``opaque`` ones. A value that cannot be
    described gets a new digest each time, so that nothing stale is ever taken for it."""
    description = io.BytesIO()
    describer = _Describer(description, opaque)
    try:
        describer.dump((platform.python_version_tuple()[:2], value))
        for found in describer.found:  # the list grows while it is described
            describer.dump(_contents(found))
    except Exception:  # pickling runs other people's code, which may raise anything
        return uuid.uuid4().hex
    return hashlib.sha256(description.getvalue()).hexdigest()[:32]


@cache
def is_library(module: str) -> bool:
    """Whether a module belongs to Python or to an installed package other than ours."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:
        return True
    with suppress(ImportError, ValueError):
        spec = None if top.startswith("fdloc") or top == "__main__" else find_spec(top)
        places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
        return any(Path(one).is_relative_to(str(f)) for one in places for f in _LIBRARY_FOLDERS)
    return False


@cache
def _library(module: str) -> tuple[str, list[str]]:
    top = module.partition(".")[0]
    return top, [metadata.version(name) for name in _installed().get(top, [])]


class _Describer(pickle.Pickler):
    """Pickles data as it is. A library's code is its name and version. Any other function or class
    is its number in ``found``, which `fingerprint` then describes in turn."""

    def __init__(self, file: io.BytesIO, opaque: Sequence[object]) -> None:
        super().__init__(file, protocol=5)
        self.fast = True  # else the result depends on which equal strings are one object
        self.found: list[Any] = []
        self._numbers = {id(value): -1 for value in (*opaque, *_INCIDENTAL)}

    def persistent_id(self, value: Any) -> str | None:
        if id(value) in self._numbers:
            return str(self._numbers[id(value)])
        if isinstance(value, set | frozenset):
            return repr(sorted(map(repr, value)))
        if isinstance(value, ModuleType):
            return repr(_library(value.__name__) if is_library(value.__name__) else "module")
        is_wrapper = callable(value) and "__wrapped__" in getattr(value, "__dict__", {})
        if not (isinstance(value, FunctionType | type) or is_wrapper):
            return None
        module = getattr(value, "__module__", None) or "__main__"
        if is_library(module) and "<locals>" not in getattr(value, "__qualname__", ""):
            return repr((_library(module), module, getattr(value, "__qualname__", "")))
        self._numbers[id(value)] = len(self.found)
        self.found.append(value)
        return str(self._numbers[id(value)])


def _contents(value: Any) -> object:
    """What decides the behaviour of a class, a function, or a wrapper such as a cache."""
    if isinstance(value, type):
        members = {name: _member(one) for name, one in vars(value).items() if _counts(name, one)}
        return value.__bases__, sorted(members.items())
    if not isinstance(value, FunctionType):
        return value.__wrapped__
    closure = [cell.cell_contents for cell in value.__closure__ or ()]
    if is_library(value.__globals__.get("__name__", "__main__")):  # a library has made it
        return value.__qualname__, [one for one in closure if not isinstance(one, set)]
    steps = _steps(value.__code__)
    names = sorted({name for step, name in steps if step in _NAMING})
    reached = [*closure, *_imported(steps)]
    reached += [value.__globals__[name] for name in names if name in value.__globals__]
    return steps, value.__defaults__, value.__kwdefaults__, _with_attributes(reached, names)


def _counts(name: str, member: object) -> bool:
    """Of a class's special attributes, only the methods matter."""
    is_special = (name.startswith("_") and name.endswith("_")) or name == "_abc_impl"
    return isinstance(member, FunctionType) if is_special else not hasattr(member, "__objclass__")


def _member(member: Any) -> object:
    if isinstance(member, property):
        return member.fget, member.fset
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    return None if type(member).__name__ == "_tuplegetter" else member


_NAMING = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """A function's steps with their operands, and those of the functions inside it."""
    yield "arguments", code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _instructions(step.argval)
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            yield step.opname, step.argval


@cache
def _steps(code: CodeType) -> list[tuple[str, Any]]:
    return list(_instructions(code))


def _imported(steps: list[tuple[str, Any]]) -> Iterator[object]:
    """What a function imports in its body: a library's version, or else the module."""
    for step, name in steps:
        if step == "IMPORT_NAME" and is_library(name):
            yield _library(name)
        elif step == "IMPORT_NAME":
            with suppress(ImportError, ValueError):
                yield import_module(name)


def _with_attributes(values: list[Any], names: list[str]) -> list[Any]:
    """These values, and those attributes of the modules among them that a function may name."""
    seen = set()
    for value in values:  # the list grows, so a package leads on to its modules
        if isinstance(value, ModuleType) and not is_library(value.__name__) and value not in seen:
            seen.add(value)
            values += [getattr(value, name) for name in names if _offers(value, name)]
    return values


def _offers(module: ModuleType, name: str) -> bool:
    """A name in ``__all__`` may be loaded on first use, as `fdloc.locate` is."""
    is_there = name in vars(module) or name in getattr(module, "__all__", ())
    return is_there and not name.startswith("__")
