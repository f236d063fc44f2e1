"""Identical, independent units: one is solved, and their counts are multinomial."""

from collections.abc import Sequence

import numpy as np

from sojourn.compose.features import Feature
from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.engines.independent.piece_distributions import (
    ChainProcess,
    ClassProbabilities,
    Grouping,
    PieceProcess,
)
from sojourn.engines.independent.single_unit import UnitProcess
from sojourn.engines.request import Request
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.solvers.bdd.multinomial import (
    compositions,
    count_compositions,
    multinomial,
)
from sojourn.solvers.chain import sums
from sojourn.statespace.decomposition import Piece
from sojourn.statespace.space_cache import Spaces

MOST_COMPOSITIONS = 300_000
VALUES_AT_ONCE = 4_000_000


def units_are_independent(spaces: Spaces, piece: Piece) -> bool:
    """Return whether a piece is a single pool whose units are independent.

    The units may still depend on calendars, and on pools that follow a calendar.
    """
    if len(piece.own) > 1:
        return False
    plant, pool = spaces.plant, spaces.plant.pools[piece.own[0]]
    dated = plant.dated_triggers
    return (
        pool.couplings <= {Feature.SIGNALS, Feature.TRIGGERS, Feature.LASTING_CLOCKS}
        and dated.issuperset(pool.triggers.values())
        and plant.circuit.pools_read(pool.signals) <= set(piece.borrowed)
    )


def source_of(
    spaces: Spaces,
    piece: Piece,
    signals: Sequence[int],
    scope: Scope,
    stop: int = NEVER,
) -> PieceProcess:
    """Return the cheapest process of a piece from which the signals can be read.

    States in which the signal `stop` is true are absorbing.
    """
    if not units_are_independent(spaces, piece):
        return ChainProcess(spaces, piece.pools, scope, stop)
    number = piece.own[0]
    unit = UnitProcess(spaces, number, piece.borrowed)
    count = spaces.plant.pools[number].count
    if stop == NEVER:
        return (
            unit if count == 1 else IdenticalUnitsProcess(unit, number, signals, scope)
        )
    if count > 1 or unit.pool.graph.lasting:
        return ChainProcess(spaces, piece.pools, scope, stop)
    stopped = frozenset(np.flatnonzero(unit.values([stop], scope)[0]).tolist())
    return UnitProcess(spaces, number, piece.borrowed, stopped)


