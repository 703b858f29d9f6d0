"""From sections to systems, blocks, masks and lines."""

import re
from collections.abc import Callable

from ergatic.engine import limits
from ergatic.formats.simulink.reading.defaults import class_defaults
from ergatic.formats.simulink.reading.model import Block, Chart, Datum, End, Line, Mask, MaskParameter, System
from ergatic.formats.simulink.reading.sections import Section, damaged

_RENAMED = {
    "X0": "InitialCondition",
    "OutputValues": "Table",
    "NumCoeffs": "Coefficients",
    "InitialInput": "InitialOutput",
}
_MASK_STYLE = re.compile(r"(\w*)(?:\((.*?)\))?(?:,|$)", re.DOTALL)


class Builder:
    """`load` gives the section of a system that is kept in a part of its own."""

    def __init__(
        self, defaults: Section, charts: dict[str, Chart], load: Callable[[str], Section], version: str = ""
    ) -> None:
        self._defaults = {entry.values.get("BlockType"): _renamed(entry.values) for entry in defaults.all("Block")}
        self._charts = charts
        self._load = load
        self._version = version
        self._count = 0

    def system(self, section: Section, path: tuple[str, ...] = ()) -> System:
        limits.SUBSYSTEM_DEPTH.check(len(path), "the model")
        if "Ref" in section.values:
            section = self._load(section.values["Ref"])
        self._count += len(section.children)
        limits.BLOCKS.check(self._count // 4, "the model")
        blocks = [self._block(entry, path) for entry in section.all("Block")]
        if len({block.identity for block in blocks}) < len(blocks):
            raise damaged("two blocks of one system have the same name or number")
        return System(blocks, [_line(entry) for entry in section.all("Line")])

    def _block(self, section: Section, path: tuple[str, ...]) -> Block:
        own = section.values
        if not own.get("BlockType") or "Name" not in own:
            raise damaged("a block has no type or no name")
        kind, name = own["BlockType"], own["Name"]
        values = class_defaults(kind, self._version) | self._defaults.get(kind, {}) | _renamed(own)
        values |= _renamed(section.first("InstanceData").values) | section.first("InterfaceData").values
        for entries in section.all("List"):
            values |= entries.values
        # Classic lines name their blocks, and XML lines number them.
        block = Block(kind, name, name if section.line else own.get("SID", name), values, mask=_mask(section))
        for entry in (entry for data in section.all("LinkData") for entry in data.all("DialogParameters")):
            changes = _renamed(entry.values)
            block.overrides[" ".join(changes.pop("BlockName", "").split())] = changes
        if counts := section.first("PortCounts").values:
            block.inputs, block.outputs = _count(counts.get("in", "0")), _count(counts.get("out", "0"))
        elif "Ports" in own:
            block.inputs, block.outputs = map(_count, [*re.findall(r"\d+", own["Ports"]), "0", "0"][:2])
        for port in section.all("Port") + section.first("PortProperties").all("Port"):
            if port.values.get("Type", "out") == "out":
                number = _count(port.values.get("PortNumber") or port.values.get("Index", "1"))
                block.signal_names[number] = port.values.get("Name", "")
                if port.values.get("DataLogging") == "on":
                    block.logged_ports.append(number)
        if section.all("System"):
            block.system = self.system(section.first("System"), (*path, name))
            block.chart = self._charts.get("/".join(part.replace("/", "//") for part in (*path, name)))
        return block


def _renamed(values: dict[str, str]) -> dict[str, str]:
    return values | {new: values[old] for old, new in _RENAMED.items() if old in values and new not in values}


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,4}", text):
        raise damaged(f"'{text[:40]}' stands where a port's number should")
    return int(text)


def _line(section: Section) -> Line:
    parts = [section, *section.search("Branch")]
    sources = [end for part in parts if (end := _end(part.values, "Src"))]
    targets = [end for part in parts if (end := _end(part.values, "Dst"))]
    return Line(sources[0] if sources else None, targets, section.values.get("Name", ""))


def _end(values: dict[str, str], side: str) -> End | None:
    if side in values:
        block, _, port = values[side].rpartition("#")
        port = port.removeprefix("in:").removeprefix("out:")
    elif f"{side}Block" in values:
        block, port = values[f"{side}Block"], values.get(f"{side}Port", "1")
    else:
        return None
    return End(block, _count(port) if port.isdigit() else port.lower())


def _mask(block: Section) -> Mask | None:
    mask = next((child for child in block.children if child.name in ("Mask", "Simulink.Mask")), None)
    if mask is None:
        return _flat_mask(block.values)
    entries = [*mask.search("MaskParameter"), *mask.search("Simulink.MaskParameter")]
    for array in mask.all("Array"):
        if array.values.get("Type") == "Simulink.MaskParameter":
            entries += array.all("Object")
    parameters = [
        MaskParameter(
            _text(entry, "Name"),
            _text(entry, "Value"),
            _text(entry, "Type") or "edit",
            _text(entry, "Evaluate") != "off",
            _choices(entry),
            _text(entry, "Prompt"),
        )
        for entry in entries
    ]
    return Mask(parameters, _text(mask, "Initialization"), _text(mask, "Type"))


def _text(section: Section, name: str) -> str:
    return section.values.get(name) or section.first(name).text


def _choices(entry: Section) -> tuple[str, ...]:
    listed = [option.text for name in ("Option", "Cell") for option in entry.search(name)]
    return tuple(listed or [text for array in entry.all("Array") for text in array.cells])


def _flat_mask(values: dict[str, str]) -> Mask | None:
    code = values.get("MaskInitialization", "")
    if not (code or values.get("MaskVariables") or values.get("MaskType")):
        return None
    texts = values.get("MaskValueString", "").split("|")
    prompts = values.get("MaskPromptString", "").split("|") + [""] * len(texts)
    styles = _MASK_STYLE.findall(values.get("MaskStyleString", "")) + [("", "")] * len(texts)
    variables = re.findall(r"(\w+)\s*=\s*([@&])(\d{1,4})", values.get("MaskVariables", ""))
    # The oldest masks read their values as @1, @2 in the initialization.
    variables += [(f"entry{number}", "@", number) for number in sorted(set(re.findall(r"@(\d{1,4})", code)))]
    parameters = [
        MaskParameter(name, texts[at], styles[at][0] or "edit", sign == "@", (*styles[at][1].split("|"),), prompts[at])
        for name, sign, number in variables
        if 0 <= (at := int(number) - 1) < len(texts)
    ]
    return Mask(parameters, re.sub(r"@(\d)", r"entry\1", code), values.get("MaskType", ""))


def read_charts(stateflow: Section) -> dict[str, Chart]:
    """Return the charts by their blocks' paths. XML nests a chart's members; classic text lists them beside it."""
    charts = {}
    members: dict[str, list[Section]] = {}
    for member in stateflow.all("state") + stateflow.all("data"):
        owner = member.values.get("chart") or member.values.get("linkNode", "").strip("[").partition(" ")[0]
        members.setdefault(owner, []).append(member)
    for chart in stateflow.search("chart"):
        inside = Section("", children=chart.children + members.get(chart.values.get("id", ""), []))
        scripts = [code.values["script"] for code in inside.search("eml") if "script" in code.values]
        data = [Datum(*(d.values.get(key, "") for key in ("name", "scope", "dataType"))) for d in inside.search("data")]
        script = scripts[0] if scripts and chart.values.get("type") == "EML_CHART" else ""
        period = chart.values.get("sampleTime", "-1") if chart.values.get("updateMethod") == "DISCRETE" else "-1"
        charts[chart.values.get("name", "")] = Chart(script, data, period)
    return charts
