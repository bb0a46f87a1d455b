import pytest
from numpy.testing import assert_allclose

import fdloc

pytestmark = pytest.mark.usefixtures("grid_cache")

TABLE = "bus,mva,xd_transient,xq_transient\n1,100,0.06,0.1\n2,200,0.24,0.4\n3,100,0.18,0.25\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-16"),
        b"\xef\xbb\xbf" + TABLE.replace("\n", "\r\n").encode(),
        TABLE.replace(",", ";").replace(".", ","),
        "Machines,,,\n\n" + TABLE.upper() + ",,,\n",
        "Bus\tX'q\tMVA\tX'd\n3.0\t0.25\t100\t0.18\n1\t0.1\t100\t0.06\n2\t0.4\t200\t0.24\n",
    ],
)
def test_machine_tables_as_people_save_them(write, content):
    machines = fdloc.load_grid("case9", write("m.csv", content)).machines
    assert list(machines.bus) == ["1", "2", "3"]
    assert_allclose(
        machines[["xd_transient_pu", "xq_transient_pu"]], [[0.06, 0.1], [0.12, 0.2], [0.18, 0.25]]
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.csv", TABLE.replace("0.24", "high"), "Line 3 of m.csv has xd_transient = 'high'"),
        ("m.csv", TABLE.replace("0.24", "-0.24"), "positive"),
        ("m.csv", TABLE.replace("\n3,", "\n5,"), "machines at bus 5"),
        ("m.csv", TABLE.replace("200", '"1,200"'), "thousands or decimals"),
        ("m.csv", "bus;mva;xd_transient\n1;1.000;0,3", "thousands or decimals"),
        ("m.csv", TABLE.replace("bus", "node"), "no 'bus' column"),
    ],
)
def test_bad_machine_files_get_a_message(write, name, content, message):
    with pytest.raises(fdloc.InputError, match=message):
        fdloc.load_grid("case9", write(name, content))


@pytest.mark.parametrize("name", ["case9", "WSCC"], ids=["by its name", "by its buses"])
def test_a_table_of_several_networks_gives_the_rows_of_this_one(write, name):
    rows = [f"{name},{bus},100,0.{bus}" for bus in (1, 2, 3)] + ["other,1,100,0.9"]
    path = write("m.csv", "\n".join(["network,bus,mva,xd_transient", *rows]))
    assert_allclose(fdloc.load_grid("case9", path).machines["xd_transient_pu"], [0.1, 0.2, 0.3])
