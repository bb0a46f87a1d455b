"""The machines' part of A(s): two axes, a swing equation and a regulator (equations 5 and 6).

A *plant* is all the machines of one node in parallel. Everything is in pu on the system base.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fdloc.compat import keep_former_members
from fdloc.grid import Grid
from fdloc_field.locator.bayes.machines import (
    completed_machines,
    has_windings,
    operational_reactance,
)
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.networks.regulators import regulator_response


@keep_former_members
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
        inertia, governor: the power per radian of rotor angle that accelerates the rotor, and that
            its governor takes away.
        swing_equation: their sum with the damping, which multiplies the rotor angle in equation 5.
        speed: pu speed per radian of rotor angle; one number for all plants.
        stator: (K, 5, 5) see `stator_jacobian`.
        stator_by_angle: its derivative with respect to the steady load angle.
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
    swing_equation: np.ndarray
    speed: complex
    stator: np.ndarray
    stator_by_angle: np.ndarray


def stator_jacobian(voltage: np.ndarray, current: np.ndarray) -> np.ndarray:
    """(K, 5, 5) from (angle, ln V, rotor angle, id, iq) to the terms of those variables' equations:
    -P and -Q at the node, +P on the rotor, vq on the d axis and -vd on the q axis.

    P = vd id + vq iq and Q = vq id - vd iq. The steady ``voltage`` and ``current`` have d as their
    real and q as their imaginary axis.
    """
    zero = np.zeros(len(voltage))
    vd = np.array([-voltage.imag, voltage.real, voltage.imag, zero, zero])
    vq = np.array([voltage.real, voltage.imag, -voltage.real, zero, zero])
    p = current.real * vd + current.imag * vq + [zero, zero, zero, voltage.real, voltage.imag]
    q = current.real * vq - current.imag * vd + [zero, zero, zero, voltage.imag, -voltage.real]
    return np.moveaxis(np.array([-p, -q, p, vq, -vd]), 2, 0)


def in_rotor_axes(
    voltage: np.ndarray, power: np.ndarray, q_admittance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The steady terminal voltage and current as d + jq. The q axis lies along V + j xq I."""
    current = np.conj(power / voltage)
    to_rotor = 1j * np.exp(-1j * np.angle(voltage + 1j * current / q_admittance))
    return voltage * to_rotor, current * to_rotor


def regulator_gains(
    machines: pd.DataFrame, s: complex, prior: Prior
) -> tuple[np.ndarray, np.ndarray]:
    """K(s) of each machine, in pu field voltage per pu terminal voltage, and its s.d."""
    stated = regulator_response(machines, s)
    typical = np.where(has_windings(machines, prior), prior.regulator_gain, 0)
    stated_sd = prior.known_regulator_sd * abs(stated)
    is_unknown = np.isnan(stated)
    gain = np.where(is_unknown, typical, stated)
    return gain, np.where(is_unknown, prior.regulator_gain_sd, stated_sd)


def plants_at(grid: Grid, s: Any, nominal_hz: float, prior: Prior) -> Plants:
    """The grid's plants at the complex frequency ``s``, in rad/s. If ``s`` is a column of F
    frequencies, whatever depends on it has the shape (F, K)."""
    machines = completed_machines(grid, prior)
    nodes, plant_of = np.unique(machines["node"].to_numpy(int), return_inverse=True)

    def total(values: np.ndarray) -> np.ndarray:
        """The sum over each plant's machines."""
        sums = np.zeros((*values.shape[:-1], len(nodes)), np.result_type(values, float))
        np.add.at(sums.T, plant_of, values.T)
        return sums

    # Machines in parallel add their currents, so each one's voltage counts by its admittance.
    machine_xd = operational_reactance(machines, "d", s, prior)
    xd = 1 / total(1 / machine_xd)
    xq = 1 / total(1 / operational_reactance(machines, "q", s, prior))
    field = xd[..., plant_of] / machine_xd / (1 + machines["td0_s"].to_numpy(float) * s)
    gain, gain_sd = regulator_gains(machines, s, prior)

    rating = total(machines["rating"].to_numpy(float))
    stored = total((machines["h_s"] * machines["rating"]).to_numpy(float))
    # An equivalent of a whole area may have a vast inertia on a nominal rating.
    rating = np.maximum(rating, stored / prior.typical_inertia_s)
    speed = s / (2 * np.pi * nominal_hz)
    inertia = 2 * stored * s * speed
    governor = rating * speed * prior.governor_gain / (1 + prior.governor_time_constant_s * s)

    power = total((machines["p_pu"] + 1j * machines["q_pu"]).to_numpy(complex))
    q_admittance = total(1 / machines["xq"].to_numpy(float))
    voltage, current = in_rotor_axes(grid.voltage()[nodes], power, q_admittance)
    return Plants(
        node=nodes,
        rating=rating,
        power=power,
        is_assumed=total(machines["is_assumed"].to_numpy(float)) > 0,
        xd=xd,
        xq=xq,
        field=total(field),
        regulator=total(field * gain),
        regulator_sd=total(abs(field) * gain_sd),
        inertia=inertia,
        governor=governor,
        swing_equation=inertia + governor + rating * speed * prior.rotor_damping,
        speed=speed,
        stator=stator_jacobian(voltage, current),
        # Voltage and current turn together, so the terms that hold both do not change.
        stator_by_angle=stator_jacobian(-1j * voltage, np.zeros_like(current)),
    )
