"""Working out what a file should hold after a change to its model.

A file spells things in its own way: `1e-3`, `yes`, one transition from a list of
states. Its model has lost that. So the change from the old model to the new one is
found first, and only that change is applied to the values of the file.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from functools import cache
from typing import Any

from sojourn.formats.document.matching import (
    LEAST_SIMILARITY,
    Sources,
    equal_items,
    facts_of,
    match_best,
    match_equal,
    renamed_keys,
    similarity,
)
from sojourn.formats.model_files.yaml_tree import resolved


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


def revised(
    written: Any,
    old: Any,
    new: Any,
    is_model: bool = False,
    old_names: dict[str, str] | None = None,
) -> Any:
    """Return `written` with the change from `old` to `new` applied to it.

    Parameters
    ----------
    written : Any
        A value as the file spells it.
    old, new : Any
        The plain data that `written` stands for, and what it is to stand for.
    is_model : bool
        Whether they are whole models, whose transitions are those of a graph.
    old_names : dict, optional
        The old name of each key that was renamed, if that is known.
    """
    if is_same(old, new):
        return written
    if all(isinstance(one, dict) for one in (written, old, new)):
        if old_names is None:
            old_names = renamed_keys(old, new)
        return _revised_mapping(written, old, new, is_model, old_names)
    are_lists = all(isinstance(one, list) for one in (written, old, new))
    if are_lists and len(written) == len(old):
        return _revised_list(written, old, new)
    return new


def _revised_mapping(
    written: dict[str, Any],
    old: dict[str, Any],
    new: dict[str, Any],
    is_model: bool,
    old_names: dict[str, str],
) -> RevisedMapping:
    # The names in a section are used beside it, and so their uses are looked for here.
    renamed_in = {
        key: renamed_keys(old[key], new[key], (old, new), key == "states")
        for key in new
        if (is_model or key == "states")
        and isinstance(old.get(key), dict)
        and isinstance(new[key], dict)
    }
    values = {key: value for key, value in written.items() if key not in old}
    for key, value in new.items():
        name = old_names.get(key, key)
        if name not in written or name not in old:
            # The model may have a key that the file leaves out, such as the format.
            if not (name in old and is_same(old[name], value)):
                values[key] = value
        elif key == "transitions" and _are_transitions(old[name], value):
            values[key] = _revised_transitions(
                written[name], old[name], value, is_model, renamed_in.get("states", {})
            )
        else:
            values[key] = revised(
                written[name], old[name], value, key == "model", renamed_in.get(key)
            )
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
    sources = equal_items(old, new, repr)
    score = _similarity_of(old, new)
    match_best(
        sources, len(old), lambda i, j: score(i, j) * (score(i, j) >= LEAST_SIMILARITY)
    )
    if len(old) == len(new):  # any other item may have been changed where it stands
        free = set(range(len(old))).difference(sources)
        for place in free:
            is_scalar = not isinstance(old[place], dict | list)
            if sources[place] is None and (is_scalar or score(place, place)):
                sources[place] = place
    items = [
        item if source is None else revised(written[source], old[source], item)
        for item, source in zip(new, sources, strict=True)
    ]
    return RevisedList(items, sources)


def _similarity_of(old: list[Any], new: list[Any]) -> Callable[[int, int], float]:
    """Return a function that compares an old item and a new one, by their positions."""
    old_facts = cache(lambda position: facts_of(old[position]))
    new_facts = cache(lambda position: facts_of(new[position]))
    return lambda i, j: similarity(old_facts(i), new_facts(j))


def _transition_sources(old: list[Any], new: list[Any], is_graph: bool) -> Sources:
    """Return the old transition that each new one stems from."""
    sources = equal_items(old, new, lambda one: (repr(one), _edge_key(one)))
    match_equal(sources, old, new, repr)
    if is_graph:
        match_equal(sources, old, new, lambda one: (_ends(one), _edge_key(one)))
    score = _similarity_of(old, new)
    match_best(
        sources, len(old), lambda i, j: _ends(old[i]) == _ends(new[j]) and score(i, j)
    )
    # An item of a list can be given another end. An edge of a graph cannot.
    for test in [_ends] if is_graph else [_ends, _all_but("from"), _all_but("to")]:
        match_equal(sources, old, new, test, in_equal_numbers=True)
    return sources


def _edge_key(transition: dict[str, Any]) -> Any:
    return getattr(transition, "edge_key", 0)


def _with_ends_renamed(transition: Any, names: dict[str, str]) -> Any:
    renamed = copy(transition)
    for end in ("from", "to"):
        renamed[end] = names.get(str(transition[end]), transition[end])
    return renamed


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
    written: Any,
    old: list[Any],
    new: list[Any],
    is_graph: bool,
    old_states: dict[str, str],
) -> Any:
    """Return the file's transitions after a change.

    A graph holds its transitions by state, and not in the order of the file. So they
    stay where the file has them, and new ones come last. `old_states` has the old name
    of each state that was renamed.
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
    single_of_old = equal_items([single for _, single in singles], old, _ends)
    as_before = [_with_ends_renamed(t, old_states) for t in new] if old_states else new
    old_of_new = _transition_sources(old, as_before, is_graph)

    changed: list[tuple[int | None, Any]] = []
    for item, source in zip(new, old_of_new, strict=True):
        if source is None or (single := single_of_old[source]) is None:
            changed.append((None, item))
        else:
            changed.append((single, revised(singles[single][1], old[source], item)))
    if is_graph:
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
            item["from"] = RevisedList(states, equal_items(stated, states, str))
    return result


def _differ_in_from(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Return whether two transitions have all but their `from` in common."""
    return is_same({**first, "from": None}, {**second, "from": None})
