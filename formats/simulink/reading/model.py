"""A Simulink model as plain data, the same whichever container held it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple


class End(NamedTuple):
    """One end of a line: a block's identity, and a port's number or its word (`trigger`, `state`)."""

    block: str
    port: int | str


class Line(NamedTuple):
    source: End | None
    targets: list[End]
    name: str


class MaskParameter(NamedTuple):
    name: str
    text: str
    style: str = "edit"
    evaluate: bool = True
    choices: tuple[str, ...] = ()
    prompt: str = ""


class Mask(NamedTuple):
    parameters: list[MaskParameter]
    initialization: str
    type: str


class Datum(NamedTuple):
    """An input, output or parameter of a MATLAB Function block."""

    name: str
    scope: str
    type: str


class Chart(NamedTuple):
    """What Stateflow keeps for a block. Only a MATLAB Function block has a script."""

    script: str
    data: list[Datum]
    sample_time: str


@dataclass(eq=False)
class Block:
    """`values` holds the parameters as text, with the defaults filled in."""

    type: str
    name: str
    identity: str
    values: dict[str, str]
    inputs: int | None = None
    outputs: int | None = None
    signal_names: dict[int, str] = field(default_factory=dict)
    logged_ports: list[int] = field(default_factory=list)
    mask: Mask | None = None
    system: System | None = None
    chart: Chart | None = None
    # For a library link: the values that it gives to blocks inside the original, by their paths there.
    overrides: dict[str, dict[str, str]] = field(default_factory=dict)


class System(NamedTuple):
    blocks: list[Block]
    lines: list[Line]


@dataclass
class Model:
    """`values` holds the model's own parameters and callbacks, `settings` those of its active configuration."""

    is_library: bool
    system: System
    values: dict[str, str]
    settings: dict[str, str]
    # Gives the MAT data that a parameter refers to by its tag: its own, or a file with a variable of that name.
    record: Callable[[str], bytes]
    workspace: bytes = b""
