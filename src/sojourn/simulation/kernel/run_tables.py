"""The simulator's tables: those of the rules, with units, timers and tallies added.

Rows refer to each other by number. `first_x` and `end_x` bound a range of rows.
"""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.rows import Rows
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import (
    GateRow,
    MoveRow,
    OutcomeRow,
    PoolRow,
    QueueRow,
    SignalRow,
    StateRow,
    StoreRow,
)

LEVEL, DROPS, FIRINGS = range(3)  # the kinds of tally
MOST_EPISODES = 24  # open at once; beyond that nothing branches


class SampledPool(PoolRow):
    first_unit: int
    end_unit: int
    slots: int  # timers of each unit
    counts: int  # signals that count its units
    duty: int = NONE  # the queue of its units that are up, if it matters which run
    # If the scale is above 0, a unit's one timer begins at an age from this table.
    age_table: int
    age_scale: float
    cycle: float  # if above 0, a unit waits for up to four of these before it begins
    period: float  # if above 0, its units wait for the end of one: see `RandomPhases`


class SampledState(StateRow):
    first_race: int  # one for each slot
    first_count: int  # terms: its weight in each signal that counts the pool
    duty_rank: int = NONE  # NONE where it is down


class RaceRow:
    """The moves of a state that one timer decides: rates, alternatives or a clock."""

    first_move: int = NONE
    end_move: int = NONE
    clock: int = NONE
    is_drawn: bool  # the move is chosen when the timer starts, not when it ends
    is_lasting: bool


class SampledMove(MoveRow):
    is_tallied: bool
    chance: float = 1.0  # cumulative, within its race
    table: int  # of its time: see `random_times`
    scale: float
    first_keep: int
    end_keep: int
    # If the cell is above 0, its time is read off a pattern: `common_random_numbers`.
    cell: float
    shape: float
    pattern: np.uint64


class SampledOutcome(OutcomeRow):
    chance: float  # cumulative, within its choice


class KeepRow:
    """A clock that keeps only a share of its age across a move."""

    slot: int
    clock: int
    share: float


class SampledStore(StoreRow):
    idle: int  # the queue of the orders that are not placed


class SampledGate(GateRow):
    has_one_term: bool  # it counts a single unit, so its total needs no adding up
    is_tallied: bool
    first_reader: int  # terms: the gates that read it
    end_reader: int
    first_listener: int  # the pools that read it
    end_listener: int
    negligible: float  # a total this close to 0 is rounding error


class TallyRow:
    kind: int
    reward: int
    signal: int
    unless: int
    baseline: float  # only the difference from this level is summed


class ImpairmentRow:
    """What branching needs to know of a state."""

    outage: float  # the mean time until the unit is restored; 0 unless it is impaired
    failure_slot: int = NONE  # of the timer whose end would impair the unit


class DriverRow:
    """How the episodes of a pool branch. The last row is for the plant itself."""

    first_bias: int
    end_bias: int
    branches: float  # in an episode of typical length
    order: float  # of the largest cut set that matters


class BiasRow:
    """The share of a driver's branches that fail a unit of one pool."""

    pool: int
    per_unit: float
    chance: float  # of the pool; cumulative, within the driver


class RunSettings:
    leaves: int  # of the tree of units: a power of two
    dates: int  # the leaf for all calendars, which follows the units
    calendar_leaves: int
    kept_period: float  # see `RandomPhases`
    rewards: int
    stop: int  # a signal
    allowed: int  # events
    seed: np.uint64
    branches: float  # of an episode that another has caused; 0 for plain runs
    branches_from: int  # how many of the times pass first
    least_drive: float
    rare_signal: int  # the one whose changes the branches are to bring about
    rare_baseline: float


# What a run changes


class RunRow:
    now: float
    origin: float  # what has been taken from all times, to keep their digits
    since: float  # when the levels were last summed
    next_time: float
    noted: int  # how many of the times have passed
    weight: float = 1.0  # the likelihood ratio
    drive: float  # the rate of branches
    branch_at: float = math.inf
    episodes: int = 1
    last_impaired: int  # a unit
    journal_start: int
    stream: np.uint64
    pending: int  # signals
    stale_units: int
    is_tally_due: bool


class UnitRow:
    pool: int
    state: int
    first_timer: int
    next_timer: int  # the one that ends first
    key: np.uint64  # from its name and the run's seed
    stream: np.uint64
    is_stale: bool


class TimerRow:
    move: int = NONE  # NONE while it is not set
    clock: int = NONE
    pace: float
    due: float = math.inf
    left: float  # while the pace is 0
    age: float  # at which it ends; if it is not set, at which it stopped
    mark: np.uint64  # if not 0, the unit's stream goes on from here when it ends


class LinkedQueue(QueueRow):
    length: int
    last: int = NONE
    first_waiting: int = NONE


class LinkRow:
    """Unit u has link 2u in the queue of its state, and 2u + 1 in that of duty."""

    queue: int = NONE
    ahead: int
    behind: int
    rank: int
    is_served: bool


class SummedSignal(SignalRow):
    total: float
    rounding: float  # what the total has lost
    is_pending: bool


class CalendarRow:
    trigger: int
    first: float
    every: float
    period: float  # as that of a pool
    fired: int


class TreeNode:
    """A node of a tournament tree, with the earliest leaf below it."""

    due: float = math.inf
    leaf: int


class LevelRow:
    """A tally's signal when it was last seen."""

    value: float


class EpisodeRow:
    """The time from a failure until what it impaired is restored: see `branching`."""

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


class Counters:
    """What is counted over all runs."""

    events: int
    run: int
    new_origin: int  # the count of events at which it is due
    depth: int  # of the branch
    journal_end: int
    tie: int = NONE  # the state of a graph in which two fixed timers ended together


class RunTables(PlantState):
    """All that the event loop reads and writes."""

    settings: RunSettings
    pools: Rows[SampledPool]
    states: Rows[SampledState]
    races: Rows[RaceRow]
    moves: Rows[SampledMove]
    outcomes: Rows[SampledOutcome]
    keeps: Rows[KeepRow]
    stores: Rows[SampledStore]
    gates: Rows[SampledGate]
    tallies: Rows[TallyRow]
    counted: Rows[int]  # by move and tally: whether an event that it starts counts
    logs: Rows[float]  # see `random_times`
    impairments: Rows[ImpairmentRow]
    drivers: Rows[DriverRow]
    biases: Rows[BiasRow]

    run: RunRow
    units: Rows[UnitRow]
    timers: Rows[TimerRow]
    queues: Rows[LinkedQueue]
    links: Rows[LinkRow]
    signals: Rows[SummedSignal]
    calendars: Rows[CalendarRow]
    tree: Rows[TreeNode]
    calendar_tree: Rows[TreeNode]
    levels: Rows[LevelRow]
    episodes: Rows[EpisodeRow]

    memory: Rows[
        int
    ]  # the tables from `run` to `episodes`, and `pool_status`, as words
    fresh: Rows[int]  # the same before a run
    remembered: Rows[int]
    pending: Rows[int]
    stale_units: Rows[int]
    due_calendars: Rows[int]
    journal: Rows[int]
    stamps: Rows[int]  # by word: the depth at which its row was last saved

    counters: Counters
    times: Rows[float]
    values: Rows[float]  # by run, time and reward
    gains: Rows[float]  # the same, for what was earned since the time before
    endings: Rows[int]
    end_times: Rows[float]
