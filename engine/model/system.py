"""What a block's `equations` can ask of the engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

from ergatic.engine import hooks
from ergatic.engine.errors import ErgaticError
from ergatic.engine.model.draft import INSTANT, STARTING, Delayed, Notice, Site
from ergatic.engine.model.driver import Driver
from ergatic.engine.model.scope import Scope
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.symbolic.node import TIME, ZERO, CycleError, Node, rewrite, select
from ergatic.engine.symbolic.program import Array
from ergatic.engine.symbolic.signal import Operand, Signal, as_signal, call, concatenate, where

T = TypeVar("T")
Edge = Literal["rising", "falling", "either"]

NEVER = -1e308


class System:
    """The model under construction, as one block sees it.

    Comparisons, `where`, `abs`, `min`, `max` and `floor` need no announcement: the solver finds where they switch.
    """

    time = Signal([TIME])
    # Times that differ only by rounding are one instant, so schedules compare with `now`, a hair after `time`.
    now = time + SLACK * abs(time)

    def __init__(self, scope: Scope, name: str) -> None:
        self.scope = scope
        self.draft = scope.draft
        self.name = name
        self.site: Site = scope.site("blocks", name)
        self._has_clock = False
        self._restarts: dict[Node, Signal] = {}  # when each variable goes back to its initial value

    @property
    def is_conditional(self) -> bool:
        """Whether the block stands in an enabled subsystem."""
        return not self.scope.enabled.nodes[0].is_number(1)

    # Variables

    def state(self, initial: Operand, like: Signal | None = None, atol: float | None = None) -> Signal:
        """Return a continuous state, as wide as `initial` and `like`. `atol` caps its absolute tolerance."""
        if self.scope.trigger is not None:
            raise ErgaticError("a continuous state cannot stand in a triggered subsystem. Use a sampled block.")
        start, first = self._widened(initial, like), len(self.draft.states)
        leaves = [Node("state", (), first + offset, self.site) for offset in range(start.width)]
        self.draft.states += leaves
        self.draft.derivatives |= dict.fromkeys(leaves, ZERO)
        if atol is not None:
            self.draft.tolerances |= dict.fromkeys(leaves, atol)
        return self._started(leaves, start)

    def held(self, initial: Operand, like: Signal | None = None) -> Signal:
        """Return a variable that keeps its value between events."""
        start = self._widened(initial, like)
        return self._started(self.draft.reserve([0.0] * start.width, owner=self.site), start)

    def derivative(self, state: Signal, rate: Operand) -> None:
        """State that d(state)/dt = rate."""
        rates = where(self.scope.enabled, rate, 0.0).spread(state.width, "the derivative of the state")
        self.draft.derivatives |= zip(state.nodes, self._own(rates), strict=True)

    def reset(self, variable: Signal, when: Operand, to: Operand) -> None:
        """Change a variable as soon as a condition holds. All blocks see the change within that same instant."""
        if self._restarts:  # a restart comes first
            when = ~concatenate([self._restarts.get(leaf, as_signal(0.0)) for leaf in variable.nodes]) & when
        self._assign(self.draft.resets, variable, self._is_awake & self.scope.enabled & when, to)

    @property
    def _is_awake(self) -> Signal:
        """1 once the initial values stand and, in a triggered subsystem, only at its triggers."""
        return ~Signal([STARTING]) if self.scope.trigger is None else self.scope.trigger

    def update(self, variable: Signal, hit: Operand, to: Operand) -> None:
        """Change a variable at a sample hit, once every block has read its old value."""
        self._assign(self.draft.updates, variable, hit, to)
        if self._has_clock and self.draft.bookkeeping.isdisjoint(variable.nodes):
            self.draft.samples += where(self.scope.enabled, to, 0.0).nodes

    def hold(self, value: Signal, hit: Signal, initial: Operand = 0.0) -> Signal:
        """Return the value that a signal had at the latest hit."""
        sample = self.held(initial, like=value)
        self.update(sample, hit, value)
        return where(hit, value, sample)

    def before(self, initial: Operand, like: Signal | None = None) -> Signal:
        """Return a variable that takes, at each event, the value which what it `follow`s had just before."""
        return self._note(self._if_enabled(self._widened(initial, like)))

    def follow(self, variable: Signal, signal: Signal) -> None:
        if self.scope.trigger is None:
            self.draft.followers |= zip(variable.nodes, self._own(signal), strict=True)
        else:
            self.update(variable, self.scope.trigger, signal)

    def jumps(self, signal: Signal) -> Signal:
        """Return 1 at an instant in which the signal jumps."""
        earlier = self.before(signal)
        self.follow(earlier, signal)
        differs = abs(signal - earlier) > 1e-9 * (abs(signal) + abs(earlier)) + 1e-12
        return Signal([INSTANT]) & ~call("isnan", earlier) & differs

    def delayed(self, signal: Signal, time: Signal, initial: Operand) -> Signal:
        """Return what a signal was a positive time ago, and `initial` until the run is that old."""
        start = self._widened(initial, signal)
        values = []
        for source, lag, first in zip(
            self._own(signal.spread(start.width)), time.spread(start.width, "time").nodes, start.nodes, strict=True
        ):
            value, slope = self.draft.reserve([0.0, 0.0], "feed", self.site)
            self.draft.delays.append(Delayed(source, lag, first, value, slope))
            values.append(value)
        return Signal(values)

    def rate(self, signal: Signal) -> Signal:
        """Return a signal's exact derivative by time, between its jumps."""
        return call("rate", signal)

    # Time

    def until(self, value: Signal, time: Signal) -> Signal:
        """Return a value that stays as it is until a known time, at which a solver step ends."""
        if not self.draft.locate_events:
            return value
        self.draft.wakes += self._own(time)
        return call("latch", value)

    def reached(self, time: Signal) -> Signal:
        """Return 0 before a known time and 1 from then on."""
        self.expect_until(time)
        return self.until(time <= self.now, time)

    def expect_until(self, time: Signal) -> None:
        """Say that the block may still change at this time, so that nothing earlier passes for a steady state."""
        self.draft.last_jumps += time.nodes

    def count(self, period: Signal, offset: Signal) -> Signal:
        """Return the k of the latest time offset + k * period, and end a solver step at each of those times."""
        self.require(
            (period > 0) & (period < float("inf")), "the period must be positive, not {}.", period, at="period"
        )
        self.draft.periods += [(node, self.site) for node in period.nodes]
        self.expect_until(offset)
        now = self.now + SLACK * abs(offset)
        guess = call("floor", (now - offset) / period)
        count = guess + (offset + (guess + 1) * period <= now) - (offset + guess * period > now)
        self.draft.wakes += self._own(offset + where(offset < period, count + 1, call("max", count + 1, 0)) * period)
        return call("latch", count)

    def clock(self, period: Signal | None, offset: Operand = 0.0) -> Signal:
        """Return 1 at the sample hits offset + k * period. In a triggered subsystem, the trigger gives the hits."""
        if self.scope.trigger is not None:
            return self.scope.trigger
        if period is None:
            raise ErgaticError("it needs a 'period', unless it stands in a triggered subsystem.")
        self._has_clock = True
        timing = (period.expect(1, "period"), as_signal(offset).expect(1, "offset"))
        key = tuple(part.nodes[0].value if part.nodes[0].op == "const" else part.nodes[0] for part in timing)
        if key not in self.draft.clocks:
            self.draft.clocks[key] = self._hits(*timing)
        return self.draft.clocks[key] & self.scope.enabled

    def _hits(self, period: Signal, offset: Signal) -> Signal:
        count = self.count(period, offset)
        due = offset + count * period
        on_time = self.time - due <= 2 * SLACK * (abs(self.time) + abs(offset))
        return self._once(due, on_time & ((count >= 0) | (offset < period)))

    def each_step(self) -> Signal:
        """Return 1 at the end of every solver step. In a triggered subsystem, the trigger gives the steps."""
        if self.scope.trigger is not None:
            return self.scope.trigger
        self.draft.stepwise = self._has_clock = True
        return self._once(self.time, 1.0) & self.scope.enabled

    def _once(self, stamp: Signal, condition: Operand) -> Signal:
        last = self._note(NEVER)
        hit = Signal([INSTANT]) & condition & (last != stamp)
        self.update(last, hit, stamp)
        return hit

    def edge(self, signal: Signal, kind: Edge) -> Signal:
        """Return 1, for `reset`, when a signal rises or falls to or through zero. Going on from zero is no new edge."""
        sign = call("sign", signal)
        side = self._note(sign)  # its sign, or half of where it was heading when it came to zero
        heading = where(abs(side) == 1, -side / 2, side)
        self._assign(self.draft.resets, side, self._is_awake, where(sign, sign, heading))
        rising = ((side == -1) & (sign >= 0)) | ((side <= 0) & (sign > 0))
        falling = ((side == 1) & (sign <= 0)) | ((side >= 0) & (sign < 0))
        return self._is_awake & {"rising": rising, "falling": falling, "either": rising | falling}[kind]

    def trigger(self, signal: Signal, kind: Edge) -> Signal:
        """Return a hit, for `update`, at each edge of any element of a signal."""
        edge, pending = self.edge(signal, kind).max(), self._note(0.0)
        self.reset(pending, edge, 1.0)
        self.update(pending, pending, 0.0)
        return Signal([INSTANT]) & self.scope.enabled & (pending | edge)

    # Checks

    def require(self, condition: Signal, message: str, *values: Operand, at: str | tuple[Any, ...] = ()) -> None:
        """Refuse parameter values for which a condition fails. `at` is the setting to point at."""
        for notice in self._notices("require", condition, message, values):
            self.draft.check(notice._replace(key=(at,) if isinstance(at, str) else at))

    def forbid(self, condition: Signal, message: str, *values: Operand) -> None:
        """End the run with an error as soon as a condition holds. The message has a {} for each value."""
        self._alarm("forbid", condition, message, values)

    def caution(self, condition: Signal, message: str) -> None:
        """Warn if a condition holds at an event."""
        self._alarm("caution", condition, message, ())

    def stop(self, condition: Signal) -> None:
        """End the run as soon as a condition holds."""
        self._alarm("stop", condition.max(), "", ())

    def _alarm(self, kind: Any, condition: Signal, message: str, values: tuple[Operand, ...]) -> None:
        for notice in self._notices(kind, condition, message, values):
            raised, holds = self._note(0.0), Signal([notice.condition])
            if kind == "caution":
                self.update(raised, Signal([INSTANT]) & self._is_awake & self.scope.enabled & holds, 1.0)
            else:
                self.reset(raised, holds, 1.0)
            self.draft.alarms.append(notice._replace(condition=raised.nodes[0]))

    def _notices(self, kind: Any, condition: Signal, message: str, values: tuple[Operand, ...]) -> list[Notice]:
        columns = [as_signal(value).spread(condition.width).nodes for value in values]
        rows = zip(self._own(condition), *columns, strict=True)
        return [Notice(kind, holds, message, tuple(numbers), self.site) for holds, *numbers in rows]

    # Structure

    def fixed(self, signal: Signal) -> Array:
        """Return a setting's numbers now. If a parameter changes them, the model is built again."""
        if not self.draft.is_parametric(signal.nodes):
            raise ErgaticError("only a value that depends on parameters alone can be fixed.")
        numbers = self.draft.numbers(signal.nodes)
        self.draft.fixed += [pair for pair in zip(signal.nodes, numbers, strict=True) if pair[0].op != "const"]
        return numbers.reshape(signal.shape)

    def parametric(self, signal: Signal) -> Signal | None:
        """Return an input as an expression of the parameters and Input blocks, or None if it is more than that."""
        try:
            image = rewrite(signal.nodes, lambda node, args: args[0] if node.op == "wire" and args else None)
        except CycleError:
            return None
        nodes = [image[node] for node in signal.nodes]
        return Signal(nodes, signal.shape) if self.draft.is_parametric(nodes) else None

    def reserve(self, count: int) -> tuple[Signal, slice]:
        """Return slots for a Driver to fill, and where they lie in memory."""
        leaves = self.draft.reserve([0.0] * count, owner=self.site)
        return Signal(leaves), slice(len(self.draft.memory) - count, len(self.draft.memory))

    def drive(self, driver: Driver) -> None:
        self.draft.drivers.append((driver, self.site))

    def record(self, signals: Mapping[str, Signal]) -> None:
        """Add outputs that are plotted together."""
        self.draft.panels[self.scope.qualified(self.name)] = names = [self.scope.qualified(name) for name in signals]
        self.draft.outputs |= zip(names, signals.values(), strict=True)

    def read(self, path: str, reader: Callable[..., T], *options: Any) -> T:
        """Return what a reader makes of a file that the block names. Each file is read once."""
        key = (self.scope.diagram.folder / path, reader, options)
        if key not in self.draft.files:
            self.draft.files[key] = reader(key[0], *options)
        content: T = self.draft.files[key]
        return content

    def table(self, path: str, expect: tuple[str, ...] = ()) -> hooks.Table:
        return self.read(path, hooks.read_table, expect)

    def _own(self, signal: Signal) -> tuple[Node, ...]:
        self.site.adopt(signal.nodes)
        return signal.nodes

    def _widened(self, initial: Operand, like: Signal | None) -> Signal:
        start = as_signal(initial)
        return start.spread(start.width if like is None or like.width == 1 else like.width, "the initial value")

    def _initialise(self, leaves: list[Node], start: Signal) -> None:
        starts = self.draft.initial if self.draft.is_parametric(start.nodes) else self.draft.starts
        starts |= zip(leaves, self._own(start), strict=True)

    def _if_enabled(self, start: Signal) -> Signal:
        """Return an initial value that does not read a subsystem which is off, whose signals may be NaN."""
        return start if self.draft.is_parametric(start.nodes) else where(self.scope.enabled, start, 0.0)

    def _started(self, leaves: list[Node], start: Signal) -> Signal:
        """A restart lasts until the instant's sample hits, so that initial values are handed on as at the start."""
        self._initialise(leaves, self._if_enabled(start))
        restart, now = self.scope.restart, Signal([INSTANT]) & self.scope.enabled
        if self.is_conditional and not self.draft.is_parametric(start.nodes):
            has_run = self._note(0.0)  # a signal gives the initial value when the subsystem first runs
            self.update(has_run, now, 1.0)
            restart = ~has_run if restart is None else ~has_run | restart
        if restart is not None:
            self._assign(self.draft.resets, Signal(leaves), now & restart, start)
            self._restarts |= dict.fromkeys(leaves, now & restart)
        return Signal(leaves)

    def _note(self, initial: Operand) -> Signal:
        """Return a variable of the engine's own, which no subsystem restarts."""
        start = as_signal(initial)
        leaves = self.draft.reserve([0.0] * start.width, owner=self.site)
        self._initialise(leaves, start)
        self.draft.bookkeeping.update(leaves)
        return Signal(leaves)

    def _assign(self, table: dict[Node, Node], variable: Signal, when: Operand, to: Operand) -> None:
        conditions = as_signal(when).spread(variable.width, "the condition").nodes
        values = as_signal(to).spread(variable.width, "the new value").nodes
        for leaf, condition, value in zip(variable.nodes, conditions, values, strict=True):
            table[leaf] = select(condition, value, table.get(leaf, leaf))
            self.site.adopt([table[leaf]])
