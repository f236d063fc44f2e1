"""A plant as tables of numbers: what is fixed, and what a run changes.

Rows refer to each other by number. `first_x` and `end_x` bound a range of rows.
"""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, NONE
from sojourn.kernels.rows import Rows, Tables

# Triggers that move one unit. The plant's own are numbered from 0.
PART_ARRIVES, FAILS_TO_START, IS_ORDERED = -2, -3, -4
NO_MOVE = 0  # a move that stands for a date, and for the start of a run
LEVEL, DROPS, FIRINGS = range(3)  # the kinds of tally
MOST_EPISODES = 24  # open at once; beyond that nothing branches


class Pool:
    first_unit: int
    end_unit: int
    first_state: int
    end_state: int
    slots: int  # timers of each unit
    shares: int  # signals that count its units
    first_start: int
    halted: int = NEVER
    called: int = ALWAYS
    first_slowing: int
    end_slowing: int
    duty: int = NONE  # the line of its units that are up, if it matters which run
    standby: float = 1.0
    needed: int
    switch_success: float = -1.0  # negative without a switch
    delivers: int = NONE  # the store whose orders these are
    listens: bool  # to any signal
    # If the scale is above 0, a unit's one timer begins at an age from this table.
    age_table: int
    age_scale: float
    cycle: float  # if above 0, a unit waits for up to four of these before it begins
    period: float  # if above 0, its units wait for the end of one: see `Phases`


class State:
    first_race: int  # one for each slot
    first_share: int
    first_reaction: int
    end_reaction: int
    queue: int = NONE  # a line: for a crew, for a part, or of idle orders
    queue_rank: int
    duty_rank: int = NONE  # NONE where it is down
    store: int = NONE


class Race:
    """The moves of a state that one timer decides: rates, alternatives or a clock."""

    first_move: int = NONE
    end_move: int = NONE
    clock: int = NONE
    is_drawn: bool  # the move is chosen when the timer starts, not when it ends
    is_lasting: bool


class Move:
    target: int
    chance: float = 1.0  # summed within its race
    table: int  # of its time
    scale: float
    cell: float  # if above 0, the time is read off a fixed pattern: see `patterns`
    shape: float  # of its Weibull distribution, for that
    pattern: np.uint64
    when: int = ALWAYS
    emits: int = NONE
    first_keep: int
    end_keep: int
    needs_crew: bool
    wears: bool
    is_failure: bool
    is_tallied: bool


class Keep:
    slot: int
    clock: int
    share: float


class Reaction:
    trigger: int
    move: int


class Start:
    state: int
    chance: float  # summed


class Term:
    """A signal and a weight: a state's share in a count, a reader, or a slowing."""

    signal: int
    weight: float


class Trigger:
    first_listener: int
    end_listener: int


class Store:
    stock: int
    waiting: int  # the line of units without a part
    idle: int  # the line of orders that are not placed
    orders: int  # how many there are in all


class Gate:
    kind: int
    least: float
    first_reader: int
    end_reader: int
    first_input: int  # of the smallest
    end_input: int
    first_listener: int
    end_listener: int
    is_whole: bool  # its terms are whole numbers, whose sums need no care
    is_tallied: bool


class Tally:
    kind: int
    reward: int
    signal: int
    unless: int
    baseline: float  # only the difference from this level is summed


class Outlook:
    """What branches need to know of a state."""

    outage: float  # the mean time until the unit is restored; 0 unless it is impaired
    risky_slot: int = NONE


class Driver:
    """How the episodes of a pool branch. The last row is for the plant itself."""

    first_favour: int
    end_favour: int
    branches: float  # in an episode of the usual length
    order: float  # of the largest cut set that matters


class Favour:
    pool: int
    per_unit: float
    chance: float  # of the pool, summed within the driver


class Sizes:
    pools: int
    leaves: int  # of the tree of units: a power of two
    dates: int  # the leaf for all calendars, which follows the units
    calendars: int
    calendar_leaves: int
    kept_period: float  # see `Phases`
    tallies: int
    rewards: int
    stop: int  # a signal
    words: int  # of all that a run changes
    times: int
    runs: int
    allowed: int  # events
    seed: np.uint64
    branches: float  # of an episode that another has caused; 0 for plain runs
    branches_from: int  # how many of the times pass first
    least_drive: float
    guide: int  # the signal whose changes are rare
    guide_baseline: float


