"""The past of delayed signals: a ring of Chebyshev polynomials, one piece for each solver step.

A piece that begins at an event is a break for each signal, of order 0 if the signal jumps, 1 for a kink and so on.
A delay reads only within its epoch, the pieces between two breaks, and enters the next at an event of its own,
the echo. So a jump stays sharp however `t - delay` rounds.
"""

from __future__ import annotations

import math

import numpy as np

from ergatic.engine.native.struct import Floats, native, shifted
from ergatic.engine.solvers.run import Run
from ergatic.engine.solvers.timing import as_decimal, hair_after

TERMS = 7
_PIECES_IN_A_STEP = 8
SMOOTH = 4  # from this order on, a break is left to the error control
_ANGLES = np.pi * (np.arange(TERMS) + 0.5) / TERMS
SAMPLE_POINTS = (1 + np.cos(_ANGLES)) / 2
_FIT = np.cos(np.outer(np.arange(TERMS), _ANGLES)) * 2 / TERMS


@native
def piece_size(run: Run) -> int:
    """A piece holds its start and length, then for each delay the order of its break and its coefficients."""
    return 2 + run.delay_count * (1 + TERMS)


@native
def _piece(run: Run, number: int) -> Floats:
    return shifted(run.history, (number & (run.history_capacity - 1)) * piece_size(run))


@native
def _entry(run: Run, number: int, delay: int) -> Floats:
    return shifted(_piece(run, number), 2 + delay * (1 + TERMS))


@native
def read_delays(run: Run, time: float) -> None:
    """Put each delay's value and slope into memory."""
    for delay in range(run.delay_count):
        feed, first = shifted(run.memory, run.delay_slots[delay]), run.epoch_firsts[delay]
        if first < 0:
            feed[0], feed[1] = run.delay_initials[delay], 0.0
            continue
        then, last = time - run.delay_times[delay], max(run.epoch_ends[delay] - 1, first)
        if last == run.newest_piece and last > first and _piece(run, last)[1] == 0:
            last -= 1
        number = min(max(run.delay_cursors[delay], first), last)
        while number > first and _piece(run, number)[0] > then:
            number -= 1
        while number < last and _piece(run, number + 1)[0] <= then:
            number += 1
        run.delay_cursors[delay] = number
        piece, terms = _piece(run, number), shifted(_entry(run, number, delay), 1)
        scale = 2 / piece[1] if piece[1] > 0 else 0.0
        z = min(max((then - piece[0]) * scale - 1, -1.0), 1.0)
        value = behind = slope = slope_behind = 0.0
        for k in range(TERMS - 1, 0, -1):
            slope, slope_behind = 2 * (z * slope + value) - slope_behind, slope
            value, behind = 2 * z * value - behind + terms[k], value
        feed[0], feed[1] = z * value - behind + terms[0], (z * slope + value - slope_behind) * scale


@native
def guess_piece(run: Run, values: Floats) -> None:
    """Make the newest piece constant, as a first guess for delays that are shorter than the step."""
    _piece(run, run.newest_piece)[1] = 0.0
    for delay in range(run.delay_count):
        entry = _entry(run, run.newest_piece, delay)
        for k in range(TERMS):
            entry[1 + k] = values[delay] if k == 0 else 0.0


@native
def fit_piece(run: Run) -> tuple[float, float]:
    """Fit the newest piece to `piece_samples`. Return its error and, if the step read it, its change, by tolerance."""
    length = run.t_step - run.t
    _piece(run, run.newest_piece)[1] = length
    error = change = 0.0
    for delay in range(run.delay_count):
        terms, samples = shifted(_entry(run, run.newest_piece, delay), 1), shifted(run.piece_samples, delay * TERMS)
        moved = size = 0.0
        for k in range(TERMS):
            term = 0.0
            for j in range(TERMS):
                term += _FIT[k, j] * (samples[j] - samples[0])  # so that a constant is kept exactly
            term = term / 2 + samples[0] if k == 0 else term
            moved, size, terms[k] = moved + abs(term - terms[k]), max(size, abs(samples[k])), term
        tolerance = run.atol + max(run.rtol, 1e-13) * max(size, 1e-3 * run.delay_peaks[delay])
        tail = (abs(terms[TERMS - 1]) + abs(terms[TERMS - 2]) / 16) / tolerance
        error = tail if tail > error else error  # a NaN is harmless until it reaches an output or a state
        if length > run.delay_times[delay] and moved / tolerance > change:
            change = moved / tolerance
    return error, change


