"""Modules, simplification and minimal sets, against a table of all states."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import sojourn as sj
from sojourn.solvers.bdd import formula_to_diagrams
from sojourn.solvers.bdd.boolean_formula import Formula, negated
from sojourn.solvers.bdd.formula_to_diagrams import OrderTrial, modular_diagram


def random_formula(seed, classes):
    """A formula, its root, and its truth in every state."""
    draw, formula = random.Random(seed), Formula()
    states = np.array(list(itertools.product(*map(range, classes))))
    known = []
    for variable, count in enumerate(classes):
        for _ in range(count - 1):
            marked = [draw.random() < 0.5 for _ in range(count)]
            marked[:2] = draw.sample([True, False], 2)
            truth = np.array(marked)[states[:, variable]]
            known.append((formula.test(variable, marked), truth))
    for _ in range(draw.randint(1, 25)):
        near = known[-6:] if draw.random() < 0.5 else known
        inputs = [
            draw.choice([*near, draw.choice(known)]) for _ in range(draw.randint(2, 4))
        ]
        inputs = [
            (negated(a), ~b) if draw.random() < 0.1 else (a, b) for a, b in inputs
        ]
        least = draw.choice([1, 1, len(inputs), len(inputs), 2])
        literal = formula.at_least(least, [literal for literal, _ in inputs])
        known.append((literal, sum(truth.astype(int) for _, truth in inputs) >= least))
    return formula, *known[-1], states


def chances_for(seed, classes, states):
    generator = np.random.default_rng(seed)
    chances = [generator.dirichlet([1] * count) for count in classes]
    return chances, math.prod(own[states[:, k]] for k, own in enumerate(chances))


@pytest.mark.parametrize("classes", [[2] * 9, [2, 3, 2, 5, 2, 2, 2]])
def test_chances_and_effects_of_random_formulas(classes):
    for seed in range(200):
        formula, root, truth, states = random_formula(seed, classes)
        chances, weight = chances_for(seed, classes, states)
        diagram = modular_diagram(formula, root)
        expected = [weight[truth].sum(), weight[~truth].sum()]
        assert diagram.chances(chances) == pytest.approx(expected, rel=1e-12), seed
        effects, _ = diagram.effects(chances, [[(0, 1)]] * len(classes))
        for k, own in enumerate(chances):
            given = [weight[truth & (states[:, k] == c)].sum() / own[c] for c in (0, 1)]
            assert effects[k] == pytest.approx(given[1] - given[0], abs=1e-13), seed


def test_bounds_hold_where_no_diagram_fits(monkeypatch):
    monkeypatch.setattr(
        formula_to_diagrams, "ORDER_TRIALS", (OrderTrial(1, 0), OrderTrial(1, 0))
    )
    monkeypatch.setattr(
        formula_to_diagrams._ModuleCompiler, "_attempt", lambda *_: None
    )
    monkeypatch.setattr(formula_to_diagrams, "MOST_GATE_NODES", 4)
    monkeypatch.setattr(formula_to_diagrams, "MOST_BOUNDING_NODES", 1000)
    loose = 0
    for seed in range(150):
        formula, root, truth, states = random_formula(seed, [2] * 9)
        chances, weight = chances_for(seed, [2] * 9, states)
        least, most = modular_diagram(formula, root, True).bounds(chances)
        expected = np.array([weight[truth].sum(), weight[~truth].sum()])
        assert np.all((least <= expected + 1e-13) & (expected <= most + 1e-13)), seed
        loose += most[0] - least[0] > 1e-9
    assert loose > 10


NAMES = [f"e{k}" for k in range(8)]


def random_plant(seed, gates=14):
    """Its groups, and whether it works for each set of failed components."""
    draw = random.Random(seed)
    every = [set(own) for k in range(9) for own in itertools.combinations(NAMES, k)]
    works = {name: np.array([name not in failed for failed in every]) for name in NAMES}
    groups = {}
    for number in range(gates):
        members = list(dict.fromkeys([*draw.sample(list(works), 3), list(works)[-1]]))
        needed = draw.choice([1, 2, len(members)])
        groups[f"g{number}"] = f"at_least({needed}, {', '.join(members)})"
        works[f"g{number}"] = sum(works[one].astype(int) for one in members) >= needed
    groups["top"] = f"series(g{gates - 1}, parallel({', '.join(NAMES)}))"
    up = works[f"g{gates - 1}"] & np.array([len(failed) < 8 for failed in every])
    return groups, dict(zip(map(frozenset, every), up, strict=True))


def least_of(sets):
    return {one for one in sets if not any(other < one for other in sets)}


@pytest.mark.parametrize("seed", range(12))
def test_sets_and_importance_of_a_tangled_plant(seed):
    groups, up = random_plant(seed)
    chance = {
        name: Fraction(1, 10 ** ((3 * k + seed) % 13 + 1))
        for k, name in enumerate(NAMES)
    }
    parts = {name: {"failure_probability": float(q)} for name, q in chance.items()}
    plant = sj.System(parts, "top", groups=groups)
    cuts = least_of([failed for failed in up if not up[failed]])
    paths = least_of([frozenset(NAMES) - failed for failed in up if up[failed]])
    assert set(map(frozenset, sj.minimal_cut_sets(plant))) == cuts
    assert set(map(frozenset, sj.minimal_path_sets(plant))) == paths
    ranked = sorted(
        (float(math.prod(map(chance.get, cut))) for cut in cuts), reverse=True
    )
    found = [row["probability"] for row in sj.cuts(plant, top=3)]
    assert found == pytest.approx(ranked[:3], rel=1e-12, abs=0)

    def down(holds=lambda failed: not up[failed], **given):
        q = chance | given
        return sum(
            math.prod(q[n] if n in failed else 1 - q[n] for n in NAMES)
            for failed in up
            if holds(failed)
        )

    table = sj.importance(plant)
    assert table.accurate
    for row in table:
        name = row["component"]
        worst, best = down(**{name: 1}), down(**{name: 0})
        own = [cut for cut in cuts if name in cut]
        through = down(lambda failed, own=own: any(cut <= failed for cut in own))
        expected = {"birnbaum": worst - best, "fussell_vesely": through / down()}
        expected |= {"rrw": down() / best if best else math.inf}
        for key, value in expected.items():
            assert row[key] == pytest.approx(float(value), rel=1e-9, abs=0), (name, key)


@pytest.mark.parametrize("seed", range(4))
def test_a_tangled_plant_with_a_shared_crew_agrees_with_its_state_graph(seed):
    parts = {name: {"mttf": 20 + 7 * k, "mttr": 3 + k} for k, name in enumerate(NAMES)}
    for name in ("e1", "e4", "e6"):
        parts[name]["crew"] = "one"
    groups, _ = random_plant(seed)
    plant = sj.System(parts, "top", groups=groups, crews={"one": {}})
    measures = [
        "unavailability",
        "failure_frequency",
        "unavailability(5)",
        "failures(9)",
    ]
    ours, whole = sj.solve(plant, measures), sj.solve(sj.state_graph(plant), measures)
    for measure in measures:
        assert "decision diagram" in ours[measure].method
        assert ours[measure].value == pytest.approx(whole[measure].value, rel=1e-8)


def test_a_tiny_failure_probability_keeps_its_digits():
    plant = sj.System({"a": {"failure_probability": 3e-25}}, "a")
    assert sj.solve(plant, "unavailability")["unavailability"].value == 3e-25


class TestNot:
    # It is down while a has failed and b has not.
    plant = sj.System({"a": {"mttf": 10}, "b": {"mttf": 40}}, "parallel(a, not(b))")

    @pytest.mark.parametrize("find", [sj.solve, sj.simulate])
    def test_a_failure_can_bring_the_plant_back(self, find):
        expected = {
            "unavailability(20)": -math.expm1(-2) * math.exp(-0.5),
            "unreliability(20)": 0.8 * -math.expm1(-2.5),
            "failures(20)": 0.8 * -math.expm1(-2.5),
        }
        found = find(self.plant, list(expected))
        for measure, value in expected.items():
            assert abs(found[measure].value - value) <= 2 * found[measure].error + 1e-15

    def test_importance_is_negative_for_a_failure_that_helps(self):
        table = sj.importance(self.plant, "unavailability(20)")
        birnbaum = {row["component"]: row["birnbaum"] for row in table}
        assert birnbaum == pytest.approx({"a": math.exp(-0.5), "b": math.expm1(-2)})

    def test_formula(self):
        plant = sj.System(
            {"a": {"reliability": 0.9}, "b": {"reliability": 0.7}},
            "parallel(a, not(b))",
        )
        text = sj.formula(plant, "availability")[0]["formula"]
        assert sj.solve(plant, text)[text].value == pytest.approx(1 - 0.1 * 0.7)

    @pytest.mark.parametrize("study", [sj.cuts, sj.losses, sj.minimal_path_sets])
    def test_what_needs_coherence_is_refused(self, study):
        with pytest.raises(
            sj.SojournError, match=r"coherent.*'b' stands under a `not`"
        ):
            study(self.plant)

    def test_two_negations_are_coherent(self):
        plant = sj.System(self.plant.components, "not(series(not(a), not(b)))")
        assert sj.minimal_cut_sets(plant) == [("a", "b")]


def test_a_part_that_is_down_when_new_has_no_planned_stop():
    parts = dict.fromkeys("abc", {"mttf": 100, "mttr": 10})
    groups = {"g": "series(not(a), b)"}
    falls = 1 / 11 * 10 / 11 * (1 / 10 + 1 / 100)  # a is mended, or b fails
    plant = sj.System(parts, "parallel(g, c)", groups=groups)
    assert sj.solve(plant, "frequency(g)")["frequency(g)"].value == pytest.approx(falls)

    stop = {"m": {"of": ["c"], "every": 1000, "takes": 1}}
    plant = sj.System(parts, "series(g, c)", groups=groups, maintenance=stop)
    found = sj.solve(plant, ["planned_unavailability", "frequency(g)"])
    assert found["planned_unavailability"].value == pytest.approx(1e-3)
    assert found["frequency(g)"].value == pytest.approx(falls, rel=2e-3)


def test_loose_bounds_are_not_taken_for_an_endless_life(monkeypatch):
    groups, _ = random_plant(2)
    plant = sj.System(dict.fromkeys(NAMES, {"mttf": 100}), "top", groups=groups)
    exact = sj.mttf(plant)
    monkeypatch.setattr(
        formula_to_diagrams._ModuleCompiler, "_attempt", lambda *_: None
    )
    monkeypatch.setattr(formula_to_diagrams, "MOST_GATE_NODES", 2)
    monkeypatch.setattr(formula_to_diagrams, "MOST_BOUNDING_NODES", 1000)
    assert sj.mttf(plant) == pytest.approx(exact)
