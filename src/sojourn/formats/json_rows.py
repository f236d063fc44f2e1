"""Rows as JSON, which has no infinity and no NaN."""

import json
import math
from collections.abc import Sequence
from typing import Any


def _plain(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return (
        [_plain(item) for item in value] if isinstance(value, list | tuple) else value
    )


def json_text(rows: Sequence[dict[str, Any]], **beside: Any) -> str:
    """Return JSON with one row to a line. Infinity is "inf", and NaN is null.

    `beside` gives further keys, after "results".
    """
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = []
    for row in rows:
        try:
            lines.append(encode(row))
        except ValueError:
            lines.append(encode(_plain(row)))
    more = "".join(
        f",\n{encode(key)}: {encode(_plain(value))}" for key, value in beside.items()
    )
    return '{"results": [\n' + ",\n".join(lines) + "\n]" + more + "}"
