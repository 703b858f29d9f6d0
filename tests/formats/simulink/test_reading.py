import base64
import io
import json
import struct

import numpy as np
import pytest
from scipy.io import savemat
from simulink_files import (
    FORMS,
    archive,
    block,
    classic_text,
    function,
    load,
    model_bytes,
    out,
    package_parts,
    run,
    subsystem,
    text_package,
    write,
)

import ergatic
from ergatic import ErgaticError

GAIN = [block("Constant", "c", Value="2"), block("Gain", "g", "c", Gain="k"), out("g")]


def value(path, **options):
    return ergatic.evaluate(load(path, **options))["y"]


@pytest.mark.parametrize("form", FORMS)
def test_every_container_gives_the_same_model(tmp_path, form):
    inner = [block("Inport", "in"), block("Gain", "a/b\nc ", "in", Gain="k"), out("a/b\nc ")]
    blocks = [
        block("Step", "step", Time="0", Position="[-10, 20, 30, 40]"),
        subsystem("scale", inner, "step", mask={"k": "2*k"}),
        function("code", 'function y = f(u) % "<&>"\ny = u + 1;', "scale"),
        block("Integrator", "x", "code"),
        out("x"),
    ]
    options = {"form": form, "model": {"InitFcn": "k = 3;"}, "settings": {"StopTime": "k + 1"}}
    assert run(tmp_path, blocks, [0, 2], **options)["y"] == pytest.approx([0, 14])
    diagram = load(write(tmp_path, blocks, **options))
    assert diagram.simulation.stop == "k + 1"
    assert diagram.blocks["step"].position == (-10, 20, 30, 40)
    assert list(diagram.blocks["scale"].blocks) == ["in", "a/b c"]


@pytest.mark.parametrize("form", FORMS)
def test_the_container_is_told_by_content(tmp_path, form):
    for name in ("a.slx", "b.mdl"):
        (tmp_path / name).write_bytes(model_bytes(GAIN, form))
        assert value(tmp_path / name, parameters={"k": 4}) == 8


@pytest.mark.parametrize("form", FORMS)
def test_a_files_own_defaults_come_before_the_class_defaults(tmp_path, form):
    blocks = [block("Constant", "c"), block("Saturate", "s", "c"), out("s")]
    assert value(write(tmp_path, blocks, form)) == 0.5
    assert value(write(tmp_path, blocks, form, defaults={"Saturate": {"UpperLimit": "0.75"}})) == 0.75


@pytest.mark.parametrize(("version", "expected"), [("7.8", 127), ("9.0", 127), ("10.1", 300 - 256)])
def test_older_releases_saturate_by_default(tmp_path, version, expected):
    blocks = [block("Constant", "c", Value="3"), block("Gain", "g", "c", Gain="100", OutDataTypeStr="int8"), out("g")]
    assert value(write(tmp_path, blocks, "classic", model={"Version": version})) == expected


def test_class_defaults_are_not_the_librarys(tmp_path):
    blocks = [block("Constant", "c"), block("TransferFcn", "f", "c"), out("f")]
    assert run(tmp_path, blocks, [0, 1])["y"][1] == pytest.approx(1 - 2 / np.e)


