"""The same quantity in each unit that a file may state gives the same recording."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc

T = np.arange(300) / 30
SWING = 1 + 0.01 * np.sin(4.4 * T)
ANGLE_RAD = 0.2 * SWING
VOLTAGE = {"A.vm (kV)": 133 * SWING, "A.va (deg)": np.degrees(ANGLE_RAD)}


def read(columns):
    return fdloc.read_recording(pd.DataFrame({"time": T} | columns))


@pytest.mark.parametrize(("unit", "amperes"), [("A", 1), ("kA", 1000)])
@pytest.mark.parametrize("form", ["polar", "rectangular"])
def test_a_current_is_in_amperes(unit, amperes, form):
    current = 400 * SWING * np.exp(-1j * ANGLE_RAD)
    written = current / amperes
    columns = {
        "polar": {f"A.L1.im ({unit})": abs(written), "A.L1.ia (rad)": np.angle(written)},
        "rectangular": {f"A.L1.ir ({unit})": written.real, f"A.L1.ii ({unit})": written.imag},
    }
    ((name, found),) = read(VOLTAGE | columns[form]).current.items()
    assert name[-1] == "A"
    assert_allclose(found, current, rtol=1e-6)


@pytest.mark.parametrize(("prefix", "per_mega"), [("M", 1), ("k", 1e3), ("", 1e6)])
def test_a_power_is_in_mw_and_mvar(prefix, per_mega):
    power = (80 + 30j) * SWING
    written = power * per_mega
    columns = {f"A.L1.p ({prefix}W)": written.real, f"A.L1.q ({prefix}var)": written.imag}
    assert_allclose(read(VOLTAGE | columns).power.iloc[:, 0], power, rtol=1e-6)


@pytest.mark.parametrize(("unit", "per_kv"), [("kV", 1), ("V", 1000)])
def test_a_voltage_can_be_turned_into_kv(unit, per_kv):
    found = read({f"A.vm ({unit})": 133 * SWING * per_kv, "A.va (rad)": ANGLE_RAD})
    assert_allclose(found.magnitude["A"] * found.kv_per_unit["A"], 133 * SWING, rtol=1e-6)
    assert_allclose(found.angle["A"], ANGLE_RAD, rtol=1e-6)


@pytest.mark.parametrize(
    ("unit", "per_hz"), [("Hz", 1), ("mHz", 1000), ("rad/s", 2 * np.pi), ("pu", 1 / 60)]
)
@pytest.mark.parametrize("nominal_hz", [60, 0], ids=["absolute", "deviation"])
def test_a_frequency_is_a_deviation_in_hz(unit, per_hz, nominal_hz):
    deviation_hz = 0.02 * np.cos(4.4 * T)
    found = read({f"A.f ({unit})": (nominal_hz + deviation_hz) * per_hz})
    assert_allclose(found.frequency["A"], deviation_hz, atol=1e-6)
