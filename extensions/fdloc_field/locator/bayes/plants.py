"""The machines' part of A(s): two axes, a swing equation and a regulator (equations 5 and 6).

A *plant* is all the machines of one node in parallel. Everything is in pu on the system base.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdloc.grid import Grid
from fdloc.grid.machine_files import DYNAMICS
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.networks.regulators import regulator_response

TYPICAL_TRANSIENT_PU, TYPICAL_SYNCHRONOUS, TYPICAL_H_S = 0.3, 5.0, 4.0
_REACTANCES = ["xd", "xq", "xd_transient", "xq_transient"]


@dataclass(frozen=True)
class Plants:
    """For each of K plants, at one complex frequency s. Arrays have shape (K,), unless stated.

    Attributes:
        node, rating, power: where it is, its size, and its steady complex output.
        is_assumed: whether its inertia and reactances are typical values.
        xd, xq: the operational reactances.
        field: the d-axis voltage that one pu of field voltage gives.
        regulator: the d-axis voltage that its regulator sets against one pu of terminal voltage.
        regulator_sd: the standard deviation of that.
        inertia, governor, swing: power per radian of rotor angle: to accelerate it, from its
            governor, and in all.
        speed: pu speed per radian of rotor angle.
        stator: (K, 5, 5) see `stator_jacobian`.
        stator_by_angle, stator_by_power: its derivatives with respect to the steady load angle and,
            relatively, the steady output.
    """

    node: np.ndarray
    rating: np.ndarray
    power: np.ndarray
    is_assumed: np.ndarray
    xd: np.ndarray
    xq: np.ndarray
    field: np.ndarray
    regulator: np.ndarray
    regulator_sd: np.ndarray
    inertia: np.ndarray
    governor: np.ndarray
    swing: np.ndarray
    speed: complex
    stator: np.ndarray
    stator_by_angle: np.ndarray
    stator_by_power: np.ndarray


def completed_units(grid: Grid) -> pd.DataFrame:
    """The machines, with typical values where data are missing.

    One assumed reactance for all says nothing of a machine's size. Such a machine gets a typical
    reactance on its rating, which is the network file's if that can carry its output.
    """
    units = grid.machines
    is_assumed, transient = units["h_s"].isna(), units["xd_transient_pu"]
    is_blanket = is_assumed & (units["xd_pu"] == transient)
    stated, needed = (
        units["mva"] / grid.base_mva,
        np.hypot(units["p_pu"], units["q_pu"]).astype(float),
    )
    by_size = stated.where(stated >= 0.8 * needed, 1.25 * needed).where(lambda size: size > 0)
    rating = stated.mask(is_assumed, by_size.where(is_blanket)).fillna(
        TYPICAL_TRANSIENT_PU / transient
    )
    transient = transient.mask(is_blanket, TYPICAL_TRANSIENT_PU / rating)
    xd = units["xd_pu"].mask(is_blanket).fillna(TYPICAL_SYNCHRONOUS * transient)
    return units.assign(
        rating=rating,
        is_assumed=is_assumed,
        h_s=units["h_s"].fillna(TYPICAL_H_S),
        xd=xd,
        xq=units["xq_pu"].mask(is_blanket | units["xd_pu"].isna()).fillna(0.9 * xd),
        xd_transient=transient,
        xq_transient=units["xq_transient_pu"].mask(is_blanket, transient),
    )


def operational_reactance(
    synchronous: np.ndarray,
    transient: np.ndarray,
    fast: np.ndarray,
    slow_s: np.ndarray,
    s: complex,
    prior: Prior,
) -> np.ndarray:
    """x(s) = x'' + (x' - x'') / (1 + s T'') + (x - x') / (1 + s T')."""
    damper = (transient - fast) / (1 + prior.damper_s * s)
    return fast + damper + (synchronous - transient).clip(0) / (1 + slow_s * s)


def stator_jacobian(v: np.ndarray, i: np.ndarray) -> np.ndarray:
    """From (angle, ln V, rotor angle, id, iq) to the terms of those variables' equations:
    -P and -Q at the node, +P on the rotor, vq on the d axis and -vd on the q axis.

    ``v`` and ``i`` are the steady voltage and current, with d as the real and q the imaginary axis.
    """
    zero = np.zeros(len(v))
    vd = np.array([-v.imag, v.real, v.imag, zero, zero])
    vq = np.array([v.real, v.imag, -v.real, zero, zero])
    p = i.real * vd + i.imag * vq + [zero, zero, zero, v.real, v.imag]
    q = i.real * vq - i.imag * vd + [zero, zero, zero, v.imag, -v.real]
    return np.moveaxis(np.array([-p, -q, p, vq, -vd]), 2, 0)


def plants_at(grid: Grid, s: complex, nominal_hz: float, prior: Prior) -> Plants:
    """The grid's plants at the complex frequency ``s``, in rad/s."""
    units = completed_units(grid)
    units = units.reindex(columns=units.columns.union(DYNAMICS))
    if not prior.regulators:
        units[DYNAMICS] = np.nan
    nodes, of_unit = np.unique(units["node"].to_numpy(int), return_inverse=True)

    def total(values: np.ndarray) -> np.ndarray:
        sums = np.zeros(len(nodes), np.result_type(values, float))
        np.add.at(sums, of_unit, values)
        return sums

    def constant(name: str, typical: float) -> np.ndarray:
        return np.where(units[name] > 0, units[name], typical)

    xd, xq, xd1, xq1 = units[_REACTANCES].to_numpy(float).T
    has_windings = xd > 1.01 * xd1  # else classical, with a constant voltage behind its reactance
    fast, field_s = (
        np.where(has_windings, prior.subtransient, 1) * np.minimum(xd1, xq1),
        constant("td0_s", prior.field_s),
    )
    xd_s = operational_reactance(xd, xd1, fast, field_s, s, prior)
    xq_s = operational_reactance(xq, xq1, fast, constant("tq0_s", prior.q_axis_s), s, prior)
    # Units in parallel add their currents, so each one's voltage counts by its admittance.
    plant_xd = 1 / total(1 / xd_s)
    field = plant_xd[of_unit] / xd_s / (1 + field_s * s)
    known = regulator_response(units, s)
    regulator = np.where(np.isnan(known), has_windings * prior.regulator_gain, known)
    regulator_sd = np.where(
        np.isnan(known), prior.regulator, prior.known_regulator * abs(known) + 0.1 * prior.regulator
    )

    rating, speed = total(units["rating"].to_numpy(float)), s / (2 * np.pi * nominal_hz)
    inertia = 2 * total((units["h_s"] * units["rating"]).to_numpy(float)) * s * speed
    governor = rating * speed * prior.governor_gain / (1 + prior.governor_s * s)

    power, voltage = (
        total((units["p_pu"] + 1j * units["q_pu"]).to_numpy(complex)),
        grid.voltage()[nodes],
    )
    current = np.conj(power / voltage)
    to_rotor = 1j * np.exp(-1j * np.angle(voltage + 1j * current / total(1 / xq)))
    v, i = voltage * to_rotor, current * to_rotor
    return Plants(
        node=nodes,
        rating=rating,
        power=power,
        is_assumed=total(units["is_assumed"].to_numpy(float)) > 0,
        xd=plant_xd,
        xq=1 / total(1 / xq_s),
        field=total(field),
        regulator=total(field * regulator),
        regulator_sd=total(abs(field) * regulator_sd),
        inertia=inertia,
        governor=governor,
        swing=inertia + governor + rating * speed * prior.friction,
        speed=speed,
        stator=stator_jacobian(v, i),
        stator_by_angle=stator_jacobian(-1j * v, 0 * i),
        stator_by_power=stator_jacobian(v, i) - stator_jacobian(v, 0 * i),
    )
