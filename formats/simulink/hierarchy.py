"""Putting each block in its place: inside its subsystems and masks, wired, with its library link followed."""

import re
from dataclasses import replace

from ergatic.engine import limits
from ergatic.engine.errors import ErgaticError
from ergatic.formats.simulink.matlab.arrays import to_array
from ergatic.formats.simulink.matlab.workspace import Workspace
from ergatic.formats.simulink.reading.containers import read_model
from ergatic.formats.simulink.reading.model import Block, End, Line, Mask, Model, System
from ergatic.formats.simulink.translation.context import Context
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.table import TABLE
from ergatic.formats.simulink.variables import mask_workspace, model_workspace

# Libraries whose blocks are known by name.
_LIBRARIES = (
    "simulink",
    "simulink3",
    "simulink_extras",
    "simulink_need_slupdate",
    "slpidlib",
    "cstblocks",
    "realtime_pacer_lib",
    "aerolibanimutils",
    "sldrtlib",
)
# A broken link leaves a subsystem that still has the library block's mask.
_MASK_TYPES = {"CMBlock": "Model Info", "DocBlock": "DocBlock", "XY scope.": "XY Graph", "Slider Gain": "Slider Gain"}
# Blocks that decide when or how often the subsystem around them runs.
_CONTROLS = (
    "EnablePort",
    "TriggerPort",
    "ActionPort",
    "ResetPort",
    "ForIterator",
    "WhileIterator",
    "ForEach",
    "EventListener",
    "StateControl",
)


class Hierarchy:
    """Builds the nodes. Libraries and referenced models are looked for in the model's own folder."""

    def __init__(self, context: Context, base: Workspace) -> None:
        self._context, self._base = context, base
        self._files: dict[str, Model | None] = {}

    def root(self, name: str, workspace: Workspace) -> Node:
        system = self._context.model.system
        root = Node(Block("SubSystem", name, "", {}, system=system), None, workspace, self._context)
        self._fill(root, system, workspace, "")
        return root

    def _fill(self, parent: Node, system: System, workspace: Workspace, library: str) -> None:
        limits.SUBSYSTEM_DEPTH.check(len(list(parent.enclosing())), "the model")
        shown = [block for block in system.blocks if block.values.get("Commented") != "on"]
        nodes = {block.identity: self._place(block, parent, workspace, library) for block in shown}
        parent.children = list(nodes.values())
        parent.controls = [node for node in parent.children if node.type in _CONTROLS]
        for source, targets, name in system.lines + _generator_lines(shown):
            if source and source.block in nodes:
                if name and isinstance(source.port, int):
                    nodes[source.block].block.signal_names[source.port] = name
                for target in targets:
                    if target.block in nodes:
                        nodes[target.block].sources[target.port] = (nodes[source.block], source.port)

    def _place(self, block: Block, parent: Node, workspace: Workspace, library: str) -> Node:
        block = _overridden(block, parent)
        node = Node(block, parent, workspace, self._context)
        self._context.nodes.append(node)
        limits.BLOCKS.check(len(self._context.nodes), "the model")
        try:
            if block.values.get("Commented") == "through":
                node.type, node.block = "Commented through", replace(block, values={})
            else:
                self._open(node, library)
        except ErgaticError as error:
            if "ERGATIC_MAX" in error.message:
                raise
            node.type, node.obstacle = "Unknown", error
        self._context.by_type[node.type].append(node)
        return node

    def _open(self, node: Node, library: str) -> None:
        library = self._follow_links(node, library)
        block, workspace = node.block, node.workspace
        mask_type = block.mask.type if block.mask else block.values.get("MaskType", "")
        if block.type == "Reference":
            return
        if block.chart or mask_type == "Stateflow" or block.values.get("SFBlockType", "NONE") != "NONE":
            node.type = "MATLAB Function" if block.chart and block.chart.script else "Stateflow"
            node.block = replace(block, values={**block.values, "SampleTime": _chart_period(block)})
        elif mask_type == "Sigbuilder block" and block.system:
            inner = [item.values for item in block.system.blocks if item.type == "FromWorkspace"]
            node.type, node.block = "Signal Builder", replace(block, values=(inner or [{}])[0] | block.values)
        elif mask_type in _MASK_TYPES and block.mask:
            node.type = _MASK_TYPES[mask_type]
            node.block = replace(block, values=block.values | {p.name: p.text for p in block.mask.parameters})
            return
        if block.mask and node.type != "Signal Builder":
            workspace = mask_workspace(block, workspace, node, node.path)
        if node.type == "ModelReference":
            self._open_model(node)
        elif node.type == "SubSystem":
            system = block.system or System([], [])
            if name := block.values.get("ReferencedSubsystem"):
                system = self._file(name, "subsystem").system
            self._fill(
                node, _active_variant(node, system, workspace) if node.on("Variant") else system, workspace, library
            )
        else:
            node.workspace = workspace

    def _open_model(self, node: Node) -> None:
        values = node.block.values
        model = self._file(values.get("ModelNameDialog") or values.get("ModelName", ""), "model")
        if any(values.get(name, "").strip("[] ") for name in ("ParameterArgumentValues", "ParameterArgumentNames")):
            node.refuse("arguments to a referenced model are not supported")
        node.type = "SubSystem"
        # The user's values are for the top model, and do not reach into this one's own workspace.
        self._fill(node, model.system, model_workspace(model, Workspace(self._base.session, self._base)), "")

    def _file(self, name: str, kind: str) -> Model:
        stem = re.sub(r"\.(slx|mdl)$", "", name.strip())
        if stem not in self._files:
            path = self._base.session.neighbour(stem, ".slx") or self._base.session.neighbour(stem, ".mdl")
            self._files[stem] = read_model(path) if path else None
        if (model := self._files[stem]) is None:
            raise ErgaticError(
                f"it comes from the {kind} '{stem}'. If that is a file of yours, put it beside the model; "
                "if it is a toolbox, rebuild the block from core blocks"
            )
        return model

    def _follow_links(self, node: Node, library: str) -> str:
        """Put a linked block's original in its place, with the link's own values. Return the library it is from."""
        for _ in range(limits.SUBSYSTEM_DEPTH.value):
            link = node.block
            if link.type != "Reference":
                return library
            source = link.values.get("SourceBlock", "")
            first, *names = (" ".join(name.replace("//", "/").split()) for name in re.split(r"(?<!/)/(?!/)", source))
            if first in _LIBRARIES:
                node.type = names[-1] if names and names[-1] in TABLE else "Reference"
                return library
            library = library if first == "$bdroot" else first
            found = Block("SubSystem", "", "", {}, system=self._file(library, "library").system)
            for name in names:
                inside = found.system.blocks if found.system else []
                if not (matches := [block for block in inside if " ".join(block.name.split()) == name]):
                    node.refuse(f"the library '{library}' has no block '{'/'.join(names)}'")
                found = matches[0]
            node.block, node.type = _linked(link, found), found.type
        raise ErgaticError("its library links go round in a circle")


