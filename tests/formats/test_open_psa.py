"""The Open-PSA format, against its specification's formulas and against SCRAM."""

import itertools
import math
import shutil
import subprocess
import warnings
from contextlib import suppress
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples

import sojourn as sj

TIME = "<system-mission-time/>"
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is absent")


def tag(name, /, *content, **attributes):
    parts = [
        one if isinstance(one, str) else f'<float value="{one!r}"/>' for one in content
    ]
    keys = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{keys}>{''.join(parts)}</{name}>"


def event(name):
    return f'<event name="{name}"/>'


def gate(name, formula, **attributes):
    return tag("define-gate", formula, name=name, **attributes) + "\n"


def basic(name, chance, **attributes):
    return tag("define-basic-event", chance, name=name, **attributes) + "\n"


def parameter(name, value=None, **attributes):
    if value is None:
        return f'<parameter name="{name}"/>'
    return tag("define-parameter", value, name=name, **attributes) + "\n"


def document(*definitions, beside=""):
    return tag(
        "opsa-mef", "\n", tag("define-fault-tree", *definitions, name="T"), beside
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tree.xml"


@pytest.fixture
def read(path):
    def read(*definitions, beside="", **options):
        path.write_text(document(*definitions, beside=beside))
        return sj.load(path, **options)

    return read


def down(plant, time=1000, **options):
    measure = f"unavailability({time})"
    return sj.solve(plant, measure, **options)[measure].value


def scram(path, time=1000):
    command = ["scram", "--probability=1", "--ccf=1", f"--mission-time={time}", path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    (result,) = ElementTree.fromstring(done.stdout).iter("sum-of-products")
    return pytest.approx(float(result.get("probability")), rel=1e-5)


CHANCES = {"a": 0.1, "b": 0.25, "c": 0.4, "d": 0.7}
CONNECTIVES = [
    ("and", {}, all),
    ("or", {}, any),
    ("nand", {}, lambda x: not all(x)),
    ("nor", {}, lambda x: not any(x)),
    ("xor", {}, lambda x: sum(x) % 2),
    ("iff", {}, lambda x: ((x[0] == x[1]) == x[2]) == x[3]),
    ("atleast", {"min": 3}, lambda x: sum(x) >= 3),
    ("cardinality", {"min": 1, "max": 2}, lambda x: 1 <= sum(x) <= 2),
]


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize("house", [None, False, True])
@pytest.mark.parametrize(("name", "keys", "truth"), CONNECTIVES)
def test_every_connective(read, name, keys, truth, house):
    last = basic("e", 0.5)
    if house is not None:
        last = tag(
            "define-house-event", tag("constant", value=str(house).lower()), name="e"
        )
    inputs = event("a"), tag("imply", event("b"), event("c")), tag("not", event("d"))
    top = gate("top", tag(name, *inputs, event("e"), **keys))
    plant = read(top, *itertools.starmap(basic, CHANCES.items()), last)
    chances, expected = [*CHANCES.values(), 0.5 if house is None else house], 0
    for state in itertools.product([False, True], repeat=5):
        a, b, c, d, e = state
        weight = math.prod(
            p if x else 1 - p for p, x in zip(chances, state, strict=True)
        )
        expected += weight * bool(truth([a, not b or c, not d, e]))
    assert down(plant) == pytest.approx(expected, rel=1e-12)


def repaired(gamma, failure, repair, time):
    pace = failure + repair
    return (failure - (failure - gamma * pace) * math.exp(-pace * time)) / pace


TWICE = tag("mul", 2.0, TIME)
LAWS = [
    (tag("exponential", 1e-18, TIME), 1e-15),
    (tag("exponential", 1e-18, 24.0), 2.4e-17),
    (tag("exponential", 1e-4, TWICE), -math.expm1(-0.2)),
    (tag("GLM", 0.0, 1e-3, 2e-3, TIME), repaired(0, 1e-3, 2e-3, 1000)),
    (tag("GLM", 0.2, 1e-3, 2e-4, TWICE), repaired(0.2, 1e-3, 2e-4, 2000)),
    (tag("GLM", 0.2, 1e-3, 0.0, 300.0), repaired(0.2, 1e-3, 0, 300)),
    (tag("Weibull", 900.0, 2.5, 100.0, TIME), 1 - math.exp(-1)),
    (tag("Weibull", 900.0, 0.5, 200.0, TWICE), 1 - math.exp(-(2**0.5))),
    (tag("Weibull", 900.0, 2.0, 100.0, 550.0), 1 - math.exp(-0.25)),
    (tag("periodic-test", 1e-3, 300.0, 0.0, TIME), -math.expm1(-0.1)),
    (tag("periodic-test", 1e-3, 300.0, 50.0, TWICE), -math.expm1(-0.15)),
    (tag("periodic-test", 1e-3, 300.0, 50.0, 400.0), -math.expm1(-0.05)),
    (tag("mul", 1e-5, TIME), 0.01),
    (tag("div", tag("exponential", 1e-3, TIME), 4.0), -math.expm1(-1) / 4),
    (tag("sub", 1.0, tag("exp", tag("mul", tag("neg", 1e-3), TIME))), -math.expm1(-1)),
    (
        tag(
            "div", tag("add", tag("log10", 1e3), tag("abs", -2.0)), tag("pow", 2.0, 3.0)
        ),
        5 / 8,
    ),
    (
        tag("mean", tag("tanh", 0.3), tag("tan", 0.2)),
        (math.tanh(0.3) + math.tan(0.2)) / 2,
    ),
    (tag("div", tag("mod", tag("ceil", 6.2), 4.0), "<pi/>"), 3 / math.pi),
    (tag("ite", tag("and", tag("lt", 1.0, 2.0), tag("df", 1.0, 1.0)), 0.1, 0.2), 0.2),
    (
        tag(
            "switch", tag("case", tag("gt", 1.0, 2.0), 0.1), tag("case", 1.0, 0.3), 0.2
        ),
        0.3,
    ),
]


@pytest.mark.parametrize(("chance", "expected"), LAWS)
def test_laws_and_arithmetic(read, path, chance, expected):
    plant = read(gate("top", event("a")), basic("a", chance))
    assert down(plant) == pytest.approx(expected, rel=1e-9, abs=0)
    sj.save(plant, path.with_suffix(".yaml"))
    assert down(sj.load(path.with_suffix(".yaml"))) == down(plant)


@needs_scram
@pytest.mark.parametrize("time", [40, 655, 1000])
@pytest.mark.parametrize(
    "arguments",
    [
        (1e-3, 0.02, 300.0, 50.0),
        (1e-3, 4e-3, 0.02, 300.0, 50.0, 0.05, 10.0, '<bool value="true"/>', 0.9, 0.0),
        (1e-3, 4e-3, 0.02, 300.0, 50.0, 0.05, 10.0, '<bool value="false"/>', 0.9, 0.0),
    ],
)
def test_periodic_tests_with_repair(read, path, arguments, time):
    plant = read(
        gate("top", event("a")), basic("a", tag("periodic-test", *arguments, TIME))
    )
    assert down(plant, time) == scram(path, time)


def group(model, factors, chance=0.1):
    members = tag("members", *(f'<basic-event name="{name}"/>' for name in "abc"))
    levels = tag("factors", *(tag("factor", one) for one in factors))
    return tag(
        "define-CCF-group",
        members,
        tag("distribution", chance),
        levels,
        name="G",
        model=model,
    )


VOTE = gate("top", tag("atleast", *map(event, "abc"), min=2))
GROUPS = [
    ("beta-factor", [0.2], [0.8, 0, 0.2]),
    ("MGL", [0.2, 0.3], [0.8, 0.2 * 0.7 / 2, 0.2 * 0.3]),
    ("alpha-factor", [0.9, 0.07, 0.03], [0.9 / 1.13, 0.07 / 1.13, 0.09 / 1.13]),
    ("phi-factor", [0.9, 0.07, 0.03], [0.9, 0.07, 0.03]),
]


@pytest.mark.parametrize(("model", "factors", "shares"), GROUPS)
def test_common_causes(read, path, model, factors, shares):
    law = tag("exponential", parameter("rate"), TIME)
    plant = read(VOTE, parameter("rate", 1e-4), group(model, factors, law))

    def expected(chance):
        one, two, three = (share * chance for share in shares)
        return 1 - (1 - three) * (1 - two) ** 3 * (1 - 3 * one**2 + 2 * one**3)

    assert down(plant) == pytest.approx(expected(-math.expm1(-0.1)), rel=1e-10)
    doubled = down(plant, parameters={"rate": 2e-4})
    assert doubled == pytest.approx(expected(-math.expm1(-0.2)), rel=1e-10)
    assert not shutil.which("scram") or down(plant) == scram(path)


BINS = tag("bin", 1.0, 0.1), tag("bin", 4.0, 0.3)
DEVIATES = [
    (tag("uniform-deviate", 0.1, 0.3), 0.2, 0.29),
    (tag("normal-deviate", 0.2, 0.01), 0.2, 0.21645),
    (tag("lognormal-deviate", 1e-3, 3.0, 0.95), 1e-3, 3e-3 * math.exp(-0.22305)),
    (tag("lognormal-deviate", -6.0, 0.5), math.exp(-5.875), math.exp(-6 + 0.82243)),
    (tag("gamma-deviate", 1.0, 0.01), 0.01, 0.01 * math.log(20)),
    (tag("beta-deviate", 1.0, 9.0), 0.1, 1 - 0.05 ** (1 / 9)),
    (tag("histogram", 0.0, *BINS), 0.25, 0.3),
]


@pytest.mark.parametrize(("deviate", "mean", "high"), DEVIATES)
def test_a_deviate_is_its_mean_and_uncertain(read, path, deviate, mean, high):
    plant = read(
        gate("top", event("a")), basic("a", parameter("p-1")), parameter("p-1", deviate)
    )
    assert down(plant) == pytest.approx(mean, rel=1e-12)
    sj.save(plant, path.with_suffix(".yaml"))
    (row,) = sj.uncertainty(
        sj.load(path.with_suffix(".yaml")), measures="unavailability"
    )
    assert (row["mean"], row["high"]) == pytest.approx((mean, high), rel=0.01)
    with pytest.raises(sj.SojournError, match="no parameter is uncertain"):
        sj.uncertainty(plant, parameters={"p_1": 0.1})


def test_private_names_and_several_tops(read):
    def part(name, chance):
        inside = gate("g", tag("or", event("x"), event("a"))), basic("x", chance)
        return tag("define-component", *inside, name=name, role="private")

    both = gate("both", tag("and", event("L.g"), event("T.R.g")))
    tree = (
        both,
        gate("other", event("L.x")),
        part("L", 0.2),
        part("R", 0.3),
        basic("a", 0.5),
    )
    with pytest.raises(
        sj.ModelError, match=r"2 top events: both, other.*--structure both"
    ):
        read(*tree)
    assert down(read(*tree, structure="both")) == pytest.approx(0.5 + 0.5 * 0.06)
    assert down(read(*tree, structure="T.R.g")) == pytest.approx(0.65)


INNER = tag("define-component", gate("g", event("x")), name="C")
PRIVATE_X = basic("x", 0.3, role="private")


def test_a_private_name_stays_in_its_own_container(read, path):
    top = gate("top", tag("and", event("g"), event("x")))
    plant = read(top, PRIVATE_X, INNER, beside=tag("model-data", basic("x", 0.02)))
    with pytest.warns(sj.SojournWarning, match="not 'T.x' of an outer container"):
        assert down(plant) == pytest.approx(0.3 * 0.02)
    assert not shutil.which("scram") or scram(path) == 0.3 * 0.02


def test_so_does_a_private_parameter(read, path):
    inner = tag("define-component", basic("a", parameter("p")), name="C")
    top = gate("top", tag("and", event("a"), event("b")))
    own = basic("b", parameter("p")), parameter("p", 0.3, role="private")
    plant = read(top, inner, *own, beside=tag("model-data", parameter("p", 0.02)))
    with pytest.warns(sj.SojournWarning, match="not 'T.p' of an outer container"):
        assert down(plant) == pytest.approx(0.3 * 0.02)
    assert not shutil.which("scram") or scram(path) == 0.3 * 0.02


def test_an_outer_private_name_is_the_last_resort(read):
    with pytest.warns(sj.SojournWarning, match="Write 'T.x'"):
        assert down(read(gate("top", event("g")), PRIVATE_X, INNER)) == 0.3


@pytest.mark.parametrize("kind", [" basic-event ", "basic event"])
def test_a_type_chooses_among_namesakes(read, kind):
    top = gate("top", tag("and", f'<event name=" x " type="{kind}"/>', event("x")))
    own = gate("x", event("a"), role=" private "), basic("a", 0.5)
    plant = read(top, *own, beside=tag("model-data", basic("x", 0.02)))
    assert down(plant) == pytest.approx(0.01)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("again", [basic("a", 0.3), '<define-basic-event name="a"/>'])
def test_a_member_that_is_defined_again_keeps_its_common_cause(read, again, order):
    pumps = group("beta-factor", [0.2], 0.05)
    top = gate("top", tag("and", *map(event, "abc")))
    with pytest.warns(sj.SojournWarning, match="'a' is a member of the group"):
        found = down(read(top, *[pumps, again][::order]))
    assert found == pytest.approx(0.01 + 0.99 * 0.04**3)


def test_a_member_cannot_be_anything_else(read):
    pumps = group("beta-factor", [0.2], 0.05)
    other_group = pumps.replace('group name="', 'group name="other-')
    for other in (other_group, gate("a", event("b"))):
        with pytest.raises(sj.ModelError, match="'a', which is a member of the group"):
            read(VOTE, pumps, other)


def test_a_log_uniform_chance(read, path):
    chance = tag("pow", 10.0, tag("uniform-deviate", -5.0, -1.0))
    plant = read(gate("top", event("a")), basic("a", chance))
    assert down(plant) == pytest.approx(1e-3)
    assert not shutil.which("scram") or scram(path) == 1e-3
    sj.save(plant, path)
    (row,) = sj.uncertainty(sj.load(path), measures="unavailability")
    mean = (1e-1 - 1e-5) / math.log(1e4)
    assert (row["mean"], row["high"]) == pytest.approx((mean, 10**-1.2), rel=0.01)


@pytest.mark.parametrize(
    ("chance", "expected"),
    [
        (tag("mul", TIME, 0.0), 0),
        (tag("mul", tag("sub", 1.0, 1.0), TIME, TIME), 0),
        (tag("Weibull", 900.0, 2.0, 0.0, tag("mul", 0.0, TIME)), 0),
        (tag("add", 0.25, tag("mul", 0.0, TIME)), 0.25),
        (tag("add", tag("mul", 1e-4, TIME), tag("mul", 0.0, TIME)), 0.1),
    ],
)
def test_a_product_with_zero(read, chance, expected):
    plant = read(gate("top", event("a")), basic("a", chance))
    assert down(plant) == pytest.approx(expected)


def test_a_rate_of_zero_can_be_raised(read):
    chance = tag("mul", parameter("p"), TIME)
    plant = read(gate("top", event("a")), basic("a", chance), parameter("p", 0.0))
    assert down(plant) == 0
    assert down(plant, parameters={"p": 2e-5}) == pytest.approx(0.02, rel=1e-12)


def test_a_bare_name_is_warned_of(read):
    plant = read(gate("top", event("a")), basic("a", 0.1))
    assert sj.solve(plant, "probability(not a)")["probability(not a)"].value == 0.1
    with pytest.warns(sj.SojournWarning, match="`not a`"):
        sj.solve(plant, "probability(a)")


def test_thousands_of_gates_in_a_chain(read):
    links = [
        gate(f"g{k}", tag("or", event(f"g{k + 1}"), event(f"e{k % 50}")))
        for k in range(2000)
    ]
    events = [basic(f"e{k}", 0.01) for k in range(50)]
    plant = read(*links, gate("g2000", event("e0")), *events)
    assert down(plant) == pytest.approx(1 - 0.99**50, rel=1e-12)


TOP, A = gate("top", event("a")), basic("a", 0.1)


@pytest.mark.parametrize(
    ("definitions", "words"),
    [
        ([gate("top", event("aa")), A], "line 2.*unknown event 'aa'. Did you mean 'a'"),
        ([gate("top", event("g")), gate("g", event("top"))], "defined by itself"),
        (
            [TOP, basic("a", parameter("p")), parameter("p", parameter("p"))],
            "by itself",
        ),
        ([TOP, '<define-basic-event name="a"/>'], "line 3.*no probability"),
        ([TOP, basic("a", 1.5)], "line 3.*from 0 to 1"),
        ([TOP, basic("a", '<float value="0,1"/>')], "Write a number"),
        ([TOP, basic("a", tag("sin", TIME))], "depends on the mission time"),
        ([TOP, basic("a", '<extern-function name="f"/>')], "never run"),
        ([TOP, A, '<include file="other.xml"/>'], "No other file is ever read"),
        (
            [TOP, A, '<define-substitution name="s"/>'],
            "define-substitution.*not supported",
        ),
        ([gate("top", tag("pand", event("a"))), A], "unknown connective 'pand'"),
        ([gate("top", '<gate name="a"/>'), A], "is a basic-event"),
        (
            [gate("top", "<not>" * 200 + event("a") + "</not>" * 200), A],
            "over 100 deep",
        ),
        ([VOTE, group("MGL", [0.1, 0.1, 0.1])], "one factor for each level"),
        ([TOP, "<a>"], "not well-formed"),
    ],
)
def test_refusals(read, definitions, words):
    with pytest.raises(sj.ModelError, match=words):
        read(*definitions)


@pytest.mark.parametrize("declared", ['"text"', 'SYSTEM "secret.txt"'])
def test_entities_are_never_expanded(path, declared):
    path.write_text(f"<!DOCTYPE opsa-mef [<!ENTITY x {declared}>]>" + document(TOP, A))
    with pytest.raises(sj.ModelError, match="entity 'x' is never expanded"):
        sj.load(path)


@pytest.mark.parametrize(
    ("more", "beside", "words"),
    [
        ("", '<define-event-tree name="leak"/>', "event trees are not supported"),
        (basic("idle", 0.2), "", "does not use these.*'idle'"),
        (basic("a", 0.1), "", "last definition counts"),
        ("", '<model-data rol="private"/>', "attribute rol has no effect"),
    ],
)
def test_nothing_is_dropped_in_silence(read, more, beside, words):
    with pytest.warns(sj.SojournWarning, match=words):
        assert down(read(TOP, A, more, beside=beside)) == 0.1


RICH = document(
    gate("top", tag("or", tag("xor", event("x"), event("y")), event("v"), event("h"))),
    gate("v", tag("atleast", *map(event, "abc"), min=2)),
    '<define-house-event name="h"><constant value="false"/></define-house-event>',
    group("alpha-factor", [0.9, 0.07, 0.03], tag("Weibull", 900.0, 2.0, 0.0, TIME)),
    basic("x", tag("GLM", 0.1, parameter("p"), 0.1, TIME)),
    basic(
        "y",
        tag(
            "mul",
            tag("histogram", 0.0, *BINS),
            tag("periodic-test", 1e-3, 9.0, 1.0, TIME),
        ),
    ),
    parameter(
        "p",
        tag("ite", tag("lt", 1.0, 2.0), tag("lognormal-deviate", 1e-3, 3.0, 0.95), 0.0),
    ),
)
ELEMENTS = list(ElementTree.fromstring(RICH).iter())
STRANGE = [
    "",
    "0",
    "-1",
    "1e400",
    "1e300",
    "nan",
    "x",
    "top",
    "é.1",
    "t",
    "9" * 12,
    "(",
    "MGL",
]


@examples(60, long=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(ELEMENTS) - 1), st.integers(0, 3), st.integers(0, 999)
        ),
        min_size=1,
        max_size=3,
    )
)
def test_any_damage_is_read_or_refused(tmp_path_factory, damages):
    root = ElementTree.fromstring(RICH)
    elements = list(root.iter())
    for place, kind, choice in damages:
        element, other = elements[place], ELEMENTS[choice % len(ELEMENTS)]
        if kind == 0:
            element.tag = other.tag
        elif kind == 1:
            element.attrib = dict.fromkeys(
                element.attrib, STRANGE[choice % len(STRANGE)]
            )
        elif kind == 2:
            element[:] = element[:-1]
        else:
            element.append(ElementTree.fromstring(ElementTree.tostring(other)))
    path = tmp_path_factory.getbasetemp() / "damaged.xml"
    path.write_bytes(ElementTree.tostring(root))
    with warnings.catch_warnings(), suppress(sj.SojournError):
        warnings.simplefilter("ignore", sj.SojournWarning)
        assert 0 <= down(sj.load(path), 5) <= 1 + 1e-12


