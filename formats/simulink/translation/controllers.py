"""The PID Controller blocks, and the LTI System block."""

from typing import Any

import numpy as np

from ergatic.formats.simulink.matlab.arrays import operate
from ergatic.formats.simulink.matlab.terms import Array, present_values, scalar
from ergatic.formats.simulink.translation import continuous, discrete
from ergatic.formats.simulink.translation.node import Node
from ergatic.formats.simulink.translation.signals import CONTINUOUS, Rate, Wire, broadcast, shape_of
from ergatic.formats.simulink.translation.table import translates

_ANTI_WINDUP = {"none": "none", "clamping": "clamping", "back-calculation": "back_calculation"}
_SYSTEM_FIELDS = ("num", "den", "z", "p", "k", "A", "B", "C", "D", "Ts")
_PID_BLOCKS = ("PID Controller", "Discrete PID Controller", "PID Controller (2DOF)", "Discrete PID Controller (2DOF)")


class _Controller:
    """The block's settings and ports, which come in the order in which they are read here."""

    def __init__(self, node: Node) -> None:
        node.require(UseExternalTs="off", UseExternalDerivativeSource="off", SatLimitsSource="internal")
        self.node, self._ports = node, iter(range(1, 20))
        self.terms = node.choice("Controller", {name: name for name in ("PID", "PI", "PD", "P", "I")}, "PID")
        domains = {"Continuous-time": False, "Discrete-time": True}
        usual_domain = "Discrete-time" if node.type.startswith("Discrete") else "Continuous-time"
        self.is_sampled = node.choice("TimeDomain", domains, usual_domain)
        self.is_ideal = node.choice("Form", {"Parallel": False, "Ideal": True}, "Parallel") and "P" in self.terms
        self.is_filtered = "D" in self.terms and not (self.is_sampled and node.text("UseFilter", "on") == "off")
        self.signals = [self._port() for _ in range(1 + ("2DOF" in node.type))]
        names = [*self.terms, *"N" * self.is_filtered]
        names += [weight for weight, term in ("bP", "cD") if len(self.signals) > 1 and term in self.terms]
        self.gains = self._settings("ControllerParametersSource", {name: name for name in names})
        self.reset = self._port() if continuous.reset_kind(node) and self.terms != "P" else None
        memory = "InitialConditionForFilter" if self.is_filtered else "DifferentiatorICPrevScaledInput"
        starts = {"I": "InitialConditionForIntegrator", "D": memory}
        self.starts = self._settings(
            "InitialConditionSource", {t: n for t, n in starts.items() if t in self.terms}, "0"
        )
        self.tracked = self._port() if node.on("TrackingMode") and "I" in self.terms else None
        self.limits = continuous.output_limits(node)
        self.integral_limits = continuous.output_limits(node, "LimitIntegrator", "{}IntegratorSaturationLimit")
        limited = self.limits and "I" in self.terms
        self.anti_windup = node.choice("AntiWindupMode", _ANTI_WINDUP, "none") if limited else "none"

    def _port(self) -> Wire:
        return self.node.input(next(self._ports))

    def _settings(self, source: str, names: dict[str, str], default: str | None = None) -> dict[str, Any]:
        if self.node.choice(source, {"internal": False, "external": True}, "internal"):
            return {key: self._port() for key in names}
        return {key: self.node.array(name, default) for key, name in names.items()}

    def is_like_ours(self) -> bool:
        extras = self.is_sampled or self.reset or self.tracked or self.integral_limits or len(self.signals) > 1
        if extras or any(isinstance(value, Wire) for value in (*self.gains.values(), *self.starts.values())):
            return False
        return self.node.is_always(self.starts.get("D", scalar(0.0)), 0)

    def as_ours(self) -> Wire:
        scale, zero = self.gains["P"] if self.is_ideal else scalar(1.0), scalar(0.0)
        settings = {"p": self.gains.get("P", zero), "anti_windup": self.anti_windup if self.limits else "clamping"}
        scaled = {"i": self.gains.get("I", zero), "d": self.gains.get("D", zero), "initial": self.starts.get("I", zero)}
        if self.anti_windup == "back_calculation":
            scaled["tracking"] = self.node.array("Kb")
        settings |= {name: operate(".*", scale, value) for name, value in scaled.items()}
        settings |= {"filter": self.gains["N"]} if self.is_filtered else {}
        if self.terms == "P":
            return self.node.add("PID", self.signals[0], **settings, **self.limits)
        return continuous.with_states(self.node, "PID", self.signals[0], **settings, **self.limits)

    def error(self, weight: str = "") -> Wire:
        if len(self.signals) == 1:
            return self.signals[0]
        r, y = self.signals
        if not weight:
            return self.node.add("Sum", r, y, part="error", signs="+-")
        return self.node.formula("{weight}*{r} - {y}", f"error {weight}", weight=self.gains[weight], r=r, y=y)

    def in_parts(self) -> Wire:
        node = self.node
        if self.is_sampled:
            node.sample()
            self.signals = [node.held(wire, node.sample(), "sampled") for wire in self.signals]
            self.reset = self.reset and discrete.sampled_reset(node, self.reset)
        values = [*self.signals, *self.gains.values(), *self.starts.values()]
        shape = broadcast(value.shape if isinstance(value, Wire) else shape_of(value) for value in values)
        terms: dict[str, Any] = {}
        if "I" in self.terms:
            terms["integral"] = self._integral(node.later("growth", shape))
        if "D" in self.terms:
            terms["derivative"] = self._derivative(shape)
        template = " + ".join(f"{{{name}}}" for name in terms)
        if "P" in self.terms:
            terms |= {"P": self.gains["P"], "e": self.error("b")}
            rest = f" + {template}" if template else ""
            template = f"{{P}}*({{e}}{rest})" if self.is_ideal else f"{{P}}*{{e}}{rest}"
        y = total = node.formula(template, "unlimited" if self.limits else "", **terms)
        if self.limits:
            y = node.add("Saturation", total, **self.limits)
        if "I" in self.terms:
            self._growth(total, y)
        return discrete.sampled(node, y) if self.is_sampled else y

    def _method(self, name: str) -> str:
        return self.node.choice(name, discrete.METHODS, "Forward Euler")

    def _integral(self, growth: Wire) -> Wire:
        node, start, limits = self.node, self.starts["I"], self.integral_limits
        if not self.is_sampled:
            return continuous.integrated(node, growth, start, self.reset, limits, "integral")
        method, gain = self._method("IntegratorMethod"), scalar(1.0) if node.on("UseKiTs") else node.period()
        if method != "forward" and self.anti_windup == "clamping":
            node.refuse("clamping is supported only with the Forward Euler integrator")
        sets_output = node.text("InitialConditionSetting", "") == "Output"
        return discrete.accumulated(
            node, growth, gain, method, start, self.reset, limits, "integral", sets_output=sets_output
        )[0]

    def _derivative(self, shape: tuple[int, ...]) -> Wire:
        node, operands = self.node, {"D": self.gains["D"], "e": self.error("c")}
        start, slope = self.starts["D"], node.later("derivative", shape)
        if not self.is_sampled:
            state = continuous.integrated(node, slope, start, self.reset, {}, "filter")
            return node.formula("{N}*({D}*{e} - {x})", "derivative", N=self.gains["N"], x=state, **operands)
        period = node.period()
        if not self.is_filtered:
            scaled = node.formula("{D}*{e}/{period}", "scaled", period=period, **operands)
            last = discrete.previous(node, scaled, 0.0 if isinstance(start, Wire) else start)
            last = discrete.restarted(node, last, start, self.reset, "restarted")
            return node.add("Sum", scaled, last, part="derivative", signs="+-")
        state = discrete.accumulated(node, slope, period, "forward", start, self.reset, {}, "filter")[0]
        # An implicit filter's equation is solved for the slope.
        lag = operate("*", scalar(discrete.PRESENT_SHARE[self._method("FilterMethod")]), period)
        operands |= {} if node.is_always(lag, 0) else {"lag": lag}
        template = "{N}*({D}*{e} - {x})" + "/(1 + {N}*{lag})" * ("lag" in operands)
        return node.formula(template, "derivative", N=self.gains["N"], x=state, **operands)

    def _growth(self, total: Wire, y: Wire) -> None:
        template, operands = "{I}*{e}", {"I": self.gains["I"], "e": self.error()}
        if self.tracked:
            template += " + {Kt}*({tracked} - {y})"
            operands |= {"Kt": self.node.array("Kt"), "tracked": self.tracked, "y": y}
        if self.anti_windup != "none":
            operands |= {"total": total, "y": y}
        if self.anti_windup == "back_calculation":
            template, operands["Kb"] = template + " + {Kb}*({y} - {total})", self.node.array("Kb")
        if self.anti_windup == "clamping":
            operands |= {"P": self.gains["P"]} if self.is_ideal else {}
            template = f"if(({{total}} - {{y}})*{'{P}*' * self.is_ideal}({template}) > 0, 0, {template})"
        self.node.formula(template, "growth", **operands)


