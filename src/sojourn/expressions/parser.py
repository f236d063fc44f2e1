"""A recursive-descent parser from text to expression trees.

The text is never run as Python.
"""

import re
from collections.abc import Container
from functools import lru_cache

from sojourn.errors import SojournError
from sojourn.expressions.syntax import (
    COMPARISONS,
    Call,
    Fold,
    Name,
    Node,
    Number,
    Quoted,
    TimeUnit,
    Unary,
)
from sojourn.expressions.time_units import MULTIPLES, is_unit, time_unit_named
from sojourn.problems import shown

MOST_CHARACTERS = 100_000
MOST_NESTING = 50

NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
KEYWORDS = frozenset({"and", "or", "not", "per"})

# A dot joins a component's name to that of a state, as in pump.worn.
_DOTTED = re.compile(rf"{NAME.pattern}(?:\.\w+)*")
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')((?:\.\w+)*)""")
_TOKEN = re.compile(
    rf"{NUMBER.pattern}|{_DOTTED.pattern}|{_QUOTED.pattern}|\*\*|[<>=!]=|\S"
)
_LEVELS = (("or",), ("and",), COMPARISONS, ("+", "-"))  # by rising precedence
_SYNONYMS = {"**": "^", "×": "*", "·": "*", "−": "-", "–": "-"}
_SYNONYMS |= {"≤": "<=", "≥": ">=", "≠": "!="}
_END = ""


def parse(text: str, names: Container[str] = ()) -> Node:
    """Parse an expression, or raise SojournError.

    `names` are the model's own names. A word that could be either one of them or a unit
    is refused as ambiguous.
    """
    if len(text) > MOST_CHARACTERS:
        raise SojournError(
            f"the expression has over {MOST_CHARACTERS:,} characters. "
            "Split it into parameters."
        )
    return _parse(
        text,
        frozenset(
            word for word in NAME.findall(text) if word in names and is_unit(word)
        ),
    )


@lru_cache(maxsize=4096)
def _parse(text: str, shadowed: frozenset[str]) -> Node:
    """Parse a whole text. `shadowed` holds the words that are both name and unit."""
    parser = _Parser(text, shadowed)
    node = parser.expression()
    if parser.peek() != _END:
        raise parser.unexpected()
    return node


def written_name(name: object) -> str:
    """Return a state, tag or component as a measure writes it, quoted if needed."""
    text = str(name)
    is_word = _DOTTED.fullmatch(text) and text not in {*KEYWORDS, "up", "down"}
    if is_word or (text.isascii() and text.isdigit()):
        return text
    return f"'{text}'" if '"' in text else f'"{text}"'


def _with_unit(amount: Node, operator: str, word: str) -> Node:
    """Return the amount multiplied or divided by the unit that `word` spells."""
    return Fold((amount, TimeUnit(time_unit_named(word) or "FIT")), (operator,))


