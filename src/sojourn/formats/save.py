"""Writing a model to a file.

What would change how the plant behaves is refused; other losses are warned of.
"""

import os
import shlex
import warnings
from pathlib import Path

from sojourn.errors import SojournError, SojournWarning
from sojourn.formats.document.save_over_source import file_content
from sojourn.formats.exchange.numeric_graph import Numeric
from sojourn.formats.files import PathLike, refuse_to_overwrite, write_whole
from sojourn.formats.load import as_graph, locate, open_model
from sojourn.formats.load_options import Down
from sojourn.formats.model_files.plain_data import document_of
from sojourn.formats.model_files.write_model_file import yaml_text
from sojourn.measures.matrices import state_graph
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Session, read_model
from sojourn.model.graph.read_graph import collector_paused
from sojourn.model.input_types import Connection
from sojourn.model.system import System
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import Findings, origin_of, shown

MODEL_FILES = (".yaml", ".yml", ".json")
TABLES = (".csv", ".tsv", ".xlsx")
FAULT_TREES = (".xml", ".opsa")
EXTENSIONS = (*MODEL_FILES, *TABLES, ".graphml", ".drn", ".sm", *FAULT_TREES)
MOST_DOWN_STATES_NAMED = 8  # in a warning


def model_yaml(model: Model) -> str:
    """Return the text that `save` writes to a .yaml file."""
    model = as_graph(model)
    _validate(model)
    return yaml_text(document_of(model))


@accepts_run
def save(
    model: Model, path: PathLike, *, matrix: bool = False, run: Run | None = None
) -> None:
    """Write a model in the format that the extension names, whole or not at all.

    A model that was loaded from YAML or JSON, and is saved in the same format, keeps
    the text of its file: only the lines of what was changed are rewritten. Any other
    model keeps the comments of the YAML file that it replaces, if that states the same
    plant.

    States are written by their `str`, and attributes that Sojourn does not know are
    left out. Where the format has no components, a `System` is written as its state
    graph.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    path : str or path
        .yaml and .json hold every model, and .graphml every graph. .csv, .tsv and
        .xlsx get a transition list. .drn is for Storm, and .sm for PRISM. .xml
        and .opsa get independent components as a fault tree in the Open-PSA format.
    matrix : bool, default False
        Write a table as a rate matrix, not as a transition list.
    run : Run, optional
        To watch the call, and to cancel it.

    Raises
    ------
    SojournError
        If the format cannot express how the plant behaves, such as a timer in .drn.

    Warns
    -----
    SojournWarning
        If the format only lacks a place for measures or the like, if a change
        could not be made without rewriting the whole file, or if comments are lost.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.save(sj.System({"fan": {"mttf": 1000}}, "fan"), "fan.yaml")
    >>> sj.load("fan.yaml").components
    {'fan': {'mttf': 1000}}
    """
    suffix = _extension(path, matrix)
    if suffix in FAULT_TREES:
        _warn_of(path, _write_fault_tree(model, path))
        return
    with collector_paused():
        model = as_graph(model)
        if isinstance(model, System) and suffix not in MODEL_FILES:
            model = state_graph(model)
        definition = Session.of(model).definition
        if suffix in (*MODEL_FILES, ".graphml"):
            _write_document(model, Path(path), suffix)
            return
        numeric = Numeric(model, definition)
        _write_numbers(numeric, path, suffix, matrix)
    _warn_of(path, _left_out(numeric, suffix, matrix))


def _write_fault_tree(model: Model, path: PathLike) -> list[str]:
    """Returns what is left out."""
    from sojourn.formats.open_psa.write_fault_tree import open_psa_bytes

    definition = Session.of(model).definition
    if definition.graph is not None:
        raise SojournError(
            "a fault tree is made of components, and this plant has states. "
            "Save it as .yaml or .graphml."
        )
    content, lost = open_psa_bytes(definition)
    write_whole(path, content)
    return lost


def _warn_of(path: PathLike, lost: list[str]) -> None:
    if lost:
        message = f"{os.fspath(path)} has no place for {'; '.join(lost)}."
        warnings.warn(message, SojournWarning, stacklevel=3)


