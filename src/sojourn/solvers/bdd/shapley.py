"""The mean Shapley value of a loss, for players that fail in independent teams.

A player's Shapley value is what it adds to the loss, averaged over all orders of
bringing in the failed players. Owen (1972) wrote that average as an integral: let each
failed player be brought in with the chance u, and integrate what the player adds from
u = 0 to 1. Thinning like this keeps independent teams independent, so one pass over the
decision diagram gives every player's part at one u. The integrand is a polynomial in u.

A *case* of a team tells which of its players are failed, and how. A *coalition* is a
case with some of those brought in, and the others read as new.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.solvers.bdd.diagram_probability import Diagram
from sojourn.solvers.chain import sums
from sojourn.solvers.quadrature import gauss

# Exact for twice as many players. With more, the parts' sum shows what is missed.
MOST_NODES = 48


class Coalitions:
    """All those of a team. `is_failed` is by case and player."""

    def __init__(self, is_failed: np.ndarray) -> None:
        failed = is_failed.sum(axis=1)
        counts = 1 << failed
        self.case = np.repeat(np.arange(len(failed)), counts)
        # The bits of a coalition's number within its case stand for the failed players.
        first = np.cumsum(counts) - counts
        self._number = np.arange(len(self.case)) - first[self.case]
        self._bit = is_failed * (1 << (np.cumsum(is_failed, axis=1) - is_failed))
        self.inside = np.bitwise_count(self._number).astype(int)
        self.outside = failed[self.case] - self.inside
        self.cases, self.players = is_failed.shape

    def has(self, player: int) -> np.ndarray:
        return np.asarray(self._number & self._bit[self.case, player] > 0)

    def with_and_without(self, player: int) -> tuple[np.ndarray, np.ndarray]:
        """The coalitions that have the player, and the same without it."""
        having = np.flatnonzero(self.has(player))
        return having, having - self._bit[self.case[having], player]


@dataclass
class Team:
    coalitions: Coalitions
    classes: np.ndarray  # of each coalition, for the team's variable in the diagram
    size: int  # how many classes there are
    # By player: the share of its part that goes to each of its rows, in each case.
    shares: list[np.ndarray]

    @cached_property
    def _pairs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """By player, the coalitions in which it can make a difference."""
        pairs = map(self.coalitions.with_and_without, range(self.coalitions.players))
        kept = []
        for having, lacking in pairs:
            differ = self.classes[having] != self.classes[lacking]
            kept.append((having[differ], lacking[differ]))
        return kept

    def thinned(self, chances: np.ndarray, u: np.ndarray) -> np.ndarray:
        """By class, instant and u. The chances are by case and instant."""
        own = self.coalitions
        weight = _chance_of(own.inside, own.outside, u)
        joint = chances[own.case, :, None] * weight[:, None, :]
        return sums(self.classes, joint, self.size)

    def parts(
        self, chances: np.ndarray, given: np.ndarray, u: np.ndarray, rule: np.ndarray
    ) -> list[np.ndarray]:
        """By player, row and instant. `given` is the mean loss given each class."""
        own, parts = self.coalitions, []
        for (having, lacking), shares in zip(self._pairs, self.shares, strict=True):
            added = given[self.classes[having]] - given[self.classes[lacking]]
            weight = _chance_of(own.inside[lacking], own.outside[having], u) * rule
            over_u = (added * weight[:, None]).sum(-1)
            by_case = sums(own.case[having], over_u, own.cases)
            parts.append(shares.T @ (by_case * chances))
        return parts


def _chance_of(inside: np.ndarray, outside: np.ndarray, u: np.ndarray) -> np.ndarray:
    """That so many given players are brought in, and so many are not."""
    powers = np.arange(max(inside.max(initial=0), outside.max(initial=0)) + 1)[:, None]
    return np.asarray((u**powers)[inside] * ((1 - u) ** powers)[outside])


def count_nodes(teams: Sequence[Team]) -> int:
    players = sum(team.coalitions.players for team in teams)
    return min(players // 2 + 1, MOST_NODES)


def shapley_values(
    diagram: Diagram,
    steps: np.ndarray,
    teams: Sequence[Team],
    chances: Sequence[np.ndarray],
) -> np.ndarray:
    """By instant: the mean loss, that with every player as new, and each row's part.

    The loss is the sum of the `steps` whose roots are true. `chances` has, for each
    team, those of its cases by instant.
    """
    nodes, weights = gauss(count_nodes(teams))
    u, rule = np.append([1.0, 0.0], nodes), np.append([0.0, 0.0], weights)
    pairs = list(zip(teams, chances, strict=True))
    thinned = [team.thinned(own, u) for team, own in pairs]
    loss = np.tensordot(steps, diagram.chances(thinned), axes=1)
    rows = [loss[:, :2].T]
    given_each = diagram.given_each(thinned, steps)
    for (team, own), given in zip(pairs, given_each, strict=True):
        rows += team.parts(own, given, u, rule)
    return np.concatenate(rows)
