"""Unusual and damaged network files, each against the regular file that it was made from."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT

FIVE = ROOT / "tests" / "inputs" / "networks" / "five_buses"
THREE = FIVE.with_name("three_buses")
BASE = (FIVE / "base.raw").read_text()


def load(path, machines=FIVE / "base.dyr"):
    return fdloc.load_grid(path, machines)


def notes(grid):
    return " ".join(grid.notes)


@pytest.mark.parametrize(
    ("name", "note", "bus_13"),
    [
        ("n1_missing_table.raw", "table 2 is not in the file", "ROWAN"),
        ("n2_apostrophe.raw", "", "D'ARCY RD"),
        ("n2b_bare_apostrophe.raw", "", "O'HARA 1"),
        ("n3_dc_outside.raw", "left out: 9901, 9902", "ROWAN"),
        ("n6_old_revision.raw", "that of 23", "ROWAN"),
    ],
)
def test_the_same_network_in_another_spelling(name, note, bus_13):
    grid, base = load(FIVE / name), load(FIVE / "base.raw")
    assert_allclose(grid.admittance().toarray(), base.admittance().toarray())
    assert grid.nodes.equals(base.nodes) and grid.bus_table.name["13"] == bus_13
    assert note in notes(grid) and "balance" not in notes(grid)


def in_revision_26(text):
    old = text.split("\n")
    buses = [line.split(",") for line in old[3:8]]
    lines = [",".join(b[i] for i in (0, 9, 10, 1, 4, 5, 6, 11, 7, 8, 11)) for b in buses]
    lines += ["0", *(f"{b[0]},'1',1,1,1,{b[2]},{b[3]}" for b in buses)]
    return "\n".join(old[:3] + lines + old[8:])


@pytest.mark.parametrize("revision", [23, 24, 25, 26])
def test_the_switched_shunt_of_an_old_revision_is_its_sixth_field(write, revision):
    text = (FIVE / "n10_old_switched_shunt.raw").read_text()
    text = in_revision_26(text) if revision > 23 else text
    grid = load(write("a.raw", text.replace("0  100.0", f"0, 100.0, {revision}")))
    assert grid.nodes.shunt_b_pu.tolist() == [0, 0, 1.5, 0, 0]


def test_revision_26_has_its_transformers_among_the_branches(write):
    grid = load(write("a.raw", in_revision_26((FIVE / "n6_old_revision.raw").read_text())))
    assert_allclose(grid.admittance().toarray(), load(FIVE / "base.raw").admittance().toarray())
    assert "that of 26" in notes(grid) and "balance" not in notes(grid)


def test_a_unit_on_a_load_bus_runs_only_if_the_stored_flow_needs_it(write):
    idle = load(FIVE / "n4_unit_on_load_bus.raw")
    assert list(idle.machines.bus) == ["11", "14"] and "load buses" in notes(idle)
    needed = load(write("a.raw", BASE.replace("'SORREL',230.0,2", "'SORREL',230.0,1")))
    assert list(needed.machines.bus) == ["11", "14", "15"]
    assert "balance" not in notes(idle) + notes(needed)


def test_a_file_with_a_unit_on_a_load_bus_and_no_branches_is_refused(write):
    text = (FIVE / "n4_unit_on_load_bus.raw").read_text()
    text = re.sub(r"(?s)(BEGIN (?:BRANCH|TRANSFORMER) DATA\n).*?(0 / END)", r"\1\2", text)
    with pytest.raises(fdloc.InputError, match="has no branch in service"):
        load(write("a.raw", text))


def test_tied_buses_are_balanced_together(write):
    text = (FIVE / "n7_bus_tie.raw").read_text()
    assert "balance" not in notes(load(FIVE / "n7_bus_tie.raw"))
    heavier = load(write("a.raw", text.replace("520,90", "620,90")))
    assert re.search(r"reaches 100\.\d MVA, and is large at bus 13, 19\.", notes(heavier))


def test_a_star_leg_without_reactance_follows_the_star_point():
    divider = fdloc.divider(load(FIVE / "n9_star_leg.raw"))
    row = dict(zip(divider.buses, divider.matrix, strict=True))
    # The other legs have 0.3 and 0.5 pu, and nothing else hangs on the star point.
    assert_allclose(row["18"], (0.5 * row["13"] + 0.3 * row["14"]) / 0.8, rtol=1e-3)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ((FIVE / "n8_case.rawx").read_text(), "RAWX"),
        (BASE.replace(", 33,", ", 36,"), "revision 36"),
        (BASE.replace(", 33,", ", 28,"), "revision 28"),
        ('<?xml version="1.0"?>\n<rdf:RDF>\n</rdf:RDF>\n', "CGMES"),
        ("##C 2007.05.01\n##N\n", "UCTE"),
        ("01/01/99 TEST 100.0\nBUS DATA FOLLOWS  2 ITEMS\n", "Common Data Format"),
        ((FIVE / "base.dyr").read_text(), "DYR file"),
        ("a shopping list\n", "no format that fdloc knows"),
    ],
    ids=range(8),
)
def test_another_format_is_called_by_its_name(write, content, name):
    with pytest.raises(fdloc.InputError, match=name):
        load(write("network.txt", content))


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", 12),
        ("12,14,'1'", "12,41,'1'", 20),
        ("0.005,0.046", "0.005,0.O46", 19),
        ("14,'TANSY'", "13,'TANSY'", 7),
    ],
)
def test_a_damaged_line_is_named(write, old, new, line):
    with pytest.raises(fdloc.InputError, match=f"line {line} "):
        load(write("a.raw", BASE.replace(old, new)))


def test_wherever_a_file_is_cut_the_line_is_named_or_nothing_is_lost(write):
    lines = (THREE / "base.raw").read_text().splitlines()
    whole = load(THREE / "base.raw", THREE / "base.dyr").admittance().toarray()
    for count in range(4, len(lines)):
        try:
            grid = load(write("a.raw", "\n".join(lines[:count])), THREE / "base.dyr")
            said, is_whole = notes(grid), np.allclose(grid.admittance().toarray(), whole)
        except fdloc.InputError as error:
            said, is_whole = str(error), False
        assert is_whole or f"line {count}" in said


def test_pandapowers_first_json_format_is_read(write):
    tables = {
        "bus": {"vn_kv": [20.0, 20.0], "in_service": [True] * 2, "name": ["a", "b"]},
        "ext_grid": {"bus": [0], "vm_pu": [1.0], "va_degree": [0.0], "in_service": [True]},
        "line": {"from_bus": [0], "to_bus": [1], "length_km": [2.0], "in_service": [True]},
    }
    tables["bus"] |= {"type": ["b", "b"], "zone": [None, None]}
    tables["line"] |= {"r_ohm_per_km": [0.0], "x_ohm_per_km": [40.0], "c_nf_per_km": [0.0]}
    tables["line"] |= {"max_i_ka": [1.0], "df": [1.0], "parallel": [1], "type": ["ol"]}
    parts = [f'"{name}": {pd.DataFrame(table).to_json()}' for name, table in tables.items()]
    parts.append('"parameters": {"parameter": {"version": 1.4, "f_hz": 50.0, "sn_kva": 1000.0}}')
    grid = fdloc.load_grid(write("a.json", "{" + ",".join(parts) + "}"), assumed_reactance_pu=0.2)
    assert_allclose(grid.branches.x_pu, 80 / (20**2 / grid.base_mva))


@pytest.mark.parametrize("head", ["'GENQEC' 1 0", "'USRMDL' 1 'GENQECU' 1 1 1 16 6 1 0"])
def test_genqec_has_a_selector_before_its_constants(write, head):
    text = (FIVE / "n5_genqec.dyr").read_text().replace("'GENQEC' 1 0", head)
    machine = load(FIVE / "base.raw", write("a.dyr", text)).machines.iloc[2]
    assert_allclose(
        list(machine[["h_s", "xd_transient_pu", "xq_transient_pu"]]), [3.7, 0.31 / 1.2, 0.5 / 1.2]
    )


def test_an_unknown_machine_model_becomes_a_classical_machine(write):
    text = (FIVE / "n5_genqec.dyr").read_text().replace("GENQEC", "GENXYZ")
    grid = load(FIVE / "base.raw", write("a.dyr", text))
    assert_allclose(grid.machines.xd_transient_pu, [0.29 / 6, 0.29 / 2.5, 0.24 / 1.2])
    assert "GENXYZ on line 3" in notes(grid)


@pytest.mark.parametrize(("name", "line"), [("lost_slash.dyr", 1), ("bare_title.dyr", 2)])
def test_text_without_its_slash_costs_no_machine(name, line):
    grid = load(THREE / "base.raw", THREE / name)
    assert_allclose(grid.machines.xd_transient_pu, [0.3 / 2, 0.3 / 1.5])
    assert f"Line {line} of {name}" in notes(grid)


def test_a_machine_record_with_constants_lost_or_added_is_refused(write):
    with pytest.raises(fdloc.InputError, match="line 2 .* 12 constants of 14"):
        load(THREE / "base.raw", THREE / "short_genrou.dyr")
    longer = (THREE / "base.dyr").read_text().replace("6.5 0.04", "1 2 6.5 0.04")
    with pytest.raises(fdloc.InputError, match="line 1 .* out of order"):
        load(THREE / "base.raw", write("a.dyr", longer))


def test_the_locator_takes_an_infinite_bus_for_a_very_heavy_machine(write):
    text = (THREE / "infinite_bus.dyr").read_text()
    grid = load(THREE / "base.raw", THREE / "infinite_bus.dyr")
    heavy = load(THREE / "base.raw", write("a.dyr", text.replace("0.0 0.0", "99999 0.0")))
    assert grid.machines.h_s[0] == np.inf and "Infinite bus" in notes(grid)
    t = np.arange(1800) / 30
    swing = np.outer(np.sin(2 * np.pi * 0.8 * t), [0.014, 0.02, 0.02])
    noise = np.random.default_rng(0).normal(0, 1e-3, swing.shape)
    recording = fdloc.read_recording(pd.DataFrame(60 + swing + noise, t, ["1", "2", "3"]))
    rankings = [fdloc.locate(recording, g).oscillations[0].ranking for g in (grid, heavy)]
    assert_allclose(*[[c.score for c in ranking] for ranking in rankings], atol=0.02)
    assert rankings[0][0].bus == rankings[1][0].bus


def test_a_spreadsheets_error_in_a_machine_table_is_noted():
    grid = load(THREE / "base.raw", THREE / "mva_error_cell.csv")
    assert "Line 2 of mva_error_cell.csv has #REF!" in notes(grid)
