"""What a scan was asked for, apart from its files."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pandas as pd

from fdloc import files
from fdloc.errors import InputError, require_choice
from fdloc.files import PathLike
from fdloc.grid import Grid
from fdloc_field.locator import Thresholds, methods
from fdloc_field.recording import check_options
from fdloc_field.recording.channel_map import ChannelMap


@dataclass(frozen=True)
class Request:
    """The arguments of `read_recording` and of `locate` that hold for every window."""

    grid: Grid | None
    channels: Path | None
    nominal_hz: float | None
    rate_hz: float | None
    method: str | None
    frequency_hz: float | None
    thresholds: dict[str, float]

    @classmethod
    def checked(
        cls,
        grid: Grid | None,
        channels: PathLike | None,
        nominal_hz: float | None,
        rate_hz: float | None,
        method: str | None,
        frequency_hz: float | None,
        thresholds: Mapping[str, float] | None,
    ) -> "Request":
        """Refuse now what would otherwise fail in every window."""
        check_options(nominal_hz, rate_hz)
        if not isinstance(grid, Grid | None):
            raise InputError("The grid must be a result of fdloc.load_grid.")
        if method is not None:
            require_choice("method", method, methods.names())
        if frequency_hz is not None and not 0 < frequency_hz < math.inf:
            raise InputError(f"The frequency is {frequency_hz} Hz. Make it positive.")
        ChannelMap(channels, [])
        path = None if channels is None else Path(channels).expanduser().resolve()
        sizes = asdict(Thresholds.of(thresholds or {}))
        return cls(grid, path, nominal_hz, rate_hz, method, frequency_hz, sizes)

    def digest(self) -> str:
        """It changes with anything here that could change an answer."""
        parts = vars(self) | {
            "grid": None,
            "channels": self.channels and self.channels.read_bytes(),
        }
        for name in (field.name for field in fields(self.grid)) if self.grid else ():
            value = getattr(self.grid, name)
            parts[f"grid.{name}"] = value.to_csv() if isinstance(value, pd.DataFrame) else value
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def code_digest() -> str:
    """It changes with the code that reads, searches and locates."""
    digest = hashlib.sha256()
    for folder in (files.PACKAGE, Path(__file__).parents[1]):
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.toml")]):
            digest.update(path.read_bytes())
    return digest.hexdigest()
