"""The chance of a basic event over time, as the keys of a component."""

from collections.abc import Callable, Sequence
from typing import Any

from sojourn.errors import SojournError
from sojourn.expressions.parser import NAME
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import (
    ONE,
    ZERO,
    Call,
    Fold,
    Name,
    Node,
    Number,
    Unary,
    complement,
    has_time,
    product,
    quotient,
    sum_of,
    text_of,
)
from sojourn.formats.open_psa.elements import Element, ElementError
from sojourn.model.system import System

# The numbers of arguments that each law may have. The last argument is the time.
ARGUMENTS = {
    "exponential": (2, 4),
    "GLM": (4,),
    "Weibull": (4,),
    "periodic-test": (4, 5, 11),
}
TIME = Name("t")
HUGE = 1e200  # times any rate that is not 0, it is above 1

Keys = dict[str, Any]


def written(node: Node) -> float | str:
    return node.value if isinstance(node, Number) else text_of(node)


def law(
    element: Element, arguments: Sequence[Node], number: Callable[[Node], float]
) -> Node:
    """Return a failure law as an expression.

    A law of the mission time stays a call. One at a fixed time becomes arithmetic.
    """
    *given, time = arguments
    name = "GLM" if element.tag == "exponential" and len(given) == 3 else element.tag
    if any(map(has_time, given)):
        raise ElementError(element, "takes the mission time only as its last argument.")
    if has_time(time):
        return Call(f"<{name}>", tuple(arguments))
    if name == "exponential":
        return _one_less_exp(product(given[0], time))
    if name == "Weibull":
        scale, shape, start = given
        age = Call("max", (Fold((time, start), ("-",)), ZERO))
        return _one_less_exp(Fold((quotient(age, scale), shape), ("^",)))
    if name == "GLM":
        at_start, failure, repair = given
        pace = Fold((failure, repair), ("+",))
        settled = product(quotient(failure, pace), _one_less_exp(product(pace, time)))
        fading = product(at_start, Call("exp", (Unary("-", product(pace, time)),)))
        return Fold((settled, fading), ("+",))
    return _tested_at(element, [Number(number(one)) for one in given], number(time))


def _one_less_exp(exponent: Node) -> Node:
    return Unary("-", Call("expm1", (Unary("-", exponent),)))


def _tested_at(element: Element, given: list[Number], time: float) -> Node:
    from sojourn.measures.solve import solve

    keys = Laws(Scope("hour")).keys(Call("<periodic-test>", (*given, TIME)))
    measure = f"unavailability({time!r})"
    try:
        return Number(solve(System({"it": keys}, "it"), measure)[measure].value)
    except SojournError as error:
        raise ElementError(element, f"cannot be worked out: {error}") from None


def _factors(node: Node) -> tuple[Node, Node]:
    """Split a product into a constant factor and the rest."""
    match node:
        case Unary(operator="-"):
            factor, rest = _factors(node.operand)
            if isinstance(factor, Unary):
                return factor.operand, rest
            return Unary("-", factor), rest
        case Fold(operators=("*" | "/", *_)):
            terms = list(zip(("*", *node.operators), node.operands, strict=True))
            timed = [term for term in terms if has_time(term[1])]
            if len(timed) == 1 and timed[0][0] == "*":
                factor, rest = _factors(timed[0][1])
                for symbol, other in terms:
                    if not has_time(other):
                        factor = (product if symbol == "*" else quotient)(factor, other)
                return factor, rest
    return ONE, node


