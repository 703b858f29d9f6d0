"""Finds the first time within a step at which a guard fails, and keeps chatter from stalling the run.

The step is scanned in windows. Five samples of each margin fix a quartic, which is exact for a guard that is linear
in the states. A window is halved until that quartic follows the margin and cannot dip below zero between samples.
"""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine.native.struct import Floats, native, native_apart, shifted
from ergatic.engine.solvers.evaluation import evaluate_within
from ergatic.engine.solvers.run import GUARDS, Run
from ergatic.engine.solvers.timing import SLACK
from ergatic.engine.solvers.vectors import copy

SAMPLE_ROWS = 8  # five for a window, three for the root finder
_POINTS = np.array([0, (1 - 0.5**0.5) / 2, 0.5, (1 + 0.5**0.5) / 2, 1])
_TO_BERNSTEIN = np.linalg.inv([[math.comb(4, k) * p**k * (1 - p) ** (4 - k) for k in range(5)] for p in _POINTS])
_TO_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(np.arccos(2 * _POINTS - 1), np.arange(5))))
_MOST_WINDOWS = 2000

# A guard chatters after so many switches in a row, each within this share of the time so far or of the span.
_QUICK_SWITCHES, _QUICK = 8, 1e-9
_BRISK_SWITCHES, _BRISK = 10_000, 1e-7


@native
def _row(run: Run, number: int) -> Floats:
    """Return one sample of all margins, followed by their noises."""
    return shifted(run.margins, 2 * run.guard_count * number)


@native
def _fails(run: Run, margins: Floats, guard: int) -> bool:
    return bool(margins[guard] < 0 and run.t >= run.chatter_until[guard])


@native
def _any_fails(run: Run, margins: Floats) -> bool:
    failed = False
    for guard in range(run.guard_count):
        failed |= _fails(run, margins, guard)
    return failed


@native_apart
def find_crossing(run: Run) -> None:
    """Bring `t_end` forward to the first crossing, if there is one."""
    size, left, limit, crossed = 2 * run.guard_count, run.t, run.t_end, False
    finest = max(SLACK * abs(run.t), 1e-17 * (run.t_step - run.t))
    if not run.margins_known:
        evaluate_within(run, GUARDS, left, _row(run, 0))
    for _ in range(_MOST_WINDOWS):
        if left >= limit:
            break
        right = limit if left + 1.25 * run.window >= limit else left + max(run.window, finest)
        earlier, failed = left, False
        for point in range(1, 5):
            time = right if point == 4 else left + _POINTS[point] * (right - left)
            evaluate_within(run, GUARDS, time, _row(run, point))
            if time > earlier and _any_fails(run, _row(run, point)):
                # What lies before the crossing is scanned again, for a pair of crossings that the samples missed.
                limit = _locate(run, earlier, time, point)
                crossed = failed = True
                break
            earlier = time
        if failed:
            continue
        if right - left > 4 * finest and _is_doubtful(run, right - left):
            run.window = (right - left) / 2
        else:
            run.window, left = max(run.window, 2 * (right - left)), right
            copy(_row(run, 4), _row(run, 0), size)
    if left < limit:  # return to the caller now and then, however fast a guard moves
        run.t_end, run.ends_in_event, crossed = max(left, run.t + finest), 1, False
    run.margins_known = 1
    if crossed:
        run.ends_in_event = 1
        _count_switches(run)
    elif run.t < run.any_chatter_until:
        _check_chattering(run)