@accepts_run
def convert(
    source: PathLike,
    target: PathLike,
    *,
    matrix: bool = False,
    parameters: Parameters = None,
    initial: Initial = None,
    down: Down = None,
    structure: Connection | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    step: str | float | None = None,
    run: Run | None = None,
) -> None:
    """Read a model from one file, and write it to another.

    Parameters
    ----------
    source : str or path
        A file, or the name of a plant of the catalog.
    target : str or path
        The file to write, as for `save`.
    matrix : bool, default False
        Write a table as a rate matrix, not as a transition list.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        Another state to start in, or the chance of each.
    down, structure, sheet, decimal, encoding, step : optional
        What the source does not say itself, as for `load`.
    run : Run, optional
        To watch the call, and to cancel it.

    Raises
    ------
    SojournError
        If the source is not a valid model, or the target cannot express it.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.convert("bioethanol", "plant.json", parameters={"m": 0.02})
    >>> sj.load("plant.json").parameters["m"]
    0.02
    """
    _extension(target, matrix)
    refuse_to_overwrite(locate(source), target)
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding, "step": step}
    model = as_graph(open_model(source, down=down, structure=structure, **reading))
    if parameters or initial is not None:
        _validate(model, parameters, initial)
        header = vars(model) if isinstance(model, System) else model.graph
        if parameters:
            header["parameters"] = {**header["parameters"], **parameters}
        if initial is not None:
            header["initial"] = initial
        header["published"] = None  # those figures belong to the model as it was
    save(model, target, matrix=matrix)


def _write_document(model: Model, path: Path, suffix: str) -> None:
    """Write a model in a format that holds all of it."""
    if suffix == ".graphml":
        from sojourn.formats.exchange.graphml import graphml_bytes

        write_whole(path, graphml_bytes(document_of(model, path.parent)))
    else:
        write_whole(path, file_content(model, path))


def _extension(path: PathLike, matrix: bool) -> str:
    if not isinstance(path, str | os.PathLike):
        raise SojournError(
            f"{shown(path)} is not a path. "
            "Give the model first, then the file to write."
        )
    suffix = Path(path).suffix.lower()
    if suffix not in (TABLES if matrix else EXTENSIONS):
        what, choice = ("a rate matrix", TABLES) if matrix else ("a model", EXTENSIONS)
        raise SojournError(
            f"{os.fspath(path)}: {what} is written to {', '.join(choice)}. "
            "Change the extension."
        )
    return suffix


def _validate(
    model: Model, parameters: Parameters = None, initial: Initial = None
) -> None:
    findings = Findings(origin_of(model))
    read_model(model, findings, parameters, initial)
    findings.raise_errors()


def _write_numbers(model: Numeric, path: PathLike, suffix: str, matrix: bool) -> None:
    from sojourn.formats.exchange.drn import drn_text
    from sojourn.formats.exchange.prism import prism_text
    from sojourn.formats.table_files import write_rows
    from sojourn.formats.tables.rate_matrix import matrix_rows
    from sojourn.formats.tables.transition_list import transition_rows

    if suffix not in TABLES:
        write_whole(path, drn_text(model) if suffix == ".drn" else prism_text(model))
    elif matrix:
        write_rows(matrix_rows(model), path, "Rates")
    else:
        write_rows(transition_rows(model), path, "Transitions")


def _left_out(model: Numeric, suffix: str, matrix: bool) -> list[str]:
    """Return what the file leaves out that some measure needs."""
    definition, graph = model.definition, model.stated
    is_table = suffix in TABLES
    down = [name for name, up in zip(model.names, graph.up, strict=True) if not up]
    lost = []
    if definition.measures:
        lost.append("the measures")
    if definition.parameters and suffix != ".sm":
        lost.append("the parameters, whose values are filled in")
    if is_table and graph.tags:
        lost.append("the tags of states")
    if is_table and (graph.reward_names() or graph.has_capacities):
        lost.append("rewards and capacities")
    if matrix and graph.transition_tags:
        lost.append("the tags of transitions")
    if is_table and down:
        options = "--down for each"
        if len(down) <= MOST_DOWN_STATES_NAMED:
            options = " ".join(f"--down {shlex.quote(name)}" for name in down)
        lost.append(f"which states are down (read it with {options})")
    return lost
