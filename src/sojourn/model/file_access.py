"""How the reader of components gets at the files that they name under `model`.

The readers of files lie above this package, since they check and even solve what they
read. So they are handed down: `sojourn/__init__.py` calls `provide`.
"""

from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from pathlib import Path


class FileAccess(NamedTuple):
    locate: Callable[[str | PathLike[str]], "Path"]  # a path, or a plant of the catalog
    open: Callable[["Path"], Any]  # returns the graph or System in a file


_providers: list[Callable[[], FileAccess]] = []


def provide(provider: Callable[[], FileAccess]) -> None:
    """Set the function that gives access to files. It is called only when needed."""
    _providers[:] = [provider]


def file_access() -> FileAccess:
    (provider,) = _providers
    return provider()
