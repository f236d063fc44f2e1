"""One pass over the states of a DRN file.

The same code runs as plain Python and, for large files, compiled.

The text must end with a line end, at which every inner loop stops.
"""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from sojourn.kernels.jit import kernel_part

(
    SOUND,
    UNKNOWN_LINE,
    BAD_NUMBER,
    OUT_OF_ORDER,
    BAD_TARGET,
    BAD_REWARDS,
    SECOND_ACTION,
    BAD_EXIT_RATE,
) = range(8)

MOST_POWER = 280
EXIT_RATE_TOLERANCE = 1e-4  # some releases of Storm write six digits

_END, _SPACE, _ZERO, _NINE = b"\n 09"
_BANG, _PLUS, _COMMA, _MINUS, _POINT, _SLASH, _COLON, _OPEN, _CLOSE, _E, _CAPITAL_E = (
    b"!+,-./:[]eE"
)
_STATE = tuple(b"state ")
_ACTION = tuple(b"action ")


@cache
def powers_of_ten() -> np.ndarray:
    """Return each power of ten from -MOST_POWER on, with its rounding error."""
    exact = [Fraction(10) ** power for power in range(-MOST_POWER, MOST_POWER + 1)]
    return np.array(
        [(float(power), float(power - Fraction(float(power)))) for power in exact]
    )


@kernel_part
def _skip(text: Any, at: int) -> int:
    while text[at] <= _SPACE and text[at] != _END:
        at += 1
    return at


@kernel_part
def _begins(text: Any, at: int, word: Any) -> bool:
    matched = 0
    while matched < len(word) and text[at + matched] == word[matched]:
        matched += 1
    return matched == len(word)


@kernel_part
def _integer(text: Any, at: int) -> tuple[int, int]:
    value, first = 0, at
    while _ZERO <= text[at] <= _NINE and at - first < 12:
        value = 10 * value + (text[at] - _ZERO)
        at += 1
    return (value if at > first else -1), at


@kernel_part
def _scaled(digits: int, power: int, powers: Any) -> float:
    """Return digits × 10^power, rounded once.

    The product is formed in twice the precision (Dekker, 1971).
    """
    if digits < 2**53 and -22 <= power <= 0:
        return float(digits / powers[MOST_POWER - power, 0])
    near = max(-MOST_POWER, min(MOST_POWER, power))
    a = float(digits)
    b = float(powers[MOST_POWER + near, 0])
    a_high, b_high = 134217729.0 * a, 134217729.0 * b
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low = a - a_high, b - b_high
    missed = (
        (a_high * b_high - a * b) + a_high * b_low + a_low * b_high
    ) + a_low * b_low
    value = a * b + (
        missed + (a * float(powers[MOST_POWER + near, 1]) + (digits - int(a)) * b)
    )
    return value * float(
        powers[MOST_POWER + max(-MOST_POWER, min(MOST_POWER, power - near)), 0]
    )


@kernel_part
def _decimal(text: Any, at: int, powers: Any) -> tuple[float, int]:
    sign = -1.0 if text[at] == _MINUS else 1.0
    if text[at] == _MINUS or text[at] == _PLUS:
        at += 1
    digits, power, seen, fraction = 0, 0, 0, 0
    while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and not fraction):
        if text[at] == _POINT:
            fraction = 1
        elif digits < 4 * 10**17:
            digits, power, seen = 10 * digits + (text[at] - _ZERO), power - fraction, 1
        else:
            power += 1 - fraction
        at += 1
    if text[at] == _E or text[at] == _CAPITAL_E:
        negative = text[at + 1] == _MINUS
        exponent, at = _integer(
            text, at + (2 if negative or text[at + 1] == _PLUS else 1)
        )
        power, seen = (
            power + (-exponent if negative else exponent),
            seen if exponent >= 0 else 0,
        )
    return (sign * _scaled(digits, power, powers) if seen else math.nan), at