WRITTEN = sj.System(
    {
        "Pump <A>": {"mttf": "life", "mttr": "2 days", "count": 3, "needed": 2},
        "trip": {
            "failure_rate": "2*rate",
            "test_interval": 17,
            "first_test": 5,
            "count": 2,
            "needed": 1,
            "common_cause": 0.1,
        },
        "valve": {
            "failure_rate": "rate",
            "diagnostic_coverage": 0.6,
            "test_interval": 30,
            "mttr": 1,
        },
        "bearing": {"life": "weibull(shape=2, mean=200, shift=10)", "label": "R&D"},
        "9": {"failure_probability": 0.3},
        "skid": {
            "model": sj.System(
                {"x": {"mttf": 5000}, "y": {"availability": 0.9}}, "parallel(x, y)"
            )
        },
    },
    "series(Pump <A>, trip, bridge, parallel(skid, not(9)))",
    groups={
        "bridge": {
            "from": "i",
            "to": "o",
            "links": [
                ["i", "valve"],
                ["i", "bearing"],
                ["valve", "o"],
                ["bearing", "o"],
            ],
        }
    },
    parameters={"life": "1 year", "rate": 1e-3},
    uncertain={"rate": "uniform(low=5e-4, high=1.5e-3)"},
    time_unit="day",
    name="A plant",
)


