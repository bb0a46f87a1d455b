"""Read and validate a sweep definition, and expand it into points."""

import hashlib
import itertools
import json
import math
import os
import platform
import re
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from fdloc import compat, files, tables
from fdloc.errors import InputError, listing, require_choice, suggest
from fdloc.grid import is_network_name, is_typical
from fdloc.notebook import parameters, typed_yaml
from fdloc_compendium.execute import NOTEBOOKS, Job, declared_parameters, read_notebook

FORMAT = 1
MOST_POINTS = 100_000
INPUT_LIMIT_MB = 1000
KEYS = ("format", "notebook", "parameters", "grid")
FILE_PARAMETERS = ("network", "machines", "channels")
FOLDER_PARAMETERS = ("recording", "archive", "data_dir")  # which may name a file too
PACKAGES = ("fdloc", "numpy", "scipy", "pandas", "pandapower", "matplotlib", "papermill")


@dataclass(frozen=True)
class Point:
    """One run: the value of every parameter as the user would state it, and the job to execute.

    ``digests`` are the fingerprints of its notebook, of fdloc, and of each input file.
    """

    values: dict[str, Any]
    job: Job
    digests: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """A valid definition. ``points`` are in grid order, named by all that decides their result."""

    notebook: str
    fixed: dict[str, Any]
    grid: dict[str, list[Any]]
    points: dict[str, Point]


