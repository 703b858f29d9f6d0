"""Load a diagram from any file that Ergatic reads, and save a diagram or its results."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import ergatic.blocks  # noqa: F401  (registers the block types that files name)
from ergatic.engine.analyses.results import Result, Values
from ergatic.engine.diagram.block import Block, settings_of
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_file
from ergatic.engine.errors import ErgaticError, Place, suggest
from ergatic.formats.output import check_output, write_text
from ergatic.formats.parameters import Words
from ergatic.formats.results import Study, columns_of, results_suffix, write_results
from ergatic.formats.tables import TABLE_SUFFIXES
from ergatic.formats.text import FilePath, suggest_file
from ergatic.formats.yaml_reader import MOST_HINTS, Document, read_yaml
from ergatic.formats.yaml_writer import yaml_text

_SIMULINK_SUFFIXES = (".slx", ".mdl")
_PRISM_SUFFIXES = (".tra", ".lab", ".sta", ".srew")
_OTHER_SUFFIXES = (*_SIMULINK_SUFFIXES, *_PRISM_SUFFIXES, *TABLE_SUFFIXES)
_SPARE_SECTION = "x-"  # a place for anchors that belong to no block


def load(path: FilePath, parameters: Mapping[str, Any] | None = None, partial: bool = False) -> Diagram:
    """Return the diagram in a YAML, Simulink, PRISM or table file, or the ready diagram of that name.

    `parameters` gives new values to its parameters and Input blocks, or a Simulink model's workspace variables.
    With `partial`, what cannot be imported from Simulink is left out, with a warning.
    """
    file = locate(path)
    suffix = _suffix(file)
    if suffix in _SIMULINK_SUFFIXES:
        from ergatic.formats.simulink import read_simulink

        return read_simulink(file, parameters, partial)
    if suffix in _PRISM_SUFFIXES:
        from ergatic.formats.prism import read_prism

        diagram = read_prism(file)
    elif suffix in TABLE_SUFFIXES:
        from ergatic.formats.chains import read_chain

        diagram = read_chain(file, parameters)
    else:
        diagram = diagram_from(read_yaml(file), file)
    return diagram.with_parameters({k: v for k, v in (parameters or {}).items() if not isinstance(v, Words)})


def save(item: Diagram | Result | Values | Study, path: FilePath) -> None:
    """Write `item` to `path`, whole or not at all: a diagram as YAML, or results as .csv, .npz or .mat.

    A diagram's own paths are rewritten so that they reach the same files from the new folder.
    """
    if not isinstance(item, Diagram | Result | Values | Study):
        raise ErgaticError(f"save takes a diagram or results and then a path, not {type(item).__name__} first.")
    file = _as_path(path)
    if not isinstance(item, Diagram):
        if diagram := getattr(item, "diagram", None):
            check_output(file, input_files(diagram))
        write_results(file, columns_of(item, results_suffix(file)))
    elif (suffix := _suffix(file)) in (*_OTHER_SUFFIXES, ".npz", ".mat"):
        raise ErgaticError(f"a diagram is saved as YAML: end the name in .yaml, not {suffix}.", Place(str(file)))
    else:
        write_text(file, diagram_text(item, file.parent))


def diagram_text(diagram: Diagram, folder: Path | None = None) -> str:
    """Return a diagram as the text of a YAML file in that folder."""
    if folder is None or os.path.realpath(folder) == os.path.realpath(diagram.folder):
        return yaml_text(diagram.to_data())
    # `..` leaves a linked folder by its real parent, so paths are worked out between the real folders.
    if diagram.source:
        diagram = diagram.replace(source=Path(os.path.realpath(diagram.folder), diagram.source.name))
    return yaml_text(diagram.to_data(Path(os.path.realpath(folder))))


def diagram_from(document: Document, source: Path | None = None) -> Diagram:
    data = document.data
    if data is None:
        raise ErgaticError("the file is empty. A diagram needs 'blocks' and 'outputs'.", Place(str(source or "")))
    if isinstance(data, dict):
        data = {name: section for name, section in data.items() if not name.startswith(_SPARE_SECTION)}
    hints = sorted(document.hints, key=lambda hint: not hint.likely)[:MOST_HINTS]
    try:
        return Diagram.from_data(data, document.places, source, tuple(map(str, hints)))
    except ErgaticError as error:
        document.add_hints(error)
        raise
    except RecursionError:  # only where the limit on nesting has been raised
        raise ErgaticError("the file is nested deeper than Python's stack allows.", Place(str(source or ""))) from None


def ready_diagrams() -> dict[str, Path]:
    """Return the files of the diagrams that come with Ergatic, by name."""
    files = (Path(str(file)) for file in resources.files("ergatic.diagrams").iterdir())
    return {file.stem: file for file in sorted(files) if file.suffix == ".yaml"}


def locate(path: FilePath) -> Path:
    """Return the file that a path or a ready diagram's name stands for. A file of that very name wins."""
    file = _as_path(path)
    if os.path.exists(file) and not os.path.isdir(file):
        return file
    ready = ready_diagrams()
    if isinstance(path, str) and path in ready:
        return ready[path]
    if os.path.isdir(file):
        raise ErgaticError("this is a folder. Give a diagram's file.", Place(str(file)))
    hint = suggest_file(file)
    if file.parent == Path():
        hint = hint or suggest(file.stem, ready) or " `ergatic examples` lists the ready diagrams."
        raise ErgaticError(f"there is no such file, and no ready diagram of that name.{hint}", Place(str(file)))
    raise ErgaticError(f"there is no such file.{hint}", Place(str(file)))


def input_files(diagram: Diagram) -> list[Path]:
    """Return every file that a diagram is made from: its own, its tables and those of its subsystems."""
    found: dict[str, Path] = {}
    if diagram.source:
        found[os.path.realpath(diagram.source)] = diagram.source
    pending = [diagram]
    while pending:
        current = pending.pop()
        for name in _named_files(current.blocks):
            file = current.folder / name
            if os.path.isfile(file) and (real := os.path.realpath(file)) not in found:
                found[real] = file
                if _suffix(file) not in _OTHER_SUFFIXES:
                    with suppress(ErgaticError):  # building the model reports it, with the block that names it
                        pending.append(load(file))
    prism = [file for file in found.values() if _suffix(file) in _PRISM_SUFFIXES]
    return [*found.values(), *(file.with_suffix(suffix) for file in prism for suffix in _PRISM_SUFFIXES)]


def _named_files(blocks: Mapping[str, Any]) -> Iterator[str]:
    for block in blocks.values():
        if isinstance(block, Block):
            for name, setting in settings_of(type(block)).items():
                value = getattr(block, name)
                if setting.convert is to_file and isinstance(value, str):
                    yield value
                elif name == "blocks" and value:
                    yield from _named_files(value)


def _as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ErgaticError(f"expected the name of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def _suffix(file: Path) -> str:
    """Return the ending that tells the format. Notepad likes to add `.txt` to the real one."""
    name = file.name.lower()
    return ".yaml" if name.endswith((".yaml.txt", ".yml.txt")) else Path(name).suffix
