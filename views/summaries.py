"""A study in a few tables, for the terminal, Jupyter and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import flat_columns, unknown_output
from ergatic.engine.studies.linear import LinearModel
from ergatic.engine.studies.sensitivity import Sensitivity
from ergatic.engine.studies.sweep import Sweep
from ergatic.engine.studies.uncertainty import Estimate, Uncertainty
from ergatic.engine.symbolic.program import Array
from ergatic.views.curves import flat_values
from ergatic.views.text import counted, number

Study = Sweep | Uncertainty | Sensitivity | LinearModel
Outputs = str | Iterable[str] | None

PERCENTS = (5.0, 50.0, 95.0)
_MOST_LISTED_CASES, _MOST_LISTED_STATES = 40, 12


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[Sequence[Any]]


def study_tables(study: Study, outputs: Outputs = None) -> list[Table]:
    if isinstance(study, Sweep):
        return list(_sweep_tables(study, outputs))
    if isinstance(study, Uncertainty):
        return [estimates_table(study, outputs)]
    if isinstance(study, Sensitivity):
        baseline = flat_values(study.baseline)
        return [_ranked_table(study, name, baseline[name]) for name in chosen(baseline, outputs)]
    return list(_linear_tables(study))


def chosen(elements: Iterable[str], outputs: Outputs) -> list[str]:
    """Return the elements asked for. A vector's name stands for all of its."""
    known = list(elements)
    if outputs is None:
        return known
    picked: list[str] = []
    for name in [outputs] if isinstance(outputs, str) else outputs:
        found = [name] if name in known else [element for element in known if element.rpartition("[")[0] == name]
        if not found:
            raise unknown_output(name, known)
        picked += found
    return list(dict.fromkeys(picked))


def by_element(sweep: Sweep, outputs: Outputs = None) -> dict[str, Array]:
    """Return each scalar among the outputs, by case and then by time. Without times there is one column."""
    elements = {}
    for name, values in sweep.items():
        timed = values[:, None] if sweep.times is None else values
        if timed.ndim == 2:
            elements[name] = timed
        else:
            elements |= {f"{name}[{k + 1}]": timed[:, :, k] for k in range(timed.shape[2])}
    return {name: elements[name] for name in chosen(elements, outputs)}


def _when(sweep: Sweep) -> str:
    if sweep.times is not None:
        return f"at t = {number(sweep.times[-1], 7)}"
    return {"eval": "at the start", "steady": "at rest", "run": "at the end of the run"}[sweep.analysis]


def _sweep_tables(sweep: Sweep, outputs: Outputs) -> Iterator[Table]:
    cases, last = sweep.cases, {name: values[:, -1] for name, values in by_element(sweep, outputs).items()}
    title = f"{counted(cases.count, 'case')}, {_when(sweep)}"
    if cases.count <= _MOST_LISTED_CASES:
        varied = flat_columns({name: v if v.ndim < 3 else v.reshape(len(v), -1) for name, v in cases.items()})
        yield Table(title, [*varied, *last], np.column_stack([*varied.values(), *last.values()]).tolist())
    elif len(sweep.failures) < cases.count:
        rows: list[Sequence[Any]] = []
        for name, values in last.items():
            low, high = int(np.nanargmin(values)), int(np.nanargmax(values))
            rows.append((name, values[low], cases.describe(low, 6), values[high], cases.describe(high, 6)))
        yield Table(title, ("Output", "Least", "With", "Greatest", "With"), rows)
    if sweep.failures:
        first = [case for case, _ in zip(sweep.failures, range(10), strict=False)]
        title = f"{counted(len(sweep.failures), 'case')} failed" + "; the first are" * (
            len(first) < len(sweep.failures)
        )
        yield Table(
            title, ("Case", "With", "Reason"), [(k + 1, cases.describe(k, 6), sweep.failures[k]) for k in first]
        )


def last_estimates(study: Uncertainty, outputs: Outputs = None) -> Uncertainty:
    """Return the study with each element as an output of its own, at the last of its times."""
    return Uncertainty({name: values[:, -1] for name, values in by_element(study.sweep, outputs).items()}, study.sweep)


def with_error(estimate: Estimate) -> str:
    """Return a figure with the digits that its error leaves meaningful, and that error."""
    value, error = estimate
    if not error > 1e-13 * abs(value):
        return number(value, 12)
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{number(value, max(digits, 1))} ± {number(error, 2)}"


def estimates_table(study: Uncertainty, outputs: Outputs = None, percents: Sequence[float] = PERCENTS) -> Table:
    last = last_estimates(study, outputs)
    rows: list[Sequence[Any]] = [
        (name, *map(with_error, [last.mean(name), *(last.percentile(name, percent) for percent in percents)]))
        for name in last
    ]
    count = study.sweep.cases.count - len(study.sweep.failures)
    title = f"{counted(count, 'sample')}, {_when(study.sweep)}; ± is the standard error of sampling"
    return Table(title, ("Output", "Mean", *(f"{percent:g} %" for percent in percents)), rows)


def _ranked_table(study: Sensitivity, name: str, value: float) -> Table:
    effects = study.ranked(name)
    width = 5 if any(effect.note for effect in effects) else 4
    header = ("Parameter", "Value", "Derivative", "Elasticity", "Why not")[:width]
    return Table(f"{name} = {number(value, 7)}", header, [effect[1:][:width] for effect in effects])


def _linear_tables(linear: LinearModel) -> Iterator[Table]:
    if len(linear.states) <= _MOST_LISTED_STATES:
        rates = [f"d({name})/dt" for name in linear.states]
        labels = [(rows, columns) for rows in (rates, linear.outputs) for columns in (linear.states, linear.inputs)]
        for title, matrix, (rows, columns) in zip("ABCD", linear, labels, strict=True):
            if matrix.size:
                yield Table(title, ["", *columns], [(name, *row) for name, row in zip(rows, matrix + 0, strict=True)])
    if linear.states:
        poles = linear.poles
        header = ("Pole", "Damping", "Frequency", "Time constant")
        yield Table(
            "Poles", header, [_pole_row(pole, 1e-12 * np.abs(poles).max()) for pole in poles.tolist() if pole.imag >= 0]
        )


def _pole_row(pole: complex, rounding: float) -> Sequence[Any]:
    real, imaginary = (0.0 if abs(part) <= rounding else part for part in (pole.real, pole.imag))
    text, size = number(real, 7) + f" ± {number(imaginary, 7)}i" * (imaginary > 0), math.hypot(real, imaginary)
    return text, -real / size + 0 if size else "", size, "grows" if real > 0 else -1 / real if real else "never decays"
