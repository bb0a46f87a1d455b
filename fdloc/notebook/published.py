"""The parameters of the published results, by which a run knows that it is an experiment.

``fdloc reproduce`` keeps them beside the figures. They cannot be read from the notebooks, because
an experiment edits those very files.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fdloc import files

FILE = "parameters.json"
FORMAT = 1


def read(folder: Path) -> dict[str, dict[str, Any]]:
    """By notebook, the parameters of the results in this folder; nothing for any other folder."""
    try:
        return dict(json.loads((folder / FILE).read_text("utf-8"))["notebooks"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def write(folder: Path, notebook: str, values: Mapping[str, Any]) -> None:
    """Record the parameters with which a notebook has just made its results in this folder."""
    notebooks = read(folder) | {notebook: _without_folder(values)}
    lines = [f"  {json.dumps(name)}: {json.dumps(notebooks[name])}" for name in sorted(notebooks)]
    body = ",\n".join(lines)
    files.write(folder / FILE, f'{{"format": {FORMAT}, "notebooks": {{\n{body}\n}}}}\n')


def changes(folder: Path, notebook: str, values: Mapping[str, Any]) -> list[str]:
    """The names of the parameters whose values are not those of the results in this folder."""
    if (recorded := read(folder).get(notebook)) is None:
        return []
    given = json.loads(json.dumps(_without_folder(values), default=repr))
    return [name for name in given if name not in recorded or given[name] != recorded[name]]


def _without_folder(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name != "output_dir"}
