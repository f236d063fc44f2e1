"""The measure language. A measure becomes arithmetic over a few kinds of query."""

from dataclasses import dataclass, replace

from sojourn.engines.query import Query
from sojourn.errors import SojournError
from sojourn.expressions.dimensions import Dimensions, dimension, expect
from sojourn.expressions.parser import MOST_NESTING, parse
from sojourn.expressions.scope import CONSTANTS, FIRST_FUNCTIONS, FUNCTIONS
from sojourn.expressions.syntax import (
    ONE,
    Call,
    Fold,
    Name,
    Node,
    Number,
    Quoted,
    TimeUnit,
    Unary,
    children,
    free_names,
    quotient,
    rebuilt,
    text_of,
)
from sojourn.expressions.time_units import HOURS
from sojourn.measures.language.built_in import (
    ARGUMENT_WORDS,
    BUILT_IN,
    DERIVED,
    FIRST_RELEASED,
    QUERIES,
    RESERVED,
)
from sojourn.measures.language.resolve_names import Names
from sojourn.measures.language.suggestions import GUESSES, OVER_TIME
from sojourn.model.conditions import is_comparison, negated, word_of
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.problems import AlreadyReported, shown, unknown

MOST_TERMS = 100_000


@dataclass(frozen=True)
class Measure:
    """A measure as arithmetic over queries. In `node`, "#k" is the k-th query."""

    text: str
    node: Node
    queries: tuple[Query, ...]
    dimension: float | None

    @property
    def nodes(self) -> list[Node]:
        """All its expressions in the parameters."""
        return [self.node, *(node for query in self.queries for node in query.nodes)]

    @property
    def needs_time(self) -> bool:
        return any("t" in free_names(node) for node in self.nodes)


def read_measure(definition: Definition, text: str) -> Measure:
    if not isinstance(text, str):
        raise SojournError(
            f"a measure is text, such as 'mttf' or 'reliability(8760)'; "
            f"not {shown(text)}."
        )
    node = parse(text, {*definition.parameters, *definition.measures})
    try:
        return expand(definition, node, text)
    except SojournError as error:
        raise SojournError(f"measure {shown(text)}: {error}") from None


def expand(definition: Definition, node: Node, text: str) -> Measure:
    expansion = _Expansion(definition)
    node = expansion.of(node, Name("t"), ())
    of_queries = {f"#{k}": one.dimension for k, one in enumerate(expansion.queries)}
    known = definition.dimensions | {"t": 1} | of_queries
    own_dimension = None if _has_price(node, known) else dimension(node, known)
    return Measure(text, node, tuple(expansion.queries), own_dimension)


def _is_condition(node: Node) -> bool:
    match node:
        case Quoted() | Unary(operator="not"):
            return True
        case Fold():
            return node.operators[0] in ("and", "or") or is_comparison(node)
    return False


def _written(name: str, form: str) -> str:
    """Return one way of writing a measure, such as probability(states, t)."""
    words = ", ".join(ARGUMENT_WORDS[kind] for kind in form)
    return f"{name}({words})" if form else name


def _has_price(node: Node, known: Dimensions) -> bool:
    """Return whether a bare number or parameter may be a price, of unknown unit."""
    match node:
        case Fold(operands=(_, TimeUnit())):
            return False
        case Number():
            return node != ONE
        case Name():
            return known.get(node.name) is None
    return any(_has_price(child, known) for child in children(node))


