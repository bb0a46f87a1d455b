"""The simulated systems and events."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT
from fdloc.grid.draft import finish
from fdloc_bank.simulation.andes_model import machine_table, network_draft
from fdloc_bank.simulation.events import FORCED, make_event
from fdloc_bank.simulation.system import CASES, load_system
from fdloc_bank.studies.example import example_recording, plain_csv


def test_bus_frequencies_agree_with_the_freqdiv_model_of_andes(andes):

    path = andes.get_case("ieee14/ieee14_freqdiv.xlsx")
    system = andes.load(path, no_output=True, default_config=True)
    system.PFlow.run()
    system.TDS.init()
    draft, machines = network_draft("ieee14", system), machine_table(system)
    # ANDES takes the mean subtransient reactance of a round-rotor machine.
    machines["xd_transient_pu"], machines["xq_transient_pu"] = (
        system.GENROU.xd2.v,
        system.GENROU.xq2.v,
    )
    divider = fdloc.divider(finish(draft, machines, draft.units))
    system.dae.x[system.GENROU.omega.a[1]] += 0.002
    system.TDS.config.tf, system.TDS.config.no_tqdm = 0.5, 1
    system.TDS.run()
    rotor, bus = system.GENROU.omega.v - 1, system.FreqDiv.f.v - 1
    assert np.ptp(bus) > 1e-5
    assert_allclose(divider.matrix @ rotor, bus, rtol=1e-4)


def test_the_linear_bank_agrees_with_nonlinear_simulation(system):
    inputs = make_event(system, "ambient", 500).inputs[:150]
    for kind in ("governor", "exciter"):
        inputs[:, system.inputs.index((kind, "32"))] = 0.005 * np.sin(np.arange(150) / 6)
    linear, full = np.diff([system.simulate(inputs), system.simulate_nonlinear(inputs)], axis=1)
    assert np.linalg.norm(linear - full) < 0.02 * np.linalg.norm(full)


def test_every_kind_of_event_can_be_scaled_to_a_strength(system):
    for kind in FORCED:
        assert make_event(system, kind, 500).scaled(7).strength() == pytest.approx(7)


@pytest.mark.parametrize("name", CASES)
def test_the_grids_of_the_bank_are_stable(andes, name):
    assert load_system(name).modes["damping"].min() > 0


def test_the_example_recording_can_be_made_again(andes, write):
    made = pd.read_csv(write("example.csv", plain_csv(example_recording())))
    committed = pd.read_csv(ROOT / "data" / "example_event.csv")
    assert list(made) == list(committed)
    # On another machine the last digit may be rounded the other way.
    assert_allclose(made.filter(like=".va"), committed.filter(like=".va"), rtol=0, atol=1.1e-4)
    assert_allclose(made.filter(like=".vm"), committed.filter(like=".vm"), rtol=0, atol=1.1e-6)
    assert made["time_s"].equals(committed["time_s"])
