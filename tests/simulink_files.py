"""Writes small Simulink models for the tests, in each of the four containers."""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from xml.sax.saxutils import escape, quoteattr

import numpy as np

import ergatic

FORMS = ("classic", "single", "split", "text package")


@dataclass
class Part:
    type: str
    name: str
    wires: dict
    values: dict
    blocks: list = field(default_factory=list)
    mask: dict = field(default_factory=dict)
    code: str = ""
    script: str = ""


def block(kind, name, *inputs, **values):
    """An input is a block's name, with `:2` or `:state` for another output, or None. Lower-case keys are ports."""
    wires = {port: source for port, source in enumerate(inputs, 1) if source}
    wires |= {port: values.pop(port) for port in ("enable", "trigger", "ifaction") if port in values}
    return Part(kind, name, wires, {key: str(value) for key, value in values.items()})


def link(source, name, *inputs, **values):
    return block(
        "Reference", name, *inputs, SourceBlock=source if "/" in source else f"simulink/Any/{source}", **values
    )


def subsystem(name, blocks, *inputs, mask=None, code="", **values):
    part = block("SubSystem", name, *inputs, **values)
    part.blocks, part.mask, part.code = blocks, mask or {}, code
    return part


def function(name, script, *inputs, **values):
    part = subsystem(name, [block("S-Function", " SFunction ")], *inputs, SFBlockType="MATLAB Function", **values)
    part.script = script
    return part


def out(source, name="y", port=1, **values):
    return block("Outport", name, source, Port=port, **values)


def _lines(blocks):
    for part in blocks:
        for port, source in part.wires.items():
            name, _, output = source.partition(":")
            yield name, output or "1", part.name, port


def _scripts(blocks, path=""):
    for part in blocks:
        if part.script:
            yield path + part.name, part.script
        yield from _scripts(part.blocks, f"{path}{part.name}/")


def _quoted(text):
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return "\n".join(f'"{piece}"' for piece in re.findall(r"(?:\\.|.){1,60}", escaped) or [""])


def _section(name, values, inside=""):
    return f"{name} {{\n" + "".join(f"  {key}\t{_quoted(value)}\n" for key, value in values.items()) + inside + "}\n"


def _classic_system(blocks):
    text = ""
    for part in blocks:
        values = {"BlockType": part.type, "Name": part.name, **part.values}
        if part.mask or part.code:
            values["MaskVariables"] = "".join(f"{name}=@{at};" for at, name in enumerate(part.mask, 1))
            values |= {"MaskValueString": "|".join(part.mask.values()), "MaskInitialization": part.code}
        text += _section("Block", values, _classic_system(part.blocks) if part.type == "SubSystem" else "")
    for source, output, target, port in _lines(blocks):
        text += _section("Line", {"SrcBlock": source, "SrcPort": output, "DstBlock": target, "DstPort": str(port)})
    return _section("System", {}, text)


def classic_text(blocks, settings=None, model=None, defaults=None):
    table = "".join(_section("Block", {"BlockType": kind, **values}) for kind, values in (defaults or {}).items())
    inside = _section("Simulink.ConfigSet", {}, _section("Simulink.SolverCC", settings or {}))
    inside += _section("BlockParameterDefaults", {}, table) + _classic_system(blocks)
    charts = "".join(
        _section("chart", {"id": str(number), "name": path, "type": "EML_CHART"})
        + _section("state", {"chart": str(number)}, _section("eml", {"script": script}))
        for number, (path, script) in enumerate(_scripts(blocks))
    )
    return _section("Model", model or {}, inside) + _section("Stateflow", {}, charts)


def _xml_values(values):
    return "".join(f"<P Name={quoteattr(key)}>{escape(value)}</P>\n" for key, value in values.items())


