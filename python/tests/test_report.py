"""The reports, in a real headless browser."""

import json
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("HEMOWAVE_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "no Chromium on the PATH; install it, or name one in HEMOWAVE_BROWSER"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page offline. It must raise no error and ask for nothing but itself."""
    page, errors, requests = browser.new_page(offline=True, viewport={"width": 1280, "height": 900}), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))

    def visit(name):
        page.goto((tmp_path / name).as_uri())
        return page

    yield visit
    assert not errors and all(url.startswith("file:") and url.endswith(".html") for url in requests)


def colours(page):
    return page.eval_on_selector_all("#network line", "lines => lines.map(line => line.getAttribute('stroke'))")


def save(figure, kind):
    """The download of a figure's button."""
    with figure.page.expect_download() as download:
        figure.get_by_role("button", name=kind).click()
    return download.value


def figure_of(page, caption):
    return page.locator("figure", has=page.get_by_text(caption, exact=True)).first


def test_the_network_answers_the_slider_the_play_button_and_a_click(cli, visit, tmp_path):
    cli("run", "adan86-upright", "--set", "time.cycles=3", "--out", "up")
    page = visit("up/report.html")
    assert page.locator("#network g").count() == 118
    pressure = json.loads((tmp_path / "up/summary.json").read_text())["probes"][0]["p_Pa"]
    row = page.locator("#probes tbody tr").first.locator("td").all_inner_texts()
    assert [float(cell) for cell in row[1:4]] == pytest.approx([p / 133.322 for p in pressure.values()], rel=1e-3)

    at_rest = colours(page)
    page.locator("#time").fill("40")
    assert page.inner_text("#clock") == "0.2 s" and colours(page) != at_rest
    by_pressure = colours(page)
    page.select_option("#quantity", "1")
    assert colours(page) != by_pressure
    page.click("#play")
    page.wait_for_function("Number(document.querySelector('#time').value) > 44")

    box = page.locator("#network g", has_text="femoral_L_35").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert "femoral_L_35" in page.inner_text("#site")
    assert page.locator("#charts polyline").count() == 4 and "mmHg" in page.locator("#charts").text_content()
    assert page.get_by_text("Change from the cycle before").count() == 1


def test_runs_and_measurements_overlay(cli, visit, tmp_path):
    cli("run", "bifurcation", "--out", "soft")
    cli("run", "bifurcation", "--set", "vessels.*.stiffness*=2", "--out", "stiff")
    (tmp_path / "cuff.csv").write_text("time [ms];aorta p [mmHg]\n0;80,5\n200;118\n500;95\n")
    cli("report", "soft", "stiff", "--measured", "cuff.csv", "--out", "both.html")
    page = visit("both.html")
    chart = page.locator("#charts figure").first
    assert (chart.locator("polyline").count(), chart.locator("circle").count()) == (2, 3)
    assert all(name in chart.inner_text() for name in ["soft", "stiff", "cuff.csv"])
    assert page.locator("#probes tbody tr").count() == 6
    stiff = pd.read_csv(tmp_path / "stiff/waveforms.csv")
    misses = np.interp([0, 0.2, 0.5], stiff["t_s"], stiff["aorta_p_Pa"] / 133.322) - [80.5, 118, 95]
    shown = page.locator("#misfits tbody tr").last.locator("td").nth(2).inner_text()
    assert float(shown) == pytest.approx(100 * np.sqrt(np.mean(misses**2)) / 118, rel=1e-2)


def test_derived_curves_and_indices_are_shown_and_saved(cli, visit, tmp_path):
    cut_short = ["--set", "time.max_cycles=2", "--set", "time.tolerance=1e-6"]
    cli("run", "adan86", "--set", "output.derived=true", *cut_short, "--out", "run", status=1)
    page, waveforms = visit("run/report.html"), pd.read_csv(tmp_path / "run/waveforms.csv")
    assert page.locator(".warnings").bounding_box()["y"] < 150 and "not periodic" in page.inner_text("#warnings")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert f"{summary['pairs'][0]['pwv_m_per_s']:.3g}" in page.inner_text("#pairs")
    assert f"{summary['probes'][4]['osi']:.3f}" in page.locator("#indices tbody tr").nth(4).inner_text()
    page.locator("#indices tbody tr").nth(4).click()
    for caption, ending, unit in [
        ("Velocity", "u_m_per_s", 0.01),
        ("Area", "A_m2", 1e-4),
        ("Wall shear stress", "wss_Pa", 1),
        ("Wave intensity", "wi_backward_W_per_m2_s2", 1e3),
    ]:
        saved, expected = pd.read_csv(save(figure_of(page, caption), "CSV").path()), waveforms[f"femoral_L_34_{ending}"]
        np.testing.assert_allclose(saved.iloc[:, 0], waveforms["t_s"])
        np.testing.assert_allclose(unit * saved.iloc[:, -1], expected, atol=1e-4 * expected.abs().max())
    picture = ElementTree.parse(save(figure_of(page, "Pressure waves"), "SVG").path())
    assert len(picture.findall(".//{*}polyline")) == 2
    assert {"Pressure waves", "forward", "backward", "time (s)"} <= {
        text.text for text in picture.findall(".//{*}text")
    }


