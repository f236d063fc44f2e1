"""Numbers go into every equation of a derivation, and the solvers' must come out."""

import re
import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples
from plants import age_replacement, graph, two_pumps, value
from scipy import integrate, linalg, signal, stats

import sojourn as sj
from sojourn.measures.session import Session
from sojourn.symbolic.derivation.derive import derive
from sojourn.symbolic.derivation.outline import TableBlock
from sojourn.symbolic.sympy_conversion import Transform
from sojourn.symbolic.typeset import (
    Convolved,
    Density,
    Integrated,
    SurvivalFunction,
    as_plain,
)

END, S = 4.0, 4.0  # the last time, and a point at which transforms forget what is later
TIMES = np.linspace(0, END, 1001)
GAMMA = "gamma(shape=3.5, scale=0.3)"
LAW = stats.gamma(3.5, scale=0.3)  # of every general time


def evaluated(node, known):
    """A number, or an array over the times that `known` holds for t."""
    if node.is_Symbol:
        return LAW.mean() if node.name.startswith("mean(") else known[node.name]
    if node.is_number and not node.has(Transform):
        return float(node)
    if isinstance(node, Density | SurvivalFunction):
        law = LAW.pdf if isinstance(node, Density) else LAW.sf
        return law(evaluated(node.args[1], known))
    if isinstance(node, Transform):
        s, order = evaluated(node.args[1], known), int(node.args[2])
        return (-1) ** order * LAW.moment(order) * (1 + 0.3 * s) ** (-3.5 - order)
    if isinstance(node, Integrated):
        inner, variable, end = node.args
        if end == sympy.oo:
            return integrate.quad(lambda t: evaluated(inner, known | {"t": t}), 0, 30)[
                0
            ]
        renamed = {k.replace("(t)", f"({variable})"): v for k, v in known.items()}
        rate = evaluated(inner, known | renamed | {variable.name: TIMES})
        return integrate.cumulative_trapezoid(rate + 0 * TIMES, TIMES, initial=0)
    parts = [evaluated(part, known) for part in node.args]
    if isinstance(node, Convolved):
        f, g = (part + 0 * TIMES for part in parts)
        sums = signal.fftconvolve(f, g)[: len(TIMES)] - (f[0] * g + g[0] * f) / 2
        return sums * TIMES[1]
    if node.is_Add:
        return sum(parts)
    if node.is_Mul:
        return parts[0] * evaluated(sympy.Mul(*node.args[1:]), known)
    return (
        parts[0] ** parts[1] if node.is_Pow else getattr(np, node.func.__name__)(*parts)
    )


def transformed(curve):
    return integrate.simpson(np.exp(-S * TIMES) * curve, x=TIMES)


class Derived:
    def __init__(self, model, measures=None):
        session = Session.of(model)
        document = derive(session, measures, {})
        self.model, self.equations = model, [one for _, one in document.equations()]
        self.known = dict(session.definition.bind().values) | {"t": TIMES, "s": S}
        table = [block for block in document.blocks if isinstance(block, TableBlock)][
            -1
        ]
        self.values = {
            sign.name: (text, number) for sign, text, number in table.rows[1:]
        }

    def substitute(self):
        """Each sign gets the first of its equations, until nothing changes."""
        first = {}
        for left, right in self.equations:
            if left.is_Symbol and left.name not in self.known:
                first.setdefault(left.name, right)
        self.known |= dict.fromkeys(first, np.float64(0.5))
        self.known |= {"Q" + name[1:]: 0 for name in first if name.startswith("q")}
        pending = dict(first)
        for _ in range(80):
            changed = set()
            for name, right in pending.items():
                with np.errstate(all="ignore"):
                    new = np.nan_to_num(evaluated(right, self.known))
                if not np.allclose(new, self.known[name], rtol=1e-9, atol=1e-12):
                    changed |= {name, "Q" + name[1:]}
                self.known[name] = new
                if re.match(r"q.*\(t\)", name):
                    total = integrate.cumulative_trapezoid(new, TIMES, initial=0)
                    self.known["Q" + name[1:]] = total
            pending = {
                name: right
                for name, right in first.items()
                if any(
                    one.name.replace("(u)", "(t)") in changed
                    for one in right.free_symbols
                )
            }
        assert not pending
        return self

    def assert_all_hold(self):
        for left, right in self.equations:
            sides = [evaluated(side, self.known) + 0 * TIMES for side in (left, right)]
            assert sides[0] == pytest.approx(sides[1], rel=1e-4, abs=1e-4), left
        for name, (text, number) in self.values.items():
            assert self.known[name] == pytest.approx(value(self.model, text)), name
            assert float(number) == pytest.approx(self.known[name])


