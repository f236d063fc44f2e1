"""What the rules need of a plant's state, however that is stored."""

from abc import ABC, abstractmethod

from sojourn.kernels.jit import kernel_part
from sojourn.kernels.rows import Rows, Tables
from sojourn.rules.rule_tables import (
    GateRow,
    InstantRow,
    MoveRow,
    OutcomeRow,
    PoolRow,
    PoolStatus,
    QueueRow,
    ReactionRow,
    SignalRow,
    StateRow,
    StepRow,
    StoreRow,
    TermRow,
    TriggerRow,
)


class PlantState(Tables, ABC):
    """The tables of some pools, and the state that their units are in.

    A `unit` is an integer that only the subclass interprets. Subclasses implement the
    methods as kernel parts. They store and look up; they hold no rule.
    """

    pools: Rows[PoolRow]
    states: Rows[StateRow]
    moves: Rows[MoveRow]
    reactions: Rows[ReactionRow]
    instants: Rows[InstantRow]
    outcomes: Rows[OutcomeRow]
    triggers: Rows[TriggerRow]
    listeners: Rows[int]  # pools
    stores: Rows[StoreRow]
    queues: Rows[QueueRow]
    gates: Rows[GateRow]
    terms: Rows[TermRow]

    signals: Rows[SignalRow]
    pool_status: Rows[PoolStatus]
    step: StepRow
    stale_pools: Rows[int]
    due_triggers: Rows[int]
    fired: Rows[int]  # the instant moves of the present step
    listed: Rows[int]  # units

    @kernel_part
    def settle(self) -> bool:
        """Fire the instant transitions, and return whether any was a failure.

        A plant that has some is a `WithInstants`.
        """
        return False

    @abstractmethod
    def state_of(self, unit: int) -> int:
        """Return the state that a unit is in."""

    @abstractmethod
    def enter(self, unit: int, move: int) -> int:
        """Put a unit in a move's target and in its queue, and return the unit.

        It keeps its place if both states have the same queue.
        """

    @abstractmethod
    def list_units(self, pool: int) -> int:
        """Write the units of a pool to `listed`, and return how many there are."""

    @abstractmethod
    def first_unit_in(self, state: int, must_be_served: bool) -> int:
        """Return a unit in a state, the first if they queue; or NONE."""

    @abstractmethod
    def first_waiting(self, queue: int) -> int:
        """Return the first unit in a store's queue, or NONE."""

    @abstractmethod
    def place_order(self, store: int) -> int:
        """Order a part, and return how many are then on order."""

    @abstractmethod
    def is_running(self, unit: int) -> bool:
        """Return whether a unit of a pool with a switch is running, and no spare."""

    @abstractmethod
    def unit_on_duty(self, pool: int, ahead: int) -> int:
        """Return the running unit with so many ahead of it; NONE if too few work."""

    @abstractmethod
    def choose(self, unit: int, first: int, end: int) -> int:
        """Return one of a range of outcomes, for a random choice that a unit meets."""

    @abstractmethod
    def update_signals(self) -> None:
        """Bring the signals up to date, and mark the pools that read a changed one."""

    @abstractmethod
    def before_status_change(self, pool: int) -> None:
        """Take note that a pool's status is about to change."""

    @abstractmethod
    def after_status_change(self, pool: int) -> None:
        """Take note that the paces of a pool's timers may have changed."""

    @abstractmethod
    def remember(self) -> None:
        """Keep a copy of the present state, while instant transitions are fired."""

    @abstractmethod
    def restore(self) -> None:
        """Go back to the state that was last remembered."""
