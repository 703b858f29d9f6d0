"""Sources that play recorded data: From Workspace, From File, Signal Builder and a model's external input."""

from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.arrays import operate
from ergatic.formats.simulink.matlab.matfile import read_mat
from ergatic.formats.simulink.matlab.terms import Array, class_of, present_values, scalar, terms_in
from ergatic.formats.simulink.translation.node import Node, Rows
from ergatic.formats.simulink.translation.signals import CONTINUOUS, Wire
from ergatic.formats.simulink.translation.table import translates
from ergatic.formats.text import read_bytes

# Longer data is written as numbers, not as a parameter.
_MOST_SYMBOLIC_VALUES = 64
_AFTER = {"Extrapolation": "line", "Setting to zero": "zero", "Holding final value": "hold"}
_BEYOND = {
    "Linear extrapolation": "line",
    "Ground value": "zero",
    "Hold first value": "hold",
    "Hold last value": "hold",
}


def series(node: Node, data: Any) -> tuple[Array, Array]:
    """Return a column of times and a row of values for each, from a matrix, a timeseries or a struct with time."""
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] > 1 and data.dtype.kind != "c":
        return data[:, :1], data[:, 1:]
    fields = data if isinstance(data, dict) else {}
    signals = fields.get("signals")
    times = fields.get("Time", fields.get("time"))
    values = signals.get("values") if isinstance(signals, dict) else fields.get("Data")
    if not (isinstance(times, np.ndarray) and isinstance(values, np.ndarray)) or values.dtype.kind == "c":
        node.refuse("its data must be a matrix with the times in its first column, a timeseries or a struct with time")
    if values.ndim == 3 and 1 in values.shape[:2]:
        values = values.reshape(-1, values.shape[2]).T
    if not times.size:
        node.sample()
        times = operate("*", np.arange(float(len(values)))[:, None], node.period())
    if values.ndim > 2:
        node.refuse("data with a matrix at each time is not supported. Give a row for each time")
    if times.size not in (len(values), values.size):
        node.refuse(f"its data has {times.size} times but {len(values)} rows of values")
    return times.reshape(-1, 1), values.reshape(times.size, -1)


def played(node: Node, times: Array, values: Array, *, linear: bool, before: str, after: str, part: str = "") -> Wire:
    """Outside the times, the signal is `zero`, its end is on `hold`, or its last `line` goes on."""
    kind = class_of(values)
    if values.size > _MOST_SYMBOLIC_VALUES:
        times, values = node.fix(times), node.fix(values)
    moments = present_values(times).ravel()
    if not values.size or not np.all(np.diff(moments) >= 0) or not np.isfinite(moments).all():
        node.refuse("the times of its data must not fall")
    if kind not in ("double", "single") and linear:
        node.refuse(f"interpolating {kind} data is not supported")
    template, ends = "{u}", {"first": times[:1], "last": times[-1:]}
    late_start = bool(terms_in(times[:1])) or moments[0] > present_values(node.context.start).item()
    for rule, rows, name, bound in (
        (before * bool(late_start), [0, 1], "first", "min"),
        (after, [-2, -1], "last", "max"),
    ):
        if rule == "line" and linear and len(times) > 1 and np.ptp(moments[rows]):
            rise, run = (operate("-", data[rows[1:]], data[rows[:1]]) for data in (values, times))
            ends[f"{name}_slope"] = slope = operate("/", rise, run)
            template += "" if node.is_always(slope, 0) else f" + {{{name}_slope}}*{bound}(t - {{{name}}}, 0)"
    if before == "zero" and late_start:
        template = f"if(t < {{first}}, 0, {template})"
    if after == "zero" and not node.is_always(values[-1:], 0):
        # A sample hit at the last time, give or take rounding, still sees the last value.
        ends["end"] = operate("+", times[-1:], scalar(4 * np.spacing(abs(moments[-1]) + 1e-200)))
        template = f"if(t > {{end}}, 0, {template})"
    table = node.add(
        "Table",
        part=part if template == "{u}" else f"{part} data".strip(),
        times=times,
        values=Rows(values) if values.shape[1] > 1 and len(times) > 1 else values,
        interpolation="linear" if linear else "hold",
        shape=(values.shape[1],),
        rate=CONTINUOUS,
        kind=kind,
    )
    if len(times) == 1:
        table = node.add("Constant", part=table.part, value=values, rate=CONTINUOUS, kind=kind)
    used = {name: value for name, value in ends.items() if f"{{{name}}}" in template}
    return table if template == "{u}" else node.formula(template, part, u=table, kind=kind, **used)


@translates("FromWorkspace", typed=True)
def from_workspace(node: Node) -> Wire:
    times, values = series(node, node.value("VariableName"))
    linear = node.on("Interpolate")
    if node.text("OutputAfterFinalValue") == "Cyclic repetition":
        return _cycled(node, values)
    after = node.choice("OutputAfterFinalValue", _AFTER)
    return played(node, times, values, linear=linear, before="line" if linear else "zero", after=after)


def _cycled(node: Node, values: Array) -> Wire:
    if values.shape[1] > 1 or len(values) < 2:
        node.refuse("cyclic repetition is supported only for a scalar signal")
    count = node.add("UnitDelay", node.later("next", (1,)), part="count", **node.timing())
    node.formula(f"mod({{count}} + 1, {len(values)})", "next", count=count)
    points = np.arange(float(len(values)))[None, :]
    return node.add("Lookup", count, breakpoints=points, table=node.fix(values), interpolation="hold", shape=(1,))


@translates("FromFile", typed=True)
def from_file(node: Node) -> Wire:
    path = node.workspace.session.neighbour(node.text("FileName"), ".mat")
    if path is None:
        node.refuse(f"its file, {node.text('FileName')}, is not in the model's folder. Put it there")
    data = next(iter(read_mat(read_bytes(path)).values()), None)
    return played(
        node,
        *series(node, data.T if isinstance(data, np.ndarray) else data),
        linear=node.choice("InterpolationWithinTimeRange", {"Linear interpolation": True, "Zero order hold": False}),
        before=node.choice("ExtrapolationBeforeFirstDataPoint", _BEYOND),
        after=node.choice("ExtrapolationAfterLastDataPoint", _BEYOND),
    )


@translates("Signal Builder", typed=True)
def signal_builder(node: Node) -> list[Wire]:
    """The block's own From Workspace, whose settings it has taken over, names the record of the active group."""
    tag = node.text("SigBuilderData").removeprefix("bdmxdata:")
    record = read_mat(node.context.model.record(tag))
    record = record.get(tag, record)
    channels = (record["sbobj"] if isinstance(record.get("sbobj"), dict) else record).get("channels")
    after, wires = node.choice("OutputAfterFinalValue", _AFTER), []
    for number, channel in enumerate(channels if isinstance(channels, list) else [channels], 1):
        fields = channel if isinstance(channel, dict) else {}
        times, values = series(node, {"Time": fields.get("xData"), "Data": fields.get("yData")})
        part = "" if number == 1 else str(number)
        wires.append(played(node, times, values, linear=True, before="line", after=after, part=part))
    return wires