@kernel_part
def _number(text: Any, at: int, powers: Any) -> tuple[float, int]:
    """Parse a decimal or a fraction. Anything else gives NaN."""
    value, at = _decimal(text, at, powers)
    if text[at] == _SLASH:
        below, at = _decimal(text, at + 1, powers)
        value = value / below if 0 < below < math.inf else math.nan
    ends = (
        text[at] <= _SPACE
        or text[at] == _COMMA
        or text[at] == _CLOSE
        or text[at] == _OPEN
    )
    return (value if ends and abs(value) < math.inf else math.nan), _skip(text, at)


@kernel_part
def _rewards(text: Any, at: int, powers: Any, rewards: Any, state: int) -> int:
    """Return the position after the bracket, or -1."""
    if text[at] != _OPEN:
        return at
    count = 0
    while text[at] != _CLOSE:
        if count == rewards.shape[0] or text[at] != (_COMMA if count else _OPEN):
            return -1
        value, at = _number(text, _skip(text, at + 1), powers)
        if math.isnan(value):
            return -1
        rewards[count, state] = value
        count += 1
    return _skip(text, at + 1) if count == rewards.shape[0] else -1


@kernel_part
def _labels(text: Any, at: int, table: Any) -> tuple[int, int]:
    """Return where this line's labels first occur in the file, and where they end."""
    end, slot = at, 0
    while text[end] != _END:
        slot = (slot * 1000003 + text[end]) & 0xFFFFFFFFFF
        end += 1
    slot %= len(table)
    while table[slot]:
        same = 0
        while at + same < end and text[table[slot] + same] == text[at + same]:
            same += 1
        if at + same == end and text[table[slot] + same] == _END:
            return table[slot], end
        slot = (slot + 1) % len(table)
    table[slot] = at
    return at, end


def scan(
    text: Any,
    at: int,
    powers: Any,
    table: Any,
    start: Any,
    target: Any,
    rate: Any,
    exit_rate: Any,
    labels: Any,
    state_rewards: Any,
    action_rewards: Any,
) -> tuple[int, int, int]:
    """Fill the arrays from `start` on.

    Returns what is wrong or SOUND, its position, and the number of states.
    """
    state, edges, actions, total, stated, state_at = -1, 0, 0, 0.0, -1.0, at
    while True:
        is_over = at >= len(text)
        line = at = at if is_over else _skip(text, at)
        if not is_over and _ZERO <= text[at] <= _NINE and state >= 0:
            to, at = _integer(text, at)
            at = _skip(text, at)
            if text[at] != _COLON:
                return UNKNOWN_LINE, line, state
            value, at = _number(text, _skip(text, at + 1), powers)
            if not value >= 0 or text[at] != _END:
                return BAD_NUMBER, line, state
            if to >= len(labels):
                return BAD_TARGET, line, state
            target[edges], rate[edges] = to, value
            edges, total = edges + 1, total + value
        elif is_over or _begins(text, at, _STATE):
            if total == math.inf or (
                stated >= 0 and abs(total - stated) > EXIT_RATE_TOLERANCE * stated
            ):
                return BAD_EXIT_RATE, state_at, state
            if state >= 0:
                exit_rate[state] = total
            state += 1
            start[state] = edges
            if is_over:
                return SOUND, at, state
            number, at = _integer(text, _skip(text, at + len(_STATE)))
            if number != state or state >= len(labels) or text[at] > _SPACE:
                return OUT_OF_ORDER, line, state
            actions, total, stated, state_at, at = 0, 0.0, -1.0, line, _skip(text, at)
            if text[at] == _BANG:
                stated, at = _number(text, at + 1, powers)
                if not stated >= 0:
                    return BAD_NUMBER, line, state
            at = _rewards(text, at, powers, state_rewards, state)
            if at < 0:
                return BAD_REWARDS, line, state
            labels[state], at = _labels(text, at, table)
        elif _begins(text, at, _ACTION) and state >= 0:
            actions += 1
            if actions > 1:
                return SECOND_ACTION, line, state
            while text[at] != _END and text[at] != _OPEN:
                at += 1
            at = _rewards(text, at, powers, action_rewards, state)
            if at < 0 or text[at] != _END:
                return BAD_REWARDS, line, state
        elif text[at] == _SLASH and text[at + 1] == _SLASH:
            while text[at] != _END:
                at += 1
        elif text[at] != _END:
            return UNKNOWN_LINE, line, state
        at += 1