@pytest.mark.parametrize(
    ("label", "codec", "name"),
    [
        ("windows-1251", "cp1251", "Підсилювач"),
        ("windows-1252", "cp1252", "Istgröße"),
        ("GBK", "gbk", "增益"),
        ("Shift_JIS", "shift_jis", "表ソ能"),  # each ends in the byte of a backslash
        ("UTF-8", "utf-8", "λ"),
        ("windows-1252", "utf-8", "λ converted by an editor"),
        ("windows-1252", "utf-8-sig", "λ"),
        ("windows-1252", "utf-16", "λ"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_names_in_the_files_encoding(tmp_path, label, codec, name, ending):
    text = classic_text([block("Constant", name), out(name)], model={"SavedCharacterEncoding": label})
    (tmp_path / "m.mdl").write_bytes(text.replace("\n", ending).encode(codec))
    assert list(load(tmp_path / "m.mdl").blocks) == [name]


@pytest.mark.parametrize(("codec", "ending"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_text_package_saved_by_an_editor(tmp_path, codec, ending):
    text = model_bytes([block("Constant", "λ"), out("λ")], "text package").decode()
    (tmp_path / "m.mdl").write_bytes(text.replace("\n", ending).encode(codec))
    assert list(load(tmp_path / "m.mdl").blocks) == ["λ"]


def test_the_oldest_text_has_bare_words_branches_and_numbered_mask_entries(tmp_path):
    (tmp_path / "old.mdl").write_text(
        "Model {\n Version 2.20\n Solver ode1\n FixedStep 0.5\n System {\n"
        'Block {\n BlockType Constant\n Name "c"\n Value "k"\n MaskInitialization "k=@1+@2;"\n'
        ' MaskValueString "1|2"\n}\n'
        'Block {\n BlockType Sum\n Name "s"\n Ports [2, 1]\n Inputs "|++"\n}\n'
        'Block {\n BlockType Outport\n Name "y"\n}\n'
        'Line {\n SrcBlock "c"\n SrcPort 1\n Branch {\n DstBlock "s"\n DstPort 1\n}\n'
        ' Branch {\n Branch {\n DstBlock "s"\n DstPort 2\n}\n}\n}\n'
        'Line {\n SrcBlock "s"\n SrcPort 1\n DstBlock "y"\n DstPort 1\n}\n'
        'Line {\n DstBlock "nothing"\n DstPort 1\n}\n}\n}\n'
    )
    assert value(tmp_path / "old.mdl") == 6
    assert load(tmp_path / "old.mdl").simulation.solver == "euler"


def test_a_library_blocks_instance_data(tmp_path):
    parts = package_parts([block("Reference", "r", SourceBlock="simulink/Sources/Ramp", slot=""), out("r")])
    data = '<InstanceData><P Name="slope">1</P><P Name="start">0</P><P Name="X0">4</P></InstanceData>'
    parts = {name: text.replace('<P Name="slot"></P>', data) for name, text in parts.items()}
    (tmp_path / "m.slx").write_bytes(archive(parts))
    assert value(tmp_path / "m.slx") == 4


def test_a_json_package(tmp_path):
    parts = package_parts(GAIN)
    solver = {"_object_class": "Simulink.SolverCC", "_properties": {"StopTime": "7"}}
    configuration = {"_object_class": "Simulink.ConfigSet", "_properties": {"Components": {"_elements": [solver]}}}
    targets = {"blockDiagram": "simulink/blockDiagram.json", "configSetInfo": "simulink/configSetInfo.json"}
    relations = "".join(f'<Relationship Type="a/{kind}" Target="{target}"/>' for kind, target in targets.items())
    parts = {
        "simulink/systems/system_0.xml": parts["simulink/systems/system_0.xml"],
        "_rels/.rels": f"<Relationships>{relations}</Relationships>",
        targets["blockDiagram"]: json.dumps({"BlockDiagram": {"InitFcn": "k=5;", "System": {"Ref": "system_0"}}}),
        targets["configSetInfo"]: json.dumps({"ConfigSetInfo": [{"Active": True, "PartName": "/simulink/c.json"}]}),
        "simulink/c.json": json.dumps(configuration),
    }
    (tmp_path / "m.mdl").write_bytes(text_package(parts))
    assert (value(tmp_path / "m.mdl"), load(tmp_path / "m.mdl").simulation.stop) == (10, 7)


def mat_bytes(variables):
    buffer = io.BytesIO()
    savemat(buffer, variables)
    return buffer.getvalue()


def test_a_binary_model_workspace_in_each_of_its_homes(tmp_path):
    stream = b"\0\1IM\0\0\0\0" + mat_bytes({"all": {"k": 6.0}})[128:]
    digits = np.unpackbits(np.frombuffer(stream + b"\0" * (-len(stream) % 3), np.uint8)).reshape(-1, 6)
    encoded = "".join(chr(32 + code) for code in digits @ 2 ** np.arange(5, -1, -1))
    record = 'MatData {\nDataRecord {\nTag T0\nData "' + encoded.replace("\\", "\\\\").replace('"', '\\"') + '"\n}\n}\n'
    parts = package_parts(GAIN)
    files = [
        archive(parts | {"simulink/modelWorkspace.mxarray": stream}),
        archive(parts | {"simulink/modelworkspace.mat": mat_bytes({"k": 6.0})}),
        text_package(parts | {"simulink/modelWorkspace.mxarray BASE64": base64.encodebytes(stream).decode()}),
        (classic_text(GAIN, model={"WSMdlFileData": "T0"}) + record).encode(),
    ]
    for data in files:
        (tmp_path / "m.slx").write_bytes(data)
        assert value(tmp_path / "m.slx") == 12


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(class_number, *parts):
    return element(14, element(6, struct.pack("<II", class_number, 0)) + b"".join(parts))


def array(class_number, length, *parts):
    return matrix(class_number, element(5, struct.pack("<2i", length, 1)), element(1, b""), *parts)


def record(name, member):
    return array(2, 1, element(5, struct.pack("<i", 8)), element(1, name.ljust(8, b"\0")), member)


def handle(class_name, content):
    return matrix(17, element(1, b""), element(1, b"MCOS"), element(1, class_name), content)


def test_a_simulink_parameter_in_the_model_workspace(tmp_path):
    header, names = b"\0\1IM\0\0\0\0", b"Value\0\0\0"
    objects, properties = [0] * 6 + [0, 0, 0, 0, 1, 0], [0, 0, 1, 1, 1, 0]
    index = (
        struct.pack("<10I", 4, 1, 48, 48, 48, 96, 120, 120, 0, 0) + names + struct.pack("<18I", *objects, *properties)
    )
    cells = [array(9, len(index), element(2, index)), element(14, b""), array(6, 1, element(9, struct.pack("<d", 6)))]
    table = header + record(b"MCOS", handle(b"FileWrapper__", array(1, 4, *cells, array(1, 1, element(14, b"")))))
    reference = array(13, 6, element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    stream = header + record(b"k", handle(b"Simulink.Parameter", reference)) + array(9, len(table), element(2, table))
    (tmp_path / "m.slx").write_bytes(archive(package_parts(GAIN) | {"simulink/modelWorkspace.mxarray": stream}))
    assert value(tmp_path / "m.slx") == 12


def test_a_workspace_with_an_empty_table_of_objects_keeps_its_arrays(tmp_path):
    stream = (
        b"\0\1IM\0\0\0\0" + record(b"k", array(6, 1, element(9, struct.pack("<d", 6)))) + array(9, 1, element(2, b"x"))
    )
    (tmp_path / "m.slx").write_bytes(archive(package_parts(GAIN) | {"simulink/modelWorkspace.mxarray": stream}))
    assert value(tmp_path / "m.slx") == 12


def test_a_workspace_with_a_nan_for_an_integer_is_damaged(tmp_path):
    stream = b"\0\1IM\0\0\0\0" + record(b"k", array(12, 1, element(9, struct.pack("<d", np.nan))))
    (tmp_path / "m.slx").write_bytes(archive(package_parts(GAIN) | {"simulink/modelWorkspace.mxarray": stream}))
    with pytest.raises(ErgaticError, match="MAT data is damaged"):
        ergatic.load(tmp_path / "m.slx")


def test_a_signal_builder_plays_its_stored_signal(tmp_path):
    inner = [block("FromWorkspace", "FromWs", VariableName="tuvar", SigBuilderData="bdmxdata:Tag0"), out("FromWs")]
    blocks = [subsystem("builder", inner, MaskType="Sigbuilder block"), out("builder")]
    stored = mat_bytes({"Tag0": {"channels": {"xData": [0.0, 4, 4, 10], "yData": [0.0, 2, 5, 5]}}})
    (tmp_path / "m.slx").write_bytes(archive(package_parts(blocks) | {"simulink/bdmxdata.mat": stored}))
    assert list(ergatic.simulate(load(tmp_path / "m.slx"), times=[1, 4, 10])["y"]) == [0.5, 5, 5]


def test_a_masks_popups_and_check_boxes_are_not_expressions(tmp_path):
    mask = {
        "MaskVariables": "choice=@1;flag=@2;word=&3;",
        "MaskStyleString": "popup(one|two (b)|three),checkbox,edit",
        "MaskValueString": "three|on|fast",
        "MaskInitialization": "k = 10*choice + flag + 100*strcmp(word, 'fast');",
    }
    assert value(write(tmp_path, [subsystem("s", GAIN, **mask), out("s")], "classic")) == 262


ENTITIES = '<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><ModelInformation>&y;</ModelInformation>'
LOOP = '<System><Block BlockType="SubSystem" Name="s" SID="1"><System Ref="system_0"/></Block></System>'


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (model_bytes(GAIN)[:300], "cut short"),
        (model_bytes(GAIN, "text package")[:-40], "cut short"),
        (model_bytes(GAIN, "classic")[:-60].rpartition(b"\n")[0], "ends inside"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n", "git lfs pull"),
        (model_bytes(GAIN, "classic").replace(b"Model {", b"Library {"), "library of blocks"),
        (archive({"simulink/blockdiagram.xml": ENTITIES}), "XML entities"),
        (archive({"word/document.xml": "<a/>"}), "no Simulink block diagram"),
        (archive(package_parts(GAIN) | {"simulink/systems/system_0.xml": "<System>"}), "cannot be read"),
        (archive(package_parts(GAIN) | {"simulink/systems/system_0.xml": LOOP}), "levels of subsystems"),
        (b"Model {\n" + b"a {\n" * 5000, "nests"),
        (b"", "not a Simulink model"),
        (b"\x89PNG\r\n\xff\xfe", "not a Simulink model"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_bad_files_are_refused(tmp_path, data, words):
    (tmp_path / "m.slx").write_bytes(data)
    with pytest.raises(ErgaticError, match=rf"m\.slx: .*{words}"):
        ergatic.load(tmp_path / "m.slx")


def test_a_package_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setenv("ERGATIC_MAX_UNPACKED_BYTES", "100000")
    (tmp_path / "m.slx").write_bytes(archive(package_parts(GAIN) | {"padding": b" " * 200_000}))
    with pytest.raises(ErgaticError, match="ERGATIC_MAX_UNPACKED_BYTES"):
        ergatic.load(tmp_path / "m.slx")


def test_nothing_that_a_model_names_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = [block("Clock", "t"), block("ToFile", "log", "t", Filename="log.mat", MatrixName="logged")]
    parts = package_parts(blocks, model={"InitFcn": "save('saved.mat'); system('touch made')"})
    (tmp_path / "m.slx").write_bytes(archive(parts | {"../outside.txt": "x"}))
    assert ergatic.simulate(load(tmp_path / "m.slx", warns=["system('touch made')"]))["logged"][-1] == 10
    assert [path.name for path in tmp_path.iterdir()] == ["m.slx"]
    assert not (tmp_path.parent / "outside.txt").exists()
