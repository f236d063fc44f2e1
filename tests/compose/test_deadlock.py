"""Repairs whose conditions wait for each other."""

import pytest

import sojourn as sj


def repaired_when(condition, rate=0.01, **keys):
    return {
        "states": {"ok": {"up": True}, "bad": {"up": False}},
        "transitions": [
            {"from": "ok", "to": "bad", "rate": rate},
            {"from": "bad", "to": "ok", "rate": 1, "when": condition},
        ],
        **keys,
    }


PLAIN = {"mttf": 100, "mttr": 10}
PAIR = {"count": 2, "needed": 1}


@pytest.mark.parametrize(
    ("a", "b", "names"),
    [
        (repaired_when("a", **PAIR), PLAIN, "'a'"),
        (repaired_when("b"), repaired_when("a"), "'a', 'b'"),
        (repaired_when("not a", **PAIR), PLAIN, None),
        (repaired_when("b"), PLAIN, None),
        (repaired_when("b"), repaired_when("not a"), None),
    ],
)
def test_a_deadlock_gets_a_warning(a, b, names):
    plant = sj.System({"a": a, "b": b}, "series(a, b)")
    problems = sj.check(plant)
    if names is None:
        assert not problems and sj.availability(plant) > 0
    else:
        assert f"all units of {names} are down" in problems[0].message
        with pytest.warns(sj.SojournWarning, match="deadlock"):
            assert sj.availability(plant) == 0


@pytest.mark.filterwarnings("ignore:.*deadlock")
class TestADeadlockAfterTheWarmUp:
    def test_the_long_run_waits_for_it(self):
        plant = sj.System({"a": repaired_when("a", **PAIR)}, "a")
        found = sj.simulate(plant, "unavailability", tolerance=0.05)["unavailability"]
        assert found.high >= 1 - 1e-9 and found.value > 0.9

    def test_the_losses_wait_for_it(self):
        unit = repaired_when("a", **PAIR)
        life = "weibull(shape=1.5, scale=100)"
        unit["transitions"][0] = {"from": "ok", "to": "bad", "time": life}
        rows = sj.losses(sj.System({"a": unit}, "a"), "unavailability")
        assert rows[0]["loss"] == pytest.approx(1, abs=0.01)
