import json
import re

import pytest

import sojourn as sj
from sojourn.formats import files
from sojourn.formats.model_files import yaml_tree
from sojourn.formats.model_files.plain_data import document_of
from sojourn.problems import origin_of

FAN = """\
format: 1
name: Lüfter
parameters:
  wear: 0.01
  mend: 0.5
states:
  running: {up: true}
  stopped: {up: false}
transitions:
  - {from: running, to: stopped, rate: wear}
  - {from: stopped, to: running, rate: mend}
"""

# What is changed, into what, the line of the error and its words.
FAULTS = {
    "future format": ("format: 1", "format: 7", 1, "7 is not a format"),
    "circle": (
        "wear: 0.01\n  mend: 0.5",
        "wear: mend\n  mend: wear",
        4,
        "circle: wear -> mend -> wear",
    ),
    "endless power": ("0.5", "8**8**8**8", 5, "too large"),
    "python": ("0.5", "open('x').read()", 5, "not Python"),
    "repeated key": (
        "  mend: 0.5",
        "  mend: 0.5\n  mend: 5",
        6,
        "'mend' is repeated; it is on line 5",
    ),
    "negative rate": ("0.5", "-0.5", 11, "negative"),
    "misspelt key": ("rate: mend", "rtae: mend", 11, "'rtae'. Did you mean 'rate'"),
    "misspelt parameter": (
        "rate: mend",
        "rate: mends",
        11,
        "'mends'. Did you mean 'mend'",
    ),
    "misspelt state": (
        "to: stopped",
        "to: stoped",
        10,
        "'stoped'. Did you mean 'stopped'",
    ),
    "no up label": (
        "{up: false}",
        "{label: Off}",
        8,
        "'stopped': it does not say whether the plant is up",
    ),
    "unquoted comma": (
        "rate: mend",
        "time: gamma(shape=2, mean=3)",
        11,
        "Put it in quotes",
    ),
    "branches": (
        "rate: mend",
        "time: deterministic(2), probability: 0.8",
        11,
        "sum to 0.8",
    ),
    "bare time": (
        "rate: mend",
        "time: 8 h",
        11,
        r"deterministic\(8 h.*exponential\(mean=8 h",
    ),
    "time for a rate": (
        "rate: mend",
        "rate: 2 h",
        11,
        "is a time, but this must be a rate",
    ),
    "time for a rate, by name": (
        "0.5",
        "2 days",
        11,
        "is a time, but this must be a rate",
    ),
    "rate for a time": (
        "rate: mend",
        "time: deterministic(3/year)",
        11,
        "is a rate, but",
    ),
    "decimal comma in brackets": ("rate: mend", "rate: 0,5", 11, "a comma splits 0,5"),
    "decimal comma": ("0.5", "0,5", 5, "a comma is no part of a number"),
    "no value": ("rate: mend", "rate: ", 11, "missing"),
    "no target": ("to: running, ", "", 11, "it has no `to`"),
    "tab": ("  mend", "\tmend", 5, "not tabs"),
    "open bracket": ("{up: true}", "{up: true", 8, "from line 7"),
    "tag": ("0.5", "!!python/name:os.getcwd 1", 5, "has no meaning here"),
    "control character": ("0.5", "0.5\x01", 5, "not text"),
    "list for a name": ("Lüfter", "[a, b]", 2, "is not text"),
    "second document": ("states:", "---\nstates:", 6, "second document"),
    "unknown alias": ("0.5", "*other", 5, "names no finished anchor"),
    "deep nesting": ("0.5", "[" * 5000 + "]" * 5000, 5, "nests over 40 deep"),
    "deep expression": ("0.5", "(" * 500 + "1" + ")" * 500, 5, "nests over 50 deep"),
    "long expression": ("0.5", "1+" * 60_000 + "1", 5, "over 100,000 characters"),
}


