"""The events of a plant that a simulation may see too seldom: see `unseen_events`."""

from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import Exponential
from sojourn.expressions.syntax import ONE
from sojourn.model.graph.unit_graph import FAILS_TO_START
from sojourn.simulation.kernel.races import Race
from sojourn.simulation.markov_surrogate import MarkovSurrogate, typical
from sojourn.simulation.rare_event.dominant_cut_sets import DominantCuts
from sojourn.simulation.statistics.unseen_events import COSTLIEST, Risks, bands

OVERLAP_BANDS = 8  # of an exponential time; the rest never counts


class Spells(NamedTuple):
    """Stays of units in their states, by band of length."""

    pool: np.ndarray
    frequency: np.ndarray
    duration: np.ndarray
    visits: np.ndarray  # the frequency of the state, over all its bands
    # 1 for an impaired state. A long stay in another averts this share of an outage.
    part: np.ndarray


def spells_of(surrogate: MarkovSurrogate) -> Spells:
    """List the stays of units that matter to an outage, by state and length."""
    columns = [np.empty((5, 0))]
    for number, figures in enumerate(surrogate.figures):
        pool = surrogate.plant.pools[number]
        out = figures.units[figures.outage > 0].sum() / pool.count
        for state, races in enumerate(surrogate.assembly.races[number]):
            visits, outage = figures.flows[:, state].sum(), figures.outage[state]
            if number in surrogate.assembly.used and state == pool.graph.as_new:
                continue  # runs begin within the long lives too
            if visits > 0 and (outage > 0 or (out > 0 and _has_long_tail(races))):
                moves = [move for move in pool.graph.moves if move.source == state]
                is_cut_short = any(
                    move.is_instant or (move.trigger and not move.wears)
                    for move in moves
                )
                chances, lengths = _stays([] if is_cut_short else races)
                spell = number, visits * chances, np.maximum(lengths, outage), visits
                part = 1.0 if outage > 0 else out
                columns.append(np.array(np.broadcast_arrays(*spell, part)))
    pool, *rest = np.concatenate(columns, axis=1)
    return Spells(pool.astype(int), *rest)


def _has_long_tail(races: list[Race]) -> bool:
    """Return whether a stay may be longer than an exponential time of its mean."""
    times = [option.time for race in races for option in race.options]
    longest = 2 * bands(Exponential(1.0))[1][-1]
    return any(bands(time)[1][-1] > longest * typical(time) for time in times)


def _stays(races: list[Race]) -> tuple[np.ndarray, np.ndarray]:
    """Return the probabilities and lengths of a stay that these races end."""
    if not races:
        return np.ones(1), np.zeros(1)
    if len(races) == 1 and len(races[0].options) == 1:
        return bands(races[0].options[0].time)
    chances, lengths = [], []
    for race in races:
        for option in race.options:
            chance, length = bands(option.time)
            for rival in (other for other in races if other is not race):
                survives = (one.chance * one.time.sf(length) for one in rival.options)
                chance = chance * sum(survives)
            chances.append(option.chance * chance)
            lengths.append(length)
    return np.concatenate(chances), np.concatenate(lengths)


def spell_risks(
    surrogate: MarkovSurrogate,
    spells: Spells,
    cuts: DominantCuts | None,
    span: float,
    boosts: np.ndarray,
    exposure: float,
) -> Risks:
    """Return the risks of long stays, with their cost per unit of time.

    The cut sets tell what a stay costs. But it may also hold up a crew or stop other
    units. So until its state has been seen several times, it is taken to cost the whole
    `span` of the reward.
    """
    pools = len(surrogate.figures)
    critical = np.full(pools, span)
    if cuts is not None:
        out = [figures.units[figures.outage > 0].sum() for figures in surrogate.figures]
        lost = cuts.by_pool(cuts.chance * cuts.loss, pools)
        critical = np.minimum(lost / np.maximum(out, 1e-300), span)
    boost = np.where(spells.part == 1, boosts[spells.pool], 1.0)
    unknown = np.exp(-spells.visits * boost * exposure / COSTLIEST)
    height = np.maximum(critical[spells.pool], unknown * span) * spells.part
    return Risks(spells.frequency * boost, spells.duration, height / boost)


