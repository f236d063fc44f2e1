"""Rare events: failures that did not happen are followed in branches of a run.

A failure opens an episode, which closes when the units that it impaired are restored.
Besides failing at its own hazard rate h, a unit is made to fail at a rate q in a
branch: a copy of the run, which is dropped when that episode closes, and may branch in
turn. A history whose episode is open can then arise in two ways, at the rate h + q in
all, and one whose episode is closed only in the natural way. So rewards are weighted by
the product of h / (h + q) over the open episodes. That is unbiased at every time, for
any q that depends only on the past, and no weight exceeds 1. It needs no regeneration.

Retrials that end where they began are those of RESTART (M. and J. Villén-Altamirano,
ITC 13, 1991). Making failures about as quick as repairs once one is under way is usual
in importance sampling: see Nicola, Shahabuddin and Nakayama, "Techniques for fast
simulation of models of highly dependable systems", IEEE Trans. Reliability 50(3), 2001.

Here q comes from drivers: the plant itself, and each open episode, which biases the
pools that share a cut set with it. `importance_function` sets their strength.
"""

import math

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.random_times import FIXED, STRIDE, hazards_at, uniform_at
from sojourn.simulation.kernel.run_tables import (
    MOST_EPISODES,
    DriverRow,
    EpisodeRow,
    RunTables,
)
from sojourn.simulation.kernel.timers import remaining


@kernel_part
def branch_uniform(sim: RunTables) -> float:
    """Draw from the run's stream, which leaves those of the units as they are."""
    sim.run.stream += STRIDE
    return uniform_at(sim.run.stream)


@kernel_part
def plan_branch(sim: RunTables) -> None:
    """Draw when the next branch leaves, unless an event comes first."""
    run = sim.run
    run.branch_at = math.inf
    if run.drive > 0:
        run.branch_at = run.now - math.log(branch_uniform(sim)) / run.drive


@kernel_routine
def weigh(sim: RunTables) -> None:
    """Set the likelihood ratio and the drivers' rates.

    An episode takes over from those before it to the extent that they caused it.
    Episode 0 stands for the plant itself.
    """
    run, settings = sim.run, sim.settings
    is_lost = sim.signals[settings.rare_signal].value != settings.rare_baseline
    may_branch = run.noted >= settings.branches_from and run.episodes < MOST_EPISODES
    run.weight, run.drive = 1.0, 0.0
    for number in range(run.episodes - 1, -1, -1):
        episode = sim.episodes[number]
        is_driving = may_branch and not (is_lost and number > 0)
        rate = episode.drive * run.weight if is_driving else 0.0
        if rate != episode.rate:
            save(sim, episode)
            episode.rate = rate
        run.drive += rate
        run.weight *= episode.factor


@kernel_part
def _bias(sim: RunTables, driver: DriverRow, pool: int) -> float:
    """Return the share of a driver's branches that go to each unit of a pool."""
    low, high = driver.first_bias, driver.end_bias
    while low < high:
        middle = (low + high) >> 1
        if sim.biases[middle].pool < pool:
            low = middle + 1
        else:
            high = middle
    is_found = low < driver.end_bias and sim.biases[low].pool == pool
    return sim.biases[low].per_unit if is_found else 0.0


@kernel_part
def chosen_unit(sim: RunTables) -> int:
    """Sample the unit that a branch is to fail, or return NONE."""
    drawn, number = branch_uniform(sim) * sim.run.drive, sim.run.episodes - 1
    while number > 0 and drawn >= sim.episodes[number].rate:
        drawn -= sim.episodes[number].rate
        number -= 1
    driver, drawn = sim.drivers[sim.episodes[number].driver], branch_uniform(sim)
    low, high = driver.first_bias, driver.end_bias - 1
    if high < low:
        return NONE
    while low < high:
        middle = (low + high) >> 1
        if sim.biases[middle].chance < drawn:
            low = middle + 1
        else:
            high = middle
    pool = sim.pools[sim.biases[low].pool]
    count = pool.end_unit - pool.first_unit
    return pool.first_unit + (int(branch_uniform(sim) * count) if count > 1 else 0)


