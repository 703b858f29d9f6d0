"""Everything that a simulation knows at one moment."""

from __future__ import annotations

from ergatic.engine.native.struct import Floats, Ints, Struct

# Kernels. After these come two for each nonlinear loop: between events, and at one.
FLOW, OUTPUTS, PROBES, GUARDS, JUMP, JACOBIAN, STAGES, LOOPS = range(8)

# Methods. The fixed-step ones are numbered by their stages.
DOPRI5, EULER, HEUN, RK3, RK4, STIFF = range(6)

# Phases: an event at `t` is yet to be handled; all is settled at `t`; a step from `t` to `t_end` has been computed.
AT_EVENT, SETTLED, IN_STEP = range(3)

# Which rows are recorded: enough for a plot, one at every `row_spacing`, or those in `row_times`.
AUTOMATIC, REGULAR, LISTED = range(3)

# Why the loop returned. OK is also what its parts return when they have nothing to report.
OK, BUSY, HALTED, ROWS_FULL, HISTORY_FULL, NEEDS_JACOBIAN, NEEDS_DRIVERS, INTERRUPTED = range(8)
STEP_FAILED, OUTPUT_FAILED, EVENT_FAILED, EVENT_ENDLESS = range(8, 12)


class Run(Struct):
    """The solver's whole state."""

    # The model
    kernels: Ints
    memory: Floats
    x: Floats  # the continuous states at `t`: the tail of memory, followed by `slope` and one more time
    state_count: int
    memory_size: int
    scratch: Floats

    # What is asked
    start: float
    span: float
    horizon: float  # no step passes it
    target: float
    pause_at: float  # when a driver is next due
    interrupt: int  # cut the step at the target and stop before the event there
    steps_per_call: int
    rtol: float
    atol: float
    state_atol: Floats
    max_step: float
    fixed_step: float

    # The step
    phase: int
    method: int
    t: float
    t_step: float  # where the computed step ends
    t_end: float  # where it is left: there, or at an event within it
    ends_in_event: int
    next_h: float
    last_error: float
    grid_index: int
    slope: Floats  # dx/dt at `t`
    slope_known: int
    x_new: Floats
    slope_new: Floats
    trial: Floats
    errors: Floats
    error_sums: Floats
    peaks: Floats
    losses: Floats  # the relative errors that each state has gathered while it was tiny
    regrown_since: float
    regrown_state: int
    unstable_steps: int  # in a row, with a fixed step
    unstable_since: float
    unstable_state: int
    last_change: float
    stages: Floats  # nine rows: the slopes, then the last two points if one kernel fills them all
    has_fused_stages: int
    dense: Floats
    creeps: int
    culprit: int  # the state, output or variable that a failure is about
    culprit_time: float
    step_count: int
    rejection_count: int
    event_count: int

    # Stiffness
    may_switch: int
    stiffness: float  # the last step's length times the fastest rate
    stiffness_threshold: float
    switch_votes: int
    switch_patience: int
    implicit_step_count: int
    jacobian_count: int  # its entries, or -1 while it is not compiled
    jacobian: Floats  # the entries, then df/dt
    jacobian_places: Ints  # where each entry lies in `factors`
    factors: Floats
    factor_starts: Ints
    factor_diagonals: Ints
    factor_columns: Ints
    elimination_order: Ints
    factor_row: Floats

    # Events
    stepwise: int
    reset_count: int
    update_count: int
    settled_count: int
    jump_targets: Ints
    wake_slot: int
    halt_slot: int
    follower_count: int
    follower_slots: Ints
    memory_before: Floats  # as it was before the event at `time_before`
    time_before: float

    # Guards
    guard_count: int
    guard_restarts: Ints
    margins: Floats
    margins_known: int
    window: float
    last_switch: Floats
    quick_switches: Ints
    brisk_switches: Ints
    chatter_until: Floats
    chatter_began: Floats
    any_chatter_until: float
    dwell: float
    new_warnings: int

    # Nonlinear algebraic loops
    loop_count: int
    loop_slots: Ints
    loop_sizes: Ints
    loop_solutions: Floats
    loop_scratch: Floats

    # Delays
    delay_count: int
    delay_slots: Ints
    delay_times: Floats
    delay_initials: Floats
    delay_peaks: Floats
    delay_before: Floats
    delay_cursors: Ints
    epoch_firsts: Ints
    epoch_ends: Ints
    history: Floats
    history_capacity: int
    newest_piece: int
    piece_samples: Floats

    # Rows
    output_count: int
    shown: Floats  # the outputs at the target
    rows: Floats
    row_capacity: int
    row_count: int
    row_mode: int
    row_spacing: float
    row_parts: int
    row_times: Floats
    row_index: int
    next_row: float
    last_row: float
