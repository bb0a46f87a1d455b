"""Governors and stabilisers from a DYR file, against their full transfer functions."""

import numpy as np
import pytest

import fdloc
from fdloc.files import ROOT
from fdloc.grid.machine_files import GOVERNOR, STABILISER

FILES = ROOT / "tests" / "inputs" / "networks" / "three_buses"
S = 2j * np.pi * np.array([0.3, 0.7, 1.5])


@pytest.fixture
def first_machine(write):
    def first_machine(model, constants):
        machines = (FILES / "base.dyr").read_text()
        bus, _, unit = machines.split()[:3]
        dyr = write("case.dyr", f"{machines}\n{bus} '{model}' {unit} {constants} /\n")
        return fdloc.load_grid(FILES / "base.raw", dyr).machines.iloc[0]

    return first_machine


@pytest.mark.parametrize(
    ("model", "constants", "expected", "tolerance"),
    [
        (
            "TGOV1",
            "0.05 0.5 1 0 2 7 0.3",
            20 * (1 + 2 * S) / (1 + 0.5 * S) / (1 + 7 * S) + 0.3,
            1e-9,
        ),
        ("GAST", "0.04 0.4 0.1 3 1 2 1 0 0", 25 / (1 + 0.4 * S) / (1 + 0.1 * S), 1e-9),
        (
            "IEEEG1",
            "0 0 20 0 0 0.01 1 -1 1 0 0.3 0.3 0 8 0.7 0 0 0 0 0 0 0",
            20 / (1 + 0.01 * S) / (1 + 0.3 * S) * (0.3 + 0.7 / (1 + 8 * S)),
            0.1,
        ),
        (
            "IEESGO",
            "0 0 0.01 0.3 8 0 20 0.7 0 1 0",
            20 / (1 + 0.01 * S) / (1 + 0.3 * S) * (0.3 + 0.7 / (1 + 8 * S)),
            0.1,
        ),
        (
            "HYGOV",
            "0.05 0.4 8 0.01 0.5 0.2 1 0 1.2 1.1 0 0.08",
            (1 + 8 * S)
            / (0.05 + 0.4 * 8 * S * (1 + 0.01 * S) + 0.05 * 8 * S)
            * (1.1 * (1 - 1.2 * S) / (1 + 0.6 * S) / (1 + 0.5 * S)),
            0.15,
        ),
    ],
)
def test_a_governor_keeps_its_response(first_machine, model, constants, expected, tolerance):
    gain, lead, lag1, lag2, damping = first_machine(model, constants)[GOVERNOR]
    found = gain * (1 + S * lead) / (1 + S * lag1) / (1 + S * lag2) + damping
    assert abs(found / expected - 1).max() < tolerance


@pytest.mark.parametrize(
    ("model", "constants", "lead_lags"),
    [
        (
            "STAB1",
            "12 2 5 0.04 3 0.1 0.1",
            (1 + 0.2 * S) / (1 + 0.04 * S) * (1 + 0.3 * S) / (1 + 0.1 * S),
        ),
        (
            "IEEEST",
            "1 0 1.013 0.013 0 0 1.013 0.113 3 0.02 0 0 4 2 6 0.1 -0.1 0 0",
            (1 + 1.013 * S + 0.113 * S**2)
            / (1 + 1.013 * S + 0.013 * S**2)
            * (1 + 3 * S)
            / (1 + 0.02 * S),
        ),
    ],
)
def test_a_stabiliser_keeps_its_response(first_machine, model, constants, lead_lags):
    gain, washout, lead1, lag1, lead2, lag2 = first_machine(model, constants)[STABILISER]
    found = gain * (1 + S * lead1) / (1 + S * lag1) * (1 + S * lead2) / (1 + S * lag2)
    assert washout == 2 and abs(found / (12 * lead_lags) - 1).max() < 0.05


@pytest.mark.parametrize(
    ("model", "constants"),
    [
        ("TGOV1", "0 0.5 1 0 2 7 0"),
        ("TGOV1", "0.05 0.5"),
        ("IEEEST", "3 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 -1 0 0"),
        ("IEEEST", "1 0 1 0 0 0 0 0 1 1 1 1 1 0 1 1 -1 0 0"),
    ],
)
def test_an_unusable_record_leaves_the_machine_without_that_control(
    first_machine, model, constants
):
    machine = first_machine(model, constants)
    assert machine.reindex([*GOVERNOR, *STABILISER]).isna().all() and machine["h_s"] > 0
