"""Opening a model, by its path or its name in the catalog."""

import os
import warnings
from collections.abc import Callable
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError, SojournWarning
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.formats.files import PathLike
from sojourn.formats.load_options import Down, LoadOptions
from sojourn.measures.session import read_model
from sojourn.model.graph.array_model import ArrayModel
from sojourn.model.graph.read_graph import collector_paused
from sojourn.model.input_types import Connection
from sojourn.model.system import System
from sojourn.model.validate import Model
from sojourn.problems import (
    MOST_CANDIDATES,
    Findings,
    Origin,
    nearest,
    origin_of,
    remember_origin,
    shown,
)

MOST_STATES_AS_GRAPH = 2000  # a larger chain from .drn is quicker as arrays

# Each reader is imported when a file needs it. Any other extension is taken for a model
# file.
_MODEL_FILE = "model_files.read_model_file.read_model_file"
_READERS = {
    **dict.fromkeys(
        (".csv", ".tsv", ".tab", ".txt"), "tables.read_table.read_text_table"
    ),
    **dict.fromkeys((".xlsx", ".xlsm"), "tables.read_table.read_excel_table"),
    ".graphml": "exchange.graphml.read_graphml",
    ".drn": "exchange.drn.read_drn",
    **dict.fromkeys((".xml", ".opsa"), "open_psa.read_fault_tree.read_open_psa"),
}
_NOT_READ = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), "Save it as .xlsx or .csv."),
    **dict.fromkeys(
        (".sm", ".pm", ".prism", ".jani"), "Let Storm build it and export it as .drn."
    ),
}
_ONLY_FOR_A_MATRIX = (
    "--step applies to a matrix of probabilities only. "
    "Leave it out; a model file says `step` itself."
)


def locate(source: PathLike) -> Path:
    """Return the path of a file, or of the plant of the catalog with this name."""
    if not isinstance(source, str | os.PathLike):
        raise SojournError(
            f"{shown(source)} is neither a path nor the name of a plant of the catalog."
        )
    name = os.fspath(source)
    path = Path(source)
    plants = catalog_files()
    if os.path.isfile(path):
        return path
    if name in plants:
        return plants[name]
    try:
        neighbours = [
            str(other)
            for other in islice(path.parent.iterdir(), MOST_CANDIDATES)
            if other.is_file()
        ]
    except (OSError, ValueError):
        neighbours = []
    match = nearest(name, [*plants, *neighbours])
    hint = (
        f"Did you mean {shown(match)}?"
        if match
        else "`sojourn catalog` lists the plants."
    )
    raise SojournError(
        f"{shown(name, 300)} is neither a file nor a plant of the catalog. {hint}"
    )


def _warn_of_namesake(source: PathLike, path: Path) -> None:
    """Warn if a name finds a plant of the catalog, but a file has that stem too."""
    if path == Path(source):
        return
    name = os.fspath(source)
    for own in sorted(Path().glob(f"{name}.*")):
        is_model = own.suffix.lower() in (".yaml", ".yml", ".json", *_READERS)
        if is_model and own.is_file() and not own.samefile(path):
            warnings.warn(
                f"{shown(name)} is the plant of the catalog, not the file "
                f"{shown(str(own))}. For the file, give its whole name.",
                SojournWarning,
                stacklevel=4,
            )
            return


def open_model(source: PathLike, **how: Any) -> Any:
    """Read a model as `load` does, but more quickly.

    The model is validated only if its file has faults, and a large chain may stay
    arrays.
    """
    path = locate(source)
    _warn_of_namesake(source, path)
    reading = LoadOptions(**how)
    findings = Findings(Origin(str(path), folder=str(path.absolute().parent)))
    with collector_paused():
        model = _reader(path, reading, findings)(path, reading, findings)
    # Arrays have no place for a capacity.
    if isinstance(model, ArrayModel):
        is_small = len(model.up) <= MOST_STATES_AS_GRAPH
        if is_small or "capacity" in model.rewards:
            model = as_graph(model)
    if reading.step is not None and "step" not in getattr(model, "graph", ()):
        raise findings.fatal(None, _ONLY_FOR_A_MATRIX)
    if reading.down and isinstance(model, System):
        raise findings.fatal(
            None, "--down names states, and this plant has components. Use --structure."
        )
    if reading.structure is not None:
        if not isinstance(model, System):
            raise findings.fatal(
                None,
                "--structure connects components, and this plant has states. "
                "Use --down.",
            )
        model.structure = reading.structure
        findings.origin.lines.pop(("structure",), None)
    if isinstance(model, System):
        model.folder = findings.origin.folder
    remember_origin(model, findings.origin)
    if findings.errors:
        read_model(model, findings)
        findings.raise_errors()
    return model


def _reader(
    path: Path, reading: LoadOptions, findings: Findings
) -> Callable[[Path, LoadOptions, Findings], Any]:
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise findings.fatal(None, f"{suffix} files are not read. {_NOT_READ[suffix]}")
    module, _, function = _READERS.get(suffix, _MODEL_FILE).rpartition(".")
    if reading.sheet is not None and function != "read_excel_table":
        raise findings.fatal(None, "--sheet applies to workbooks only. Leave it out.")
    if reading.decimal == "comma" and module != "tables.read_table":
        raise findings.fatal(
            None,
            "--decimal applies to tables only; this format has decimal points. "
            "Leave it out.",
        )
    if reading.step is not None and module != "tables.read_table":
        raise findings.fatal(None, _ONLY_FOR_A_MATRIX)
    return getattr(import_module(f"sojourn.formats.{module}"), function)


def as_graph(model: Any) -> Any:
    """Return the graph of a chain that was kept as arrays; any other model as it is."""
    if not isinstance(model, ArrayModel):
        return model
    from sojourn.formats.exchange.drn import graph_of_arrays

    with collector_paused():
        graph = graph_of_arrays(model)
    remember_origin(graph, origin_of(model))
    return graph


def load(
    source: PathLike,
    *,
    down: Down = None,
    structure: Connection | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    step: str | float | None = None,
) -> Model:
    """Read the model in a file, or a plant of the catalog.

    Parameters
    ----------
    source : str or path
        The name of a plant of the catalog, or a file. The extension tells the format:
        .yaml, .json, .csv, .tsv, .xlsx, .graphml, .drn, or .xml and .opsa for a fault
        tree in the Open-PSA format.
    down : state or list, optional
        The down states, as states, tags or conditions such as "not minimum". The
        rest are up.
    structure : str or mapping, optional
        How the components are connected. Those of a list are otherwise in series.
        For a fault tree, the gate that is the top event.
    sheet : str, optional
        The sheet to read, where a workbook has several tables.
    decimal : {"point", "comma"}, optional
        For a table that has a number such as 1,500 and nothing to settle it.
    encoding : str, optional
        The code page of a file that is not Unicode; by default Windows-1252.
    step : str or float, optional
        The length of a step, such as "1 day". It makes a matrix one of probabilities.

    Returns
    -------
    networkx.MultiDiGraph or System
        A graph for states, and a `System` for components. `check` tells how the file
        was read.

    Raises
    ------
    ModelError
        If the file is not a valid model. It lists every problem with its line.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.load("biofilm-fuel-cell").graph["initial"]
    'operating'
    """
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "step": step}
    model = as_graph(open_model(source, down=down, structure=structure, **reading))
    findings = Findings(origin_of(model))
    read_model(model, findings)
    findings.raise_errors()
    return model
