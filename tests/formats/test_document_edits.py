"""An edit at a path changes its own lines, and no others."""

import difflib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.formats.document import edit_by_path as edits
from sojourn.formats.document.edit_by_path import (
    add_value,
    remove_value,
    rename_key,
    set_value,
)
from sojourn.formats.model_files.yaml_tree import Plain, read_tree, resolved
from sojourn.problems import Findings

ROOT = Path(__file__).parents[2]

BLOCK = """\
# top
a:   1e3   # one

# about b
b:
    x: 'yes'  # ex
    y: "two"
c:
- p  # first
- q
# end
"""
FLOW = "m: { a: 1,  # one\n     b: 2,  # two\n     c: 3 }  # all\n"
SHARED = "base: &b {x: 1e3, y: 2}\nsame: *b  # alias\nmore: {<<: *b, z: 3}\n"
ODD = """\
%YAML 1.2
---
name: Größe 😀   # a comment
blank:
text: >-
  folded
  words

kept: |
  line
? long key
: &n !!str 007
list:
  - a: 1   # compact
    b: [1, [2, 3], {k: v},]

  # between
  - - x
    - *n
  -
    c: {}
  - &m {p: 1,
     # above q
     q: [],
     r: }
merged:
  <<: [*m, {s: 1}]
  p: 2
anchored: &block
  u: 1
  v: *n
again: *block
...
"""


def data(text, is_json=False):
    return resolved(read_tree(text, Findings(), is_json=is_json))


@pytest.mark.parametrize(
    ("text", "edit", "arguments", "old", "new"),
    [
        (BLOCK, set_value, (["a"], 5), "1e3", "5"),
        (BLOCK, set_value, (["a"], 1000.0), "", ""),
        (BLOCK, set_value, (["a"], Plain("2E-3")), "1e3", "2E-3"),
        (BLOCK, set_value, (["a"], "1e3"), "1e3", '"1e3"'),
        (BLOCK, set_value, (["b", "x"], "it's"), "'yes'", "'it''s'"),
        (BLOCK, set_value, (["b", "y"], "three"), '"two"', '"three"'),
        (BLOCK, set_value, (["b", "z"], "a, b"), '"two"\n', '"two"\n    z: a, b\n'),
        (BLOCK, set_value, (["b"], {"x": "yes", "y": 2}), '"two"', "2"),
        (BLOCK, set_value, (["d", "e"], 1), "- q\n", "- q\nd:\n  e: 1\n"),
        (BLOCK, set_value, (["c"], []), "\n- p  # first\n- q", " []"),
        (BLOCK, add_value, (["c", 1], "n"), "- q", "- n\n- q"),
        (BLOCK, add_value, (["c", 9], {"k": 1}), "- q", "- q\n- {k: 1}"),
        (BLOCK, remove_value, (["a"],), "a:   1e3   # one\n", ""),
        (BLOCK, remove_value, (["b", "x"],), "    x: 'yes'  # ex\n", ""),
        (BLOCK, remove_value, (["c", 0],), "- p  # first\n", ""),
        (BLOCK, rename_key, (["b"], "on"), "b:", '"on":'),
        (FLOW, set_value, (["m", "b"], "f(1, 2)"), "b: 2", 'b: "f(1, 2)"'),
        (FLOW, add_value, (["m", "d"], 4), "c: 3", "c: 3,\n     d: 4"),
        (FLOW, remove_value, (["m", "b"],), "     b: 2,  # two\n", ""),
        ("m: {a: 1, b: 2}", remove_value, (["m", "a"],), "a: 1, ", ""),
        ("m: {a: 1, b: 2}", remove_value, (["m", "b"],), ", b: 2", ""),
        ("m: [a, b]", add_value, (["m", 0], "z"), "[", "[z, "),
        ("m:  # none yet\n", set_value, (["m", "a"], 1), "m:", "m: {a: 1}"),
        ("# empty\n", set_value, (["a"], 1), "\n", "\na: 1\n"),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_edit_changes_only_its_own_text(text, edit, arguments, old, new, newline):
    expected = text.replace(old, new).replace("\n", newline)
    assert edit(text.replace("\n", newline), *arguments) == expected


def test_a_new_entry_takes_the_style_of_the_last():
    text = "parts:\n    a:\n        x: 1\nlinks:\n  - from: a\n    to: b\n"
    text = add_value(text, ["parts", "b"], {"x": 2})
    text = add_value(text, ["links", 1], {"from": "b", "to": "a"})
    assert text == (
        "parts:\n    a:\n        x: 1\n    b:\n        x: 2\n"
        "links:\n  - from: a\n    to: b\n  - from: b\n    to: a\n"
    )


@pytest.mark.parametrize(
    ("edit", "arguments", "expected"),
    [
        (
            set_value,
            (["base", "y"], 5),
            "base: &b {x: 1e3, y: 5}\nsame: {x: 1e3, y: 2}  # alias\n"
            "more: {<<: *b, z: 3, y: 2}\n",
        ),
        (set_value, (["same", "y"], 5), SHARED.replace("*b  #", "{x: 1e3, y: 5}  #")),
        (set_value, (["more", "y"], 5), SHARED.replace("z: 3", "z: 3, y: 5")),
        (
            remove_value,
            (["more", "y"],),
            SHARED.replace("<<: *b, z: 3", "z: 3, x: 1e3"),
        ),
        (
            remove_value,
            (["base"],),
            "same: {x: 1e3, y: 2}  # alias\nmore: {z: 3, x: 1e3, y: 2}\n",
        ),
        (rename_key, (["base"], "root"), SHARED.replace("base", "root")),
    ],
)
def test_an_edit_does_not_spread_through_an_anchor(edit, arguments, expected):
    assert edit(SHARED, *arguments) == expected


def test_json_stays_json():
    text = '{\n\t"a": 1E3,\n\t"b": {"c": "x"}\n}'
    text = set_value(text, ["d"], ["y", None], is_json=True)
    text = rename_key(text, ["b", "c"], "e", is_json=True)
    assert text == '{\n\t"a": 1E3,\n\t"b": {"e": "x"},\n\t"d": ["y", null]\n}'


@pytest.mark.parametrize(
    ("edit", "arguments", "words"),
    [
        (remove_value, (["b", "z"],), "b, z: there is no 'z'"),
        (set_value, (["c", 5], 1), "there is no 5"),
        (set_value, (["a", "x"], 1), "'x' is not in a mapping"),
        (set_value, ([], 1), "begins with a key"),
        (add_value, (["a"], 1), "'a' exists already"),
        (rename_key, (["a"], "b"), "'b' exists already"),
        (rename_key, (["c", 0], "b"), "has no name"),
    ],
)
def test_a_wrong_path_is_refused(edit, arguments, words):
    with pytest.raises(sj.SojournError, match=words):
        edit(BLOCK, *arguments)


def test_text_that_is_not_yaml_is_refused():
    with pytest.raises(sj.ModelError, match="not valid YAML"):
        set_value("a: [", ["a"], 1)


def test_a_splice_that_reads_back_wrong_gives_way_to_a_rewrite(monkeypatch):
    monkeypatch.setattr(edits, "spliced", lambda text, *_: (text, []))
    with pytest.warns(sj.SojournWarning, match="written anew"):
        text = set_value(BLOCK, ["a"], 5)
    assert data(text) == data(BLOCK) | {"a": 5}


FILES = [*(ROOT / "catalog").glob("*.yaml"), *(ROOT / "examples").glob("*.yaml")]
SHORT_FILES = sorted(
    text for one in FILES if len(text := one.read_text("utf-8")) < 4000
)
NAMES = st.text("ab1 :#,-'\"{&*é\n", min_size=1, max_size=4)
VALUES = st.recursive(
    st.one_of(NAMES, st.integers(-9, 99), st.floats(0, 9), st.booleans(), st.none()),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2)
    ),
    max_leaves=4,
)


