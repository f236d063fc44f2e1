"""Write the manual's tables of keys, and the JSON Schema, from the table of fields.

Usage: python docs/update_key_tables.py

A page asks for a table with a comment that names sections of `sojourn.model.fields`.
All that follows, up to the next blank line, is replaced.

    <!-- keys of a component: FAILURE REPAIR -->
    <!-- headings: COMPONENT STORE -->
"""

import re
from pathlib import Path

from sojourn.formats.schema import schema_text
from sojourn.model.fields import (
    component_fields,
    graph_fields,
    mode_fields,
    published_fields,
    resource_fields,
    top_level_fields,
)
from sojourn.model.fields.field import Field

ROOT = Path(__file__).resolve().parents[1]
SCHEMA = ROOT / "src" / "sojourn" / "model.schema.json"
SECTIONS = {
    **vars(component_fields),
    **vars(graph_fields),
    **vars(mode_fields),
    **vars(published_fields),
    **vars(resource_fields),
    **vars(top_level_fields),
}
REQUEST = re.compile(
    r"^<!-- (?P<what>keys [^:]+|headings): (?P<sections>[A-Z_ ]+) -->\n(?:\|.*\n)*",
    re.MULTILINE,
)


def fields_of(request: re.Match[str]) -> list[Field]:
    """Return the fields of the sections that a comment names."""
    names = request["sections"].split()
    return [field for name in names for field in SECTIONS[name].values()]


def key_rows(fields: list[Field], title: str) -> list[list[str]]:
    """Return a table of keys, with its headings as the first row."""
    rows = [[title, "meaning", "value", "default"], ["---"] * 4]
    for field in fields:
        meaning = f"{field.meaning} {field.details}".strip()
        default = "required" if field.required else field.default_as_written
        rows.append([f"`{field.name}`", meaning, field.value_text, default])
    return rows


def heading_rows(fields: list[Field]) -> list[list[str]]:
    """Return a table of the other spreadsheet headings of these keys."""
    rows = [["key", "also headed", "and, where it is unambiguous"], ["---"] * 3]
    for field in fields:
        others = "" if field.headings.lower() == field.name else field.headings
        if others or field.optional_headings:
            rows.append([f"`{field.name}`", others, field.optional_headings])
    return rows


def table_for(request: re.Match[str]) -> str:
    """Return the comment, and below it the table that it asks for."""
    fields = fields_of(request)
    if request["what"] == "headings":
        rows = heading_rows(fields)
    else:
        rows = key_rows(fields, request["what"].replace("keys", "key", 1))
    comment = request[0].partition("\n")[0]
    return "\n".join([comment, *(f"| {' | '.join(row)} |" for row in rows), ""])


def generated_files() -> dict[Path, str]:
    """Return the text that each page and the schema should have."""
    pages = sorted((ROOT / "docs").glob("*.md"))
    texts = {page: REQUEST.sub(table_for, page.read_text("utf-8")) for page in pages}
    return {**texts, SCHEMA: schema_text()}


if __name__ == "__main__":
    for path, text in generated_files().items():
        if path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")
            print(f"Wrote {path.relative_to(ROOT)}")
