import json
import sys

import nbformat
import pytest

from fdloc.cli import main
from fdloc.notebook import plain, published
from fdloc_compendium import page, reproduce, resume
from fdloc_compendium.execute import NOTEBOOKS, Job, Runner, read_notebook

pytestmark = pytest.mark.usefixtures("grid_cache")


def notebook(*sources):
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])


def test_notebooks_run_on_this_interpreter_whatever_is_registered(tmp_path, monkeypatch):
    spec = tmp_path / "kernels" / "python3"
    spec.mkdir(parents=True)
    (spec / "kernel.json").write_text(
        json.dumps({"argv": ["false"], "display_name": "x", "language": "python"})
    )
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    with Runner() as runner:
        outcome = runner.run(Job(notebook("import sys; open('who', 'w').write(sys.executable)")))
        died = runner.run(Job(notebook("import os; os._exit(1)")))
    assert outcome.files == {"who": sys.executable.encode()}
    assert "died" in died.error


def test_equal_runs_give_equal_bytes():
    job = Job(read_notebook(NOTEBOOKS / "03_rotor_waveforms.ipynb"))
    with Runner() as runner:
        first, second = runner.run(job), runner.run(job)
    assert first == second and "figures/figure3.pdf" in first.files


def test_a_failing_notebook_is_named_and_its_figures_survive(tmp_path, monkeypatch, capsys):
    save = "import os; os.mkdir('figures'); open('figures/{}', 'w').write('new')"
    nbformat.write(notebook(save.format("a.csv")), tmp_path / "01_good.ipynb")
    nbformat.write(notebook(save.format("b.csv"), "1 / 0"), tmp_path / "02_bad.ipynb")
    monkeypatch.setattr(reproduce, "NOTEBOOKS", tmp_path)
    figures = tmp_path / "out" / "figures"
    figures.mkdir(parents=True)
    (figures / "b.csv").write_text("old")
    assert main(["reproduce", "--out", str(tmp_path / "out")]) == 1
    assert "02_bad.ipynb failed: ZeroDivisionError" in capsys.readouterr().err
    assert [(figures / name).read_text() for name in ("a.csv", "b.csv")] == ["new", "old"]


@pytest.mark.parametrize(
    ("new", "problem"),
    [
        ("x,y\n1.00001,a\n", ""),
        ("x,y\n1.001,a\n", "x in row 1"),
        ("x,y\n1,b\n", "y in row 1"),
        ("x\n1\n", "other rows"),
        ("x,y\n1,a\n1,a\n", "other rows"),
    ],
)
def test_drift(write, new, problem):
    found = reproduce.drift("t.csv", new.encode(), write("t.csv", "x,y\n1,a\n").parent)
    assert problem in found and bool(found) == bool(problem)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e6])
@pytest.mark.parametrize(("change", "drifts"), [(0.5e-4, False), (2e-4, True)])
def test_a_zero_may_drift_by_the_tolerance_of_its_columns_median(write, unit, change, drifts):
    root = write("t.csv", f"x\n0\n{unit}\n{5 * unit}\n").parent
    new = f"x\n{change * unit}\n{unit}\n{5 * unit}\n"
    assert bool(reproduce.drift("t.csv", new.encode(), root)) == drifts


def test_pages_draw_formulas_link_notebooks_and_keep_text_as_text():
    name = "<b>$x$ *a* [l](http://a) &amp;"
    html = page.markdown(f"$a^2$ [next](02_two.ipynb) {plain(name)}")
    assert html.count("<math") == 1 and html.count("<a ") == 1 and 'href="02_two.html"' in html
    assert "&lt;b&gt;$x$ *a* [l](http://a) &amp;amp;" in html


def test_the_index_runs_last_and_reads_what_this_run_saved(tmp_path, monkeypatch):
    save = "import os; os.mkdir('figures'); open('figures/a.csv', 'w').write('new')"
    quote = "open('quoted.txt', 'w').write(open('figures/a.csv').read())"
    nbformat.write(notebook(quote), tmp_path / "00_index.ipynb")
    nbformat.write(notebook(save), tmp_path / "01_study.ipynb")
    monkeypatch.setattr(reproduce, "NOTEBOOKS", tmp_path)
    assert main(["reproduce", "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "quoted.txt").read_text() == "new"


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """Two notebooks that log their runs; and a function that runs the command and reads the log."""
    log = tmp_path / "log"
    for name in ("01_first", "02_second"):
        source = f"open({str(log)!r}, 'a').write('{name[1]}'); open('{name}.txt', 'w').write('x')"
        nbformat.write(notebook(source), tmp_path / f"{name}.ipynb")
    monkeypatch.setattr(reproduce, "NOTEBOOKS", tmp_path)
    monkeypatch.setattr(reproduce, "cores", lambda: 1)
    monkeypatch.setattr(reproduce, "site_files", lambda notebooks, out: {})

    def run(*arguments):
        log.write_text("")
        return main(["reproduce", *arguments, "--out", str(tmp_path / "out")]), log.read_text()

    return run


def test_notebooks_are_chosen_by_name_or_number(toys, capsys):
    assert toys("1", "notebooks/01_first.ipynb", "first") == (0, "1")
    assert toys("02_secnd") == (2, "") and "Did you mean '02_second'" in capsys.readouterr().err


@pytest.mark.parametrize(("is_changed", "rest"), [(False, "1"), (True, "21")])
def test_an_interrupted_run_goes_on(toys, tmp_path, monkeypatch, is_changed, rest):
    def interrupt(text):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(reproduce.tqdm, "write", interrupt)  # at the first "done"
        assert toys()[0] == 130
    if is_changed:
        (tmp_path / "out" / "02_second.txt").write_text("changed")
    assert toys() == (0, rest)
    assert not (tmp_path / "out" / resume.FILE).exists(), "so the next run starts afresh"


def test_replacing_results_with_other_parameters_gets_a_warning(toys, tmp_path, capsys):
    edited = notebook("noise: float = 0.5")
    edited.cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(edited, tmp_path / "01_first.ipynb")
    published.write(tmp_path / "out" / "figures", "01_first", {"noise": 0.02})
    assert toys("1")[0] == 0 and "another noise" in capsys.readouterr().err
    assert published.read(tmp_path / "out" / "figures") == {"01_first": {"noise": 0.5}}


def test_a_saved_notebook_keeps_its_warnings_and_not_its_progress():
    counts = (
        "import sys; from fdloc import progress; progress.LINE_INTERVAL_S = 0\n"
        "with progress.progress(2000, 'quick v1', 'event') as counter: counter.update(1500)\n"
    )
    sources = [counts, counts + "print('2 of 3 failed', file=sys.stderr)"]
    with Runner() as runner:
        quiet, warned = runner.run(Job(notebook(*sources))).notebook.cells
    assert not quiet.outputs
    assert "".join(output.text for output in warned.outputs) == "2 of 3 failed\n"
