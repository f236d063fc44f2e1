"""Each key for maintenance, against a closed form."""

import math

import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import sojourn as sj

PLAIN = {"mttf": 500, "mttr": 20}
WEARING = {"life": "weibull(shape=2.5, scale=500)", "mttr": 40}


def hazard(age):
    return (age / 500) ** 2.5


def lone(keys, **shared):
    return sj.System({"pump": keys}, "pump", **shared)


def store(stock, lead_time):
    return {"stores": {"seals": {"stock": stock, "lead_time": lead_time}}}


def work(**keys):
    return {"maintenance": {"work": keys}}


def value(plant, measure, **options):
    return sj.solve(plant, measure, **options)[measure].value


def causes(plant, **options):
    rows = sj.losses(plant, "unavailability", by="cause", **options)
    return {row["name"]: row["loss"] for row in rows}


def age_replacement(age):
    running = quad(lambda x: math.exp(-hazard(x)), 0, age, epsrel=1e-13)[0]
    survives = math.exp(-hazard(age))
    down = 40 * (1 - survives) + 5 * survives
    return down / (running + down)


@pytest.mark.parametrize("delay", [30, "lognormal(mean=30, sd=50)"])
def test_a_delay_adds_to_the_down_time(delay):
    plant = lone(PLAIN | {"delay": delay})
    assert value(plant, "mean_down_time") == pytest.approx(50)
    assert causes(plant) == pytest.approx({"delay": 30 / 550, "repair": 20 / 550})


def test_the_delay_and_the_wait_for_a_part_run_side_by_side():
    keys = PLAIN | {"delay": "exponential(mean=30)", "spares": "seals"}
    plant = lone(keys, **store(0, "exponential(mean=60)"))
    both = 1 / (1 / 30 + 1 / 60)
    cycle = 500 + 20 + 30 + 60 - both
    assert causes(plant) == pytest.approx(
        {
            "repair": 20 / cycle,
            "delay": 30 / cycle,
            "waiting for a part": (60 - both) / cycle,
        }
    )


@pytest.mark.parametrize("stock", [0, 1, 3])
def test_a_store_is_a_loss_system_whatever_its_lead_time(stock):
    """With instant repair, the orders are the busy servers of Erlang's formula."""
    terms = [0.8**k / math.factorial(k) for k in range(stock + 2)]
    keys = {"mttf": 500, "repair": "exponential(mean=1e-7)", "spares": "seals"}
    exact = lone(keys, **store(stock, "exponential(mean=400)"))
    assert sj.unavailability(exact) == pytest.approx(terms[-1] / sum(terms), rel=1e-6)
    assert value(exact, "probability(seals == 0)") == pytest.approx(
        sum(terms[-2:]) / sum(terms), rel=1e-6
    )
    fixed = value(lone(keys, **store(stock, 400)), "unavailability", tolerance=0.03)
    assert fixed == pytest.approx(terms[-1] / sum(terms), rel=0.06)


def test_waiting_for_a_crew_is_told_from_repair():
    keys = PLAIN | {"count": 2, "needed": 1, "crew": "fitters"}
    both = 2 * 0.04**2 / (1 + 2 * 0.04 + 2 * 0.04**2)
    assert causes(lone(keys, crews={"fitters": {}})) == pytest.approx(
        {"repair": both / 2, "waiting for a crew": both / 2}
    )


def test_one_crew_that_never_interrupts_serves_two_items_in_order_of_failure():
    items = {"a": PLAIN | {"crew": "c"}, "b": {"mttf": 90, "mttr": 60, "crew": "c"}}
    patient, fifo, hasty = (
        value(sj.System(items, "series(a, b)", crews={"c": crew}), "probability(a)")
        for crew in ({"interrupts": False}, {"policy": "fifo"}, {})
    )
    assert patient == pytest.approx(fifo)
    assert hasty == pytest.approx(500 / 520) and patient < 0.99 * hasty


def test_a_turnaround_keeps_to_the_calendar_and_is_no_failure():
    plant = lone({"failure_rate": 1e-3}, **work(every=300, first=100, takes=50))
    assert value(plant, "probability(work, 3120)") == 1
    assert value(plant, "probability(work, 3160)") == 0
    assert value(plant, "reliability(500)") == pytest.approx(math.exp(-0.4))
    assert value(plant, "frequency(work)") == pytest.approx(1 / 300)
    assert value(plant, "mttf(down)") == pytest.approx(-1000 * math.expm1(-0.1))


@pytest.mark.parametrize(("renews", "aged"), [(True, [200, 150]), (False, [350])])
def test_a_turnaround_renews_unless_told_otherwise(renews, aged):
    plant = lone(WEARING, **work(every=900, first=200, takes=50, renews=renews))
    assert value(plant, "unreliability(400)") == pytest.approx(
        -math.expm1(-sum(map(hazard, aged))), rel=0.02
    )


def test_an_overhaul_by_running_time():
    plant = lone(WEARING, **work(after=200, takes=5))
    assert sj.unavailability(plant) == pytest.approx(age_replacement(200), rel=1e-9)
    split = causes(plant)
    assert split["maintenance"] / split["repair"] == pytest.approx(
        5 / 40 / math.expm1(hazard(200))
    )


def test_overhauls_never_take_out_two_units_at_once():
    keys = {"mttf": 1e15, "mttr": 1, "count": 2, "needed": 1}
    plant = lone(keys, **work(after=100, takes=10))
    assert value(plant, "expected(pump, 115)") == pytest.approx(1)
    assert value(plant, "count(work, 125)") == pytest.approx(2)


