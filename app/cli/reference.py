"""The block reference, read off the blocks' own docstrings, ports and settings."""

import inspect
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from ergatic.engine.diagram.block import COMMON, REQUIRED, Block, settings_of
from ergatic.views.text import value_text

_PREFACE = """\
# Blocks

<!-- Made by `make docs` from the blocks' docstrings and settings. Change those, not this page. -->

`ergatic blocks TYPE` prints the same entries. A numeric setting takes a number, an expression of the parameters or,
for a vector signal, a list. Every block also takes `inputs`, `description` and `position`; see
[the diagram file](format.md). [Semantics](semantics.md) says what happens at jumps, switches and sample hits.
"""


class Entry(NamedTuple):
    """What there is to know about a block type."""

    type: str
    family: str
    description: str
    inputs: str
    settings: dict[str, dict[str, Any]]

    @property
    def summary(self) -> str:
        """The description's first sentence, without a formula that is too long for a list."""
        sentence = re.split(r"(?<=[^.]\.) (?=[A-Z])", " ".join(self.description.split("\n\n")[0].split()))[0]
        return sentence if len(sentence) <= 75 or ": " not in sentence else sentence.partition(": ")[0] + "."


def entry(kind: type[Block], family: str) -> Entry:
    settings = {
        name: {"default": _default(setting.default), "choices": setting.choices}
        for name, setting in settings_of(kind).items()
        if name not in COMMON
    }
    return Entry(kind.__name__, family, inspect.cleandoc(kind.__doc__ or ""), _inputs(kind), settings)


def _default(value: Any) -> str:
    if value is REQUIRED:
        return "required"
    if value is None or value == "":
        return "not set"
    return str(value).lower() if isinstance(value, bool) else value_text(value, 12)


def _inputs(kind: type[Block]) -> str:
    ports = kind.ports()
    names = [name if name in ports.required else f"{name} (optional)" for name in ports.names]
    names += ["any number, in order"] * ports.numbered + ["any number, listed or by name"] * ports.named
    return ", ".join(names) or "none"


def markdown(entries: Sequence[Entry]) -> str:
    families = {family: list(members) for family, members in groupby(entries, lambda entry: entry.family)}
    index = ["| Family | Types |", "|---|---|"]
    sections = []
    for family, members in families.items():
        # A family that shares its name with a type, as Math does, must not take that type's anchor.
        sections += [f"## {family} blocks".replace("Sources blocks", "Sources"), *map(_section, members)]
        index.append(f"| {family} | {', '.join(f'[{e.type}](#{e.type.lower()})' for e in members)} |")
    return "\n\n".join([_PREFACE.strip(), "\n".join(index), *sections]) + "\n"


def _section(entry: Entry) -> str:
    # Outside code spans, a formula's stars and brackets must not be read as markup.
    parts = entry.description.split("`")
    parts[::2] = [re.sub(r"([*<\[])", r"\\\1", part) for part in parts[::2]]
    lines = [f"### {entry.type}", "", "`".join(parts), "", f"Inputs: {entry.inputs}."]
    if entry.settings:
        lines += ["", "| Setting | Default | Choices |", "|---|---|---|"]
    for name, setting in entry.settings.items():
        lines.append(f"| `{name}` | {setting['default']} | {', '.join(f'`{c}`' for c in setting['choices'])} |")
    return "\n".join(lines)
