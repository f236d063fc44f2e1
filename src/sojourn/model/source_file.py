"""The file that a model was loaded from."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class SourceFile:
    """The bytes of a model file, which `save` changes only where the model changed."""

    content: bytes = field(repr=False)
    encoding: str | None  # as it was given to `load`
    is_json: bool
