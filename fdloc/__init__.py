"""Locate forced oscillations with the frequency divider (Anguluri and Pal, arXiv 2409.00566).

This package holds the mathematics, and the little that a notebook calls to show and save it:

    paper/          the divider, Proposition 1 and TLS; the paper's experiment and claims
    structured/     ours, for that experiment: `find_sources` and `choose_pmus`
    grid/           the Grid, from a pandapower network and a machine table, with its power flow
    plots/          the paper's figures
    notebook/       what a notebook calls to check its parameters, and to show and save its results
    errors, files, intervals, progress, tables, workbooks       small helpers for all packages
    cli             the ``fdloc`` command, which hands each subcommand to an extension
    compat          the only way to the extensions

What we added is in the extensions, which docs/code.md lists. `locate` and `read_recording` come
from `fdloc_field`, and are loaded when they are first used.
"""

from typing import TYPE_CHECKING, Any

from fdloc import compat
from fdloc.errors import InputError
from fdloc.grid import load_grid
from fdloc.paper.divider import divider
from fdloc.paper.proposition import check_proposition1
from fdloc.paper.tls import tls
from fdloc.structured import find_sources

if TYPE_CHECKING:  # for editors and type checkers; this never runs
    from fdloc_field.locator import locate
    from fdloc_field.recording import read_recording

__all__ = [
    "InputError",
    "check_proposition1",
    "divider",
    "find_sources",
    "load_grid",
    "locate",
    "read_recording",
    "tls",
]
compat.keep_former_paths()


def __getattr__(name: str) -> Any:
    return compat.load(name) if name in __all__ else compat.former_name(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
