"""Small diagrams from their equations, for tests of the engine."""

import re

from hypothesis import strategies as st

import ergatic
from ergatic.blocks import Expression, Integrator


def sketch(parameters=None, simulation=None, **parts):
    """Each part is a block, a formula, or (initial value, formula of the derivative). All of them are outputs."""

    def formula(text):
        return Expression(expression=text, inputs={name: name for name in re.findall(r"\w+", text) if name in parts})

    blocks = {}
    for name, part in parts.items():
        if isinstance(part, tuple):
            blocks[name] = Integrator(initial=part[0], inputs=[f"{name}'"])
            blocks[f"{name}'"] = formula(part[1])
        else:
            blocks[name] = formula(part) if isinstance(part, str) else part
    outputs = [name for name in parts if type(parts[name]).__name__ != "Stop"]
    return ergatic.Diagram(parameters=parameters or {}, blocks=blocks, outputs=outputs, simulation=simulation or {})


def final(diagram, name, stop, **settings):
    return ergatic.simulate(diagram, stop=stop, times=[stop], **settings)[name][0]


_FORMS = [
    *("({0} + {1})", "({0} - {1})", "({0} * {1})", "({0} / (2 + abs({1})))", "(-{0})", "atan2({0}, {1})"),
    *("min({0}, {1})", "max({0}, {1})", "({0} < {1})", "({0} >= {1})", "({0} == {1})", "({0} and {1})", "(not {0})"),
    *("if({0}, {1}, 0.5)", "mod({0}, 0.7)", "(1 + abs({0})) ^ sin({1})", "[{0}, {1}][1 + ({0} > 0)]"),
    *(f"{name}({{0}})" for name in ("sin", "cos", "tan", "tanh", "atan", "abs", "sign", "floor", "ceil", "round")),
    *(f"{name}(sin({{0}}))" for name in ("exp", "expm1", "asin", "acos", "sinh", "cosh")),
    *(f"{name}(0.5 + abs({{0}}))" for name in ("sqrt", "log", "log10", "log1p", "lgamma")),
]


def formulas(*names):
    """A strategy for expressions over these names that use every function and stay finite."""
    leaves = st.sampled_from([*names, *names, "0", "1", "0.3", "-2.5"])
    return st.recursive(
        leaves, lambda inner: st.builds(str.format, st.sampled_from(_FORMS), inner, inner), max_leaves=8
    )