# What a run changes


class Run:
    now: float
    origin: float  # what has been taken from all times, to keep their digits
    since: float  # when the levels were last summed
    next_time: float
    noted: int  # how many of the times have passed
    weight: float = 1.0
    drive: float  # the rate of branches
    branch_at: float = math.inf
    episodes: int = 1
    last_impaired: int  # a unit
    journal_start: int
    stream: np.uint64
    pending: int  # signals
    stale_units: int
    stale_pools: int
    is_tally_due: bool


class Unit:
    pool: int
    state: int
    first_timer: int
    next_timer: int  # the one that ends first
    key: np.uint64  # from its name and the run's seed
    stream: np.uint64
    is_stale: bool


class Timer:
    move: int = NONE  # NONE while it is not set
    clock: int = NONE
    pace: float
    due: float = math.inf
    left: float  # while the pace is 0
    age: float  # at which it ends; if it is not set, at which it stopped
    mark: np.uint64  # if not 0, the unit's stream goes on from here when it ends


class PoolNow:
    wear: float = 1.0  # the pace of it
    starts_due: int
    is_halted: bool
    is_called: bool
    is_stale: bool


class Line:
    """A queue whose first `size` places are served."""

    size: int
    interrupts: bool
    length: int
    last: int = NONE
    first_waiting: int = NONE


class Place:
    """Unit u has the places 2u, in a queue, and 2u + 1, in the line of duty."""

    line: int = NONE
    ahead: int
    behind: int
    rank: int
    is_served: bool


class Signal:
    value: float
    total: float
    rounding: float  # what the total has lost
    is_pending: bool


class Calendar:
    trigger: int
    first: float
    every: float
    period: float  # as that of a pool
    fired: int


class Node:
    """Of a tournament tree: the earliest leaf below it."""

    due: float = math.inf
    leaf: int


class Level:
    """A tally's signal when it was last seen."""

    value: float


class Episode:
    unit: int
    other: int  # the last unit that its event impaired
    driver: int
    factor: float = 1.0  # on the weight
    inherited: float  # the extent to which other episodes caused it
    order: float  # about how many failures have led to it, with its own
    urgency: float  # the rate at which one of those is restored
    drive: float
    rate: float  # what later episodes leave of its drive
    is_forced: bool


class Books:
    """What is counted over all runs."""

    events: int
    run: int
    new_origin: int  # the count of events at which it is due
    depth: int  # of the branch
    journal_end: int


class Machine(Tables):
    """All that the event loop reads and writes."""

    sizes: Sizes
    pools: Rows[Pool]
    states: Rows[State]
    races: Rows[Race]
    moves: Rows[Move]
    keeps: Rows[Keep]
    reactions: Rows[Reaction]
    starts: Rows[Start]
    terms: Rows[Term]
    triggers: Rows[Trigger]
    listeners: Rows[int]  # pools
    stores: Rows[Store]
    gates: Rows[Gate]
    tallies: Rows[Tally]
    counted: Rows[int]  # by move and tally: whether an event that it starts counts
    logs: Rows[float]
    outlooks: Rows[Outlook]
    drivers: Rows[Driver]
    favours: Rows[Favour]

    run: Run
    units: Rows[Unit]
    timers: Rows[Timer]
    pools_now: Rows[PoolNow]
    lines: Rows[Line]
    places: Rows[Place]
    signals: Rows[Signal]
    calendars: Rows[Calendar]
    tree: Rows[Node]
    calendar_tree: Rows[Node]
    levels: Rows[Level]
    episodes: Rows[Episode]

    memory: Rows[int]  # the tables from `run` to `episodes` lie in this
    fresh: Rows[int]  # the same before a run
    pending: Rows[int]
    stale_units: Rows[int]
    stale_pools: Rows[int]
    due_calendars: Rows[int]
    journal: Rows[int]
    stamps: Rows[int]  # by word: the depth at which its row was last saved

    books: Books
    times: Rows[float]
    values: Rows[float]  # by run, time and reward
    gains: Rows[float]  # the same, for what was earned since the time before
    endings: Rows[int]
    end_times: Rows[float]
