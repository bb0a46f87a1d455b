"""The notebooks of the paper's figures, as a student edits them or papermill runs them."""

import ast
import json
import shutil
import subprocess
import symtable
import sys

import pandas as pd
import pytest

import fdloc
from fdloc import notebook
from fdloc.files import ROOT
from fdloc.notebook import published
from fdloc.paper.experiment import pick_sources
from fdloc_compendium.execute import NOTEBOOKS, declared_parameters, read_notebook

pytestmark = pytest.mark.usefixtures("grid_cache")
ALL = sorted(NOTEBOOKS.glob("*.ipynb"))


class Kernel:
    """Runs cells in this process, and keeps their history and what they say."""

    def __init__(self):
        self.names, self.said = {"In": []}, ""

    def display(self, content, **options):
        self.said += content.get("text/markdown", "") if isinstance(content, dict) else ""

    def cell(self, source):
        self.names["In"].append(source)
        exec(source, self.names)

    def run(self, number, edit=("", ""), **injected):
        (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
        self.cells = [cell for cell in read_notebook(path).cells if cell.cell_type == "code"]
        for cell in self.cells:
            is_parameters = "parameters" in cell.metadata.get("tags", [])
            self.cell(cell.source.replace(*edit) if is_parameters else cell.source)
            if is_parameters and injected:
                self.cell("# Parameters\n" + "".join(f"{k} = {v!r}\n" for k, v in injected.items()))
        return self.names["run"]


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """In the notebooks folder of a checkout, whose published Figure 3 is the word "published"."""
    for folder in ("notebooks", "figures"):
        (tmp_path / folder).mkdir()
    shutil.copy(ROOT / "figures" / published.FILE, tmp_path / "figures")
    (tmp_path / "figures" / "figure3.csv").write_text("published")
    monkeypatch.chdir(tmp_path / "notebooks")
    kernel = Kernel()
    monkeypatch.setattr(notebook, "display", kernel.display)
    monkeypatch.setattr(notebook, "render", lambda figure, file_format: b"\x89PNG")
    return kernel


def is_spared(folder):
    return (folder / "figures" / "figure3.csv").read_text() == "published"


def test_the_published_parameters_are_the_notebooks_own():
    defaults = {
        path.stem: {n: p.default for n, p in declared_parameters(read_notebook(path)).items()}
        for path in ALL
    }
    assert published.read(ROOT / "figures").keys() == defaults.keys()
    assert not any(published.changes(ROOT / "figures", *each) for each in defaults.items())


@pytest.mark.parametrize("path", ALL, ids=lambda path: path.stem)
def test_no_notebook_assigns_to_its_parameters(path):
    """That would look like an edit, and move its results out of figures/."""
    whole = read_notebook(path)
    cells = [
        c for c in whole.cells if c.cell_type == "code" and c.metadata.get("tags") != ["parameters"]
    ]
    source = ast.unparse(ast.parse("\n".join(cell.source for cell in cells)))
    symbols = symtable.symtable(source, path.name, "exec").get_symbols()
    assert not {s.get_name() for s in symbols if s.is_assigned()} & set(declared_parameters(whole))


@pytest.mark.parametrize("heading", ["# Default parameters", "# My settings", "# Parameters", ""])
def test_an_unchanged_notebook_publishes_whatever_its_comment_says(kernel, tmp_path, heading):
    kernel.run("03", ("# Default parameters", heading))
    assert not is_spared(tmp_path) and not (tmp_path / "experiments").exists()


def test_an_edited_notebook_saves_elsewhere_and_says_where(kernel, tmp_path):
    kernel.run("03", ("= 60.0", "= 5.0"))
    saved = pd.read_csv(tmp_path / "experiments" / "03_rotor_waveforms" / "figure3.csv")
    assert is_spared(tmp_path) and saved["time_s"].max() <= 5
    assert "changed duration&#95;s" in kernel.said and "../experiments/03" in kernel.said


def test_an_edit_is_noticed_when_only_some_cells_run_again(kernel, tmp_path):
    kernel.run("03")
    (tmp_path / "figures" / "figure3.csv").write_text("published")
    kernel.cell("duration_s = 5")
    kernel.cell(kernel.cells[-1].source)
    assert is_spared(tmp_path)


def test_a_folder_of_ones_own_is_used_as_it_is(kernel, tmp_path):
    kernel.run("03", ('"figures"', '"mine"\nduration_s = 5'))
    assert is_spared(tmp_path) and (tmp_path / "notebooks" / "mine" / "figure3.csv").exists()


def test_papermill_replaces_the_results_with_a_warning_in_its_terminal(kernel, tmp_path):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS / "03_rotor_waveforms.ipynb", "o.ipynb"]
    command += ["--inject-paths", "-p", "duration_s", "5"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and not is_spared(tmp_path)
    assert "replaces committed results in figures" in done.stderr


def test_a_folder_that_papermill_took_for_a_number_points_to_its_raw_option(kernel):
    with pytest.raises(fdloc.InputError, match="-r output_dir"):
        kernel.run("03", output_dir=0.02)


@pytest.mark.parametrize("network", ["create_cigre_network_hv", "case33bw"])
@pytest.mark.parametrize("number", ["01", "02", "03", "04"])
def test_another_network_with_no_sources_given(kernel, number, network):
    panel = "_a" if number < "03" else ""
    given = {f"network{panel}": network, f"machines{panel}": "typical", f"sources{panel}": ""}
    given |= {"trials": 1, "show_literal": False} if number == "04" else {}
    kernel.run(number, duration_s=5, output_dir="out", **given)
    assert "seed 0 picked bus" in kernel.said and "Typical machine data assumed" in kernel.said
    assert ("from shunt capacitors" in kernel.said) == (network != "case33bw")


def test_the_seed_picks_each_machine_about_equally_often(case):
    divider = fdloc.divider(case("case14"))
    picks = [pick_sources(divider, 2, seed) for seed in range(1000)]
    assert all(first != second for first, second in picks)
    counts = pd.Series(picks).explode().value_counts()
    assert set(counts.index) == set(divider.machines) and counts.between(340, 460).all()


def test_a_reactance_for_one_panel_leaves_the_other_alone(kernel, tmp_path):
    kernel.run("01", network_a="case30", assumed_reactance_pu=0.2, output_dir="out")
    committed = pd.read_csv(ROOT / "figures" / "figure1b.csv")
    pd.testing.assert_frame_equal(pd.read_csv("out/figure1b.csv"), committed, atol=1e-5)
    assert "Notes on case30" in kernel.said and "Notes on case14" not in kernel.said


def test_a_reactance_that_no_panel_lacks_replaces_both_tables(kernel):
    kernel.run("01", assumed_reactance_pu=0.2, duration_s=2, output_dir="out")
    assert kernel.said.count("Reactance assumed") == 2


def test_unknown_buses_are_named(kernel):
    kernel.run("01", buses_a=[2, 99], buses_b=[98], duration_s=2, output_dir="out")
    assert "case9 has no bus 99" in kernel.said and "case14 has no bus 98" in kernel.said
    assert list(pd.read_csv("out/figure1a.csv")) == ["time_s", "bus_1", "bus_2"]
    assert len(pd.read_csv("out/figure1b.csv").columns) > 2


def test_every_rule_has_a_rate_inside_its_interval():
    metrics = json.loads((ROOT / "figures" / "04_tls_14_bus.metrics.json").read_text())
    stems = [name.removesuffix("_rate") for name in metrics if name.endswith("_rate")]
    assert {"both", "third_of_largest", "median_waveform"} <= set(stems)
    assert all(metrics[f"{s}_low"] <= metrics[f"{s}_rate"] <= metrics[f"{s}_high"] for s in stems)
