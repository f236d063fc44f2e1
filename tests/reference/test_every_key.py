"""Every key changes some measure, or gets a warning, wherever its component stands."""

import json
from importlib import resources

import pytest
from long_runs import cases

from reference import estimates
from reference.compare import solve_within, warnings_of

MEASURES = ["downtime(90)", "accumulated(capacity, 90)", "unreliability(45)"]
UNIT = {"mttf": 30, "mttr": 15}
AGES = {"life": "weibull(shape=3, scale=30)", "mttr": 15}
PAIR = UNIT | {"count": 2, "needed": 1}
SERIES = UNIT | {"count": 3, "needed": 3, "common_cause": 0.5}
TESTED = UNIT | {"test_interval": 20}
STATES = {"good": {"up": True}, "worn": {"up": True}, "broken": {"up": False}}
WEAR = [
    {"from": "good", "to": "worn", "rate": 0.05},
    {"from": "worn", "to": "broken", "rate": 0.2},
    {"from": "broken", "to": "good", "rate": 0.1},
]
GRAPH = {"states": STATES, "transitions": WEAR}
STOP = {"every": 20, "takes": 4, "of": ["a"]}
OVERHAUL = {"after": 10, "takes": 8, "of": ["a"]}
CREW = {"crews": {"c": {}}}
STORE = {"stores": {"s": {"stock": 0, "lead_time": "exponential(mean=20)"}}}


def stopped(**keys):
    return {"maintenance": {"m": STOP | keys}}


def of_unit(unit, shared=None, **added):
    """A component before and after, and the keys that the plant has in both."""
    return (unit, shared or {}), (unit | added, shared or {})


def of_plant(unit, before, after):
    return (unit, before), (unit, after)


def with_crew(**keys):
    return of_plant(PAIR | {"crew": "c"}, CREW, {"crews": {"c": keys}})


def with_store(**keys):
    after = {"stores": {"s": STORE["stores"]["s"] | keys}}
    return of_plant(UNIT | {"spares": "s"}, STORE, after)


def with_cause(**keys):
    return {"common_causes": {"k": {"of": ["a", "b"], "share": 0.9} | keys}}


def with_wear(**keys):
    """The first transition has these keys."""
    return [WEAR[0] | keys, *WEAR[1:]]


