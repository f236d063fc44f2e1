"""The studies behind a report: where the time goes, and what matters most.

Each raises where it would take too long, and names the command that gives it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.engines.independent.independent_engine import BOUNDS
from sojourn.errors import NoExactMethod, ToleranceError, TooLargeError
from sojourn.expressions.parser import written_name as quoted
from sojourn.formats.catalog.verification import verify_model
from sojourn.measures.matrices import steady_state
from sojourn.measures.session import Options
from sojourn.render.report.facts import SHORTFALL, Facts
from sojourn.render.states.state_sketch import (
    CONDITIONS,
    SHARES_TOLERANCE,
    conditions_of,
    label_of,
    space_of,
)
from sojourn.statespace.space import Space
from sojourn.studies.components.cut_sets import cuts_of
from sojourn.studies.components.importance import importance_of
from sojourn.studies.components.losses import WAYS, losses_of, tables_by_way
from sojourn.studies.parametric.uncertainty import uncertainty
from sojourn.studies.sensitivity.sensitivities import sensitivity_of
from sojourn.studies.table import Table

MOST_ROWS = 12
MOST_STATES_TO_RANK = 5000
MOST_STATES_RANKED_EXACTLY = 2**12  # twelve components that share a crew
MOST_WORK = 1_000_000  # states times solves, for one study
SOLVE_COST = 200  # what any solve costs, in states
TIMER_COST = 10  # the factor on that where there are timers
RATES_IN_T_COST = 100  # and where rates in t are integrated to the plant's end
SOLVES_PER_PARAMETER = 12
MOST_OWN_SENSITIVITIES, MOST_TERMS = 2, 20  # of the model's measures, and in each
FEWEST_SAMPLES, MOST_SAMPLES = 200, 1000  # of uncertain parameters
# A ranking needs fewer digits than a measure.
EXACT_TOLERANCE, SIMULATED_TOLERANCE = 1e-4, 2e-2
SLOPES_TOLERANCE = 0.1  # of simulated elasticities, relative to the largest
SLOPES_BUDGET, MOST_SIMULATED_PARAMETERS = 5e7, 20
ROUGHEST_SHARE = 5e-4  # an error that still leaves a tenth of a percent


@dataclass
class Share:
    label: str
    condition: str
    value: float


@dataclass
class Rankings:
    shares: list[Share] = field(default_factory=list)
    losses: dict[str, Table] = field(default_factory=dict)  # by the way to split them
    importance: Table | None = None
    sensitivity: Table | None = None
    cut_sets: Table | None = None
    spread: Table | None = None


def rankings_of(facts: Facts) -> Rankings:
    return Rankings(
        shares=facts.attempt("The shares of the states", _shares) or [],
        losses=facts.attempt("The losses", _losses) or {},
        sensitivity=facts.attempt("The sensitivity to parameters", _sensitivity),
        importance=facts.attempt("The importance of components", _importance),
        cut_sets=facts.attempt("The cut sets", _cut_sets),
        spread=facts.attempt("The spread from uncertain parameters", _spread),
    )


def _too_long(command: str) -> TooLargeError:
    return TooLargeError(
        f"it takes too long for a report. `sojourn {command}` gives it."
    )


def _affordable_solves(facts: Facts) -> int:
    gates = len(facts.plant.groups) if facts.plant else 0
    cost = facts.states_solved + gates + SOLVE_COST
    if facts.definition.has_rates_in_t:
        cost *= RATES_IN_T_COST
    elif facts.has_timers:
        cost *= TIMER_COST
    return MOST_WORK // cost


def _require_affordable(facts: Facts, solves: int, command: str) -> None:
    if not facts.is_exact(facts.main_measure):
        raise NoExactMethod(
            f"the report has no exact {facts.main_measure} to start from. "
            f"Try `sojourn {command}`."
        )
    if solves > _affordable_solves(facts):
        raise _too_long(command)


def _options(facts: Facts) -> Options:
    """Return the options for losses, importance and cut sets, which need few digits."""
    is_small = facts.states_solved <= MOST_STATES_RANKED_EXACTLY
    is_exact = facts.is_exact(facts.main_measure) and is_small
    tolerance = EXACT_TOLERANCE if is_exact else SIMULATED_TOLERANCE
    return replace(facts.options, tolerance=tolerance)


def _shares(facts: Facts) -> list[Share]:
    """Return the states' shares of time in the long run, the largest first.

    For a graph that is never restored, they are the shares of first failures.
    """
    if facts.plant and (facts.produces or facts.is_tree or not facts.is_restored):
        return []
    if facts.calendars():
        return []  # its states tell the date too, and the losses by cause say more
    try:
        space = space_of(facts.session, MOST_STATES_TO_RANK)
    except (TooLargeError, NoExactMethod):
        return []  # the rankings of its components say enough
    if space.size > MOST_STATES_TO_RANK:
        raise TooLargeError(
            f"the model has {space.size:,} states. "
            "Ask `sojourn solve` for probability(state)."
        )
    values = _time_shares(facts) if facts.is_restored else _failure_shares(facts, space)
    conditions = conditions_of(space, facts.session)
    shares = [
        Share(label_of(facts.model, space, k), CONDITIONS[conditions[k]], value)
        for k, value in values.items()
    ]
    # Round, so that rounding errors do not reorder equal states.
    return sorted(shares, key=lambda share: -float(f"{share.value:.9g}"))


def _time_shares(facts: Facts) -> dict[int, float]:
    found = steady_state(
        facts.model,
        parameters=facts.parameters,
        initial=facts.initial,
        tolerance=SHARES_TOLERANCE,
    )
    return dict(enumerate(found.values()))


def _failure_shares(facts: Facts, space: Space) -> dict[int, float]:
    ends = np.flatnonzero(~space.up).tolist()
    if not 1 < len(ends) <= 4 * MOST_ROWS:
        return {}
    texts = [f"failure_share({quoted(space.name_of(state))})" for state in ends]
    results = facts.solved(facts.session.measures(texts)).values()
    if not all(result.error <= ROUGHEST_SHARE for result in results):
        raise ToleranceError(
            "they are not known to a tenth of a percent. Ask `sojourn solve` for them."
        )
    return dict(zip(ends, (result.value for result in results), strict=False))


def _losses(facts: Facts) -> dict[str, Table]:
    """Split the lost production if the plant has capacities, and else the downtime."""
    measure = SHORTFALL if facts.produces else "unavailability"
    if facts.plant is None or not facts.is_restored or not facts.value(measure):
        return {}
    if facts.is_tree or facts.plant.negated_components():
        return {}  # its cut sets and importance are shown instead
    return tables_by_way(losses_of(facts.session, measure, WAYS, _options(facts)))


def _sensitivity(facts: Facts) -> Table | None:
    count = len(facts.definition.parameters)
    if not count:
        return None
    own = [name for name in facts.definition.measures if facts.value(name)]
    own = [m.text for m in facts.session.measures(own) if len(m.queries) <= MOST_TERMS]
    others = [SHORTFALL] * facts.produces + own[:MOST_OWN_SENSITIVITIES]
    if facts.is_exact(facts.main_measure):
        _require_affordable(facts, SOLVES_PER_PARAMETER * count, "sensitivity")
        others = list(filter(facts.is_exact, others))
        options = replace(facts.options, tolerance=EXACT_TOLERANCE)
    elif count <= MOST_SIMULATED_PARAMETERS:
        # A budget is for each run: one as it is, and two for each parameter.
        budget = SLOPES_BUDGET / (2 * count + 1)
        others = [SHORTFALL] * facts.produces
        options = replace(facts.options, tolerance=SLOPES_TOLERANCE, budget=budget)
    else:
        raise _too_long("sensitivity")
    return sensitivity_of(facts.session, [facts.main_measure, *others], None, options)


def _ranked_by(facts: Facts) -> str | None:
    """Return the measure that ranks the components, or None if there is only one."""
    if facts.plant is None or len(facts.plant.components) < 2:
        return None
    if facts.moment is None:
        return "unavailability"
    return f"unavailability({facts.moment:.12g})"


def _require_a_diagram(facts: Facts) -> None:
    """Refuse to rank if the decision diagram has already proved too large."""
    method = facts.methods.get(facts.main_measure)
    if method is not None and method.includes(BOUNDS):
        raise TooLargeError(
            "the structure is too tangled for more than bounds. "
            "Rank a part of it, with `--structure GATE`."
        )


def _importance(facts: Facts) -> Table | None:
    if facts.plant is None or (measure := _ranked_by(facts)) is None:
        return None
    if measure in facts.results and facts.results[measure].value == 0:
        return None  # nothing has a share of it
    _require_a_diagram(facts)
    solves = 2 * len(facts.plant.components)
    if facts.is_exact(facts.main_measure) and facts.states_solved * solves > MOST_WORK:
        raise _too_long("importance")
    return importance_of(facts.session, measure, _options(facts))


def _cut_sets(facts: Facts) -> Table | None:
    if (measure := _ranked_by(facts)) is None:
        return None
    _require_a_diagram(facts)
    return cuts_of(facts.session, measure, MOST_ROWS, _options(facts))


def _spread(facts: Facts) -> Table | None:
    """Sample the main measure from the model's own `uncertain` parameters."""
    definition = facts.definition
    stated = definition.uncertain if isinstance(definition.uncertain, Mapping) else {}
    if not (stated.keys() & definition.parameters.keys()) - definition.overridden:
        return None
    _require_affordable(facts, FEWEST_SAMPLES, "uncertainty")
    is_production = facts.produces and facts.is_exact(SHORTFALL)
    return uncertainty(
        facts.model,
        measures=SHORTFALL if is_production else facts.main_measure,
        samples=min(MOST_SAMPLES, round(_affordable_solves(facts), -2)),
        parameters=facts.parameters,
        initial=facts.initial,
        tolerance=EXACT_TOLERANCE,
        seed=facts.options.seed,
    )


def printed_figures(facts: Facts) -> Table | None:
    if not facts.header.get("published"):
        return None
    _require_affordable(facts, MOST_ROWS, "catalog verify")
    return verify_model(facts.model)
