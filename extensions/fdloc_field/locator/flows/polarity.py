"""Which lines are measured at both ends, and which currents are measured the wrong way round."""

from itertools import combinations

import numpy as np
import pandas as pd

from fdloc.errors import listing
from fdloc.tables import key

_SIGNED = ["steady", "p", "q", "energy"]
BALANCED = 0.06  # of the power that passes through a station


def _own_name(bus: str, line: str, buses: set[str]) -> str:
    """A line's name as both its ends would give it: without its station's, or by its two buses."""
    rest = key(line.removeprefix(bus)).strip(" :._-")
    return "-".join(sorted([key(bus), rest])) if rest in buses else rest


def with_far_ends(lines: pd.DataFrame) -> pd.DataFrame:
    """Fill in ``to_bus`` where two stations have a line of one name and the same power."""
    lines = lines.copy()
    buses = set(lines["bus"].map(key))
    names = [
        _own_name(bus, line, buses) for bus, line in zip(lines["bus"], lines["line"], strict=True)
    ]
    unplaced = lines.assign(name=names).query("to_bus == '' and name != '' and not is_unit")
    for _, group in unplaced.groupby("name"):
        for a, b in combinations(group.itertuples(), 2):
            near, far = (np.array([end.steady.real, end.p]) for end in (a, b))
            differences = min((abs(near + far), abs(near - far)), key=lambda d: d[1])
            if (
                a.bus != b.bus
                and (differences <= [0.1, 0.3] * np.maximum(abs(near), abs(far))).all()
            ):
                lines.loc[[a.Index, b.Index], "to_bus"] = b.bus, a.bus
                lines.loc[[a.Index, b.Index], "circuit"] = a.name
    return lines


def _by_angles(lines: pd.DataFrame) -> pd.Series:
    """Active power flows from the leading to the lagging end of a line. That tells the sign of
    a current whose far bus has a PMU, unless the line carries little or a transformer turns it."""
    steady_angle = lines.groupby("bus")["steady_angle"].first()
    lead = np.angle(
        np.exp(1j * (lines["steady_angle"] - lines["to_bus"].map(steady_angle)).to_numpy(float))
    )
    power = lines["steady"].to_numpy()
    is_telling = (abs(lead) > 0.005) & (abs(lead) < 0.35) & (abs(power.real) > abs(power.imag))
    return pd.Series(np.sign(lead * power.real), lines.index).where(is_telling)


def _imbalance(station: pd.DataFrame, signs: np.ndarray) -> np.ndarray:
    """The share of the steady power, or of its swing, that is left if the station's currents have
    these signs (..., currents)."""
    power = np.array([station["steady"], station["p"]]).T
    return (abs(signs @ power) / (abs(power).sum(axis=0) + 1e-300)).max(axis=-1)


def is_whole(station: pd.DataFrame) -> bool:
    """Whether a station's currents add up to zero, so that none of its lines is unmeasured."""
    return len(station) > 1 and bool(_imbalance(station, np.ones(len(station))) < BALANCED)


def _by_balance(station: pd.DataFrame) -> np.ndarray | float:
    """+1 for all if the station's currents add up; -1 for one that alone keeps them from it."""
    flips = 1 - 2 * np.eye(len(station))
    mending = flips[_imbalance(station, flips) < BALANCED]
    return 1.0 if is_whole(station) else mending[0] if len(mending) == 1 else np.nan


def check(lines: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """By bus and line: the far end, and the ``sign`` that makes the current one out of its bus.

    A generating unit delivers power, so its sign is known too. ``lines`` should be those of the
    strongest oscillation.
    """
    lines = with_far_ends(lines)
    is_open = ~lines["polarity_known"].astype(bool)
    power = lines["steady"].to_numpy()
    by_unit = pd.Series(-np.sign(power.real), lines.index).where(
        lines["is_unit"] & (abs(power.real) > 0.3 * abs(power))
    )
    signs = _by_angles(lines).fillna(by_unit).where(is_open, 1)
    lines[_SIGNED] = lines[_SIGNED].mul(signs.fillna(1), axis=0)
    for _, station in lines[lines["bus"].isin(lines["bus"][signs.isna()])].groupby("bus"):
        signs[station.index] = signs[station.index].fillna(
            pd.Series(_by_balance(station), station.index)
        )

    if (turned := (signs < 0) & ~lines["is_unit"]).any():
        notes.append(
            f"Reversed currents, as the steady flows show: {listing(lines['line'][turned])}."
        )
    if is_open.any():
        notes.append(
            "Currents are taken as measured out of their bus. The data confirm or correct that "
            f"for {(is_open & signs.notna()).sum()} of {is_open.sum()}. "
            "A channel map's polarity column can state it."
        )
    found = lines.assign(sign=signs.fillna(1), polarity_known=signs.notna(), turned=turned)
    columns = ["to_bus", "circuit", "sign", "polarity_known", "turned"]
    return found.drop_duplicates(["bus", "line"]).set_index(["bus", "line"])[columns]


def corrected(lines: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The lines that `check` has seen, with what it found."""
    lines = lines.drop(columns=found.columns, errors="ignore").join(found, ["bus", "line"], "inner")
    lines[_SIGNED] = lines[_SIGNED].mul(lines["sign"], axis=0)
    return lines.assign(energy=np.real(lines["energy"])).reset_index(drop=True)
