"""The shape of a state diagram, and positions for those that Graphviz lays out badly.

Graphviz puts states in columns, by their distance from the start. That suits most
models, but makes a thin strip of a long chain, and bundles of the arrows in a lattice.
Places are in points, and y grows upwards.
"""

import math
from collections import Counter, defaultdict
from statistics import fmean

from sojourn.render.states.state_sketch import CONDITIONS, Sketch

LEAST_JOINED = 4  # ways back to one state that are worth one collecting line
# Graphviz's time grows fast with the arrows, and with the columns that they cross.
MOST_ARROWS, MOST_CROSSED = 400, 1000
TANGLE = 16  # more arrows than this between two columns are hard to follow
LONGEST_STRIP, IN_A_ROW = 6, 5  # states
ROOM_FOR_CHORDS = 1.35  # a ring with arrows across it is this much larger
SWEEPS = 8  # of ordering the columns of a lattice
FLATTEST = 0.22  # a lattice's gap between columns, as a share of its height

Point = tuple[float, float]


def _depths(sketch: Sketch) -> dict[int, int]:
    """Return how many transitions from the start each state lies."""
    onward = defaultdict(list)
    for arrow in sketch.arrows:
        onward[arrow.source].append(arrow.target)
    depths = {k: 0 for k, state in sketch.states.items() if state.start is not None}
    queue = list(depths)
    for source in queue:
        for target in onward[source]:
            if target not in depths:
                depths[target] = depths[source] + 1
                queue.append(target)
    return {k: depths.get(k, len(sketch.states)) for k in sketch.states}


def stages_of(sketch: Sketch) -> dict[int, tuple[int, int]]:
    """Return each state's stage. An arrow to an earlier stage is drawn as a return."""
    depths = _depths(sketch)
    return {
        k: (CONDITIONS.index(state.condition), depths[k])
        for k, state in sketch.states.items()
    }


def columns_of(sketch: Sketch) -> dict[int, int]:
    """Estimate the column in which Graphviz will put each state."""
    order = {k: (stage, k) for k, stage in stages_of(sketch).items()}
    pairs = [
        sorted((arrow.source, arrow.target), key=order.__getitem__)
        for arrow in sketch.arrows
    ]
    columns = dict.fromkeys(order, 0)
    for early, late in sorted(pairs, key=lambda pair: order[pair[0]]):
        if early != late:
            columns[late] = max(columns[late], columns[early] + 1)
    return columns


def crossings_of(sketch: Sketch) -> Counter[int]:
    """Count the arrows that cross each gap between columns."""
    columns = columns_of(sketch)
    return Counter(
        gap
        for one in sketch.arrows
        for gap in range(*sorted((columns[one.source], columns[one.target])))
    )


def is_quick_to_lay_out(sketch: Sketch) -> bool:
    has_few_arrows = len(sketch.arrows) <= MOST_ARROWS
    return has_few_arrows and crossings_of(sketch).total() <= MOST_CROSSED


def is_tangled(sketch: Sketch) -> bool:
    """Return whether to draw each arrow and its reverse as one line, to save room."""
    pairs = {(arrow.source, arrow.target) for arrow in sketch.arrows}
    has_no_fan = len(pairs) > 2 * len(sketch.states)  # in which no lines cross
    return has_no_fan and max(crossings_of(sketch).values(), default=0) > TANGLE


def buses_of(sketch: Sketch) -> dict[tuple[int, str], list[int]]:
    """Find the states to which many dead ends return, to join those arrows in one.

    Returns the dead ends in their order, by target and kind of line.

    Returns, by its target and kind of line, the dead ends in their order.
    """
    columns = columns_of(sketch)
    onward: dict[int, list[int]] = defaultdict(list)
    for arrow in sketch.arrows:
        early, late = sorted((arrow.source, arrow.target), key=columns.__getitem__)
        if early != late:
            onward[early].append(late)
    returns = defaultdict(set)
    for arrow in sketch.arrows:
        is_far = columns[arrow.source] - columns[arrow.target] > 1
        if is_far and not onward[arrow.source]:
            returns[arrow.target, arrow.line].add(arrow.source)
    # Depth first, so that the states of one branch stay neighbours.
    order: dict[int, int] = {}
    waiting = sorted(columns, key=lambda k: (-columns[k], -k))
    while waiting:
        if (state := waiting.pop()) not in order:
            order[state] = len(order)
            following = [k for k in onward[state] if columns[k] == columns[state] + 1]
            waiting += sorted(following, reverse=True)
    return {
        key: sorted(ends, key=order.__getitem__)
        for key, ends in returns.items()
        if len(ends) >= LEAST_JOINED
    }


