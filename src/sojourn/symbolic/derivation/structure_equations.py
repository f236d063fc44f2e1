"""The derivation for independent components, through the structure."""

from sympy import Expr

from sojourn.symbolic.derivation.notation import Lettering
from sojourn.symbolic.derivation.outline import Document, Piece
from sojourn.symbolic.structure_polynomials import StructureFormulas
from sojourn.symbolic.sympy_conversion import TIME, as_text, symbol


def write_structure(
    document: Document, notation: Lettering, structure: StructureFormulas
) -> None:
    """Write the components' probabilities, and the plant's in terms of them.

    Components whose units work with the same probability share one symbol.
    """
    curves = {name: structure.works(u, TIME) for name, u in structure.units.items()}
    kinds = {
        name: name if curves[name] is None else curves[name] for name in structure.units
    }
    numbers = {kind: str(k) for k, kind in enumerate(dict.fromkeys(kinds.values()), 1)}

    def chance(name: str, at: Expr | None) -> Expr:
        return notation.sign("x", numbers[kinds[name]], at=at)

    def plant(at: Expr | None) -> Expr:
        works = {name: chance(name, at) for name in structure.units}
        return min(structure.forms(works), key=lambda form: len(as_text(form)))

    document.heading("Components")
    document.say(
        "The units are independent of each other. Let {} be the probability that one "
        "unit works at time {}.",
        *(notation.sign("x", "i", at=TIME), TIME),
    )
    rows: list[list[Piece]] = [["component", "units", "needed", symbol("i")]]
    for name, units in structure.units.items():
        counts = str(units.pool.count), str(units.needed)
        rows.append([name, *counts, numbers[kinds[name]]])
    document.table(rows)
    known = {chance(name, TIME): f for name, f in curves.items() if f is not None}
    if known:
        document.say("From the times in the model,")
        document.show(known.items())

    can_recover = structure.plant.can_recover
    document.heading("Availability" if can_recover else "Reliability")
    document.say(
        "By the structure, the probability that the plant works at {} is", TIME
    )
    whole = notation.sign("A" if can_recover else "R", at=TIME)
    document.show([(whole, plant(TIME))])
    if can_recover and structure.keep_step:
        document.say(
            "Fixed times keep the units in step, so the steady state does not follow "
            "from their own."
        )
    elif can_recover:
        document.say("In the steady state")
        steady = {
            chance(name, None): structure.works(units, None)
            for name, units in structure.units.items()
        }
        document.show([(notation.sign("A"), plant(None)), *steady.items()])
