"""Minimal cut sets and path sets, and the sum of disjoint products."""

import numbers

from sojourn.errors import NoExactMethod, SojournError
from sojourn.measures.defaults import early_time, is_ever_restored
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.model.system import System
from sojourn.model.validate import Parameters
from sojourn.problems import shown
from sojourn.progress import publish
from sojourn.solvers.estimate import Estimate, Method
from sojourn.statespace.structure import structure_sets
from sojourn.statespace.structure.structure_sets import MinimalSets
from sojourn.studies.components.cut_ranking import Cut, CutSearch
from sojourn.studies.components.study_setup import (
    structure_of,
    system_session,
    unavailability_query,
)
from sojourn.studies.labels import component_labels
from sojourn.studies.table import Table, defined


@accepts_run
def minimal_cut_sets(
    system: System, *, parameters: Parameters = None, run: Run | None = None
) -> list[Cut]:
    """Find the least sets of components whose failure brings the plant down.

    Parameters
    ----------
    system : System
        The plant. A component with several units is one member of a set.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    list of tuple of str
        The sets, the smallest first.

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = dict.fromkeys("abc", {"mttf": 1000})
    >>> sj.minimal_cut_sets(sj.System(parts, "series(a, parallel(b, c))"))
    [('a',), ('b', 'c')]
    """
    structure = structure_of(system_session(system, parameters, "a cut set"))
    return MinimalSets(structure, working=False).all()


@accepts_run
def minimal_path_sets(
    system: System, *, parameters: Parameters = None, run: Run | None = None
) -> list[Cut]:
    """Find the least sets of components whose working keeps the plant up.

    Parameters
    ----------
    system : System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    list of tuple of str
        The sets, the smallest first.

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = dict.fromkeys("abc", {"mttf": 1000})
    >>> sj.minimal_path_sets(sj.System(parts, "series(a, parallel(b, c))"))
    [('a', 'b'), ('a', 'c')]
    """
    structure = structure_of(system_session(system, parameters, "a path set"))
    return MinimalSets(structure, working=True).all()


@accepts_run
def disjoint_products(
    system: System, *, parameters: Parameters = None, run: Run | None = None
) -> list[dict[str, bool]]:
    """List the ways of being up, no two of which overlap.

    Parameters
    ----------
    system : System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    list of dict
        Each says which components work and which are failed. Their probabilities add
        up to the plant's: they are the rows of the orthogonal matrix.

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = dict.fromkeys("ab", {"mttf": 1000})
    >>> sj.disjoint_products(sj.System(parts, "parallel(a, b)"))
    [{'a': True}, {'a': False, 'b': True}]
    """
    session = system_session(system, parameters, "a sum of products")
    return structure_sets.disjoint_products(structure_of(session))


def _default_measure(session: Session, options: Options) -> str:
    """Return the unavailability in the long run or, without repair, early in life."""
    if is_ever_restored(session):
        return "unavailability"
    request = session.request({}, options)
    (life,) = session.estimates(session.measures("mttf"), request, options)
    time = early_time(life.value)
    return f"unavailability({time:g})" if time else "unavailability"


