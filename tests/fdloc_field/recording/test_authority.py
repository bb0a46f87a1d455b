"""The map is final, then come declarations, structure, and names that agree with the physics."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.cli import main

T = np.arange(900) / 30
OMEGA = 2 * np.pi * 0.7
HZ = 0.01 * np.sin(OMEGA * T)
RADIANS = 0.3 - 2 * np.pi * 0.01 / OMEGA * np.cos(OMEGA * T)
KV = 132 + 0.1 * np.cos(OMEGA * T)
ROCOF = 0.01 * OMEGA * np.cos(OMEGA * T)


def table(columns):
    return pd.DataFrame({"time": T} | columns)


@pytest.mark.parametrize(
    "name", ["Oak dfdt", "Oak V0 Mag", "Gen 1 Speed", "Oak Status", "Oak (kV)", "Oak.ia", "MW"]
)
def test_a_map_overrules_any_name(write, name):
    channels = write("map.csv", f"channel,bus,quantity\n{name},5,f\n")
    recording = fdloc.read_recording(table({"4.f": 60 + HZ, name: 60 + 2 * HZ}), channels)
    assert_allclose(recording.frequency[["4", "5"]].T, [HZ, 2 * HZ], atol=1e-9)


def test_a_map_overrules_the_values_with_a_warning(write):
    columns = table({"4.f": 60 + HZ, "5.f": ROCOF})
    assert list(fdloc.read_recording(columns).frequency) == ["4"]
    recording = fdloc.read_recording(columns, write("map.csv", "channel,bus\n5.f,5\n"))
    assert_allclose(recording.frequency["5"], ROCOF)
    assert any("as the channel map says, although" in note for note in recording.repairs)


def test_a_declared_type_overrules_the_name(write):
    rows = table({"a": 60 + HZ, "b": KV}).to_csv(index=False, header=False)
    header = "Time,Oak.Voltage,Oak.Frequency\nT,F,VPM\ns,Hz,kV\n"
    recording = fdloc.read_recording(write("typed.csv", header + rows))
    assert_allclose(recording.frequency["Oak"], HZ, atol=1e-9)
    assert_allclose(recording.magnitude["Oak"], KV)


@pytest.mark.parametrize("factor", [1, 180 / np.pi])
def test_the_frequency_tells_an_angles_unit(factor):
    recording = fdloc.read_recording(table({"4.f": 60 + HZ, "4.va": RADIANS * factor}))
    assert_allclose(recording.angle["4"], RADIANS)
    assert not any("assumed" in note for note in recording.repairs)


@pytest.mark.parametrize(("lag", "is_one"), [(2 * np.pi / 3, True), (0.05, False)])
def test_three_phasors_are_phases_only_a_third_of_a_turn_apart(lag, is_one):
    columns = {}
    for n, word in enumerate(["Red", "White", "Blue"]):
        columns[f"Oak {word} Voltage Magnitude"] = KV
        columns[f"Oak {word} Voltage Angle"] = np.degrees(RADIANS - n * lag)
    assert fdloc.read_recording(table(columns)).angle.shape[1] == (1 if is_one else 3)


@pytest.mark.parametrize("magnitude", ["Oak V1 Mag", "Oak VA Mag"])
def test_only_one_part_of_a_phasor_may_name_its_phase(magnitude):
    recording = fdloc.read_recording(table({magnitude: KV, "Oak V Angle (rad)": RADIANS}))
    assert_allclose(recording.magnitude["Oak"], KV)
    assert_allclose(recording.angle["Oak"], RADIANS)


def test_a_residual_voltage_is_not_the_bus_voltage():
    noise = np.random.default_rng(0).normal(size=(2, len(T)))
    columns = {"Oak:Open:V Mag": 1 + 0.2 * noise[0], "Oak:Open:V Angle": 60 * noise[1]}
    columns |= {"Oak:Bus:V Mag": KV, "Oak:Bus:V Angle": np.degrees(RADIANS), "Oak:Freq": 60 + HZ}
    recording = fdloc.read_recording(table(columns))
    assert list(recording.frequency) == ["Oak"]
    assert_allclose(recording.angle["Oak"], RADIANS)


def test_a_stations_row_does_not_make_its_analog_a_frequency(write):
    columns = table({"[1] Oak:ABBF": 60 + HZ, "[2] Oak:ABBA1": 0.3 + HZ})
    recording = fdloc.read_recording(columns, write("map.csv", "channel,bus\nOak,4\n"))
    assert_allclose(recording.frequency["4"], HZ, atol=1e-9)


def test_a_current_that_is_exported_twice_counts_once():
    columns = table({"4.f": 60 + HZ, "4.L1.im": 400 + ROCOF, "4.L1.ia": np.degrees(RADIANS)})
    recording = fdloc.read_recording(columns.iloc[:, [0, 1, 2, 3, 2, 3]])
    assert recording.current.shape[1] == 1 and not recording.unmatched


def test_phases_that_a_map_omits_make_no_second_bus(write):
    columns = {f"7:V{p}:Angle": np.degrees(RADIANS) - 120 * n for n, p in enumerate("ABC")}
    recording = fdloc.read_recording(table(columns), write("m.csv", "channel,bus\n7:VA:Angle,40\n"))
    assert list(recording.angle) == ["40"]


def mostly_unclear(write):
    quiet = 60 + np.random.default_rng(0).normal(0, 1e-3, len(T))
    columns = table({"4.f": quiet} | {f"x{k}": k * np.degrees(RADIANS) for k in (1, 2, 3)})
    return write("event.csv", columns.to_csv(index=False))


def test_a_quiet_remainder_is_no_answer(write):
    with pytest.raises(fdloc.InputError, match="3 of the 4 channels .* What is measured in x1"):
        fdloc.locate(fdloc.read_recording(mostly_unclear(write)))


def test_channels_that_the_map_leaves_out_do_not_count_as_lost(write):
    recording = fdloc.read_recording(mostly_unclear(write), write("m.csv", "channel,bus\n4.f,4\n"))
    assert not fdloc.locate(recording).oscillations


def test_the_command_asks_once_and_writes_the_map_for_the_answer(write, monkeypatch, capsys):
    path = mostly_unclear(write)
    monkeypatch.chdir(path.parent)
    assert main(["locate", path.name]) == 2
    message, starter = capsys.readouterr().err, path.with_name("event.channels.csv")
    assert message.count("?") == 1 and starter.name in message
    assert main(["locate", path.name, "--channels", starter.name]) == 2, "it is not yet answered"
    answer = starter.read_text()
    for k in (1, 2, 3):
        answer = answer.replace(f"\nx{k},x{k},,", f"\nx{k},{k},va,deg")
    starter.write_text(answer)
    assert main(["locate", path.name]) == 2 and starter.read_text() == answer
    assert main(["locate", path.name, "--channels", starter.name]) == 0
    assert "0.700 Hz" in capsys.readouterr().out


def test_a_negative_sequence_is_left_out_unless_the_map_states_its_quantity(write):
    columns = table({"Oak.f": 60 + HZ, "Oak Negative Sequence Voltage Magnitude": KV})
    assert fdloc.read_recording(columns).magnitude.empty
    rows = "channel,bus,quantity\nOak.f,Oak,f\nOak Negative Sequence Voltage Magnitude,Oak,vm\n"
    assert_allclose(fdloc.read_recording(columns, write("map.csv", rows)).magnitude["Oak"], KV)


@pytest.mark.parametrize(("apart_deg", "kv_factor"), [(120, 0.9), (65, 1), (30, 1)])
def test_only_phasors_a_third_of_a_turn_apart_form_a_positive_sequence(apart_deg, kv_factor):
    """The phases have 1, 0.9 and 0.8 of the voltage. Their positive sequence has the mean of
    those, and where they form none, phase A is used."""
    columns = {"Oak Frequency": 60 + HZ}
    for at, phase in enumerate("ABC"):
        columns[f"Oak Phase {phase} Voltage Magnitude"] = KV * (1 - at / 10)
        columns[f"Oak Phase {phase} Voltage Angle"] = np.degrees(RADIANS) - at * apart_deg
    assert_allclose(fdloc.read_recording(table(columns)).magnitude["Oak"], kv_factor * KV)
