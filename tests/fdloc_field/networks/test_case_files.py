"""MATPOWER, PSS/E RAW and DYR, and machine tables, against matrices built by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import fdloc

BUS = [
    [10, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
    [20, 1, 50, 0, 0, 20, 2, 1, -2, 20, 1, 1.1, 0.9],
]
GEN = [[10, 50, 0, 99, -99, 1, 200, 1, 99, 0]]
BRANCH = [[20, 10, 0.01, 0.1, 0.04, 0, 0, 0, 0.95, 10, 1, -360, 360]]  # the tap is at 20 kV


def raw(version):
    later = version >= 34
    rates = ",0" * (12 if later else 3)

    def line(ends, x, status=1):
        name = ",'line'" if later else ""
        return f"{ends},0.0,{x},0.02{name}{rates},0,0,0,0,{status},1,0,1,1"

    def winding(ratio, angle=0):
        return f"{ratio},0,{angle}{rates},0,0{',0' * (version == 35)},1.1,0.9,1.1,0.9,33,0,0,0,0"

    def unit(name, mva, status=1, wind=0):
        node, base_load = (",0", ",0") if version == 35 else ("", "")
        owners = "1,1,0,1,0,1,0,1"
        machine = f"1,'{name}',20,0,99,-99,1,0{node},{mva},0,0.25,0,0,1,{status}"
        return f"{machine},100,99,0{base_load},{owners},{wind},1"

    limits = ",1.1,0.9,1.1,0.9" if version > 32 else ""
    buses = [(1, "PLANT", 20, 3), (2, "HIGH", 230, 1), (3, "FAR", 230, 1), (4, "MID", 115, 1)]
    buses += [(5, "LOW", 13.8, 1), (6, "OFF", 230, 4)]
    sections = [[]] if later else []
    sections += [
        [f"{n},'{name}',{kv},{kind},1,1,1,1.0,{-n}{limits}" for n, name, kv, kind in buses],
        ["4,'1',1,1,1,60,10,0,0,0,0,1,1"],
        ["3,'1',1,0,30"],
        [unit("A", 200), unit("B", 100), unit("C", 100, status=0), unit("W", 50, wind=1)],
        [line("2,3,'1'", 0.1), line("2,3,'2'", -0.5), line("2,3,'3'", 0.1, status=0)],
        *([[]] if later else []),
        [
            *("1,2,0,'1',1,2,1,0,0,2,'T',1,1,1", "0,0.1,200", winding(1.05, 5), "1.0,0"),
            *("3,4,5,'1',1,1,1,0,0,2,'T3',1,1,1", "0,0.3,100,0,0.5,100,0,0.4,100,1,0"),
            *(winding(1), winding(0.98), winding(1)),
        ],
        ["1,0,0,5,'WEST'"],
    ]
    body = "".join("\n".join([*section, "0 /\n"]) for section in sections)
    return f"0,100,{version},0,0,50\ntitle\n\n{body}Q\n"


DYR = """// a comment
1 'GENROU' A 6 0.05 1 0.05 3.5 0 1.8 1.7
   0.3 0.5 0.2 0.1 0.03 0.4 / the first unit
