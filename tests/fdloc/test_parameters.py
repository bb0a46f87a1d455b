import subprocess
import sys

import papermill
import pytest

from fdloc import InputError
from fdloc.notebook import parameters
from fdloc_compendium.execute import NOTEBOOKS, read_notebook

pytestmark = pytest.mark.usefixtures("grid_cache")

DECLARED = parameters.declared("""
flag: bool = True
size: float = 0.5
count: int = 3
buses: list[Union[int, str]] = [1]
waves: list[str] = ["t"]
kind: str = "a"  # one of: a, b
path: Optional[str] = None
bare = 2
""")


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("flag", "false", False),
        ("size", "1e-3", 0.001),
        ("size", 2, 2.0),
        ("count", 1e3, 1000),
        ("buses", "[1,8]", [1, 8]),
        ("buses", "1, North", [1, "North"]),
        ("buses", 8, [8]),
        ("waves", "sin(2*t)", ["sin(2*t)"]),
        ("path", "none", None),
        ("path", "a.csv", "a.csv"),
    ],
)
def test_values_mean_what_the_user_meant(name, given, meant):
    value = parameters.checked(name, given, DECLARED)
    assert value == meant and type(value) is type(meant)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("flag", 2),
        ("size", "big"),
        ("size", True),
        ("size", "nan"),
        ("count", 1.5),
        ("buses", "[1,"),
        ("buses", [[1]]),
        ("kind", "c"),
        ("path", 5),
        ("bare", "x"),
        ("sise", 1),
    ],
)
def test_bad_values_are_named(name, given):
    with pytest.raises(InputError, match=repr(name)):
        parameters.checked(name, given, DECLARED)


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_each_notebook_is_executed_and_has_one_cell_of_valid_literals(path):
    cells = [cell for cell in read_notebook(path).cells if cell.cell_type == "code"]
    (cell,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    declared = parameters.declared(cell.source)
    assert all(parameters.checked(n, p.default, declared) == p.default for n, p in declared.items())
    assert set(papermill.inspect_notebook(path)) == set(declared), "papermill reads them all"
    assert f'start("{path.stem}", globals())' in cells[cells.index(cell) + 1].source
    assert all(cell.execution_count for cell in cells)
    assert not [out for cell in cells for out in cell.outputs if out.get("name") == "stderr"]


def test_plain_papermill(tmp_path):
    def run(*arguments):
        command = [
            sys.executable,
            "-m",
            "papermill",
            NOTEBOOKS / "04_tls_14_bus.ipynb",
            "out.ipynb",
        ]
        return subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)

    failed = run("-p", "nosie", "0.1")
    assert failed.returncode and "Unknown parameter 'nosie'. Did you mean 'noise'?" in failed.stderr
    assert not (tmp_path / "figures").exists()
    arguments = "-p show_literal false -p noise 1e-3 -p sources [2,6] -p trials 2"
    assert run(*arguments.split()).returncode == 0
    assert not (tmp_path / "figures" / "figure4b_literal.png").exists()
    assert "truth_2,truth_6" in (tmp_path / "figures" / "figure4b.csv").read_text()
