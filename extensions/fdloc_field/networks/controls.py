"""Governors and stabilisers, each reduced to one linear form. Only a simulation uses them.

With w for the rotor speed's deviation, Pm for the mechanical power and Vs for the signal that is
added to the regulator's reference, all in pu on the machine's rating:

    Pm / -w = gain (1 + s lead) / ((1 + s lag1) (1 + s lag2)) + damping,
    Vs / w  = gain s washout / (1 + s washout) (1 + s lead1) / (1 + s lag1)
                                               (1 + s lead2) / (1 + s lag2).

Limits and dead bands are left out. The governor's form is exact for TGOV1 and GAST. Of the others
it keeps what acts above about 0.05 Hz, and adds up their short lags. A stabiliser's filter is
taken into its lead-lags.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from fdloc.grid.machine_files import GOVERNOR, STABILISER

#: The constants of each PSS/E model, in the order of its DYR record.
MODELS = {
    "TGOV1": "r t1 _ _ t2 t3 dt",
    "GAST": "r t1 t2 _ _ _ _ _ dt",
    "IEEEG1": "_ _ k t1 t2 t3 _ _ _ _ t4 k1 k2 t5",
    "IEESGO": "t1 t2 t3 t4 t5 _ k1 k2",
    "HYGOV": "_ r _ tf tg _ _ _ tw at dt",
    "STAB1": "k t ratio1 t3 ratio2 t4",
    "IEEEST": "signal _ a1 a2 a3 a4 a5 a6 t1 t2 t3 t4 t5 t6 k",
}
FITTED_HZ = np.geomspace(0.2, 2.5, 20)  # where a stabiliser has its work
_SPEED_SIGNALS = (1, 2)  # IEEEST's codes for the rotor speed and the bus frequency


def control_columns(model: str, c: Mapping[str, float]) -> dict[str, float]:
    """A machine's `GOVERNOR` or `STABILISER` columns, from the constants ``c`` of its model.

    It is empty if the record does not fit the form. A zero droop raises ``ZeroDivisionError``.
    """
    match model:
        case "TGOV1":
            return _governor(1 / c["r"], c["t2"], c["t1"], c["t3"], c["dt"])
        case "GAST":
            return _governor(1 / c["r"], 0.0, c["t1"], c["t2"], c["dt"])
        case "IEEEG1":  # the high-pressure share k1 + k2 does not wait for the reheater
            short_lags = max(c["t1"] - c["t2"], 0.0) + c["t3"] + c["t4"]
            return _governor(c["k"], (c["k1"] + c["k2"]) * c["t5"], short_lags, c["t5"], 0.0)
        case "IEESGO":
            short_lags = max(c["t1"] - c["t2"], 0.0) + c["t3"] + c["t4"]
            return _governor(c["k1"], (1 - c["k2"]) * c["t5"], short_lags, c["t5"], 0.0)
        case "HYGOV":  # the temporary droop, and the water column (1 - s tw) / (1 + s tw / 2)
            return _governor(c["at"] / c["r"], -c["tw"], c["tf"] + c["tg"], c["tw"] / 2, c["dt"])
        case "STAB1":  # its record has the gain over the washout, and each lead over its lag
            lead1, lead2 = c["ratio1"] * c["t3"], c["ratio2"] * c["t4"]
            return _stabiliser(c["k"], c["t"], lead1, c["t3"], lead2, c["t4"])
        case "IEEEST" if c["signal"] in _SPEED_SIGNALS and c["t5"] > 0:
            gain, *lead_lags = _without_filter(c).tolist()
            return _stabiliser(gain * c["k"] * c["t5"] / c["t6"], c["t6"], *lead_lags)
    return {}


def _without_filter(c: Mapping[str, float]) -> np.ndarray:
    """The gain and the two lead-lags that come nearest to an IEEEST's lead-lags with its filter,
    by least squares on the relative error over `FITTED_HZ`."""
    own = np.array([1.0, c["t1"], c["t2"], c["t3"], c["t4"]])
    a1, a2, a3, a4, a5, a6 = filter_constants = [c[f"a{at}"] for at in range(1, 7)]
    if not any(filter_constants):
        return own
    s = 2j * np.pi * FITTED_HZ

    def response(constants: np.ndarray) -> np.ndarray:
        gain, lead1, lag1, lead2, lag2 = constants
        return gain * (1 + s * lead1) / (1 + s * lag1) * (1 + s * lead2) / (1 + s * lag2)

    filtered = (1 + a5 * s + a6 * s**2) / ((1 + a1 * s + a2 * s**2) * (1 + a3 * s + a4 * s**2))
    wanted = response(own) * filtered
    fit = least_squares(
        lambda constants: (response(constants) / wanted - 1).view(float),
        abs(own),
        bounds=(0, np.inf),
    )
    return fit.x


def _governor(*values: float) -> dict[str, float]:
    return dict(zip(GOVERNOR, values, strict=True))


def _stabiliser(*values: float) -> dict[str, float]:
    return dict(zip(STABILISER, values, strict=True))
