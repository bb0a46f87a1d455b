"""The readers of network files, which `fdloc.load_grid` calls. Each returns a `Draft`.

from_psse           PSS/E RAW, with `psse_records` for its text and `psse_transformers`
from_matpower       MATPOWER, with `matlab` for the arithmetic in its files
case                a power-flow case by bus number, which those two readers fill
pandapower_json     pandapower's JSON, read without running anything that it names
dyr, regulators     machines and voltage regulators from a PSS/E DYR file
power_flow          the steady voltages of a network, completed and checked
"""

import re

from fdloc.files import PathLike, existing_file
from fdloc.grid.draft import Draft
from fdloc.tables import read_text
from fdloc_field.networks import from_matpower, from_psse

LIMIT_MB = 500


def read_network_file(path: PathLike) -> Draft:
    """A network file, whose format is recognised from its content."""
    path = existing_file(path, "network file", LIMIT_MB)
    with path.open("rb") as file:
        if file.read(6) == b"MATLAB":
            return from_matpower.read_mat(path)
    text = read_text(path)
    if text.lstrip().startswith("{"):
        from fdloc_field.networks.pandapower_json import read_json  # pandapower is slow to import

        return read_json(text, path.name)
    if re.search(r"^\s*(\w+\.)?bus\s*=", text, re.MULTILINE):
        return from_matpower.read_m(text, path.name)
    return from_psse.read_raw(text, path.name)
