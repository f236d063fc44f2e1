"""Exact attribution of a loss to components and maintenances, by Shapley values.

This module prepares the input of `solvers.bdd.shapley`. The players are the components
and the maintenances. Pieces that share a player form one group, since a player is
treated as new in all its pools at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from disjoint_set import DisjointSet

from sojourn.compose.plant import Plant
from sojourn.engines.independent import long_run_averages
from sojourn.engines.independent.combined_pieces import (
    PieceVariable,
    Question,
    with_errors,
)
from sojourn.engines.independent.identical_units import source_of
from sojourn.engines.independent.independent_engine import METHOD
from sojourn.engines.independent.piece_distributions import ChainProcess, Grouping
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import WAITING_FOR_CREW
from sojourn.solvers.bdd import shapley
from sojourn.solvers.estimate import EPSILON, Estimate
from sojourn.statespace.decomposition import Piece, Split, pieces_reading
from sojourn.statespace.space_cache import Spaces
from sojourn.statespace.structure.decision_diagrams import DiagramVariable, Logic

MOST_STATES = 300_000  # of one piece
MOST_COALITIONS = 600_000  # of one group: twelve components that share a crew
ROUNDING = 64 * EPSILON  # of a part, relative to the whole, since it is a difference

Row = tuple[str, str]  # a player, and a cause


class LossAttribution(NamedTuple):
    """An expected loss, split by player and cause."""

    whole: Estimate
    as_new: Estimate  # the loss with every player new
    parts: dict[Row, Estimate]


class _Place(NamedTuple):
    """A state of a unit whose loss is attributed to a player."""

    pool: int
    state: int
    player: str
    is_waiting: bool  # for a crew


def attribute_loss(
    spaces: Spaces, signal: int, time: float | None, request: Request
) -> LossAttribution:
    """Split the mean of a loss signal among the players.

    Raises NoExactMethod or TooLargeError if that cannot be done exactly.

    Parameters
    ----------
    spaces
        The state spaces of the plant.
    signal
        The loss.
    time
        The time, or None for the long run.
    request
        The parameter values and the tolerance.
    """
    plant, scope = spaces.plant, request.scope
    spaces = Spaces(plant, min(spaces.most, MOST_STATES))
    joined = _joined_by_players(plant, signal)
    group_of = {n: k for k, own in enumerate(joined) for p in own for n in p.own}
    split = Split(plant.circuit, [signal], group_of)
    read = plant.circuit.pools_read([signal])
    groups = [
        _piece_group(spaces, joined[number], read, frontier, scope)
        for number, frontier in split.frontier.items()
    ]
    if not groups:
        raise NoExactMethod("nothing can change the loss")
    logic = Logic(plant.circuit, [group.variable for group in groups], scope)
    graded = logic.graded(split.roots[0])
    diagram, steps = logic.diagram(graded.reached), graded.steps
    arrays = [group.arrays for group in groups]

    def evaluate(chances: list[np.ndarray]) -> np.ndarray:
        shape = np.broadcast_shapes(*{own.shape[1:] for own in chances})
        remaining = iter(chances)
        by_group = [
            _joint([next(remaining) for _ in group.members], shape) for group in groups
        ]
        found = shapley.shapley_values(diagram, steps, arrays, by_group)
        return found.reshape(len(found), *shape)

    members = [member for group in groups for member in group.members]
    coalitions = sum(len(group.classes) for group in arrays)
    width = shapley.count_nodes(arrays) * 3 * (diagram.size + coalitions)
    question = Question(members, with_errors(evaluate, 2 * len(members)), width)
    if time is None:
        values, errors, aim = long_run_averages.long_run(question, request)
    else:
        values, errors, aim = question.at(request, np.array([time]))
    values, errors = values.ravel(), errors.ravel()
    missing = abs(values[0] - math.fsum(values[1:]))
    errors[2:] += missing + ROUNDING * values[0]
    whole, as_new, *parts = (
        Estimate(value, abs(error), METHOD, aim)
        for value, error in zip(values, errors, strict=True)
    )
    rows = [row for group in groups for row in group.rows]
    return LossAttribution(whole, as_new, dict(zip(rows, parts, strict=True)))


def _joint(chances: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Return the joint probabilities of independent members, by case and time."""
    joint = np.ones((1, math.prod(shape)))
    for own in chances:
        own = own.reshape(len(own), *[1] * (len(shape) + 1 - own.ndim), *own.shape[1:])
        flat = np.broadcast_to(own, (len(own), *shape)).reshape(len(own), -1)
        joint = (joint[:, None] * flat).reshape(-1, joint.shape[1])
    return joint


def _places(plant: Plant, pools: Sequence[int]) -> list[_Place]:
    """Return the states of these pools whose loss is attributed to some player."""
    places = []
    for number in pools:
        pool = plant.pools[number]
        for position, state in enumerate(pool.graph.states):
            player = plant.loss_owner(number, position)
            if player is not None and position != pool.graph.as_new:
                places.append(_Place(number, position, player, False))
                if state.crew in pool.crews:
                    places.append(_Place(number, position, player, True))
    return places


