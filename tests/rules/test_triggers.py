"""A trigger may set off another, in the state space and in the simulator alike."""

from dataclasses import replace

import pytest

import sojourn as sj
from sojourn.compose.composition import compose
from sojourn.engines.state_based import chain_engine


def chained(*arguments):
    """No key does this yet: the first cause's failure of `a` fires the second cause."""
    plant = compose(*arguments)
    (pool,) = (pool for pool in plant.pools if pool.name == "a")
    (second,) = (name for name in plant.triggers if name.startswith("second"))
    moves = [m._replace(emits=second) if m.trigger else m for m in pool.graph.moves]
    pool.graph = replace(pool.graph, moves=tuple(moves))
    pool.triggers[second] = plant.triggers.index(second)
    return plant


@pytest.mark.parametrize("solver", [sj.solve, sj.simulate])
def test_a_move_that_follows_a_trigger_may_emit_one(solver, monkeypatch):
    monkeypatch.setattr(chain_engine, "compose", chained)
    parts = {name: {"mttf": 100} for name in "abcd"}
    causes = {
        "first": {"of": ["a", "b"], "share": 1},
        "second": {"of": ["c", "d"], "share": 1},
    }
    plant = sj.System(parts, "parallel(a, b, c, d)", common_causes=causes)
    result = solver(plant, ["mttf"])["mttf"]
    assert abs(result.value - 100) <= 2 * result.error  # it would be 150 without
