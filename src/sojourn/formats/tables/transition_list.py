"""A row for each transition."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import networkx as nx

from sojourn.errors import SojournError
from sojourn.expressions.parser import parse
from sojourn.expressions.syntax import Call, Given, Name, Node, Number, rebuilt, text_of
from sojourn.formats.exchange.numeric_graph import Numeric
from sojourn.formats.model_files.plain_data import distribution_text
from sojourn.formats.table_files import unambiguous
from sojourn.formats.tables.list_rows import ListRows
from sojourn.formats.tables.sheets.sheet import NOTHING, tidy
from sojourn.formats.tables.spellings import plain_spelling
from sojourn.model.graph.read_graph import edges_of
from sojourn.problems import Findings, listed, shown


def state_name(text: str) -> str:
    """Return a state's name without the .0 that a spreadsheet may add to a number."""
    return text[:-2] if text[-2:] in (".0", ",0") and text[:-2].isdecimal() else text


def read_transition_list(records: ListRows) -> nx.MultiDiGraph:
    """Read a list of transitions as a graph."""
    findings = records.findings
    graph = nx.MultiDiGraph()
    lines = findings.origin.lines
    if not any(column.key in ("rate", "time") for column in records.columns):
        message = "no column gives the rates or times. Head one Rate or Time."
        if any(column.heading.lower() == "weight" for column in records.all_columns):
            message = (
                "the transitions have only a weight, which could be a rate, a time or "
                "a probability. If it is the rate, head that column Rate."
            )
        raise findings.fatal(records.header.line, message)
    records.warn_of_appearance()
    if records.time_unit != "hour":
        graph.graph["time_unit"] = records.time_unit
    for row in records.rows:
        if (values := records.values(row)) is None:
            continue
        keys = {str(column.key): value for column, value in values}
        if missing := [side for side in ("from", "to") if side not in keys]:
            findings.on_line(
                row.line,
                f"the row has no state under `{missing[0]}`. Name one in every row.",
            )
            continue
        source = state_name(keys.pop("from"))
        target = state_name(keys.pop("to"))
        if "tags" in keys:
            keys["tags"] = split_tags(keys["tags"])
        key = graph.add_edge(source, target, **keys)
        lines["transitions", (source, target, key)] = row.line
        lines.setdefault(("states", source), row.line)
        lines.setdefault(("states", target), row.line)
    findings.raise_errors()
    return graph


def split_tags(text: str) -> list[str]:
    return [
        tag.strip()
        for tag in re.split("[,;]", text.removeprefix("[").removesuffix("]"))
        if tag.strip()
    ]


def check_spelling(graph: nx.MultiDiGraph, findings: Findings) -> None:
    """Look for misspelt states.

    A list declares no states, so a misspelt one is a new state: never entered, or up
    and never left.
    """
    first = next(iter(graph), None)
    never_entered = [
        state for state in graph if not graph.pred[state] and state != first
    ]
    never_left = [
        state for state in graph if not graph.succ[state] and graph.nodes[state]["up"]
    ]
    for states, what in (
        (never_entered, "nothing leads to"),
        (never_left, "the plant stays up for ever in"),
    ):
        if states:
            line = findings.origin.line_of(("states", states[0]))
            findings.note(
                line,
                f"{what} {listed(states, show=shown)}. Check the spelling.",
                "warning",
            )

    lone = [state for state in graph if not (graph.pred[state] and graph.succ[state])]
    spellings = Counter(map(plain_spelling, graph)) if lone else Counter()
    for state in lone:
        # Short names such as Ab and aB differ by case on purpose.
        if (
            spellings[plain_spelling(state)] > 1
            and re.search(r"[^\W\d]{4}", state)
            and graph.degree(state) == 1
        ):
            twin = next(
                other
                for other in graph
                if other != state and plain_spelling(other) == plain_spelling(state)
            )
            findings.add(
                ("states", state),
                f"it differs from {shown(twin)} only in how it is typed. "
                "Use one spelling.",
            )


def transition_rows(model: Numeric) -> list[list[Any]]:
    """Return the headings and the transitions in numbers, initial state first."""
    names = table_names(model)
    initial = model.initial_state()
    records = list(_records(model, names))
    mentioned = {record[side] for record in records for side in ("from", "to")}
    if not any(record["from"] == names[initial] for record in records):
        mentioned.discard(names[initial])
    records += [
        {"from": name, "to": name, "rate": 0} for name in names if name not in mentioned
    ]
    records.sort(key=lambda record: record["from"] != names[initial])
    if model.definition.time_unit != "hour":
        records = [
            record | {"time_unit": model.definition.time_unit} for record in records
        ]
    order = (
        "from",
        "to",
        "rate",
        "time",
        "probability",
        "clock",
        "tags",
        "label",
        "time_unit",
    )
    keys = [key for key in order if any(key in record for record in records)]
    return [keys, *([record.get(key) for key in keys] for record in records)]


def table_names(model: Numeric) -> list[str]:
    names = [state_name(tidy(name)) for name in model.names]
    for name, count in Counter(names).items():
        if count > 1 or not name:
            odd = model.names[names.index(name)]
            raise SojournError(
                f"in a table, the state {shown(odd)} would look empty or like another. "
                "Rename it."
            )
    return names


def _records(model: Numeric, names: list[str]) -> Iterator[dict[str, Any]]:
    for transition, (_, attributes) in zip(
        model.stated.moves, edges_of(model.graph), strict=True
    ):
        record: dict[str, Any] = {
            "from": names[transition.source],
            "to": names[transition.target],
        }
        weight = float(model.scope.weight(transition.weight))
        if transition.time is None:
            record["rate"] = weight
        else:
            record["time"] = text_of(_in_numbers(transition.time, model))
            if attributes.get("probability") is not None:
                record["probability"] = weight
        if (clock := transition.clock) is not None:
            if clock in NOTHING or clock != tidy(clock):
                raise SojournError(
                    f"a table cannot hold the name of the clock {shown(clock)}. "
                    "Rename it."
                )
            record["clock"] = clock
        if transition.tags:
            record["tags"] = ", ".join(transition.tags)
            if (
                split_tags(tidy(record["tags"])) != list(transition.tags)
                or record["tags"] in NOTHING
            ):
                raise SojournError(
                    f"a table cannot hold the tags {shown(list(transition.tags))}. "
                    "Use plain words."
                )
        if attributes.get("label") is not None:
            record["label"] = str(attributes["label"])
        yield record


def _in_numbers(node: Node, model: Numeric) -> Node:
    """Return a distribution with the values of its arguments."""

    def number(part: Node) -> Node:
        value = float(model.scope.number(part))
        return Number(value, unambiguous(value).removesuffix(".0"))

    def in_hazard(part: Node) -> Node:
        is_constant = (isinstance(part, Name) and part.name != "x") or (
            isinstance(part, Call) and part.function == "mean"
        )
        return number(part) if is_constant else rebuilt(part, in_hazard)

    while isinstance(node, Name):
        node = model.definition.parameters[node.name]
    if isinstance(node, Given):
        node = parse(distribution_text(node.value))
    if isinstance(node, Call) and node.function == "remaining":
        life, age = node.arguments
        return Call("remaining", (_in_numbers(life, model), number(age)))
    return rebuilt(
        node,
        in_hazard if isinstance(node, Call) and node.function == "hazard" else number,
    )
