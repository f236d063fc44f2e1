"""Saving a model by changing the text of its file, or of the file that it replaces."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from sojourn.errors import SojournError
from sojourn.formats.document.changed_values import is_same, revised
from sojourn.formats.document.edit_by_path import warn_of_lost_comments, warn_of_rewrite
from sojourn.formats.document.generated_text import with_lines_of
from sojourn.formats.document.keep_comments import spliced
from sojourn.formats.document.matching import is_same_plant
from sojourn.formats.document.spans import comments_in, read_spans
from sojourn.formats.files import decoded, encoded_like, normalized, read_bytes
from sojourn.formats.model_files.plain_data import (
    Document,
    ParallelTransition,
    document_of,
)
from sojourn.formats.model_files.read_model_file import model_of_text
from sojourn.formats.model_files.write_model_file import document_text
from sojourn.formats.model_files.yaml_tree import read_tree
from sojourn.model.fields.field import Section
from sojourn.model.fields.graph_fields import COUPLING
from sojourn.model.fields.top_level_fields import SYSTEM_MODEL, TOP_LEVEL
from sojourn.model.source_file import BYTES_AS_TEXT
from sojourn.problems import Findings, Origin, remember_origin

# A file need not be valid: what `down` or `structure` replaced may be anything.
_UNREADABLE = (SojournError, yaml.YAMLError, LookupError, TypeError, ValueError)


def file_content(model: Any, path: Path) -> str | bytes:
    """Return what a model file at `path` is to hold, and warn of what is lost.

    The warnings come before the writing, so whoever makes them errors keeps the file.
    """
    is_json = _is_json(path)
    document = document_of(model, path.parent)
    generated = document_text(document, is_json)
    source = getattr(model, "source_file", None)
    if source is None or source["is_json"] != is_json:
        return _with_comments_of_target(model, document, path) or generated

    content = source["content"].encode(BYTES_AS_TEXT)
    text = decoded(content, source["encoding"], Findings())
    edited = None
    if "states" in document:
        edited = with_lines_of(text, generated, is_json)
    if edited is None:
        with suppress(*_UNREADABLE):
            old = _document_in(text, path)
            is_generated = document_text(old, is_json) == text
            edited = generated if is_generated else _edited(text, old, document, path)
    if edited is None:
        warn_of_rewrite(str(path))
        return generated
    return encoded_like(edited, content)


def _with_comments_of_target(
    model: Any, document: Document, path: Path
) -> bytes | None:
    """Return the file at `path`, changed to state `document`, if it has comments.

    If it states another plant, it returns None and warns of them.
    """
    comments: list[str] = []
    with suppress(OSError, *_UNREADABLE):
        content = read_bytes(path) if path.is_file() and not _is_json(path) else b""
        if b"#" not in content:
            return None
        text = decoded(content, None, Findings())
        # Until the text proves to be YAML, any line with a # counts as a comment.
        comments = [line.strip() for line in text.splitlines() if "#" in line]
        tree = read_tree(normalized(text), Findings())
        if isinstance(tree, dict) and (root := read_spans(text, is_json=False)):
            comments = comments_in(text, root)
        if not comments:
            return None
        old = _document_in(text, path)
        if any(one.keys() & COUPLING.keys() for one in old.get("transitions", ())):
            document = document_of(model, path.parent, is_component=True)
        if "transitions" in old:
            # Any graph has edges with key 0, so that key is no evidence here.
            old["transitions"] = [
                one if hasattr(one, "edge_key") else ParallelTransition(one, None)
                for one in old["transitions"]
            ]
        if is_same_plant(old, document) and (new := _edited(text, old, document, path)):
            return encoded_like(new, content)
    warn_of_lost_comments(str(path), comments)
    return None


def _edited(text: str, old: Document, new: Document, path: Path) -> str | None:
    """Return the text that states `old`, changed so that at `path` it states `new`.

    Returns None if the changed text would not read back as that.
    """
    if is_same(old, new):
        return text
    root = read_spans(text, _is_json(path))
    assert root is not None
    wanted = revised(root.data, old, _with_defaults(new, old), is_model=True)
    text, lost_comments = spliced(text, root, wanted, _is_json(path))
    if _comparable(_document_in(text, path)) != _comparable(new):
        return None
    warn_of_lost_comments(str(path), lost_comments)
    return text


def _with_defaults(new: Document, old: Document) -> Document:
    """Return `new` with the flags that went back to their default, which stay."""
    defaults = {
        key: field.default
        for key, field in SYSTEM_MODEL.items()
        if field.kind == "flag" and key in old and key not in new
    }
    if not defaults:
        return new
    stated = new | defaults
    return {key: stated[key] for key in old if key in stated} | stated


def _is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def _document_in(text: str, path: Path) -> Document:
    """Return the plain data of the model that a file with this text would state."""
    folder = path.absolute().parent
    findings = Findings(Origin(str(path), folder=str(folder)))
    model = model_of_text(normalized(text), _is_json(path), findings)
    findings.raise_errors()
    remember_origin(model, findings.origin)
    return document_of(model, folder)


def _comparable(keys: Document, section: Section = TOP_LEVEL) -> Document:
    """Return a document in a form in which `==` compares only the order that matters.

    The order of components, modes and states does. That of a graph's transitions only
    settles ties between its clocks.
    """
    result = dict(keys)
    for key, value in keys.items():
        field = section[key]
        if field.kind == "model" and isinstance(value, dict):
            result[key] = _comparable(value)
        elif field.section is not None and field.many == "by name":
            result[key] = [
                (name, _comparable(own, field.section)) for name, own in value.items()
            ]
        elif key == "transitions" and section is TOP_LEVEL:
            clocks = dict.fromkeys(one["clock"] for one in value if "clock" in one)
            result[key] = (list(clocks), sorted(value, key=_sort_key))
    return result


def _sort_key(transition: Document) -> str:
    return repr(sorted(transition.items()))
