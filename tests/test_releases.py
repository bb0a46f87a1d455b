"""The notebooks of every release, as a user's copies, still run on today's package."""

import ast
import copy
import io
import pickle
import subprocess
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType

import nbformat
import pytest

import fdloc
from fdloc.files import ROOT

pytestmark = pytest.mark.usefixtures("grid_cache")
ROBUSTNESS = {
    "networks": ["case14"],
    "sources": [[1, 8]],
    "noises": [0.02, 0.141],
    "parameter_errors": [0.1, 0.3],
    "trials": 2,
    "target_trials": 2,
}
FIRST = {
    "00_index": {"trials": 2},
    "01_single_source": {},
    "02_two_sources": {},
    "03_rotor_waveforms": {},
    "04_tls_14_bus": {"trials": 2},
    "05_tls_39_bus": {"trials": 2},
    "06_claims": {"trials": 2},
    "07_robustness": ROBUSTNESS,
    "09_resonance_and_energy": {"grid_name": "ieee14"},
    "10_accuracy": {},
    "11_contest": {},
    "12_your_event": {},
}
SECOND = FIRST | {
    "00_method": {},
    "06_claims": {"trials": 2, "sensitivity_trials": 1, "larger_networks": ["case57"]},
    "13_field_events": {},
    "14_detection": {},
}
#: By release: the notebooks that are run, and their parameters.
RELEASES = {"6212f3c": FIRST, "e9b48d2": SECOND}
#: These would take minutes, so they run as they do without ANDES, on the committed tables.
ON_COMMITTED_TABLES = ("10_accuracy", "14_detection")
TIMED = "08_benchmark"  # only its names are checked


@cache
def code_cells(release, name):
    command = ["git", "-C", str(ROOT), "show", f"{release}:notebooks/{name}.ipynb"]
    try:
        text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the git history with release {release} is not at hand")
    return [cell for cell in nbformat.reads(text, 4).cells if cell.cell_type == "code"]


def quick_render(figure, file_format):
    """Draws each figure once and coarsely. Other tests cover the real formats."""
    buffer = io.BytesIO()
    if file_format == "png":
        figure.set_layout_engine("none")
        figure.savefig(buffer, format="png", dpi=30)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release in RELEASES for name in RELEASES[release]]
)
def test_a_released_notebook_runs(release, name, tmp_path, monkeypatch):
    """Its cells run in this process, which saves a kernel's start and imports."""
    monkeypatch.setattr("fdloc.notebook.render", quick_render)
    monkeypatch.chdir(tmp_path)
    for variable in ("FDLOC_CONTEST_DATA", "FDLOC_FIELD_DATA"):
        monkeypatch.delenv(variable, raising=False)
    if name in ON_COMMITTED_TABLES:
        monkeypatch.setattr(import_module("fdloc.bank.system"), "available", lambda: False)
    namespace = {"In": []}
    for cell in code_cells(release, name):
        namespace["In"].append(cell.source)
        exec(compile(cell.source, name, "exec"), namespace)
        if "parameters" in cell.metadata.get("tags", []):
            namespace |= RELEASES[release][name]
    assert namespace["run"].skipped or list((tmp_path / "figures").iterdir())


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_that_a_released_notebook_takes_from_a_module_exists(release):
    """This reaches the cells that the runs above leave out."""
    for name in [*RELEASES[release], TIMED]:
        nodes = list(ast.walk(ast.parse("\n".join(c.source for c in code_cells(release, name)))))
        imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
        namespace = {}
        exec("\n".join(map(ast.unparse, imports)), namespace)
        assigned = {n.id for n in nodes if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}
        for node in nodes:
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                module = namespace.get(node.value.id)
                if isinstance(module, ModuleType) and node.value.id not in assigned:
                    assert hasattr(module, node.attr), f"{name}: {ast.unparse(node)}"


def test_a_released_path_gives_todays_objects():
    from fdloc.bank.events import make_event
    from fdloc.grid.from_psse import read_raw
    from fdloc.locator.detection.found import Detection
    from fdloc.recording import Recording

    assert make_event is import_module("fdloc_bank.simulation.events").make_event
    assert read_raw is import_module("fdloc_field.networks.from_psse").read_raw
    assert Detection is import_module("fdloc_field.detection").Detection
    assert fdloc.locator.locate is fdloc.locate is import_module("fdloc_field.locator").locate
    assert fdloc.locator.result.Result is import_module("fdloc_field.locator.result").Result
    assert pickle.loads(b"cfdloc.recording.model\nRecording\n.") is Recording
    with pytest.raises(ModuleNotFoundError):
        import_module("fdloc.bank.never_released")


def test_the_fits_constants_answer_to_their_released_names():
    from fdloc.locator.bayes.prior import Prior

    prior = copy.copy(Prior(rogue=0.5, passes=1, in_phase=False))
    assert (prior.negative_damping_probability, prior.most_passes) == (0.5, 1)
    assert (prior.rogue, prior.slack, prior.in_phase) == (0.5, 0.2, False)
    assert replace(prior, rogue=0.25).negative_damping_probability == 0.25
    with pytest.raises(TypeError, match="rouge"):
        Prior(rouge=1)


def test_what_has_left_the_thin_package_keeps_its_path():
    from fdloc.compendium.cluster import run_all
    from fdloc.pooling import by_pooled_least_squares, by_pooled_tls, pooled

    today = import_module("fdloc_bank.studies.pooling")
    assert (pooled, by_pooled_tls) == (today.pooled, today.by_pooled_tls)
    assert by_pooled_least_squares is fdloc.pooling.by_pooled_least_squares
    assert run_all is import_module("fdloc_compendium.cluster").run_on_cluster