def test_what_is_written_means_the_same(path):
    sj.save(WRITTEN, path)
    again = sj.load(path)
    assert down(again, 2400) == pytest.approx(down(WRITTEN, 100), rel=1e-9)
    changed = {"parameters": {"rate": 3e-3}}
    assert down(again, 2400, **changed) == pytest.approx(down(WRITTEN, 100, **changed))
    assert list(again.uncertain) == ["rate"]
    assert again.components["bearing"]["label"] == "R&D"


@needs_scram
def test_scram_reads_what_is_written(path):
    sj.save(WRITTEN, path)
    assert down(WRITTEN, 100) == scram(path, 2400)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"count": 2, "needed": 1, "standby": "cold"}, "standby units of 'a'"),
        ({"repair": "deterministic(3)"}, "repairs of 'a'"),
        ({"mttr": 3, "delay": 2}, "delay"),
    ],
)
def test_what_a_tree_cannot_hold_is_refused(path, keys, words):
    with pytest.raises(sj.SojournError, match=f"no place for.*{words}"):
        sj.save(sj.System({"a": {"mttf": 100, **keys}}, "a"), path)
    assert not path.exists()


PAIR = {"count": 2, "needed": 1}
BYPASSED = {"from": "i", "to": "o", "links": [["i", "x"], ["x", "o"], ["i", "o"]]}


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@pytest.mark.parametrize(
    ("keys", "structure", "expected"),
    [
        (PAIR | {"mttf": 1000, "common_cause": 0.1, "loss": 0.4}, "x", 0.0),
        (
            PAIR | {"life": "weibull(shape=2, scale=1000)", "common_cause": 0},
            "x",
            math.expm1(-1) ** 2,
        ),
        ({"mttf": 1000}, BYPASSED, 0.0),
    ],
)
def test_what_cannot_stop_the_plant_is_not_written_as_if_it_could(
    path, keys, structure, expected
):
    sj.save(sj.System({"x": keys}, structure), path)
    assert down(sj.load(path)) == pytest.approx(expected, rel=1e-12)
