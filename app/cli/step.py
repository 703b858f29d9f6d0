"""The command that steps a simulation, from a prompt or from piped lines."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import typer

from ergatic.cli.destinations import Destinations
from ergatic.cli.endings import drop_standard_output
from ergatic.cli.options import Json, Measured, Only, Simulating, Source, chosen_outputs
from ergatic.cli.run import Log, narrowed, rescue
from ergatic.cli.terminal import RUN_DIGITS, complain, note, piped_lines, progress_bar, say, say_json, table_text
from ergatic.engine.analyses.simulation import Simulation, Snapshot
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticError, Place, suggest
from ergatic.formats.numbers import is_number
from ergatic.formats.parameters import parse_assignments, parse_value
from ergatic.formats.results import with_time
from ergatic.views.curves import flat_values
from ergatic.views.plots import plot
from ergatic.views.text import number

HELP = {
    "step [DURATION]": "Go on for a duration, or as long as the last time. A bare number does the same.",
    "until TIME": "Go on to a time, which may lie past the stop time.",
    "run [TIME]": "The same; without a time, go on to the stop time.",
    "set NAME=VALUE": "Change a parameter or an Input block from now on.",
    "print [NAMES]": "Print the outputs, or those named.",
    "snapshot [NAME]": "Remember this moment.",
    "restore [NAME]": "Go back to it.",
    "reset": "Go back to the start.",
    "help": "List these commands.",
    "quit": "End, and write the files that were asked for.",
}


def step(
    source: Source,
    simulating: Simulating,
    measured: Measured,
    destinations: Destinations,
    log: Log = False,
    only: Only = None,
    as_json: Json = False,
) -> None:
    """Step a simulation from a prompt, or from lines on standard input.

    Each line is one of: step DURATION, until TIME, run, set NAME=VALUE, print NAMES, snapshot, restore, reset, help,
    quit.
    """
    settings = simulating.keywords()
    diagram, files = measured.load(source)
    destinations.check(files, as_json)
    session = Session(diagram, settings, only, as_json, destinations.takes_standard_output)
    try:
        if sys.stdin.isatty():
            _converse(session)
        else:
            _follow_script(session, destinations.outlasts_a_closed_pipe)
    except (ErgaticError, KeyboardInterrupt):
        if destinations != Destinations():
            rescue(session.simulation.result(), session.outputs, destinations, log)
        raise
    result = narrowed(session.simulation.result(), session.outputs)
    destinations.deliver(with_time(result, result), lambda: plot(result, log=log))


class Session:
    """A simulation, and the words that move it."""

    def __init__(self, diagram: Diagram, settings: dict[str, object], only: Only, as_json: bool, aside: bool) -> None:
        self._progress: Callable[[float], None] = lambda share: None
        self.simulation = Simulation(diagram, progress=lambda share: self._progress(share), **settings)  # type: ignore[arg-type]
        self.outputs = chosen_outputs(only, self.simulation.outputs)
        self.ended = False
        self._as_json, self._say = as_json, note if aside else say
        self._duration: float | None = None
        self._snapshots: dict[str, Snapshot] = {}

    def obey(self, line: str) -> None:
        word, _, rest = " ".join(line.split(maxsplit=1)).partition(" ")
        word, rest = ("step", word) if is_number(word) and not rest else (word.lower(), rest.strip())
        known = [usage.split()[0] for usage in HELP]
        word = {"exit": "quit", "run_until": "until"}.get(word, word)
        if word not in known:
            raise ErgaticError(f"there is no command '{word}'.{suggest(word, known)}")
        if rest and word in HELP:
            raise ErgaticError(f"{word} takes nothing after it.")
        with progress_bar("Simulating") as self._progress:
            moved = getattr(self, f"_{word}")(rest)
        if moved:
            self._print("")
            if self.simulation.stopped:
                note("A Stop block has ended the run. Use reset or restore to go back.")

    def _step(self, text: str) -> bool:
        duration = _time(text) if text else self._duration
        self.simulation.step(duration)
        self._duration = duration
        return True

    def _until(self, text: str) -> bool:
        self.simulation.run_until(_time(text))
        return True

    def _run(self, text: str) -> bool:
        self.simulation.run_until(_time(text) if text else self.simulation.result().settings.stop)
        return True

    def _set(self, text: str) -> None:
        self.simulation.set(parse_assignments([text if "=" in text else "=".join(text.rsplit(maxsplit=1))]))

    def _print(self, text: str) -> None:
        outputs, time = self.simulation.outputs, self.simulation.time
        named = [text] if text in outputs or "," in text else text.split()
        values = {name: outputs[name] for name in (chosen_outputs(named, outputs) if named else self.outputs)}
        if self._as_json:
            say_json({"time": time, "outputs": values}, one_line=True)
        else:
            cells = [f"{name} = {number(value, RUN_DIGITS)}" for name, value in flat_values(values).items()]
            self._say(table_text([[f"t = {number(time, 12)}", *cells]]))

    def _snapshot(self, name: str) -> None:
        self._snapshots[name] = self.simulation.snapshot()

    def _restore(self, name: str) -> bool:
        if name not in self._snapshots:
            hint = suggest(name, filter(None, self._snapshots)) or " Take one with snapshot."
            raise ErgaticError(f"there is no snapshot{f' {name!r}' if name else ' without a name'}.{hint}")
        self.simulation.restore(self._snapshots[name])
        return True

    def _reset(self, _: str) -> bool:
        self.simulation.reset()
        return True

    def _help(self, _: str) -> None:
        note(table_text(HELP.items()))

    def _quit(self, _: str) -> None:
        self.ended = True


def _time(text: str) -> float:
    value = parse_value(text) if text else None
    if not isinstance(value, float):
        raise ErgaticError(f"expected a time as a plain number, not {repr(text) if text else 'nothing'}.")
    return value


def _follow_script(session: Session, outlasts_a_closed_pipe: bool) -> None:
    """Stop at the first line that fails, since the later ones would build on it."""
    for count, line in enumerate(piped_lines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                session.obey(line)
            except ErgaticError as error:
                raise ErgaticError(str(error), Place("standard input", count)) from None
            except BrokenPipeError:
                if not outlasts_a_closed_pipe:
                    raise
                drop_standard_output()
        if session.ended:
            return


def _converse(session: Session) -> None:
    note("Enter takes a step. Type help for the commands, and quit or Ctrl-D to end.")
    session.obey("print")
    for line in _typed_lines():
        try:
            session.obey(line.strip() or "step")
        except ErgaticError as error:
            complain("error", str(error))
        except KeyboardInterrupt:
            note(f"Interrupted at t = {number(session.simulation.time, 12)}.")
        if session.ended:
            return


def _typed_lines() -> Iterator[str]:
    with suppress(ImportError):
        import readline  # noqa: F401  (gives `input` its history and editing keys)
    while True:
        try:
            if not sys.stdout.isatty():  # `input` would put its prompt among the results
                typer.echo("> ", nl=False, err=True)
            yield input("> " if sys.stdout.isatty() else "")
        except KeyboardInterrupt:
            note("\nType quit or Ctrl-D to end.")
        except EOFError:
            note("")
            return
