"""The expected Shapley values of a loss, for independent groups of players.

A failed player's Shapley value is its marginal contribution to the loss, averaged over
all orders of adding the failed players. Owen (1972) writes this average as an integral
over u from 0 to 1 of the marginal contribution when every other failed player is
included with probability u. Independent groups stay independent under this thinning, so
one pass over the decision diagram gives the integrand of every player at one u. The
integrand is a polynomial in u, and is integrated by Gauss-Legendre quadrature.

A *case* is a joint state of one group: which players are failed, and in which mode. A
*coalition* is a case with a subset of its failed players included; the other players
are treated as new.

References
----------
G. Owen, "Multilinear extensions of games", Management Science 18, 1972.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.solvers.bdd.diagram_probability import Diagram
from sojourn.solvers.chain import sums

# Quadrature nodes. The rule is exact for up to twice as many players. Beyond that, the
# error shows as a gap between the loss and the sum of the values.
MOST_NODES = 48


class Coalitions:
    """All coalitions of one group. `is_failed` has the shape (cases, players)."""

    def __init__(self, is_failed: np.ndarray) -> None:
        failed = is_failed.sum(axis=1)
        counts = 1 << failed
        self.case = np.repeat(np.arange(len(failed)), counts)
        # Within a case, each bit of a coalition's number is one failed player.
        first = np.cumsum(counts) - counts
        self._number = np.arange(len(self.case)) - first[self.case]
        self._bit = is_failed * (1 << (np.cumsum(is_failed, axis=1) - is_failed))
        self.inside = np.bitwise_count(self._number).astype(int)
        self.outside = failed[self.case] - self.inside
        self.cases, self.players = is_failed.shape

    def has(self, player: int) -> np.ndarray:
        """Return, for each coalition, whether it includes the player."""
        return np.asarray(self._number & self._bit[self.case, player] > 0)

    def with_and_without(self, player: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the coalitions with the player, and the same ones without it."""
        having = np.flatnonzero(self.has(player))
        return having, having - self._bit[self.case[having], player]


@dataclass
class PlayerGroup:
    """Players that depend on each other, and form one variable of the diagram."""

    coalitions: Coalitions
    classes: np.ndarray  # the value of the group's variable in each coalition
    size: int  # the number of values of that variable
    # For each player, by case and output row: the fraction of its value in that row.
    shares: list[np.ndarray]

    @cached_property
    def _pairs(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each player, the pairs of coalitions in which it changes the class."""
        pairs = map(self.coalitions.with_and_without, range(self.coalitions.players))
        kept = []
        for having, lacking in pairs:
            differ = self.classes[having] != self.classes[lacking]
            kept.append((having[differ], lacking[differ]))
        return kept

    def thinned(self, chances: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the class probabilities after thinning, by class, time and u.

        `chances` are the probabilities of the cases, by case and time.
        """
        own = self.coalitions
        weight = _chance_of(own.inside, own.outside, u)
        joint = chances[own.case, :, None] * weight[:, None, :]
        return sums(self.classes, joint, self.size)

    def parts(
        self, chances: np.ndarray, given: np.ndarray, u: np.ndarray, rule: np.ndarray
    ) -> list[np.ndarray]:
        """Return each player's expected Shapley value, by output row and time.

        `given` is the expected loss conditional on each class of this group. `u` and
        `rule` are the quadrature nodes and weights.
        """
        own, parts = self.coalitions, []
        for (having, lacking), shares in zip(self._pairs, self.shares, strict=True):
            added = given[self.classes[having]] - given[self.classes[lacking]]
            weight = _chance_of(own.inside[lacking], own.outside[having], u) * rule
            over_u = (added * weight[:, None]).sum(-1)
            by_case = sums(own.case[having], over_u, own.cases)
            parts.append(shares.T @ (by_case * chances))
        return parts


def _chance_of(inside: np.ndarray, outside: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return u^inside·(1 - u)^outside, by coalition and u."""
    powers = np.arange(max(inside.max(initial=0), outside.max(initial=0)) + 1)[:, None]
    return np.asarray((u**powers)[inside] * ((1 - u) ** powers)[outside])


def count_nodes(groups: Sequence[PlayerGroup]) -> int:
    """Return the number of quadrature nodes for these groups."""
    players = sum(group.coalitions.players for group in groups)
    return min(players // 2 + 1, MOST_NODES)


def shapley_values(
    diagram: Diagram,
    steps: np.ndarray,
    groups: Sequence[PlayerGroup],
    chances: Sequence[np.ndarray],
) -> np.ndarray:
    """Attribute an expected loss to the players.

    Parameters
    ----------
    diagram
        A decision diagram with one variable for each group.
    steps
        A weight for each root. The loss is the sum of the weights of the true roots.
    groups
        The groups, in the order of the diagram's variables.
    chances
        For each group, the probabilities of its cases, by case and time.

    Returns
    -------
    ndarray
        A column for each time. Row 0 is the expected loss, and row 1 the loss with
        every player new. The output rows of the players follow.
    """
    nodes, weights = gauss_legendre(count_nodes(groups))
    u, rule = np.append([1.0, 0.0], nodes), np.append([0.0, 0.0], weights)
    pairs = list(zip(groups, chances, strict=True))
    thinned = [group.thinned(own, u) for group, own in pairs]
    loss = np.tensordot(steps, diagram.chances(thinned), axes=1)
    rows = [loss[:, :2].T]
    given_each = diagram.given_each(thinned, steps)
    for (group, own), given in zip(pairs, given_each, strict=True):
        rows += group.parts(own, given, u, rule)
    return np.concatenate(rows)
