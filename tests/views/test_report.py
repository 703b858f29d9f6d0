import base64
import json
import math
import re
import shutil
from html import unescape

import numpy as np
import pytest

import ergatic
from ergatic.views.drawing import layered

ODD = ["</script><script>window.hacked = 1</script>", "<b>a</b> &amp; \"b\" 'c'", "$x$ %{y} λ Ёж", "<!--<script>"]


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(layered, "_MOST_TRIALS", 1)


def written(folder, diagram, **options):
    ergatic.report(diagram, folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def section(page, name):
    return re.search(f'<section id="{name}">(.*?)</section>', page, re.S)[1]


def rows(html):
    return [
        [unescape(cell) for cell in re.findall("<t[dh] [^>]*>(.*?)</t[dh]>", row)] for row in html.split("<tr>")[1:]
    ]


def curves(page):
    panels = json.loads(re.search('id="curves">(.*?)</script>', page)[1])
    return {c["name"]: [np.frombuffer(base64.b64decode(c[axis])) for axis in "xy"] for p in panels for c in p["curves"]}


def test_a_chains_report_has_every_part(tmp_path):
    page = written(tmp_path, ergatic.load("ergatic_chain"))
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Parameters", "Diagram", "Results", "Trajectories", "Markov chains", "Sensitivities", "To repeat this run")
    ]
    assert "Safety of ergatic system" in page
    assert ["lambda1", "0.01", "1/s", "rate of category I events"] in rows(section(page, "parameters"))
    assert rows(section(page, "results"))[1][:2] == ["P00", f"{55 / 84:.7g}"]
    # Y10 is entered at the rate lambda1 from both other states, so P10 = lambda1 / (lambda1 + mu1).
    assert ["hazard1", f"{1 / 21:.7g}", "100", f"{0.2 / 21:.7g}"] in rows(section(page, "markov-chains"))
    assert ("lambda1", f"{20 / 21:.4g}") in [(row[0], row[2]) for row in rows(section(page, "sensitivities"))]
    assert "# equation (6)" in section(page, "to-repeat-this-run")
    assert str(ergatic.load("ergatic_chain").folder) not in page


def test_a_diagram_in_which_nothing_moves_needs_no_script(tmp_path):
    page = written(tmp_path, ergatic.load("ship_operation"), outputs="integrity", sensitivities=False)
    assert rows(section(page, "results")) == [["Output", "Value"], ["integrity", "0.904836965614"]]
    assert "<script" not in page and "Sensitivities" not in page


def test_the_text_at_the_end_repeats_the_run(cli, tmp_path):
    assert cli("report", "van_der_pol", "--set", "mu=2", "--stop", "3", "--solver", "rk4", "--step", "0.01").status == 0
    page = (tmp_path / "van_der_pol.html").read_text(encoding="utf-8")
    (tmp_path / "again.yaml").write_text(unescape(re.search('id="diagram-text">(.*?)</pre>', page, re.S)[1]))
    again = ergatic.load(tmp_path / "again.yaml")
    assert (again.parameters["mu"].value, again.simulation.stop) == (2, 3)
    assert curves(page)["x"][1].tolist() == ergatic.simulate(again)["x"].tolist()


def test_warnings_are_in_the_report_and_still_reach_the_caller(tmp_path):
    blocks = {"t": {"type": "Clock"}, "ok": {"type": "Compare", "operator": "<", "value": 1, "inputs": ["t"]}}
    blocks["check"] = {"type": "Assertion", "stop": False, "inputs": ["ok"]}
    with pytest.warns(ergatic.ErgaticWarning, match="check") as caught:
        page = written(tmp_path, ergatic.Diagram(blocks=blocks, outputs=["t"]))
    assert str(caught[0].message) in unescape(section(page, "to-repeat-this-run"))
    assert "1 warning came with these results" in page


def test_subsystems_are_drawn_and_their_files_quoted(tmp_path):
    (tmp_path / "part.yaml").write_text("blocks: {deep: {type: Constant, value: 4}}  # a remark\noutputs: [deep]\n")
    (tmp_path / "top.yaml").write_text("blocks: {part: {type: Subsystem, file: part.yaml}}\noutputs: [part]\n")
    page = written(tmp_path, ergatic.load(tmp_path / "top.yaml"))
    assert section(page, "diagram").count("<svg") == 2
    assert "# a remark" in section(page, "to-repeat-this-run")


