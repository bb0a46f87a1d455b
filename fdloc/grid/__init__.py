"""The Grid: a network and its synchronous machines.

model                       the Grid itself
from_pandapower, cache      a pandapower network as a `Draft`
machine_files, machines     a machine table, and its rows paired with the network's units
typical                     machine data for a network that has none
draft                       from a `Draft` to a Grid
power_flow                  its steady voltages, completed and checked

`fdloc_field.networks` reads network and DYR files.
"""

import math
import os
from pathlib import Path
from typing import Any

from fdloc import compat
from fdloc.errors import InputError, within_memory
from fdloc.files import ROOT, PathLike
from fdloc.grid import cache
from fdloc.grid.draft import finish
from fdloc.grid.machine_files import read_machines
from fdloc.grid.machines import attach, attach_typical
from fdloc.grid.model import Grid
from fdloc.grid.typical import TYPICAL

__all__ = ["Grid", "load_grid"]


def is_network_name(network: object) -> bool:
    """Whether this would be the name of a pandapower network. A file of that name comes first."""
    return isinstance(network, str) and network.isidentifier() and not os.path.isfile(network)


def is_typical(machines: object) -> bool:
    """Whether this asks for typical machine data. A file of that name comes first."""
    return (
        isinstance(machines, str) and machines.lower() == TYPICAL and not os.path.isfile(machines)
    )


def built_in_machines(network: object) -> Path | None:
    """Our machine table for the network of this name, if we have one."""
    table = ROOT / "data" / "machines" / f"{network}.csv" if is_network_name(network) else None
    return table if table and os.path.isfile(table) else None


@within_memory
def load_grid(
    network: Any, machines: PathLike | None = None, *, assumed_reactance_pu: float | None = None
) -> Grid:
    """Load a network and its synchronous machines.

    docs/grids.md describes the file formats, and how each kind of element is treated.

    Args:
        network: a name in ``pandapower.networks`` ("case39", "iceland"), a ``pandapowerNet``, or
            the path of pandapower JSON, a MATPOWER case or a PSS/E RAW file.
        machines: the path of a machine table or a PSS/E DYR file; or "typical", which gives each
            generator typical data on its own rating. case9, case14 and case39 have built-in
            tables, used unless this or the next argument is given.
        assumed_reactance_pu: on the system base, for every generator without machine data.

    Returns:
        The grid, in per unit on its own ``base_mva``. Its ``notes`` list what was assumed.

    Raises:
        InputError: if a file cannot be read, or no machine has a known reactance.

    Example:
        >>> import fdloc
        >>> grid = fdloc.load_grid("case14")
        >>> grid
        Grid('case14': 14 buses, 20 branches, 5 synchronous units)
        >>> list(grid.machines["bus"])
        ['1', '2', '3', '6', '8']
        >>> fdloc.load_grid("iceland", machines="typical")
        Grid('iceland': 189 buses, 206 branches, 35 synchronous units)
    """
    if assumed_reactance_pu is not None and not 0 < assumed_reactance_pu < math.inf:
        raise InputError(f"The assumed reactance is {assumed_reactance_pu}. Make it positive.")
    if is_typical(machines) and assumed_reactance_pu is not None:
        raise InputError(
            "Typical data leave no generator for the assumed reactance. Give only one."
        )
    if is_network_name(network):
        draft = cache.builtin(network)
        if machines is None and assumed_reactance_pu is None:
            machines = built_in_machines(network)
    elif isinstance(network, str | os.PathLike):
        draft = compat.load("read_network_file")(network)
    else:
        from fdloc.grid.from_pandapower import read_net

        draft = read_net(network)
    if is_typical(machines):
        return finish(draft, *attach_typical(draft))
    constants = None
    if machines is not None:
        constants = read_machines(machines, draft.name, set(draft.units["bus"]), draft.notes)
    return finish(draft, *attach(draft, constants, assumed_reactance_pu))
