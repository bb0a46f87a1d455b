"""Read pandapower's JSON without running anything that it names."""

import copy
import json
from contextlib import suppress
from typing import Any

import pandapower as pp
from pandapower.control.util.characteristic import Characteristic, SplineCharacteristic

from fdloc.errors import InputError, listing
from fdloc.grid.draft import Draft
from fdloc.grid.from_pandapower import quiet, read_net

_TABLE_KEYS = ("_module", "_class", "orient", "dtype", "index_name", "index_names", "is_multiindex")
_CHARACTERISTICS = {kind.__name__: kind for kind in (Characteristic, SplineCharacteristic)}


def read_json(text: str, name: str) -> Draft:
    """A network saved by ``pandapower.to_json``.

    pandapower's loader imports any module that the file names, so it gets only the file's tables,
    with every nested object (controllers, for one) removed.
    """
    removed: set[str] = set()

    def plain(value: Any) -> Any:
        if isinstance(value, dict) and ("_module" in value or "_class" in value):
            if value.get("_module") == "numpy" and isinstance(value.get("_object"), int | float):
                return value["_object"]
            removed.add(str(value.get("_class")))
            return None
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return [plain(item) for item in value] if isinstance(value, list) else value

    def table(value: Any) -> Any:
        if not (isinstance(value, dict) and value.get("_class") == "DataFrame"):
            return plain(value)
        options = {key: plain(value[key]) for key in _TABLE_KEYS if key in value}
        cells = json.dumps(plain(json.loads(value["_object"])))
        return options | {"_module": "pandas.core.frame", "_object": cells}

    try:
        saved = json.loads(text)
        is_wrapped = saved.get("_class") == "pandapowerNet"  # early versions saved bare tables
        if not (is_wrapped or {"bus", "ext_grid"} <= saved.keys()):
            raise ValueError("it holds no pandapowerNet")
        content = saved["_object"] if is_wrapped else saved
        content = json.loads(content) if isinstance(content, str) else content
        tables = {key: table(value) for key, value in content.items() if key != "controller"}
        if "controller" in content:
            table(content["controller"])  # only to list what is left out
        safe = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
        with quiet():
            net = pp.from_json_string(json.dumps(safe if is_wrapped else tables), convert=False)
            if "characteristic" in content:
                _restore_characteristics(net, json.loads(content["characteristic"]["_object"]))
                removed -= set(_CHARACTERISTICS)
            with suppress(Exception):  # files of other writers may state a version that it rejects
                net = copy.deepcopy(net)
                pp.convert_format(net)
    except Exception as error:
        raise InputError(
            f"Cannot read {name} as pandapower JSON ({error}). Save it with pandapower.to_json."
        ) from None
    draft = read_net(net, name)
    if removed:
        draft.notes.append(f"Objects in {name} that were not loaded: {listing(sorted(removed))}.")
    return draft


def _restore_characteristics(net: Any, table: dict[str, Any]) -> None:
    """Rebuild the curves of impedance against tap position, from their numbers alone."""

    def numbers(value: Any) -> list[float]:
        return [float(item) for item in (value["_object"] if isinstance(value, dict) else value)]

    column = table["columns"].index("object")
    for index, row in zip(table["index"], table["data"], strict=True):
        if kind := _CHARACTERISTICS.get(row[column]["_class"]):
            saved = json.loads(row[column]["_object"])
            points = numbers(saved["x_vals"]), numbers(saved["y_vals"])
            options = (
                {"interpolator_kind": saved["interpolator_kind"]}
                if "interpolator_kind" in saved
                else {}
            )
            net.characteristic.at[index, "object"] = kind(
                pp.create_empty_network(), *points, **options
            )