def overlap_risks(cuts: DominantCuts) -> Risks:
    """Return the risks of overlapping failures, with their cost per unit of time."""
    chances, lengths = bands(Exponential(1.0))
    chances, lengths = chances[:OVERLAP_BANDS], lengths[:OVERLAP_BANDS]
    return Risks(
        np.outer(cuts.frequency, chances).ravel(),
        np.outer(cuts.duration, lengths).ravel(),
        np.repeat(cuts.loss, len(chances)),
    )


def _fixed_chances(surrogate: MarkovSurrogate) -> np.ndarray:
    """Return by pool the mean number of units failed at time 0; NaN if units change."""
    chances = np.full(len(surrogate.figures), np.nan)
    for number, pool in enumerate(surrogate.plant.pools):
        if not pool.graph.moves:
            units = surrogate.figures[number].units
            chances[number] = units[surrogate.is_impaired(number)].sum()
    return chances


def passing_cuts(surrogate: MarkovSurrogate, cuts: DominantCuts) -> DominantCuts:
    """Drop the cut sets whose members all have fixed probabilities.

    Those never end, but leave no bias, since a run of any length has them or not.
    """
    changes = np.append(np.isnan(_fixed_chances(surrogate)), False)  # last for NONE
    passes = changes[cuts.pools].any(axis=1)
    return DominantCuts(*(column[passes] for column in cuts))


def fixed_chance_risks(
    surrogate: MarkovSurrogate, cuts: DominantCuts, horizon: float, counts_events: bool
) -> Risks:
    """Return the risks of cut sets with a member of fixed probability.

    Such a member is drawn once in a run, so even long runs may miss it. Each cut set
    counts as a stay of half a run, with its cost per unit of time, or with all the
    events that it brings.
    """
    members = np.append(_fixed_chances(surrogate), np.nan)[cuts.pools]
    has_fixed_member = ~np.isnan(members).all(axis=1) & (cuts.chance > 0)
    chance = np.nanprod(members[has_fixed_member], axis=1)
    duration = np.full(len(chance), horizon / 2)
    amount = cuts.frequency * horizon / 2 if counts_events else cuts.chance
    cost = (amount * cuts.loss)[has_fixed_member] / chance
    return Risks(chance / duration, duration, cost, is_at_start=True)


def start_risks(surrogate: MarkovSurrogate, span: float, exposure: float) -> Risks:
    """Return the risks of spares that fail to start, with the cost per unit of time."""
    plant, rows = surrogate.plant, []
    failing = [
        own.flows[own.outage == 0][:, own.outage > 0] for own in surrogate.figures
    ]
    for number, pool in enumerate(plant.pools):
        if pool.switch_success is not None:
            callers = plant.circuit.pools_read([pool.called]) | {number}
            calls = sum(failing[caller].sum() for caller in callers)
            frequency = calls * (1 - surrogate.scope.number(pool.switch_success))
            ends = [m.target for m in pool.graph.moves if m.trigger == FAILS_TO_START]
            outage = surrogate.figures[number].outage[ends].max(initial=0.0)
            unknown = np.exp(-frequency * exposure / COSTLIEST)
            rows.append((frequency, outage, unknown * span))
    return Risks(*np.reshape(rows, (-1, 3)).T)


def outcome_risks(
    surrogate: MarkovSurrogate, span: float, boosts: np.ndarray, exposure: float
) -> Risks:
    """Return the risks of timers' and instant transitions' rare outcomes.

    Branching makes a timer end more often, but none of its outcomes likelier. So until
    an outcome has been seen several times, it is taken to cost the whole `span` for
    the longest outage of its unit.
    """
    rows = []
    for number, pool in enumerate(surrogate.plant.pools):
        figures = surrogate.figures[number]
        for move, rate in zip(pool.graph.moves, surrogate.rates[number], strict=True):
            if move.time is not None and move.weight != ONE:
                boost = boosts[number] if move.wears else 1.0
                frequency = figures.units[move.source] * rate * boost
                unknown = np.exp(-frequency * exposure / COSTLIEST)
                rows.append((frequency, figures.outage.max(), unknown * span / boost))
    return Risks(*np.reshape(rows, (-1, 3)).T)
