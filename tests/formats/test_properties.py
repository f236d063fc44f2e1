"""Round trips of random models, and random input that may raise only our errors.

`SOJOURN_EXAMPLES=5000 pytest -m long` makes a longer run of it.
"""

import contextlib
import os
import unicodedata

import networkx as nx
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from long_runs import examples

import sojourn as sj
from sojourn.expressions.parser import parse
from sojourn.expressions.syntax import text_of
from sojourn.formats.model_files.plain_data import document_of
from sojourn.formats.tables.sheets.unit_spellings import unit_written

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")
seeded = examples(20, long=int(os.environ.get("SOJOURN_EXAMPLES", 60)))

AWKWARD = [
    "0",
    "007",
    "1e3",
    "1.5",
    "on",
    "null",
    "~",
    "=A1",
    "'=x",
    "-",
    "#1",
    "# a",
    "a, b",
    "a: b",
    "{a}",
    "<<",
    "?",
]
AWKWARD += [
    "Total",
    "from",
    "to",
    "rate",
    "down",
    "init",
    "h",
    "n/a",
    '"',
    "'",
    "a;b",
    "k" * 1100,
    "é",
    "mtbf",
]
texts = st.sampled_from(AWKWARD) | st.text(max_size=8).map(
    lambda text: unicodedata.normalize("NFC", text)
)
rates = st.floats(1e-30, 1e30) | st.sampled_from([1.125, 1500.0, 0.001])


@st.composite
def chains(draw, names=texts):
    states = draw(st.lists(names, min_size=2, max_size=5, unique=True))
    graph = nx.MultiDiGraph(
        initial=draw(st.sampled_from(states)),
        time_unit=draw(st.sampled_from(["hour", "year"])),
    )
    graph.add_nodes_from((state, {"up": state != states[-1]}) for state in states)
    for source, target, rate in draw(
        st.lists(
            st.tuples(st.sampled_from(states), st.sampled_from(states), rates),
            max_size=8,
        )
    ):
        graph.add_edge(source, target, rate=rate)
    return graph


data = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(10**9), 10**9)
    | st.floats(allow_nan=False, allow_infinity=False)
    | texts,
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(texts, inner, max_size=4)
    ),
    max_leaves=8,
)


@pytest.mark.parametrize("extension", ["yaml", "json"])
@seeded
@given(chains(), texts | st.lists(texts, min_size=30, max_size=40).map(" ".join), data)
def test_a_model_file_holds_everything(
    tmp_path, extension, graph, description, published
):
    graph.graph.update(description=description, published=published)
    sj.save(graph, tmp_path / f"chain.{extension}")
    assert document_of(sj.load(tmp_path / f"chain.{extension}")) == document_of(graph)


@seeded
@given(chains(texts.filter(lambda text: text.isprintable() and text.strip())))
def test_graphml_holds_a_graph(tmp_path, graph):
    sj.save(graph, tmp_path / "chain.graphml")
    assert document_of(sj.load(tmp_path / "chain.graphml")) == document_of(graph)


def assert_same_chain(read, graph, order):
    expected = sj.generator_matrix(graph).toarray()
    assert sj.generator_matrix(read, order).toarray() == pytest.approx(
        expected, rel=1e-14, abs=0
    )
    assert [read.nodes[state]["up"] for state in order] == [
        up for _, up in graph.nodes(data="up")
    ]
    assert order.index(read.graph.get("initial", next(iter(read)))) == list(
        graph
    ).index(graph.graph["initial"])
    assert read.graph.get("time_unit", "hour") == graph.graph["time_unit"]


@pytest.mark.parametrize("extension", ["csv", "tsv", "xlsx"])
@seeded
@given(
    chains(
        texts.filter(
            lambda text: text.isprintable() and text and text == " ".join(text.split())
        )
    ),
    st.booleans(),
)
def test_a_table_holds_a_chain(tmp_path, extension, graph, matrix):
    assume(not any(state.endswith((".0", ",0")) for state in graph))
    sj.save(graph, tmp_path / f"chain.{extension}", matrix=matrix)
    assert_same_chain(
        sj.load(tmp_path / f"chain.{extension}", down=list(graph)[-1]),
        graph,
        list(graph),
    )


@seeded
@given(chains())
def test_drn_holds_a_chain(tmp_path, graph):
    sj.save(graph, tmp_path / "chain.drn")
    assert_same_chain(
        sj.load(tmp_path / "chain.drn"), graph, [str(k) for k in range(len(graph))]
    )


