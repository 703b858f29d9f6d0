"""The time of a drawing beside that of an ordinary plot, and the size of a report of a long run."""

import random
import re
import tempfile
from base64 import b64decode
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
from harness import Table, at_most, checked_error, duration, figure, publish, timings
from matplotlib import pyplot

import ergatic
from ergatic.views.figures import figure_bytes

BLOCKS = 200


def loops_in_series() -> ergatic.Diagram:
    blocks, last = {}, f"x{BLOCKS // 4 - 1}"
    for k in range(BLOCKS // 4):
        blocks[f"e{k}"] = {"type": "Sum", "signs": "+-", "inputs": [f"x{k - 1}" if k else last, f"h{k}"]}
        blocks[f"g{k}"] = {"type": "Gain", "gain": 2, "inputs": [f"e{k}"]}
        blocks[f"x{k}"] = {"type": "Integrator", "inputs": [f"g{k}"]}
        blocks[f"h{k}"] = {"type": "Gain", "gain": 0.5, "inputs": [f"x{k}"]}
    return ergatic.Diagram(blocks=blocks, outputs=[last])


def wired_at_random(reach: int, positions: bool = False) -> ergatic.Diagram:
    """Each block reads some of the `reach` before it, or now and then an integrator one of those after it."""
    rng, blocks = random.Random(1), {"b0": {"type": "Step"}}
    for k in range(1, BLOCKS):
        kind = rng.choice(["Gain", "Sum", "Integrator", "Product"])
        feeds_back = kind == "Integrator" and rng.random() < 0.3
        sources = range(k, min(k + reach, BLOCKS)) if feeds_back else range(max(k - reach, 0), k)
        inputs = [f"b{source}" for source in rng.choices(sources, k=1 + (kind in ("Sum", "Product")))]
        blocks[f"b{k}"] = {"type": kind, "inputs": inputs}
    for k, block in enumerate(blocks.values() if positions else ()):
        block["position"] = [k // 10 * 110, k % 10 * 70]
    return ergatic.Diagram(blocks=blocks, outputs=[f"b{BLOCKS - 1}"])


def plotted(result: ergatic.Result, name: str) -> bytes:
    content = figure_bytes(ergatic.plot(result), name)
    pyplot.close("all")
    return content


def drawn(diagram: ergatic.Diagram, name: str) -> bytes:
    return ergatic.draw(diagram).content(name)


def drawings() -> Table:
    method = (
        f"Laying out and writing {BLOCKS} blocks, beside plotting and writing the eight outputs of "
        "`ergatic_kolmogorov` in the same format."
    )
    table = Table("Drawings", method, ("Diagram", "Format", "Drawing", "Plot", "Time / plot's", "Goal"))
    diagrams = {
        "Feedback loops in series": loops_in_series(),
        "Random, short wires": wired_at_random(8),
        "Random, long wires": wired_at_random(BLOCKS),
        "Random, with positions": wired_at_random(12, positions=True),
    }
    result = ergatic.simulate(ergatic.load("ergatic_kolmogorov"))
    for title, diagram in diagrams.items():
        if missing := set(diagram.blocks) - set(re.findall(r">(\w+)</text>", ergatic.draw(diagram).svg)):
            raise SystemExit(f"The drawing of '{title}' lacks {missing}.")
        for kind in ("svg", "png", "pdf"):
            tools = {"drawing": partial(drawn, diagram, f"a.{kind}"), "plot": partial(plotted, result, f"a.{kind}")}
            ours, plot = (timing.seconds for timing in timings(tools, budget=1.5, rounds=3).values())
            table.rows.append(
                (title, kind.upper(), duration(ours), duration(plot), figure(ours / plot), at_most(ours / plot, 5))
            )
    return table


def reports(page: Path) -> Table:
    method = "Noise at every row, the hardest case to thin. Each curve in the page must reach the run's extremes."
    table = Table("Reports of a million rows", method, ("Outputs", "Run and report", "Size", "Goal"))
    for count in (1, 8, 32):
        blocks = {f"y{k}": {"type": "Random", "period": 1e-4, "seed": k} for k in range(count)}
        diagram = ergatic.Diagram(blocks=blocks, outputs=list(blocks), simulation={"stop": 100, "output_step": 1e-4})
        (timing,) = timings({"report": partial(ergatic.report, diagram, page)}, budget=0, rounds=2).values()
        shown = [np.frombuffer(b64decode(text)) for text in re.findall(r'"y": "([^"]{999,})"', page.read_text("utf-8"))]
        extremes = ([(y.min(), y.max()) for y in curves] for curves in (shown, ergatic.simulate(diagram).values()))
        checked_error("the extremes", *extremes, 0)
        megabytes = page.stat().st_size / 1e6
        table.rows.append((str(count), duration(timing.seconds), f"{megabytes:.1f} MB", at_most(megabytes, 10, " MB")))
    return table


def tables() -> Iterator[Table]:
    matplotlib.use("agg")
    yield drawings()
    with tempfile.TemporaryDirectory() as folder:
        yield reports(Path(folder, "report.html"))


if __name__ == "__main__":
    publish("Drawings and reports", tables(), ["matplotlib", "plotly"])
