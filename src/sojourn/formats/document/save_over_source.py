"""Saving a model by changing the text of the file that it was loaded from."""

from contextlib import suppress
from pathlib import Path

import yaml

from sojourn.errors import SojournError
from sojourn.formats.document.changed_values import is_same, revised
from sojourn.formats.document.keep_comments import spliced
from sojourn.formats.document.spans import read_spans
from sojourn.formats.files import decoded, encoded_like, normalized
from sojourn.formats.model_files.plain_data import Document, document_of
from sojourn.formats.model_files.read_model_file import model_of_text
from sojourn.model.fields.field import Section
from sojourn.model.fields.top_level_fields import TOP_LEVEL
from sojourn.model.source_file import SourceFile
from sojourn.problems import Findings, Origin, remember_origin


def edited_file(source: SourceFile, document: Document, path: Path) -> bytes | None:
    """Return the source, changed so that at `path` it states `document`.

    Returns None if the changed text would not read back as that document.
    """
    text = decoded(source.content, source.encoding, Findings())
    # What `down` or `structure` replaced on loading may be anything.
    with suppress(SojournError, yaml.YAMLError, LookupError, TypeError, ValueError):
        old = _document_in(text, path)
        if is_same(old, document):
            return encoded_like(text, source.content)
        root = read_spans(text, source.is_json)
        assert root is not None
        wanted = revised(root.data, old, document, is_model=True)
        text = spliced(text, root, wanted, source.is_json)
        if _comparable(_document_in(text, path)) == _comparable(document):
            return encoded_like(text, source.content)
    return None


def _document_in(text: str, path: Path) -> Document:
    """Return the plain data of the model that a file with this text would state."""
    folder = path.absolute().parent
    findings = Findings(Origin(str(path), folder=str(folder)))
    model = model_of_text(normalized(text), path.suffix.lower() == ".json", findings)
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
