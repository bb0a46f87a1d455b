import json
import re

import pytest

import fdloc
from fdloc.cli import main
from fdloc.files import ROOT

pytestmark = pytest.mark.usefixtures("grid_cache")
EXAMPLE = ROOT / "data" / "example_event.csv"


def test_json_is_the_result(case, capsys):
    assert main(["locate", str(EXAMPLE), "--network", "case39", "--json"]) == 0
    expected = fdloc.locate(fdloc.read_recording(EXAMPLE), case("case39")).to_dict()
    assert json.loads(capsys.readouterr().out) == expected


def test_without_a_network_the_answer_warns(capsys):
    assert main(["locate", str(EXAMPLE)]) == 0
    assert re.search("Not confident.*Proposition 1", capsys.readouterr().out, re.DOTALL)


@pytest.mark.parametrize(
    "arguments",
    [
        ["absent.csv"],
        [EXAMPLE, "--machines", "m.csv"],
        [EXAMPLE, "--network", "case118"],
        [EXAMPLE, "--report", EXAMPLE],
    ],
)
def test_a_mistake_gives_one_line(capsys, arguments):
    assert main(["locate", *map(str, arguments)]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_starter_map_leads_to_the_answer(write, tmp_path, capsys):
    header, body = EXAMPLE.read_text().split("\n", 1)
    path = write("event.csv", re.sub(r",(\d+)", r",=PMU\1", header) + "\n" + body)
    command, starter = ["locate", str(path), "--network", "case39"], tmp_path / "map.csv"
    assert main(command) == 2 and "--starter-map" in capsys.readouterr().err
    assert main([*command, "--starter-map", str(starter)]) == 0
    assert not re.search(r"(^|,)=", starter.read_text(), re.MULTILINE), "no spreadsheet formula"
    starter.write_text(starter.read_text().replace(",'=PMU", ","))
    assert main([*command, "--channels", str(starter)]) == 0
    assert "source at bus 39" in capsys.readouterr().out


@pytest.mark.parametrize("network", [[], ["--network", "case39"]])
def test_the_report_is_one_page_in_which_names_stay_text(write, tmp_path, network):
    path = write("<i>{event}.csv", EXAMPLE.read_text().replace(",9.v", ",<script>$\\x$ 東.v"))
    assert main(["locate", str(path), *network, "--report", str(tmp_path / "out")]) == 0
    (report,) = (tmp_path / "out").iterdir()
    html = report.read_text()
    assert "<script" not in html and "<i>" not in html and "&lt;script&gt;$\\x$ 東" in html
    assert not re.search(r"(src|href)=\"(?!data:)", html) and str(tmp_path) not in html
    assert "Warning" not in html
    assert (
        html.index("Hz: source at")
        < html.index("<img")
        < html.index("Candidates")
        < html.index("<details")
    )


def test_a_report_folder_may_be_named_like_the_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["locate", str(EXAMPLE), "--network", "case39", "--report", "case39"]) == 0
    assert "source at bus 39" in (tmp_path / "case39" / "report.html").read_text()