@native
def step_within_detail(run: Run, h: float) -> float:
    """Shorten a step that would read far past a short piece in which a signal moved, and so miss that."""
    for delay in range(run.delay_count):
        then, first = run.t - run.delay_times[delay], run.epoch_firsts[delay]
        noticeable = 100 * (run.atol + run.rtol * run.delay_peaks[delay])
        for number in range(max(first, 0), min(run.epoch_ends[delay], run.newest_piece)):
            piece, terms = _piece(run, number), shifted(_entry(run, number, delay), 1)
            if piece[0] >= then + h:
                break
            if abs(terms[1]) + abs(terms[2]) > noticeable and piece[0] + piece[1] > then:
                h = min(h, max(piece[0] - then, _PIECES_IN_A_STEP * piece[1]))
    return h


@native
def history_is_full(run: Run) -> bool:
    oldest = run.newest_piece
    for delay in range(run.delay_count):
        oldest = min(oldest, max(run.epoch_firsts[delay], 0))
    return run.newest_piece - oldest + 2 > run.history_capacity


@native
def open_piece(run: Run) -> None:
    """Begin a piece at `t`, and let go of those that no delay will read again."""
    for delay in range(run.delay_count):
        size = abs(_entry(run, run.newest_piece, delay)[1])
        run.delay_peaks[delay] = size if size > run.delay_peaks[delay] else run.delay_peaks[delay]
    run.newest_piece += 1
    piece = _piece(run, run.newest_piece)
    piece[0], piece[1] = run.t, 0.0
    for delay in range(run.delay_count):
        _entry(run, run.newest_piece, delay)[0] = SMOOTH
        if run.epoch_ends[delay] == run.newest_piece:
            run.epoch_ends[delay] += 1
        first, last = run.epoch_firsts[delay], min(run.epoch_ends[delay], run.newest_piece) - 1
        while 0 <= first < last and _piece(run, first + 1)[0] <= run.t - run.delay_times[delay]:
            first += 1
        run.epoch_firsts[delay] = first


@native
def _echo(run: Run, delay: int) -> float:
    end = run.epoch_ends[delay]
    return as_decimal(_piece(run, end)[0] + run.delay_times[delay]) if end <= run.newest_piece else math.inf


@native
def next_echo(run: Run) -> float:
    soonest = math.inf
    for delay in range(run.delay_count):
        soonest = min(soonest, _echo(run, delay))
    return soonest


@native
def enter_epochs(run: Run) -> float:
    """Take each delay past the breaks whose echoes are due. Return their lowest order."""
    order = math.inf
    for delay in range(run.delay_count):
        while run.epoch_ends[delay] < run.newest_piece and _echo(run, delay) <= hair_after(run.t):
            end = run.epoch_firsts[delay] = run.epoch_ends[delay]
            order = min(order, _entry(run, end, delay)[0])
            end += 1
            while end <= run.newest_piece and _entry(run, end, delay)[0] >= SMOOTH:
                end += 1
            run.epoch_ends[delay] = end
    return order


@native
def mark_breaks(run: Run, values: Floats, order: float) -> None:
    """After an event, note a jump in each signal whose value changed, and a break of this order in the others."""
    for delay in range(run.delay_count):
        entry, step = _entry(run, run.newest_piece, delay), abs(values[delay] - run.delay_before[delay])
        jumped = run.newest_piece == 0 or step > 1e-13 * max(run.delay_peaks[delay], abs(values[delay]))
        entry[0] = 0.0 if jumped else min(entry[0], order)
        if entry[0] < SMOOTH:
            run.epoch_ends[delay] = min(run.epoch_ends[delay], run.newest_piece)
