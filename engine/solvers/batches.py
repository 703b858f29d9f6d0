"""Takes many cases through kernels whose every value is a row of lanes, one case to a lane."""

from __future__ import annotations

from ergatic.engine.native.struct import Floats, Ints, Struct, call, native, shifted

# Kernels: the first state from the parameters; one step from one state to the next; the results from a state.
BEGIN, STEP, FINISH = range(3)
# A state's first rows: the time to go to, and whether the lane is still on its way.
GOAL, BUSY = range(2)


class Batches(Struct):
    """One thread's share of a sweep."""

    kernels: Ints
    lanes: int
    memory: Floats
    state: Floats
    next_state: Floats
    most_steps: int

    case_count: int
    done_count: int
    work_per_call: int
    input_count: int
    input_slots: Ints
    input_starts: Ints  # where each one's column begins in `anywhere`
    anywhere: Floats

    goal_count: int
    goals: Floats
    output_count: int
    finished: Floats  # the outputs, then the verdict
    results: Floats  # by output and goal, each `result_stride` long
    result_stride: int
    verdicts: Floats  # for each lane, the least at any goal
    open_count: int
    open_cases: Floats  # each case whose verdict is not 1, followed by that verdict


def run_batches(batches: Batches) -> int:
    """Go on through the cases. Return 1 if some are left after a fair amount of work."""
    lanes, work = batches.lanes, 0
    while batches.done_count < batches.case_count:
        if work > batches.work_per_call:
            return 1
        first = batches.done_count
        count = min(lanes, batches.case_count - first)
        for row in range(batches.input_count):
            source = shifted(batches.anywhere, batches.input_starts[row] + first)
            slot = shifted(batches.memory, batches.input_slots[row] * lanes)
            _move(source, slot, count)
            for lane in range(count, lanes):
                slot[lane] = source[0]
        call(batches, BEGIN, 0.0, batches.state, batches.memory, batches.state)
        for goal in range(batches.goal_count):
            work += 1 + _reach(batches, batches.goals[goal])
            call(batches, FINISH, 0.0, batches.state, batches.memory, batches.finished)
            for output in range(batches.output_count):
                results = shifted(batches.results, (output * batches.goal_count + goal) * batches.result_stride)
                _move(shifted(batches.finished, output * lanes), shifted(results, first), count)
            verdicts, least = shifted(batches.finished, batches.output_count * lanes), batches.verdicts
            if goal == 0:
                _move(verdicts, least, lanes)
            for lane in range(lanes if goal else 0):
                least[lane] = min(least[lane], verdicts[lane])
        _note_open_cases(batches, first, count)
        batches.done_count += count
    return 0


@native
def _note_open_cases(batches: Batches, first: int, count: int) -> None:
    any_open = False
    for lane in range(count):
        any_open |= batches.verdicts[lane] != 1
    for lane in range(count if any_open else 0):
        if batches.verdicts[lane] != 1:
            entry = shifted(batches.open_cases, 2 * batches.open_count)
            entry[0], entry[1] = first + lane, batches.verdicts[lane]
            batches.open_count += 1


@native
def _move(source: Floats, destination: Floats, count: int) -> None:
    whole = count - count % 8
    for start in range(0, whole, 8):
        # Read before written, so that the compiler can move eight at once whatever overlaps.
        a, b, c, d = source[start], source[start + 1], source[start + 2], source[start + 3]
        e, f, g, h = source[start + 4], source[start + 5], source[start + 6], source[start + 7]
        destination[start], destination[start + 1], destination[start + 2], destination[start + 3] = a, b, c, d
        destination[start + 4], destination[start + 5], destination[start + 6], destination[start + 7] = e, f, g, h
    for i in range(whole, count):
        destination[i] = source[i]


@native
def _reach(batches: Batches, goal: float) -> int:
    """Step until no lane is busy, and return the number of steps."""
    lanes, state = batches.lanes, batches.state
    for lane in range(lanes if batches.most_steps else 0):
        state[GOAL * lanes + lane] = goal
    for steps in range(0, batches.most_steps, 2):
        call(batches, STEP, 0.0, state, batches.memory, batches.next_state)
        call(batches, STEP, 0.0, batches.next_state, batches.memory, state)
        busy = False
        for lane in range(lanes):
            busy |= state[BUSY * lanes + lane] == 1
        if not busy:
            return steps
    return batches.most_steps
