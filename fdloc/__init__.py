"""Locate forced oscillations with the frequency divider (Anguluri and Pal, arXiv 2409.00566).

The paper's mathematics is imported here. Our additions load only when they are first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdloc.errors import InputError
from fdloc.grid import load_grid
from fdloc.paper.divider import divider
from fdloc.paper.proposition import check_proposition1
from fdloc.paper.tls import tls

if TYPE_CHECKING:
    from fdloc_field.locator import locate
    from fdloc_field.recording import read_recording

__all__ = [
    "InputError",
    "check_proposition1",
    "divider",
    "load_grid",
    "locate",
    "read_recording",
    "tls",
]
_ADDITIONS = {"locate": "locator", "read_recording": "recording"}


def __getattr__(name: str) -> Any:
    if name in _ADDITIONS:
        return getattr(import_module(f"fdloc_field.{_ADDITIONS[name]}"), name)
    if name in _ADDITIONS.values():
        return import_module(f"fdloc_field.{name}")
    raise AttributeError(f"module 'fdloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
