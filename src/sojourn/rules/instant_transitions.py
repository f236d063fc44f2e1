"""Instant transitions: firing them until the state is stable.

They fire in the order of the file. The states on the way are vanishing, as in a
generalized stochastic Petri net: no time is spent in them, and no measure sees them.

The outcome must not depend on that order. So before a transition that may conflict
with others fires, the step is played to its end once with it first, and once for each
enabled rival, with the rival first and the transition itself as late as possible.
"""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import CYCLE, DEPENDS_ON_ORDER, NO_ERROR
from sojourn.rules.unit_moves import chosen_outcome, move_unit, pass_on


@kernel_routine
def fire_instants(plant: PlantState) -> bool:
    """Fire instant transitions until none is enabled, or `step.error` is set.

    Returns whether any of them was a failure.
    """
    step, number = plant.step, _next_enabled(plant, 0, NONE)
    if number == NONE:
        return False
    _check_for_cycles(plant, number)
    has_failed = False
    while number != NONE and step.error == NO_ERROR:
        if plant.instants[number].may_conflict:
            _check_order(plant, number)
        _fire(plant, number)
        if step.error == NO_ERROR:
            has_failed |= plant.moves[plant.fired[step.fired - 1]].is_failure
        number = _next_enabled(plant, 0, NONE)
    return has_failed


@kernel_part
def _enabled_unit(plant: PlantState, number: int) -> int:
    """Return the unit that can take an instant transition now, or NONE."""
    instant = plant.instants[number]
    if plant.signals[instant.when].value == 0:
        return NONE
    return plant.first_unit_in(instant.state, instant.needs_crew)


@kernel_routine
def _next_enabled(plant: PlantState, start: int, postponed: int) -> int:
    """Return the first enabled one from `start` on, or NONE. `postponed` comes last."""
    found = NONE
    for number in range(start, len(plant.instants)):
        if _enabled_unit(plant, number) != NONE:
            found = number
            if number != postponed:
                break
    return found


@kernel_routine
def _fire(plant: PlantState, number: int) -> int:
    """Fire an enabled instant transition, and return the key of its outcome."""
    step, instant = plant.step, plant.instants[number]
    if step.error == NO_ERROR and step.fired == len(plant.fired):
        step.error = CYCLE
    if step.error != NO_ERROR:
        return 0
    unit = _enabled_unit(plant, number)
    chosen = chosen_outcome(plant, unit, instant.first_outcome, instant.end_outcome)
    move = plant.outcomes[chosen].result
    plant.fired[step.fired] = move
    step.fired += 1
    move_unit(plant, unit, move)
    pass_on(plant)
    return plant.outcomes[chosen].key


@kernel_routine
def _check_for_cycles(plant: PlantState, first: int) -> None:
    """Set `step.error` if some outcome leads round a cycle, however seldom.

    Otherwise a simulation would refuse only the cycles that it happens to stay in.
    """
    outcomes = _most_outcomes(plant)
    if outcomes > 1:
        plant.remember()
        for outcome in range(outcomes):
            plant.step.forced_outcome = outcome
            _try_order(plant, first, NONE)
        plant.step.forced_outcome = NONE


@kernel_routine
def _check_order(plant: PlantState, first: int) -> None:
    """Set `step.error` if the outcome changes when a rival fires before `first`."""
    step = plant.step
    if _next_enabled(plant, first + 1, NONE) == NONE:
        return
    plant.remember()
    for outcome in range(_most_outcomes(plant)):
        step.forced_outcome = outcome
        expected = _try_order(plant, first, NONE)
        rival = _next_enabled(plant, first + 1, NONE)
        while rival != NONE and step.error == NO_ERROR:
            differs = _try_order(plant, rival, first) != expected
            if differs and step.error == NO_ERROR:
                step.error, step.first, step.rival = DEPENDS_ON_ORDER, first, rival
            rival = _next_enabled(plant, rival + 1, NONE)
    step.forced_outcome = NONE


@kernel_part
def _most_outcomes(plant: PlantState) -> int:
    most = 1
    for number in range(len(plant.instants)):
        instant = plant.instants[number]
        most = max(most, instant.end_outcome - instant.first_outcome)
    return most


@kernel_routine
def _try_order(plant: PlantState, number: int, postponed: int) -> int:
    """Play the step out from `number`, go back, and return a hash of the outcome."""
    fired, stale_pools, digest = plant.step.fired, plant.step.stale_pools, 0
    while number != NONE and plant.step.error == NO_ERROR:
        digest += _fire(plant, number)
        number = _next_enabled(plant, 0, postponed)
    for pool in range(len(plant.pools)):
        for index in range(plant.list_units(pool)):
            digest += plant.states[plant.state_of(plant.listed[index])].key
    plant.restore()
    plant.step.stale_pools = stale_pools
    if plant.step.error == NO_ERROR:
        plant.step.fired = fired
    return digest
