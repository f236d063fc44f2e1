"""Listing every problem of a model at once."""

import numpy as np

from sojourn.engines.state_based.chain_engine import ChainEngine
from sojourn.errors import ModelError, Problem
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import read_model
from sojourn.model.definition import Definition
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.timer_checks import warn_of_idle_clocks
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import Findings, listed, origin_of, shown
from sojourn.solvers.ctmc.steady_state.stationary import (
    UNREACHABLE,
    classify,
    leading_to,
)


@accepts_run
def check(
    model: Model,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    run: Run | None = None,
) -> list[Problem]:
    """List every problem of a model, without solving it.

    Beyond what `solve` reports, it finds unreachable states, traps, and parameters
    and clocks of a graph that have no effect.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    list of Problem
        The errors, then the warnings, then notes on how the model's file was read.
        A sound graph gives an empty list.

    Examples
    --------
    >>> import networkx as nx, sojourn as sj
    >>> fan = nx.DiGraph([("new", "failed", {"rate": -1})])
    >>> nx.set_node_attributes(fan, {"new": True, "failed": False}, "up")
    >>> print(*sj.check(fan))
    transition new -> failed, rate: -1 is negative. It must be zero or more.
    """
    findings = Findings(origin_of(model))
    try:
        definition = read_model(model, findings, parameters, initial)
    except ModelError as error:  # too many to go on
        return error.problems
    if definition.graph is not None and not findings.errors:
        _check_paths(definition, findings)
        _check_parameters(definition, definition.graph, findings)
        warn_of_idle_clocks(definition.graph, findings)
    problems = dict.fromkeys([*findings.problems, *findings.origin.remarks])
    warnings = [problem for problem in problems if problem.severity == "warning"]
    notes = [problem for problem in problems if problem.severity == "note"]
    return findings.errors + warnings + notes


def _check_parameters(
    definition: Definition, graph: StatedGraph, findings: Findings
) -> None:
    """Warn of unused parameters. Only `check` does, since a measure may use them."""
    nodes = {*definition.measures.values(), *graph.capacities, *graph.reward_values}
    nodes.update(chance for _, chance in graph.unit.initial)
    nodes.update(move.weight for move in graph.moves)
    nodes.update(move.time for move in graph.moves if move.time)
    used = definition.used_parameters(nodes)
    for name in definition.parameters:
        if name not in used:
            findings.warn(
                ("parameters", name),
                "nothing in the model uses it, so it has no effect. "
                "Use it, or remove it.",
            )


def _check_paths(definition: Definition, findings: Findings) -> None:
    scope = definition.bind()
    space = ChainEngine(definition).space(scope)
    steady = space.with_unit_rates() if definition.has_rates_in_t else space
    chain = steady.chain(scope)
    classes = classify(chain)
    up = space.up
    reached = classes != UNREACHABLE

    def warn(mask: np.ndarray, message: str) -> None:
        if not mask.any():
            return
        first, *others = map(space.name_of, np.flatnonzero(mask).tolist())
        if others:
            message += f" The same goes for {listed(others, show=shown)}."
        findings.warn(("states", first), message)

    warn(
        ~reached,
        "it is unreachable from the initial state. "
        "Add a transition to it, or remove it.",
    )
    warn(
        reached & ~up & ~leading_to(chain, up),
        "it is a trap: once there, the plant stays down for ever. "
        "Add a repair, unless that is meant.",
    )
    if np.any(reached & ~up):
        recurrent = classes >= 0
        warn(
            recurrent & ~leading_to(chain, ~up),
            "it is a trap: once there, the plant never fails, so the MTTF is infinite. "
            "Check its transitions.",
        )
    else:
        findings.warn(
            ("states",),
            "no down state can be reached, so the plant never fails. "
            "Mark one up: false.",
        )