def strip_places(sketch: Sketch, step: Point) -> dict[int, Point] | None:
    """Place states that would form one long line: in winding rows, or round a ring.

    `step` is the distance between neighbours, horizontally and vertically.

    `step` is the distance between neighbours that lie across, and that lie upright.
    """
    columns = columns_of(sketch)
    depths = _depths(sketch)
    # A ring whose down states are not its last is a line only by the depths.
    lines = [one for one in (columns, depths) if len(set(one.values())) == len(one)]
    if not lines or len(columns) <= LONGEST_STRIP:
        return None
    order = sorted(columns, key=lines[0].__getitem__)
    rank = {state: k for k, state in enumerate(order)}
    is_chain = all(abs(rank[a.source] - rank[a.target]) <= 1 for a in sketch.arrows)
    places = _winding(len(order)) if is_chain else _ring(len(order))
    if not is_chain and len(sketch.arrows) > len(order):
        step = ROOM_FOR_CHORDS * step[0], ROOM_FOR_CHORDS * step[1]
    return {
        state: (x * step[0], y * step[1])
        for state, (x, y) in zip(order, places, strict=True)
    }


def _winding(count: int) -> list[Point]:
    most = max(IN_A_ROW, math.isqrt(count // 2))
    length = math.ceil(count / math.ceil(count / most))
    places: list[Point] = []
    for number in range(count):
        row, place = divmod(number, length)
        places.append((length - 1 - place if row % 2 else place, -row))
    return places


def _ring(count: int) -> list[Point]:
    """Return points round a ring, clockwise from the left and one step apart."""
    turn = 2 * math.pi / count
    radius = 0.5 / math.sin(turn / 2)
    return [
        (-radius * math.cos(k * turn), radius * math.sin(k * turn))
        for k in range(count)
    ]


def lattice_places(sketch: Sketch, size: Point, step: Point) -> dict[int, Point] | None:
    """Place states in columns, if every arrow joins neighbouring columns.

    Each column is sorted by where the neighbours of its states lie, in turn from the
    left and from the right: the barycentre rule of Sugiyama, Tagawa and Toda (1981).
    """
    depths = _depths(sketch)
    if any(abs(depths[a.source] - depths[a.target]) != 1 for a in sketch.arrows):
        return None
    neighbours = defaultdict(set)
    for arrow in sketch.arrows:
        neighbours[arrow.source].add(arrow.target)
        neighbours[arrow.target].add(arrow.source)
    levels = sorted(set(depths.values()))
    columns = [sorted(k for k in depths if depths[k] == level) for level in levels]
    heights: dict[int, float] = {}

    def barycentre(state: int, side: int) -> float:
        known = [k for k in neighbours[state] if k in heights]
        facing = [heights[k] for k in known if depths[k] == depths[state] + side]
        return fmean(facing) if facing else heights.get(state, 0.0)

    for sweep in range(2 * SWEEPS + 1):
        side = 1 if sweep % 2 else -1
        for column in columns[::-side]:
            column.sort(key=lambda state: barycentre(state, side))
            middle = (len(column) - 1) / 2
            heights |= {state: k - middle for k, state in enumerate(column)}

    tallest = max(map(len, columns)) * step[1]
    across = max(step[0], size[0] + FLATTEST * tallest)
    return {
        state: (number * across, -heights[state] * step[1])
        for number, column in enumerate(columns)
        for state in column
    }