def paths_in(value, path=()):
    steps = enumerate(value) if isinstance(value, list) else ()
    for step, item in value.items() if isinstance(value, dict) else steps:
        yield (*path, step)
        yield from paths_in(item, (*path, step))


def random_edit(draw, text, is_json):
    """The edited text, and what the same edit makes of plain data."""
    expected = data(text, is_json)
    *above, step = path = draw(st.sampled_from(list(paths_in(expected))))
    parent = expected
    for one in above:
        parent = parent[one]
    kind = draw(st.sampled_from(["set", "add", "remove", "rename"]))
    name = draw(NAMES.filter(lambda name: name not in parent))
    if kind == "remove" and (above or len(parent) > 1):
        del parent[step]
        return remove_value(text, path, is_json=is_json), expected
    if kind == "rename" and isinstance(parent, dict):
        parent[name] = parent.pop(step)
        return rename_key(text, path, name, is_json=is_json), expected
    value = draw(VALUES)
    if kind == "set":
        parent[step] = value
        return set_value(text, path, value, is_json=is_json), expected
    if isinstance(parent, dict):
        parent[name] = value
        return add_value(text, [*above, name], value, is_json=is_json), expected
    parent.insert(step, value)
    return add_value(text, path, value, is_json=is_json), expected


@settings(max_examples=150, deadline=None)
@given(st.data(), st.sampled_from([BLOCK, FLOW, SHARED, ODD]), st.booleans())
@pytest.mark.filterwarnings("ignore:the text loses the comments")
def test_random_edits_are_made_in_place(source, text, has_crlf):
    """A rewrite would warn, and so fail the test."""
    text = text.replace("\n", "\r\n") if has_crlf else text
    for _ in range(3):
        text, expected = random_edit(source.draw, text, is_json=False)
        assert data(text) == expected
    assert text.count("\r\n") == (text.count("\n") if has_crlf else 0)


@settings(max_examples=40, deadline=None)
@given(st.data(), st.sampled_from([None, 2, "\t"]))
def test_random_edits_of_json(source, indent):
    text = json.dumps(data(ODD), indent=indent)
    for _ in range(3):
        text, expected = random_edit(source.draw, text, is_json=True)
        assert json.loads(text) == expected


@settings(max_examples=60, deadline=None)
@given(st.data(), st.sampled_from([one for one in SHORT_FILES if "&" not in one]))
@pytest.mark.filterwarnings("ignore:the text loses the comments")
def test_a_random_edit_of_a_model_changes_one_run_of_lines(source, text):
    edited, expected = random_edit(source.draw, text, is_json=False)
    assert data(edited) == expected
    before, after = text.splitlines(), edited.splitlines()
    matcher = difflib.SequenceMatcher(None, before, after, autojunk=False)
    assert sum(tag != "equal" for tag, *_ in matcher.get_opcodes()) <= 1
