"""Working out what a file should hold after a change to its model.

A file spells things in its own way: `1e-3`, `yes`, one transition from a list of
states. Its model has lost that. So the change from the old model to the new one is
found first, and only that change is applied to the values of the file.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from sojourn.formats.model_files.yaml_tree import resolved

# For each item of a new list, the position of the old item that it stems from.
Sources = list[int | None]


class RevisedList(list[Any]):
    """A list that knows which old item each of its items replaces."""

    def __init__(self, items: Iterable[Any], sources: Iterable[int | None]) -> None:
        super().__init__(items)
        self.sources: Sources = list(sources)


class RevisedMapping(dict[str, Any]):
    """A mapping that knows the old name of each key that was renamed."""

    def __init__(self, items: dict[str, Any], old_names: dict[str, str]) -> None:
        super().__init__(items)
        self.old_names = old_names


def is_same(first: Any, second: Any) -> bool:
    """Return whether two values mean the same, with their keys in the same order."""
    if first is second:
        return True
    if type(first) is type(second) and isinstance(first, str):
        return bool(first == second)  # as names, 007 and 7 differ
    if isinstance(first, dict) and isinstance(second, dict):
        has_same_keys = list(first) == list(second)
        return has_same_keys and all(map(is_same, first.values(), second.values()))
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(is_same, first, second))
    first, second = resolved(first), resolved(second)
    if isinstance(first, bool) != isinstance(second, bool):
        return False
    return bool(first == second) or (first != first and second != second)  # NaN


def revised(written: Any, old: Any, new: Any, is_model: bool = False) -> Any:
    """Return `written` with the change from `old` to `new` applied to it.

    Parameters
    ----------
    written : Any
        A value as the file spells it.
    old, new : Any
        The plain data that `written` stands for, and what it is to stand for.
    is_model : bool
        Whether they are whole models, whose transitions are those of a graph.
    """
    if is_same(old, new):
        return written
    if all(isinstance(one, dict) for one in (written, old, new)):
        return _revised_mapping(written, old, new, is_model)
    are_lists = all(isinstance(one, list) for one in (written, old, new))
    if are_lists and len(written) == len(old):
        return _revised_list(written, old, new)
    return new


def _revised_mapping(
    written: dict[str, Any], old: dict[str, Any], new: dict[str, Any], is_model: bool
) -> RevisedMapping:
    # A key that comes while another with its value goes has been renamed.
    gone = [key for key in old if key not in new and key in written]
    added = [key for key in new if key not in old and key not in written]
    sources = _matched([old[key] for key in gone], [new[key] for key in added], [repr])
    pairs = zip(added, sources, strict=True)
    old_names = {key: gone[source] for key, source in pairs if source is not None}

    values = {key: value for key, value in written.items() if key not in old}
    for key, value in new.items():
        name = old_names.get(key, key)
        if name not in written or name not in old:
            # The model may have a key that the file leaves out, such as the format.
            if not (name in old and is_same(old[name], value)):
                values[key] = value
        elif key == "transitions" and _are_transitions(old[name], value):
            values[key] = _revised_transitions(
                written[name], old[name], value, keep_order=not is_model
            )
        else:
            values[key] = revised(written[name], old[name], value, key == "model")
    order = _order_of_keys(written, old, new, old_names)
    return RevisedMapping({k: values[k] for k in order if k in values}, old_names)


def _order_of_keys(
    written: dict[str, Any],
    old: dict[str, Any],
    new: dict[str, Any],
    old_names: dict[str, str],
) -> list[str]:
    """Return the keys in the file's order, unless the change is one of order.

    A key that is new follows the key that it follows in `new`.
    """
    new_names = {name: key for key, name in old_names.items()}
    in_file = [new_names.get(key, key) for key in written]
    before = [new_names.get(key, key) for key in old]
    stayed = set(before) & new.keys()
    is_reordered = [k for k in before if k in stayed] != [k for k in new if k in stayed]
    leading, other = (list(new), in_file) if is_reordered else (in_file, list(new))

    placed = set(leading)
    followers: dict[str | None, list[str]] = defaultdict(list)
    previous = None
    for key in other:
        if key in placed:
            previous = key
        else:
            followers[previous].append(key)
    order = followers[None]
    for key in leading:
        order += [key, *followers[key]]
    return order


def _revised_list(written: list[Any], old: list[Any], new: list[Any]) -> RevisedList:
    sources = _matched(old, new, [repr])
    # Any other item replaces the old one at its place, if that has no successor.
    free = set(range(len(old))).difference(sources)
    place = 0
    for position, source in enumerate(sources):
        if source is None and place in free:
            sources[position] = source = place
            free.remove(place)
        if source is not None:
            place = source + 1
    items = [
        item if source is None else revised(written[source], old[source], item)
        for item, source in zip(new, sources, strict=True)
    ]
    return RevisedList(items, sources)


def _matched(
    old: Sequence[Any], new: Sequence[Any], tests: Iterable[Callable[[Any], Hashable]]
) -> Sources:
    """Pair new items with old ones for which a test gives the same, test by test."""
    sources: Sources = [None] * len(new)
    for test in tests:
        if None not in sources:
            break
        taken = set(sources)
        free: dict[Hashable, deque[int]] = defaultdict(deque)
        for position, item in enumerate(old):
            if position not in taken:
                free[test(item)].append(position)
        for position, item in enumerate(new):
            if sources[position] is None and (candidates := free.get(test(item))):
                sources[position] = candidates.popleft()
    return sources


def _ends(transition: dict[str, Any]) -> tuple[str, str]:
    return str(transition["from"]), str(transition["to"])


def _all_but(key: str) -> Callable[[dict[str, Any]], str]:
    return lambda transition: repr({**transition, key: None})


def _are_transitions(*values: Any) -> bool:
    return all(
        isinstance(value, list)
        and all(isinstance(one, dict) and one.keys() >= {"from", "to"} for one in value)
        for value in values
    )


def _revised_transitions(
    written: Any, old: list[Any], new: list[Any], keep_order: bool
) -> Any:
    """Return the file's transitions after a change.

    A graph holds its transitions by state, and not in the order of the file. Without
    `keep_order` they stay where the file has them, and new ones come last.
    """
    if is_same(old, new) or not _are_transitions(written):
        return revised(written, old, new)
    # One for each state of a `from`, with the position of its item in the file.
    singles = [
        (position, single)
        for position, item in enumerate(written)
        for single in _one_from_each(item)
    ]
    if len(singles) != len(old):
        return revised(written, old, new)
    single_of_old = _matched([single for _, single in singles], old, [_ends])
    old_of_new = _matched(old, new, [repr, _ends, _all_but("from"), _all_but("to")])

    changed: list[tuple[int | None, Any]] = []
    for item, source in zip(new, old_of_new, strict=True):
        if source is None or (single := single_of_old[source]) is None:
            changed.append((None, item))
        else:
            changed.append((single, revised(singles[single][1], old[source], item)))
    if not keep_order:
        changed.sort(key=lambda pair: len(singles) if pair[0] is None else pair[0])
    return _regrouped(
        written,
        [(None if one is None else singles[one][0], item) for one, item in changed],
    )


def _one_from_each(transition: dict[str, Any]) -> list[dict[str, Any]]:
    if not isinstance(transition["from"], list):
        return [transition]
    return [{**transition, "from": state} for state in transition["from"]]


def _regrouped(
    written: list[Any], singles: list[tuple[int | None, Any]]
) -> RevisedList:
    """Join the transitions that stem from one item and still differ only in `from`."""
    result = RevisedList([], [])
    used = set()
    for source, single in singles:
        has_list = source is not None and isinstance(written[source]["from"], list)
        if source not in used:
            result.append({**single, "from": [single["from"]]} if has_list else single)
            result.sources.append(source)
        elif (
            has_list
            and result.sources[-1] == source
            and _differ_in_from(result[-1], single)
        ):
            result[-1]["from"].append(single["from"])
        else:
            result.append(single)
            result.sources.append(None)
        used.add(source)
    for item, source in zip(result, result.sources, strict=True):
        if source is not None and isinstance(states := item["from"], list):
            stated = written[source]["from"]
            item["from"] = RevisedList(states, _matched(stated, states, [str]))
    return result


def _differ_in_from(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Return whether two transitions have all but their `from` in common."""
    return is_same({**first, "from": None}, {**second, "from": None})
