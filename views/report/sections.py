"""The sections of a report that tell what was modelled and what was found. One that does not apply is empty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ergatic.blocks.subsystem import Subsystem
from ergatic.engine.analyses.results import Result
from ergatic.engine.errors import ErgaticError
from ergatic.engine.markov.summary import summarise, tables
from ergatic.engine.studies.sensitivity import Effect
from ergatic.views.curves import flat_values
from ergatic.views.drawing.netlist import Level
from ergatic.views.drawing.picture import Artist, interiors
from ergatic.views.drawing.render import Drawing
from ergatic.views.drawing.states import chain_scene
from ergatic.views.html import Html, table, tag
from ergatic.views.parameters import settings_in
from ergatic.views.report.findings import Findings
from ergatic.views.settling import BAND
from ergatic.views.text import counted, number, value_text

_MOST_DRAWING_BYTES, _MOST_DRAWINGS, _MOST_CHAINS = 900_000, 30, 10
_OUTPUTS_A_TABLE, _ROUNDING = 6, 1e-14


def note(text: str) -> Html:
    return tag("p", text, class_="note")


def scrolling(header: Sequence[str], rows: Sequence[Sequence[Any]], caption: str = "", digits: int = 7) -> Html:
    return tag("div", table(header, rows, caption, digits), class_="scroll")


def _figure(drawing: Drawing) -> Html:
    return tag("figure", tag("div", Html(drawing.svg), style=f"--legible: {0.7 * drawing.box.width:.0f}px"))


def parameters(found: Findings) -> Iterator[Html]:
    rows = [
        (
            setting.name,
            setting.value.item() if setting.value.size == 1 else setting.value,
            setting.declared.unit,
            "" if setting.formula is None else value_text(setting.formula, 12),
            setting.declared.description or "Input block" * setting.is_input,
        )
        for setting in settings_in(found.binding)
    ]
    if rows:
        yield scrolling(("Name", "Value", "Unit", "Computed as", "Meaning"), rows, digits=12)


def drawings(found: Findings) -> Iterator[Html]:
    diagram, is_static = found.binding.diagram, found.result is None
    artist, room = Artist(diagram, "eval" if is_static else None), _MOST_DRAWING_BYTES
    inner = [
        level.qualified(name)
        for level, name in interiors(Level.top(diagram))
        if isinstance(level.blocks[name], Subsystem)
    ]
    for done, inside in enumerate([None, *inner]):
        try:
            figure = _figure(artist.drawing(inside))
        except ErgaticError as error:
            figure = note(f"It is not drawn: {error.message}")
        room -= len(figure)
        if room < 0 or done == _MOST_DRAWINGS:
            yield note(f"There is no room here for {counted(len(inner) + 1 - done, 'drawing')}. Use ergatic draw.")
            return
        yield from (tag("h3", f"Inside {inside}") if inside else Html(), figure)
    if is_static:
        yield note("The wires show their values.")


def _moment(result: Result, time: float, digits: int = 7) -> str:
    return f"t = {number(time, digits)} {result.settings.time_unit}".rstrip()


def results(found: Findings) -> Iterator[Html]:
    result, settled = found.result, found.settled
    if result is None:
        values = list(flat_values(found.values or {}).items())
        yield scrolling(("Output", "Value"), values, digits=12) if values else note("The diagram has no outputs.")
        return
    columns = {
        **({"Final value": settled.final} if settled else {}),
        f"At {_moment(result, result.time[-1])}": {name: values[-1] for name, values in result.items()},
        "Least": {name: values.min(axis=0) for name, values in result.items()},
        "Greatest": {name: values.max(axis=0) for name, values in result.items()},
    }
    flat = [flat_values(column) for column in columns.values()]
    yield scrolling(("Output", *columns), [(name, *(column[name] for column in flat)) for name in flat[0]])
    band = f"within {100 * BAND:g} % of their final values"
    if result.stopped:
        yield tag("p", f"A Stop block ended the run at {_moment(result, result.time[-1], 10)}.")
    elif settled and settled.time is None:
        yield tag("p", f"At the end of the run, the outputs are not yet {band}.")
    elif settled and settled.time is not None:
        digits = 3 + int(math.log10(max(abs(settled.time) / (np.ptp(result.time) or math.inf), 1)))
        yield tag("p", f"From {_moment(result, settled.time, digits)} to the end of the run, the outputs stay {band}.")


def chains(found: Findings) -> Iterator[Html]:
    every = list(Artist(found.binding.diagram).chains.values())
    end = found.result.time[-1] if found.result is not None else found.binding.settings.stop
    for chain in every[:_MOST_CHAINS]:
        yield tag(
            "h3", f"{chain.name}: {counted(chain.size, 'state')}, {counted(chain.transition_count, 'transition')}"
        )
        try:
            summary = summarise(chain, [float(end)] if math.isfinite(end) else [])
        except ErgaticError as error:
            yield note(f"Its measures were not found: {error.message}")
            continue
        yield tag("p", summary["verdict"])
        if summary["final_probabilities_exist"]:
            yield _figure(Drawing(chain_scene(chain, chain.probabilities(), legend=True), chain.name))
        for title, header, rows in tables(summary):
            yield scrolling(header, rows, title)
    if every and (unit := found.binding.settings.time_unit):
        yield note(f"Times are in {unit}, and frequencies in 1/{unit}.")
    if len(every) > _MOST_CHAINS:
        yield note(f"For the other {counted(len(every) - _MOST_CHAINS, 'chain')}, use ergatic markov.")


def sensitivities(found: Findings) -> Iterator[Html]:
    study = found.sensitivity
    if study is None:
        yield from [note(found.why_no_sensitivity)] * bool(found.why_no_sensitivity)
        return
    effects = {(effect.parameter, effect.output): effect for effect in study.effects}
    outputs = list(dict.fromkeys(output for _, output in effects))
    strength: dict[str, float] = {}
    for effect in study.effects:
        strength[effect.parameter] = strength.get(effect.parameter, 0) + float(np.nan_to_num(abs(effect.elasticity)))
    ranked = sorted(strength, key=strength.__getitem__, reverse=True)
    yield tag("p", f"How the {_subject(found, study.analysis)} move with each parameter, the strongest first.")
    captions = {
        "elasticity": "Elasticities: percent of the output for 1 % of the parameter",
        "derivative": "Derivatives: units of the output for one unit of the parameter",
    }
    width = math.ceil(len(outputs) / math.ceil(len(outputs) / _OUTPUTS_A_TABLE))
    for measure, caption in captions.items():
        for first in range(0, len(outputs), width):
            shown = outputs[first : first + width]
            rows = [(name, *(_cell(effects[name, output], measure) for output in shown)) for name in ranked]
            yield scrolling(("Parameter", *shown), rows, "" if first else caption, digits=4)
    if any(math.isnan(effect.elasticity) and not effect.note for effect in study.effects):
        yield note("An output of 0 has no elasticity.")
    for reason in list(dict.fromkeys(effect.note for effect in study.effects if effect.note))[:20]:
        names = ", ".join(dict.fromkeys(effect.parameter for effect in study.effects if effect.note == reason))
        yield note(f"A dash for {names} means that there is no exact derivative: {reason.rstrip('.')}.")


def _subject(found: Findings, analysis: str) -> str:
    if found.result is None:
        return "outputs"
    return f"outputs at {_moment(found.result, found.result.time[-1])}" if analysis == "run" else "final values"


def _cell(effect: Effect, measure: str) -> float | str:
    value: float = getattr(effect, measure)
    return "–" if math.isnan(value) else "≈ 0" if 0 < abs(effect.elasticity) < _ROUNDING else value