def test_a_million_rows_stay_under_ten_megabytes_with_their_peaks(tmp_path):
    blocks = {f"wave{k}": {"type": "Sine", "frequency": 900 + k} for k in range(5)}
    blocks["spike"] = {"type": "Pulse", "amplitude": 5, "period": 200, "width": 1e-4, "delay": 61.70005}
    diagram = ergatic.Diagram(blocks=blocks, outputs=list(blocks), simulation={"stop": 100, "output_step": 1e-4})
    page = written(tmp_path, diagram)
    assert "1,000,001 rows are thinned" in page
    assert (tmp_path / "report.html").stat().st_size < 10e6
    time, spike = curves(page)["spike"]
    assert (spike.max(), time[spike.argmax()]) == (5, pytest.approx(61.7001))


def test_bad_requests_write_nothing(cli, tmp_path):
    (tmp_path / "model.html").write_text("blocks: {c: {type: Constant, value: 1}}")
    assert cli("report", "thermostat", "-o", "a.pdf").status == 2
    assert cli("report", "thermostat", "--only", "nothing").status == 1
    assert cli("report", "model.html").status == 1
    assert [(path.name, path.read_text()[:6]) for path in tmp_path.iterdir()] == [("model.html", "blocks")]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed, so the report cannot be tried in a browser")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet, timeout=120_000)


def test_the_report_works_in_a_browser(browser, tmp_path):
    blocks = {name: {"type": "Sine", "amplitude": k + 1} for k, name in enumerate(ODD)}
    blocks["scope"] = {"type": "Scope", "inputs": [ODD[0]]}
    parameters = {"p": {"value": 1, "unit": ODD[1], "description": ODD[0]}}
    diagram = ergatic.Diagram(
        name=ODD[0],
        description=ODD[1],
        parameters=parameters,
        blocks=blocks,
        outputs=ODD,
        simulation={"time_unit": ODD[1]},
    )
    written(tmp_path, diagram)
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.set_default_timeout(60_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    first = page.locator(".chart").first

    def time_range(chart):
        return page.locator(".chart").nth(chart).evaluate("chart => chart.layout.xaxis.range")

    assert page.title() == page.locator("h1").text_content() == ODD[0]
    assert first.locator(".legendtext").all_text_contents() == ODD
    assert first.locator(".xtitle").text_content() == f"Time ({ODD[1]})"
    assert page.locator("b").count() == 0 and page.evaluate("window.hacked") is None

    first.scroll_into_view_if_needed()
    area = first.locator(".nsewdrag").bounding_box()
    y = area["y"] + area["height"] / 2
    page.mouse.move(area["x"] + 0.2 * area["width"], y)
    page.wait_for_selector(".hoverlayer .legendtext")
    moment, *readings = first.locator(".hoverlayer text").all_text_contents()
    assert float(moment) == pytest.approx(2, abs=0.05)
    assert [reading.rpartition(" : ")[0] for reading in readings] == ODD
    assert float(readings[2].rpartition(" : ")[2]) == pytest.approx(3 * math.sin(float(moment)), abs=1e-5)

    page.mouse.down()
    page.mouse.move(area["x"] + 0.5 * area["width"], y, steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.querySelectorAll('.chart')[1].layout.xaxis.range[0] > 1")
    assert time_range(0) == time_range(1) == pytest.approx([2, 5], abs=0.05)
    page.wait_for_timeout(500)  # or the end of the drag would count as the first of the two clicks
    page.mouse.dblclick(area["x"] + 0.5 * area["width"], y)
    page.wait_for_function("() => document.querySelectorAll('.chart')[1].layout.xaxis.range[0] < 1")
    assert time_range(0) == pytest.approx([0, 10])
    first.locator("[data-title='Logarithmic scale']").click()
    assert first.evaluate("chart => chart.layout.yaxis.type") == "log"

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})  # A4 less its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 695
    assert complaints == []
    assert requests == [(tmp_path / "report.html").as_uri()]
