"""Voltage regulators, reduced to one linear form.

    Efd / -V = K(s) / (1 + K(s) s kf / (1 + s tf)) / (1 + s tr),
    K(s) = ka (1 + s tc) / ((1 + s tb) (1 + s ta) (ke + s te)).

Limits, saturation, load compensation and stabilisers are left out.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fdloc.grid.machine_files import REGULATOR

#: The value of each constant that leaves its block without effect.
_NEUTRAL = {
    "tr": 0.0,
    "ka": np.nan,
    "ta": 0.0,
    "tb": 0.0,
    "tc": 0.0,
    "ke": 1.0,
    "te": 0.0,
    "kf": 0.0,
    "tf": 0.0,
}
_DC = "tr ka ta tb tc _ _ ke te kf tf"
#: The constants of each PSS/E model, in the order of its DYR record. "ratio" is tc / tb.
MODELS = {
    **dict.fromkeys(("SEXS", "SCRX"), "ratio tb ka ta"),
    **dict.fromkeys(("IEEEX1", "EXDC2", "ESDC1A", "ESDC2A"), _DC),
    "IEEET1": "tr ka ta _ _ ke te kf tf",
    "EXST1": "tr _ _ tc tb ka ta _ _ _ kf tf",
    "ESST3A": "tr _ _ _ tc tb ka ta _ _ ke",  # its inner loop divides the gain by KG
    "EXAC1": "tr tb tc ka ta _ _ te kf tf _ _ ke",
}


def regulator_columns(constants: Mapping[str, float]) -> dict[str, float]:
    """A machine's `REGULATOR` columns, from the constants that its model has."""
    known = _NEUTRAL | {name: value for name, value in constants.items() if name in _NEUTRAL}
    if "ratio" in constants:
        known["tc"] = constants["ratio"] * known["tb"]
    if known["ke"] == 0 and known["te"] == 0:
        known["ka"] = np.nan
    return {f"regulator_{name}": value for name, value in known.items()}


def regulator_response(machines: pd.DataFrame, s: complex) -> np.ndarray:
    """Efd / -V of each machine at the complex frequency s; NaN where its regulator is not known."""
    tr, ka, ta, tb, tc, ke, te, kf, tf = machines.reindex(columns=REGULATOR).to_numpy(float).T
    with np.errstate(invalid="ignore"):
        forward = ka * (1 + s * tc) / ((1 + s * tb) * (1 + s * ta) * (ke + s * te))
        return forward / (1 + forward * s * kf / (1 + s * tf)) / (1 + s * tr)
