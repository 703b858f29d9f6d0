"""Whatever is done to a valid file, the answer is a diagram or an ErgaticError."""

import io
import random
import re
import warnings
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat
from simulink_files import FORMS, archive, block, function, link, model_bytes, out, package_parts, subsystem

import ergatic
from ergatic.formats.simulink import read_workspace
from ergatic.formats.simulink.reading.defaults import class_defaults
from ergatic.formats.simulink.translation.table import TABLE

SCRIPT = "k = 2; p.m = [1 -2; 3 4]';\nif k > 1, v = p.m(:, end)./k; else v = 0:0.5:1; end\nfor j = 1:2, k = k + j; end"
MODEL = [
    block("Step", "step", Time="k/5", SampleTime=0.1),
    block("If", "if", "step"),
    subsystem(
        "action",
        [block("Inport", "in"), block("ActionPort", "a"), block("Gain", "g", "in", Gain="q"), out("g")],
        "step",
        ifaction="if",
        mask={"q": "v(1)"},
    ),
    function("code", "function y = f(u)\nif u > 0\n y = [u 1];\nelse\n y = [0 0];\nend", "action"),
    block("Demux", "parts", "code", Outputs=2),
    link("PID Controller", "pid", "parts:2", P=1, I="k", D=0, N=10),
    block("TransferFcn", "plant", "pid"),
    out("plant"),
]
PIECES = [b"", b"0", b"-1", b"[]", b"1e999", b"[1 2; 3 4]", b"{", b"}", b'"', b"'", b"(", b"\n", b"\xff", b"2i", b"end"]
VALUES = [
    "0",
    "-1",
    "2",
    "0.5",
    "[]",
    "[1 2 3]",
    "[1 2; 3 4]",
    "inf",
    "nan",
    "1i",
    "'a'",
    "{1}",
    "on",
    "",
    "k",
    "1e300",
]


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        words = list(re.finditer(rb"\w+|\W", data)) or [re.match(b"", b"")]
        word, other = chance.choice(words), chance.choice(words)
        data = data[: word.start()] + chance.choice([other[0], chance.choice(PIECES)]) + data[word.end() :]
    return data[: chance.randrange(len(data) + 1)] if chance.random() < 0.05 else data


def answers(read, path, data, **options):
    path.write_bytes(data)
    with warnings.catch_warnings(), suppress(ergatic.ErgaticError):
        warnings.simplefilter("ignore", ergatic.ErgaticWarning)
        read(path, **options)
        return True
    return False


@pytest.mark.parametrize("form", [*FORMS, "parts"])
def test_a_mutated_model(tmp_path, form):
    chance, options, taken = random.Random(form), {"model": {"InitFcn": SCRIPT}}, 0
    assert answers(ergatic.load, tmp_path / "m.slx", model_bytes(MODEL, **options))
    for _ in range(80):
        parts = package_parts(MODEL, **options)
        name = chance.choice(sorted(parts))
        inside = archive(parts | {name: mutated(parts[name].encode(), chance)})
        data = inside if form == "parts" else mutated(model_bytes(MODEL, form, **options), chance)
        taken += answers(ergatic.load, tmp_path / "m.slx", data, partial=chance.random() < 0.5)
    assert taken < 80


def test_every_block_type_with_odd_parameters(tmp_path):
    chance, taken = random.Random(1), 0
    for kind in sorted(TABLE) * 2:
        names = sorted(class_defaults(kind)) or ["SampleTime"]
        values = {chance.choice(names): chance.choice(VALUES) for _ in range(2)}
        blocks = [block("Constant", "c", Value=chance.choice(VALUES[:7])), block(kind, "b", "c", "c", "b", **values)]
        taken += answers(ergatic.load, tmp_path / "m.mdl", model_bytes([*blocks, out("b")], "classic"))
    assert taken


def test_mutated_parameter_files(tmp_path):
    chance, buffer = random.Random(2), io.BytesIO()
    savemat(buffer, {"a": np.eye(2), "s": {"text": "x", "cell": np.array([1.0, "b"], object)}})
    for name, data in (("p.m", SCRIPT.encode()), ("p.mat", buffer.getvalue())):
        assert sum(answers(read_workspace, tmp_path / name, mutated(data, chance)) for _ in range(150))
