"""The table of fields is the one description of each key."""

import dataclasses
import re
import runpy
from pathlib import Path

import pytest

import sojourn as sj
from sojourn.formats.schema import model_schema
from sojourn.formats.tables.columns.headings import (
    COMPONENT_HEADINGS,
    FURTHER_HEADINGS,
    MODE_HEADINGS,
)
from sojourn.model.fields.component_fields import COMPONENT
from sojourn.model.fields.field import OTHER_KINDS
from sojourn.model.fields.top_level_fields import (
    GROUP,
    HEADER,
    NETWORK,
    SYSTEM_MODEL,
    TOP_LEVEL,
)
from sojourn.model.value_checks import KINDS

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(str(ROOT / "docs" / "update_key_tables.py"))


def fields_in(section):
    for field in section.values():
        yield field
        yield from fields_in(field.section or {})


FIELDS = [field for top in (TOP_LEVEL, GROUP, NETWORK) for field in fields_in(top)]


def test_each_field_is_complete():
    for field in FIELDS:
        assert field.kind in KINDS.keys() | OTHER_KINDS.keys(), field.name
        assert field.meaning.endswith("."), field.name
        assert (field.kind == "keys") == (field.section is not None), field.name
        assert field.refers_to in (None, *SYSTEM_MODEL), field.name
        if field.kind in KINDS and field.default not in (None, *field.choices):
            assert KINDS[field.kind].holds(field.default), field.name


def test_the_manual_and_the_schema_are_current():
    for path, text in SCRIPT["generated_files"]().items():
        assert path.read_text("utf-8") == text, "run python docs/update_key_tables.py"


def test_the_manual_has_a_row_for_each_field():
    shown = {
        id(field)
        for text in SCRIPT["generated_files"]().values()
        for request in SCRIPT["REQUEST"].finditer(text)
        if request["what"] != "headings"
        for field in SCRIPT["fields_of"](request)
    }
    assert [field.name for field in FIELDS if id(field) not in shown] == []


def test_each_key_of_a_plant_is_an_argument_of_system():
    arguments = {one.name: one.default for one in dataclasses.fields(sj.System)}
    assert arguments.keys() - {"folder"} == (HEADER | SYSTEM_MODEL).keys()
    assert arguments["fail_while_down"] is SYSTEM_MODEL["fail_while_down"].default


def test_each_number_of_a_component_is_a_column():
    headings = (COMPONENT_HEADINGS, FURTHER_HEADINGS, MODE_HEADINGS)
    for key, field in COMPONENT.items():
        if field.dimension is not None:
            assert any(one.get(re.sub("_", "", key)) == key for one in headings), key


@pytest.mark.parametrize(
    "key", [key for key, field in COMPONENT.items() if field.default is not None]
)
def test_a_stated_default_changes_nothing(key):
    keys = {"life": "weibull(shape=2, mean=90)", "mttr": 9}
    if key in ("standby", "switch_success"):
        keys = {"mttf": 90, "mttr": 9, "count": 2, "needed": 1}
    elif key == "test_coverage":
        keys = {"mttf": 90, "test_interval": 9}
    left_out, stated = (
        sj.unavailability(sj.System({"a": own}, "a"))
        for own in (keys, keys | {key: COMPONENT[key].default})
    )
    assert stated == pytest.approx(left_out, rel=1e-9)


def test_the_schema_gives_ranges_and_defaults():
    count = model_schema()["definitions"]["components"]["properties"]["count"]
    assert (count["minimum"], count["default"]) == (1, 1)
    assert "a whole number, 1 or more" in count["description"]