def _joined_by_players(plant: Plant, signal: int) -> list[list[Piece]]:
    """Return the pieces that a signal reads, in groups that share no player."""
    pieces = pieces_reading(plant, plant.circuit.pools_read([signal]))
    partition: DisjointSet[object] = DisjointSet()
    for piece in pieces:
        for place in _places(plant, piece.own):
            partition.union(piece, place.player)
    joined: dict[object, list[Piece]] = {}
    for piece in pieces:
        joined.setdefault(partition.find(piece), []).append(piece)
    return list(joined.values())


@dataclass
class _PieceGroup:
    """A group of pieces as one variable of the diagram, with its output rows."""

    members: list[PieceVariable]
    variable: DiagramVariable
    arrays: shapley.PlayerGroup
    rows: list[Row]


def _piece_group(
    spaces: Spaces,
    pieces: list[Piece],
    read: set[int],
    frontier: list[int],
    scope: Scope,
) -> _PieceGroup:
    """Enumerate the cases and coalitions of a group of pieces.

    `read` are the pools that the loss depends on, and `frontier` the signals through
    which it depends on this group.
    """
    plant = spaces.plant
    members, places = [], []
    held = np.zeros((1, 0), np.int32)  # the units, by case and place
    for piece in pieces:
        own_places = _places(plant, [number for number in piece.own if number in read])
        member, own_held = _member(spaces, piece, own_places, scope)
        _require_few(len(held) * len(own_held))
        earlier = np.repeat(held, len(own_held), axis=0)
        held = np.hstack([earlier, np.tile(own_held, (len(held), 1))])
        members.append(member)
        places += own_places
    players = list(dict.fromkeys(place.player for place in places))
    is_of_player = np.equal.outer([place.player for place in places], players)
    player_units = held @ is_of_player.reshape(len(places), len(players))
    _require_few(np.sum(2.0 ** np.count_nonzero(player_units, axis=1)))
    coalitions = shapley.Coalitions(player_units > 0)

    def counted(pool: int, weights: np.ndarray) -> np.ndarray:
        if_new = weights[plant.pools[pool].graph.as_new]
        total = np.full(len(coalitions.case), plant.pools[pool].count * if_new)
        for column, place in enumerate(places):
            if place.pool == pool:
                is_inside = coalitions.has(players.index(place.player))
                units = held[coalitions.case, column] * is_inside
                total += units * (weights[place.state] - if_new)
        return total

    values = plant.circuit.read(frontier, scope)(counted, len(coalitions.case))
    variable, classes = DiagramVariable.of(frontier, values)
    row_of = [(place.player, _cause(plant, place)) for place in places]
    rows, shares = [], []
    for player, units in zip(players, player_units.T, strict=True):
        own_rows = list(dict.fromkeys(row for row in row_of if row[0] == player))
        belongs = np.array([[row == own for own in own_rows] for row in row_of])
        shares.append(held @ belongs / np.maximum(units, 1)[:, None])
        rows += own_rows
    arrays = shapley.PlayerGroup(coalitions, classes, variable.classes, shares)
    return _PieceGroup(members, variable, arrays, rows)


def _cause(plant: Plant, place: _Place) -> str:
    """Return the cause to which a place's loss is attributed."""
    if place.is_waiting:
        return WAITING_FOR_CREW
    return plant.pools[place.pool].graph.states[place.state].activity


def _member(
    spaces: Spaces, piece: Piece, places: list[_Place], scope: Scope
) -> tuple[PieceVariable, np.ndarray]:
    """Return a piece as a variable, and the units at each place in each class."""
    plant = spaces.plant
    masks = [
        np.arange(len(plant.pools[place.pool].graph.states)) == place.state
        for place in places
    ]
    signals = [
        plant.circuit.count(place.pool, mask.tolist())
        for place, mask in zip(places, masks, strict=True)
    ]
    if not signals:
        raise NoExactMethod("the loss depends on something that nobody answers for")
    source = source_of(spaces, piece, signals, scope)
    held = source.values(signals, scope).T.astype(np.int32)
    for column, place in enumerate(places):
        if place.is_waiting:
            assert isinstance(source, ChainProcess)  # a crew couples its units
            held[:, column] = source.space.waiting(place.pool, place.state)
            held[:, column - 1] -= held[:, column]
    distinct, classes = np.unique(held, axis=0, return_inverse=True)
    return PieceVariable(source, Grouping(classes.ravel(), len(distinct))), distinct


def _require_few(coalitions: float) -> None:
    """Raise TooLargeError if there are too many coalitions to enumerate."""
    if coalitions > MOST_COALITIONS:
        raise TooLargeError("too many components affect each other")
