"""Saving a graph whose file is laid out as Sojourn writes it, without parsing the file.

Such files are the large ones, and parsing one takes longer than writing it.
"""

import re
from functools import lru_cache

from sojourn.formats.model_files.write_model_file import flow_text
from sojourn.formats.model_files.yaml_tree import Plain, resolved
from sojourn.model.fields.top_level_fields import FORMAT

_NAME = r'(?:[^\W\d]\w*|"[^"\\]*")'
_VALUE = r'(?P<value>[\w.*/+-]+|"[^"\\]*")'
# A transition, a state or a parameter with one value; in YAML, and then in JSON.
_SIMPLE_LINES = [
    re.compile(pattern)
    for pattern in (
        rf"  - \{{from: {_NAME}, to: {_NAME}, (?:rate|probability|time): {_VALUE}\}}",
        rf"  {_NAME}: \{{up: (?P<value>true|false)\}}",
        rf"  {_NAME}: (?P<value>[\d.][\d.eE+-]*)",
        rf'    \{{"from": {_NAME}, "to": {_NAME}, "\w+": {_VALUE}\}},?',
        rf'    {_NAME}: \{{"up": (?P<value>true|false)\}},?',
        rf"    {_NAME}: (?P<value>\d[\d.eE+-]*),?",
    )
]


def with_lines_of(source: str, generated: str, is_json: bool) -> str | None:
    """Return `generated`, with each line that `source` has too spelt as it is there.

    Returns None unless the two differ only in simple lines, and in what is new.
    """
    if not source.endswith("\n"):
        return None
    patterns = _SIMPLE_LINES[3:] if is_json else _SIMPLE_LINES[:3]
    old, new = source.split("\n"), generated.split("\n")
    if new[0] == f"format: {FORMAT}" != old[0]:
        del new[0]
    in_new = set(new)
    kept, spellings = [], []
    for line in old:
        standard = line if line in in_new else _as_generated(line, patterns)
        if standard is None:
            return None
        if standard in in_new:
            kept.append(standard)
            spellings.append(line)
    in_old = set(kept)
    if kept != [line for line in new if line in in_old]:
        return None  # the file has an order of its own
    spelt = iter(spellings)
    return "\n".join(next(spelt) if line in in_old else line for line in new)


def _as_generated(line: str, patterns: list[re.Pattern[str]]) -> str | None:
    """Return a simple line with its number as the writer spells it; else None."""
    for pattern in patterns:
        if match := pattern.fullmatch(line):
            start, end = match.span("value")
            return line[:start] + _spelling(match["value"]) + line[end:]
    return None


@lru_cache(maxsize=4096)
def _spelling(text: str) -> str:
    value = resolved(Plain(text))
    return text if isinstance(value, str) else flow_text(value)
