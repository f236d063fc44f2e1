"""The states and transitions that a diagram shows, with their labels."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.errors import (
    NoExactMethod,
    SojournError,
    SojournWarning,
    ToleranceError,
    TooLargeError,
)
from sojourn.expressions.syntax import Quoted, children
from sojourn.measures.matrices import embedded_chain, steady_state
from sojourn.measures.session import Session
from sojourn.model.graph.read_graph import edges_of
from sojourn.model.rewards import Reward
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import unknown
from sojourn.render.paper_notation import Notation
from sojourn.render.text import figure, figures, shortened
from sojourn.statespace.plant_space import PlantSpace
from sojourn.statespace.space import Slot, Space

CONDITIONS = ("up", "degraded", "down")
# A picture is not worth a long solve. Beyond this, a plant of components is refused and
# a graph is cut unsolved.
MOST_SOLVED_STATES = 70_000
SHARES_TOLERANCE = 1e-5
LONGEST_NAME = 60  # characters of a label, crew or clock on an arrow


@dataclass
class DrawnState:
    name: str
    label: str
    condition: str  # one of CONDITIONS
    # Of an initial state: its probability, or "" where it is the only one.
    start: str | None = None
    group: str | None = None
    share: float | None = None
    remark: str = ""


@dataclass
class Arrow:
    source: int
    target: int
    line: str  # one of style.LINES
    labels: list[str]


@dataclass
class Sketch:
    """What a diagram shows. `states` are by their number, the most important first."""

    states: dict[int, DrawnState]
    arrows: list[Arrow]
    size: int  # of the whole model
    shares: np.ndarray | None = None  # of every state, where they decided which to show
    notes: list[str] = field(default_factory=list)
    ranking: str = "nearest the start"  # which are shown, where no shares decide

    def first(self, count: int) -> "Sketch":
        kept = dict(list(self.states.items())[:count])
        arrows = [
            arrow
            for arrow in self.arrows
            if arrow.source in kept and arrow.target in kept
        ]
        return replace(self, states=kept, arrows=arrows)

    @property
    def omission(self) -> list[str]:
        count = len(self.states)
        if count == self.size:
            return []
        others = "Transitions to and from the others are left out."
        if self.shares is None:
            return [f"The {count} states {self.ranking}, of {self.size:,}. {others}"]
        rest = figure(np.delete(self.shares, list(self.states)).sum(), 2)
        return [
            f"The {count} most probable states, of {self.size:,}; the others have a "
            f"share of {rest}. {others}"
        ]


def conditions_of(space: Space, session: Session) -> np.ndarray:
    """Return for each state an index into CONDITIONS."""
    graph = session.definition.graph
    if graph is None:
        assert isinstance(space, PlantSpace)
        impaired = space.is_impaired()
    else:
        impaired = np.zeros(space.size, bool)
        if graph.has_capacities:
            scope = session.definition.bind()
            capacity = space.earnings(Reward("capacity"), scope).state
            impaired = np.asarray(capacity) < 1
        impaired[graph.tags.get("degraded", [])] = True
    return np.where(space.up, impaired.astype(int), CONDITIONS.index("down"))


def label_of(model: Model, space: Space, state: int) -> str:
    name = space.name_of(state)
    label = model.nodes[name].get("label") if hasattr(model, "nodes") else None
    return str(name if label is None else label)


def started_in(model: Model, initial: Initial) -> Model:
    """Return a graph with another initial state."""
    if initial is None or not hasattr(model, "graph") or not hasattr(model, "copy"):
        return model
    copy = model.copy()
    copy.graph["initial"] = initial
    return copy


def space_of(session: Session, most: int = MOST_SOLVED_STATES) -> Space:
    scope = session.definition.bind()
    try:
        space = session.chains.space(scope, most)
    except TooLargeError:
        raise TooLargeError(
            f"the plant has over {most:,} states, too many for a state diagram. "
            "Draw its block diagram, give identical units as one component with a "
            "count, or set fail_while_down: false."
        ) from None
    except NoExactMethod as reason:
        raise NoExactMethod(
            f"the plant has no state diagram, because {reason}. Draw its block "
            "diagram, or give the name of a component as the view."
        ) from None
    return space


def _repeats_counted(labels: list[str]) -> list[str]:
    """Replace repeated labels, as of identical units, by one label with a count."""
    return [
        label if times == 1 else f"{times} × {label}"
        for label, times in Counter(labels).items()
    ]


class Sketcher:
    def __init__(
        self,
        model: Model,
        session: Session,
        notation: Notation,
        parameters: Parameters,
        initial: Initial,
    ) -> None:
        self.model, self.session, self.notation = model, session, notation
        self.parameters, self.initial = parameters, initial
        self.space = space_of(session)

    def sketch(
        self, most: int, *, embedded: bool, shade: bool, group: Sequence[str]
    ) -> Sketch:
        space, groups = self.space, self._groups(group)
        shares = self._shares() if shade else None
        order, ranked_by = self._chosen(most, shares)
        conditions = conditions_of(space, self.session)
        states = {
            k: DrawnState(
                name=str(space.name_of(k)),
                label=label_of(self.model, space, k),
                condition=CONDITIONS[conditions[k]],
                group=next((tag for tag, mask in groups.items() if mask[k]), None),
                share=None if shares is None else float(shares[k]),
            )
            for k in order
        }
        self._mark_starts(states)
        sketch = Sketch(states, [], space.size, ranked_by)
        if embedded:
            self._embed(sketch)
        else:
            sketch.arrows = self.notation.in_one_manner(
                lambda: list(self._arrows(states))
            )
        return sketch

    def _mark_starts(self, states: dict[int, DrawnState]) -> None:
        chances = defaultdict(list)
        for state, chance in self.space.initial:
            chances[state].append(chance)
        for state in chances.keys() & states.keys():
            written = " + ".join(map(self.notation.number, chances[state]))
            states[state].start = written if len(chances) > 1 else ""

    def _groups(self, tags: Sequence[str]) -> dict[str, np.ndarray]:
        """Return the states in each box, by the box's title."""
        definition = self.session.definition
        if definition.graph is not None:
            kind, known, parts = "tag", list(definition.graph.tags), []
        else:
            kind, known = "component", definition.condition_names()
            parts = [*definition.components, *definition.groups]
        boxes = {}
        for tag in tags:
            if tag not in known:
                raise SojournError(f"the groups: {unknown(kind, tag, known)}")
            title = f"{tag} works" if tag in parts else tag
            boxes[title] = self.space.mask(Quoted(tag), self.notation.scope)
        return boxes

    def _require_solvable(self, what: str) -> None:
        if self.space.size > MOST_SOLVED_STATES:
            raise TooLargeError(
                f"{what} is drawn for up to {MOST_SOLVED_STATES:,} states, and the "
                f"model has {self.space.size:,}. Draw its plain state diagram."
            )

    def _shares(self) -> np.ndarray:
        self._require_solvable("shading")
        with warnings.catch_warnings():
            # The model's own were given when it was read.
            warnings.simplefilter("ignore", SojournWarning)
            try:
                shares = steady_state(
                    self.model,
                    parameters=self.parameters,
                    initial=self.initial,
                    tolerance=SHARES_TOLERANCE,
                )
            except NoExactMethod as reason:
                raise NoExactMethod(
                    f"the states cannot be shaded: {reason} Draw it without shading."
                ) from None
        return np.array(list(shares.values()))

    def _chosen(
        self, most: int, shares: np.ndarray | None
    ) -> tuple[list[int], np.ndarray | None]:
        """Return the states to show, and their shares if those ranked them."""
        starts = list(dict.fromkeys(state for state, _ in self.space.initial))
        if shares is None and self.space.size > most:
            try:
                shares = self._shares()
            except (NoExactMethod, ToleranceError, TooLargeError):
                shares = None
        # Where the plant ends up down for good, the long run says nothing of the way
        # there.
        if shares is not None and shares[self.space.up].any():
            ranked = np.argsort(-shares, kind="stable")[:most].tolist()
            return list(dict.fromkeys([starts[0], *ranked]))[:most], shares
        return self._nearest(starts, most), None

    def _nearest(self, starts: list[int], most: int) -> list[int]:
        """List states breadth-first from the start, then any unreachable ones."""
        space = self.space
        near = dict.fromkeys(starts[:most])
        queue = list(near)
        for state in queue:
            edges = slice(space.start[state], space.start[state + 1])
            for target in space.target[edges].tolist():
                if target not in near and len(near) < most:
                    near[target] = None
                    queue.append(target)
        others = dict.fromkeys(range(min(space.size, 2 * most)))
        return list(near | others)[:most]

    def _arrows(self, states: dict[int, DrawnState]) -> Iterator[Arrow]:
        own_labels = []
        if hasattr(self.model, "edges"):
            own_labels = [data.get("label") for _, data in edges_of(self.model)]
        for source in sorted(states):
            joined: dict[tuple[int, str], list[str]] = defaultdict(list)
            for edge, line, text in self._edges(source, states):
                if own_labels and own_labels[edge] is not None:
                    text = f"{shortened(own_labels[edge], LONGEST_NAME)}: {text}"
                joined[int(self.space.target[edge]), line].append(text)
            for (target, line), labels in joined.items():
                yield Arrow(source, target, line, _repeats_counted(labels))

    def _edges(
        self, source: int, states: dict[int, DrawnState]
    ) -> Iterator[tuple[int, str, str]]:
        """Yield the target, kind of line and text of each edge that is shown."""
        space, graph = self.space, self.session.definition.graph
        edges = range(space.start[source], space.start[source + 1])
        shown = [edge for edge in edges if int(space.target[edge]) in states]
        if graph is not None and graph.arrays is not None:
            for edge in shown:
                yield edge, "rate", self.notation.figure(graph.arrays.rate[edge])
            return
        slots = {edge: space.slots[space.slot[edge]] for edge in edges}
        alternatives = [slot for slot in slots.values() if slot.drawn]
        are_rates = self._share_an_exponential_time(alternatives)
        for edge in shown:
            yield edge, *self._written(slots[edge], are_rates)

    def _share_an_exponential_time(self, alternatives: list[Slot]) -> bool:
        times = [slot.time for slot in alternatives if slot.time is not None]
        if not all(map(self.notation.is_exponential, times)):
            return False
        laws = map(self.notation.scope.distribution, times)
        return len({float(law.rate) for law in laws}) <= 1

    def _written(self, slot: Slot, alternatives_are_rates: bool) -> tuple[str, str]:
        """Return a transition's kind of line and text. An exponential is a rate."""
        notation = self.notation
        if self.session.definition.step is not None:  # its chance, over the step
            return "rate", notation.number(children(slot.weight)[0])
        if slot.time is None:
            return "rate", notation.number(slot.weight)
        if notation.is_exponential(slot.time) and (
            alternatives_are_rates or not slot.drawn
        ):
            return "rate", notation.rate_of(slot.time, slot.weight)
        text = notation.outcome(slot.time, slot.weight)
        if slot.clock is None:
            return "timer", text
        return "clock", f"{shortened(slot.clock, LONGEST_NAME)}: {text}"

    def _embed(self, sketch: Sketch) -> None:
        self._require_solvable("the embedded chain")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SojournWarning)
            chain = embedded_chain(
                started_in(self.model, self.initial), parameters=self.parameters
            )
        numbers = {
            name: k for k in sketch.states if (name := self.space.name_of(k)) in chain
        }
        if len(chain) < self.space.size:
            sketch.notes.append(
                "With clocks, the chain holds only the states in which the plant "
                "regenerates."
            )
        sketch.states = {k: sketch.states[k] for k in numbers.values()}
        sketch.size = len(chain)
        jumps = []
        for name, k in sorted(numbers.items(), key=lambda item: item[1]):
            sketch.states[k].remark = f"mean {figure(chain.nodes[name]['sojourn'])}"
            jumps += [
                (k, numbers[target], data["probability"])
                for target, data in chain[name].items()
                if target in numbers
            ]
        texts = figures([chance for _, _, chance in jumps], 4)
        sketch.arrows = [
            Arrow(source, target, "rate", [text])
            for (source, target, _), text in zip(jumps, texts, strict=True)
        ]
