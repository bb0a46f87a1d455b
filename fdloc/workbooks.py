"""Read xlsx workbooks, which may hold a machine table, a channel map or a recording."""

import io
import zipfile
from pathlib import Path

import pandas as pd

from fdloc.errors import InputError

UNPACKED_LIMIT_MB = 1000


def read_sheets(path: Path) -> dict[str, pd.DataFrame]:
    """Every sheet of an xlsx workbook that has cells. Formulas give their saved values."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_mb = sum(item.file_size for item in archive.infolist()) / 1e6
        if unpacked_mb > UNPACKED_LIMIT_MB:
            raise ValueError(f"it unpacks to more than {UNPACKED_LIMIT_MB} MB")
        sheets = pd.read_excel(
            io.BytesIO(path.read_bytes()), None, header=None, engine="openpyxl", na_filter=False
        )
    except Exception as error:
        raise InputError(
            f"Cannot read {path.name} as an xlsx workbook ({error}). Save it as CSV."
        ) from None
    return {name: sheet for name, sheet in sheets.items() if not sheet.empty}