@translates(*_PID_BLOCKS)
def pid(node: Node) -> Wire:
    if "Additional" in node.text("SourceBlock"):
        # The old block of the same name has no filter: P + I/s + D s.
        rest = continuous.with_states(node, "PID", node.input(), part="PI", p=node.array("P"), i=node.array("I"))
        if node.is_always(gain := node.array("D"), 0):
            return rest
        return node.formula("{rest} + {D}*{slope}", rest=rest, D=gain, slope=continuous.derivative(node, "slope"))
    controller = _Controller(node)
    if not controller.is_sampled:  # its dialog keeps a sample time that no longer counts
        node.outcome.rate = CONTINUOUS
    return controller.as_ours() if controller.is_like_ours() else controller.in_parts()


@translates("LTI System")
def linear_system(node: Node) -> Wire:
    system, start = node.value("sys"), node.array("IC", "[]", may_be_empty=True)
    if not isinstance(system, dict) or not isinstance(period := system.get("Ts"), np.ndarray) or period.size != 1:
        node.refuse("its system must be written as tf(num, den), zpk(z, p, k) or ss(A, B, C, D)")
    for name in system:
        if name not in _SYSTEM_FIELDS and not name.endswith(("Name", "Unit", "Notes")):
            advice = ". Use a Transport Delay block" if "Delay" in name else ""
            node.refuse(f"its system's property {name} is not supported{advice}")
    if is_sampled := bool(present_values(period).item()):
        node.outcome.rate = node.context.register(Rate.every(period)) if present_values(period).item() > 0 else None
    if "A" in system:
        settings = continuous.state_space_settings(node, [*(system[name] for name in "ABCD"), start])
        if is_sampled:
            return node.add("DiscreteStateSpace", **settings, **node.timing())
        return continuous.with_states(node, "StateSpace", **settings)
    numerator: Array = (
        system["num"] if "num" in system else operate("*", system["k"], discrete.expanded(node, system["z"]))
    )
    denominator = system["den"] if "den" in system else discrete.expanded(node, system["p"])
    if is_sampled:
        return discrete.filtered(node, node.input(), numerator, denominator)
    rows, denominator = continuous.polynomials(node, numerator, denominator)
    return continuous.each_row(node, "TransferFunction", node.input(), rows, denominator=denominator)
