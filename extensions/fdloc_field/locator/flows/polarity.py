"""Which lines are measured at both ends, and which currents are measured the wrong way round."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fdloc.errors import Routine, listing
from fdloc.tables import key

_SIGNED = ["steady", "p", "q", "energy"]
BALANCED = 0.06  # of the power that passes through a station
# The two ends of one line differ by at most these shares of the larger.
SAME_STEADY_POWER = 0.1
SAME_POWER_PHASOR = 0.3
# The angle across a line tells the direction of its power between these limits.
LEAST_ANGLE_RAD = 0.005
WIDEST_ANGLE_RAD = 0.35
GENERATING = 0.3  # a unit's least active power, over its apparent power, to tell its direction


def _own_name(bus: str, line: str, buses: set[str]) -> str:
    """A line's name as both its ends would give it: without its station's, or by its two buses."""
    rest = key(line.removeprefix(bus)).strip(" :._-")
    return "-".join(sorted([key(bus), rest])) if rest in buses else rest


def _carry_the_same_power(near: Any, far: Any) -> bool:
    """Whether two rows of lines agree in their steady power and its phasor, up to one sign."""
    at_near = np.array([near.steady.real, near.p])
    at_far = np.array([far.steady.real, far.p])
    difference = min(abs(at_near + at_far), abs(at_near - at_far), key=lambda pair: pair[1])
    allowed = [SAME_STEADY_POWER, SAME_POWER_PHASOR] * np.maximum(abs(at_near), abs(at_far))
    return bool((difference <= allowed).all())


def with_far_ends(lines: pd.DataFrame) -> pd.DataFrame:
    """Fill in ``to_bus`` where two stations have a line of one name and the same power."""
    lines = lines.copy()
    buses = set(lines["bus"].map(key))
    names = [
        _own_name(bus, line, buses) for bus, line in zip(lines["bus"], lines["line"], strict=True)
    ]
    unplaced = lines.assign(name=names).query("to_bus == '' and name != '' and not is_unit")
    for _, group in unplaced.groupby("name"):
        for near, far in combinations(group.itertuples(), 2):
            if near.bus != far.bus and _carry_the_same_power(near, far):
                lines.loc[[near.Index, far.Index], "to_bus"] = [far.bus, near.bus]
                lines.loc[[near.Index, far.Index], "circuit"] = near.name
    return lines


def _by_angles(lines: pd.DataFrame) -> pd.Series:
    """Active power flows from the leading to the lagging end of a line. That tells the sign of
    a current whose far bus has a PMU, unless the line carries little or a transformer turns it."""
    steady_angle = lines.groupby("bus")["steady_angle"].first()
    difference = lines["steady_angle"] - lines["to_bus"].map(steady_angle)
    lead = np.angle(np.exp(1j * difference.to_numpy(float)))
    power = lines["steady"].to_numpy()
    is_telling = (abs(lead) > LEAST_ANGLE_RAD) & (abs(lead) < WIDEST_ANGLE_RAD)
    is_telling &= abs(power.real) > abs(power.imag)
    return pd.Series(np.sign(lead * power.real), lines.index).where(is_telling)


def _by_generation(lines: pd.DataFrame) -> pd.Series:
    """A generating unit delivers power to its bus, which tells the sign of its current."""
    power = lines["steady"].to_numpy()
    is_telling = lines["is_unit"] & (abs(power.real) > GENERATING * abs(power))
    return pd.Series(-np.sign(power.real), lines.index).where(is_telling)


def _imbalance(station: pd.DataFrame, signs: np.ndarray) -> np.ndarray:
    """The share of the steady power, or of its phasor, that is left if the station's currents have
    these signs (..., currents)."""
    power = np.array([station["steady"], station["p"]]).T
    return (abs(signs @ power) / (abs(power).sum(axis=0) + 1e-300)).max(axis=-1)


def is_balanced(station: pd.DataFrame) -> bool:
    """Whether a station's currents add up to zero, so that none of its lines is unmeasured."""
    return len(station) > 1 and bool(_imbalance(station, np.ones(len(station))) < BALANCED)


def _by_balance(station: pd.DataFrame) -> np.ndarray | float:
    """+1 for all if the station's currents add up; -1 for one that alone keeps them from it."""
    if is_balanced(station):
        return 1.0
    one_reversed = 1 - 2 * np.eye(len(station))
    balancing = one_reversed[_imbalance(station, one_reversed) < BALANCED]
    return balancing[0] if len(balancing) == 1 else np.nan


def _signs(lines: pd.DataFrame) -> pd.Series:
    """The factor that makes each current one out of its bus; NaN where nothing tells it."""
    is_stated = lines["polarity_known"].astype(bool)
    signs = _by_angles(lines).fillna(_by_generation(lines)).mask(is_stated, 1)
    so_far = _with_signs(lines, signs.fillna(1))
    open_stations = so_far[so_far["bus"].isin(so_far["bus"][signs.isna()])]
    for _, station in open_stations.groupby("bus"):
        signs = signs.fillna(pd.Series(_by_balance(station), station.index))
    return signs


def _with_signs(lines: pd.DataFrame, signs: pd.Series) -> pd.DataFrame:
    return lines.assign(**lines[_SIGNED].mul(signs, axis=0))


def check(lines: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """By bus and line: the far end, and the ``sign`` that makes the current one out of its bus; and
    notes on what was found. ``lines`` should be those of the strongest oscillation."""
    lines = with_far_ends(lines)
    signs = _signs(lines)
    is_open = ~lines["polarity_known"].astype(bool)
    is_reversed = (signs < 0) & ~lines["is_unit"]
    notes = []
    if is_reversed.any():
        names = listing(lines["line"][is_reversed])
        notes.append(f"Reversed currents, as the steady flows show: {names}.")
    if is_open.any():
        notes.append(
            Routine(
                "Currents are taken as measured out of their bus. The data confirm or correct that "
                f"for {(is_open & signs.notna()).sum()} of {is_open.sum()}. "
                "A channel map's polarity column can state it."
            )
        )
    found = lines.assign(sign=signs.fillna(1), polarity_known=signs.notna(), reversed=is_reversed)
    columns = ["to_bus", "circuit", "sign", "polarity_known", "reversed"]
    return found.drop_duplicates(["bus", "line"]).set_index(["bus", "line"])[columns], notes


def corrected(lines: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The lines that `check` has seen, with what it found."""
    lines = lines.drop(columns=found.columns, errors="ignore").join(found, ["bus", "line"], "inner")
    lines = _with_signs(lines, lines["sign"])
    return lines.assign(energy=np.real(lines["energy"])).reset_index(drop=True)
