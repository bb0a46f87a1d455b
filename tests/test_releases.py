"""The notebooks of every release, as a user's copies, still run on today's package."""

import ast
import copy
import io
import math
import pickle
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import replace
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from unittest import mock

import nbformat
import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT
from fdloc_legacy.names import FORMER_NAMES
from fdloc_legacy.paths import FORMER_PATHS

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
THIRD = SECOND | {
    "07_robustness": ROBUSTNESS | {"scales": [0.1, 1.0], "duration_s": 10.0},
    "15_few_pmus": {"networks": ["case14"], "pmu_counts": [[3, 6]], "trials": 2},
    "16_divider_against_andes": {},
    "17_sliders": {"noises": [0.02], "parameter_errors": [0.1], "trials": 2},
}
#: By release: the notebooks that are run, and their parameters.
RELEASES = {"6212f3c": FIRST, "e9b48d2": SECOND, "ebffc0a": THIRD}
#: These would take minutes, so they run as they do without ANDES, on the committed tables.
ON_COMMITTED_TABLES = ("10_accuracy", "14_detection", "16_divider_against_andes")
TIMED = "08_benchmark"  # only its names are checked


@cache
def released_text(release, path):
    command = ["git", "-C", str(ROOT), "show", f"{release}:{path}"]
    try:
        return subprocess.run(command, capture_output=True, check=True).stdout.decode()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the git history with release {release} is not at hand")


@cache
def code_cells(release, name):
    notebook = nbformat.reads(released_text(release, f"notebooks/{name}.ipynb"), 4)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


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


def test_every_row_of_the_tables_leads_somewhere():
    for former, later in FORMER_PATHS.items():
        assert set(dir(import_module(later))) <= set(dir(import_module(former)))
    for former, names in FORMER_NAMES.items():
        for name, today in names.items():
            assert getattr(import_module(former), name) is resolve_name(today)
    with pytest.raises(AttributeError, match="never_released"):
        resolve_name("fdloc.paper.experiment:never_released")


def test_a_module_that_has_only_moved_is_the_same_module():
    """So a program that sets one of its constants still has an effect."""
    from fdloc.compendium import reproduce

    from fdloc_bank import judge

    assert reproduce is import_module("fdloc_compendium.reproduce")
    assert judge is import_module("fdloc_bank.scoring.judge")


def test_the_released_scoring_functions_work(system):
    from fdloc_bank import andes_model, events, score

    event = events.make_event(system, "governor", 501).scaled(300)
    (row,) = score.score_event(event, "all buses", 300.0, compare=False)
    assert (row["event"], row["method"], row["right"]) == ("governor", score.OURS, True)
    assert score.is_near(row["found_hz"], event) and not score.is_near(9.0, event)
    assert andes_model.full_jacobian(andes_model.initialised("kundur")).ndim == 2
    pairs = score.one_or_two(["ieee14"], range(501, 502), 1)
    assert list(pairs["sources"]) == [2, 2, 1, 1] and pairs["all_named"].dtype == bool


def test_the_detectors_classes_have_their_released_members_and_arguments():
    from fdloc_field.detection.nature import Pole

    from fdloc_field.detection import Detection, spectrogram
    from fdloc_field.detection.describe import describe
    from fdloc_field.detection.grouping import Component, aliased, group
    from fdloc_field.locator import Analysis
    from fdloc_field.signals import normalised

    signals = Analysis(fdloc.read_recording(ROOT / "data" / "example_event.csv")).signals
    x = normalised(signals)
    peaks = spectrogram.find_peaks(x, spectrogram.searched_bins(x.shape[1], signals.rate_hz), 1e-8)
    component = group(x, peaks, [])[0]
    assert component.steadiness < 0.005 and not component.may_be_ambient
    assert Component(
        component.peak, component.envelope, component.episodes, False, 1.0
    ).may_be_ambient
    (found,) = describe(signals, x, component)
    assert found.clearest.frequency_hz == pytest.approx(1.488, abs=0.005)

    assert Detection(found.track, 9.0, 0.001).nature == "forced"
    assert Detection(found.track, 9.0).nature == "unclear"
    mode = replace(found, pole=Pole(component.peak.omega, 0.01), is_burst=False)
    assert mode.is_ambient and mode.pole.decay == 0.01
    assert mode.repeats(mode) and not found.repeats(found)
    assert aliased(4.0) == pytest.approx(2 * math.pi - 4)
    with pytest.raises(AttributeError, match="never_released"):
        _ = found.never_released
    with pytest.raises(TypeError, match="never_released"):
        Detection(found.track, 9.0, never_released=1)


