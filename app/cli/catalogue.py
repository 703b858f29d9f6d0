"""The commands that list what comes with Ergatic: ready diagrams and block types."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ergatic.blocks import FAMILIES
from ergatic.cli import reference
from ergatic.cli.options import Json, option, usage_of
from ergatic.cli.terminal import note, say, say_file, say_json, say_table, table_text
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError, Place
from ergatic.formats.load import load, ready_diagrams
from ergatic.formats.output import check_output, write_text


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A ready diagram to print or copy.")] = None,
    output: Annotated[
        str | None,
        option("--output", "-o", metavar="PATH", help="Copy it to this file or folder; without a name, copy all."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the ready diagrams, or print or copy one."""
    files = ready_diagrams()
    if name is not None:
        with usage_of("NAME"):
            name = to_choice(name.removesuffix(".yaml"), files, "ready diagram")
        files = {name: files[name]}
    if output is not None:
        _copy(list(files.values()), output, into_folder=name is None)
    elif name is not None and not as_json:
        say_file(files[name].read_text(encoding="utf-8"))
    else:
        _list({name: load(file) for name, file in files.items()}, as_json)


def _list(diagrams: dict[str, Diagram], as_json: bool) -> None:
    if as_json:
        say_json({name: {"name": d.name, "description": d.description.strip()} for name, d in diagrams.items()})
    else:
        say_table((name, diagram.name) for name, diagram in diagrams.items())
        note("\nRun one with `ergatic run NAME`, or copy it with `ergatic examples NAME --output FILE`.")


def _copy(files: list[Path], output: str, into_folder: bool) -> None:
    if into_folder or output.endswith(("/", os.sep)):
        os.makedirs(output, exist_ok=True)
    targets = [os.path.join(output, file.name) if os.path.isdir(output) else output for file in files]
    for target in targets:
        if os.path.isfile(target):  # it may be an earlier copy, with the user's changes
            raise ErgaticError("the file is there already. Choose another name, or remove it first.", Place(target))
        check_output(target)
    for file, target in zip(files, targets, strict=True):
        write_text(target, file.read_text(encoding="utf-8"))
        note(f"Wrote {target}.")


def blocks(
    name: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="A block type or a family to describe.")] = None,
    markdown: Annotated[bool, option("--markdown", help="Print the whole reference as Markdown.")] = False,
    as_json: Json = False,
) -> None:
    """List the block types, or describe one with its ports and settings."""
    entries = [reference.entry(kind, family) for family, kinds in FAMILIES.items() for kind in kinds]
    if name is not None:
        with usage_of("TYPE"):
            name = to_choice(name, [*(entry.type for entry in entries), *FAMILIES], "block type")
        entries = [e for e in entries if e.type == name] or [e for e in entries if e.family == name]
    if as_json:
        say_json({entry.type: entry._asdict() for entry in entries})
    elif markdown:
        say_file(reference.markdown(entries))
    elif name is not None:
        say("\n\n".join(map(_described, entries)))
    else:
        lines = iter(table_text((entry.type, entry.summary) for entry in entries).splitlines())
        for family, kinds in FAMILIES.items():
            say("\n  ".join([family, *(next(lines) for _ in kinds)]))
        note("\n`ergatic blocks TYPE` describes one, with its ports and settings.")


def _described(entry: reference.Entry) -> str:
    text = f"{entry.type} ({entry.family})\n\n{entry.description}\n\nInputs: {entry.inputs}"
    rows = [(name, setting["default"], ", ".join(setting["choices"])) for name, setting in entry.settings.items()]
    header = ["setting", "default", "choices" * any(row[2] for row in rows)]
    return f"{text}\n\n{table_text(rows, header)}" if rows else text
