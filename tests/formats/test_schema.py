"""The JSON Schema takes every model file that we have, and no misspelt key."""

import copy
import json
import re
from importlib.resources import files
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

import sojourn as sj
from sojourn.formats.schema import model_schema, schema_text

ROOT = Path(__file__).parents[2]
SHIPPED = files("sojourn").joinpath("model.schema.json").read_text("utf-8")
VALIDATOR = Draft7Validator(json.loads(SHIPPED))
TITLED = re.compile(r'^```yaml title="([^"]+)"\n(.*?)^```', re.MULTILINE | re.DOTALL)


def model_texts():
    for folder in ("catalog", "examples", "tests/formats/format-1"):
        for path in sorted((ROOT / folder).iterdir()):
            if path.suffix in (".yaml", ".yml", ".json"):
                yield f"{folder}/{path.name}", path.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        for name, text in TITLED.findall(page.read_text("utf-8")):
            yield f"{page.name}: {name}", text


def as_an_editor_reads(text):
    """Whose keys are all text."""
    return json.loads(json.dumps(yaml.load(text, yaml.CSafeLoader), default=str))


MODELS = {name: as_an_editor_reads(text) for name, text in model_texts()}
KNOWN = {
    key
    for part in (model_schema(), *model_schema()["definitions"].values())
    for key in part["properties"]
}
# The keys under these are the user's own names.
NAMING = "states components modes groups crews stores maintenance common_causes"
FREE = (
    "parameters measures uncertain clocks rewards set initial columns rows break_even "
    "minimize maximize"
)


def places_of_keys(value, place=(), is_naming=False):
    if isinstance(value, list):
        for position, item in enumerate(value):
            yield from places_of_keys(item, (*place, position))
    for key, item in value.items() if isinstance(value, dict) else ():
        if not is_naming:
            yield (*place, key)
        if is_naming or key not in FREE.split():
            names_next = not is_naming and key in NAMING.split()
            yield from places_of_keys(item, (*place, key), names_next)


def test_the_shipped_schema_is_fresh_and_valid():
    remedy = "run python docs/update_key_tables.py"
    assert schema_text() == SHIPPED, remedy
    Draft7Validator.check_schema(model_schema())


@pytest.mark.parametrize("name", MODELS)
def test_a_model_file_fits(name):
    assert [error.message for error in VALIDATOR.iter_errors(MODELS[name])] == []


def test_what_is_saved_fits(tmp_path):
    sj.save(sj.load(ROOT / "examples" / "cooling.xml"), tmp_path / "tree.json")
    VALIDATOR.validate(json.loads((tmp_path / "tree.json").read_text("utf-8")))


def test_each_key_is_refused_when_it_is_misspelt():
    tried = set()
    for model in sorted(MODELS.values(), key=lambda one: len(str(one))):
        for *path, key in places_of_keys(model):
            if (kind := (*path[:1], len(path), key)) in tried:
                continue
            tried.add(kind)
            parent = wrong = copy.deepcopy(model)
            for step in path:
                parent = parent[step]
            parent[key + "x"] = parent.pop(key)
            assert not VALIDATOR.is_valid(wrong), (path, key)
    assert len({kind[-1] for kind in tried}) > 0.8 * len(KNOWN)


@pytest.mark.parametrize(
    "text",
    [
        "{components: {a: {mttf: 1}}, structure: a, states: {s: {up: true}}}",
        "{components: {a: {mttf: [1]}}, structure: a}",
        "{states: {s: {up: true}}, transitions: [{from: s, rate: 1}]}",
        "{components: {a: {mttf: 0}}, structure: a}",
        "{components: {a: {mttf: 1, count: 1.5}}, structure: a}",
        "{components: {a: {reliability: 99}}, structure: a}",
        "{components: {a: {life: 100}}, structure: a}",
        "{components: {a: {mttf: 1}}, stores: {s: {stock: 1}}, structure: a}",
        "{format: 2, states: {s: {up: true}}}",
    ],
)
def test_a_wrong_shape_is_refused(text):
    assert not VALIDATOR.is_valid(as_an_editor_reads(text))
