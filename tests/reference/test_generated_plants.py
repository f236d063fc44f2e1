"""The first plants of the long run."""

import ast
from itertools import count, islice
from pathlib import Path

import pytest
from long_runs import cases

import sojourn as sj
from reference import laws
from reference.compare import Comparison, compare_two_ways, system_of
from reference.estimates import level_for
from reference.generator import random_plant
from reference.questions import MOST_MEASURES, measures_of
from sojourn.formats.model_files.plain_data import document_of

SEEDS = range(18)
LEVEL = level_for(2 * MOST_MEASURES * len(SEEDS))
STATE_OF_KEY = {"delay": "delayed", "spares": "part", "test_interval": "hidden"}


@pytest.mark.parametrize("seed", cases(SEEDS[:9], long=SEEDS[4:9]))
def test_solve_and_simulate_agree_with_the_interpreter(seed):
    keys = random_plant(seed)
    measures = measures_of(keys, seed)
    report = Comparison(keys, measures, seed, LEVEL, runs=1200, budget=1e6).run()
    assert report.comparisons.total() > 0
    assert report.disagreements == []


@pytest.mark.parametrize("plants", cases([1, 2], long=[2]))
@pytest.mark.parametrize("law", laws.LAWS, ids=lambda law: law.__name__)
def test_a_plant_written_two_ways_has_the_same_values(law, plants):
    seeds = (seed for seed in count() if laws.rewritten(random_plant(seed), law))
    for seed in islice(seeds, plants):
        keys = random_plant(seed)
        assert compare_two_ways(keys, laws.rewritten(keys, law), seed, LEVEL) == []


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_plant_is_saved_and_drawn(seed, tmp_path):
    keys = random_plant(seed)
    plant = system_of(keys)
    sj.save(plant, tmp_path / "mix.yaml")
    saved = sj.load(tmp_path / "mix.yaml")
    one, other = (sj.simulate(own, "uptime(97)", budget=1e6) for own in (plant, saved))
    assert one["uptime(97)"] == other["uptime(97)"]
    if "'from': [" not in str(keys):  # Such a list is saved as several transitions.
        assert document_of(saved) == document_of(plant)
    for name, own in keys["components"].items():
        if {"model", "modes"} & own.keys():
            continue
        sj.draw(plant, tmp_path / "unit.dot", view=name)
        picture = (tmp_path / "unit.dot").read_text("utf-8")
        for key, state in STATE_OF_KEY.items():
            assert (state in picture) == (key in own), (key, picture)


def test_a_wrong_value_is_found():
    """A mean repair time that is 10% off, in Sojourn's plant only."""
    for life in ({"mttf": 50}, {"life": "weibull(shape=2, scale=50)"}):
        keys = {"components": {"a": life | {"mttr": 10}}, "structure": "a"}
        comparison = Comparison(keys, ["downtime(97)"], 0, LEVEL)
        reference = comparison.reference(["downtime(97)"], 0)
        comparison.keys = keys | {"components": {"a": life | {"mttr": 11}}}
        for method in (comparison.solve, comparison.simulate):
            assert comparison.misses(method(["downtime(97)"], 0), reference)


def test_the_interpreter_imports_nothing_of_sojourn():
    files = list((Path(__file__).parent / "interpreter").glob("*.py"))
    nodes = [node for path in files for node in ast.walk(ast.parse(path.read_text()))]
    imports = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    assert not any("sojourn" in ast.unparse(node) for node in imports)
    assert all(getattr(node, "level", 0) <= 1 for node in imports)


def test_overhauls_that_follow_each_other_at_once_make_one_stop():
    """Were `a` up for an instant between them, the plant would fail again if b has."""
    keys = {
        "components": {"a": {"mttf": 80, "count": 2, "needed": 2}, "b": {"mttf": 50}},
        "structure": "parallel(b, a)",
        "maintenance": {"overhaul": {"after": 60, "takes": 10}},
    }
    report = Comparison(keys, ["failures(97)"], 0, LEVEL).run()
    assert report.comparisons.total() > 0
    assert report.disagreements == []
