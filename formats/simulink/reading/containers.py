"""Telling the containers apart by their first bytes, and finding a model's pieces in each."""

from pathlib import Path

from ergatic.engine.errors import ErgaticError, Place
from ergatic.formats.simulink.reading.builder import Builder, read_charts
from ergatic.formats.simulink.reading.classic import decode, decode_record, parse_classic
from ergatic.formats.simulink.reading.model import Model
from ergatic.formats.simulink.reading.package import Package, open_archive, open_text_package
from ergatic.formats.simulink.reading.sections import Section, damaged
from ergatic.formats.text import read_bytes

_TOP_SECTIONS = ("Model", "Library", "Subsystem", "BlockDiagram")
_ALL_RECORDS = "simulink/bdmxdata.mat"


def read_model(path: Path) -> Model:
    try:
        return parse_model(read_bytes(path))
    except ErgaticError as error:
        error.place = error.place or Place(str(path))
        raise


def parse_model(data: bytes) -> Model:
    if data.startswith(b"PK"):
        return _from_package(open_archive(data))
    if data.startswith(b"version https://git-lfs"):
        raise ErgaticError("this is a Git LFS pointer, not the model itself. Fetch the model with `git lfs pull`.")
    text = decode(data)
    if "__MWOPC_PACKAGE_BEGIN__" in text[:4096]:
        return _from_package(open_text_package(text.encode(errors="replace")))
    if not any(line.split("{")[0].strip() in _TOP_SECTIONS for line in text[:20_000].splitlines()):
        raise ErgaticError("this is not a Simulink model: it is neither an .slx archive nor the text of an .mdl file.")
    return _from_classic(parse_classic(text))


def _from_classic(file: Section) -> Model:
    top = _top(file)
    charts, version = read_charts(file.first("Stateflow")), top.values.get("Version", "")
    builder = Builder(top.first("BlockParameterDefaults"), charts, lambda _: Section(""), version)
    records = {r.values.get("Tag"): r.values.get("Data", "") for r in file.first("MatData").all("DataRecord")}

    def record(tag: str) -> bytes:
        if tag not in records:
            raise damaged(f"its data record {tag} is missing")
        return decode_record(records[tag])

    values = _values(top)
    workspace = record(values["WSMdlFileData"]) if values.get("WSMdlFileData") else b""
    return Model(
        top.name == "Library", builder.system(top.first("System")), values, _settings(top, top), record, workspace
    )


def _from_package(package: Package) -> Model:
    relations = package.tree("_rels/.rels").children if "_rels/.rels" in package else []
    parts = {r.values.get("Type", "").rpartition("/")[2]: r.values.get("Target", "") for r in relations}
    main = parts.get("blockDiagram", "simulink/blockdiagram.xml")
    if main not in package:
        raise ErgaticError("this archive holds no Simulink block diagram. A protected model cannot be read.")
    file = package.tree(main)
    top = _top(file)
    tables = [top, package.tree("simulink/bddefaults.xml")] if "simulink/bddefaults.xml" in package else [top]
    defaults = [table for tree in tables for table in tree.search("BlockParameterDefaults", outside="System")]
    chart_parts = [name for name in package if name.startswith("simulink/stateflow") and name.endswith(".xml")]
    charts = read_charts(Section("", children=[*file.all("Stateflow"), *map(package.tree, chart_parts)]))
    builder = Builder(
        defaults[0] if defaults else Section(""), charts, lambda name: package.tree(f"simulink/systems/{name}.xml")
    )
    configuration = _active_configuration(package, parts.get("configSetInfo", "simulink/configSetInfo.xml")) or file
    stored = [name for name in ("simulink/modelWorkspace.mxarray", "simulink/modelworkspace.mat") if name in package]
    return Model(
        top.name == "Library",
        builder.system(top.first("System")),
        _values(top),
        _settings(top, configuration),
        lambda tag: package.read(_ALL_RECORDS if _ALL_RECORDS in package else f"simulink/bdmxdata/{tag}.mxarray"),
        package.read(stored[0]) if stored else b"",
    )


def _top(file: Section) -> Section:
    for section in file.children:
        if section.name in _TOP_SECTIONS and section.all("System"):
            return section
    raise damaged("it holds no block diagram")


def _active_configuration(package: Package, index: str) -> Section | None:
    entries = package.tree(index).children if index in package else []
    for entry in sorted(entries, key=lambda entry: entry.values.get("Active", "").lower() != "true"):
        return Section("", children=[package.tree(entry.values.get("PartName", ""))])
    return None


def _values(top: Section) -> dict[str, str]:
    """Later releases group the model's own parameters in small sections."""
    values: dict[str, str] = {}
    for group in top.children:
        if group.name == "ModelWorkspace" or group.name.endswith(("Settings", "Callbacks")):
            values |= group.values
    return values | top.values


def _settings(top: Section, configuration: Section) -> dict[str, str]:
    """The oldest files keep the settings among the model's own parameters."""
    sets = [s for name in ("Simulink.ConfigSet", "Simulink.ConfigSetRef") for s in configuration.search(name)]
    pointers = [s for s in sets if "ActiveConfigurationSet" in (s.values.get("$PropName"), s.values.get("PropName"))]
    active = [s for s in sets if pointers and _object_number(s) == _object_number(pointers[0])] or sets
    settings = dict(top.values)
    for chosen in active:
        if chosen.name == "Simulink.ConfigSetRef":
            settings["ConfigSetRef"] = chosen.values.get("SourceName") or chosen.values.get("WSVarName", "?")
        components = [
            c
            for part in ("SolverCC", "DataIOCC", "DebuggingCC", "OptimizationCC")
            for c in chosen.search(f"Simulink.{part}")
        ]
        for component in components:
            settings |= component.values | component.first("_properties").values
        if components:
            break
    return settings


def _object_number(section: Section) -> str | None:
    return section.values.get("$ObjectID") or section.values.get("ObjectID")