def _xml_system(blocks, parts):
    numbers, text = {part.name: number for number, part in enumerate(blocks, 1)}, ""
    for part in blocks:
        name = quoteattr(part.name)
        text += f'<Block BlockType="{part.type}" Name={name} SID="{numbers[part.name]}">\n{_xml_values(part.values)}'
        if part.mask or part.code:
            text += f"<Mask><Initialization>{escape(part.code)}</Initialization>"
            for key, value in part.mask.items():
                text += f'<MaskParameter Name="{key}" Type="edit"><Value>{escape(value)}</Value></MaskParameter>'
            text += "</Mask>"
        text += (_xml_system(part.blocks, parts) if part.type == "SubSystem" else "") + "</Block>\n"
    for source, output, target, port in _lines(blocks):
        start = f"{numbers[source]}#{'out:' * output.isdigit()}{output}"
        end = f"{numbers[target]}#{'in:' * isinstance(port, int)}{port}"
        text += f"<Line>{_xml_values({'Src': start})}<Branch>{_xml_values({'Dst': end})}</Branch></Line>\n"
    if parts is None:
        return f"<System>\n{text}</System>\n"
    name = f"system_{len(parts)}"
    parts[f"simulink/systems/{name}.xml"] = f"<System>\n{text}</System>\n"
    return f'<System Ref="{name}"/>'


def package_parts(blocks, settings=None, model=None, defaults=None, split=True):
    parts = {}
    table = "".join(f'<Block BlockType="{k}">{_xml_values(v)}</Block>' for k, v in (defaults or {}).items())
    table = f"<BlockParameterDefaults>{table}</BlockParameterDefaults>"
    solver = f'<Object ClassName="Simulink.SolverCC">{_xml_values(settings or {})}</Object>'
    solver = f'<Object ClassName="Simulink.ConfigSet"><Array PropName="Components">{solver}</Array></Object>'
    system = _xml_system(blocks, parts if split else None)
    inside = _xml_values(model or {}) + ("" if split else solver + table) + system
    parts["simulink/blockdiagram.xml"] = f"<ModelInformation><Model>\n{inside}</Model></ModelInformation>"
    if split:
        entry = '<ConfigSet PartName="/simulink/configSet0.xml" Active="true"/>'
        parts["simulink/configSetInfo.xml"] = f"<ConfigSetInfo>{entry}</ConfigSetInfo>"
        parts["simulink/configSet0.xml"] = f"<ConfigSet>{solver}</ConfigSet>"
        parts["simulink/bddefaults.xml"] = f"<BlockDiagramDefaults>{table}</BlockDiagramDefaults>"
    for number, (path, script) in enumerate(_scripts(blocks)):
        code = f"<Children><state><eml>{_xml_values({'script': script})}</eml></state></Children>"
        chart = _xml_values({"name": path, "type": "EML_CHART"}) + code
        parts[f"simulink/stateflow/chart_{number}.xml"] = f"<chart>{chart}</chart>"
    return parts


def archive(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in parts.items():
            file.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def text_package(parts):
    body = "".join(f"__MWOPC_PART_BEGIN__ /{name}\n{content}\n" for name, content in parts.items())
    head = "# MathWorks OPC Text Package\nModel {\n  Version 10.4\n}\n__MWOPC_PACKAGE_BEGIN__ R2021b\n"
    return (head + body + "__MWOPC_PACKAGE_END__\n").encode()


def model_bytes(blocks, form="split", **options):
    if form == "classic":
        return classic_text(blocks, **options).encode()
    parts = package_parts(blocks, split=form != "single", **options)
    return text_package(parts) if form == "text package" else archive(parts)


def write(folder, blocks, form="split", name="model", **options):
    path = folder / f"{name}.{'slx' if form in ('single', 'split') else 'mdl'}"
    path.write_bytes(model_bytes(blocks, form, **options))
    return path


def fixed(step, solver="ode4"):
    return {"SolverName": solver, "FixedStep": str(step)}


def load(path, *, warns=(), **options):
    """Load a model that gives exactly the warnings with these words in them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        diagram = ergatic.load(path, **options)
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(warns) and all(any(word in text for text in messages) for word in warns), messages
    return diagram


def run(folder, blocks, times, *, warns=(), parameters=None, **options):
    """Return a model's outputs at some times, from the YAML that it converts to."""
    ergatic.save(load(write(folder, blocks, **options), warns=warns, parameters=parameters), folder / "model.yaml")
    times = np.round(np.asarray(times, float), 12)
    return ergatic.simulate(ergatic.load(folder / "model.yaml"), stop=max(times[-1], 1e-3), times=times)
