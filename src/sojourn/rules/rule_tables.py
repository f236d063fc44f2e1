"""The rows of the tables that the rules read. `Tabulation` fills them in.

Rows refer to each other by number, and `first_x` and `end_x` bound a range of rows. The
state space and the simulator add fields of their own in subclasses.
"""

from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, NONE

# Triggers that move one unit. The plant's own are numbered from 0.
PART_ARRIVES, FAILS_TO_START = -2, -3
NO_MOVE = 0  # a row of the moves that stands for a date, and for time 0
NO_ERROR, CYCLE, DEPENDS_ON_ORDER = range(3)  # of the instant transitions in a step


class PoolRow:
    first_state: int
    end_state: int
    first_initial: int  # outcomes, whose results are states
    end_initial: int
    units: int
    running: int
    needed: int
    standby: float = 1.0  # the factor on a spare's wear
    first_start: int = NONE  # of two outcomes: a spare starts, or it does not
    called: int = ALWAYS  # a signal
    halted: int = NEVER  # a signal
    first_slowing: int  # terms: a signal, and the factor on wear while it is true
    end_slowing: int
    reads_signals: bool


class StateRow:
    """A state of a pool's graph."""

    pool: int
    first_reaction: int
    end_reaction: int
    queue: int = NONE
    queue_rank: int
    store: int = NONE  # the unit waits for a part from it
    key: int  # random; sums of keys tell the outcomes of a step apart


class MoveRow:
    pool: int
    target: int
    when: int = ALWAYS  # a signal
    emits: int = NONE  # a trigger
    delivers: int = NONE  # the store that it brings a part to
    needs_crew: bool
    wears: bool
    is_failure: bool
    calls_spare: bool  # if the unit was running, a spare must be started
    orders_part: bool


class ReactionRow:
    """The move that a state has for a trigger."""

    trigger: int
    move: int


class InstantRow:
    """An instant transition. Its outcomes are moves, of which one is chosen."""

    state: int
    when: int
    first_outcome: int
    end_outcome: int
    needs_crew: bool
    may_conflict: bool  # it may disable another, or be disabled by one


class OutcomeRow:
    """One outcome of a random choice."""

    result: int
    key: int  # of an instant move that has an effect beyond the state it leads to


class TriggerRow:
    first_listener: int
    end_listener: int


class StoreRow:
    stock: int
    queue: int  # of the units that wait for a part
    ordering: int  # the move by which an order goes from IDLE to ON_ORDER


class QueueRow:
    """The first `size` units of a queue are served."""

    size: int
    interrupts: bool


class GateRow:
    kind: int
    least: float
    first_input: int  # terms
    end_input: int
    is_whole: bool  # its total is always an integer


class TermRow:
    """A signal, or for a COUNT a state, with a weight."""

    source: int
    weight: float


# What a step changes


class SignalRow:
    value: float


class PoolStatus:
    """What the signals meant for a pool when it was last refreshed."""

    wear: float = 1.0  # the pace of a running unit's wear
    slowings: int  # one bit for each slowing that is in force
    starts_due: int
    is_halted: bool
    is_called: bool
    is_stale: bool


class StepRow:
    """The progress of the present step."""

    stale_pools: int  # these three are the lengths of the lists of the same names
    due_triggers: int
    fired: int
    forced_outcome: int = NONE  # taken at every choice while an order is tried out
    error: int = NO_ERROR
    first: int  # with DEPENDS_ON_ORDER, the two instant transitions
    rival: int
