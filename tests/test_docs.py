"""The manual's examples run as they stand, and it names all that is public.

Each page runs in an empty folder, from top to bottom. A YAML block that starts with `# name.yaml`, and any block after
`<!-- name.ending -->`, is written to that file. Python blocks share their names. In a console block, each `$` line is
run, and the lines below it must be among what it prints; `...` stands for anything.
"""

import inspect
import math
import re
import shlex
import subprocess
from pathlib import Path

import pytest
import typer

import ergatic
from ergatic.cli import app

ROOT = Path(__file__).parent.parent
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
FENCE = re.compile(r"^(?:<!-- (\S+\.\w+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?)(?<![.,])")


def reads_as(shown, printed):
    """The last digits of a number, and the count of steps, may differ from machine to machine."""
    shown, printed = (re.sub(r"[\d,]+ steps", "steps", " ".join(line.split())) for line in (shown, printed))
    wanted, found = NUMBER.split(shown.removesuffix("...").rstrip()), NUMBER.split(printed)
    if shown.endswith("...") and len(found) >= len(wanted):
        found = [*found[: len(wanted) - 1], found[len(wanted) - 1][: len(wanted[-1])]]
    if wanted[::2] != found[::2]:
        return False
    numbers = ([float(text.replace(",", "")) for text in parts[1::2]] for parts in (wanted, found))
    return all(math.isclose(a, b, rel_tol=2e-6) for a, b in zip(*numbers, strict=True))


def run_console(block, cli):
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        line, *shown = example.splitlines()
        feeder, _, command = line.rpartition(" | ") if " | ergatic " in line else ("", "", line)
        if command.startswith("ergatic "):
            command, _, source = command.partition(" < ")
            stdin = (
                subprocess.check_output(feeder, shell=True) if feeder else Path(source).read_bytes() if source else b""
            )
            status, out, err = cli(*shlex.split(command, comments=True)[1:], stdin=stdin)
        else:
            status, out, err = 0, subprocess.check_output(command, shell=True, encoding="utf-8"), ""
        assert (status != 0) == any(text.startswith("error:") for text in shown), f"{line}\n{err}"
        for text in filter(str.strip, shown):
            assert any(reads_as(text, printed) for printed in (out + err).splitlines()), f"{line}\n{text}\n{out}{err}"


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if re.search("```(python|console)", text)])
def test_examples_run(page, cli):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    names = {"__name__": "__main__"}
    for file, language, block in FENCE.findall(PAGES[page]):
        if named := file or next(iter(re.findall(r"\A# (\S+\.yaml)\n", block)), ""):
            Path(named).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page, "exec"), names)
        elif language == "console":
            run_console(block, cli)
    pyplot.close("all")


def test_a_changed_figure_would_be_noticed():
    assert reads_as("PB  0.7043651 in 78 steps", "PB 0.70436509 in 80 steps") and reads_as(
        "at t = 1: x ...", "at t = 1: x is 3"
    )
    assert not reads_as("PB  0.7044", "PB  0.7043651") and not reads_as("PB  1", "PB  1  2")


def anchors(text):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", PAGES[page])):
        target = (ROOT / page).parent / (path or Path(page).name)
        if not target.exists() or (anchor and anchor not in anchors(target.read_text(encoding="utf-8"))):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if page.count("/") == 1 and f"]({page})" not in PAGES["README.md"]] == []


def test_the_block_reference_is_up_to_date(cli):
    assert cli("blocks", "--markdown").out == PAGES["docs/blocks.md"], "Run `make docs`."


def test_every_command_and_option_is_documented():
    manual, missing = "\n".join(PAGES.values()), []
    for name, command in typer.main.get_command(app).commands.items():
        assert command.help and f"`{name}`" in PAGES["docs/commands.md"]
        for option in command.params:
            assert option.help, f"{name} {option.name}"
            flags = [flag for flag in option.opts if flag.startswith("--")]
            missing += [f"{name} {flag}" for flag in flags if not re.search(rf"{flag}(?![\w-])", manual)]
    assert missing == []


def public_calls():
    """Yield what users call. The other classes are made for them."""
    for name in ergatic.__all__:
        if inspect.isfunction(call := getattr(ergatic, name)) or name in ("Simulation", "Parameter"):
            yield call
    yield from (call for name, call in vars(ergatic.Simulation).items() if inspect.isfunction(call) and name[0] != "_")
    yield from (ergatic.Diagram.with_parameters, ergatic.Diagram.replace)


def test_every_public_name_is_documented():
    assert [name for name in ergatic.__all__ if not re.search(rf"`{name}[`(]", PAGES["docs/python.md"])] == []


@pytest.mark.parametrize("call", list(public_calls()), ids=lambda call: call.__qualname__)
def test_every_public_argument_is_documented(call):
    """In the docstring, or in a signature in the manual."""
    assert call.__doc__
    signatures = re.findall(rf"`(?:\w+\.)?{call.__name__}\(([^`]*)\)`", "\n".join(PAGES.values()))
    named = set(re.findall(r"\w+", " ".join([call.__doc__, *signatures])))
    assert set(inspect.signature(call).parameters) - named - {"self", "diagram"} == set()