@kernel_part
def failure_timer(sim: RunTables, number: int) -> int:
    """Return the timer whose end would impair a unit, or NONE."""
    unit = sim.units[number]
    slot = sim.impairments[unit.state].failure_slot
    return NONE if slot == NONE else unit.first_timer + slot


@kernel_routine
def hazard_of(sim: RunTables, own: int) -> float:
    """Return a timer's present hazard rate; 0 if it is fixed, or stands still."""
    timer = sim.timers[own]
    move = sim.moves[timer.move]
    if timer.pace == 0 or move.table == FIXED:
        return 0.0
    age = timer.age - remaining(timer, sim.run.now)
    _, rate = hazards_at(sim.logs, move.table, age / move.scale)
    return timer.pace * rate / move.scale


@kernel_routine
def open_episode(sim: RunTables, number: int, own: int, is_forced: bool) -> None:
    """Open an episode just before timer `own` ends and impairs unit `number`.

    Its factor on the weight is h / (h + q), for the hazard rate h and the rate q at
    which the open episodes force this failure.
    """
    run, pool = sim.run, sim.units[number].pool
    new = sim.episodes[run.episodes]
    save(sim, new)
    forcing = by_episodes = order = urgency = 0.0
    for place in range(run.episodes):
        episode = sim.episodes[place]
        if episode.rate > 0:
            rate = episode.rate * _bias(sim, sim.drivers[episode.driver], pool)
            forcing += rate
            by_episodes += rate if place > 0 else 0.0
            order += rate * episode.order
            urgency += rate * episode.urgency
    hazard = hazard_of(sim, own) if forcing > 0 else 0.0
    per_rate = 1 / (hazard + forcing) if hazard > 0 else 0.0
    new.factor = hazard * per_rate if hazard > 0 else 1.0
    new.unit, new.is_forced = number, is_forced
    new.order = 1 + order * per_rate
    new.urgency = urgency * per_rate
    new.inherited = by_episodes * per_rate
    new.drive = max(run.weight, sim.settings.least_drive)  # see `complete_episode`
    run.weight *= new.factor
    run.episodes += 1
    run.last_impaired = number


@kernel_part
def _is_impaired(sim: RunTables, number: int) -> bool:
    return sim.impairments[sim.units[number].state].outage > 0


@kernel_part
def complete_episode(sim: RunTables) -> None:
    """Note, after its event, whom the new episode impaired and its rate of branches."""
    new = sim.episodes[sim.run.episodes - 1]
    new.other = sim.run.last_impaired
    victim = sim.units[new.unit if _is_impaired(sim, new.unit) else new.other]
    outage, driver = sim.impairments[victim.state].outage, sim.drivers[victim.pool]
    new.driver = victim.pool
    if outage == 0 or new.order > driver.order - 0.5:
        new.drive = 0.0
        return
    new.urgency += 1 / outage
    own = (1 - new.inherited) * driver.branches * new.drive
    new.drive = (own + new.inherited * sim.settings.branches) * new.urgency


@kernel_part
def _is_open(sim: RunTables, episode: EpisodeRow) -> bool:
    return _is_impaired(sim, episode.unit) or _is_impaired(sim, episode.other)


@kernel_part
def close_episodes(sim: RunTables) -> bool:
    """Drop the episodes that are over, and return whether that ends the branch."""
    run, kept = sim.run, 1
    for number in range(1, run.episodes):
        episode = sim.episodes[number]
        if _is_open(sim, episode):
            if kept < number:
                save(sim, sim.episodes[kept])
                sim.episodes[kept] = episode
            kept += 1
        elif episode.is_forced:
            return True
    run.episodes = kept
    return False
