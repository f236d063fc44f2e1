"""The tables of a plant whose identical units are counted, and not told apart.

A *place*, as in a Petri net, is one state of one pool's graph. The plant's state is a
*marking*, an array of small integers: the units in each place, then the entries of each
queue, and last the date that comes next. A queue holds places plus one, in order, and
zeros after its end.

To be stored, a marking is packed into a *row*. A pool of one unit then takes one field,
which holds its state. A larger one takes a field for each state but the first.
"""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.rows import Rows
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import MoveRow, OutcomeRow, PoolRow, QueueRow, StateRow

# A unit is its place, plus a flag if it is a spare, plus a multiple of its entry in the
# marking if it queues. With entry 0 it is the first of its place in that queue.
IS_SPARE = 1 << 15
PLACE_MASK = IS_SPARE - 1
PER_ENTRY = 1 << 16


class CountedPool(PoolRow):
    has_spares: bool
    first_in_order: int  # into `running_order`
    end_in_order: int


class PlaceRow(StateRow):
    first_move: int  # those that have a rate or a time
    end_move: int
    field: int  # of a packed row
    step: int  # what each unit here adds to that field
    is_up: bool
    is_away: bool  # from the state that is as new
    is_ordered: bool  # it has a queue whose order the marking keeps


class CountedMove(MoveRow):
    source: int
    first_key: int  # see `Encoding.key`
    is_plain: bool  # it changes nothing but its own unit's place
    goes_away: bool  # it takes a unit from as new


class CountedOutcome(OutcomeRow):
    column: int = NONE  # in the table of branches; NONE if nobody asks for it


class CountedQueue(QueueRow):
    first: int  # entry in the marking
    length: int  # 0 if the ranks tell the order
    idle: int  # members of the crew, while the enabled moves are listed


class CopiesRow:
    """Equally long blocks of places that may change places, and so are kept sorted."""

    first_place: int
    length: int
    copies: int


class ChoiceRow:
    """A random choice that a step has met, and the outcome that it is to have."""

    first: int
    end: int
    taken: int  # counted from `first`


class CountedSettings:
    read_gates: int  # `gate_order` begins with so many, which the pools read
    is_reactive: bool  # signals matter within a step, for spares or instant transitions
    choices: int  # how many the present step has met


class CountTables(PlantState):
    pools: Rows[CountedPool]
    states: Rows[PlaceRow]
    moves: Rows[CountedMove]
    outcomes: Rows[CountedOutcome]
    queues: Rows[CountedQueue]
    copies: Rows[CopiesRow]
    running_order: Rows[int]  # the up places of each pool, those that run first
    gate_order: Rows[int]  # then come the gates that the stop reads

    settings: CountedSettings
    marking: Rows[int]
    remembered: Rows[int]
    choices: Rows[ChoiceRow]