@accepts_run
def cuts(
    system: System,
    measure: str | None = None,
    *,
    top: int = 1000,
    parameters: Parameters = None,
    tolerance: float | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Table:
    """Rank the minimal cut sets by their probability.

    Parameters
    ----------
    system : System
        The plant.
    measure : str, optional
        When: "unavailability" for the long run, or "unavailability(t)" or
        "unreliability(t)". By default it is the long run or, for a plant that ends up
        down for good, a tenth of its MTTF.
    top : int, default 1000
        How many sets to give.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    tolerance : float, optional
        The relative error to reach. Where the plant is simulated, it holds for the
        plant's own chance of being down, and each set has the `error` that this gives.
    seed : int, optional
        The seed of random numbers, where the plant is simulated.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each set, the likeliest first, with the `probability` that all its
        `components` are failed.

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = dict.fromkeys("abc", {"mttf": 99, "mttr": 1})
    >>> table = sj.cuts(sj.System(parts, "series(a, parallel(b, c))"))
    >>> [(row["components"], round(row["probability"], 6)) for row in table]
    [(['a'], 0.01), (['b', 'c'], 0.0001)]
    """
    session = system_session(system, parameters, "`cuts`")
    return cuts_of(session, measure, top, Options(tolerance, seed))


def cuts_of(session: Session, measure: str | None, top: int, options: Options) -> Table:
    if not (isinstance(top, numbers.Integral) and 1 <= top <= structure_sets.MOST_SETS):
        raise SojournError(
            f"top is {shown(top)}, but must be from 1 to {structure_sets.MOST_SETS:,}."
        )
    (asked,) = session.measures([measure or _default_measure(session, options)])
    if (moment := unavailability_query(session, asked)) is None:
        raise SojournError(
            f"cut sets are not ranked by {shown(asked.text)}. Use unavailability or "
            "unavailability(t) or, for a plant without repair, unreliability(t)."
        )
    search = CutSearch(session, moment, options)

    def on_round(found: dict[Cut, Estimate]) -> None:
        publish(lambda: _table(search, asked, found, top, accurate=False))

    try:
        found = search.exactly(top)
    except NoExactMethod:
        found = search.by_simulation(top, on_round)
    return _table(search, asked, found, top, search.accurate)


def _table(
    search: CutSearch,
    asked: Measure,
    found: dict[Cut, Estimate],
    top: int,
    accurate: bool,
) -> Table:
    session = search.session
    position = {name: k for k, name in enumerate(search.plant.signals.blocks)}

    def rank(cut: Cut) -> tuple[float, int, list[int]]:
        """Sort by probability, ignoring differences that are only rounding."""
        rounded = float(f"{found[cut].value:.12g}")
        return -rounded, len(cut), [position[name] for name in cut]

    best = sorted(found, key=rank)[:top]
    rows = [
        {
            "components": list(cut),
            "probability": defined(found[cut].value),
            "error": defined(found[cut].total_error),
            "method": found[cut].method.text,
            "exactness": found[cut].method.exactness,
        }
        for cut in best
    ]
    is_simulated = any(found[cut].spread for cut in best)
    columns = ["components", "probability"]
    if is_simulated:
        columns.append("error")
    remarks = _remarks(search, [found[cut] for cut in best], len(found))
    if session.definition.has_maintenance:
        # A turnaround adds the same to every set, which can hide their differences.
        remarks.append(
            "A component counts as failed while it is out for planned work. "
            "`losses` gives that work a row of its own."
        )
    meaning = (
        f"The probability that all components of a set are failed, as for {asked.text}."
    )
    title = session.definition.name
    return Table(
        "cuts",
        columns,
        rows,
        title=title,
        notes=[meaning, *remarks],
        accurate=accurate,
        details={"labels": component_labels(session.definition), "remarks": remarks},
        method=Method.combined(found[cut].method for cut in best),
    )


def _remarks(search: CutSearch, best: list[Estimate], candidates: int) -> list[str]:
    """Return notes on how complete and how certain a ranking is."""
    notes = []
    if search.sets.count > len(best):
        total = f"{search.sets.count:,} minimal cut sets"
        if search.is_proven:
            notes.append(f"These are the likeliest {len(best):,} of {total}.")
        else:
            notes.append(
                f"Of {total}, these are the likeliest among {candidates:,} candidates. "
                "The components depend on each other, so another may be likelier."
            )
    notes += search.notes
    unsure = sum(one.total_error > one.value / 2 for one in best)
    if unsure and any(one.spread for one in best):
        notes.append(
            f"{unsure:,} of these came too seldom to be ranked, and may be far less "
            "likely than they seem. A tighter tolerance shows more."
        )
    return notes
