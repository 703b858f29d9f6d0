"""Every public name, signature, command and flag is a promise, listed in surface.txt.

After a change that is meant, run this file as a script to write the list again, and read the difference.
"""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer

import ergatic
from ergatic.cli import app
from ergatic.engine.diagram.block import BLOCK_TYPES, COMMON, REQUIRED, settings_of
from ergatic.engine.diagram.diagram import Settings

FOLDER = Path(__file__).parent
LISTED = FOLDER / "surface.txt"


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] == "ergatic"


def block_types():
    return {name: kind for name, kind in sorted(BLOCK_TYPES.items()) if is_ours(kind)}


def signature(function):
    """Return names, kinds and defaults. Annotations may change freely."""
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return re.sub(r" at 0x\w+", "", str(inspect.Signature(parameters)))


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    own = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    for name in sorted(own | {field.name for field in fields}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            yield f"{kind.__name__}.{name}{signature(member) if inspect.isroutine(member) else ''}"


def python_names():
    kinds = set()
    for name in sorted(ergatic.__all__):
        thing = getattr(ergatic, name)
        if inspect.isfunction(thing):
            kinds.add(returned_by(thing))
        elif inspect.isclass(thing):
            kinds.add(thing)
        callable_here = inspect.isfunction(thing) or (inspect.isclass(thing) and inspect.isfunction(thing.__init__))
        yield f"ergatic.{name}{signature(thing) if callable_here else ''}"
    for kind in sorted((kind for kind in kinds if inspect.isclass(kind) and is_ours(kind)), key=lambda k: k.__name__):
        yield from members(kind)


def returned_by(function):
    """Users hold what a function returns, though they never import its class."""
    annotation = function.__annotations__.get("return")
    return (
        function.__globals__.get(annotation)
        if isinstance(annotation, str)
        else typing.get_origin(annotation) or annotation
    )


def settings(owner, kind):
    for name, setting in settings_of(kind).items():
        if name not in COMMON:
            default = "" if setting.default is REQUIRED else f" = {setting.default!r}"
            yield f"{owner} {name}{default}{' of ' * bool(setting.choices)}{' '.join(setting.choices)}"


def file_names():
    yield from settings("simulation", Settings)
    for name, kind in block_types().items():
        ports = kind.ports()
        yield f"block {name}({', '.join([*ports.names, *['*'] * ports.numbered, *['**'] * ports.named])})"
        yield from settings(f"block {name}", kind)


def command_line():
    program = typer.main.get_command(app)
    for name, command in [("", program), *sorted(program.commands.items())]:
        lead = f"$ ergatic {name}".rstrip()
        yield lead
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            words = [*parameter.opts, *parameter.secondary_opts] if is_option else [parameter.name.upper()]
            yield f"{lead} {' | '.join(words)}{' VALUE' * (is_option and not parameter.is_flag)}"


def surface():
    return [*python_names(), *file_names(), *command_line()]


def test_surface_is_as_promised():
    promised, present = set(LISTED.read_text(encoding="utf-8").splitlines()), set(surface())
    assert sorted(promised - present) == [], "a promise is broken"
    assert sorted(present - promised) == [], f"a new promise is not listed; if it is meant, run {Path(__file__).name}"


def test_every_block_type_stands_in_a_frozen_file():
    used = {type(block).__name__ for file in FOLDER.glob("*.yaml") for block in ergatic.load(file).blocks.values()}
    assert used == set(block_types())


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in surface()), encoding="utf-8")
