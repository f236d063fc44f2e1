"""The keys for failure, repair and tests, read into modes."""

from dataclasses import replace
from typing import Any

from sojourn.expressions.syntax import (
    ONE,
    ZERO,
    Call,
    Node,
    complement,
    product,
    quotient,
)
from sojourn.model.components.layout import Layout, Mode
from sojourn.model.definition import UNREADABLE
from sojourn.model.fields.field import Section
from sojourn.model.fields.mode_fields import (
    FAILURE,
    FIXED_PROBABILITY,
    LOGISTICS_AND_AGE,
    REPAIR,
    SAFETY,
)
from sojourn.model.graph.unit_graph import rate_of
from sojourn.model.reader import Keys

# A key that means nothing without another, and what to do about it.
_NEEDS = {
    "first_test": ("test_interval", "Add one"),
    "test_coverage": ("test_interval", "Add one"),
    "overhaul_interval": ("test_coverage", "Say what share a proof test finds"),
    "common_cause_detected": ("diagnostic_coverage", "Say what share is detected"),
}


def with_defaults(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Return a mode's keys, completed by those of its component.

    A mode that gives its failure or repair in one way inherits none of the other ways.
    """
    inherited = dict(defaults)
    for ways in (FAILURE, REPAIR):
        if any(key in own for key in ways):
            inherited = {k: v for k, v in inherited.items() if k not in ways}
    return inherited | own


def read_modes(keys: Keys, layout: Layout, name: str | None = None) -> list[Mode]:
    """Return the mode that the keys state, or those that coverages split it into."""
    repair = _time(keys, REPAIR)
    life, reliability, failure_probability = _failure(keys, repair)
    is_tested = "test_interval" in keys
    mode = Mode(
        place=keys.place,
        names=() if name is None else (name,),
        life=life,
        reliability=reliability,
        failure_probability=failure_probability,
        repair=repair,
        delay=keys.value("delay"),
        crew=keys.reference("crew", layout.crews),
        store=keys.reference("spares", layout.stores),
        loss=_share_below_all(keys, "loss"),
        common_cause=keys.value("common_cause"),
        restores=_share_below_all(keys, "restores"),
        age=keys.value("age"),
        is_hidden=is_tested,
        test_interval=keys.value("test_interval"),
        first_test=keys.value("first_test"),
        is_restored=repair is not None or is_tested,
    )
    _warn_of_idle_keys(keys, mode)
    if reliability is None and ("diagnostic_coverage" in keys or _tests_miss(keys)):
        return _by_coverage(keys, mode)
    return [mode]


def _tests_miss(keys: Keys) -> bool:
    return "test_coverage" in keys and "test_interval" in keys


def _exponential(rate: Node) -> Node:
    return Call("exponential", (), (("rate", rate),))


def _time(keys: Keys, ways: Section) -> Node | None:
    """Return the distribution that is given by one of several alternative keys."""
    given = [key for key in ways if key in keys]
    if len(given) > 1:
        keys.error(None, f"it has both {' and '.join(given)}. Keep one.")
    if not given or given[0] in FIXED_PROBABILITY:
        return None
    key = given[0]
    if ways[key].kind == "distribution":
        return keys.value(key)
    if key == "mttr" and keys[key] in (0, "0"):
        keys.error(
            key,
            "it is 0. For an instant repair after a proof test, leave the mttr out.",
        )
        return UNREADABLE
    problems_before = len(keys.reader.findings.problems)
    is_rate = ways[key].kind == "rate"
    node = keys.value(key)
    if node is None or len(keys.reader.findings.problems) > problems_before:
        return UNREADABLE
    return Call("exponential", (), (("rate" if is_rate else "mean", node),))


def _failure(
    keys: Keys, repair: Node | None
) -> tuple[Node | None, Node | None, Node | None]:
    """Return the life, or else the fixed reliability and failure probability."""
    if not any(key in keys for key in FAILURE):
        keys.error(
            None,
            "it does not say how it fails. "
            "Give a failure_rate, mttf, life or reliability.",
        )
    life = _time(keys, FAILURE)
    availability = keys.value("availability")
    if availability is not None and repair is not None:
        _check_availability(keys, availability)
        odds_of_down = quotient(complement(availability), availability)
        rate = product(odds_of_down, rate_of(repair))
        keys.reader.require((*keys.place, "availability"), "rate", rate)
        return _exponential(rate), None, None
    reliability = keys.value("reliability") or availability
    failure = keys.value("failure_probability")
    word = "reliability" if availability is None else "availability without an mttr"
    if failure is not None:
        word, reliability = "failure_probability", complement(failure)
    if reliability is not None:
        failure = failure or complement(reliability)
        dynamic = (*REPAIR, "common_cause", "test_interval")
        for key in (*dynamic, *LOGISTICS_AND_AGE, *SAFETY):
            if key in keys:
                keys.error(
                    None,
                    f"a fixed {word} cannot go with {key}. "
                    "Give a failure_rate or mttf.",
                )
    return life, reliability, failure


def _check_availability(keys: Keys, availability: Node) -> None:
    if keys.reader.is_always(availability, 0):
        keys.error("availability", "it is 0, so the unit has no life. Raise it.")
    for key in ("delay", "spares", "test_interval"):
        if key in keys:
            keys.warn(
                "availability",
                f"it gives the mttf from the repair time alone, and `{key}` then "
                "lowers it. If it counts all downtime, give an mttf instead.",
            )


def _share_below_all(keys: Keys, key: str) -> Node | None:
    """Return the share under a key, or None if it is the default of 100%."""
    share = keys.value(key)
    return None if share is None or keys.reader.is_always(share, 1) else share


def _warn_of_idle_keys(keys: Keys, mode: Mode) -> None:
    if mode.reliability is not None and mode.crew is None:
        return
    if mode.crew is not None and mode.repair is None:
        keys.warn(
            None,
            "it has a crew but no repair time, so the crew never works on it. "
            "Add an mttr.",
        )
    for key in ("delay", "spares", "restores"):
        if key in keys and not mode.is_restored:
            keys.warn(key, "it has no effect, since nothing is repaired. Add an mttr.")
    for key, (other, remedy) in _NEEDS.items():
        if key in keys and other not in keys:
            keys.warn(key, f"it has no effect without {other}. {remedy}.")


def _by_coverage(keys: Keys, mode: Mode) -> list[Mode]:
    """Split a mode into failures found by diagnostics, by tests, and by neither."""
    assert mode.life is not None
    diagnosed = keys.value("diagnostic_coverage") or ZERO
    tested = keys.value("test_coverage") if _tests_miss(keys) else None
    undiagnosed = ONE if diagnosed == ZERO else complement(diagnosed)
    cause = "diagnostic_coverage" if "diagnostic_coverage" in keys else "test_coverage"
    shared = keys.value("common_cause_detected") or mode.common_cause
    shares = [
        (
            "detected",
            diagnosed,
            replace(
                mode,
                common_cause=shared,
                is_hidden=False,
                is_diagnosed=True,
                test_interval=None,
                first_test=None,
            ),
        ),
        ("hidden", product(undiagnosed, tested or ONE), replace(mode, is_hidden=True)),
    ]
    if tested is not None:
        overhaul = keys.value("overhaul_interval")
        untested = replace(mode, test_interval=overhaul, first_test=None)
        shares.append(("untested", product(undiagnosed, complement(tested)), untested))
    shares = [own for own in shares if not keys.reader.is_always(own[1], 0)]
    if len(shares) > 1:
        keys.reader.require((*keys.place, cause), "constant rate", mode.life)
    modes = []
    for name, share, part in shares:
        life = _exponential(product(share, rate_of(mode.life)))
        life = life if len(shares) > 1 else mode.life
        modes.append(replace(part, names=(*mode.names, name), life=life))
    _warn_of_coverage(keys, modes)
    return modes


def _warn_of_coverage(keys: Keys, modes: list[Mode]) -> None:
    is_tested = "test_interval" in keys
    for mode in modes:
        if mode.is_diagnosed and is_tested and mode.repair is None:
            keys.warn(
                "diagnostic_coverage",
                "there is no repair time, so a detected failure is mended at once. "
                "Add an mttr.",
            )
        if mode.is_hidden and not is_tested:
            keys.warn(
                "diagnostic_coverage",
                "the other failures are hidden, and no test ever finds them. "
                "Add a test_interval, unless that is meant.",
            )
    if is_tested and not any(mode.is_hidden for mode in modes):
        keys.warn("test_interval", "it has no effect, since no failure is hidden.")
    kinds = [mode.names[-1] for mode in modes]
    if "overhaul_interval" in keys and _tests_miss(keys) and "untested" not in kinds:
        keys.warn("overhaul_interval", "it has no effect, since a test misses nothing.")
    is_blind = "diagnostic_coverage" in keys and "detected" not in kinds
    if is_blind and "common_cause_detected" in keys:
        keys.warn("common_cause_detected", "it has no effect: nothing is detected.")
