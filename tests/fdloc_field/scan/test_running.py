"""The command, its files and its page; and going on from an earlier scan."""

import json
import re
import shutil
import subprocess
import sys
import time
from collections import Counter

import pandas as pd
import psutil
import pytest
from filelock import FileLock

import fdloc
from fdloc.cli import main
from fdloc_field.scan import archive, journal, scan, survey, windows

EVENTS = [(200, 290, 1.3, "B"), (4000, 4100, 1.3, "B")]


@pytest.fixture
def data(record, by_minutes, tmp_path):
    return by_minutes(record(80, EVENTS), tmp_path / "data", minutes=10)


@pytest.fixture
def opened(monkeypatch):
    """Counts how often each file is surveyed or read."""
    counts = Counter()
    lines, of_text = archive.File.lines, survey._of_text

    def counted_lines(file, *limits):
        counts[file.path.name] += 1
        return lines(file, *limits)

    def counted_survey(path, known):
        counts[path.name] += 1
        return of_text(path, known)

    monkeypatch.setattr(archive.File, "lines", counted_lines)
    monkeypatch.setattr(survey, "_of_text", counted_survey)
    return counts


def test_the_page_and_the_table(record, by_minutes, tmp_path, capsys):
    table = record(40, EVENTS[:1]).rename(columns={"B.f": "=<b>$x$.f"}).assign(**{"A dfdt": 0.5})
    data = by_minutes(table, tmp_path / "<i>data")
    (data / "0005.csv").write_bytes(b"\x00\x01 no table")
    (data / "2355.csv").write_text(
        (data / "2355.csv").read_text().replace(",0.5\n", ",0.5,1,2\n", 999)
    )
    assert main(["scan", str(data), "--out", str(data / "out"), "--workers", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed["unreadable"]) == ["0005.csv", "2355.csv"] and "A dfdt" in printed["unused"]
    assert printed["events"][0]["source"] == "=<b>$x$"
    (row,) = pd.read_csv(data / "out" / "events.csv").itertuples()
    assert row.source == "'=<b>$x$", "it is no formula"
    assert "1.300 Hz: source at bus" in (data / "out" / row.report).read_text()
    page = (data / "out" / "index.html").read_text()
    assert "<b>" not in page and "<i>" not in page and str(tmp_path) not in page
    assert page.count(f'href="{row.report}"') >= 2, "from the timeline and from the table"
    assert "0005.csv is a binary file" in page and "more cells than" in page
    assert re.findall(r'<td class="(\w+)">(\d+)</td>', page) == [("some", "15"), ("some", "15")]
    assert "75% of the time" in page


def test_a_mark_of_the_timeline_opens_its_report_in_a_browser(record, by_minutes, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    scan(by_minutes(record(8, EVENTS[:1]), tmp_path / "data"), tmp_path / "out")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_context(viewport={"width": 390, "height": 800}, offline=True).new_page()
        page.goto((tmp_path / "out" / "index.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.locator(".timeline a").last.click()
        page.wait_for_url("**/reports/*", timeout=10_000)
        assert "1.300 Hz: source at bus B" in page.locator("h2").first.inner_text()
        browser.close()


def test_a_quiet_archive_has_an_empty_table(record, by_minutes, tmp_path, capsys):
    data = by_minutes(record(10), tmp_path / "data")
    assert main(["scan", str(data), "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.startswith("Nothing that matters was found.\n10 minutes were")
    events = pd.read_csv(tmp_path / "out" / "events.csv")
    assert events.empty and {"frequency_hz", "nature", "source"} <= set(events)


@pytest.mark.usefixtures("no_drawing")
def test_a_second_scan_reads_only_what_is_new(data, tmp_path, opened):
    (data / "notes.txt").write_text("no recording")
    late = [path.rename(tmp_path / path.name) for path in sorted(data.glob("00[345]0.csv"))]
    first = scan(data, tmp_path / "out")
    opened.clear()
    assert scan(data, tmp_path / "out").events.equals(first.events) and not opened
    for path in late:
        path.rename(data / path.name)
    grown = scan(data, tmp_path / "out")
    assert not {"2340.csv", "notes.txt"} & set(opened) and "0050.csv" in opened
    assert grown.events.equals(scan(data, tmp_path / "afresh").events) and len(grown.events) == 2


@pytest.mark.usefixtures("no_drawing")
def test_a_changed_file_a_lost_report_and_a_torn_journal(data, tmp_path, record, by_minutes):
    out = tmp_path / "out"
    (out / scan(data, out).events["report"][0]).unlink()
    with (out / journal.FILE).open("a") as file:
        file.write('{"format": 1, "key": "cut sho')
    by_minutes(record(80)[36_000:], data, minutes=10)
    (row,) = scan(data, out).events.itertuples()
    assert [path.name for path in (out / "reports").iterdir()] == [row.report.split("/")[1]]


@pytest.mark.usefixtures("no_drawing")
def test_a_fault_in_one_window_is_listed_and_tried_again(data, tmp_path, monkeypatch):
    search = windows.search

    def failing(job):
        return 1 / 0 if job[0].first_s % 86400 == 0 else search(job)

    with monkeypatch.context() as patch:
        patch.setattr(windows, "search", failing)
        found = scan(data, tmp_path / "out")
    ((first_s, last_s, why),) = found.failures
    assert (first_s, last_s) == pytest.approx((1200, 3000), abs=0.2) and "ZeroDivision" in why
    assert found.covered_s == pytest.approx(3000, abs=1) and len(found.events) == 2
    assert not scan(data, tmp_path / "out").failures


def test_a_killed_scan_leaves_no_worker_and_goes_on(data, tmp_path, opened, no_drawing):
    out = tmp_path / "out"
    command = [sys.executable, "-m", "fdloc", "scan", str(data), "--out", str(out), "--workers=2"]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while (
            not (out / journal.FILE).exists()
            or (out / journal.FILE).read_text().count("sightings") < 3
        ):
            assert process.poll() is None
            time.sleep(0.02)
        children = process.children()
        process.kill()
    assert children and not (out / "events.csv").exists()
    alive = psutil.wait_procs(children, timeout=30)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert list(scan(data, out).events["source"]) == ["B", "B"] and "0010.csv" not in opened


@pytest.mark.dask
def test_a_cluster_gives_the_same_table(data, tmp_path, no_drawing):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        there = scan(data, tmp_path / "there", scheduler=cluster.scheduler_address)
    assert there.events.equals(scan(data, tmp_path / "here").events) and len(there.events) == 2


@pytest.mark.usefixtures("no_drawing")
def test_a_starter_map_in_the_archive_is_no_recording(data, tmp_path):
    assert main(["scan", str(data), "--starter-map", str(channels := data / "map.csv")]) == 0
    channels.write_text(channels.read_text().replace("B.f,B,", "B.f,Birch,"))
    found = scan(data, tmp_path / "out", channels=channels, end_s=600)
    assert list(found.events["source"]) == ["Birch"] and not found.unreadable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--network", "case39"], "No channel of .* matches a bus of case39"),
        (["--start-s", "9000"], "lasts 4800 s"),
        (["--workers", "0"], "at least 1"),
        (["--channels", "absent.csv"], "does not exist"),
        (["--method", "tls"], "network"),
        (["absent"], "absent does not exist"),
    ],
)
@pytest.mark.usefixtures("grid_cache")
def test_a_mistake_gives_one_line_and_no_table(data, tmp_path, capsys, options, message):
    assert main(["scan", "--workers=1", "--out", str(tmp_path / "out"), str(data), *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line) and not (tmp_path / "out" / "events.csv").exists()


def test_nothing_of_the_users_is_overwritten(data, tmp_path, write):
    page = write("index.html", "mine")
    with pytest.raises(fdloc.InputError, match="which no scan wrote"):
        scan(data, tmp_path)
    assert page.read_text() == "mine"


def test_two_scans_do_not_share_a_folder(data, tmp_path):
    with FileLock(tmp_path / ".fdloc-scan.lock"), pytest.raises(fdloc.InputError, match="Another"):
        scan(data, tmp_path)