def test_minimal_repair_with_an_overhaul():
    plant = lone(WEARING | {"restores": 0}, **work(after=600, takes=5))
    down = 40 * hazard(600) + 5
    assert sj.unavailability(plant) == pytest.approx(down / (600 + down), rel=1e-9)


def test_minimal_repair_alone_has_failures_over_time_but_no_long_run():
    plant = lone(WEARING | {"restores": 0, "mttr": 1e-6})
    assert value(plant, "failures(900)") == pytest.approx(hazard(900), rel=0.02)
    assert "availability" not in sj.solve(plant)
    for study in (sj.unavailability, sj.losses):
        with pytest.raises(sj.SojournError, match="has no long run"):
            study(plant)


def test_a_used_unit_has_what_is_left_of_its_life():
    assert sj.reliability(lone(WEARING | {"age": 300}), 100) == pytest.approx(
        math.exp(hazard(300) - hazard(400))
    )


def test_an_availability_gives_the_life():
    assert sj.mttf(lone({"availability": "99%", "mttr": 2})) == pytest.approx(198)
    assert sj.availability(lone({"availability": "99%"})) == pytest.approx(0.99)


def test_the_best_overhaul_age():
    plant = lone(WEARING, parameters={"T": 200}, **work(after="T", takes=5))
    best = minimize_scalar(age_replacement, bounds=(50, 900), method="bounded")
    (row,) = sj.optimize(plant, {"T": (50, 900)}, minimize="unavailability")
    assert row["T"] == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("lead_time", ["exponential(mean=400)", 400])
def test_the_best_stock_is_a_whole_number(lead_time):
    def cost(stock):
        terms = [0.8**k / math.factorial(k) for k in range(stock + 2)]
        return stock + 30 * terms[-1] / sum(terms)

    keys = {"mttf": 500, "mttr": 1e-3, "spares": "seals"}
    plant = lone(keys, parameters={"n": 1}, **store("n", lead_time))
    (row,) = sj.optimize(plant, {"n": (0, 5)}, minimize="n + 30*unavailability")
    assert row["n"] == min(range(6), key=cost)


REFUSED = [
    (PLAIN | {"spares": "seal"}, store(1, 9), "Did you mean 'seals'"),
    (PLAIN | {"spares": "seals"}, store(1.5, 9), "whole number"),
    (PLAIN | {"availability": 0.9}, {}, "both mttf and availability"),
    ({"availability": 0, "mttr": 3}, {}, "has no life"),
    ({"reliability": 0.9, "delay": 3}, {}, "cannot go with delay"),
    (WEARING | {"restores": 2}, {}, "from 0 to 1"),
    (WEARING | {"age": 1e6}, {}, "so old"),
    (PLAIN, work(every=9, after=9, takes=1), "either every"),
    (PLAIN, work(every=9, takes=9), "until the next date"),
    (PLAIN, work(after=9, takes=1, renews=False), "must renew"),
]
IDLE = [
    ({"mttf": 9, "delay": 3}, {}, "nothing is repaired"),
    (PLAIN | {"age": 3}, {}, "does not depend on age"),
    (PLAIN | {"restores": 0}, {}, "does not depend on age"),
    (PLAIN, store(1, 9), "no repair takes a part"),
    (PLAIN, work(after=9, first=2, takes=1), "no effect with after"),
    ({"availability": 0.9, "mttr": 3, "delay": 3}, {}, "`delay` then lowers it"),
    (
        WEARING,
        {
            "maintenance": {
                n: {"after": t, "takes": 1} for n, t in (("a", 9), ("b", 20))
            }
        },
        "seldom or never due",
    ),
]


@pytest.mark.parametrize(("keys", "shared", "words"), REFUSED)
def test_keys_that_contradict_are_refused(keys, shared, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.mttf(lone(keys, **shared))


@pytest.mark.parametrize(("keys", "shared", "words"), IDLE)
def test_idle_keys_are_warned_of(keys, shared, words):
    with pytest.warns(sj.SojournWarning, match=words):
        value(lone(keys, **shared), "reliability(1)")


def test_the_best_interval_of_a_simulated_plant_is_within_its_range():
    """Repairs that take no time leave minimal repair, with its known best interval."""
    keys = WEARING | {"restores": 0, "mttr": 1e-6}
    plant = lone(keys, parameters={"T": 200}, **work(every="T", takes=1e-6))
    cost = "frequency(pump) + 0.5/T"
    (row,) = sj.optimize(plant, {"T": (100, 1500)}, minimize=cost)
    low, high = row["range"]["T"]
    assert low < 500 * (0.5 / 1.5) ** (1 / 2.5) < high < 2 * low
    assert not row["at_bound"]


def test_planned_downtime_of_a_simulated_plant_with_many_items():
    """No failure changes it, however many units the search for cut sets impairs."""
    items = {f"p{k}": PLAIN | {"mttf": 1e5, "crew": "c"} for k in range(40)}
    structure = f"series({', '.join(items)})"
    plant = sj.System(items, structure, crews={"c": {}}, **work(every=900, takes=9))
    found = sj.simulate(plant, "planned_unavailability", tolerance=0.05)
    assert found["planned_unavailability"].value == pytest.approx(0.01, rel=0.05)
