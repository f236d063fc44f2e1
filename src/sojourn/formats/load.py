"""Opening a model, by its path or its name in the catalog."""

import os
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.catalog import catalog_files
from sojourn.formats.files import PathLike
from sojourn.formats.model_file import read_model_file
from sojourn.measures.session import read_model
from sojourn.model.problems import Findings, Origin, nearest, origin_of, remember_origin, shown


def locate(source: PathLike) -> Path:
    path, plants = Path(source), catalog_files()
    if path.is_file():
        return path
    if os.fspath(source) in plants:
        return plants[os.fspath(source)]
    neighbours = [str(other) for other in path.parent.iterdir()] if path.parent.is_dir() else []
    match = nearest(os.fspath(source), [*plants, *neighbours])
    hint = f"Did you mean {shown(match)}?" if match else "`sojourn catalog` lists the plants."
    raise SojournError(f"{shown(os.fspath(source))} is neither a file nor a plant of the catalog. {hint}")


def open_model(source: PathLike) -> Any:
    """As `load`, but the model is validated only if its file has faults, and a large chain may stay arrays."""
    path = locate(source)
    findings = Findings(Origin(str(path)))
    model = read_model_file(path, findings)
    remember_origin(model, findings.origin)
    if findings.errors:
        read_model(model, findings)
        findings.raise_errors()
    return model


def load(source: PathLike) -> Any:
    """The model in a file, or a plant of the catalog: a `MultiDiGraph`, or a `System` for components."""
    model = open_model(source)
    findings = Findings(origin_of(model))
    read_model(model, findings)
    findings.raise_errors()
    return model
