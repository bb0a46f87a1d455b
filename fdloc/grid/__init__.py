"""Networks and their machines."""

import math
import os
import re
from typing import Any

from fdloc.errors import InputError, within_memory
from fdloc.files import ROOT, PathLike, existing_file
from fdloc.grid import cache
from fdloc.grid.draft import Draft, finish
from fdloc.grid.machine_files import read_machines
from fdloc.grid.machines import attach
from fdloc.grid.model import Grid
from fdloc.tables import read_text

__all__ = ["Grid", "load_grid"]

LIMIT_MB = 500


@within_memory
def load_grid(
    network: Any, machines: PathLike | None = None, *, assumed_reactance_pu: float | None = None
) -> Grid:
    """Load a network and its synchronous machines. ``grid.notes`` lists what was assumed.

    Args:
        network: the name of a pandapower case ("case39"), a ``pandapowerNet``, or the path of
            pandapower JSON, a MATPOWER case or a PSS/E RAW file.
        machines: the path of a machine table or a PSS/E DYR file. case9, case14 and case39 have
            built-in tables, used unless this or the next argument is given.
        assumed_reactance_pu: on the system base, for every generator without machine data.
    """
    if assumed_reactance_pu is not None and not 0 < assumed_reactance_pu < math.inf:
        raise InputError(f"The assumed reactance is {assumed_reactance_pu}. Make it positive.")
    if (
        isinstance(network, str)
        and re.fullmatch(r"case\w+", network)
        and not os.path.isfile(network)
    ):
        draft = cache.builtin(network)
        shipped = ROOT / "data" / "machines" / f"{network}.csv"
        if machines is None and assumed_reactance_pu is None and shipped.exists():
            machines = shipped
    elif isinstance(network, str | os.PathLike):
        draft = _read_file(network)
    else:
        from fdloc.grid.from_pandapower import read_net

        draft = read_net(network)
    constants = None
    if machines is not None:
        constants = read_machines(machines, draft.name, set(draft.units["bus"]), draft.notes)
    return finish(draft, *attach(draft, constants, assumed_reactance_pu))


def _read_file(path: PathLike) -> Draft:
    from fdloc_field.networks import from_matpower, from_psse

    path = existing_file(path, "network file", LIMIT_MB)
    with path.open("rb") as file:
        if file.read(6) == b"MATLAB":
            return from_matpower.read_mat(path)
    text = read_text(path)
    if text.lstrip().startswith("{"):
        from fdloc_field.networks.pandapower_json import read_json

        return read_json(text, path.name)
    if re.search(r"^\s*(\w+\.)?bus\s*=", text, re.MULTILINE):
        return from_matpower.read_m(text, path.name)
    return from_psse.read_raw(text, path.name)
