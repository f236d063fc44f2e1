"""Drawing a model."""

import numbers
from collections.abc import Sequence

from sojourn.errors import SojournError
from sojourn.formats.files import PathLike
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Session
from sojourn.model.definition import Definition
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import shown, unknown
from sojourn.render.blocks.block_diagram import block_diagram, has_not
from sojourn.render.graphviz.diagram import ENDINGS, Drawing, ending_of, write_diagram
from sojourn.render.paper_notation import Notation
from sojourn.render.states.state_diagram import state_diagram
from sojourn.render.states.state_sketch import Sketcher
from sojourn.render.states.unit_sketch import components_of, unit_sketch
from sojourn.render.tree.picture import DEFAULT_MAX_EVENTS, MOST_EVENTS, tree_diagram

VIEWS = ("blocks", "states", "embedded")
TREE_VIEWS = ("tree", "fault-tree")  # a component or group of such a name comes first
DIRECTIONS = ("right", "down")
DEFAULT_MAX_STATES, MOST_STATES = 32, 200

_PICTURES = {"blocks": "block diagram", "tree": "fault tree"}


@accepts_run
def draw(
    model: Model,
    path: PathLike | None = None,
    *,
    view: str | None = None,
    values: bool = False,
    shade: bool = False,
    direction: str = "right",
    group: str | Sequence[str] = (),
    max_states: int = DEFAULT_MAX_STATES,
    parameters: Parameters = None,
    initial: Initial = None,
    gate: str | None = None,
    max_events: int = DEFAULT_MAX_EVENTS,
    run: Run | None = None,
) -> Drawing:
    """Draw a model's block diagram, fault tree or states, or the graph of one unit.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    path : str or path, optional
        A file to write: .svg, .png, .pdf or .dot.
    view : str, optional
        "blocks" (the default for a System), "states" (the default for a graph),
        "embedded" (the chain of jumps), or "tree" (the default for an imported
        fault tree, and for a structure with `not`). The name of a component gives
        the graph of one of its units, and that of a group its own diagram. Put a
        name that is one of the first three views in quotes: "'states'". Where a
        component or group is called tree, the fault tree is "fault-tree".
    values : bool, default False
        Show numbers in place of symbols.
    shade : bool, default False
        Shade the plant's states by their long-run share of time.
    direction : {"right", "down"}, default "right"
        The way that failures run in a diagram of states.
    group : str or list of str, optional
        Tags, or components. A box goes round the plant's states that have each.
    max_states : int, default 32
        Of more states than this, the most probable are shown.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    gate : str, optional
        The gate, group or component that a fault tree starts from.
    max_events : int, default 70
        The size of a fault tree, beyond which its lower gates are transfers.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    graphviz.Digraph
        The diagram, which shows itself in a notebook. `export` writes it after a
        change.

    Raises
    ------
    SojournError
        If the model has no such view, or is too large for it.

    Examples
    --------
    >>> import sojourn as sj
    >>> "λ₁" in sj.draw(sj.load("methanol-fuel-cell")).source
    True
    >>> fan = {"mttf": 1000, "mttr": 8, "crew": "fitters"}
    >>> plant = sj.System({"fan": fan}, "fan", crews={"fitters": {}})
    >>> "by fitters" in sj.draw(plant, view="fan").source
    True
    """
    if path is not None:
        ending_of(path, ENDINGS, "a diagram")
    _check_options(direction, max_states, max_events)
    tags = _tags(group)
    session = Session.of(model, parameters, initial)
    definition = session.definition
    notation = Notation(definition, definition.bind(), bool(values))
    wants_tree = gate is not None or max_events != DEFAULT_MAX_EVENTS
    kind, name = _view_of(session, notation, view, wants_tree)
    if wants_tree and (kind != "tree" or None not in (name, gate)):
        raise SojournError(
            "a gate and the number of events are for a fault tree. "
            "Ask for the view 'tree'."
        )

    if kind in ("blocks", "tree"):
        if shade or tags or direction != "right" or max_states != DEFAULT_MAX_STATES:
            raise SojournError(
                "shading, direction, groups and the number of states are for a state "
                f"diagram, and this is a {_PICTURES[kind]}. "
                "Ask for the view 'states' too."
            )
        if kind == "tree":
            name = name if gate is None else str(gate)
            diagram, _ = tree_diagram(definition, notation, name, int(max_events))
        else:
            diagram = block_diagram(definition, notation, name)
    elif name is not None:
        if shade or tags:
            raise SojournError(
                "shading and groups are for the states of the whole plant, and this is "
                "the graph of one unit. Ask for the view 'states'."
            )
        plant = session.chains.plant(notation.scope)
        sketch = unit_sketch(plant, name, notation, int(max_states))
        diagram = state_diagram(sketch, notation, embedded=False, direction=direction)
    else:
        embedded = kind == "embedded"
        sketch = Sketcher(model, session, notation, parameters, initial).sketch(
            int(max_states), embedded=embedded, shade=bool(shade), group=tags
        )
        diagram = state_diagram(
            sketch, notation, embedded=embedded, direction=direction
        )
    if path is not None:
        write_diagram(diagram, path)
    return diagram


def _check_options(direction: str, max_states: int, max_events: int) -> None:
    if direction not in DIRECTIONS:
        raise SojournError(unknown("direction", str(direction), DIRECTIONS))
    for name, size, most in (
        ("max_states", max_states, MOST_STATES),
        ("max_events", max_events, MOST_EVENTS),
    ):
        if not (isinstance(size, numbers.Integral) and 1 <= size <= most):
            raise SojournError(
                f"{name} is {shown(size)}, but must be a whole number from 1 to {most}."
            )


def _tags(group: object) -> list[str]:
    if isinstance(group, list | tuple | set):
        return [str(tag) for tag in group]
    return [] if group is None else [str(group)]


def is_shown_as_tree(plant: Definition) -> bool:
    return plant.origin.is_fault_tree or has_not(plant, plant.structure)


def _view_of(
    session: Session, notation: Notation, view: str | None, wants_tree: bool
) -> tuple[str, str | None]:
    """Return one of VIEWS or "tree", and the group or component to draw, if any."""
    definition = session.definition
    if definition.graph is not None:
        if view in ("blocks", *TREE_VIEWS) or wants_tree:
            picture = _PICTURES["blocks" if view == "blocks" else "tree"]
            raise SojournError(
                f"a {picture} needs components, and this model has states. "
                "Ask for the view 'states'."
            )
        if view is not None and view not in VIEWS:
            raise SojournError(unknown("view", str(view), VIEWS))
        return view or "states", None
    default = "tree" if wants_tree or is_shown_as_tree(definition) else "blocks"
    if view is None or view in VIEWS:
        return view or default, None
    if view in TREE_VIEWS and view not in {*definition.components, *definition.groups}:
        return "tree", None
    components = components_of(session.chains.plant(notation.scope).signals)
    for name in (str(view), str(view).strip("'\"")):
        if name in definition.groups:
            return "tree" if has_not(definition, name) else default, name
        if name in components:
            return "states", name
    known = [*VIEWS, "tree", *components, *definition.groups]
    raise SojournError(unknown("view", str(view), known))
