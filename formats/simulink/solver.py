"""A model's solver settings, in our terms."""

import math
from typing import Any

from ergatic.formats.simulink.matlab.arrays import operate
from ergatic.formats.simulink.matlab.terms import Array, present_values, scalar, sources_of
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import Rate, common_period

_FIXED = {"ode1": "euler", "ode2": "heun", "ode3": "rk3", "ode4": "rk4", "FixedStepAuto": "rk3"}
_FIXED |= {"FixedStepDiscrete": "rk3"}
_FIXED_WITHOUT_MATCH = ("ode5", "ode8", "ode14x", "ode1be", "odeN")
_STEPS_IN_A_RUN = 50


class Solver:
    """`node` stands for the settings, so that their faults and notes are told like a block's."""

    def __init__(self, node: Node) -> None:
        self.node, self._context = node, node.context
        self._name = node.text("SolverName", node.text("Solver", "VariableStepAuto"))
        self._context.fixed_step = self._name in (*_FIXED, *_FIXED_WITHOUT_MATCH)
        self.settings: dict[str, Any] = {}
        self._span = scalar(10.0)

    def _time(self, name: str, default: str = "auto") -> Array | None:
        if self.node.text(name, default) in ("auto", "", "[]"):
            return None
        value = self.node.array(name, default)
        if value.size != 1 or math.isnan(present_values(value).item()):
            self.node.refuse(f"{name} must be one number")
        return value

    def read_start(self) -> None:
        if (start := self._time("StartTime", "0")) is not None:
            self._context.start = start

    def read_stop(self) -> None:
        node, start, stop = self.node, self._context.start, self._time("StopTime", "10")
        if stop is None or math.isinf(present_values(stop).item()):
            node.note("its stop time is infinite, so a run lasts for 10 unless it is given a stop time")
            stop = operate("+", start, scalar(10.0))
        self.settings |= {"start": start, "stop": stop}
        if 0 < present_values(span := operate("-", stop, start)).item() < math.inf:
            self._span = span

    def check_support(self) -> None:
        node = self.node
        overrides = [node.block.values, *(other.block.values for other in self._context.by_type["SubSystem"])]
        if any(values.get("DataTypeOverride", "Off") not in ("Off", "UseLocalSettings") for values in overrides):
            node.note("the data type override is not applied")
        if source := node.text("ConfigSetRef", ""):
            node.refuse(f"they are kept outside the model, in '{source}'. Copy them into the model in Simulink")
        if node.on("LoadInitialState"):
            node.refuse("an initial state from the workspace is not supported. Give the blocks their initial values")

    def settle_step(self) -> None:
        """Work out the step, now that the sample times of the blocks are known."""
        context, node = self._context, self.node
        # Whatever goes wrong below, the blocks that wait for a step get one.
        context.step = self._automatic_step()
        if not context.fixed_step:
            if (longest := self._time("MaxStep")) is not None and 0 < present_values(longest).item() < math.inf:
                self.settings["max_step"] = longest
                if present_values(longest).item() < context.step.period or not context.rates:
                    context.step = Rate.every(longest)
            return
        if (step := self._time("FixedStep")) is not None:
            if not 0 < present_values(step).item() < math.inf:
                node.refuse("FixedStep must be positive")
            context.step = Rate.every(step)
        is_multitasking = node.on("EnableMultiTasking") or node.text("SolverMode", "") in ("Auto", "MultiTasking")
        if is_multitasking and node.on("AutoInsertRateTranBlk") and len(set(context.rates)) > 1:
            node.note(
                "Simulink inserts rate transitions, which may delay a slow signal by a sample; here there are none"
            )
        if self._name in _FIXED:
            step = node.timing(context.step)["period"]
            self.settings |= {"solver": _FIXED[self._name], "step": step, "locate_events": False}
        else:
            node.note(f"we have no {self._name}, so the model is solved to a tight tolerance with a variable step")

    def _automatic_step(self) -> Rate:
        context = self._context
        step = operate("/", self._span, scalar(float(_STEPS_IN_A_RUN)))
        longest = present_values(step).item()
        if context.rates:
            period = common_period(time for rate in context.rates for time in (rate.period, rate.offset))
            if context.fixed_step or period <= longest:
                variables = frozenset().union(*(rate.variables for rate in context.rates))
                first = context.rates[0]
                if not first.offset and all(rate == first and rate.variables == variables for rate in context.rates):
                    return first
                return Rate.every(scalar(period), fixed=variables)
        if context.fixed_step and 0 < context.frequency < math.inf and 1 / (3 * context.frequency) < longest:
            return Rate.every(scalar(1 / (3 * context.frequency)), fixed=sources_of(step))
        return Rate.every(step)
