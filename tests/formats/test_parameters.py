import pytest

from ergatic import ErgaticError, ErgaticWarning
from ergatic.formats.parameters import parse_assignments, read_parameters


def test_assignments():
    texts = ["a=1", "a=1e-3", " λ = \u22122\u00a0", "v=[1, 2.5]", "m=[[1,2],[3,4]]", "e=if(a==1, 2, 3)", "s=[1 2]"]
    assert parse_assignments(texts) == {
        "a": 0.001,
        "λ": -2,
        "v": [1, 2.5],
        "m": [[1, 2], [3, 4]],
        "e": "if(a==1, 2, 3)",
        "s": "[1 2]",
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mu=0,5", r"'mu': '0,5' has a decimal comma\. Write 0\.5"),
        ("mu=2,00E-03", r"decimal comma\. Write 0\.002"),
        ("mu=1,234", "ambiguous.*decimal comma"),
        ("mu=1 000", r"Write 1000\.0"),
        ("mu=1e-400", "outside the range"),
        ("mu=", "empty"),
        ("mu", "expected name=value"),
        ("=1", "expected name=value"),
    ],
)
def test_bad_assignment(text, message):
    with pytest.raises(ErgaticError, match=message):
        parse_assignments([text])


def test_list_with_decimal_commas_is_warned_of():
    with pytest.warns(ErgaticWarning, match="decimal comma"):
        parse_assignments(["v=[0,5, 1,5]"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.yaml", "mu: 0.5\nlambda: 1e-3\n"),
        ("p.yaml", "parameters:\n  mu: {value: 0.5, unit: 1/h}\n  lambda: 1e-3\n"),
        ("p.json", '{\n\t"mu":0.5,\n\t"lambda": 0.001\n}'),
        ("p.csv", "Name;Value;Unit\nmu;0,5;1/h\nlambda;1,00E-03;\n"),
        ("p.csv", "parameter,value\nmu,0.5\nlambda,0.001\n"),
    ],
)
def test_parameters_file(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_parameters(tmp_path / name) == {"mu": 0.5, "lambda": 0.001}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.yaml", "a: 1\nmu: 0,5\n", r"p\.yaml:2:5: parameter 'mu'.*decimal comma"),
        ("p.yaml", "mu:\n", r"p\.yaml:1:1: parameter 'mu'"),
        ("p.yaml", "mu = 0.5\n", "a line for each parameter"),
        ("p.csv", "name,value\nmu,1\nmu,2\n", "cell A3.*given twice"),
    ],
)
def test_bad_parameters_file(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ErgaticError, match=message):
        read_parameters(tmp_path / name)