def _overridden(block: Block, parent: Node) -> Block:
    """Return a block of a library with the values that the links around it give it. The outermost link wins."""
    path = block.name.replace("/", "//")
    for system in (parent, *parent.enclosing()):
        if changes := system.block.overrides.get(" ".join(path.split())):
            block = replace(block, values=block.values | changes, mask=_mask_with(block.mask, changes))
        path = f"{system.name.replace('/', '//')}/{path}"
    return block


def _mask_with(mask: Mask | None, texts: dict[str, str]) -> Mask | None:
    return mask and mask._replace(parameters=[p._replace(text=texts.get(p.name, p.text)) for p in mask.parameters])


def _linked(link: Block, original: Block) -> Block:
    mask = _mask_with(original.mask, link.values)
    if mask and any(parameter.style == "promote" for parameter in mask.parameters):
        raise ErgaticError("its library block promotes parameters, which is not supported. Break the link")
    paths = {*original.overrides, *link.overrides}
    overrides = {path: original.overrides.get(path, {}) | link.overrides.get(path, {}) for path in paths}
    values = original.values | link.values | {"SourceBlock": original.values.get("SourceBlock", "")}
    own = {"name": link.name, "identity": link.identity, "signal_names": link.signal_names}
    return replace(original, values=values, mask=mask, overrides=overrides, logged_ports=link.logged_ports, **own)  # type: ignore[arg-type]


def _chart_period(block: Block) -> str:
    stated = block.values.get("SystemSampleTime", "-1")
    return block.chart.sample_time if block.chart and stated == "-1" else stated


def _generator_lines(blocks: list[Block]) -> list[Line]:
    """A source in the Signal & Scope Manager feeds inputs with no line drawn."""
    identities = {block.name: block.identity for block in blocks}
    return [
        Line(End(block.identity, 1), [End(identities.get(name, name), int(port))], "")
        for block in blocks
        if block.values.get("IOType") == "siggen"
        for name, port in re.findall(r"([^|]+):i(\d{1,4})", block.values.get("set0Sigs", ""))
    ]


def _active_variant(node: Node, system: System, workspace: Workspace) -> System:
    """Return a variant subsystem's ports, wired by their names to the choice whose condition holds."""
    ports = [block for block in system.blocks if block.type in ("Inport", "Outport")]
    choices = [block for block in system.blocks if block not in ports and block.values.get("Commented") != "on"]
    label = node.text("OverrideUsingVariant", "")
    if node.text("VariantControlMode", "").lower() == "label":
        label = node.text("LabelModeActiveChoice", label)
    controls = {block: block.values.get("VariantControl", "").strip() for block in choices}
    active = []
    for block, control in controls.items():
        if label:
            active += [block] * (control == label)
        elif control != "(default)" and not control.startswith("%"):
            active += [block] * bool(workspace.numbers(to_array(workspace.value_of(control))).all())
            node.context.fixed |= workspace.fixed
    active = active or [block for block, control in controls.items() if control == "(default)"]
    if len(active) != 1 or not active[0].system or any(block.type in _CONTROLS for block in active[0].system.blocks):
        node.refuse("exactly one of its variants must be active, and be a plain subsystem")
    lines, outer = [], {(block.type, block.name): End(block.identity, 1) for block in ports}
    for inner in active[0].system.blocks:
        if (end := outer.get((inner.type, inner.name))) and (number := inner.values["Port"]).isdecimal():
            own = End(active[0].identity, int(number[:4]))
            lines.append(Line(end, [own], "") if inner.type == "Inport" else Line(own, [end], ""))
    return System([*ports, *active], lines)
