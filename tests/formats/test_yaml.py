import pickle

import pytest
import yaml
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ergatic import ErgaticError
from ergatic.formats.yaml_reader import parse_yaml
from ergatic.formats.yaml_writer import yaml_text


def data_of(text):
    return parse_yaml(text, "f").data


def test_scalars_stay_text():
    assert data_of("on: [off, 01, 1e-3, 1:30, 2024-05-01, 'null', ~, -.inf]\nempty:\n") == {
        "on": ["off", "01", "1e-3", "1:30", "2024-05-01", "null", None, "-inf"],
        "empty": None,
    }


def test_anchors_and_merge_keys_mean_what_they_do_in_pyyaml():
    text = """
    a: &a {x: p, y: q}
    b: &b {y: r, z: &z [s]}
    c: {x: own, <<: [*a, *b]}
    d: &d {<<: *b, w: *z}
    e: {<<: *d, z: &name t}
    *name : u
    """
    assert data_of(text) == yaml.safe_load(text)


def test_no_break_spaces_from_a_web_page():
    assert data_of("a:\n\u00a0\u00a0b:\u00a0{c:\u00a01,\u00a0d: x\u00a0y}") == {"a": {"b": {"c": "1", "d": "x\u00a0y"}}}


def test_document_marks_are_harmless():
    assert data_of("%YAML 1.1\n---\na: b\n...\n---\n") == {"a": "b"}


def test_places():
    places = pickle.loads(pickle.dumps(parse_yaml("base: &b\n  Gain: 2\nλ: {<<: *b, in: [x, yy]}\n", "f").places))
    assert str(places["base",]) == "f:1:1"
    assert str(places["λ", "in", 1]) == "f:3:21"
    assert str(places["λ", "gain"]) == "f:2:9"
    assert ("λ", "in", 2) not in places
    assert ("λ", "in", "x") not in places
    assert len(places) == 8


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("a:\n\tb: 1", "2:1", "tab in the indentation"),
        ("a:\n  b: 1\n  \tc: 2", "3:3", "tab in the indentation"),
        ("a:\n  - 1\n\t- 2", "3:1", "tab in the indentation"),
        ("a: {gain: 0,5}", "1:13", "0,5 has a decimal comma"),
        ("a: {gain: -2,00E-03, b: 1}", "1:14", "Write 2.00E-03, with a point"),
        ("a: {gain: k*2,5/m}", "1:15", "2,5 has a decimal comma"),
        ("a: {signs: */}", "1:12", "unquoted '*'"),
        ("a: *", "1:4", "unquoted '*'"),
        ("a: *k", "1:4", "unquoted '*'"),
        ("a: [1, 2] * 3", "1:11", "unquoted '*'"),
        ("a: &k 2\nb: *k + 1", "2:7", "unquoted '*'"),
        ("a: &gain 1\nb: *gian", "2:4", "Did you mean 'gain'?"),
        ("a: Note: this", "1:8", "unquoted colon"),
        ("a: {d: Note: this}", "1:12", "unquoted colon"),
        ("a: {gain:5}", "1:5", "needs a space"),
        ("a:\n  b: 1\n  gain:5\n  c: 1", "3:3", "needs a space"),
        ("a:\n  gain:5\n  c: 1", "2:7", "needs a space"),
        ("a: {e: if(a, b, c)}", "1:14", "whole text in quotes"),
        ("a: {e: u[1]}", "1:9", "needs quotes"),
        ("a: {operator: >=}", "1:15", "unquoted '>'"),
        ("a: !=", "1:4", "unquoted '!'"),
        ("a: -", "1:4", "unquoted '-'"),
        ("a: !!python/object/apply:os.getcwd []", "1:4", "tags are not used"),
        ('a: "C:\\data"', "1:7", "backslash"),
        ('a: "x\nb: 1', "1:4", "never closed"),
        ("a:\n  x: {b: 1\n  y: {c: 2}", "2:6", "'{' is not closed"),
        ("a: {b: [1}", "1:8", "'[' is not closed"),
        ("a:\n    b: 1\n  c: 2", "3:3", "indentation"),
        ("a: 1\n  b: 2", "2:4", "indented further"),
        ("a: 1\nb: 2\n'a': 3", "3:1", "'a' is given twice: here and on line 1"),
        ("a: &a {}\nb: {<<: *a, <<: *a}", "2:13", "given twice"),
        ("a: {<<: 1}", "1:9", "mappings only"),
        ("a: &x [*x]", "1:8", "inside the value that it names"),
        ("a: {{b: 1}}", "1:5", "doubled braces"),
        ("a: 1\n---\nb: 2", "3", "second YAML document"),
        ("a: 1\nb: \x01", "2:4", "U+0001"),
    ],
)
def test_slip_is_named(text, place, cause):
    with pytest.raises(ErgaticError) as caught:
        data_of(text)
    assert str(caught.value).startswith(f"f:{place}: ")
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("items", "likely"),
    [
        ("[0,5, 1,5]", [True]),
        ("[2, 0,5]", [True]),
        ("[0,05]", [True]),
        ("[1,2,3]", []),
        ("[2,5]", [False]),
        ("[1,0,0, 0,1,0]", [False]),
        ("[max(a, b), 1]", [False]),
        ("[0, 5, 1, 5]", []),
        ("[0.5,1.5]", []),
    ],
)
def test_hints_on_split_items(items, likely):
    assert [hint.likely for hint in parse_yaml(f"a: {items}", "f").hints] == likely


def test_layout_of_saved_text():
    data = {
        "description": "Two lines,\nof text.",
        "parameters": {"k": 1e-5},
        "blocks": {
            "sum": {"type": "Sum", "signs": "+-", "inputs": ["a", "b.2"]},
            "sub": {"type": "Subsystem", "blocks": {"u": {"type": "Input"}}},
            "chain": {"transitions": [{"from": "a" * 50, "rate": 2.0}, {"from": "b" * 50, "rate": "if(a, 1, 2)"}]},
        },
    }
    assert yaml_text(data).splitlines() == [
        "description: |-",
        "  Two lines,",
        "  of text.",
        "parameters:",
        "  k: 1e-5",
        "blocks:",
        '  sum: {type: Sum, signs: "+-", inputs: [a, b.2]}',
        "  sub:",
        "    type: Subsystem",
        "    blocks:",
        "      u: {type: Input}",
        "  chain:",
        "    transitions:",
        f"      - {{from: {'a' * 50}, rate: 2}}",
        f'      - {{from: {"b" * 50}, rate: "if(a, 1, 2)"}}',
    ]


TEXT = st.one_of(
    st.text(max_size=8),
    st.text("a1 \n\t\u00a0-.:,#*<'\"[]{}?", max_size=8),
    st.sampled_from(["null", "~", "<<", ".inf", "---", "...", "blocks", "a-", "x" * 70, "ї" * 1100]),
)
DATA = st.recursive(
    TEXT | st.none(), lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=4)
)


@seed(1)
@settings(max_examples=200, deadline=None, database=None)
@given(st.dictionaries(TEXT, DATA, min_size=1, max_size=3))
def test_any_data_survives_writing_and_reading(data):
    assert data_of(yaml_text(data)) == data
