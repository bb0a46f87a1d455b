"""The rendered site in a real browser, with no network and at a phone's width."""

import shutil
from pathlib import Path
from urllib.parse import urlparse

import pandas as pd
import pytest

from fdloc.cli import main
from fdloc.files import ROOT

PHONE = {"width": 360, "height": 740}


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield browser.new_context(viewport=PHONE, offline=True).new_page()
        browser.close()


def test_the_sliders_show_the_saved_scores_of_each_position(page, site):
    table = pd.read_csv(ROOT / "figures" / "sliders.csv")
    page.goto((site / "17_sliders.html").as_uri())
    assert not page.get_by_text("To move the sliders").is_visible()
    noise, error = page.get_by_role("slider").all()
    noises, errors = (sorted(set(table[name])) for name in ("noise", "parameter_error"))
    pictures = set()
    for (noise_sd, error_sd), rows in table.groupby(["noise", "parameter_error"]):
        noise.fill(str(noises.index(noise_sd)))
        error.fill(str(errors.index(error_sd)))
        shown = page.locator(".fdloc-sliders figure:visible")
        pictures.add(shown.locator("img").get_attribute("src"))
        assert f"Noise {noise_sd:g}, parameter error {error_sd:.0%}." in shown.inner_text()
        for row in rows.itertuples():
            assert (
                f"{row.estimator} names exactly the sources in {row.rate:.0%}" in shown.inner_text()
            )
    assert len(pictures) == len(noises) * len(errors)
    noise.press("Home")
    assert f"Noise {noises[0]:g}," in shown.inner_text()


def test_a_solution_is_folded_with_its_answer(page, site):
    page.goto((site / "00_method.html").as_uri())
    answer = page.get_by_text("Yes, because the three rows are independent. An error")
    assert not answer.is_visible()
    page.locator("details.solution > summary").nth(2).click()
    assert answer.is_visible()


def test_no_page_is_wider_than_a_phone(page, site):
    too_wide = []
    for path in sorted(site.glob("*.html")):
        page.goto(path.as_uri())
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            too_wide.append(path.name)
    assert too_wide == []


def test_a_sweeps_summary_leads_to_each_points_page(page, write, tmp_path, grid_cache):
    fixed = "parameters: {trials: 3, show_literal: false}"
    path = write("s.yaml", f"notebook: 04_tls_14_bus\n{fixed}\ngrid: {{noise: [0.05, -1]}}")
    assert main(["sweep", str(path), "--out", str(tmp_path / "out")]) == 1
    page.set_viewport_size({"width": 1024, "height": 768})
    page.goto((tmp_path / "out" / "summary.html").as_uri())
    table = page.locator("table").first
    box = table.bounding_box()
    assert box["x"] + box["width"] <= 1024 and box["y"] + box["height"] <= 768, "it is on screen"
    assert "Waveforms recovered" in table.inner_text() and "_rate" not in table.inner_text()
    targets = [link.get_attribute("href") for link in page.locator("a").all()]
    assert "plots/main.pdf" in targets and all((tmp_path / "out" / t).is_file() for t in targets)
    first_plot = pd.read_csv(tmp_path / "out" / "plots" / "main.csv", index_col="metric")["value"]
    assert first_plot.iloc[0] == first_plot["waveform_rate"] == 0 and first_plot["median_error"] > 1

    table.get_by_role("link").first.click()
    assert page.get_by_role("heading", name="Figure 4: does total least squares").is_visible()
    assert page.get_by_text("noise = 0.05.").is_visible()
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 3
    targets = [link.get_attribute("href") for link in page.locator("a").all()]
    folder = Path(urlparse(page.url).path).parent
    assert all((folder / target).is_file() for target in targets)
    page.get_by_role("link", name="Summary of the sweep").click()
    table.get_by_role("link").last.click()
    assert "Make it zero or positive" in page.locator(".failed").inner_text()