@native
def _is_doubtful(run: Run, width: float) -> bool:
    stride = 2 * run.guard_count
    for guard in range(run.guard_count):
        samples = shifted(run.margins, guard)
        least = most = samples[0]
        cubic = quartic = noise = 0.0
        for point in range(5):
            margin = samples[point * stride]
            least, most = min(least, margin), max(most, margin)
            cubic += _TO_CHEBYSHEV[3, point] * margin
            quartic += _TO_CHEBYSHEV[4, point] * margin
            noise += samples[point * stride + run.guard_count]
        roughness = abs(cubic) + abs(quartic)
        if least > 4 * (most - least) or not math.isfinite(roughness) or run.t < run.chatter_until[guard]:
            continue
        if roughness > noise + 0.02 * most and width > 1e-7 * (run.t_step - run.t):
            return True
        for k in range(1, 4):
            bound = 0.0
            for point in range(5):
                bound += _TO_BERNSTEIN[k, point] * samples[point * stride]
            if bound < -noise:
                return True
    return False


@native
def _locate(run: Run, before: float, after: float, point: int) -> float:
    """Narrow a crossing to neighbouring floats. Put the later one in `t_end` and return the earlier."""
    size, good, bad, probe = 2 * run.guard_count, _row(run, 5), _row(run, 6), _row(run, 7)
    copy(_row(run, point - 1), good, size)
    copy(_row(run, point), bad, size)
    streak = 0  # how often in a row the same end has moved: the good one counts up, the bad one down
    for turn in range(300):
        width = after - before
        nudge = max(1.2e-16 * max(abs(before), abs(after)), 1e-18 * (run.t_step - run.t))
        if not before < before + width / 2 < after or width <= nudge:
            break
        # False position on the guard that fails first; the end that stays put loses weight, as in the Illinois rule.
        share, weight = 1.0, 2.0 ** (streak - 1 if streak > 0 else min(streak + 1, 0))
        for guard in range(run.guard_count):
            if _fails(run, bad, guard):
                guess = good[guard] * weight / (good[guard] * weight - bad[guard])
                share = guess if guess < share else share
        time = min(max(before + share * width, before + nudge * weight), after - nudge / weight)
        if not before < time < after or (turn > 12 and turn % 2):
            time = before + width / 2
        evaluate_within(run, GUARDS, time, probe)
        if _any_fails(run, probe):
            after, streak = time, min(streak, 0) - 1
            copy(probe, bad, size)
        else:
            before, streak = time, max(streak, 0) + 1
            copy(probe, good, size)
    run.t_end = after
    return before


@native
def _count_switches(run: Run) -> None:
    quick = _QUICK * max(run.t_end - run.start, run.t_step - run.t) + 64 * SLACK * abs(run.t_end)
    for guard in range(run.guard_count):
        if not _fails(run, _row(run, 6), guard):
            continue
        if run.guard_restarts[guard]:
            run.next_h = 1e-9 * run.span
        gap, run.last_switch[guard] = run.t_end - run.last_switch[guard], run.t_end
        run.quick_switches[guard] = run.quick_switches[guard] + 1 if gap < quick else 0
        run.brisk_switches[guard] = run.brisk_switches[guard] + 1 if gap < _BRISK * run.span else 0
        if run.quick_switches[guard] >= _QUICK_SWITCHES or run.brisk_switches[guard] >= _BRISK_SWITCHES:
            if run.t >= run.any_chatter_until:
                run.dwell = max(min(1e-5 * run.span, 1e-2 * run.next_h), _BRISK * run.span, run.fixed_step)
            if run.chatter_began[guard] == math.inf:
                run.chatter_began[guard], run.new_warnings = run.t_end, 1
            _keep_chattering(run, guard)


@native
def _check_chattering(run: Run) -> None:
    """A guard that chatters is no longer located, but looked at after each step, and steps are kept to `dwell`."""
    for guard in range(run.guard_count):
        if run.t < run.chatter_until[guard] and _row(run, 0)[guard] < 0:
            run.ends_in_event = 1
            _keep_chattering(run, guard)


@native
def _keep_chattering(run: Run, guard: int) -> None:
    run.chatter_until[guard] = run.t_end + 20 * run.dwell
    run.any_chatter_until = max(run.any_chatter_until, run.chatter_until[guard])
