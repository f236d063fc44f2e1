"""The arrays that the rules run on.

A *place* is one state of one pool's graph. The plant's state is an array of small
integers: the units in each place, then the entries of each queue, and last the date
that comes next. A queue holds places plus one, in order, and zeros after its end.

To be stored, a state is packed into a *row*. A pool of one unit then takes one field,
which holds its state. A larger one takes a field for each state but the first.
"""

from typing import NamedTuple

import numpy as np

Array = np.ndarray


class Gates(NamedTuple):
    """Signals, in an order in which they can be evaluated. The terms of signal i are
    those from `first_term[i]` to `first_term[i + 1]`: places for a COUNT."""

    gate: Array
    least: Array  # for a CONSTANT, its value
    first_term: Array
    term: Array
    weight: Array


class Pools(NamedTuple):
    first_place: Array  # one more than there are pools
    units: Array
    running: Array
    needed: Array
    has_spares: Array
    first_in_order: Array  # into `order`, which holds the up places, runners first
    order: Array
    halted: Array  # a signal
    first_slowing: Array  # into `slowing`, which holds signals
    slowing: Array
    rests: Array  # by variant of wear: whether its factor is zero
    first_variant: Array
    switch: Array  # a kind of trial, or NONE
    called: Array  # a signal


class Places(NamedTuple):
    pool: Array
    field: Array
    step: Array  # what each unit here adds to that field
    up: Array
    away: Array  # whether a unit here is other than as new
    rank: Array
    crew: Array  # a crew that needs no queue, or NONE
    queue: Array
    after_part: Array  # the place that a part leads to
    after_no_start: Array
    opening: Array  # a kind of trial, ALWAYS_HERE or NONE: whether a unit starts here
    first_move: Array


class Moves(NamedTuple):
    """Those that have a rate or a time, in order of their place."""

    place: Array
    target: Array
    needs_crew: Array
    wears: Array
    is_failure: Array
    when: Array  # a signal
    emits: Array
    supplies: Array  # the queue of the store that it brings a part to, or NONE
    is_plain: Array  # whether it changes nothing but its own unit's place
    goes_away: Array  # whether it takes a unit from as new
    first_key: Array


class Queues(NamedTuple):
    first: Array  # in the state
    length: Array
    served: Array  # 0 for a store
    by_rank: Array
    interrupts: Array
    stock: Array
    on_order: Array  # a store's place of that name, or NONE for a crew


class Followers(NamedTuple):
    """The moves of trigger i are those from `first[i]` to `first[i + 1]`."""

    first: Array
    place: Array
    target: Array
    wears: Array


class Copies(NamedTuple):
    """Runs of equally long blocks of places, which are kept sorted."""

    first_place: Array
    length: Array
    units: Array


class Tables(NamedTuple):
    pools: Pools
    places: Places
    moves: Moves
    queues: Queues
    followers: Followers
    copies: Copies
    gates: Gates
    crew_size: Array
    has_calls: bool  # whether any pool is started when a signal calls on it


ALWAYS_HERE = -2
