"""The file that a model was loaded from."""

from typing import TypedDict

# It has one character for each byte, so any content can be kept as a `str`.
BYTES_AS_TEXT = "latin-1"


class SourceFile(TypedDict):
    """A model file, which `save` changes only where the model changed.

    It is plain data, so that it goes into JSON, and into a pickle that opens without
    Sojourn.
    """

    content: str  # its bytes, decoded as BYTES_AS_TEXT
    encoding: str | None  # as it was given to `load`
    is_json: bool