CLOCKED = {"from": "good", "to": "worn", "clock": "k"}
CHANGES = {
    "failure_rate": of_unit({"failure_rate": 0.02, "mttr": 15}, failure_rate=0.1),
    "mttf": of_unit(UNIT, mttf=10),
    "mtbf": of_unit({"mtbf": 30, "mttr": 15}, mtbf=10),
    "life": of_unit(AGES, life="weibull(shape=3, scale=10)"),
    "reliability": of_unit({"reliability": 0.9}, reliability=0.5),
    "failure_probability": of_unit({"failure_probability": 0.1}, failure_probability=1),
    "availability": of_unit({"availability": 0.9, "mttr": 15}, availability=0.5),
    "repair_rate": of_unit({"mttf": 30}, repair_rate=0.2),
    "mttr": of_unit({"mttf": 30}, mttr=5),
    "repair": of_unit({"mttf": 30}, repair="uniform(low=2, high=8)"),
    "count": of_unit(PAIR, count=3),
    "needed": of_unit(PAIR, needed=2),
    "standby": of_unit(PAIR, standby="cold"),
    "running": of_unit(PAIR | {"standby": "cold"}, running=2),
    "switch_success": of_unit(PAIR | {"standby": "cold"}, switch_success=0.3),
    "common_cause": of_unit(PAIR, common_cause=0.9),
    "crew": of_unit(PAIR, CREW, crew="c"),
    "capacity": of_unit(UNIT, capacity=0.3),
    "loss": of_unit(UNIT, loss=0.3),
    "modes": of_unit(
        {"mttr": 15, "modes": {"x": {"mttf": 30}}}, modes={"x": {"mttf": 9}}
    ),
    "delay": of_unit(UNIT, delay=20),
    "spares": of_unit(UNIT, STORE, spares="s"),
    "restores": of_unit(AGES, restores=0),
    "age": of_unit(AGES, age=40),
    "test_interval": of_unit(UNIT, test_interval=40),
    "first_test": of_unit(TESTED, first_test=70),
    "diagnostic_coverage": of_unit(TESTED, diagnostic_coverage=0.9),
    "test_coverage": of_unit(TESTED, test_coverage=0.2),
    "overhaul_interval": of_unit(TESTED | {"test_coverage": 0.2}, overhaul_interval=40),
    "common_cause_detected": of_unit(
        PAIR | {"diagnostic_coverage": 0.9, "test_interval": 20},
        common_cause_detected=0.9,
    ),
    "states": of_unit(GRAPH, states=STATES | {"worn": {"up": False}}),
    "transitions": of_unit(GRAPH, transitions=with_wear(rate=0.2)),
    "when": of_unit(GRAPH, transitions=with_wear(when="b")),
    "always": of_unit(GRAPH, stopped(renews=False), transitions=with_wear(always=True)),
    "initial": of_unit(GRAPH, initial="worn"),
    "as_new": of_unit(GRAPH, stopped(), as_new="worn"),
    "clocks": of_unit(
        GRAPH
        | {
            "transitions": [CLOCKED, *WEAR[1:]],
            "clocks": {"k": "exponential(mean=20)"},
        },
        clocks={"k": "exponential(mean=5)"},
    ),
    "size": with_crew(size=2),
    "stock": with_store(stock=3),
    "lead_time": with_store(lead_time="exponential(mean=2)"),
    "every": of_plant(UNIT, stopped(), stopped(every=8)),
    "takes": of_plant(UNIT, stopped(), stopped(takes=15)),
    "first": of_plant(UNIT, stopped(), stopped(first=70)),
    "of": of_plant(UNIT, stopped(), stopped(of=["a", "b"])),
    "renews": of_plant(GRAPH, stopped(), stopped(renews=False)),
    "after": of_plant(UNIT, {}, {"maintenance": {"m": OVERHAUL}}),
    "common_causes": of_plant(UNIT, {}, with_cause()),
    "share": of_plant(UNIT, with_cause(share=0.1), with_cause()),
    "fail_while_down": of_plant(SERIES, {}, {"fail_while_down": False}),
}
for key, value in {"policy": "fifo", "interrupts": False}.items():
    CHANGES[key] = of_plant(UNIT | {"crew": "c"}, CREW, {"crews": {"c": {key: value}}})
# These say nothing of how the plant behaves, or have laws of their own.
OTHERS = {"label", "model", "set"}


def in_structure(structure):
    def plant(unit, shared):
        other = {"mttf": 20, "mttr": 30} | ({"crew": "c"} if "crews" in shared else {})
        return {"components": {"b": other, "a": unit}, "structure": structure, **shared}

    return plant


def in_nested_plants(unit, shared):
    inner = in_structure("parallel(b, a)")(unit, shared)
    return {"components": {"x": {"model": inner}}, "structure": "x"}


PLACES = {
    "in series": in_structure("series(b, a)"),
    "on duty": in_structure("standby(a, b)"),
    "waiting": in_structure("standby(b, a)"),
    "nested": in_nested_plants,
}


@pytest.mark.parametrize("place", cases(PLACES, long=["on duty", "nested"]))
@pytest.mark.parametrize("key", CHANGES)
def test_a_key_changes_a_measure_or_gets_a_warning(key, place):
    before, after = (PLACES[place](*own) for own in CHANGES[key])
    one, other = (solve_within(4e5, keys, MEASURES, 1) for keys in (before, after))
    values = [
        [estimates.from_result(own[measure], 1e-4) for own in (one, other)]
        for measure in MEASURES
    ]
    has_effect = not all(estimates.agree(*pair) for pair in values)
    assert has_effect or any(key in own for own in warnings_of(after))


def test_no_key_of_the_schema_is_left_out():
    schema = json.loads((resources.files("sojourn") / "model.schema.json").read_text())
    sections = ("components", "crews", "stores", "maintenance", "common_causes")
    keys = {
        key
        for section in sections
        for key in keys_of(
            schema["properties"][section]["additionalProperties"], schema
        )
    }
    assert "mttf" in keys
    assert keys - CHANGES.keys() == OTHERS


def keys_of(entry, schema):
    (reference,) = entry["allOf"]
    return schema["definitions"][reference["$ref"].rpartition("/")[2]]["properties"]
