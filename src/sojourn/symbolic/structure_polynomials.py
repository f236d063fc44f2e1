"""Closed forms for independent units, as polynomials in their availabilities."""

import math
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
import sympy

from sojourn.compose.composition import compose
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.distributions.common import Exponential
from sojourn.engines.independent.unit_closed_forms import Path, path_of, time_of
from sojourn.engines.query import Query
from sojourn.expressions.syntax import Call, Name
from sojourn.model.conditions import DOWN, UP
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.model.structure import Gate, Network, Structure, names_in
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE
from sojourn.statespace.periodic_units import unit_is_periodic
from sojourn.statespace.plant_space import UnitSpace
from sojourn.statespace.structure.structure_sets import StructureFunction, nodes_of
from sojourn.symbolic.symbolic_chain import share_formulas, too_large
from sojourn.symbolic.sympy_conversion import SymbolScope, raised, symbol

MOST_UNITS = 80
MOST_TERMS = 300

Expression = Any  # of SymPy


class _Units(NamedTuple):
    """A component whose units are independent of each other."""

    number: int  # of its pool
    pool: Pool
    needed: int
    path: Path | None  # None unless a unit visits its states in a fixed order

    @property
    def branches(self) -> bool:
        """Whether a unit has transitions, and no fixed order of states."""
        return self.path is None and bool(self.pool.graph.moves)


def _life(units: _Units) -> object:
    """Return a key that is equal for components whose units have the same life."""
    moves = units.pool.graph.moves
    if units.path is None or not units.path.moves:
        return units.pool.name if moves else None
    states, path = units.pool.graph.states, units.path.moves
    working = takewhile(lambda move: states[move.source].up, path)
    return tuple((move.time, move.weight) for move in working)


def _subscripts(names: list[str]) -> dict[str, str]:
    """Return a distinct subscript for each name, of letters, digits and underscores."""
    subscripts = {}
    taken = set(names)
    for name in names:
        subscript = stem = "".join(c if c.isalnum() else "_" for c in name)
        number = 1
        while subscript != name and subscript in taken:
            number += 1
            subscript = f"{stem}_{number}"
        subscripts[name] = subscript
        taken.add(subscript)
    return subscripts


def _k_of_n(units: _Units, works: Expression) -> Expression:
    """Return the probability that enough units work, given that of one unit."""
    count = units.pool.count
    if units.needed == 1:
        fails = sympy.together(1 - works) if isinstance(works, sympy.Mul) else 1 - works
        return 1 - fails**count
    return sum(
        math.comb(count, k)
        * works**k
        * ((1 - works) ** (count - k) if k < count else 1)
        for k in range(units.needed, count + 1)
    )


def _independent_units(plant: Plant) -> dict[str, _Units] | None:
    """Return each component's units by name, or None if any are coupled."""
    blocks = plant.signals.blocks
    if len(plant.pools) != len(blocks) or any(pool.couplings for pool in plant.pools):
        return None
    found = {}
    for number, (name, block) in enumerate(blocks.items()):
        pool = plant.pools[number]
        path = path_of(pool.graph) if pool.graph.moves else None
        found[name] = _Units(number, pool, block.needed, path)
    return found


