"""Tables of constants, in which each has a unit, a meaning and a reason for its value."""

import warnings
from dataclasses import InitVar, dataclass, field, fields
from typing import Any

import pandas as pd


def constant(value: Any, unit: str, meaning: str, reason: str) -> Any:
    """A field of a `Constants` table."""
    return field(default=value, metadata={"unit": unit, "meaning": meaning, "reason": reason})


@dataclass(frozen=True)
class Constants:
    """A frozen dataclass whose fields are each a `constant`. An ``InitVar`` is a constant of an
    earlier release, whose term is gone. To set one gives a warning, and changes no answer."""

    def __post_init__(self, *retired: float) -> None:
        names = [f.name for f in self.__dataclass_fields__.values() if isinstance(f.type, InitVar)]
        for name, value in zip(names, retired, strict=True):
            if value != getattr(self, name):
                object.__setattr__(self, name, value)
                warnings.warn(
                    f"{type(self).__name__}.{name} no longer changes any answer. Leave it out.",
                    FutureWarning,
                    stacklevel=3,
                )

    def table(self) -> pd.DataFrame:
        """A row for each constant: its name, value, unit, meaning and reason."""
        rows = []
        for entry in fields(self):
            value = getattr(self, entry.name)
            text = str(value) if isinstance(value, bool) else f"{value:.4g}"
            rows.append({"constant": entry.name, "value": text, **entry.metadata})
        return pd.DataFrame(rows)
