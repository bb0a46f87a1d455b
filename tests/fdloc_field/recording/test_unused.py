"""No numeric column is dropped as routine, and a column is what its values show."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT

FOLDER = ROOT / "tests" / "inputs" / "recordings" / "kinds"
T = np.arange(1800) / 30
OMEGA = 2 * np.pi * 0.7
NOISE = np.random.default_rng(0).normal(size=(4, len(T)))
HZ = 0.02 + 0.01 * np.sin(OMEGA * T)
DEGREES = 360 * (0.02 * T - 0.01 / OMEGA * np.cos(OMEGA * T))
WRAPPED = (DEGREES + 180) % 360 - 180


def read(columns):
    return fdloc.read_recording(pd.DataFrame({"time": T} | columns))


def test_a_lines_power_under_its_own_name_shows_the_oscillation():
    (found,) = fdloc.locate(fdloc.read_recording(FOLDER / "line_power.csv")).main
    assert found.frequency_hz == pytest.approx(0.9, abs=0.005)
    assert found.p_mw == pytest.approx(40, rel=0.03) and found.measured_at["p_mw"] == "Tie1"
    assert found.pmus == 2 and "Tie1" not in [source.bus for source in found.sources]


@pytest.mark.parametrize(("name", "size"), [("A.L2.P", "p_mw"), ("A.L2.Q", "q_mvar")])
def test_a_power_is_used_alone_and_beside_another_lines_current(name, size):
    columns = {"A.f": 60 + HZ / 10 + 1e-4 * NOISE[0], "A.vm": 130 + 0.01 * NOISE[1]}
    columns |= {"A.va": DEGREES / 10, "A.L1.im": 400 + NOISE[2], "A.L1.ia": DEGREES / 10 - 9}
    recording = read(columns | {name: 300 + 20 * np.sin(OMEGA * T) + 0.1 * NOISE[3]})
    assert getattr(fdloc.locate(recording).main[0], size) == pytest.approx(40, rel=0.03)


def test_all_that_is_not_used_is_named_in_the_answer():
    noise = dict(zip("abcd", NOISE, strict=True))
    columns = {"A.f": 60 + 1e-4 * noise["a"], "B.f": 60 + 1e-4 * noise["b"]}
    columns |= {"A Temperature": 20 + noise["c"], "A dfdt": noise["d"], "Remark": "12.8 kV"}
    columns |= {"Tie.im": 400 + noise["a"], "Tie.ia": DEGREES}
    recording = read(columns)
    result, lost = fdloc.locate(recording), list(columns)[2:]
    assert list(result.to_dict()["unused"]) == lost
    assert all(name in str(result) for name in lost)
    judged = " ".join(set(recording.repairs) - recording.routine_repairs)
    assert all(name in judged for name in lost)


@pytest.mark.parametrize("form", ["{}-", "({})", "-{}"])
def test_negative_numbers_as_accounts_write_them(write, form):
    cells = [form.format(f"{-x:.4f}") if x < 0 else f"{x:.4f}" for x in WRAPPED]
    text = pd.DataFrame({"time": T, "A.va": cells}).to_csv(index=False)
    angle = fdloc.read_recording(write("a.csv", text)).angle["A"]
    assert_allclose(np.degrees(angle), DEGREES, atol=1e-4)


def test_a_column_of_trailing_minus_signs():
    angle = fdloc.read_recording(FOLDER / "trailing_minus.csv").angle
    assert_allclose(np.degrees(angle.iloc[0]), [-12.1938, -12.8434, -14.3883])


def test_a_first_column_of_text_holds_no_values():
    table = pd.DataFrame({"Site": "north", "A.f": 60 + HZ})
    assert list(fdloc.read_recording(table, rate_hz=30).frequency) == ["A"]


def test_an_angle_called_a():
    recording = fdloc.read_recording(FOLDER / "angle_called_a.csv")
    assert_allclose(np.degrees(recording.angle.iloc[0]), [170.015, 144.989])
    assert list(recording.angle) == list(recording.magnitude) == ["Alder", "Birch"]


@pytest.mark.parametrize("name", ["Oak.A", "Oak Phase", "phi_Oak", "Oak Delta", "Oak.P", "x7"])
@pytest.mark.parametrize("factor", [1, np.pi / 180])
def test_the_integral_of_a_frequency_is_its_angle_whatever_its_name(name, factor):
    columns = {"Elm.F": 60 + 0.02 - 0.01 * np.sin(OMEGA * T), "Oak.F": 60 + HZ + 1e-4 * NOISE[0]}
    recording = read(columns | {name: WRAPPED * factor})
    assert list(recording.angle) == ["Oak"] and not recording.unused
    assert_allclose(np.degrees(recording.angle["Oak"]), DEGREES, atol=1e-9)


@pytest.mark.parametrize(
    "others",
    [
        {"Oak.A": WRAPPED, "Oak.B": WRAPPED - 20},  # one of the two is a current's
        {"Oak.A": 3 * DEGREES},
        {"Oak Output (MW)": DEGREES},
        {"Oak.ia": WRAPPED},
    ],
)
def test_what_is_no_voltage_angle(others):
    assert read({"Oak.F": 60 + HZ, "Elm.F": 60 - HZ} | others).angle.empty


@pytest.mark.parametrize("name", ["A.f", "A"])
@pytest.mark.parametrize("bad", [40 + NOISE[0], np.full(len(T), -9999.0), 1e6 * NOISE[0]])
@pytest.mark.parametrize("share", [0.35, 0.85])
def test_a_stretch_of_bad_values_does_not_condemn_a_frequency(name, bad, share):
    is_bad = (1 - share) * 60 < T
    frequency = read({name: np.where(is_bad, bad, 50 + HZ)}).frequency["A"]
    assert_allclose(frequency[~is_bad], HZ[~is_bad], atol=1e-9)
    assert frequency[is_bad].isna().all()


@pytest.mark.parametrize(
    ("name", "table", "good"),
    [("B.f", "frequency", HZ), ("B.vm", "magnitude", 130 + HZ), ("B.va", "angle", HZ)],
)
def test_a_stretch_of_one_code_does_not_condemn_any_channel(name, table, good):
    recording = read({"A.f": 60 + HZ, name: np.where(T > 20, -9999, good)})
    found = getattr(recording, table)["B"]
    assert found[T <= 20].notna().all() and found[T > 20].isna().all()


def test_a_frequency_that_collapses_slowly_keeps_its_good_start():
    falling = np.interp(T, [8, 15, 60], [50, 40, 40]) + 0.01 * NOISE[0]
    assert_allclose(
        read({"A.f": np.where(T < 8, 50 + HZ, falling)}).frequency["A"][T < 8], HZ[T < 8]
    )


def test_an_angle_that_drifts_through_50_degrees_is_no_frequency():
    assert list(read({"A.f": 50 + HZ, "x": 35 + T / 2 + HZ}).frequency) == ["A"]


def test_iberias_hour_of_the_blackout(shared, write):
    header, *rows = (shared / "field" / "iberia_toledo_2s.csv").read_text().splitlines(True)
    hour = write("hour.csv", header + "".join(row for row in rows if " 12:" in row))
    found = [one.frequency_hz for one in fdloc.locate(fdloc.read_recording(hour)).main]
    assert_allclose(sorted(found), [0.131, 0.218], atol=0.004)
