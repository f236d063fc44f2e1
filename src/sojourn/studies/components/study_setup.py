"""What the studies of components share: reading the plant, and the time to study."""

from dataclasses import replace

from sojourn.engines.query import Query
from sojourn.engines.request import Request
from sojourn.errors import SojournError
from sojourn.expressions.syntax import Name
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Session
from sojourn.model.conditions import DOWN, UP
from sojourn.model.rewards import Reward
from sojourn.model.system import System
from sojourn.model.validate import Model, Parameters
from sojourn.statespace.structure.structure_sets import StructureFunction


def system_session(model: Model, parameters: Parameters, what: str) -> Session:
    session = Session.of(model, parameters)
    if not isinstance(model, System):
        raise SojournError(
            f"{what} needs a plant given by its components, and this one is given by "
            "its states. For those, use `sensitivity`, or the measure "
            "failure_share(state)."
        )
    return session


def structure_of(session: Session) -> StructureFunction:
    scope = session.definition.bind()
    return StructureFunction(session.chains.plant(scope), scope)


def sole_query(measure: Measure) -> Query | None:
    """Return the query of a measure that is one mean, in the long run or at a time."""
    if isinstance(measure.node, Name) and len(measure.queries) == 1:
        (query,) = measure.queries
        return query if query.kind in ("long_run", "at") else None
    return None


def time_of(query: Query, request: Request) -> float | None:
    return None if query.time is None else float(request.times(query))


def unavailability_query(session: Session, measure: Measure) -> Query | None:
    """Return the query for being down, if the measure is that or its complement."""
    query = sole_query(measure)
    chances = Reward("holds", UP), Reward("holds", DOWN)
    if query is None or query.reward not in chances:
        return None
    if query.stop and session.chains.plant(session.definition.bind()).can_recover:
        return None
    return replace(query, reward=Reward("holds", DOWN), stop=None)