def jumbles(words, most=12):
    return st.lists(
        st.sampled_from([*words.split(), " "]) | st.text(max_size=2), max_size=most
    ).map("".join)


EXPRESSION = """
0 1 2.5 1e308 1e-320 . e a t x + - * / ^ ** ( ) , = % ' " h FIT per million not
and or exp( log( min( mean( hazard( weibull( gamma( lognormal( deterministic(
shape= mean= scale= sd="""
UNIT = (
    "1 10 1000 ^ - 6 99 e E x × / per h years FIT % ⁻ ⁶ ¹ ( ) failures million in , . a"
)


@seeded
@given(st.lists(jumbles(EXPRESSION), min_size=10, max_size=10))
def test_any_expression_is_read_or_refused(expressions):
    for text in expressions:
        graph = nx.DiGraph(
            [(0, 1, {"rate": text}), (1, 0, {"time": text})],
            parameters={"a": 2},
            measures={"m": text},
        )
        assert all(problem.message for problem in sj.check(graph))
        try:
            node = parse(text)
        except sj.SojournError:
            continue
        assert text_of(parse(text_of(node)))


@seeded
@given(st.lists(jumbles(UNIT, 7), min_size=10, max_size=10))
def test_any_unit_is_read_or_refused(units):
    for unit in filter(None, map(unit_written, units)):
        assert 0 < unit.scale < float("inf")
        assert parse(str(unit.quantity(2.0, "hour")))


SAMPLES = {
    "parts.csv": (
        "Plant\nName;MTBF (years);Unit;FIT;Repair (d);Qty;Required;Standby;Crew\n"
        ";years;;-;d;;;;\nfan;1,5;y;76100;weibull(shape=2, scale=1,5);2;1;cold;a\n"
        '"pu;mp";1/2;y;;deterministic(2);;;;\nTotal;2\n'
    ),
    "list.csv": "from,to,rate (1/h),time,probability,clock,tags,time_unit\n"
    "a,b,1e-3,,,,x,day\nb,a,,hazard(x),1,c,,day\n",
    "matrix.tsv": "per day\ta\tb\tTotal\na\t-1\t1\t0\nb\t2,5\t-2,5\t0\n",
    "chain.drn": (
        "@type: CTMC\n@parameters\n\n@reward_models\nr \n@nr_states\n2\n@model\nstate "
        "0 !1.5 [1] init\n\taction 0 [2]\n\t\t1 : 3/2\nstate 1 !1e-3 [0] b\n//x\n"
        "\taction 0 [0]\n\t\t0 : 1e-3\n"
    ),
    "chain.yaml": (
        "format: 1\nparameters: {k: 2}\nstates:\n  a: &s {up: true, tags: [x], "
        "rewards: {r: 1}}\n  b: {<<: *s}\ninitial: {a: 1}\ntransitions:\n  - {from: a, "
        "to: b, rate: k}\n  - {from: b, to: a, time: deterministic(1), clock: c}\n"
    ),
    "parts.yaml": (
        "components:\n  a: {mtbf: 9, mttr: 1, count: 2, needed: 1, crew: c}\ncrews: "
        "{c: {size: 1}}\nstructure: {from: i, to: o, links: [[i, a], [a, o]]}\n"
        "measures: {m: mttf}\n"
    ),
    "chain.graphml": (
        '<graphml><key id="r" attr.name="rate"><default>1</default></key><key id="t" '
        'attr.name="tags"/><graph><node id="a"><data key="t">["x"]</data></node><node '
        'id="b"/><edge source="a" target="b"/></graph></graphml>'
    ),
}
PIECES = [
    *"\n\r\t\0 ,;:\"'[]{}()<>/-.#!&*%=",
    "0",
    "1",
    "9" * 30,
    "e999",
    "1e308",
    "null",
    "Total",
    "h",
    "⁶",
    "[]",
    "{}",
]
edits = st.lists(
    st.tuples(
        st.integers(0, 300),
        st.integers(0, 6),
        st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2),
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(st.lists(edits, min_size=3, max_size=3))
def test_any_damage_is_read_or_refused(write, name, damages):
    how = {} if name.startswith("parts") else {"down": "b"}
    assert sj.load(write(name, SAMPLES[name]), **how) is not None
    for damage in damages:
        content = SAMPLES[name].encode()
        for position, length, piece in damage:
            position %= len(content)
            content = content[:position] + piece + content[position + length :]
        with contextlib.suppress(sj.SojournError):
            assert all(
                problem.severity != "error"
                for problem in sj.check(sj.load(write(name, content), **how))
            )
