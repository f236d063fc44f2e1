"""Engines get only the features that they declare, and the log says who took what."""

import logging
import re

import networkx as nx
import pytest

import sojourn as sj
from sojourn.cli.main import cli
from sojourn.compose.features import Feature
from sojourn.compose.pools import Pool
from sojourn.engines import supported_features as supported

WEIBULL = {"life": "weibull(shape=2, mean=100)", "mttr": 5, "crew": "fitter"}


def station():
    parts = {"pump": {"mttf": 90, "mttr": 10}, "valve": {"mttf": 990, "mttr": 10}}
    return sj.System(parts, "series(pump, valve)")


def aging_pair():
    parts = {"a": WEIBULL, "b": WEIBULL}
    return sj.System(parts, "parallel(a, b)", crews={"fitter": {"size": 1}})


@pytest.fixture
def pump_has_a_tank(monkeypatch):
    known = Pool.couplings.fget

    def with_a_tank(pool):
        return known(pool) | ({"a tank"} if pool.name == "pump" else set())

    monkeypatch.setattr(Pool, "couplings", property(with_a_tank))


def test_every_feature_has_an_engine():
    assert set(Feature) == supported.ANY_ENGINE


@pytest.mark.parametrize(
    "ask",
    [
        sj.availability,
        sj.mttf,
        sj.losses,
        sj.importance,
        lambda plant: sj.simulate(plant, "availability"),
        lambda plant: sj.solve(plant, "probability(valve)"),
        lambda plant: sj.solve(plant, "quantile(downtime(100), 90%)"),
    ],
)
def test_a_feature_that_no_engine_supports_is_an_error(ask, pump_has_a_tank):
    with pytest.raises(sj.SojournError, match="pump has a tank, which no engine supp"):
        ask(station())


def test_no_state_graph_ignores_a_feature(pump_has_a_tank):
    with pytest.raises(sj.SojournError, match="because pump has a tank"):
        sj.state_graph(station())


def test_a_feature_of_the_simulator_alone_is_simulated(pump_has_a_tank, monkeypatch):
    for name in ("SIMULATION", "ANY_ENGINE"):
        monkeypatch.setattr(supported, name, getattr(supported, name) | {"a tank"})
    # A new coupling may join any pools, so not even the valve is solved by itself.
    result = sj.solve(station(), "probability(valve)")["probability(valve)"]
    assert result.method.endswith("simulation, because pump has a tank")


def test_a_piece_that_is_not_read_does_not_force_a_simulation():
    unit = {
        "count": 2,
        "needed": 1,
        "standby": 0.5,
        "states": {"new": {"up": True}, "worn": {"up": True}, "failed": {"up": False}},
        "transitions": [
            {"from": "new", "to": "worn", "rate": 0.1},
            {"from": "worn", "to": "failed", "rate": 0.1},
            {"from": ["worn", "failed"], "to": "new", "rate": 1, "crew": "fitter"},
        ],
    }
    parts = {"fan": unit, "valve": {"mttf": 99, "mttr": 1}}
    plant = sj.System(parts, "series(fan, valve)", crews={"fitter": {"size": 1}})
    valve, fan = sj.solve(plant, ["probability(valve)", "probability(fan)"]).values()
    assert valve.value == pytest.approx(0.99, rel=1e-12)
    assert fan.method.endswith("because fan has spares that wear while they queue")


def test_the_log_names_engine_piece_and_time(caplog):
    with caplog.at_level(logging.INFO, "sojourn"):
        sj.availability(station())
    (line,) = caplog.messages
    took = r"independent pieces took \[pump\], \[valve\], for long-run P\(up\)"
    assert re.match(took + r", in \d+\.\d{3} s, by binary decision diagram", line)


def test_the_log_says_who_declined_and_why(caplog):
    with caplog.at_level(logging.INFO, "sojourn"):
        sj.solve(aging_pair(), "availability")
    chain, truncation, *rounds = caplog.messages
    assert chain.startswith("one chain declined [a, b]")
    assert "because a and b age at the same time" in chain
    assert truncation.endswith("because a has times that are not exponential")
    assert rounds and all(line.startswith("simulation took [a, b]") for line in rounds)


def test_the_log_of_a_graph(caplog):
    graph = nx.DiGraph([("new", "failed", {"rate": 0.1})])
    nx.set_node_attributes(graph, {"new": True, "failed": False}, "up")
    with caplog.at_level(logging.INFO, "sojourn"):
        sj.mttf(graph)
    (line,) = caplog.messages
    assert line.startswith("one chain took the graph of 2 states, for mean time until")


def test_v_shows_the_log_on_standard_error(command):
    asked = "solve", "biofilm-fuel-cell", "-m", "mttf", "--json"
    status, output, log = command(*asked, "-v")
    assert status == 0 and log.startswith("one chain took the graph of ")
    assert command(*asked) == (0, output, "")


def test_every_command_takes_v():
    commands = [*cli.commands.values(), *cli.commands["catalog"].commands.values()]
    for command in commands:
        assert any("-v" in option.opts for option in command.params), command.name


def test_the_log_is_silent_by_default(caplog, capsys):
    sj.availability(station())
    assert not caplog.records
    assert capsys.readouterr() == ("", "")