class IdenticalUnitsProcess(PieceProcess):
    """A pool of identical, independent units.

    States of a unit that no signal distinguishes are of one *kind*. A configuration is
    the number of units of each kind.
    """

    def __init__(
        self, unit: UnitProcess, number: int, signals: Sequence[int], scope: Scope
    ) -> None:
        self.plant, self.members, self._unit = unit.plant, unit.members, unit
        self.copies, circuit = self.plant.pools[number].count, unit.plant.circuit
        leaves = [k for k in circuit.behind(signals) if circuit[k].pool == number]
        weights = np.array([circuit.weights(leaf, scope) for leaf in leaves])
        _, self._examples, kinds = np.unique(
            weights, axis=1, return_index=True, return_inverse=True
        )
        self._kinds = kinds.ravel()
        self.size = count_compositions(self.copies, len(self._examples))
        if self.size > MOST_COMPOSITIONS:
            raise TooLargeError(f"the units of {unit.pool.name} have too many states")
        self._counts = compositions(self.copies, len(self._examples))
        self.as_new = int(np.argmax(self._counts[:, self._kinds[unit.as_new]]))

    @property
    def pools(self) -> list[Pool]:
        return self._unit.pools

    def is_periodic(self, scope: Scope) -> bool:
        return self._unit.is_periodic(scope)

    def is_in_closed_form(self, scope: Scope) -> bool:
        return self._unit.is_in_closed_form(scope)

    def corners(self, scope: Scope) -> np.ndarray:
        return self._unit.corners(scope)

    def counted(self, pool: int, weights: np.ndarray) -> np.ndarray:
        return np.asarray(self._counts @ weights[self._examples])

    def _with_one_more(self) -> np.ndarray:
        """Return the pool's configuration, by one unit's kind and that of the rest."""
        others = compositions(self.copies - 1, len(self._examples))
        place = {row.tobytes(): k for k, row in enumerate(self._counts)}
        added = others + np.eye(len(self._examples), dtype=others.dtype)[:, None]
        return np.array([[place[row.tobytes()] for row in own] for own in added])

    def _unit_steps(self, ignored: frozenset[int]) -> list[tuple[int, int, bool]]:
        """Return one unit's transitions between kinds, and whether each is dated."""
        before, after, is_date = self._unit.steps(ignored)
        steps = zip(self._kinds[before], self._kinds[after], is_date, strict=True)
        return [step for step in dict.fromkeys(steps) if step[0] != step[1]]

    def steps(
        self, ignored: frozenset[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        whole, steps = self._with_one_more(), self._unit_steps(ignored)
        before, after, is_date = np.array(steps, int).reshape(-1, 3).T
        dated = np.repeat(is_date > 0, whole.shape[1])
        return whole[before].ravel(), whole[after].ravel(), dated

    def chances(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool = False,
    ) -> ClassProbabilities:
        rows = self._rows_of_changes(grouping)
        kinds = Grouping(
            self._kinds, len(self._examples), tuple(rows), grouping.ignored
        )
        unit = self._unit.chances(kinds, request, times, settled)
        shape = unit.value.shape[1:]
        value = unit.value.reshape(len(unit.value), -1)
        high = value + unit.error.reshape(value.shape)
        blocks = 1 + self._counts.size * value.shape[1] // VALUES_AT_ONCE
        values, errors = [], []
        instants = np.arange(value.shape[1])
        for block in np.array_split(instants, min(blocks, len(instants))):
            best, rounding = self._combined(grouping, rows, value[:, block])
            most, _ = self._combined(grouping, rows, high[:, block])
            values.append(best)
            errors.append(abs(most - best) + rounding)
        value, error = (np.hstack(own).reshape(-1, *shape) for own in (values, errors))
        return ClassProbabilities(value, error, unit.aim)

    def _rows_of_changes(self, grouping: Grouping) -> dict[tuple[int, int], np.ndarray]:
        """Return the output row of each transition of one unit, given the rest."""
        if not grouping.changes:
            return {}
        classes = grouping.classes[self._with_one_more()].tolist()
        row_of = {pair: grouping.size + k for k, pair in enumerate(grouping.changes)}
        unused = grouping.size + len(grouping.changes)
        rows = {}
        for before, after, _ in self._unit_steps(grouping.ignored):
            pairs = zip(classes[before], classes[after], strict=True)
            own = np.array([row_of.get(pair, unused) for pair in pairs])
            if np.any(own != unused):
                rows[int(before), int(after)] = own
        return rows

    def _combined(
        self,
        grouping: Grouping,
        rows: dict[tuple[int, int], np.ndarray],
        unit: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the pool's probabilities and flows, and their rounding errors.

        `unit` holds those of one unit, by row and time. A flow of the pool is the
        number of units, times one unit's flow, times the probability of the other
        units' counts.
        """
        kinds, count = len(self._examples), grouping.size + len(grouping.changes)
        both = multinomial(self._counts, unit[:kinds])
        value, rounding = (sums(grouping.classes, own, count + 1) for own in both)
        if rows:
            others = compositions(self.copies - 1, kinds)
            both = multinomial(others, unit[:kinds])
            for own_rows, flow in zip(rows.values(), unit[kinds:], strict=True):
                value += sums(own_rows, both[0] * flow * self.copies, count + 1)
                rounding += sums(own_rows, both[1] * flow * self.copies, count + 1)
        return value[:count], rounding[:count]