def versions() -> dict[str, str]:
    """Python's version, and those of the packages that results depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


@cache
def code_digest() -> str:
    """A fingerprint of every file of the packages, and of the machine tables and example event."""
    digests = [_files_digest(files.ROOT / "data", "*.csv")]
    digests += [_files_digest(p, "*") for p in (files.PACKAGE, *compat.extension_folders())]
    return _digest(digests)


def _files_digest(folder: Path, pattern: str) -> str:
    """Of the names and contents, alike in a clone and in a wheel, and whatever ends the lines."""
    found = {}
    for path in folder.rglob(pattern):
        name = path.relative_to(folder).as_posix()
        if path.is_file() and not re.search(r"^bundled/|__pycache__/|(^|/)\.", name):
            found[name] = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return _digest(found)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def read_sweep(path: files.PathLike) -> Sweep:
    """Check the whole file. Nothing runs and nothing is written."""
    path = files.existing_file(path, "sweep file", limit_mb=5)
    try:
        content = typed_yaml.load(tables.read_text(path))
    except typed_yaml.DecimalCommaError as question:
        raise InputError(f"{path.name}: {question}") from None
    except yaml.YAMLError as error:
        problem = " ".join(str(error).split())
        raise InputError(f"{path.name} is not valid YAML: {problem}. Correct it.") from None
    try:
        return _expand(content, path.parent)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _expand(content: Any, folder: Path) -> Sweep:
    if not isinstance(content, dict) or not isinstance(content.get("notebook"), str):
        raise InputError("A sweep needs the keys notebook and grid, and may have parameters.")
    for name in content:
        require_choice("key", name, KEYS)
    if str(content.get("format", FORMAT)) != str(FORMAT):
        raise InputError(f"This fdloc reads format {FORMAT}, not {content['format']}. Upgrade it.")
    fixed, grid = content.get("parameters") or {}, content.get("grid")
    if not (isinstance(fixed, dict) and isinstance(grid, dict) and grid):
        raise InputError("Write parameters as 'name: value' and grid as 'name: [values]'.")
    if both := [name for name in grid if name in fixed]:
        raise InputError(f"{listing(both)} is in both parameters and grid. Keep one.")
    if "output_dir" in fixed | grid:
        raise InputError("Each point gets its own output_dir. Remove it, and use --out.")
    notebook_path = _find_notebook(content["notebook"], folder)
    notebook = _sources_only(read_notebook(notebook_path))
    if (declared := declared_parameters(notebook)) is None:
        raise InputError(f"{notebook_path.name} has no cell tagged 'parameters'. Tag one.")
    fixed = {name: parameters.checked(name, value, declared) for name, value in fixed.items()}
    for name, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"Grid entry {name!r} must be a list of values, as in [0.1, 0.2].")
        grid[name] = [parameters.checked(name, value, declared) for value in values]
        if len(set(map(repr, grid[name]))) < len(values):
            raise InputError(f"Grid entry {name!r} repeats a value. Remove the repeat.")
    if (count := math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"The grid has {count:,} points; the limit is {MOST_POINTS:,}. Split it.")

    defaults = {name: item.default for name, item in declared.items() if name != "output_dir"}
    sources = [cell.source for cell in notebook.cells]
    common = {"notebook": _digest(sources), "code of fdloc": code_digest()}
    software = versions()
    carry = cache(lambda name, value: _carry(name, value, folder))
    points = {}
    for combination in itertools.product(*grid.values()):
        given = fixed | dict(zip(grid, combination, strict=True))
        passed, inputs, digests = dict(given), dict[str, bytes](), dict(common)
        for name, value in (defaults | given).items():
            if (
                isinstance(value, str)
                and not declared[name].choices
                and (carried := carry(name, value))
            ):
                passed[name], more, digests[f"input {name}"] = carried
                inputs |= more
        passed |= {"output_dir": "."} if "output_dir" in declared else {}
        name = _digest([software, defaults | given, digests])[:12]
        points[name] = Point(defaults | given, Job(notebook, passed, inputs), digests)
    return Sweep(notebook_path.stem, fixed, grid, points)


def _find_notebook(name: str, folder: Path) -> Path:
    shipped = {path.stem: path for path in sorted(NOTEBOOKS.glob("*.ipynb"))}
    for path in (folder / name, Path(name), shipped.get(Path(name).stem)):
        if path and path.is_file():
            return path
    raise InputError(f"There is no notebook {name!r}. {suggest(name, shipped)}")


def _sources_only(notebook: NotebookNode) -> NotebookNode:
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []
    return notebook


def _check_network_name(name: str) -> None:
    """Importing pandapower takes seconds, so a ``case...`` name is left to its point."""
    if not name.startswith("case"):
        from fdloc.grid.from_pandapower import builtin_network

        builtin_network(name)


def _carry(name: str, value: str, folder: Path) -> tuple[str, dict[str, bytes], str] | None:
    """If a parameter names a file or folder: its path in the job, its files, and their digest."""
    places = [folder / os.path.expanduser(value), Path(value)] if value.strip(". /") else []
    # As in load_grid, only a file hides a network's name.
    is_case = bool(re.fullmatch(r"case\d\w*", value))
    takes_folder = not (is_case or name.startswith(FILE_PARAMETERS)) or name in FOLDER_PARAMETERS
    path = next(
        (p for p in places if os.path.isfile(p) or (takes_folder and os.path.isdir(p))), None
    )
    if path is None:
        role = re.sub(r"_[ab]$", "", name)  # as for the two panels of a figure
        if role == "network" and is_network_name(value):
            _check_network_name(value)
        elif (
            role in FILE_PARAMETERS + FOLDER_PARAMETERS
            and value
            and not (role == "machines" and is_typical(value))
        ):
            kind = "exist" if takes_folder else "exist as a file"
            raise InputError(
                f"Parameter {name!r} names {value}, which does not {kind}. Correct it."
            )
        return None
    members = sorted(path.rglob("*")) if path.is_dir() else [path]
    if path.suffix.lower() in (".cfg", ".dat"):  # a COMTRADE record is a pair of files
        members = sorted(other for other in path.parent.iterdir() if other.stem == path.stem)
    members = [member for member in members if member.is_file()]
    if sum(member.stat().st_size for member in members) > INPUT_LIMIT_MB * 1e6:
        raise InputError(f"{value} is over {INPUT_LIMIT_MB} MB. Name a smaller input.")
    prefix = f"inputs/{name}"
    inputs = {f"{prefix}/{m.relative_to(path.parent).as_posix()}": m.read_bytes() for m in members}
    digest = _digest({member: hashlib.sha256(data).hexdigest() for member, data in inputs.items()})
    return f"{prefix}/{path.name}", inputs, digest