class Laws:
    """Turns failure laws into the keys of components.

    `scope` has the parameters, whose values choose the simplest keys that fit.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def keys(self, chance: Node) -> Keys:
        if not has_time(chance):
            return {"failure_probability": written(chance)}
        factor, rest = _factors(chance)
        if rest == TIME:
            return self._linear(factor)
        if factor != ONE:
            return self._share(factor, self.keys(rest))
        match chance:
            case Fold(operands=(one, Call("exp", (exponent,))), operators=("-",)):
                rate, time = _factors(Unary("-", exponent))
                if one == ONE and time == TIME:
                    return {"failure_rate": written(rate)}
            case Call(function=name) if name.startswith("<"):
                pace, time = _factors(chance.arguments[-1])
                if time == TIME:
                    return self._of_law(name.strip("<>"), chance.arguments[:-1], pace)
        raise SojournError(
            "its chance depends on the mission time in a way that is not supported. "
            "Use exponential, GLM, Weibull or periodic-test, perhaps times a constant."
        )

    def _linear(self, rate: Node) -> Keys:
        """Return the keys for the probability rate*t: a uniform life up to 1/rate."""
        if self._scope.number(rate) != 0:
            return {"life": f"uniform(low=0, high={text_of(quotient(ONE, rate))})"}
        # No such life has the rate 0, and --set may yet raise it. So the event also
        # needs a chance that is 0 while the rate is 0, and is 1 otherwise.
        is_on = Call("min", (ONE, product(rate, Number(HUGE))))
        return self._share(is_on, self._linear(sum_of(rate, complement(is_on))))

    def _share(self, share: Node, keys: Keys) -> Keys:
        """Return the keys for a share of a law's probability.

        The event then needs both the law and an event of fixed probability.
        """
        parts = {"share": {"failure_probability": written(share)}, "law": keys}
        used = sorted(self._scope.values.keys() & set(_words(parts)))
        values = {name: self._scope.values[name] for name in used}
        model = System(parts, "parallel(share, law)", parameters=values or None)
        if not used:
            return {"model": model}
        return {"model": model, "set": {name: name for name in used}}

    def _of_law(self, name: str, given: Sequence[Node], pace: Node) -> Keys:
        """Return the keys for a law whose time is `pace` times the mission time."""

        def rate(node: Node) -> Node:
            return product(node, pace)

        def time(node: Node) -> Node:
            return node if pace == ONE or node == ZERO else quotient(node, pace)

        if name == "exponential":
            return {"failure_rate": written(rate(given[0]))}
        if name == "GLM":
            return _repaired(given[0], rate(given[1]), rate(given[2]))
        if name == "Weibull":
            keywords = [("shape", given[1]), ("scale", time(given[0]))]
            if given[2] != ZERO:
                keywords.append(("shift", time(given[2])))
            return {"life": text_of(Call("weibull", (), tuple(keywords)))}
        if len(given) > 4:
            rates, (every, first, spoils, takes, *chances) = given[:3], given[3:]
            is_up = bool(self._scope.number(chances[0]))
            times = time(first), time(takes), time(Fold((every, takes), ("-",)))
            return _in_phases([*map(rate, rates)], times, is_up, spoils, *chances[1:])
        *rates, every, first = given
        names = "failure_rate", "repair_rate"
        keys = {key: written(rate(one)) for key, one in zip(names, rates, strict=False)}
        keys["test_interval"] = written(time(every))
        if self._scope.number(first) != 0:  # a test of a new unit finds nothing
            keys["first_test"] = written(time(first))
        return keys


def _words(keys: Any) -> list[str]:
    """Return the names in the expressions of some keys."""
    if isinstance(keys, dict | list):
        values = keys.values() if isinstance(keys, dict) else keys
        return [word for value in values for word in _words(value)]
    return NAME.findall(keys) if isinstance(keys, str) else []


def _repaired(at_start: Node, failure: Node, repair: Node) -> Keys:
    if at_start == ZERO:
        repaired = {} if repair == ZERO else {"repair_rate": written(repair)}
        return {"failure_rate": written(failure), **repaired}
    return {
        "states": {"working": {"up": True}, "failed": {"up": False}},
        "initial": {
            "working": written(complement(at_start)),
            "failed": written(at_start),
        },
        "transitions": [
            {"from": "working", "to": "failed", "rate": written(failure)},
            {"from": "failed", "to": "working", "rate": written(repair)},
        ],
    }


def _in_phases(
    rates: Sequence[Node],
    times: tuple[Node, Node, Node],
    is_up_in_test: bool,
    spoils: Node,
    finds: Node,
    restarts_badly: Node,
) -> Keys:
    """Return the full periodic test, by its phases.

    They are before the first test, during a test, and between two tests.

    A test `spoils` a sound unit or `finds` a failed one with some chance. A unit that
    is in repair when a test begins is not tested.
    """
    failure, failure_in_test, repair = rates
    length = dict(zip(("first", "test", "run"), times, strict=True))
    states: Keys = {}
    transitions: list[Keys] = []

    def at_rate(phase: str, source: str, target: str, rate: Node) -> None:
        if rate != ZERO:
            ends = {"from": f"{phase} {source}", "to": f"{phase} {target}"}
            transitions.append(ends | {"rate": written(rate)})

    def at_end(phase: str, source: str, *targets: tuple[str, Node]) -> None:
        states[f"{phase} {source}"] = {
            "up": source == "sound" or (source == "tested" and is_up_in_test)
        }
        timer = {"time": f"deterministic({text_of(length[phase])})", "clock": phase}
        following = "run" if phase == "test" else "test"
        for target, chance in targets:
            if chance not in (ZERO, complement(ONE)):
                ends = {"from": f"{phase} {source}", "to": f"{following} {target}"}
                transitions.append(ends | timer | {"probability": written(chance)})

    for phase in ("first", "run"):
        at_end(phase, "sound", ("tested", complement(spoils)), ("suspect", spoils))
        at_end(phase, "failed", ("suspect", ONE))
    restarts_well = complement(restarts_badly)
    at_end("test", "tested", ("sound", restarts_well), ("failed", restarts_badly))
    at_end("test", "suspect", ("in repair", finds), ("failed", complement(finds)))
    at_end("run", "in repair", ("in repair", ONE))
    for state in ("sound", "failed", "in repair"):
        at_end("test", state, (state, ONE))
    at_rate("test", "tested", "suspect", failure_in_test)
    for phase in length:
        at_rate(phase, "sound", "failed", failure)
    for phase in ("test", "run"):
        at_rate(phase, "in repair", "sound", product(repair, restarts_well))
        if restarts_badly != ZERO:
            at_rate(phase, "in repair", "failed", product(repair, restarts_badly))
    return {"states": states, "initial": "first sound", "transitions": transitions}
