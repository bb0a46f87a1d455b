"""The table of the detector's settings."""

import ast
from pathlib import Path

from fdloc_field import detection
from fdloc_field.detection import SETTINGS

FILES = [p for p in Path(detection.__file__).parent.glob("*.py") if p.name != "settings.py"]
NODES = [node for path in FILES for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def test_each_is_explained_and_used():
    table = SETTINGS.table()
    assert (table != "").all(axis=None)
    assert set(table["constant"]) <= {n.attr for n in NODES if isinstance(n, ast.Attribute)}
