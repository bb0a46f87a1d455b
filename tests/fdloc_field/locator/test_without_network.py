"""Answers from measured flows: a chain worked by hand, tests/inputs/events, and real events."""

import re

import numpy as np
import pandas as pd
import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_bank.scoring import contest

EVENTS = ROOT / "tests" / "inputs" / "events"
T = np.arange(1800) / 30


def locate(path, channels=None):
    return fdloc.locate(fdloc.read_recording(path, channels))


def chain(lines, reversed_line=None):
    """Buses 1 to 4 in a row, 50 ohms apart at 133 kV to earth. Each leads the next, both in its
    steady angle and in its 0.7 Hz swing, so power and energy flow from 1 to 4."""
    rng, columns = np.random.default_rng(0), {"time_s": T}
    angle = {
        bus: -0.1 * bus + 0.01 * np.sin(2 * np.pi * 0.7 * T - 0.4 * bus) for bus in range(1, 5)
    }
    volts = {bus: 133e3 * np.exp(1j * x) for bus, x in angle.items()}

    def add(name, letter, phasor):
        phasor = phasor * (1 + rng.normal(0, 1e-5, (len(T), 2)) @ [1, 1j])
        columns[f"{name}.{letter}m"], columns[f"{name}.{letter}a"] = (
            abs(phasor),
            np.angle(phasor, deg=True),
        )

    for bus in {near for near, _ in lines}:
        add(bus, "v", volts[bus])
    for near, far in lines:
        sign = -1 if (near, far) == reversed_line else 1
        add(f"{near}-{far}", "i", sign * (volts[near] - volts[far]) / 50j)
    return pd.DataFrame(columns)


@pytest.mark.parametrize("reversed_line", [None, (3, 2)])
def test_energy_is_followed_upstream_to_the_last_measured_line(reversed_line):
    result = locate(chain([(2, 1), (2, 3), (3, 2), (3, 4)], reversed_line))
    (found,) = result.oscillations
    assert result.method == "energy_flow"
    assert (found.sources[0].bus, found.sources[0].beyond) == ("2", "2-1")
    by_hand = 2 * 3 * 133**2 / 50 * np.cos(0.1) * 0.02 * np.sin(0.2)  # MW from peak to peak
    assert found.p_mw == pytest.approx(by_hand, rel=0.02)
    assert [np.sign(flow.energy) for flow in sorted(found.flows, key=lambda f: f.line)] == [
        -1,
        1,
        -1,
        1,
    ]
    assert any("Reversed" in note for note in result.assumptions) == bool(reversed_line)


def test_a_channel_map_sets_the_polarity(write):
    table = chain([(2, 1)], reversed_line=(2, 1))
    assert "polarity" in " ".join(locate(table).oscillations[0].doubts)
    stated = write("map.csv", "channel,bus,polarity\n2-1.im,2,in\n2-1.ia,2,in\n")
    (found,) = locate(table, stated).oscillations
    assert found.sources[0].beyond == "2-1" and "polarity" not in " ".join(found.doubts)


def test_a_wandering_limit_cycle_is_one_oscillation():
    (found,) = locate(EVENTS / "wander.csv").oscillations
    assert found.frequency_hz == pytest.approx(0.113, abs=0.003)
    assert (found.start_s, found.end_s) == pytest.approx((500, 1500), abs=40)


def test_a_line_does_not_leak_into_its_neighbour():
    found = {
        round(o.frequency_hz, 2): o.sources[0].bus for o in locate(EVENTS / "leak.csv").oscillations
    }
    assert found == {2.5: "1", 2.35: "2"}


def test_a_tie_is_called_a_tie_and_the_current_breaks_it():
    recording = fdloc.read_recording(EVENTS / "tie.csv")
    by_frequency = fdloc.locate(recording, method="proposition1").oscillations[0]
    assert by_frequency.tie and len(by_frequency.sources[0].group) == 4
    assert fdloc.locate(recording).oscillations[0].sources[0].bus == "A"


def test_a_glitch_has_no_source():
    (found,) = locate(EVENTS / "glitch.csv").oscillations
    assert found.glitch and not found.sources


@pytest.fixture(scope="module")
def field(shared):
    if not (shared / "field").is_dir():
        pytest.skip("the field events are not in ../shared/field")
    return shared / "field"


def test_iso_new_england_runs_to_a_report(field, tmp_path, capsys):
    assert main(["locate", str(field / "ISO-NE_case3.csv"), "--report", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert (
        re.match(r"1\.13\d Hz: source beyond line Ln:2 of bus Sub:2", printed.out)
        and not printed.err
    )
    assert "Warning" not in (tmp_path / "report.html").read_text()


def test_the_solar_event_is_reactive_and_largest_at_plant_a(field):
    (found,) = locate(field / "solar.csv").main
    assert found.frequency_hz == pytest.approx(0.115, abs=0.004)
    assert (found.start_s, found.end_s) == pytest.approx((5020, 6320), abs=60)
    assert found.reactive and not found.confident
    assert max(found.flows, key=lambda flow: flow.q_mvar).bus == "A"


def test_the_glitch_in_real_angles_gets_no_source(field):
    found = locate(field / "trip_angles.csv").oscillations
    assert [o.glitch for o in found if abs(o.frequency_hz - 1) < 0.01] == [True]


def test_the_contest_with_less_to_go_on(contest_folder):
    cases = contest.with_less(contest_folder).set_index("condition")
    assert (
        cases.loc["no network", "right"].all()
        and cases.loc["voltages, no DYR file", "right"].sum() >= 5
    )
    asked = cases.loc[["no network", "voltages, no DYR file"]]
    assert (asked["confident"] == asked["confident_right"]).all()
