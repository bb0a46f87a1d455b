"""The swing and the energy of each measured line.

With P and Q the phasors of the power that leaves a bus on a line, and angle and v those of the
bus's voltage angle and relative magnitude, the line carries away

    W = Im(P conj(angle) + Q conj(v))

in each cycle, times pi. That is the dissipating energy: damping consumes it, so it flows from the
source to the rest of the grid.
"""

import numpy as np
import pandas as pd

from fdloc_field.detection.phasors import Phasors

ASSUMED_BASE_MVA = 100.0
_LINE_TO_LINE_KV = np.array(
    [13.8, 34.5, 69, 110, 115, 132, 138, 161, 220, 230, 275, 345, 400, 500, 765]
)


def is_line_to_line(kv: np.ndarray) -> bool:
    """Whether voltages are standard levels between phases. A PMU's are normally phase to earth."""

    def fitting(levels: np.ndarray) -> int:
        return int((abs(kv[:, None] / levels - 1.02).min(axis=1, initial=1) < 0.05).sum())

    return fitting(_LINE_TO_LINE_KV) > fitting(_LINE_TO_LINE_KV / 3**0.5)


def _megawatts(lines: pd.DataFrame, base_mva: float | None, notes: list[str]) -> np.ndarray:
    """The MW in one unit of each flow; NaN for amperes at a voltage that is known only in pu."""
    in_pu, kv = (lines["unit"] == "pu").to_numpy(), lines["kv"].to_numpy(float)
    if in_pu.any() and base_mva is None:
        notes.append(f"Powers in pu are given in MW on {ASSUMED_BASE_MVA:g} MVA.")
    between_phases = is_line_to_line(kv[~in_pu & np.isfinite(kv)])
    if (~in_pu & np.isfinite(kv)).any():
        kind = "between phases" if between_phases else "phase to earth"
        notes.append(f"Voltages are taken as {kind}, and powers are those of all three phases.")
    return np.where(
        in_pu, base_mva or ASSUMED_BASE_MVA, kv / 1e3 * (3**0.5 if between_phases else 3)
    )


def measured_lines(phasors: Phasors, base_mva: float | None, notes: list[str]) -> pd.DataFrame:
    """A row for each current whose bus has a voltage phasor.

    Columns: those of the channels; the complex ``steady`` power and the phasors ``p`` and ``q``, in
    MW and Mvar if ``in_mw``, which is the channel times ``scale``; the bus's ``angle`` and
    ``v``, and its ``steady_angle``; the ``energy`` that leaves the bus, with its ``error``.
    """
    table = phasors.channels.assign(value=phasors.values, noise=phasors.noise())
    p, q, angle, v = (table[table["quantity"] == name] for name in ("p", "q", "angle", "magnitude"))
    angle, v = (part.drop_duplicates("bus").set_index("bus") for part in (angle, v))
    complete = (p["bus"].isin(angle.index) & p["bus"].isin(v.index)).to_numpy()
    p, q = p[complete].reset_index(drop=True), q[complete].reset_index(drop=True)
    angle, v = (part.loc[p["bus"]].reset_index(drop=True) for part in (angle, v))

    scale = _megawatts(p, base_mva, notes)
    in_mw, scale = np.isfinite(scale), np.nan_to_num(scale, nan=1.0)
    # The channels leave out what the voltage's own swing adds to the power.
    power = (p["value"] + 2 * p["steady"] * v["value"]) * scale
    reactive = (q["value"] + 2 * q["steady"] * v["value"]) * scale
    energy = np.imag(power * np.conj(angle["value"]) + reactive * np.conj(v["value"]))
    terms = [p["noise"] * scale * abs(angle["value"]), abs(power) * angle["noise"]]
    terms += [q["noise"] * scale * abs(v["value"]), abs(reactive) * v["noise"]]
    return p[["bus", "line", "to_bus", "circuit", "polarity_known", "is_unit"]].assign(
        steady=(p["steady"] + 1j * q["steady"]) * scale,
        p=power,
        q=reactive,
        in_mw=in_mw,
        scale=scale,
        angle=angle["value"],
        v=v["value"],
        steady_angle=angle["steady"].where(angle["differenced"].astype(bool)),
        energy=energy,
        error=np.sqrt(np.sum(np.square(terms), axis=0) / 2),
    )
