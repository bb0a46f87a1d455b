"""What runs inside another revision of fdloc. It gets plain tables, and returns plain data."""

from dataclasses import fields
from importlib import import_module
from typing import Any


def locate(signals: dict[str, Any], network: dict[str, Any], method: str | None) -> dict[str, Any]:
    """That revision's `fdloc.locate`, on a recording and a grid with those fields that it knows."""
    fdloc = import_module("fdloc")
    recording = _built(import_module(fdloc.read_recording.__module__).Recording, signals)
    grid = _built(import_module("fdloc.grid").Grid, network)
    return dict(fdloc.locate(recording, grid, method=method).to_dict())


def _built(kind: Any, values: dict[str, Any]) -> Any:
    return kind(**{one.name: values[one.name] for one in fields(kind) if one.name in values})
