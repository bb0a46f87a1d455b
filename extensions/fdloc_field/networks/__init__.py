"""The readers of network files, which `fdloc.load_grid` calls. Each returns a `Draft`.

from_psse           PSS/E RAW, with `psse_text`, `psse_records` and `psse_transformers`
from_matpower       MATPOWER, with `matlab` and `matlab_expressions` for the code in its files
case                a power-flow case by bus number, which those two readers fill
pandapower_json     pandapower's JSON, read without running anything that it names
dyr, regulators     machines and voltage regulators from a PSS/E DYR file
controls            ... and its governors and stabilisers
"""

import re

from fdloc.errors import InputError
from fdloc.files import PathLike, existing_file
from fdloc.grid.draft import Draft
from fdloc.tables import read_text
from fdloc_field.networks import from_matpower, from_psse
from fdloc_field.networks.psse_records import REVISIONS_IN_WORDS

LIMIT_MB = 500
#: Formats that are not read, each with a pattern that its text has near the start.
_OTHER_FORMATS = {
    "a PSS/E RAWX file": r'\A\s*\{.*"network"\s*:\s*\{.*"fields"',
    "PowerModels JSON": r'\A\s*\{.*"(bus_type|br_x|gen_bus)"\s*:',
    "a CIM or CGMES file": r"\A\s*<.*rdf:RDF",
    "a PowSyBl IIDM file": r"\A\s*<.*iidm",
    "an XML file": r"\A\s*<",
    "a UCTE file": r"^##[CN]\b",
    "in the IEEE Common Data Format": r"^BUS DATA FOLLOWS",
    "a PSLF EPC file": r"^title\s*$.*^(solution parameters|bus data)",
    "a PowerFactory DGS file": r"^\$\$(General|Elm\w+);",
    "a PowerWorld AUX file": r"^(DATA\s*\w*\s*\(\s*\w+\s*,\s*\[|Bus\s*\(Number)",
    "an OpenDSS script": r"^new\s+(object=)?circuit\.",
    "a PSAT case": r"^Bus\.con\s*=",
    "a DYR file, which belongs in machines= or --machines": r"^\s*\d+[\s,]+'GEN(ROU|SAL|CLS)'",
}


def read_network_file(path: PathLike) -> Draft:
    """A network file, whose format is recognised from its content."""
    path = existing_file(path, "network file", LIMIT_MB)
    with path.open("rb") as file:
        if file.read(6) == b"MATLAB":
            return from_matpower.read_mat(path)
    text = read_text(path)
    head = text[:20_000]
    for kind, pattern in _OTHER_FORMATS.items():
        if re.search(pattern, head, re.MULTILINE | re.DOTALL | re.IGNORECASE):
            raise _not_read(path.name, kind)
    if head.lstrip().startswith("{"):
        from fdloc_field.networks.pandapower_json import read_json  # pandapower is slow to import

        return read_json(text, path.name)
    if re.search(r"^\s*(\w+\.)?(bus|baseMVA)\s*=", text, re.MULTILINE):
        return from_matpower.read_m(text, path.name)
    if re.match(r"(\s*@!.*\n)*\s*[\d,]", head):
        return from_psse.read_raw(text, path.name)
    raise _not_read(path.name, "in no format that fdloc knows")


def _not_read(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is {kind}. Give the network as a MATPOWER case, a PSS/E RAW file (revision "
        f"{REVISIONS_IN_WORDS}) or pandapower JSON."
    )
