"""Remakes every picture of the README and the docs. The picture of a report needs Chromium."""

import io
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from PIL import Image

import ergatic
from ergatic.engine.model.binding import bind
from ergatic.formats.load import ready_diagrams
from ergatic.views.figures import figure_bytes
from ergatic.views.live import LiveWindow
from ergatic.views.settling import settling

FOLDER = Path(__file__).resolve().parent
PROBABILITIES = ["P00", "P10", "P01", "PB"]
PLOTS = {
    "dispatcher_training": {"outputs": ["success_so_far", "success"]},
    "bayes_monitor": {"outputs": "posterior"},
    "ergatic_watch": {"outputs": [*PROBABILITIES, "fatigue"]},
    "robertson": {"log": True},
    "ergatic_chain": {"outputs": PROBABILITIES},
    "ergatic_crew": {"outputs": PROBABILITIES},
    "ergatic_kolmogorov": {"outputs": PROBABILITIES},
}


def keep(name: str, png: bytes) -> None:
    """Write a picture with a palette, which makes it a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        FOLDER / f"{name}.png", optimize=True
    )
    print(f"{name}.png")


def drawing(name: str, diagram: ergatic.Diagram, **options) -> None:
    keep(name, ergatic.draw(diagram, **options).content("a.png"))


def plot(name: str, diagram: ergatic.Diagram, **options) -> None:
    result = ergatic.simulate(diagram)
    settled = settling(bind(diagram), result)
    final = settled.final if settled and settled.time is not None else None
    keep(name, figure_bytes(ergatic.plot(result, final=final, **options), "a.png"))
    pyplot.close("all")


def live_window() -> None:
    window = LiveWindow(partial(ergatic.Simulation, ergatic.load("ergatic_kolmogorov"), stop=120), {}, PROBABILITIES)
    window.simulation.run_until(60)
    window.rack.sliders["lambda1"].set_val(0.04)
    window.simulation.run_until(105)
    window.toggle()
    keep("live", figure_bytes(window.figure, "a.png", dpi=110))


def report_page(name: str, diagram: ergatic.Diagram, folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        raise SystemExit(f"Install Chromium to remake {name}.png. All other pictures are made.")
    ergatic.report(diagram, folder / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 820, "height": 1500}, device_scale_factor=1.25, offline=True)
        page.goto((folder / "report.html").as_uri())
        page.locator(".chart").first.hover()
        page.wait_for_selector(".hoverlayer .legendtext")
        keep(name, page.screenshot())


def main(folder: Path) -> None:
    matplotlib.use("agg")
    for name in ready_diagrams():
        diagram = ergatic.load(name)
        is_static = bind(diagram).model.is_static
        drawing(f"{name}_diagram", diagram, values="eval" if is_static else None)
        if not is_static:
            plot(name, diagram, **PLOTS.get(name, {}))
    drawing("ergatic_states", ergatic.load("ergatic_chain"), inside="operator", values="steady")
    live_window()
    tutorial = (FOLDER.parent / "tutorial.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```yaml\n(# (\w+)\.yaml\n.*?)```", tutorial, re.DOTALL):
        (folder / f"{name}.yaml").write_text(text, encoding="utf-8")
    plot("tutorial_car", ergatic.load(folder / "car.yaml"))
    drawing("tutorial_car_diagram", ergatic.load(folder / "car.yaml"), values="steady")
    plot("tutorial_cruise", ergatic.load(folder / "cruise.yaml"))
    drawing("tutorial_cruise_diagram", ergatic.load(folder / "cruise.yaml"))
    report_page("tutorial_report", ergatic.load(folder / "cruise.yaml"), folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
