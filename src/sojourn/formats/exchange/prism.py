"""Writing a Markov chain in the PRISM language, which Storm reads too."""

from collections.abc import Iterator
from itertools import filterfalse, groupby

from sojourn.distributions.common import Distribution
from sojourn.expressions.syntax import (
    Fold,
    Name,
    Node,
    Number,
    TimeUnit,
    Unary,
    children,
    free_names,
)
from sojourn.formats.exchange.numeric_graph import Numeric, identifiers

MOST_NAMED_STATES = 1000  # Storm keeps a bit per state for every label
MOST_TERMS_IN_A_ROW = 16

_KEYWORDS = (
    "A C E F G I P R S U W X Pmax Pmin Rmax Rmin bool ceil clock const ctmc ctmdp "
    "double dtmc endinit endinvariant endmodule endobservables endplayer endrewards "
    "endsystem false filter floor formula func global init int invariant label log ma "
    "max mdp min mod module nondeterministic observable observables of player pomdp "
    "popta pow prob probabilistic pta rate rewards round smg stochastic system true "
    "deadlock"
)
_STORM_FUNCTIONS = ("atLeastOneOf", "atMostOneOf", "exactlyOneOf")
_RESERVED = frozenset({*_KEYWORDS.split(), *_STORM_FUNCTIONS, "s", "plant"})


def prism_text(model: Numeric) -> str:
    """Return the chain as one module, in which the variable s numbers the states.

    Parameters stay constants where they enter by + - * / alone.
    """
    writer = _PrismWriter(model)
    sections = [
        writer.heading(),
        writer.constants(),
        writer.module(),
        writer.labels(),
        *writer.rewards(),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


class _PrismWriter:
    """Gives the lines of each section of the file."""

    def __init__(self, model: Numeric) -> None:
        self.model = model
        self.definition = model.definition
        rates = model.rates("PRISM")
        constants = _constants(model)
        tag_sets = dict.fromkeys(one.tags for one in model.stated.moves if one.tags)
        names = map(_safe_in_expressions, constants)
        words = identifiers([*names, *map("_".join, tag_sets)], _RESERVED)
        self.spelt = dict(zip(constants, words[: len(constants)], strict=True))
        self.actions = dict(zip(tag_sets, words[len(constants) :], strict=True))
        # A rate of zero stays where a constant could change it.
        self.commands = [
            (one, rate)
            for one, rate in zip(model.stated.moves, rates, strict=True)
            if rate or (one.time is None and self.has_constant(one.weight))
        ]

    def has_constant(self, node: Node) -> bool:
        return any(name in self.spelt for name in free_names(node))

    def text(self, node: Node, inner: bool = False) -> str:
        if not self.has_constant(node):
            value = float(self.model.scope.number(node))
            return f"({value!r})" if value < 0 else repr(value)
        if isinstance(node, Name):
            return self.spelt[node.name]
        parts = [self.text(child, inner=True) for child in children(node)]
        operators = ("", *node.operators) if isinstance(node, Fold) else ("-",)
        terms = zip(operators, parts, strict=True)
        whole = "".join(operator + part for operator, part in terms)
        return f"({whole})" if inner else whole

    def heading(self) -> list[str]:
        return [
            _comment(self.definition.name or "A plant"),
            _comment(f"Rates are per {self.definition.time_unit}."),
            "ctmc",
        ]

    def constants(self) -> list[str]:
        return [
            f"const double {word} = {self.text(self.definition.parameters[name])};"
            for name, word in self.spelt.items()
        ]

    def module(self) -> list[str]:
        names = self.model.names
        last = max(len(names) - 1, 1)
        lines = [
            "module plant",
            f"  s : [0..{last}] init {self.model.initial_state()};",
        ]
        for one, rate in self.commands:
            action = self.actions.get(one.tags, "")
            weight = repr(rate) if one.time else self.text(one.weight, inner=True)
            command = f"s={one.source} -> {weight} : (s'={one.target});"
            comment = _comment(f"{names[one.source]} -> {names[one.target]}")
            lines.append(f"  [{action}] {command}  {comment}")
        return [*lines, "endmodule"]

    def labels(self) -> list[str]:
        labels = self.model.labels(MOST_NAMED_STATES)
        words = identifiers([name for name, _ in labels], _RESERVED)
        return [
            f'label "{word}" = {_among(states)};'
            for word, (_, states) in zip(words, labels, strict=True)
        ]

    def rewards(self) -> Iterator[list[str]]:
        """Yield a section for each reward of states, and one that counts each tag."""
        of_states = self.model.rewards()
        tags = self.model.stated.transition_tags
        used = {one.tags for one, _ in self.commands}
        actions = [pair for pair in self.actions.items() if pair[0] in used]
        sections = [
            [f"  s={state} : {value!r};" for state, value in enumerate(values) if value]
            for values in of_states.values()
        ]
        sections += [
            [
                f"  [{action}] true : 1;"
                for its_tags, action in actions
                if tag in its_tags
            ]
            for tag in tags
        ]
        words = identifiers([*of_states, *tags], _RESERVED)
        for word, entries in zip(words, sections, strict=True):
            yield [f'rewards "{word}"', *(entries or ["  true : 0;"]), "endrewards"]


def _safe_in_expressions(name: str) -> str:
    """Return a name that Storm does not mistake for a keyword.

    Storm finds `true` at the start of a longer word, and `endmodule` anywhere.
    """
    name = name.replace("endmodule", "end_module")
    return f"x_{name}" if name.startswith(("true", "false")) else name


def _constants(model: Numeric) -> list[str]:
    """Return the parameters that can stay constants, each after those it uses."""
    definition, graph = model.definition, model.stated
    rates = {one.weight for one in graph.moves if one.time is None}
    # These are written as numbers, so the parameters in them cannot be changed.
    fixed = [*graph.capacities, *graph.reward_values]
    fixed += [one.weight for one in graph.moves if one.time is not None]
    fixed += [one.time for one in graph.moves if one.time is not None]
    fixed += filterfalse(_is_arithmetic, [*rates, *definition.parameters.values()])
    free = definition.used_parameters(rates) - definition.used_parameters(fixed)
    return [
        name
        for name in definition.order
        if name in free and not isinstance(model.scope.values[name], Distribution)
    ]


def _is_arithmetic(node: Node) -> bool:
    joins = isinstance(node, Unary) or (
        isinstance(node, Fold) and node.operators[0] in "+-*/"
    )
    return isinstance(node, Number | Name | TimeUnit) or (
        joins and all(map(_is_arithmetic, children(node)))
    )


def _among(states: list[int]) -> str:
    """Return the condition that s is one of these, with each run of them as a range."""
    terms = []
    for _, run in groupby(enumerate(states), lambda pair: pair[1] - pair[0]):
        first, *rest = (state for _, state in run)
        terms.append(f"(s>={first} & s<={rest[-1]})" if rest else f"s={first}")
    return _any_of(terms or ["false"])


def _any_of(terms: list[str]) -> str:
    """Return the disjunction of some terms.

    Long lists are halved, since PRISM and Storm recurse once for each operator.
    """
    if len(terms) <= MOST_TERMS_IN_A_ROW:
        return " | ".join(terms)
    half = len(terms) // 2
    return f"({_any_of(terms[:half])}) | ({_any_of(terms[half:])})"


def _comment(text: str) -> str:
    return "// " + " ".join(text.split()).encode("ascii", "replace").decode()
