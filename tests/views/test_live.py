import json
import os
import shutil
import subprocess
import sys
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest
from matplotlib import pyplot

import ergatic
from ergatic.views import live


@pytest.fixture
def opened(monkeypatch):
    """Open a window that is never painted, with a clock that makes each frame a twentieth of a second."""
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot.figure().canvas.__class__, "draw", lambda canvas: None)
    monkeypatch.setattr(live, "time", SimpleNamespace(monotonic=partial(next, count(0, 0.025))))

    def open_window(diagram, log=False, **settings):
        diagram = ergatic.load(diagram) if isinstance(diagram, str) else diagram
        return live.LiveWindow(partial(ergatic.Simulation, diagram, **settings), {}, log=log)

    yield open_window
    pyplot.close("all")


def run_until(window, time):
    while window.running and window.simulation.time < time:
        window.tick()


def test_moving_lambda1_halfway_lets_the_probabilities_settle_anew(opened):
    window = opened("ergatic_kolmogorov", stop=400)
    window.pace.set_val(3)
    assert list(window.rack.sliders) == ["lambda1", "lambda2", "mu1", "mu2"]
    run_until(window, 200)
    assert window.simulation["P10"] == pytest.approx(0.01 / 0.21)
    window.rack.sliders["lambda1"].set_val(0.040003)
    run_until(window, 1000)
    assert (window.simulation.time, window.running) == (400, False)
    assert window.axes[0].lines[1].get_ydata()[-1] == pytest.approx(0.04 / 0.24)
    assert [text.get_text() for text in window.axes[0].texts] == ["lambda1 = 0.04"]
    window.toggle()
    run_until(window, 1000)
    assert window.simulation.time == 800


def test_pause_step_restart_and_reset(opened):
    window = opened("van_der_pol", stop=10)
    run_until(window, 0.2)
    window.toggle()
    paused = window.simulation.time
    window.tick()
    assert window.simulation.time == paused
    window.step()
    assert window.simulation.time == pytest.approx(paused + 0.1)
    usual = window.rack.sliders["x0"].val
    window.rack.sliders["x0"].set_val(0.5)
    window.restart()
    assert (window.simulation.time, window.simulation["x"]) == (0, 0.5)
    window.reset()
    assert window.simulation["x"] == window.rack.sliders["x0"].val == usual != 0.5


def test_a_change_of_structure_waits_for_a_restart(opened):
    window = opened("ergatic_crew", log=True)
    run_until(window, 1)
    window.rack.sliders["n"].set_val(3)
    assert "not in effect" in window.message.get_text()
    window.restart()
    assert window.simulation.result().parameters == {"n": 3}
    assert window.rack.sliders["n"].valstep == 1


def test_every_number_gets_a_slider_and_computed_ones_follow(opened):
    parameters = {"a": {"value": 2, "min": 1, "max": 3}, "twice": "2 * a", "v": list(range(1, 13))}
    blocks = {"u": {"type": "Input", "value": 1}, "g": {"type": "Gain", "gain": "twice * v", "inputs": ["u"]}}
    window = opened(ergatic.Diagram(parameters=parameters, blocks=blocks, outputs=["g"]))
    sliders = window.rack.sliders
    assert (sliders["a"].valmin, sliders["a"].valmax) == (1, 3)
    sliders["a"].set_val(3)
    sliders["v[2]"].set_val(5)
    assert sliders["twice"].val == 6
    window.rack.next_page()
    assert list(window.rack.sliders) == ["v[11]", "v[12]", "u"]
    window.rack.sliders["u"].set_val(2)
    assert window.simulation["g"][:3].tolist() == [12, 60, 36]


def test_a_failure_pauses_the_run_and_is_shown(opened):
    blocks = {"root": {"type": "Expression", "expression": "sqrt(0.1 - t)"}}
    window = opened(ergatic.Diagram(blocks=blocks, outputs=["root"]))
    run_until(window, 10)
    assert "block 'root'" in window.message.get_text()
    assert 0 < window.failure.result.time[-1] <= 0.1


def test_without_a_screen_the_command_says_so(cli):
    pyplot.switch_backend("agg")
    ended = cli("run", "van_der_pol", "--live")
    assert ended.status == 1 and "no screen" in ended.err


# The real command in a real window. A timer plays the user, through Tk's own events.
USER = """
import sys
from ergatic.cli import main
from ergatic.views import live

def play(window):
    widget = window.figure.canvas.get_tk_widget()

    def click(ax, share=0.5):
        x, y = ax.transAxes.transform((share, 0.5))
        for event in ("<Motion>", "<Button-1>", "<ButtonRelease-1>"):
            widget.event_generate(event, x=round(x), y=round(window.figure.bbox.height - y))

    while not widget.winfo_viewable():
        yield
    yield from range(3)  # it takes its final size once it is on the screen
    click(window.pace.ax, 0.85)
    while window.simulation.time < 200:
        yield
    click(window.buttons["Pause"].ax)
    paused = window.simulation.time
    yield from range(2)
    click(window.buttons["Step"].ax)
    print(window.simulation.time - paused, file=sys.stderr)
    click(window.rack.sliders["lambda1"].ax, 0.8)
    click(window.buttons["Pause"].ax)
    while window.running:
        yield
    widget.tk.call("after", "idle", widget.winfo_toplevel().protocol("WM_DELETE_WINDOW"))

class Played(live.LiveWindow):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        user = play(self)
        self.timer.add_callback(lambda: next(user, None) or None)

live.LiveWindow = Played
main(["run", "ergatic_kolmogorov", "--live", "--stop", "600", "--json"])
"""


@pytest.fixture
def screen():
    pytest.importorskip("tkinter", reason="this Python has no Tk, so the live window cannot be opened")
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed, so there is no virtual screen for the live window")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


def run_on(screen, script):
    environment = {**os.environ, "DISPLAY": screen, "MPLBACKEND": "tkagg"}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=300)


def test_ctrl_c_closes_a_window(screen):
    script = """
import signal
from matplotlib import pyplot
from ergatic.views.figures import show

signal.signal(signal.SIGINT, signal.default_int_handler)
figure = pyplot.figure()
figure.canvas.mpl_connect("draw_event", lambda event: signal.raise_signal(signal.SIGINT))
try:
    show(figure)
except KeyboardInterrupt:
    print("interrupted")
"""
    done = run_on(screen, script)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")


def test_the_window_on_a_virtual_screen(screen):
    done = run_on(screen, USER)
    assert done.returncode == 0, done.stderr
    assert float(done.stderr.splitlines()[-1]) == pytest.approx(6)
    summary = json.loads(done.stdout)
    assert summary["time"] == 600
    assert summary["outputs"]["P10"] == pytest.approx(0.04 / 0.24, rel=0.01)