def assert_regenerative(model, **curves):
    derived = Derived(model).substitute()
    derived.assert_all_hold()
    known = derived.known
    for name in known:
        if name.endswith("*(s)") and name[0] != "Q":
            curve = known[name.replace("*(s)", "(t)")]
            assert known[name] == pytest.approx(transformed(curve), abs=1e-4), name
    for letter, measure in curves.items():
        expected = value(model, measure, tolerance=1e-4)
        assert known[f"{letter}(t)"][-1] == pytest.approx(expected, rel=1e-3, abs=1e-4)
    return derived


def test_a_repair_that_runs_on_through_a_failure():
    model = two_pumps(GAMMA, **{"lambda": 0.6})
    model.graph["measures"] = {"gain": "9*survival_time(t) - 2*count(callout, t)"}
    derived = assert_regenerative(
        model,
        R="reliability(4)",
        A="availability(4)",
        B="probability(one or none, 4)",
        V="count(callout, 4)",
        gain="gain(4)",
    )
    assert derived.values.keys() == {"MTSF", "A", "B", "V"}


def test_the_standby_biogas_plant():
    model = sj.load("biogas-standby")
    rates = {"lambda_1": 0.9, "lambda_2": 0.4, "beta_2": 0.1}
    model.graph["parameters"] |= rates | {"repair_time_1": GAMMA}
    assert_regenerative(model, R="reliability(4)", profit="profit(4)")


@pytest.mark.long
def test_the_biofilm_fuel_cell():
    model = sj.load("biofilm-fuel-cell")
    parameters = model.graph["parameters"]
    parameters |= {name: GAMMA for name in parameters if "time" in name}
    derived = assert_regenerative(model, A="availability(4)")
    assert len(derived.values) == 11  # five busy periods and three replacements


def test_a_plant_of_components_under_one_crew():
    pump = {"count": 3, "needed": 1, "standby": "cold", "failure_rate": "a"}
    system = sj.System(
        {"p": pump | {"repair": GAMMA, "crew": "c"}},
        "p",
        crews={"c": {}},
        parameters={"a": 0.8},
    )
    assert_regenerative(
        system, R="reliability(4)", A="availability(4)", V="failures(4)"
    )


def test_a_clock_that_outlasts_a_stop():
    """Up to the first failure, the kernel differs from the whole plant's."""
    test = {"time": GAMMA, "clock": "test"}
    edges = [(0, 1, "a"), (1, 0, "b"), (0, 2, test), (1, 2, test), (2, 0, "b")]
    model = graph(edges, {1}, parameters={"a": 0.5, "b": 2})
    derived = assert_regenerative(model, R="reliability(4)", A="availability(4)")
    assert "q^_02(t)" in derived.known


def test_an_erlang_time_under_a_clock_becomes_phases():
    period = {"time": GAMMA, "clock": "period"}
    wear = {"time": "erlang(shape=2, rate=3)", "tags": ["worn"]}
    edges = [(0, 1, wear), (1, 2, 1), (0, 3, period), (1, 3, period)]
    model = graph([*edges, (2, 0, 1), (3, 0, 5)], {2})
    assert_regenerative(model, R="reliability(4)", V="count(worn, 4)")


def test_a_plant_that_may_never_fail():
    model = graph([(0, 1, {"time": GAMMA}), (0, 2, 1)], {2})
    assert "its MTSF is infinite" in repr(sj.equations(model))


EDGE = st.sampled_from(["a", "2*a", {"time": GAMMA}, {"rate": "b", "tags": ["call"]}])


@examples(2, long=4)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), EDGE), max_size=4))
def test_random_semi_markov_plants(edges):
    ring = [(0, 1, "a"), (1, 2, {"time": GAMMA}), (2, 3, "b"), (3, 0, "a")]
    model = graph(ring + edges, {3}, parameters={"a": 0.5, "b": 0.7})
    model.graph["initial"] = {0: 0.25, 1: 0.75} if len(edges) % 2 else 0
    assert_regenerative(model, A="availability(4)")


def with_markov_solution(derived, generator, hat=""):
    """The chances by a matrix exponential, and their transforms by an inverse."""
    size = len(generator)
    chances, step = [np.eye(size)[0]], linalg.expm(generator * TIMES[1])
    for _ in TIMES[1:]:
        chances.append(chances[-1] @ step)
    chances = np.array(chances)
    transforms = np.linalg.inv(S * np.eye(size) - generator)[0]
    limits = linalg.expm(generator * 1e3)[0]
    for k in range(size):
        derived.known |= {
            f"P{hat}_{k}(t)": chances[:, k],
            f"dP{hat}_{k}(t)/dt": chances @ generator[:, k],
            f"P{hat}_{k}(0)": chances[0, k],
            f"P{hat}_{k}*(s)": transforms[k],
            f"P{hat}_{k}": limits[k],
        }