1, 'GENSAL', 'B', 6, 0.05, 0.05, 4.5, 0, 1.1, 0.7, 0.25, 0.2, 0.1, 0.03, 0.4 /
1 'GENCLS' C 5 0 /
1 'SEXS' A 0.1 10 100 0.1 0 3 /
1 'REGCA1' W 1 0.02 /
"""


def by_hand(size, branches, shunts):
    y = np.zeros((size, size), complex)
    for a, b, z, charging, tap in branches:
        y[a, a] += (1 / z + 0.5j * charging) / abs(tap) ** 2
        y[b, b] += 1 / z + 0.5j * charging
        y[a, b] -= 1 / z / np.conj(tap)
        y[b, a] -= 1 / z / tap
    return y + np.diag([shunts.get(i, 0) for i in range(size)])


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_matpower_with_a_tap_on_the_low_voltage_side(write, suffix):
    parts = {"bus": BUS, "gen": GEN, "branch": BRANCH}
    text = "function mpc = two\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in parts.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    path = write("two" + suffix, text)
    if suffix == ".mat":
        savemat(path, {"mpc": parts | {"baseMVA": 100.0}})
    grid = fdloc.load_grid(path, assumed_reactance_pu=0.2)
    tap = 0.95 * np.exp(1j * np.radians(10))
    assert_allclose(
        grid.admittance().toarray(), by_hand(2, [(1, 0, 0.01 + 0.1j, 0.04, tap)], {1: 0.2j})
    )
    assert grid.buses == ["10", "20"] and list(grid.bus_table.area) == ["1", "2"]


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_raw_and_dyr(write, version):
    grid = fdloc.load_grid(write("net.raw", raw(version)), write("net.dyr", DYR))
    branches = [(1, 2, 0.1j, 0.02, 1), (1, 2, -0.5j, 0.02, 1)]
    branches += [(0, 1, 0.05j, 0, 1.05 * np.exp(1j * np.radians(5)))]
    branches += [(2, 5, 0.1j, 0, 1), (3, 5, 0.2j, 0, 0.98), (4, 5, 0.3j, 0, 1)]  # to the star point
    assert_allclose(grid.admittance().toarray(), by_hand(6, branches, {2: 0.3j}), atol=1e-9)
    assert grid.buses == list("12345") and grid.nominal_hz == 50 and grid.find("far") == "3"
    assert grid.bus_table.area["1"] == "WEST"
    assert_allclose(
        grid.machines[["xd_transient_pu", "xq_transient_pu", "h_s"]],
        [[0.15, 0.25, 3.5], [0.25, 0.7, 4.5]],
    )
    divider = fdloc.divider(grid)
    assert divider.matrix.shape == (5, 1)
    assert_allclose(divider.machine_b, 1 / 0.2 + 1 / 0.475)
    notes = " ".join(grid.notes)
    assert all(text in notes for text in ("3 synchronous units, 2 in", "Converter", "left out: 6"))


def test_a_raw_file_that_is_cut_short_is_refused(write):
    with pytest.raises(fdloc.InputError, match="ends before"):
        fdloc.load_grid(write("net.raw", raw(33).split("1,2,0")[0]), assumed_reactance_pu=0.2)


def test_a_classical_machine_takes_its_reactance_from_the_raw_file(write):
    grid = fdloc.load_grid(write("net.raw", raw(33)), write("net.dyr", "1 'GENCLS' A 5 0 /\n"))
    assert_allclose(grid.machines.xd_transient_pu, [0.25 * 100 / 200])
    assert "Generators without machine data" in " ".join(grid.notes)


@pytest.mark.parametrize("name", ["npcc/npcc", "wecc/wecc"])
def test_raw_and_dyr_agree_with_andes(andes, name):
    from andes.linsolvers.scipy import spmatrix_to_csc

    paths = andes.get_case(f"{name}.raw"), andes.get_case(f"{name}_full.dyr")
    system = andes.load(paths[0], addfile=paths[1], no_output=True, default_config=True)
    grid = fdloc.load_grid(*paths)
    order = np.ix_(*[np.argsort(system.Bus.idx.v)] * 2)
    expected = spmatrix_to_csc(system.build_ybus()).toarray()[order]
    assert_allclose(grid.admittance().toarray(), expected, rtol=1e-3, atol=1e-6)
    reactances = np.append(system.GENROU.xd1.v, system.GENCLS.xd1.v)
    assert_allclose(np.sort(grid.machines.xd_transient_pu), np.sort(reactances))


def test_the_contest_model_loads(wecc240):
    assert len(wecc240.buses) == 243
    assert "109 synchronous units, 103 in service." in wecc240.notes
    # The file holds a solved power flow, which only the right admittance matrix balances.
    nodes, machines = wecc240.nodes, wecc240.machines
    voltage = (nodes.vm_pu * np.exp(1j * nodes.va_rad)).to_numpy()
    power = (voltage * (wecc240.admittance() @ voltage).conj()).real + nodes.load_p_pu
    generated = np.bincount(machines.node, machines.p_pu, len(nodes)) + nodes.converter_p_pu
    assert_allclose(power, generated, atol=0.02)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.dyr", "1 'GENXYZ' 1 5 0 /", "unsupported machine models"),
        ("m.dyr", "1 'GENROU' 1 5 0 /", "incomplete"),
        ("m.dyr", "1 'GENCLS' 1 5 0", "End it with"),
    ],
)
def test_bad_dyr_files_get_a_message(grid_cache, write, name, content, message):
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.load_grid("case9", write(name, content))