class _Expansion:
    def __init__(self, definition: Definition) -> None:
        self.definition, self.terms, self.uses_of_time = definition, 0, 0
        self.names = Names(definition)
        self.queries: list[Query] = []

    def of(self, node: Node, time: Node, within: tuple[str, ...]) -> Node:
        """Expand a node. `time` replaces t, and `within` has the enclosing measures."""
        self.terms += 1
        if self.terms > MOST_TERMS or len(within) > MOST_NESTING:
            raise SojournError(
                "it is too large once the measures that it names are written out. "
                "Simplify them."
            )
        match node:
            case Name(name="t"):
                self.uses_of_time += 1
                return time
            case Name(name="?"):
                raise AlreadyReported
            case Name() if self._is_value(node.name):
                return node
            case Name():
                return self._call(Call(node.name), time, within)
            case Call() if not self._is_function(node.function):
                return self._call(node, time, within)
            case Call(function="mean" | "laplace", arguments=(distribution, *numbers)):
                self._require_parameters(distribution)
                asked = len(self.queries)
                given = [self.of(number, time, within) for number in numbers]
                if len(self.queries) > asked:
                    raise SojournError(
                        f"{node.function} cannot take a measure. Give its value."
                    )
                return replace(node, arguments=(distribution, *given))
            case Call(function="piecewise", keywords=()):
                timed = replace(node, keywords=(("at", Name("t")),))
                return self.of(timed, time, within)
            case _ if _is_condition(node):
                raise SojournError(
                    f"{shown(text_of(node))} is a condition. "
                    f"Write probability({text_of(node)})."
                )
        node = rebuilt(node, lambda child: self.of(child, time, within))
        return self._without_subtraction(node)

    def _is_value(self, name: str) -> bool:
        """Return whether a name is a parameter or constant that no measure hides."""
        if name in self.definition.parameters and name not in RESERVED:
            return True
        return name in CONSTANTS and name not in self.definition.measures

    def _is_function(self, name: str) -> bool:
        is_own = name in self.definition.measures and name not in FIRST_FUNCTIONS
        return name in FUNCTIONS and not is_own

    def _require_parameters(self, node: Node) -> None:
        parameters = self.definition.parameters
        for name in free_names(node):
            if name not in parameters and name not in CONSTANTS:
                raise SojournError(unknown("parameter", name, parameters))

    def _without_subtraction(self, node: Node) -> Node:
        """Replace 1 minus a probability by its complement, to keep its digits."""
        match node:
            case Fold(
                operands=(Number(value=1), Name(name=name)), operators=("-",)
            ) if name.startswith("#"):
                query = self.queries[int(name[1:])]
                if query.kind in ("long_run", "at") and query.reward.kind == "holds":
                    opposite = Reward("holds", negated(query.reward.subject))
                    self.queries[int(name[1:])] = replace(query, reward=opposite)
                    return Name(name)
        return node

    def _call(self, call: Call, time: Node, within: tuple[str, ...]) -> Node:
        name, arguments, own = call.function, call.arguments, self.definition.measures
        forms = [form for known, form in QUERIES if known == name]
        form = next((form for form in forms if len(form) == len(arguments)), None)
        is_own = name in own and name not in RESERVED
        is_built_in = name in FIRST_RELEASED or not is_own
        if form is not None and not call.keywords and is_built_in:
            values = [
                self._argument(kind, node, time, within)
                for kind, node in zip(form, arguments, strict=True)
            ]
            asked = self._asked(QUERIES[name, form](*values))
            if name == "hazard_rate":
                reliability = self._asked(QUERIES["reliability", "t"](*values))
                return quotient(asked, reliability)
            return asked
        if is_own:
            return self._own(call, time, within)
        if name == "quantile":
            return self._quantile(call, time, within)
        if name in DERIVED and not (arguments or call.keywords):
            node = self.of(DERIVED[name], time, within)
            hours = HOURS[self.definition.time_unit]
            if name == "pfh" and hours != 1:  # it is per hour in any model
                return quotient(node, Number(hours))
            return node
        if name in BUILT_IN:
            ways = [_written(name, form) for form in forms]
            written = " or ".join(ways) or "without brackets"
            hint = f" {OVER_TIME[name]}" if arguments and name in OVER_TIME else ""
            raise SojournError(f"{name} is written {written}.{hint}")
        if meant := GUESSES.get(name.lower()):
            raise SojournError(f"unknown measure {shown(name)}. Write {meant}.")
        known = [*BUILT_IN, *own, *self.definition.parameters]
        raise SojournError(unknown("measure or parameter", name, known))

    def _asked(self, query: Query) -> Node:
        self.queries.append(self.names.simplified(query))
        return Name(f"#{len(self.queries) - 1}")

    def _own(self, call: Call, time: Node, within: tuple[str, ...]) -> Node:
        name, definition = call.function, self.definition.measures[call.function]
        if name in within:
            circle = " -> ".join([*within, name])
            raise SojournError(
                f"it is defined in a circle: {circle}. Break the circle."
            )
        if len(call.arguments) > 1 or call.keywords:
            raise SojournError(
                f"{name} takes at most one argument, the time: {name}(8760)."
            )
        if not call.arguments:
            return self.of(definition, time, (*within, name))
        at = self._time(call.arguments[0], time, within)
        uses_before = self.uses_of_time
        node = self.of(definition, at, (*within, name))
        if self.uses_of_time == uses_before:
            raise SojournError(
                f"{name} does not depend on the time t. Ask for it without brackets."
            )
        return node

    def _quantile(self, call: Call, time: Node, within: tuple[str, ...]) -> Node:
        asked = len(self.queries)
        if len(call.arguments) == 2 and not call.keywords:
            total, chance = (self.of(node, time, within) for node in call.arguments)
            is_one = total == Name(f"#{asked}") and len(self.queries) == asked + 1
            if is_one and self.queries[asked].kind == "total":
                expect(chance, 0, self.definition.dimensions, "the chance")
                self.queries[asked] = replace(
                    self.queries[asked], kind="quantile", chance=chance
                )
                return total
        raise SojournError(
            "quantile takes one total and a chance, as in quantile(downtime(1 year), "
            "90%). The totals are uptime, downtime, survival_time, failures, count and "
            "accumulated; do any arithmetic outside the brackets."
        )

    def _argument(
        self, kind: str, node: Node, time: Node, within: tuple[str, ...]
    ) -> Node | Reward:
        if kind == "X":
            return self.names.condition(node)
        if kind == "t":
            return self._time(node, time, within)
        if kind in "rp":
            return self._fixed(node, kind, time, within)
        read = {"T": self.names.events, "R": self.names.reward, "C": self.names.crew}
        return read[kind](word_of(node))

    def _fixed(
        self, node: Node, kind: str, time: Node, within: tuple[str, ...]
    ) -> Node:
        """Expand an argument that is a discount rate or a probability."""
        asked, what = len(self.queries), f"the {ARGUMENT_WORDS[kind]}"
        node = self.of(node, time, within)
        if len(self.queries) > asked or "t" in free_names(node):
            raise SojournError(
                f"{what} cannot depend on a measure or on t. "
                "Give a number or a parameter."
            )
        expect(node, -1 if kind == "r" else 0, self.definition.dimensions, what)
        return node

    def _time(self, node: Node, time: Node, within: tuple[str, ...]) -> Node:
        asked = len(self.queries)
        node = self.of(node, time, within)
        if len(self.queries) > asked:
            raise SojournError(
                "a time cannot depend on a measure. "
                "Solve that first, and give its value."
            )
        expect(node, 1, self.definition.dimensions, "the argument")
        return node
