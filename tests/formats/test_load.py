import os
import pickle
from pathlib import Path

import pytest

import ergatic
from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.load import input_files, load, ready_diagrams, save

TANK = """\
name: Бак
parameters:
  k: {value: 0.5, unit: 1/s, min: 0}
blocks:
  рівень: {type: Integrator, initial: -2, inputs: [outflow]}
  outflow: {type: Gain, gain: -k, inputs: [рівень]}
outputs: {y: outflow}
simulation: {solver: rk4, step: 0.1}
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_an_awkward_name(tmp_path, monkeypatch):
    folder = tmp_path / "мої моделі (2)"
    folder.mkdir()
    monkeypatch.chdir(folder)


def written(content, name="tank.yaml"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


FORMS = {
    "byte-order mark": TANK.encode("utf-8-sig"),
    "UTF-16": TANK.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": TANK.encode("utf-16-be"),
    "Windows-1251": TANK.encode("cp1251"),
    "CR": TANK.replace("\n", "\r"),
    "letter case": TANK.replace("type: Gain, gain", "TYPE: gain, Gain").replace("blocks", "Blocks").replace("rk", "RK"),
    "Unicode minus": TANK.replace("-2", "\u22122"),
    "no-break spaces": TANK.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0"),
    "merge key": "x-shared: &gain {type: Gain, gain: 7}\n" + TANK.replace("type: Gain", "<<: *gain"),
    "merge key in capitals": "x-a: &gain {TYPE: Gain, Gain: 7}\n" + TANK.replace("type: Gain", "<<: *gain"),
    "format stated": f"---\nformat: 1\n{TANK}...\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_diagram(form):
    diagram = load(written(FORMS[form], "other.yaml"))
    assert diagram == load(written(TANK))
    assert ergatic.evaluate(diagram)["y"] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: Gain", "type: Gian", r"tank\.yaml:6:19: block 'outflow'.*Did you mean 'Gain'"),
        ("gain: -k", "gian: -k", r"tank\.yaml:6:\d+: block 'outflow'.*Did you mean 'gain'"),
        ("[рівень]", "[рівен]", r"tank\.yaml:6:44: block 'outflow'.*Did you mean 'рівень'"),
        ("gain: -k", "Gain: -kk", r"tank\.yaml:6:31: block 'outflow'.*Did you mean 'k'"),
        (", inputs: [рівень]", "", r"tank\.yaml:6:12: block 'outflow'.*not wired"),
        ("value: 0.5", "value: -1", r"tank\.yaml:3:\d+: parameter 'k'"),
        ("value: 0.5", "value: 2 * k", r"tank\.yaml:3:\d+: .*circle"),
        ("gain: -k", "gain: 0,5", r"tank\.yaml:6:33: 0,5 has a decimal comma"),
        ("{value: 0.5, unit: 1/s, min: 0}", "0,5", r"tank\.yaml:3:6: parameter 'k'.*decimal comma"),
        ("gain: -k", "gain: [max(k, 1)]", r"(?s)tank\.yaml:6:.*Put the whole item in quotes"),
        ("  outflow", "\toutflow", r"tank\.yaml:6:1: .*tab"),
        ("name: Бак", "format: 2\nwires: []", r"tank\.yaml:1:9: .*Upgrade"),
        ("outputs", "output", r"tank\.yaml:7:\d+: .*Did you mean 'outputs'"),
        (TANK, "# nothing yet\n", r"tank\.yaml: the file is empty"),
        (TANK, "just words", r"tank\.yaml:1:1: a diagram is a mapping"),
    ],
    ids=range(15),
)
def test_fault_is_named_with_its_place(old, new, message):
    with pytest.raises(ErgaticError, match=message):
        ergatic.evaluate(load(written(TANK.replace(old, new))))


VECTORS = "blocks:\n  a: {type: Constant, value: %s}\n  b: {type: Gain, gain: [1, 2, 3], inputs: [a]}\n"


def test_width_that_fails_names_the_decimal_comma_upstream():
    with pytest.raises(ErgaticError, match=r"(?s)block 'b'.*tank\.yaml:2:31: if 0,5 has a decimal comma"):
        ergatic.evaluate(load(written(VECTORS % "[0,5]")))


def test_likely_decimal_commas_are_warned_of_even_where_the_width_fits():
    with pytest.warns(ErgaticWarning, match=r"tank\.yaml:2:31: if 0,5 has a decimal comma"):
        load(written(VECTORS % "[0,5, 2]"))


def test_parameters_are_applied_and_checked():
    assert ergatic.evaluate(load(written(TANK), parameters={"k": 3}))["y"] == 6
    with pytest.raises(ErgaticError, match="Did you mean 'k'"):
        load("tank.yaml", parameters={"kk": 3})


def test_loaded_diagram_can_be_sent_to_another_process():
    diagram = load(written(TANK))
    assert pickle.loads(pickle.dumps(diagram)).place(("blocks", "outflow")).line == 6


@pytest.mark.parametrize("name", ready_diagrams())
def test_ready_diagram_loads_by_name_and_survives_saving(name):
    save(load(name), "copy.yaml")
    assert load("copy.yaml") == load(name)


def test_file_wins_over_a_ready_name_but_a_folder_does_not():
    first, second, *_ = ready_diagrams()
    written(TANK, first)
    Path(second).mkdir()
    assert (load(first).name, load(second).source) == ("Бак", ready_diagrams()[second])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ergatic_safty", "Did you mean 'ergatic_safety'"),
        ("tank", r"Did you mean 'tank\.yaml'"),
        ("nowhere/tank.yaml", "no such file"),
        (".", "folder"),
        ("", "name of a file"),
        ("a\0b", "no such file"),
        (None, "name of a file"),
    ],
)
def test_what_is_no_diagram_file(name, message):
    written(TANK)
    with pytest.raises(ErgaticError, match=message):
        load(name)


def test_saved_text_is_what_a_person_would_type():
    save(load(written(TANK)), "copy.yaml")
    assert Path("copy.yaml").read_text("utf-8") == "format: 1\n" + TANK.replace(
        "outputs: {y: outflow}\nsimulation: {solver: rk4, step: 0.1}",
        "outputs:\n  y: outflow\nsimulation:\n  solver: rk4\n  step: 0.1",
    )


def test_save_does_not_write_yaml_under_another_format_s_name():
    with pytest.raises(ErgaticError, match=r"\.yaml, not \.slx"):
        save(load(written(TANK)), "plant.slx")


@pytest.fixture
def nested():
    written("time,v\n0,4\n", "parts/data/v.csv")
    written("blocks: {v: {type: Table, file: data/v.csv}}\noutputs: [v]", "parts/source.yaml")
    inner = "{s: {type: Subsystem, file: ../parts/source.yaml}}"
    return written(f"blocks: {{a: {{type: Subsystem, blocks: {inner}, outputs: [s]}}}}", "models/top.yaml")


def test_paths_stay_as_typed_in_the_same_folder():
    diagram = load(written("blocks: {v: {type: Table, file: ./data/v.csv}}"))
    save(diagram, "copy.yaml")
    assert load("copy.yaml") == diagram


def test_paths_reach_the_same_files_from_the_new_folder(nested):
    save(load(nested), "copy.yaml")
    assert "file: parts/source.yaml" in Path("copy.yaml").read_text()
    assert ergatic.evaluate(load("copy.yaml"))["a"] == 4


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_paths_survive_linked_folders(nested):
    Path("far/away").mkdir(parents=True)
    Path("far/models").symlink_to("../models")
    Path("near").symlink_to("far/away")
    save(load("far/models/top.yaml"), "near/copy.yaml")
    assert ergatic.evaluate(load("near/copy.yaml"))["a"] == 4


def test_input_files_include_those_of_subsystems(nested):
    assert [file.name for file in input_files(load(nested))] == ["top.yaml", "source.yaml", "v.csv"]


def test_input_files_of_a_diagram_that_includes_itself():
    assert len(input_files(load(written("blocks: {a: {type: Subsystem, file: tank.yaml}}")))) == 1


@pytest.mark.parametrize("value", ["[1,2]", "[10,20]", "[1,2,3,4]"])
def test_list_without_spaces_is_not_blamed_on_a_decimal_comma(value):
    with pytest.raises(ErgaticError, match="block 'b'") as caught:
        ergatic.evaluate(load(written(VECTORS % value)))
    assert "decimal comma" not in str(caught.value)