class StructureFormulas:
    """Closed forms through the structure function.

    `applies` tells whether all units are independent, with constant rates and no
    planned stops. The argument `works` of the methods holds, by component, the
    probability that one unit works.
    """

    def __init__(self, layout: Definition, scope: SymbolScope) -> None:
        self.layout, self.scope, self._numbers = layout, scope, scope.numbers
        # A Weibull life stays general, even if its shape is currently 1.
        self.plant = compose(layout, self._numbers, laws=scope)
        self.units = _independent_units(self.plant) or {}
        is_steady = not (layout.has_maintenance or layout.has_rates_in_t)
        self.applies = bool(self.units) and is_steady

    @cached_property
    def keep_step(self) -> bool:
        """Whether several units are periodic, so their averages do not multiply."""
        periodic = sum(
            units.pool.count
            for units in self.units.values()
            if unit_is_periodic(self.plant, units.number, self._numbers)
        )
        return periodic > 1

    def _by_diagram(self, works: dict[str, Expression], one: Expression) -> Expression:
        """Return P(up) by Shannon decomposition. `one` is 1 in the algebra used."""
        structure = StructureFunction(self.plant, self._numbers)
        diagram = structure.logic.diagram([structure.up])
        chances = [_k_of_n(self.units[name], works[name]) for name in structure.names]
        values, sizes = {FALSE: 0 * one, TRUE: one}, {FALSE: 1, TRUE: 1}
        for row, (variable, low, high) in nodes_of(diagram).items():
            chance = chances[variable]
            values[row] = chance * values[high] + (1 - chance) * values[low]
            sizes[row] = 1 + sizes[high] + sizes[low]
            if isinstance(one, sympy.Basic) and sizes[row] > MOST_TERMS:
                raise too_large("the structure has too many different components")
        return values[diagram.roots[0]]

    def _polynomial(
        self, works: dict[str, Any]
    ) -> tuple[list[Any], list[tuple[tuple[int, ...], int]]] | None:
        """Expand P(up) as a polynomial in the distinct values of `works`.

        Returns those values, and each term's exponents and coefficient. Returns None if
        there are too many terms.
        """
        if sum(units.pool.count for units in self.units.values()) > MOST_UNITS:
            raise too_large(f"the plant has over {MOST_UNITS} units")
        copies: dict[Any, int] = {}
        for name, chance in works.items():
            copies[chance] = copies.get(chance, 0) + self.units[name].pool.count
        if math.prod(count + 1 for count in copies.values()) > 64 * MOST_TERMS:
            return None
        ring, *variables = sympy.ring([f"x{k}" for k in range(len(copies))], sympy.ZZ)
        variable = dict(zip(copies, variables, strict=True))
        in_ring = {name: variable[chance] for name, chance in works.items()}
        terms = self._by_diagram(in_ring, ring.one).terms()
        if len(terms) > MOST_TERMS:
            return None
        return list(copies), [(powers, int(factor)) for powers, factor in terms]

    def _as_written(self, part: Structure, works: dict[str, Expression]) -> Expression:
        """Return P(up) of a tree of series, parallel and not gates, unexpanded."""
        if isinstance(part, str):
            return _k_of_n(self.units[part], works[part])
        assert isinstance(part, Gate)
        members = [self._as_written(member, works) for member in part.members]
        if part.kind == "not":
            return 1 - members[0]
        if part.kind == "series":
            return sympy.Mul(*members)
        return 1 - sympy.Mul(*(1 - member for member in members))

    def forms(self, works: dict[str, Expression]) -> list[Expression]:
        """Return forms of P(up): expanded, and nested as the structure is written."""
        forms = []
        if (polynomial := self._polynomial(works)) is not None:
            kinds, terms = polynomial
            products = (f * sympy.Mul(*map(pow, kinds, powers)) for powers, f in terms)
            forms.append(sympy.Add(*products))
            if len(kinds) == 1 and not self.plant.can_recover:
                return forms
        structure = self.layout.structure
        names = names_in(structure)
        is_tree = not isinstance(structure, Network) and len(set(names)) == len(names)
        has_votes = any(gate.needed for gate in self.layout.gates())
        if is_tree and not has_votes and not self.layout.groups:
            forms.append(self._as_written(structure, works))
        elif not forms:
            forms.append(self._by_diagram(works, sympy.S.One))
        return forms

    def _fixed_chance(self, pool: Pool) -> Expression:
        """Return the probability that a unit without transitions is up."""
        initial = pool.graph.initial
        return sum(self.scope.number(p) for k, p in initial if pool.graph.states[k].up)

    def polynomial(self) -> list[Expression]:
        """Return forms of the reliability polynomial.

        The variable is R if all units have the same life, and otherwise R_name for each
        component. A unit with a fixed reliability contributes that value.
        """
        lives = {name: _life(units) for name, units in self.units.items()}
        indices = _subscripts(list(self.units))
        works = {}
        for name, units in self.units.items():
            own = symbol("R" if len(set(lives.values())) == 1 else f"R_{indices[name]}")
            works[name] = (
                own if units.pool.graph.moves else self._fixed_chance(units.pool)
            )
        return self.forms(works)

    def _weibull(self, units: _Units) -> tuple[Expression, Expression] | None:
        """Return the shape and scale of an unrepaired Weibull life, or None.

        An exponential life counts as a Weibull of shape 1.
        """
        path, states = units.path, units.pool.graph.states
        if path is None or len(path.moves) != 1 or path.again is not None:
            return None
        (move,) = path.moves
        if states[move.target].up or not states[move.source].up:
            return None
        if isinstance(law := time_of(move, self.scope), Exponential):
            return sympy.S.One, law.mean
        life = move.time
        while isinstance(life, Name):
            life = self.layout.parameters[life.name]
        if isinstance(life, Call) and life.function == "weibull":
            given = dict(life.keywords)
            if given.keys() == {"shape", "scale"}:
                return self.scope.number(given["shape"]), self.scope.number(
                    given["scale"]
                )
        return None

    def _long_run(self, units: _Units) -> Expression:
        """Return the long-run availability of one unit, from its own graph."""
        space = UnitSpace(self.plant, units.number, self._numbers)
        is_up = np.array([state.up for state in units.pool.graph.states])
        forms = share_formulas(space.chain(self.scope), is_up, self.scope)
        return min(forms, key=sympy.count_ops)

    def works(self, units: _Units, time: Expression) -> Expression:
        """Return the probability that one unit works, or None without a closed form.

        A `time` of None stands for the long run.
        """
        path, states = units.path, units.pool.graph.states
        if units.branches:
            return None if time is not None else self._long_run(units)
        if path is None:
            return self._fixed_chance(units.pool)
        laws = [time_of(move, self.scope) for move in path.moves]
        is_up = [states[move.source].up for move in path.moves]
        if time is None:
            if path.again is None:
                return sympy.Integer(states[path.last].up)
            cycle = list(zip(laws, is_up, strict=True))[path.again :]
            up_time = sum(law.mean for law, up in cycle if up)
            return sympy.together(up_time / sum(law.mean for law, _ in cycle))
        if is_up == [True, False] and path.again == 0:
            failure, repair = laws
            if isinstance(failure, Exponential) and isinstance(repair, Exponential):
                pace = failure.rate + repair.rate
                return (repair.rate + failure.rate * sympy.exp(-pace * time)) / pace
        if (weibull := self._weibull(units)) is None:
            return None
        shape, scale = weibull
        return sympy.exp(
            -sympy.powdenest(sympy.expand_power_base(raised(time / scale, shape)))
        )

    def answer(self, query: Query) -> list[Expression] | None:
        """Return the forms of a query's answer, or None if it needs the chain."""
        stays_down = query.stop == DOWN and not self.plant.can_recover
        if not self.applies or not (query.stop is None or stays_down):
            return None
        if query.kind == "mean_time":
            return self._mean_life()
        is_chance = query.reward in (Reward("holds", UP), Reward("holds", DOWN))
        if query.kind not in ("long_run", "at") or not is_chance:
            return None
        if query.kind == "long_run" and self.keep_step:
            return None
        time = query.time and self.scope.number(query.time)
        works = {name: self.works(units, time) for name, units in self.units.items()}
        if any(own is None for own in works.values()):
            return None
        return [f if query.reward.subject == UP else 1 - f for f in self.forms(works)]

    def _mean_life(self) -> list[Expression] | None:
        """Return the forms of the MTTF without repair, or None.

        A product of Weibull survival functions of one shape is again a Weibull survival
        function, so each term of the polynomial has a known integral.
        """
        laws: dict[str, Any] = {
            n: self._weibull(units) for n, units in self.units.items()
        }
        if None in laws.values() or len({shape for shape, _ in laws.values()}) > 1:
            return None
        if (polynomial := self._polynomial(laws)) is None:
            return None
        kinds, terms = polynomial
        shape = kinds[0][0]
        if len(kinds) == 1:
            first = next(iter(self.units.values())).pool.graph.moves[0]
            shares = (
                f * raised(sympy.Integer(power), -1 / shape) for (power,), f in terms
            )
            return [time_of(first, self.scope).mean * sympy.Add(*shares)]
        if shape != 1:
            return None
        means = (
            factor / sum(k / scale for k, (_, scale) in zip(powers, kinds, strict=True))
            for powers, factor in terms
        )
        return [sympy.Add(*means)]