def test_the_fits_search_has_its_released_methods(case):
    from fdloc_field.locator import Analysis
    from fdloc_field.locator.bayes import fit, model, prior, problem

    analysis = Analysis(fdloc.read_recording(ROOT / "data" / "example_event.csv"), case("case39"))
    phasors = problem.fitted_channels(analysis.detections[0].main.phasors, analysis.grid)
    built = model.build_model(analysis.grid, phasors.channels, phasors.s, 60, prior.Prior())
    last = fit.all_passes(problem.set_up(built, phasors, prior.Prior()), prior.Prior())[-1]
    assert last.search.best_set() == (last.members, math.inf) == (last.members, last.source_gain)
    assert last.search.without_source_factor(last.members) > 0
    assert last.search.marginal(last.members, last.members[0], 2.0).argmax() == last.members[0]
    assert (fit.next_state(last, 0.0).x == last.state.x).all()
    first = last.state, last.errors, last.data, last.search, last.members
    assert fit.Pass(*first, math.inf, last.estimate).estimate is last.estimate


def test_a_constant_that_is_set_on_a_split_module_has_its_effect():
    today = import_module("fdloc.structured.identifiability")
    usual = today.RESOLUTION
    with mock.patch("fdloc_bank.identifiability.RESOLUTION", 0.5):
        assert today.RESOLUTION == 0.5
    assert usual == today.RESOLUTION


def test_a_released_package_and_command_work_in_a_fresh_python():
    """Nothing of ours is imported before them. `runpy` is what ``python -m`` calls."""
    code = "from fdloc_site import site_files, sliders; import runpy; "
    code += "runpy.run_module('fdloc_bank.mains', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.startswith("0 headlines"), done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/several-sources.md", "docs/code.md"])
def test_the_examples_of_the_last_releases_manual_run(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", released_text("ebffc0a", page), re.DOTALL)
    exec("\n".join(block for block in blocks if "import " in block), {})
    assert re.search(r"^39$|bus 39|'30', '34'", capsys.readouterr().out, re.MULTILINE)


def test_the_first_example_is_minor_and_the_upgrade_notes_give_its_answer(write, capsys):
    path = write("old_example.csv", released_text("6212f3c", "data/example_event.csv"))
    notes = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
    options, shown = re.search(r"\$ fdloc locate old_example.csv (.*)\n(.*)\n", notes).groups()
    assert main(["locate", str(path), "--network", "case39"]) == 0
    assert capsys.readouterr().out.startswith("Nothing that matters was found.")
    assert main(["locate", str(path), *shlex.split(options)]) == 0
    assert capsys.readouterr().out.startswith(shown)


def test_the_first_release_can_be_run_beside_this_one(case):
    from fdloc.bank import release

    released_text(release.COMMIT, "README.md")
    recording = fdloc.read_recording(ROOT / "data" / "example_event.csv")
    ((frequencies_hz, seconds),) = release.locate_all([(recording, case("case39"))])
    assert frequencies_hz[0] == pytest.approx(1.488, abs=0.005) and seconds > 0


def test_this_release_has_a_version_of_its_own(capsys):
    projects = [tomllib.loads(released_text(each, "pyproject.toml")) for each in RELEASES]
    own = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert own not in {project["project"]["version"] for project in projects}
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"fdloc {own}\n"
