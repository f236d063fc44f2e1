"""The safety integrity of a plant with proof tests: its PFDavg as a SIL band."""

from collections.abc import Iterator, Mapping

from sojourn.compose.iec_61508_variant import most_added, with_causes_as_blocks
from sojourn.expressions.scope import Scope
from sojourn.measures.results import Integrity, Result
from sojourn.measures.session import Options, Session
from sojourn.model.components.layout import Layout
from sojourn.model.definition import Definition
from sojourn.problems import listed, shown

# For low demand, the PFDavg that each level stays below. There is no level above 4.
BAND_ENDS = {1: 1e-1, 2: 1e-2, 3: 1e-3, 4: 1e-4}


def has_tests(definition: Definition) -> bool:
    return any(mode.test_interval is not None for mode in definition.all_modes())


def never_found(layout: Layout, scope: Scope) -> Iterator[str]:
    """Yield the components in which a failure can stay hidden for ever.

    An overhaul by running time is no help, since a failed unit does not run.
    """
    stops = [work for work in layout.maintenance.values() if work.every is not None]
    renewed = {name for work in stops if work.renews for name in work.of}
    for name, component in layout.components.items():
        lives = [
            scope.distribution(mode.life)
            for mode in component.modes
            if mode.is_hidden and mode.test_interval is None and mode.life is not None
        ]
        can_hide = any(life.cdf(1.0) > 0 for life in lives)
        if component.plant is not None:
            can_hide = any(never_found(component.plant, scope))
        if can_hide and name not in renewed:
            yield name


def safety_integrity(
    session: Session, results: Mapping[str, Result], options: Options
) -> Integrity | None:
    """Find the SIL band from `unavailability`; None for a plant without tests."""
    definition = session.definition
    if not has_tests(definition):
        return None
    if hiding := list(never_found(definition, definition.bind())):
        return Integrity(
            f"A failure of {listed(hiding, show=shown)} can stay hidden for ever, so "
            "there is no risk reduction factor or SIL band. Give an overhaul_interval, "
            "or ask for the PFDavg of a mission: downtime(20 years)/(20 years)."
        )
    pfd = results.get("unavailability")
    if pfd is None or not pfd.value > 0:
        return None
    worst, best = band_of(pfd.high), band_of(pfd.low)
    verdict = _verdict(worst)
    if worst != best:
        verdict += f" or, within its error, in that of SIL {best}"
    planned = " with its planned stops" if definition.has_maintenance else ""
    sentence = (
        f"As a safety function in low demand, its PFDavg{planned} is {pfd.value:.3g}, "
        f"which is {verdict}."
    )
    band = standard_band = worst if worst == best else None
    standard, most = _by_the_standard(session, pfd, options)
    charged = " If a common cause is charged a whole repair time, as in IEC 61508-6, it"
    if band_of(most) < min(band_of(standard), worst):
        standard_band = None
        sentence += (
            f"{charged} may reach {most:.3g}, which is {_verdict(band_of(most))}."
        )
    elif band_of(standard) < worst:
        standard_band = band_of(standard)
        sentence += f"{charged} is {standard:.3g}, which is {_verdict(standard_band)}."
    sentence += " That is by PFD alone, and no certificate."
    return Integrity(sentence, 1 / pfd.value, band, standard_band)


def _verdict(band: int) -> str:
    return f"in the band of SIL {band}" if band else "short of SIL 1"


def _by_the_standard(
    session: Session, pfd: Result, options: Options
) -> tuple[float, float]:
    """Return the PFDavg if a common cause costs a whole repair time, as in IEC 61508-6.

    Also returns an upper bound that includes the causes with staggered tests. Where the
    band cannot change, both are the value of `pfd`.
    """
    definition = session.definition
    scope = definition.bind()
    staggered = most_added(definition, scope, staggered=True)
    most = pfd.high + staggered + most_added(definition, scope)
    if band_of(most) == band_of(pfd.high):  # this spares most plants a second solve
        return pfd.value, pfd.value
    other = Session(with_causes_as_blocks(definition, scope), session.chains.most)
    measures = other.measures("unavailability")
    (estimate,) = other.estimates(measures, other.request({}, options), options)
    return float(estimate.value), float(estimate.value) + staggered


def band_of(pfd: float) -> int:
    """Return the SIL whose band holds a PFDavg, or 0 below SIL 1."""
    return sum(pfd < end for end in BAND_ENDS.values())
