"""Solving random samples in which a probability may lie outside 0 to 1.

Leaving those samples out would drop the worst ones, so the probability is capped.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.errors import SojournError
from sojourn.expressions.capping import capped_within, capping_probabilities
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import Name, complement
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Options, Session, read_model
from sojourn.model.definition import Definition
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.model.value_checks import KINDS, Requirement
from sojourn.problems import Findings, Place, describe_place, listed
from sojourn.studies.parametric.points import Solved, solve_points

Samples = dict[str, list[float]]  # by parameter


class Excess(NamedTuple):
    """Where samples take a probability outside its range."""

    samples: np.ndarray  # whether each does
    places: list[Place]

    def warning(self, solved: Solved) -> str | None:
        """Return a warning about the capped samples that were solved, if any."""
        is_solved = np.array([problem is None for problem in solved.problems])
        if not (count := int((self.samples & is_solved).sum())):
            return None
        return (
            f"In {count:,} of {len(self.samples):,} samples a probability is outside 0 "
            f"to 1, and is capped at 0 or 1: {listed(self.places, 3, describe_place)}. "
            "A distribution such as beta stays within that range."
        )


def capped_session(
    session: Session, model: Model, parameters: Parameters, initial: Initial
) -> Session:
    """Read the model of `session` again, with every probability capped."""
    findings = Findings(session.definition.origin)
    with capping_probabilities():
        definition = read_model(model, findings, parameters, initial)
    findings.raise_errors()
    return Session(definition)


def _probabilities(definition: Definition) -> list[Requirement]:
    return [
        one for one in definition.requirements.values() if one.kind == "probability"
    ]


def excess_in(definition: Definition, samples: Samples) -> Excess:
    """Find the samples that take a probability outside 0 to 1, and where they do."""
    required = _probabilities(definition)
    required += [
        replace(one, nodes=(inner,))
        for one in required
        for inner in capped_within(one.nodes[0])
    ]
    columns = {name: np.array(own) for name, own in samples.items() if name != "t"}
    count = len(next(iter(samples.values())))
    beyond, places = np.zeros(count, bool), []
    try:
        each = _are_outside(definition, required, columns)
    except NotBatchable:
        rows = ({name: own[k] for name, own in columns.items()} for k in range(count))
        by_sample = [_are_outside(definition, required, row) for row in rows]
        each = list(np.transpose(by_sample))
    for requirement, is_outside in zip(required, each, strict=True):
        if np.any(is_outside):
            beyond |= is_outside
            places.append(requirement.place)
    return Excess(beyond, list(dict.fromkeys(places)))


def _are_outside(
    definition: Definition, required: list[Requirement], values: dict[str, np.ndarray]
) -> list[np.ndarray]:
    """Return for each probability whether it is outside its range at these values."""
    nodes = [requirement.nodes[0] for requirement in required]
    used = definition.used_parameters(nodes) - values.keys()
    scope = Scope(definition.time_unit, values)
    try:
        for name in filter(used.__contains__, definition.order):
            scope.values[name] = scope.value(definition.parameters[name])
        return [~KINDS["probability"].holds(scope.number(node)) for node in nodes]
    except SojournError:  # one sample with another fault, which solving reports
        return [np.array(False) for _ in nodes]


def cap_parameters_where_failed(
    solved: Solved,
    session: Session,
    stated: Definition,
    measures: Sequence[Measure],
    options: Options,
    samples: Samples,
) -> None:
    """Solve failed samples again, with those parameters capped that are probabilities.

    A probability p may also stand elsewhere, as in the rate (1 - p)*lambda. `stated` is
    the model as it was read without caps.
    """
    nodes = {requirement.nodes[0] for requirement in _probabilities(stated)}
    capped = {name: np.array(own) for name, own in samples.items()}
    changed = np.zeros(len(solved.problems), bool)
    for name, values in capped.items():
        if Name(name) in nodes or complement(Name(name)) in nodes:
            changed |= (values < 0) | (values > 1)
            values.clip(0, 1, out=values)
    rows = np.flatnonzero(changed & solved.problems.astype(bool))
    if len(rows):
        again = {name: values[rows].tolist() for name, values in capped.items()}
        solved.take(rows, solve_points(session, measures, options, again))
