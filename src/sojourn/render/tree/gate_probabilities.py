"""The probabilities that a fault tree shows at its gates."""

import math
from collections.abc import Collection

from sojourn.errors import SojournError
from sojourn.expressions.parser import written_name as quoted
from sojourn.measures.defaults import is_ever_restored, never_changes
from sojourn.measures.session import Options, Session
from sojourn.model.definition import Definition

# Each gate is a solve of its own, and a picture should not wait for those.
MOST_COMPONENTS, MOST_STATES = 100, 2000
TOLERANCE = 1e-4  # for three digits


def is_always_repaired(session: Session) -> bool:
    """Return whether every event is repaired. If not, the long run is uninformative."""
    plant = session.definition
    modes = [mode for mode in plant.all_modes() if mode.life is not None]
    return is_ever_restored(session) and all(mode.is_restored for mode in modes)


class GateProbabilities:
    """Exact probabilities of gates, at a `mission` time or else in the long run."""

    def __init__(self, plant: Definition, mission: float | None = None) -> None:
        self._plant, self._mission = plant, mission
        self._session = Session(plant, MOST_STATES)

    def of(self, names: Collection[str | None]) -> tuple[dict[str | None, float], str]:
        """Return the probabilities of groups and components, and a note on them.

        The key None is the whole plant.
        """
        session, unit = self._session, self._plant.time_unit
        too_long = "The probabilities of gates take too long here; solve gives each."
        if len(self._plant.components) > MOST_COMPONENTS:
            return {}, too_long
        if self._mission is not None:
            when = f" at {self._mission:,.6g} {unit}s"
        elif never_changes(session):
            when = ""
        elif is_always_repaired(session):
            when = " in the long run"
        else:
            return (
                {},
                "The probabilities of gates need a mission time; solve gives each.",
            )
        time = "" if self._mission is None else f", {self._mission!r}"
        try:
            measures = {
                name: session.measures(f"probability({_occurs(name)}{time})")[0]
                for name in names
            }
            queries = [measure.queries[0] for measure in measures.values()]
            request = session.request({}, Options(TOLERANCE))
            answers = session.exact_answers(queries, request)
        except SojournError:
            return {}, too_long
        found = {name: answers[one.queries[0]] for name, one in measures.items()}
        chances = {
            name: float(one.value)
            for name, one in found.items()
            if math.isfinite(one.value)
            and one.total_error <= 10 * TOLERANCE * one.value
        }
        return chances, f"Q is the probability of a gate{when}."


def _occurs(name: str | None) -> str:
    return "down" if name is None else f"not {quoted(name)}"
