"""Reliability of plants, given as networkx graphs or by their components."""

import lazy_loader

from sojourn import errors as errors
from sojourn.model import file_access as _file_access

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that
# `sojourn --help` loads no NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _model_files() -> _file_access.FileAccess:
    """Return the readers for the files that components name."""
    from sojourn.formats.load import as_graph, locate, open_model

    return _file_access.FileAccess(locate, lambda path: as_graph(open_model(path)))


_file_access.provide(_model_files)
