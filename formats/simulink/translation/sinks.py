"""Simulink's sinks, and the blocks that only show or describe."""

from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import FREE, Wire
from ergatic.formats.simulink.translation.table import translates

_DASHBOARD = (
    "CallbackButton", "Checkbox", "CircularGaugeBlock", "ComboBox", "CustomWebBlock", "CustomTuningWebBlock",
    "DashboardScope", "DisplayBlock", "EditField", "KnobBlock", "LampBlock", "LinearGaugeBlock", "MultiStateImageBlock",
    "PanelWebBlock", "PushButtonBlock", "QuarterGaugeBlock", "RadioButtonGroup", "RockerSwitchBlock",
    "RotarySwitchBlock", "SemiCircularGaugeBlock", "SliderBlock", "SliderSwitchBlock", "ToggleSwitchBlock",
)  # fmt: skip
_DESCRIPTIVE = (
    "Terminator",
    "GotoTagVisibility",
    "DataTypeDuplicate",
    "Model Info",
    "DocBlock",
    "Note",
    "Floating Scope",
)
_PACING = ("Real-Time Pacer", "Simulation Pace", "Real-Time Sync", "Real-Time Synchronization")


@translates(*_DASHBOARD, *_DESCRIPTIVE, *_PACING)
def nothing(node: Node) -> None:
    """These have no bearing on the numbers."""


def _observed(node: Node, port: int, sample_time: str = "SampleTime") -> Wire:
    """A signal inside a conditional subsystem is recorded as it would leave it: held while that does not run."""
    u = node.held(node.input(port), node.stated_rate(sample_time) or FREE, f"held {port}")
    is_conditional = any(system.controls for system in node.enclosing())
    return node.formula("{u}", f"input {port}", u=u, like=u) if is_conditional else u


@translates("Scope", "Display", "XY Graph", "Record", "TimeScope", "WebTimeScopeBlock")
def scope(node: Node) -> None:
    if node.text("IOType", "none") != "none" or node.on("Floating"):
        return
    count = node.block.inputs or node.last_wired_port
    timing = "SampleTime" if node.on("SampleInput") or node.type == "Display" else "st"
    wires = [_observed(node, port, timing) for port in range(1, count + 1)]
    labels = [" ".join(wire.label.split()) for wire in wires]
    is_named = count > 1 and all(labels) and len(set(labels)) == count
    ports = dict(zip(labels if is_named else map(str, range(1, count + 1)), wires, strict=True))
    outermost = [system for system in node.enclosing() if system.controls]
    node.add("Scope", ports=ports, shape=(1,), system=outermost[-1].system if outermost else None)


@translates("ToWorkspace", "ToFile")
def to_workspace(node: Node) -> None:
    name = node.text("VariableName" if node.type == "ToWorkspace" else "MatrixName")
    node.outcome.results.append((node.name if name in ("", "ans") else name, _observed(node, 1)))


@translates("Stop")
def stop(node: Node) -> None:
    node.add("Stop", _observed(node, 1))


@translates("Assertion")
def assertion(node: Node) -> None:
    if node.on("Enabled"):
        node.add("Assertion", _observed(node, 1), stop=node.on("StopWhenAssertionFail"))
