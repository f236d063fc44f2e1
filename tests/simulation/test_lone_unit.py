"""The shortcut for graphs makes the same runs as the whole event loop."""

import networkx as nx
import numpy as np
import pytest

import sojourn as sj
from sojourn.kernels.jit import compiled
from sojourn.measures.session import Session
from sojourn.simulation.kernel.chain_tables import event_loop_of
from sojourn.simulation.kernel.event_loop import simulate
from sojourn.simulation.kernel.run_record import new_record
from sojourn.solvers.chain import Earnings


@pytest.fixture
def graph():
    """Overlapping clocks, alternatives, a plain timer, rates and a random start."""
    graph = nx.MultiDiGraph(initial={"a": 0.6, "c": 0.4})
    graph.add_nodes_from("abc", up=True)
    graph.add_node("d", up=False)
    for source in "ab":
        graph.add_edge(source, "c", time="weibull(shape=2, scale=9)", clock="wear")
    for source in "bc":
        graph.add_edge(source, "a", time="deterministic(4)", clock="check")
    graph.add_edge("a", "b", rate=0.2)
    graph.add_edge("c", "b", rate=0.1)
    graph.add_edge("c", "d", time="uniform(low=1, high=6)")
    graph.add_edge("d", "a", time="deterministic(1.5)", probability=0.3)
    graph.add_edge("d", "b", time="exponential(mean=2)", probability=0.7)
    return graph


@pytest.mark.parametrize("stops", [False, True])
def test_the_runs_are_the_same(graph, stops):
    session = Session.of(graph)
    scope = session.definition.bind()
    space = session.chains.space(scope)
    stop = ~space.up & stops
    chain = space.chain(scope).stopped(stop)
    earnings = [
        Earnings(np.array([1, 0.3, 1e-15, 0])),
        Earnings(edge=chain.target == 0),
    ]
    records = []
    for whole_loop in (False, True):
        loop = event_loop_of(chain, earnings, stop)
        if whole_loop:
            loop.run = compiled(simulate)
        records.append(new_record(np.array([0.0, 4.0, 30.0, 900.0]), 50, len(earnings)))
        assert loop(records[-1], 10**6, np.random.default_rng(1)) > 50
    for short, whole in zip(*records, strict=True):
        np.testing.assert_allclose(short, whole, rtol=1e-9)


def test_a_tiny_reward_of_several_units_is_not_taken_for_rounding():
    states = {"on": {"up": True, "rewards": {"dose": 1e-14}}, "off": {"up": False}}
    moves = [
        {"from": "on", "to": "off", "rate": 1},
        {"from": "off", "to": "on", "rate": 3},
    ]
    lamp = {"count": 2, "needed": 1, "states": states, "transitions": moves}
    (result,) = sj.simulate(
        sj.System({"lamp": lamp}, "lamp"), "expected(dose)"
    ).values()
    assert result.value == pytest.approx(1.5e-14, rel=0.02, abs=0)