@pytest.mark.parametrize(("old", "new", "line", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_with_its_line(old, new, line, words, write):
    with pytest.raises(sj.ModelError) as caught:
        sj.load(write("fan.yaml", FAN.replace(old, new)))
    assert any(
        problem.line == line and re.search(words, problem.message)
        for problem in caught.value.problems
    )


def test_all_faults_come_at_once(write):
    with pytest.raises(sj.ModelError) as caught:
        sj.load(
            write("fan.yaml", FAN.replace("rate:", "rat:").replace("{up: true}", "{}"))
        )
    assert [problem.line for problem in caught.value.problems] == [7, 10, 11]


RESAVED = {
    "byte-order mark": FAN.encode("utf-8-sig"),
    "utf-16": FAN.encode("utf-16"),
    "utf-16 without a mark": FAN.encode("utf-16-be"),
    "utf-32": FAN.encode("utf-32"),
    "windows": FAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": FAN.replace("\n", "\r"),
    "separate accent": FAN.replace("ü", "u\u0308"),
    "no-break spaces": FAN.replace(" ", "\xa0"),
    "code fence": f"```yaml\n{FAN}```\n",
    "document marks": f"---\n{FAN}---\n",
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_resaving_changes_nothing(content, write):
    assert document_of(sj.load(write("other.YAML", content))) == document_of(
        sj.load(write("fan.yaml", FAN))
    )


def test_another_code_page_is_warned_of_and_can_be_named(write):
    path = write("fan.yaml", FAN.replace("Lüfter", "Вентилятор").encode("cp1251"))
    assert "--encoding" in sj.check(sj.load(path))[0].message
    assert sj.load(path, encoding="cp1251").name == "Вентилятор"
    with pytest.raises(sj.SojournError, match="not an encoding"):
        sj.load(path, encoding="russian")
    with pytest.raises(sj.SojournError, match="line 2: it is not valid utf-8"):
        sj.load(path, encoding="utf-8")


def test_json_as_other_programs_write_it(write):
    document = document_of(sj.load(write("fan.yaml", FAN))) | {
        "name": "a/b 🔧 \\ud83d\\udd27"
    }
    for options in ({"indent": "\t"}, {"separators": (",", ":")}):
        assert (
            document_of(sj.load(write("fan.json", json.dumps(document, **options))))
            == document
        )


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            [f"  a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]" for k in range(12)],
            "aliases stand for over",
        ),
        ([f"  a{k + 1}: &a{k + 1} [*a{k}]" for k in range(1200)], "nests over"),
    ],
)
def test_aliases_cannot_blow_up(lines, words, write):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(
            write("fan.yaml", FAN + "\n".join(["published:", "  a0: &a0 [1]", *lines]))
        )


def test_a_file_beyond_the_limit_is_refused_unread(write):
    path = write("fan.yaml", FAN)
    with path.open("ab") as file:
        file.truncate(files.MOST_BYTES + 1)
    with pytest.raises(sj.SojournError, match="limit of 250 MB"):
        sj.load(path)


@pytest.mark.parametrize(
    "text",
    [
        FAN,
        FAN
        + "  # between\n  - {from: running, to: running, rate: 1, tags: [a]}\n"
        + "  - {from: stopped, to: running, rate: 2}\n",
        FAN + "description: |\n  - {from: running, to: stopped, rate: 5}\n",
        FAN + 'description: "\n  - {from: running, to: stopped, rate: 5}\n  "\n',
        FAN + "published:\n- {a: 1, b: x y}\n- {a: true}\n",
        FAN.replace("rate: mend", "rate: mend, rate: 2"),
        FAN.replace("to: running", "to: runing"),
        FAN + "    - {from: running, to: stopped, rate: 5}\n",
    ],
)
def test_the_short_cut_for_large_files_reads_as_yaml_does(text, write, monkeypatch):
    def outcome():
        try:
            graph = sj.load(write("fan.yaml", text))
        except sj.ModelError as error:
            return error.problems
        return document_of(graph), origin_of(graph).lines

    by_parser = outcome()
    monkeypatch.setattr(yaml_tree, "LEAST_BULK_CHARACTERS", 0)
    assert outcome() == by_parser


def test_an_mttr_above_the_mtbf_is_warned_of(write):
    path = write(
        "fan.yaml", "components:\n  fan: {mtbf: 2, mttr: 1 day}\nstructure: fan\n"
    )
    (problem,) = sj.check(sj.load(path))
    assert (problem.severity, problem.line) == ("warning", 2)
    assert "MTTR (24) is above its MTBF (2)" in problem.message


@pytest.mark.parametrize(
    ("name", "how", "words"),
    [
        ("fan.yaml", {"structure": "a"}, "this plant has states"),
        ("fan.yaml", {"sheet": "a"}, "workbooks only"),
        ("fan.yaml", {"decimal": "comma"}, "tables only"),
        ("fan.yaml", {"decimal": ";"}, "'point' or 'comma'"),
        ("fan.ods", {}, "Save it as .xlsx"),
        ("fan.sm", {}, "export it as .drn"),
    ],
)
def test_what_does_not_apply_is_refused(name, how, words, write):
    with pytest.raises(sj.SojournError, match=words):
        sj.load(write(name, FAN), **how)


def test_down_replaces_what_the_file_says(write):
    assert dict(sj.load(write("fan.yaml", FAN), down="running").nodes(data="up")) == {
        "running": False,
        "stopped": True,
    }
