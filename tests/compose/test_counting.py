"""The events and modes of a component, where other keys are in play."""

import math

import pytest

import sojourn as sj

MODES = {"burst": {"mttf": 40}, "clog": {"mttf": 120, "loss": 0.5}}


@pytest.mark.parametrize("needed", [1, 2])
@pytest.mark.parametrize("nested", [False, True])
def test_copies_that_change_places_count_each_failure_once(needed, nested):
    """The gate couples the copies, and their states are then sorted."""
    unit = {"mttr": 10, "modes": MODES}
    event = "x.clog" if nested else "clog"
    if nested:
        unit = {"model": sj.System({"x": unit}, "x")}
    other = {"mttf": 50, "mttr": 5}
    copies = {"a": unit | {"count": 2, "needed": needed}, "b": other}
    names = {"a1": unit, "a2": unit, "b": other}
    counted = sj.solve(
        sj.System(copies, "standby(a, b)"), [f"frequency(a.{event})", "frequency(a)"]
    )
    named = sj.solve(
        sj.System(names, f"standby(at_least({needed}, a1, a2), b)"),
        [f"2*frequency(a1.{event})", "2*frequency(a1)"],
    )
    for one, expected in zip(counted.values(), named.values(), strict=True):
        assert one.value == pytest.approx(expected.value, rel=1e-10)


def test_a_nested_plant_does_not_fail_again_after_each_stop():
    stops = {"service": {"every": 60, "takes": 5}}
    inner = sj.System({"x": {"mttf": 50}}, "x", maintenance=stops)
    result = sj.solve(sj.System({"a": {"model": inner}}, "a"), "count(a, 600)")
    running = 600 - 9 * 5
    assert result["count(a, 600)"].value == pytest.approx(-math.expm1(-running / 50))


def test_the_mode_hidden_leaves_out_the_mode_untested():
    unit = {"mttf": 80, "test_interval": 40, "test_coverage": 0.7}
    exposure = 0.7 * 40 / 80
    result = sj.solve(sj.System({"a": unit}, "a"), "expected(a.hidden)")
    expected = 1 + math.expm1(-exposure) / exposure
    assert result["expected(a.hidden)"].value == pytest.approx(expected)
