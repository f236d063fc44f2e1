"""Telling which old entry a new one stems from, so that it keeps its comments.

Where the evidence fits several entries equally well, none is matched.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

# For each item of a new list, the position of the old item that it stems from.
Sources = list[int | None]
Facts = frozenset[Hashable]

LEAST_SIMILARITY = 0.5
MOST_PAIRS_COMPARED = 250_000

_WORD = re.compile(r"\w+")


def facts_of(value: Any) -> Facts:
    """Return each scalar in a value, with the keys and positions that lead to it."""

    def leaves(value: Any, path: tuple[Any, ...]) -> Iterator[Hashable]:
        if not isinstance(value, dict | list):
            yield path, value
            return
        for step, item in (
            value.items() if isinstance(value, dict) else enumerate(value)
        ):
            yield from leaves(item, (*path, step))

    return frozenset(leaves(value, ()))


def similarity(first: Facts, second: Facts) -> float:
    """Return the share of their facts that two values have in common, from 0 to 1."""
    return 2 * len(first & second) / (len(first) + len(second) or 1)


def match_equal(
    sources: Sources,
    old: Sequence[Any],
    new: Sequence[Any],
    test: Callable[[Any], Hashable],
    in_equal_numbers: bool = False,
) -> None:
    """Match, in order, the unmatched items for which `test` gives the same.

    With `in_equal_numbers`, only if as many old items as new ones give it.
    """
    if None not in sources:
        return
    groups: dict[Hashable, tuple[list[int], list[int]]]
    groups = defaultdict(lambda: ([], []))
    free_old, free_new = _unmatched(sources, len(old))
    for source in free_old:
        groups[test(old[source])][0].append(source)
    for position in free_new:
        groups[test(new[position])][1].append(position)
    for olds, news in groups.values():
        if not in_equal_numbers or len(olds) == len(news):
            for source, position in zip(olds, news, strict=False):
                sources[position] = source


def equal_items(
    old: Sequence[Any], new: Sequence[Any], test: Callable[[Any], Hashable]
) -> Sources:
    """Return for each new item the old one for which `test` gives the same."""
    sources: Sources = [None] * len(new)
    match_equal(sources, old, new, test)
    return sources


def match_best(
    sources: Sources, count: int, score: Callable[[int, int], float]
) -> None:
    """Match the unmatched items that are each other's only best match.

    `count` is the number of old items. `score` takes an old and a new position, and
    gives 0 if they cannot match.
    """
    free_old, free_new = _unmatched(sources, count)
    if len(free_old) * len(free_new) > MOST_PAIRS_COMPARED:
        return
    scores = {(i, j): score(i, j) for i in free_old for j in free_new}
    best_new = {i: _only_best((scores[i, j], j) for j in free_new) for i in free_old}
    for j in free_new:
        source = _only_best((scores[i, j], i) for i in free_old)
        if source is not None and best_new[source] == j:
            sources[j] = source


def _only_best(scored: Iterable[tuple[float, int]]) -> int | None:
    ranked = [*sorted(scored, reverse=True), (0, None), (0, None)]
    return ranked[0][1] if ranked[0][0] > ranked[1][0] else None


def _unmatched(sources: Sources, count: int) -> tuple[list[int], list[int]]:
    """Return the old positions and the new ones that have no match yet."""
    free_old = sorted(set(range(count)).difference(sources))
    return free_old, [k for k, source in enumerate(sources) if source is None]


def renamed_keys(
    old: dict[str, Any],
    new: dict[str, Any],
    users: tuple[Any, Any] = (None, None),
    are_states: bool = False,
) -> dict[str, str]:
    """Return the old name of each key that was renamed.

    A mapping was renamed if at least half of its values stayed. Anything was renamed if
    most of its uses were, and at most one value changed. States resemble each other too
    much for their values to count.

    Parameters
    ----------
    old, new : dict
        A mapping before and after the change.
    users : tuple
        The data that may mention its keys, before and after.
    are_states : bool
        Whether its keys are states.
    """
    gone = [key for key in old if key not in new]
    added = [key for key in new if key not in old]
    if not gone or not added:
        return {}
    names = {*gone, *added}
    uses_before, uses_after = (_uses(one, names) for one in users)
    before = [(facts_of(old[key]), frozenset(uses_before[key])) for key in gone]
    after = [(facts_of(new[key]), frozenset(uses_after[key])) for key in added]

    def score(source: int, position: int) -> float:
        (old_facts, old_uses), (new_facts, new_uses) = before[source], after[position]
        by_values = similarity(old_facts, new_facts)
        by_uses = similarity(old_uses, new_uses)
        changes = max(len(old_facts - new_facts), len(new_facts - old_facts))
        values_count = isinstance(old[gone[source]], dict) and not are_states
        if values_count and by_values >= LEAST_SIMILARITY:
            return by_values + by_uses
        if by_uses > LEAST_SIMILARITY and changes <= 1:
            return by_values + by_uses
        return 0

    sources: Sources = [None] * len(added)
    # An entry without uses is made unlike any other, and so is left to the scores.
    match_equal(sources, before, after, lambda one: one if one[1] else id(one), True)
    match_best(sources, len(gone), score)
    pairs = zip(added, sources, strict=True)
    return {key: gone[source] for key, source in pairs if source is not None}


def _uses(data: Any, names: set[str]) -> dict[str, set[Hashable]]:
    """Return the places where each name is mentioned, in terms that hold no name."""
    uses: dict[str, set[Hashable]] = defaultdict(set)

    def masked(text: str) -> str:
        if text in names:
            return ""
        return _WORD.sub(lambda word: "" if word[0] in names else word[0], text)

    def visit(value: Any, place: Hashable) -> None:
        if isinstance(value, dict):
            is_transition = "from" in value and "to" in value
            beside = [masked(str(one)) for one in value.values() if is_transition]
            for key, item in value.items():
                visit(item, (masked(key), *beside))
        elif isinstance(value, list):
            for item in value:
                visit(item, place)
        elif isinstance(value, str):
            words = [value] if value in names else _WORD.findall(value)
            for position, word in enumerate(words):
                if word in names:
                    uses[word].add((place, masked(value), position))

    visit(data, None)
    return uses


def is_same_plant(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Return whether two documents are versions of one plant.

    They are if their names do not differ, and half of what the smaller one says of its
    components or transitions is in the other too.
    """
    if "name" in old and "name" in new and old["name"] != new["name"]:
        return False
    first, second = _plant_facts(old), _plant_facts(new)
    shared = len(first & second)
    return shared > 0 and shared >= LEAST_SIMILARITY * min(len(first), len(second))


def _plant_facts(document: dict[str, Any]) -> Facts:
    if "components" in document:
        return facts_of(document["components"])
    # One for each end, so that renaming a state leaves half of its transitions' facts.
    return frozenset(
        repr({**transition, end: None})
        for transition in document["transitions"]
        for end in ("from", "to")
    )