def test_a_sweep_has_waveforms_colours_and_calm_axes(cli, visit, tmp_path):
    rows = "".join(f"{stiffness},{resistance}\n" for stiffness in [1, 2, 3] for resistance in [1, 1.5])
    (tmp_path / "table.csv").write_text(f"vessels.*.stiffness*,boundaries.*.r2*\n{rows}")
    cli("sweep", "bifurcation", "table.csv", "--out", "sweep")
    page = visit("sweep/report.html")

    def distinct(selector, attribute):
        return len({one.get_attribute(attribute) for one in page.locator(selector).all()})

    assert page.locator("#waveforms polyline").count() == 12 and distinct("#waveforms polyline", "stroke") == 2
    assert distinct("#outputs figure:first-child circle", "fill") == 2
    page.select_option("#colour", "0")
    assert distinct("#waveforms polyline", "stroke") == 3
    # The inflow sets the mean flow, which differs only by how far each member has settled.
    flow = page.locator("#outputs figure", has_text="mean flow").first
    heights = [float(dot.get_attribute("cy")) for dot in flow.locator("circle").all()]
    assert len(heights) == 6 and np.ptp(pd.read_csv(save(flow, "CSV").path())["mean flow (mL/s)"]) > 0
    assert np.ptp(heights) < 10
    page.select_option("#site", label="left_iliac")
    saved = pd.read_csv(save(page.locator("#waveforms figure").first, "CSV").path())
    np.testing.assert_allclose(133.322 * saved.iloc[:, 6], np.load(tmp_path / "sweep/waveforms.npy")[5, :, 5], 1e-4)


def test_a_fit_shows_before_after_and_residuals_and_all_fit_a_phone(cli, visit, tmp_path):
    cli("run", "bifurcation", "--set", "boundaries.*.r2*=1.3", "--out", "run")
    (tmp_path / "table.csv").write_text("blood.density\n1000\n1100\n")
    cli("sweep", "bifurcation", "table.csv", "--out", "sweep")
    cli("fit", "bifurcation", "--measured", "run/waveforms.csv", "--vary", "boundaries.*.r2*", "--out", "fit")
    page = visit("fit/report.html")
    assert float(page.locator("#parameters td").nth(2).inner_text()) == pytest.approx(1.3, rel=1e-3)
    curves, residuals = (
        pd.read_csv(save(figure_of(page, caption), "CSV").path())
        for caption in ["aorta_p_Pa", "Residuals of aorta_p_Pa"]
    )
    np.testing.assert_allclose(residuals.iloc[:, 1], curves["before: mmHg"] - curves["measured: mmHg"], rtol=1e-5)
    assert residuals.iloc[:, 1].max() < -10 and residuals.iloc[:, 2].abs().max() < 0.1
    page.set_viewport_size({"width": 360, "height": 700})
    for name in ["run", "sweep", "fit"]:
        assert visit(f"{name}/report.html").evaluate("document.documentElement.scrollWidth") <= 360


