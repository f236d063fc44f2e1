"""Setting, adding, removing and renaming at a path: text in, text out.

A path is a sequence of keys and list positions, as in `Problem.path`. The text need
only be valid YAML or JSON, so a model that is half made can be edited. Every result
is read back; if it does not hold what it should, the whole text is written anew, with
a warning.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import yaml

from sojourn.errors import SojournError, SojournWarning
from sojourn.formats.document.changed_values import (
    RevisedList,
    RevisedMapping,
    is_same,
    revised,
)
from sojourn.formats.document.keep_comments import spliced
from sojourn.formats.document.spans import newline_of, read_spans
from sojourn.formats.files import normalized
from sojourn.formats.model_files.write_model_file import document_text
from sojourn.formats.model_files.yaml_tree import Plain, read_tree, resolved
from sojourn.problems import Findings, shown

MOST_COMMENTS_QUOTED = 10  # in a warning

Steps = Sequence[str | int]
# Returns a mapping or a list, changed at one key or position.
_Change = Callable[[Any, Any], Any]


def set_value(text: str, path: Steps, value: Any, *, is_json: bool = False) -> str:
    """Return the text with `value` at `path`. Missing mappings on the way are added.

    The value is plain data. A `Plain` is written as it is spelt, such as 1e-3.

    Examples
    --------
    >>> set_value("fan: {mttf: 1e3}  # data sheet", ["fan", "mttr"], "8 h")
    'fan: {mttf: 1e3, mttr: 8 h}  # data sheet'
    """

    def change(parent: Any, step: Any) -> Any:
        if isinstance(parent, dict) and step not in parent:
            return {**parent, step: value}
        old = _child(parent, step)
        new = value if isinstance(value, Plain) else revised(old, resolved(old), value)
        return _with_child(parent, step, new)

    return _edited(text, path, change, is_json)


def add_value(text: str, path: Steps, value: Any, *, is_json: bool = False) -> str:
    """Return the text with a new key, or with a new item at a position of a list.

    A position past the end of the list appends the item.
    """

    def change(parent: Any, step: Any) -> Any:
        if isinstance(parent, dict):
            _require_free(parent, step)
            return {**parent, step: value}
        items = RevisedList(parent, range(len(parent)))
        items.insert(step, value)
        items.sources.insert(step, None)
        return items

    return _edited(text, path, change, is_json)


def remove_value(text: str, path: Steps, *, is_json: bool = False) -> str:
    """Return the text without the key or the item at `path`, and its comments."""

    def change(parent: Any, step: Any) -> Any:
        _child(parent, step)
        if isinstance(parent, dict):
            return {key: item for key, item in parent.items() if key != step}
        items = RevisedList(parent, range(len(parent)))
        del items[step], items.sources[step]
        return items

    return _edited(text, path, change, is_json)


def rename_key(text: str, path: Steps, name: str, *, is_json: bool = False) -> str:
    """Return the text with the key at `path` renamed. Mentions of it do not change."""

    def change(parent: Any, step: Any) -> Any:
        _child(parent, step)
        if not isinstance(parent, dict):
            raise SojournError("an item of a list has no name. Set its value instead.")
        if name != step:
            _require_free(parent, name)
        items = {name if key == step else key: item for key, item in parent.items()}
        return RevisedMapping(items, {name: step})

    return _edited(text, path, change, is_json)


def _edited(text: str, path: Steps, change: _Change, is_json: bool) -> str:
    tree = _tree(text, is_json)
    try:
        if not path or not isinstance(path[0], str):
            raise SojournError("a path begins with a key. Name one.")
        wanted = _changed(tree, path, change)
    except SojournError as error:
        place = ", ".join(map(str, path))
        raise SojournError(f"{place}: {error}" if place else str(error)) from None
    if tree is None:  # there is nothing but comments
        newline = newline_of(text)
        if text and not text.endswith(newline):
            text += newline
        return text + document_text(wanted, is_json).replace("\n", newline)
    with suppress(SojournError, yaml.YAMLError):
        root = read_spans(text, is_json)
        assert root is not None
        result, lost_comments = spliced(text, root, wanted, is_json)
        if _holds(_tree(result, is_json), wanted):
            warn_of_lost_comments("the text", lost_comments)
            return result
    warn_of_rewrite("the text")
    return document_text(wanted, is_json)


def warn_of_rewrite(what: str) -> None:
    """Warn that a text could not be edited in place."""
    warnings.warn(
        f"{what} is written anew, without its comments and layout, since the change "
        "could not be made in place. Copy the comments over if you need them.",
        SojournWarning,
        stacklevel=4,
    )


def warn_of_lost_comments(what: str, comments: list[str]) -> None:
    """Warn of the comments, if any, that a text no longer has."""
    if not comments:
        return
    quoted = ", ".join(map(repr, comments[:MOST_COMMENTS_QUOTED]))
    if len(comments) > MOST_COMMENTS_QUOTED:
        quoted += f" and {len(comments) - MOST_COMMENTS_QUOTED} more"
    warnings.warn(
        f"{what} loses the comments of what was removed or replaced: {quoted}. "
        "Put back those that still apply.",
        SojournWarning,
        stacklevel=4,
    )


def _tree(text: str, is_json: bool) -> Any:
    findings = Findings()
    tree = read_tree(normalized(text), findings, is_json=is_json)
    findings.raise_errors()
    return tree


def _holds(tree: Any, wanted: Any) -> bool:
    """Return whether a tree has the wanted values. A merge key may reorder keys."""
    if isinstance(tree, dict) and isinstance(wanted, dict):
        has_same_keys = tree.keys() == wanted.keys()
        return has_same_keys and all(_holds(tree[key], wanted[key]) for key in tree)
    if isinstance(tree, list) and isinstance(wanted, list):
        return len(tree) == len(wanted) and all(map(_holds, tree, wanted))
    return is_same(tree, wanted) or (resolved(tree) is resolved(wanted) is None)


def _changed(parent: Any, path: Steps, change: _Change) -> Any:
    """Return a copy of `parent` with the change made at the end of the path."""
    step, *rest = path
    wanted = dict if isinstance(step, str) else list
    if not isinstance(parent, dict | list) and resolved(parent) is None:
        parent = wanted()
    if not isinstance(parent, wanted):
        what = "mapping" if wanted is dict else "list"
        raise SojournError(f"{shown(step)} is not in a {what}. Check the path.")
    if not rest:
        return change(parent, step)
    child = parent.get(step) if isinstance(parent, dict) else _child(parent, step)
    return _with_child(parent, step, _changed(child, rest, change))


def _child(parent: Any, step: Any) -> Any:
    try:
        return parent[step]
    except LookupError:
        raise SojournError(f"there is no {shown(step)}. Check the path.") from None


def _with_child(parent: Any, step: Any, child: Any) -> Any:
    copy = dict(parent) if isinstance(parent, dict) else list(parent)
    copy[step] = child
    return copy


def _require_free(mapping: dict[str, Any], name: str) -> None:
    if name in mapping:
        raise SojournError(f"{shown(name)} exists already. Choose another name.")
