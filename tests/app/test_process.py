"""What only a real process shows: signals, pipes, terminals, encodings and imports."""

import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ERGATIC = [sys.executable, "-m", "ergatic"]
ENDLESS = ["run", "van_der_pol", "--stop", "1e9", "--output-step", "1e4", "--max-step", "1"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")

pytestmark = pytest.mark.usefixtures("cli")


def ergatic(*arguments, **environment):
    return subprocess.run([*ERGATIC, *arguments], capture_output=True, env=os.environ | environment, timeout=120)


class Terminal:
    """A process on a pseudo-terminal."""

    def __init__(self, *arguments):
        self.screen, far_end = os.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), far_end)
        self.process = subprocess.Popen(
            [*ERGATIC, *arguments],
            env=os.environ | {"TERM": "xterm"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
            **streams,
        )
        os.close(far_end)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        os.close(self.screen)

    def wait_for(self, text):
        seen, deadline = b"", time.monotonic() + 120
        while text.encode() not in seen:
            assert select.select([self.screen], [], [], max(deadline - time.monotonic(), 0))[0], seen
            seen += os.read(self.screen, 1)
        return seen.decode()

    def answer(self, line):
        self.wait_for("> ")
        os.write(self.screen, f"{line}\n".encode())


@pytest.mark.parametrize("arguments", [["--help"], ["eval", "ergatic_safety"]])
def test_quick_commands_load_nothing_heavy(arguments):
    ended = ergatic(*arguments, PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in ended.stderr.decode().splitlines()}
    assert ended.returncode == 0 and "numpy" in loaded
    assert not loaded & {"numba", "llvmlite", "matplotlib", "scipy", "pandas"}


@posix
def test_a_long_run_shows_a_bar_and_ctrl_c_loses_nothing():
    Path("out.csv").write_text("old")
    with Terminal(*ENDLESS, "--csv", "out.csv") as terminal:
        terminal.wait_for("Simulating")
        terminal.process.send_signal(signal.SIGINT)
        assert "Traceback" not in terminal.wait_for("Interrupted.")
        assert terminal.process.wait(30) == 130
    assert Path("out.csv").read_text() == "old"
    assert Path("out.partial.csv").read_text().startswith("time,x,v\n0.0,2.0,0.0\n")


@posix
def test_the_prompt_outlives_mistakes_and_ctrl_c():
    with Terminal("step", *ENDLESS[1:], "--csv", "out.csv") as terminal:
        terminal.answer("stpe")
        terminal.wait_for("Did you mean 'step'?")
        terminal.answer("run")
        terminal.wait_for("Simulating")
        terminal.process.send_signal(signal.SIGINT)
        terminal.wait_for("Interrupted at t = ")
        terminal.answer("reset")
        terminal.answer("step 2")
        terminal.answer("")
        terminal.wait_for("t = 4  x = ")
        terminal.answer("quit")
        assert terminal.process.wait(30) == 0
    assert Path("out.csv").read_text().splitlines()[-1].startswith("4.0,")


@posix
@pytest.mark.parametrize("options", [["--csv", "-"], []])
def test_a_closed_pipe_ends_quietly_and_files_are_still_written(options):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*ERGATIC, "run", "van_der_pol", "-o", "out.npz", *options]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writer)
    assert ended.returncode == 0 and ended.stderr.endswith("Wrote out.npz.\n") and "rror" not in ended.stderr


@posix
@pytest.mark.parametrize(
    ("arguments", "last"),
    [("step van_der_pol --csv out.csv", "2.0,"), ("sweep ergatic_safety --vary mu1=1:2:99 --csv - -o out.csv", "2.0,")],
)
def test_stepping_and_sweeping_go_on_for_their_files_after_a_pipe_closes(arguments, last):
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*ERGATIC, *arguments.split()], input=b"step 1\nstep 1\n", stdout=writer, timeout=120, check=True)
    os.close(writer)
    assert Path("out.csv").read_text().splitlines()[-1].startswith(last)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_an_error():
    with open("/dev/full", "w") as full:
        ended = subprocess.run([*ERGATIC, "eval", "ergatic_safety"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, ended.stderr) == (1, "error: No space left on device.\n")


@pytest.mark.parametrize(("encoding", "shown"), [("cp1251", "рівень \\u03bb"), ("ascii", "\\u0440\\u0456")])
def test_a_console_that_is_not_utf8(encoding, shown):
    Path("бак 1.yaml").write_text("blocks: {c: {type: Constant, value: 2}}\noutputs: {рівень λ: c}", encoding="utf-8")
    ended = ergatic("eval", "бак 1.yaml", PYTHONIOENCODING=encoding)
    assert ended.returncode == 0 and ended.stdout.decode(encoding).startswith(shown)


def test_help_on_an_ascii_console():
    ended = ergatic("run", "--help", PYTHONIOENCODING="ascii")
    assert ended.returncode == 0 and b"--output-step" in ended.stdout and b"\\u" not in ended.stdout
