"""Attributing lost production, or downtime, to components, groups and causes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from sojourn.engines.independent.loss_attribution import LossAttribution
from sojourn.engines.query import Query
from sojourn.errors import SojournError
from sojourn.measures.defaults import is_ever_restored
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.model.components.layout import Layout
from sojourn.model.conditions import DOWN
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.model.structure import names_in
from sojourn.model.system import System
from sojourn.model.validate import Parameters
from sojourn.problems import shown, unknown
from sojourn.progress import publish
from sojourn.solvers.estimate import Estimate, weighted_sum
from sojourn.statespace.structure.structure_sets import require_coherent
from sojourn.studies.components.study_setup import (
    sole_query,
    system_session,
    time_of,
    unavailability_query,
)
from sojourn.studies.labels import component_labels
from sojourn.studies.table import Row, Table, defined, details_of
from sojourn.workers import Client

COLUMNS = ["name", "loss", "share", "error"]
Way = Literal["component", "group", "cause"]
WAYS = get_args(Way)
AS_NEW, SHARED = "even as new", "shared"
ENDS_DOWN = (
    "Without repair the plant ends up down. "
    "Split unavailability(t) at a time that matters."
)


@accepts_run
def losses(
    system: System,
    measure: str | None = None,
    *,
    by: Way | Sequence[Way] = "component",
    parameters: Parameters = None,
    tolerance: float | None = None,
    seed: int | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Table:
    """Split the loss of production, or the unavailability, among its sources.

    At each instant the loss goes to the components that are not as new, by their
    Shapley values: what each adds to the loss, averaged over all orders of bringing
    them in. Two that are failed in series get half each, and so do two in parallel.

    Parameters
    ----------
    system : System
        The plant.
    measure : str, optional
        ``"expected(shortfall)"``, which is the default, or ``"unavailability"``;
        either in the long run or at a time.
    by : {"component", "group", "cause"} or a list of them, default "component"
        A row for each component and maintenance; for each outermost group; or for
        what the units are doing, such as waiting for a crew. Several ways cost no more
        than one.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    tolerance : float, optional
        The error to reach, relative to the whole loss.
    seed : int, optional
        The seed of random numbers, where the plant is simulated.
    client : dask.distributed.Client, optional
        Workers for a simulation.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        Rows of `name`, `loss`, `share` and `error`, the largest first. They sum to the
        whole. The row of a group or cause also has its loss by `components`. With
        several ways, the rows of each follow in turn, and have the way under `by`.

    Raises
    ------
    SojournError
        If the plant is given by its states, or the measure is no such loss.

    See Also
    --------
    importance : What would be gained if one component never failed.

    References
    ----------
    G. Owen, "Multilinear extensions of games", Management Science 18 (1972).

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = {"valve": {"mttf": 990, "mttr": 10}, "pump": {"mttf": 90, "mttr": 10}}
    >>> for row in sj.losses(sj.System(parts, "series(valve, pump)")):
    ...     print(row["name"], round(row["loss"], 6))
    pump 0.0995
    valve 0.0095
    """
    session = system_session(system, parameters, "`losses`")
    return losses_of(session, measure, by, Options(tolerance, seed, client))


def losses_of(
    session: Session, measure: str | None, by: str | Sequence[str], options: Options
) -> Table:
    """As `losses`, for a model that has been read."""
    ways = _ways(by)
    system = session.definition
    query, text = _loss(session, measure)
    require_coherent(session.chains.plant(system.bind()), "`losses` needs")
    request = session.request({}, options)
    time = time_of(query, request)

    def table_of(found: LossAttribution, notes: Sequence[str] = ()) -> Table:
        tables = {by: _table(found, system, text, by, options, notes) for by in ways}
        return tables[ways[0]] if len(ways) == 1 else _stacked(tables, system, text)

    effort = options.effort(lambda found: publish(lambda: table_of(found)))
    found = session.engines.attribute_loss(query.reward, time, request, effort)
    if time is None and found.whole.value > 0.5 and not is_ever_restored(session):
        return table_of(found, [ENDS_DOWN])
    return table_of(found)


def _ways(by: str | Sequence[str]) -> list[str]:
    ways = list(by) if isinstance(by, list | tuple) else [str(by)]
    for way in ways or [""]:
        if way not in WAYS:
            raise SojournError(unknown("way to split the loss", str(way), WAYS))
    return list(dict.fromkeys(ways))


def _stacked(tables: dict[str, Table], system: Definition, text: str) -> Table:
    """Put the tables of several ways into one, with the column `by`."""
    first = next(iter(tables.values()))
    notes = (note for table in tables.values() for note in table.notes)
    return Table(
        "losses",
        ["by", *COLUMNS],
        [{"by": by, **row} for by, table in tables.items() for row in table],
        title=_title(system, text, list(tables)),
        notes=list(dict.fromkeys(notes)),
        accurate=first.accurate,
        details={"tables": tables},
        method=details_of(first)["method"],
    )


def tables_by_way(table: Table) -> dict[str, Table]:
    """Split what `losses` returns into one table for each way."""
    details = details_of(table)
    return details.get("tables") or {details["by"]: table}


def _title(system: Definition, text: str, ways: list[str]) -> str:
    return ": ".join(filter(None, [system.name, f"{text} by {', '.join(ways)}"]))


def _table(
    found: LossAttribution,
    system: Definition,
    text: str,
    by: str,
    options: Options,
    remarks: Sequence[str],
) -> Table:
    whole = found.whole
    accurate = bool(miss_ratio(whole, options.tolerance) <= 1)
    notes = [f"In all, {text} is {whole.value:.6g}, by {whole.method.text}."]
    if by == "group":
        notes += _notes_on_groups(system)
    if not accurate:
        notes.append("The values miss the tolerance.")
    return Table(
        "losses",
        COLUMNS,
        _rows(found, system, by),
        title=_title(system, text, [by]),
        notes=[*notes, *remarks],
        accurate=accurate,
        details={
            "measure": text,
            "by": by,
            "method": whole.method,
            "whole": float(whole.value),
            "labels": {} if by == "cause" else component_labels(system),
        },
        method=whole.method,
    )


def _loss(session: Session, measure: str | None) -> tuple[Query, str]:
    """Return the loss to split and its name. An availability means its complement."""
    shortfall = Query("long_run", Reward("shortfall"))
    if measure is None:
        return shortfall, "expected(shortfall)"
    (asked,) = session.measures([measure])
    query = sole_query(asked)
    if query is not None and query.stop is None:
        if query.reward in (Reward("shortfall"), Reward("holds", DOWN)):
            return query, asked.text
        if query.reward.kind == "capacity":
            return replace(query, reward=shortfall.reward), "the shortfall"
    if (down := unavailability_query(session, asked)) is not None:
        return down, "the chance of being down"
    raise SojournError(
        f"`losses` splits expected(shortfall) or unavailability, not {shown(measure)}. "
        "To rank the components by that, use `importance`."
    )


def _rows(found: LossAttribution, system: Layout, by: str) -> list[Row]:
    players = [*system.components, *system.maintenance]
    outermost = _outermost_groups(system) if by == "group" else {}

    def heading(player: str, cause: str) -> str:
        return cause if by == "cause" else outermost.get(player, player)

    gathered: dict[str, dict[str, list[Estimate]]] = {}
    if by != "cause":  # one that makes no difference still has its row
        gathered = {heading(player, ""): {} for player in players}
    for (player, cause), part in found.parts.items():
        by_player = gathered.setdefault(heading(player, cause), {})
        by_player.setdefault(player, []).append(part)
    rows = []
    for name, by_player in gathered.items():
        parts = [part for own in by_player.values() for part in own]
        rows.append(_row(name, parts, found.whole))
        if by != "component":
            rows[-1]["components"] = {
                player: float(sum(part.value for part in own))
                for player, own in by_player.items()
            }
    if found.as_new.value > 0:
        rows.append(_row(AS_NEW, [found.as_new], found.whole))
    # Round, so that rounding errors do not reorder equal components.
    return sorted(rows, key=lambda row: -float(f"{row['loss']:.11g}"))


def _row(name: str, parts: Iterable[Estimate], whole: Estimate) -> Row:
    total = weighted_sum((1.0, part) for part in parts)
    share = total.value / whole.value if whole.value else np.nan
    numbers = map(defined, (total.value, share, total.total_error))
    return dict(zip(COLUMNS, [name, *numbers], strict=True))


def _notes_on_groups(system: Layout) -> list[str]:
    if not system.groups:
        return ["The plant has no groups, so each component has its own row."]
    top = system.structure
    if isinstance(top, str) and top in system.groups and len(system.groups) > 1:
        return [
            f"The group {shown(top)} is the whole plant. To see the groups inside it, "
            "move it from `groups` to `structure` in a model file."
        ]
    return []


def _outermost_groups(system: Layout) -> dict[str, str]:
    """Return the outermost group of each component that is in any."""
    inner = {name for group in system.groups.values() for name in names_in(group)}
    found: dict[str, str] = {}
    for name in system.groups:
        if name not in inner:
            for member in system.members_of(name):
                found[member] = SHARED if member in found else name
    return found
