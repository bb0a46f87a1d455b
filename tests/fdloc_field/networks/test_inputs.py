"""Each file of tests/inputs/networks gives the value that tests/inputs/README.md states."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import fdloc
from fdloc.files import ROOT
from fdloc_field.networks.matlab import evaluate_case

FOLDER = ROOT / "tests" / "inputs" / "networks"
PLAIN = (FOLDER / "plain.raw").read_text()
TEXTS = sorted(path.name for path in FOLDER.iterdir() if path.suffix in (".raw", ".m"))


def load(name):
    return fdloc.load_grid(FOLDER / name, assumed_reactance_pu=0.2)


def susceptance(name):
    return load(name).admittance().toarray().imag


def load_mva(grid):
    return grid.nodes[["load_p_pu", "load_q_pu"]].sum().to_numpy() * grid.base_mva


@pytest.mark.parametrize(
    ("name", "diagonal"),
    [
        ("plain.raw", [-20, -32.5, -22.5, -10]),
        ("metered_end.raw", [-20, -32.5, -22.5, -10]),
        ("three_winding_stat3.raw", [-20, -42.5, -32.5, -10]),
        ("three_winding_zero_leg.raw", [-20, -42.5, -37.5, -15]),
        ("two_winding_correction.raw", [-22.5, -32.5, -25, -10]),
        ("v30_no_revision.raw", [-20, -32.5, -21.7, -10]),
        ("v34_substation.raw", [-20, -32.5, -22.1, -10]),
    ],
)
def test_the_diagonal_of_b(name, diagonal):
    assert_allclose(susceptance(name).diagonal(), diagonal)


def test_the_other_values():
    assert_allclose(fdloc.divider(load("three_winding_zero_leg.raw")).matrix.sum(axis=1), 1)
    assert susceptance("two_winding_correction.raw")[0, 2] == pytest.approx(2.5)
    assert_allclose(load("v30_no_revision.raw").nodes.vm_pu, [1.03, 1.05, 0.97, 1.01])
    assert_allclose(load_mva(load("constant_current_load.raw")), [105, 55.125])
    assert load_mva(load("ward.json"))[0] == pytest.approx(25)
    feeder = load("ohms_and_kva.m")
    assert (feeder.branches.x_pu[0], load_mva(feeder)[0]) == pytest.approx((0.2, 0.45))
    machines = fdloc.load_grid(FOLDER / "plain.raw", FOLDER / "user_model.dyr").machines
    assert_allclose(machines[["xd_transient_pu", "h_s"]], [[0.15, 4]] * 2)


def test_a_tap_characteristic_sets_the_impedance():
    grid = load("tap_characteristic.json")
    percent = np.polyval(np.polyfit([-9, 0, 9], [15, 16.2, 18], 2), 2)
    size = np.hypot(grid.branches.r_pu[0], grid.branches.x_pu[0])
    assert size == pytest.approx(percent / 100 * grid.base_mva / 40, rel=1e-3)


def test_a_network_without_load_gets_an_answer():
    result = fdloc.locate(fdloc.read_recording(FOLDER / "no_load.csv"), load("no_load.m"))
    assert result.oscillations[0].sources[0].bus in ("1", "2")


def test_a_mat_file_keeps_names_and_dc_lines(write, tmp_path):
    text = (FOLDER / "no_load.m").read_text() + "mpc.bus_name = {\n'O''Hare; 1';\n'Süd %'\n};\n"
    text += "mpc.dcline = [1 2 1 10 9 0 0 1 1 0 99 0 0 0 0 0 0];\n"
    savemat(tmp_path / "a.mat", {"mpc": evaluate_case(text)})
    for grid in (load(write("a.m", text)), load(tmp_path / "a.mat")):
        assert list(grid.bus_table.name) == ["O'Hare; 1", "Süd %"] and grid.nodes.hvdc.all()


def test_matpowers_own_way_of_converting_units(write):
    text = (FOLDER / "ohms_and_kva.m").read_text().split("mpc.branch(:")[0]
    text += """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
        GS, BS] = idx_bus;
    Vbase = mpc.bus(1, BASE_KV) * 1e3;  %% in volts
    Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3; pf = 0.8;
    mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
    """
    grid = load(write("a.m", text))
    assert_allclose([grid.branches.x_pu[0], *load_mva(grid)], [0.2, 0.5, 0.3])
    with pytest.raises(fdloc.InputError, match="needs MATLAB"):
        load(write("b.m", text + "mpc = scale_load(2, mpc);"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("plain.raw", ", 33,", ", 30,"),
        ("plain.raw", ", 33,", ", 34,"),
        ("plain.raw", ", 33,", ", 36,"),
        ("v34_substation.raw", ", 34,", ", 33,"),
        ("v34_substation.raw", ", 34,", ", 35,"),
        ("v30_no_revision.raw", "100.0 /", "100.0, 33 /"),
    ],
)
def test_one_revision_is_never_read_as_another(write, name, old, new):
    with pytest.raises(fdloc.InputError, match="revision"):
        load(write("a.raw", (FOLDER / name).read_text().replace(old, new)))


@pytest.mark.parametrize(
    "lines",
    [
        ("1,1,1,0.001,-0.002", "0.01,0.2,100", "1.05,0", "0.98,0"),
        ("2,2,1,0.001,-0.002", "0.005,0.1,50", "241.5,0", "225.4,0"),
        ("3,3,2,1e5,0.004472136", "250000,0.100124922,50", "1.05,230", "1.127,200"),
    ],
)
def test_the_codes_of_a_transformer_describe_one_thing(write, lines):
    record = "1,3,0,'1',{},2,'T',1\n{}\n{},30\n{}\n0 / END OF TRANS".format(*lines)
    added = load(write("a.raw", PLAIN.replace("0 / END OF TRANS", record))).admittance()
    added = (added - load("plain.raw").admittance()).toarray()[np.ix_([0, 2], [0, 2])]
    t = np.array([1.05 * np.exp(1j * np.pi / 6), -0.98])
    expected = 1 / (0.01 + 0.2j) / np.outer(t.conj(), t) + [[0.001 - 0.002j, 0], [0, 0]]
    assert_allclose(added, expected, atol=1e-6)


def test_an_unbalanced_power_flow_names_its_buses(andes, write):
    with open(andes.get_case("npcc/npcc.raw")) as file:
        text = file.read()
    assert "balance" not in " ".join(load(write("a.raw", text)).notes)
    lines = text.split("\n")
    at = next(i for i, line in enumerate(lines) if "Begin Branch" in line.title()) + 3
    ends = {end.strip() for end in lines.pop(at).split(",")[:2]}
    notes = " ".join(load(write("b.raw", "\n".join(lines))).notes)
    assert set(re.search(r"large at bus ([\d, ]+)", notes)[1].split(", ")) == ends


@given(st.sampled_from([name for name in TEXTS if name.endswith(".raw")]), st.randoms())
def test_a_reformatted_raw_file_is_the_same_network(tmp_path_factory, name, random):
    lines = (FOLDER / name).read_text().splitlines()
    separator, bare = random.choice([",", " , ", "  ", "\t"]), random.random() < 0.5
    for at in range(3, len(lines)):
        line = lines[at].split("/")[0] if bare else lines[at]
        line = line if "/" in line else line.replace(",", separator)
        lines[at] = random.choice(["", "  ", "@! a comment\n"]) + random.choice(
            [line, line.lower()]
        )
    path = tmp_path_factory.mktemp("raw") / name
    path.write_bytes(
        random.choice(["\n", "\r\n"]).join(lines).encode(random.choice(["utf-8-sig", "utf-16"]))
    )
    assert_allclose(susceptance(path), susceptance(name))
    assert_allclose(load_mva(load(path)), load_mva(load(name)))


@settings(max_examples=400)
@given(st.sampled_from([*TEXTS, "user_model.dyr"]), st.randoms())
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage, name, random):
    path = tmp_path_factory.mktemp("damaged") / name
    path.write_bytes(damage((FOLDER / name).read_bytes(), random))
    try:
        grid = fdloc.load_grid(FOLDER / "plain.raw", path) if name.endswith("dyr") else load(path)
    except fdloc.InputError:
        return
    assert np.isfinite(grid.admittance().data).all()