@examples(2, long=4)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=4))
def test_random_markov_chains(more):
    edges = [(k, (k + 1) % 4, "a") for k in range(4)] + [(*ends, "b") for ends in more]
    rates = {"a": 0.5, "b": 0.7}
    generator = np.zeros((4, 4))
    for source, target, rate in edges:
        generator[source, target] += rates[rate]
        generator[source, source] -= rates[rate]
    derived = Derived(graph(edges, {3}, parameters=rates))
    with_markov_solution(derived, generator)
    with_markov_solution(derived, generator * [[1], [1], [1], [0]], "^")
    derived.known["R*(0)"] = np.linalg.inv(-generator[:3, :3])[0].sum()
    derived.substitute().assert_all_hold()
    assert derived.known["V(t)"][-1] == pytest.approx(
        value(derived.model, "failures(4)"), rel=1e-4
    )


def test_a_chain_with_a_step():
    edges = [(0, 1, {"probability": "a"}), (1, 0, {"probability": "b"})]
    derived = Derived(graph(edges, {1}, step="2 h", parameters={"a": 0.1, "b": 0.3}))
    for n, at in (("n", 6), ("n + 1", 8), ("0", 0)):
        for state in (0, 1):
            chance = value(derived.model, f"probability({state}, {at})")
            derived.known[f"P_{state}({n})"] = chance
        derived.known[f"P^_0({n})"] = sj.reliability(derived.model, at)
    derived.known |= {"P_0": 0.75, "P_1": 0.25}
    derived.substitute().assert_all_hold()


def test_independent_components_go_by_their_structure():
    plant = sj.load("reverse-osmosis-components")
    derived = Derived(plant).substitute()
    derived.assert_all_hold()
    assert derived.known["A(t)"][-1] == pytest.approx(sj.availability(plant, END))


def test_the_letters_of_the_model_are_not_used_again():
    parameters = {"mu_1": 2, "s": 3, "g": 0.5, "A": 1}
    edges = [(0, 1, "mu_1*A"), (1, 0, {"time": GAMMA}), (1, 2, "s"), (2, 0, "g")]
    text = repr(sj.equations(graph(edges, {2}, parameters=parameters)))
    assert "mu_0" not in text and "q_01*(s)" not in text and "g(t)" not in text


LEAVES = st.sampled_from(sympy.symbols("a b", positive=True)) | st.sampled_from(
    [sympy.S(2), sympy.Rational(1, 3), sympy.Rational(3, 10), sympy.S(-1)]
)
OPERATIONS = st.sampled_from(
    [
        lambda x, y: x + y,
        lambda x, y: x - y,
        lambda x, y: x * y,
        lambda x, y: x / (y**2 + 1),
        lambda x, y: x * sympy.exp(-(y**2)),
    ]
)


@given(
    st.recursive(
        LEAVES,
        lambda parts: st.builds(lambda f, x, y: f(x, y), OPERATIONS, parts, parts),
        max_leaves=7,
    )
)
def test_typeset_text_means_the_expression(expression):
    again = sympy.sympify(as_plain(expression).replace("·", "*"))
    at = {"a": 0.3, "b": 0.7}
    assert evaluated(again, at) == pytest.approx(evaluated(expression, at), abs=1e-6)


def test_refusals(tmp_path):
    with pytest.raises(sj.SojournError, match=r"\.tex, \.md"):
        sj.equations(two_pumps(), tmp_path / "paper.pdf")
    ring = graph([(k, (k + 1) % 99, 1) for k in range(99)], {98})
    with pytest.raises(sj.SojournError, match=r"no derivation.*99 states"):
        sj.equations(ring)
    wear = {"time": "weibull(shape=2, scale=9)", "clock": "wear"}
    edges = [(0, 1, {"time": GAMMA}), (0, 2, wear), (1, 2, wear), (2, 0, 1)]
    with pytest.raises(sj.SojournError, match="runs on beside another timer"):
        sj.equations(graph(edges, {2}))


HOSTILE = "50% & $x$ \\input{a} _b_ <b> | #1 ~ é λ Насос 泵\n\x1b[2J"


def hostile():
    model = nx.relabel_nodes(two_pumps(GAMMA), {"one": "[one] %}"})
    model.graph["name"] = model.nodes["none"]["label"] = HOSTILE
    model.nodes["none"]["tags"] = ["a$ \\b{"]
    return model


def test_text_stays_text():
    derivation = sj.equations(hostile())
    assert r"\input{" not in derivation.to_latex()
    assert r"\$x\$ \\input{a} \_b\_ \<b\> \|" in derivation._repr_markdown_()
    assert "\x1b" not in repr(derivation)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.parametrize(
    "model", [hostile(), age_replacement(), sj.load("methanol-fuel-cell")]
)
def test_latex_compiles_and_fits_the_page(model, tmp_path):
    sj.equations(model, tmp_path / "paper.tex")
    arguments = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=False)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert "Overfull \\hbox" not in log
