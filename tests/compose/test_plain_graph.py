"""A plain graph is a plant of one unit, and keeps what only a graph can do."""

import pickle

import networkx as nx
import pytest

import sojourn as sj
from sojourn.expressions.syntax import Quoted
from sojourn.measures.session import Session
from sojourn.model.rewards import Reward
from sojourn.statespace.plant_space import UnitSpace

NEW = (0, "new")


def turbine():
    """In the long run it is new, worn and failed in the ratio 2 : 2 : 1."""
    graph = nx.MultiDiGraph(parameters={"boost": 1.5, "price": 10})
    graph.add_node(NEW, up=True, capacity="boost", rewards={"income": "price"})
    graph.add_node("plant", up=True, capacity=0.5, tags=["worn"])
    graph.add_node(2, up=False, capacity=0.25)
    graph.add_edge(NEW, "plant", rate=1, tags=["wear"])
    graph.add_edge("plant", 2, rate=1)
    graph.add_edge(2, NEW, time="exponential(mean=0.5)", clock="repair")
    return graph


def test_it_is_one_pool_whose_space_is_its_graph():
    session = Session.of(turbine())
    scope = session.definition.bind()
    (pool,) = session.chains.plant(scope).pools
    assert (pool.count, pool.couplings) == (1, set())
    assert pool.graph is session.definition.graph.unit
    space = session.chains.space(scope)
    assert isinstance(space, UnitSpace)
    assert [space.name_of(state) for state in range(3)] == [NEW, "plant", 2]
    assert space.slots[space.slot[2]].clock == "repair"


@pytest.mark.parametrize(
    ("reward", "levels"),
    [
        (Reward("capacity"), [1.5, 0.5, 0.25]),
        (Reward("shortfall"), [0, 0.5, 0.75]),
        (Reward("named", "income"), [10, 0, 0]),
        (Reward("holds", Quoted("worn")), [0, 1, 0]),
    ],
)
def test_the_circuit_and_the_space_agree_on_a_reward(reward, levels):
    session = Session.of(turbine())
    scope = session.definition.bind()
    space = session.chains.space(scope)
    assert space.values([space.plant.level(reward)], scope)[0].tolist() == levels
    assert space.earnings(reward, scope).state.tolist() == levels


@pytest.mark.parametrize(
    ("measure", "value"),
    [
        ("expected(capacity)", 0.85),
        ("expected(shortfall)", 0.35),
        ("probability(plant)", 0.4),
        ("probability(capacity > 1)", 0.4),
        ("probability(income + capacity < 1)", 0.6),
        ("frequency(wear)", 0.4),  # the edge with the same rate has no tag
    ],
)
def test_measures(measure, value):
    assert sj.solve(turbine(), measure)[measure].value == pytest.approx(value)


def test_a_sweep_moves_rewards_and_conditions():
    measures = ["expected(shortfall)", "probability(capacity >= 1)"]
    table = sj.sweep(turbine(), {"boost": [0.5, 1, 2]}, measures)
    assert table[measures[0]] == pytest.approx([0.55, 0.35, 0.35])
    assert table[measures[1]] == pytest.approx([0, 0.4, 0.4])


def test_a_reward_stays_a_symbol():
    assert "2*price/5" in str(sj.formula(turbine(), "expected(income)"))


def test_a_tiny_shortfall_is_not_rounded_away():
    graph = nx.DiGraph()
    graph.add_node("running", up=True, capacity=1 - 2**-44)
    shortfall = sj.solve(graph, "expected(shortfall)")["expected(shortfall)"]
    assert shortfall.value == 2**-44


def test_the_name_of_its_one_component_is_no_name_in_measures():
    graph = nx.relabel_nodes(turbine(), {"plant": "used"})
    for measure in ("probability(plant)", "expected(plant)", "frequency(plant)"):
        with pytest.raises(sj.SojournError, match="unknown"):
            sj.solve(graph, measure)


def test_its_definition_can_be_sent_to_a_worker():
    session = pickle.loads(pickle.dumps(Session.of(turbine())))
    assert session.chains.space(session.definition.bind()).name_of(0) == NEW
