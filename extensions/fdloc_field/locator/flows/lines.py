"""The power phasors and the energy of each measured line.

With P and Q the phasors of the power that leaves a bus on a line, and angle and v those of the
bus's voltage angle and relative magnitude, the line carries away

    W = Im(P conj(angle) + Q conj(v))

in each cycle, times pi. That is the dissipating energy: damping consumes it, so it flows from the
source to the rest of the grid.
"""

import numpy as np
import pandas as pd

from fdloc.errors import Routine
from fdloc_field.detection.phasors import Phasors

ASSUMED_BASE_MVA = 100.0
_LINE_TO_LINE_KV = np.array(
    [13.8, 34.5, 69, 110, 115, 132, 138, 161, 220, 230, 275, 345, 400, 500, 765]
)
USUAL_VOLTAGE_PU = 1.02  # grids run a little above their nominal voltage
VOLTAGE_TOLERANCE_PU = 0.05


def is_line_to_line(kv: np.ndarray) -> bool:
    """Whether voltages are standard levels between phases. A PMU's are normally phase to earth."""

    def count_near(levels: np.ndarray) -> int:
        distance_pu = abs(kv[:, None] / levels - USUAL_VOLTAGE_PU).min(axis=1, initial=1)
        return int((distance_pu < VOLTAGE_TOLERANCE_PU).sum())

    return count_near(_LINE_TO_LINE_KV) > count_near(_LINE_TO_LINE_KV / 3**0.5)


def megawatts_per_unit(flows: pd.DataFrame, base_mva: float | None) -> tuple[np.ndarray, list[str]]:
    """The MW in one unit of each flow, and notes on what that assumes.

    It is NaN for amperes at a voltage that is known only in pu.
    """
    notes: list[str] = []
    in_pu = (flows["unit"] == "pu").to_numpy()
    if in_pu.any() and base_mva is None:
        notes.append(Routine(f"Powers in pu are given in MW on {ASSUMED_BASE_MVA:g} MVA."))
    kv = flows["kv"].to_numpy(float)
    known_kv = kv[~in_pu & np.isfinite(kv)]
    between_phases = is_line_to_line(known_kv)
    if len(known_kv):
        kind = "between phases" if between_phases else "phase to earth"
        notes.append(
            Routine(f"Voltages are taken as {kind}, and powers are those of all three phases.")
        )
    per_ampere = kv / 1e3 * (3**0.5 if between_phases else 3)
    in_mw = (flows["unit"] == "MW").to_numpy()
    return np.select([in_pu, in_mw], [base_mva or ASSUMED_BASE_MVA, 1.0], per_ampere), notes


def _by_current(phasors: Phasors) -> tuple[pd.DataFrame, ...]:
    """Four tables of channels, each with a row for every flow: its P, its Q, and its bus's angle
    and magnitude. They gain a ``value`` and its ``noise``, which are zero for an angle or a
    magnitude that is not measured."""
    table = phasors.channels.assign(value=phasors.values, noise=phasors.noise())
    active = table[phasors.of("p")]
    reactive = table[phasors.of("q")]
    angle = table[phasors.of("angle")].drop_duplicates("bus").set_index("bus")
    magnitude = table[phasors.of("magnitude")].drop_duplicates("bus").set_index("bus")
    magnitude = magnitude[["value", "noise"]].reindex(active["bus"], fill_value=0)
    angle = angle[["value", "noise", "steady", "differenced"]].reindex(active["bus"], fill_value=0)
    parts = (active, reactive, angle, magnitude)
    return tuple(part.reset_index(drop=True) for part in parts)


def measured_lines(phasors: Phasors, base_mva: float | None) -> tuple[pd.DataFrame, list[str]]:
    """A row for each flow, and notes on what was assumed.

    Columns: those of the channels; the complex ``steady`` power and the phasors ``p`` and ``q``, in
    MW and Mvar if ``in_mw``, which is the channel times ``scale``; the bus's ``angle`` and
    ``v``, and its ``steady_angle``; the ``energy`` that leaves the bus, with its ``error``.
    Where the bus has neither an angle nor a frequency, the ``angle`` and the energy are zero.
    """
    active, reactive, angle, magnitude = _by_current(phasors)
    megawatts, notes = megawatts_per_unit(active, base_mva)
    if (magnitude["value"] == 0).any():
        notes.append(
            Routine("Where no voltage magnitude is measured, the energy leaves out that of Q.")
        )
    scale = np.nan_to_num(megawatts, nan=1.0)
    # The channels leave out what the voltage's own oscillation adds to the power.
    p = (active["value"] + 2 * active["steady"] * magnitude["value"]) * scale
    q = (reactive["value"] + 2 * reactive["steady"] * magnitude["value"]) * scale
    errors = [
        active["noise"] * scale * abs(angle["value"]),
        abs(p) * angle["noise"],
        reactive["noise"] * scale * abs(magnitude["value"]),
        abs(q) * magnitude["noise"],
    ]
    lines = active[["bus", "line", "to_bus", "circuit", "polarity_known", "is_unit"]].assign(
        steady=(active["steady"] + 1j * reactive["steady"]) * scale,
        p=p,
        q=q,
        in_mw=np.isfinite(megawatts),
        scale=scale,
        angle=angle["value"],
        v=magnitude["value"],
        steady_angle=angle["steady"].where(angle["differenced"].astype(bool)),
        energy=np.imag(p * np.conj(angle["value"]) + q * np.conj(magnitude["value"]))
        * (angle["value"] != 0),
        error=np.sqrt(np.sum(np.square(errors), axis=0) / 2),
    )
    return lines, notes


def with_energy(lines: pd.DataFrame) -> pd.DataFrame:
    """Those of the `measured_lines` whose energy is known. The others only show a size."""
    return lines[lines["angle"] != 0] if len(lines) else lines