def test_names_stay_text(cli, visit, tmp_path, hostile):
    names, case = hostile
    (tmp_path / "case.json").write_text(json.dumps({**case, "blood": {"volume": "5 L"}}))
    (tmp_path / "table.csv").write_text(f'vessels.*.length*\n1\n1.1\n"{names[0]}"\n')
    cli("run", "case.json", "--out", "run")
    cli("sweep", "case.json", "table.csv", "--out", "sweep", status=1)
    fit = ["--set", "output.samples=20", "--vary", "boundaries.3.r*", "--out", "fit"]
    curves = {"t_s": [0, 0.05], **{f"{name} [Pa]": [1100, 1100] for name in names}}
    pd.DataFrame(curves).to_csv(tmp_path / "data.csv", index=False)
    cli("fit", "case.json", "--measured", "data.csv", *fit)
    for name in ["fit/report.html", "sweep/report.html", "run/report.html"]:
        page = visit(name)
        assert page.evaluate("window.hacked") is None and page.locator("img").count() == 0
        assert names[0] in page.inner_text("h1") and page.locator("figure").count() > 3
        picture = save(page.locator("figure").first, "SVG")
        assert re.fullmatch(r"[\w-]+\.svg", picture.suggested_filename)
        assert not ElementTree.parse(picture.path()).findall(".//{*}script")
    assert page.locator("#probes tbody td:first-child").all_inner_texts() == names
    assert "blood.volume" in page.inner_text("#warnings")
    cli("run", "case.json", "--set", "name==2+2", "--out", "other")
    cli("report", "run", "other", "--out", "both.html")
    saved = pd.read_csv(save(visit("both.html").locator("figure").first, "CSV").path())
    assert list(saved.columns[1:]) == [f"{names[0]}: mmHg", "'=2+2: mmHg"]


def test_steady_runs_and_the_papers_figures_draw(cli, visit):
    cli("run", "bifurcation", "--set", "time.steady=true", "--out", "steady")
    assert visit("steady/report.html").locator("#network g").count() == 3
    cli("verify", "--out", "paper")
    captions = " ".join(visit("paper/figures.html").locator("figcaption").all_inner_texts())
    for figure in ["test4", "test5", "convergence", "at the contact", "vein", "Deadman", "supine", "upright"]:
        assert figure in captions


def test_a_heart_has_its_loops_and_a_circuit_needs_no_vessels(cli, visit, root):
    cli("run", "adan86-heart", "--out", "heart")
    cli("run", root / "tests/data/models/lumped-loop.json", "--out", "lumped")
    cli("report", "lumped", "heart", "--out", "both.html")
    for name, chambers, drawings in [("heart/report.html", 2, 1), ("lumped/report.html", 1, 0), ("both.html", 3, 1)]:
        page = visit(name)
        assert (page.locator("#loops figure").count(), page.locator("#network").count()) == (chambers, drawings)
        box = page.locator("#loops polyline").last.bounding_box()
        assert min(box["width"], box["height"]) > 100
        assert page.locator("#element-charts figcaption").all_inner_texts() == ["Pressure", "Volume"]
        page.select_option("#element", index=page.locator("#element option").count() - 1)
        assert page.locator("#element-charts figcaption").all_inner_texts() == ["Flow"]
        page.locator("#probes tbody tr").last.click()
        assert page.locator("#charts polyline").count() >= 2


def test_a_tilt_is_told_and_a_click_picks_the_moment(cli, visit, tmp_path):
    short = ["--set", "time.end=8", "--set", 'gravity.tilt_degrees={"table": [[2, 0], [4, 70]]}']
    cli("run", "tilt-test", *short, "--out", "tilt")
    page = visit("tilt/report.html")
    assert page.locator("#trends figcaption").all_inner_texts() == [
        "Heart rate",
        "Pressure at aortic_arch_97",
        "Stroke volume through aortic_valve",
        "Shift of blood since 2 s",
    ]
    assert page.locator("#trends .band").count() == 4 and "tilted to 70°" in page.text_content("#trends")
    lying, box = colours(page), page.locator("#trends .band").first.bounding_box()
    page.mouse.click(box["x"] + box["width"] * 2 / 3, box["y"] + box["height"] / 2)
    time, angle = page.inner_text("#clock").split(" s, ")
    assert float(time) == pytest.approx(6, abs=0.1) and angle == "70°" and colours(page) != lying
    page.select_option("#trends-site", label="ankle_vein")
    assert "Pressure at ankle_vein" in page.inner_text("#trends")

    cli("run", "cvsim21", *short, "--out", "lumped")
    cli("report", "tilt", "lumped", "--out", "both.html")
    assert visit("lumped/report.html").locator("#trends figure").count() == 4
    assert visit("both.html").locator("#trends figure").first.locator("polyline").count() == 2

    (tmp_path / "table.csv").write_text("subject,reflexes\nwell,\n<b>ill</b>,null\nill,null\n")
    cli("sweep", "cvsim21", "table.csv", *short, "--out", "sweep")
    rate = visit("sweep/report.html").locator("figure").first
    assert rate.locator("polyline").count() == 3 and "2: ill" in rate.inner_text()