class _Parser:
    """The tokens of one text, with a method for each rule of the grammar."""

    def __init__(self, text: str, shadowed: frozenset[str]) -> None:
        self.text, self.shadowed = text, shadowed
        self.tokens = [
            _SYNONYMS.get(token[0], token[0]) for token in _TOKEN.finditer(text)
        ]
        self.tokens += [_END] * 4  # as far as the parser looks ahead
        self.position = self.depth = 0

    def peek(self, ahead: int = 0) -> str:
        """Return a token without consuming it."""
        return self.tokens[self.position + ahead]

    def take(self) -> str:
        """Consume and return the next token."""
        self.position += 1
        return self.peek(-1)

    def accept(self, *tokens: str) -> bool:
        """Consume the next token if it is one of these, and return whether it was."""
        found = self.peek() in tokens
        self.position += found
        return found

    def fail(self, cause: str) -> SojournError:
        """Return an error that quotes the text and gives the cause."""
        return SojournError(f"cannot read {shown(self.text)}: {cause}")

    def unexpected(self) -> SojournError:
        """Return the error for the next token, with a hint for common mistakes."""
        token, before = self.peek(), self.peek(-1) if self.position else _END
        if token == _END:
            if self.tokens.count("(") > self.tokens.count(")"):
                return self.fail("a bracket is not closed. Add the missing ')'.")
            return self.fail(
                "it ends where a number or a name should follow. Complete it."
            )
        if token == "=":
            return self.fail("= gives no value here. To compare, write ==.")
        if token == "," and NUMBER.fullmatch(before) and NUMBER.fullmatch(self.peek(1)):
            return self.fail("a comma is no part of a number. Write 1500 or 1.5.")
        if NUMBER.fullmatch(before) and NAME.fullmatch(token):
            return self.fail(
                f"{shown(token)} is not a unit. "
                "Use s, min, h, days, weeks, months, years or FIT; "
                f"to multiply, write {before}*{token}."
            )
        where = f"after {shown(before)}" if before else "at the start"
        return self.fail(
            f"{shown(token)} is not expected {where}. An expression has numbers, "
            "names, + - * / ^ and functions; it is not Python. "
            "Quote a state or component whose name has spaces or signs."
        )

    def nest(self, step: int) -> None:
        """Change the nesting depth, and enforce its limit."""
        self.depth += step
        if self.depth > MOST_NESTING:
            raise self.fail(
                f"it nests over {MOST_NESTING} deep. Give its parts names of their own."
            )

    def expression(self, levels: tuple[tuple[str, ...], ...] = _LEVELS) -> Node:
        """Parse operands joined by the operators of `levels`, lowest first."""
        if not levels:
            return self.product()
        if levels[0] == COMPARISONS and self.accept("not"):
            self.nest(1)
            operand = self.expression(levels)
            self.nest(-1)
            return Unary("not", operand)
        operands, operators = [self.expression(levels[1:])], []
        while self.peek() in levels[0]:
            operators.append(self.take())
            operands.append(self.expression(levels[1:]))
        return Fold(tuple(operands), tuple(operators)) if operators else operands[0]

    def product(self) -> Node:
        """Parse factors joined by *, / or per."""
        operands, operators = [self.signed()], []
        while self.peek() in ("*", "/", "per"):
            operators.append("*" if self.take() == "*" else "/")
            # After a name, one letter is more likely a misspelt parameter than a unit.
            word = self.peek()
            if (
                operators[-1] == "/"
                and len(word) > 1
                and self.at_unit()
                and word not in self.shadowed
            ):
                operands.append(_with_unit(Number(1.0), "*", self.take()))
            else:
                operands.append(self.signed())
        return Fold(tuple(operands), tuple(operators)) if operators else operands[0]

    def signed(self, exponent: bool = False) -> Node:
        """Parse a signed power, followed by a unit unless it is an `exponent`."""
        self.nest(1)
        node: Node
        if self.accept("+"):
            node = self.signed(exponent)
        elif self.accept("-"):
            node = Unary("-", self.signed(exponent))
        else:
            numeric = bool(NUMBER.fullmatch(self.peek()))
            node = self.atom()
            if self.accept("^"):
                node = Fold((node, self.signed(exponent=True)), ("^",))
            if not exponent:  # in 10^-6/h the unit belongs to the power
                node = self.unit_after(node, numeric)
        self.nest(-1)
        return node

    def at_unit(self, ahead: int = 0) -> bool:
        """Return whether a token is a unit, and not the name of a function."""
        return is_unit(self.peek(ahead)) and self.peek(ahead + 1) != "("

    def take_unit(self) -> str:
        """Consume a unit, and refuse it if a parameter has the same name."""
        word = self.take()
        if word in self.shadowed:
            spelt = time_unit_named(word) or "FIT"
            raise self.fail(
                f"{shown(word)} could be the unit ({spelt}) or the parameter. "
                "Rename the parameter, spell the unit another way, "
                f"or put the parameter in brackets: ({word})."
            )
        return word

    def unit_after(self, amount: Node, numeric: bool) -> Node:
        """Parse an optional unit, as in 5%, 3 h, 2/year or 4 per million hours.

        `numeric` tells whether the amount starts with a literal number.
        """
        if self.accept("%"):
            amount = Fold((amount, Number(100.0)), ("/",))
        if self.at_unit():
            return _with_unit(amount, "*", self.take_unit())
        if self.peek().lower() in ("failure", "failures") and self.peek(1).lower() in (
            "/",
            "per",
        ):
            self.take()
        if not (self.peek().lower() == "per" or (numeric and self.peek() == "/")):
            return amount
        if self.peek(1).lower() in MULTIPLES and self.at_unit(2):
            self.take()
            amount = Fold((amount, Number(MULTIPLES[self.take().lower()])), ("/",))
            return _with_unit(amount, "/", self.take_unit())
        # A capital letter after a slash is a parameter, as in 1/D.
        if self.at_unit(1) and not (
            len(self.peek(1)) == 1 and self.peek(1).isupper() and self.peek() == "/"
        ):
            self.take()
            return _with_unit(amount, "/", self.take_unit())
        return amount

    def atom(self) -> Node:
        """Parse a number, a quoted text, a name, a call or a bracketed expression."""
        token = self.peek()
        if NUMBER.fullmatch(token):
            return Number(float(self.take()), token)
        if quoted := _QUOTED.fullmatch(token):
            self.take()
            return Quoted(quoted[1][1:-1] + quoted[2])
        if self.accept("("):
            node = self.expression()
            if not self.accept(")"):
                raise self.unexpected()
            return node
        if not _DOTTED.fullmatch(token) or token in KEYWORDS:
            raise self.unexpected()
        self.take()
        return self.call(token) if self.accept("(") else Name(token)

    def call(self, function: str) -> Call:
        """Parse the arguments of a call, after its opening bracket."""
        arguments, keywords = [], {}
        while not self.accept(")"):
            if NAME.fullmatch(self.peek()) and self.peek(1) == "=":
                key = self.take()
                self.take()
                if key in keywords:
                    raise self.fail(f"{key} is given twice. Keep one.")
                keywords[key] = self.expression()
            else:
                arguments.append(self.expression())
            if not self.accept(",") and self.peek() != ")":
                raise self.unexpected()
        return Call(function, tuple(arguments), tuple(keywords.items()))
