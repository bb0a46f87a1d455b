"""MW and Mvar channels in the place of currents."""

import numpy as np
import pandas as pd
import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT

T = np.arange(1800) / 30


def line(columns):
    """A PMU at each end of 50 ohms at 133 kV to earth. North leads in its 0.7 Hz swing."""
    rng, found = np.random.default_rng(0), {"time": T}
    angle = {"North": 0.01 * np.sin(4.4 * T), "South": 0.01 * np.sin(4.4 * T - 0.4) - 0.1}
    kv = {bus: (133 + 0.1 * np.cos(4.4 * T)) * np.exp(1j * x) for bus, x in angle.items()}
    for bus, far in (("North", "South"), ("South", "North")):
        voltage = kv[bus] * (1 + rng.normal(0, 1e-5, (len(T), 2)) @ [1, 1j])
        ka = (kv[bus] - kv[far]) / 50j * (1 + rng.normal(0, 1e-5, (len(T), 2)) @ [1, 1j])
        mva = 3 * voltage * ka.conj()
        values = {
            "f": 60 + np.gradient(np.angle(voltage), T) / (2 * np.pi),
            "vm": abs(voltage),
            "va": np.angle(voltage, deg=True),
            "im": abs(ka) * 1e3,
            "ia": np.angle(ka, deg=True),
            "p": mva.real,
            "q": mva.imag,
            "p_kw": mva.real * 1e3,
            "q_kvar": mva.imag * 1e3,
        }
        found |= {f"{bus}{ending}": values[code] for ending, code in columns.items()}
    return pd.DataFrame(found)


VOLTAGE = {".vm (kV)": "vm", ".va": "va"}
CURRENT = {".L1.im": "im", ".L1.ia": "ia"}
POWERS = [
    {".L1 MW": "p", ".L1 Mvar": "q"},
    {".L1.p": "p", ".L1.q": "q"},
    {".L1 Active Power (kW)": "p_kw", ".L1 Reactive Power (kvar)": "q_kvar"},
]


def oscillation(columns):
    (found,) = fdloc.locate(fdloc.read_recording(line(columns))).oscillations
    return found


@pytest.mark.parametrize("powers", POWERS)
def test_powers_give_the_energy_that_the_currents_give(powers):
    by_current, by_power = oscillation(VOLTAGE | CURRENT), oscillation(VOLTAGE | powers)
    assert by_power.sources[0].bus == by_current.sources[0].bus
    assert by_power.p_mw == pytest.approx(np.ptp(line({"": "p"})["North"]), rel=0.02)
    energies = [{f.bus: f.energy for f in found.flows} for found in (by_current, by_power)]
    assert energies[1] == pytest.approx(energies[0], rel=1e-3)


@pytest.mark.parametrize("powers", [POWERS[0], {".L1 MW": "p"}])
def test_a_frequency_and_a_power_are_enough(powers, write, tmp_path):
    flows = oscillation({".f": "f"} | powers).flows
    assert {flow.bus: np.sign(flow.energy) for flow in flows} == {"North": 1, "South": -1}
    path = write("event.csv", line({".f": "f"} | powers).to_csv(index=False))
    assert main(["locate", str(path), "--report", str(tmp_path / "report")]) == 0


def test_a_lone_mw_keeps_its_far_bus_but_stays_out_of_the_fit(case, write):
    table = pd.read_csv(ROOT / "data" / "example_event.csv")
    noise = np.random.default_rng(0).normal(0, 1e-4, (2, len(table)))
    table["2.vm"], table["tie MW"] = 1 + noise[0], 100 + noise[1]
    channels = write("map.csv", "channel,bus,to_bus\ntie MW,2,3\n")
    recording = fdloc.read_recording(table, channels)
    assert list(recording.power) == [("2", "3", "", "MW")]
    result = fdloc.locate(recording, case("case39"))
    assert any("left out of the fit" in note for note in result.assumptions)
    assert result.oscillations[0].sources[0].bus == "39"


def test_a_current_is_preferred():
    recording = fdloc.read_recording(line(VOLTAGE | CURRENT | POWERS[0]))
    assert recording.power.empty and recording.current.shape[1] == 2 and not recording.unmatched


def test_a_contest_case_is_located_alike_from_powers(shared, wecc240, write):
    phasors = fdloc.read_recording(shared / "osl2021" / "Case1")
    columns = {f"{bus}.vm": x for bus, x in phasors.magnitude.items()}
    columns |= {f"{bus}.va": np.degrees(x) for bus, x in phasors.angle.items()}
    rows = "channel,bus,quantity,to_bus,circuit,polarity\n"
    for n, ((bus, far, circuit, _), current) in enumerate(phasors.current.items()):
        voltage = phasors.magnitude[bus] * np.exp(1j * phasors.angle[bus])
        mva = (voltage * np.conj(current)).to_numpy() * wecc240.base_mva
        columns |= {f"line{n} MW": mva.real, f"line{n} Mvar": mva.imag}
        rows += (
            f"line{n} MW,{bus},p,{far},{circuit},out\nline{n} Mvar,{bus},q,{far},{circuit},out\n"
        )
    powers = fdloc.read_recording(pd.DataFrame(columns, phasors.angle.index), write("m.csv", rows))
    assert powers.power.shape == phasors.current.shape
    one, other = (fdloc.locate(r, wecc240).oscillations[0] for r in (phasors, powers))
    assert [source.bus for source in other.sources] == [source.bus for source in one.sources]
    assert other.p_mw == pytest.approx(one.p_mw, rel=0.02)
