"""Storm's explicit format, for Markov chains in continuous time."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.expressions.syntax import number_text
from sojourn.expressions.time_units import time_unit_named
from sojourn.formats.down_states import down_states
from sojourn.formats.exchange import drn_scan
from sojourn.formats.exchange.numeric_graph import Numeric, identifiers
from sojourn.formats.files import decoded, read_bytes
from sojourn.formats.load_options import LoadOptions
from sojourn.kernels.jit import compiled
from sojourn.model.graph.array_model import ArrayModel, numbered_state
from sojourn.problems import Findings, shown

MOST_BYTES = 4_000_000_000
MOST_HEADER_BYTES = 1_000_000
MOST_PLAIN_BYTES = 1_000_000  # beyond this, loading the compiled scanner pays
MOST_GRAPH_TRANSITIONS = 5_000_000
MOST_NAMED_STATES = 1000  # Storm keeps a bit per state for every label

_FAULTS = {
    drn_scan.UNKNOWN_LINE: (
        "is not a state, an action or a transition such as `3 : 0.5`"
    ),
    drn_scan.BAD_NUMBER: "has a rate that is not a finite number of 0 or more",
    drn_scan.OUT_OF_ORDER: (
        "is out of order: states count from 0, and there are as many as @nr_states says"
    ),
    drn_scan.BAD_TARGET: "leads to a state beyond @nr_states",
    drn_scan.BAD_REWARDS: "does not give one number for each name under @reward_models",
    drn_scan.SECOND_ACTION: (
        "is a state's second action, and a Markov chain has no choices"
    ),
    drn_scan.BAD_EXIT_RATE: (
        "has an exit rate that is not the sum of the rates below it; the file may be "
        "cut short"
    ),
}


def read_drn(path: Path, how: LoadOptions, findings: Findings) -> ArrayModel:
    """Read a chain from a DRN file, as arrays."""
    data = _as_lines(read_bytes(path, MOST_BYTES), how.encoding, findings)
    header, body = _header(data, findings)
    size = _size(header, len(data), findings)
    names = _reward_names(header.get("reward_models", ""))
    most_edges = data.count(b":")
    start = np.zeros(size + 1, np.int64)
    target = np.empty(most_edges, np.int32)
    rate = np.empty(most_edges)
    exit_rate = np.zeros(size)
    labels = np.zeros(size, np.int64)
    if len(names) * size > 8 * len(data):
        raise findings.fatal(
            None, "it names more rewards than its states give. Export it again."
        )
    in_state, on_action = np.zeros((2, len(names), size))

    scratch = np.zeros(2 * size + 1, np.int64)
    arrays = (scratch, start, target, rate, exit_rate, labels, in_state, on_action)
    _scan(data, body, size, arrays, findings)

    tags = _tags(data, labels)
    down = how.down or (("down",) if "down" in tags else ())
    up = ~down_states(
        down, range(size), lambda name: numbered_state(name, size), tags, findings
    )
    with np.errstate(over="ignore", invalid="ignore"):
        rewards = dict(zip(names, in_state + on_action * exit_rate, strict=True))
    if not all(np.isfinite(values).all() for values in rewards.values()):
        raise findings.fatal(
            None, "a reward is too large to compute with. Scale it down."
        )
    model = ArrayModel(
        start,
        target[: start[-1]],
        rate[: start[-1]],
        up,
        _initial(tags, findings),
        tags,
        rewards,
    )
    model.name = header.get("// name", "")
    model.time_unit = time_unit_named(header.get("// time_unit", "")) or "hour"
    findings.note(None, f"its rates are read as per {model.time_unit}.")
    return model


def _as_lines(data: bytes, encoding: str | None, findings: Findings) -> bytes:
    """Return the file in UTF-8, with a line feed after each line."""
    if encoding or not data[:100].isascii() or 0 in data[:100]:
        data = decoded(data, encoding, findings).encode(errors="replace")
    if b"\n" not in data[:MOST_HEADER_BYTES]:
        data = data.replace(b"\r", b"\n")
    return data if data.endswith(b"\n") else data + b"\n"


def _scan(
    data: bytes,
    body: int,
    size: int,
    arrays: tuple[np.ndarray, ...],
    findings: Findings,
) -> None:
    """Fill the arrays with the `size` states that begin at the position `body`."""
    powers = drn_scan.powers_of_ten()
    if len(data) <= MOST_PLAIN_BYTES:
        fault, position, found = drn_scan.scan(data, body, powers, *arrays)
    else:
        text = np.frombuffer(data, np.uint8)
        fault, position, found = compiled(drn_scan.scan)(text, body, powers, *arrays)
    if fault != drn_scan.SOUND:
        line = data.count(b"\n", 0, position) + 1
        message = f"{shown(_line_at(data, position))} {_FAULTS[fault]}."
        raise findings.fatal(line, f"{message} Export it again.")
    if found != size:
        message = f"it is cut short: it has {found:,} of its {size:,} states."
        raise findings.fatal(None, f"{message} Export it again.")


def _line_at(data: bytes, position: int) -> str:
    return data[position : data.index(b"\n", position)].decode(errors="replace").strip()


def _header(data: bytes, findings: Findings) -> tuple[dict[str, str], int]:
    """Return the text of each @keyword and comment, and where the states begin."""
    end = re.search(rb"(?m)^[ \t]*@model[ \t\r]*\n", data[:MOST_HEADER_BYTES])
    if end is None:
        raise findings.fatal(
            None,
            "it is not a DRN file: it has no line @model. Export it again from Storm.",
        )
    header, key = {}, ""
    for line in (
        data[: end.start()].decode(errors="replace").replace("\r", "").split("\n")
    ):
        if comment := re.match(r"(// name|// time_unit): (.*)", line):
            header[comment[1]] = comment[2].strip()
        elif keyword := re.match(r"\s*@(\w+):?(.*)", line):
            key = keyword[1]
            header[key] = keyword[2].strip()
        elif key and not line.startswith("//"):
            header[key] += line
    if (kind := header.get("type", "").strip()).upper() != "CTMC":
        raise findings.fatal(
            None,
            f"its @type is {shown(kind)}, and only a CTMC has rates. Export a CTMC.",
        )
    if header.get("parameters", "").strip() or "interval" in header.get(
        "value_type", ""
    ):
        raise findings.fatal(
            None,
            "it has parameters or intervals for rates. "
            "Give them values, and export it again.",
        )
    return header, end.end()


def _size(header: dict[str, str], length: int, findings: Findings) -> int:
    text = header.get("nr_states", "").strip()
    if not re.fullmatch("[0-9]{1,10}", text) or int(text) == 0:
        raise findings.fatal(
            None,
            f"@nr_states is {shown(text)}, not a number of states. Export it again.",
        )
    if int(text) > length // len("state 0\n"):
        raise findings.fatal(
            None,
            f"it is cut short: it has no room for its {int(text):,} states. "
            "Export it again.",
        )
    return int(text)


def _reward_names(line: str) -> list[str]:
    """Return the names of the rewards in a line of the header.

    Storm ends each name with a space, and a name may be empty.
    """
    names = (
        [name or "reward" for name in line.removesuffix(" ").split(" ")] if line else []
    )
    return names if len(set(names)) == len(names) else identifiers(names)


def _tags(data: bytes, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Return the states that have each tag.

    `labels` has, for each state, where its list of labels first occurs.
    """
    order = np.argsort(labels, kind="stable")
    groups = defaultdict(list)
    for states in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        words = re.findall(r'"([^"]*)"|(\S+)', _line_at(data, int(labels[states[0]])))
        for name in dict.fromkeys(quoted or bare for quoted, bare in words):
            # Numbers name the states.
            groups[f"label_{name}" if name.isdecimal() else name].append(states)
    return {name: np.sort(np.concatenate(parts)) for name, parts in groups.items()}


def _initial(tags: dict[str, np.ndarray], findings: Findings) -> dict[int, float]:
    states = tags["init"].tolist() if "init" in tags else [0]
    if "init" not in tags or len(states) > 1:
        start = "any of them with equal chance" if "init" in tags else "state 0"
        message = (
            f"{len(tags.get('init', ()))} states have the label init, so the plant "
            f"starts in {start}"
        )
        findings.note(None, message + ", unless --initial names a state.", "warning")
    return dict.fromkeys(states, 1 / len(states))


def graph_of_arrays(model: ArrayModel) -> Any:
    """Return the networkx graph of a chain that was read as arrays."""
    import networkx as nx

    if len(model.target) > MOST_GRAPH_TRANSITIONS:
        raise TooLargeError(
            f"the chain has {len(model.target):,} transitions, and a graph is made of "
            f"up to {MOST_GRAPH_TRANSITIONS:,}. "
            "`sojourn solve` reads the file without one."
        )
    names = [str(state) for state in range(len(model.up))]
    states: list[dict[str, Any]] = [{"up": up} for up in model.up.tolist()]
    for tag, members in model.tags.items():
        for state in members.tolist():
            states[state].setdefault("tags", []).append(tag)
    for name, values in model.rewards.items():
        if name == "capacity" and values.min() >= 0:
            for state in np.flatnonzero(values != model.up).tolist():
                states[state]["capacity"] = float(values[state])
            continue
        for state in np.flatnonzero(values).tolist() or [0]:
            states[state].setdefault("rewards", {})[name] = float(values[state])
    graph = nx.MultiDiGraph(
        time_unit=model.time_unit, **({"name": model.name} if model.name else {})
    )
    shares = {names[state]: share for state, share in model.initial.items()}
    graph.graph["initial"] = shares if len(shares) > 1 else next(iter(shares))
    graph.add_nodes_from(zip(names, states, strict=True))
    sources = np.repeat(np.arange(len(names)), np.diff(model.start)).tolist()
    for source, target, rate in zip(
        sources, model.target.tolist(), model.rate.tolist(), strict=True
    ):
        graph.add_edge(names[source], names[target], rate=rate)
    return graph


def drn_text(model: Numeric) -> str:
    """Return the chain as DRN.

    Tags and states' names become labels. A tag of transitions becomes a reward that
    counts them.
    """
    definition = model.definition
    leaving = model.rates_by_state("DRN")
    rates = model.rates("DRN")
    size = len(leaving)
    rewards = model.rewards()
    exits = [math.fsum(targets.values()) for targets in leaving]
    shares = {tag: [0.0] * size for tag in model.stated.transition_tags}
    for transition, rate in zip(model.stated.moves, rates, strict=True):
        for tag in transition.tags if rate else ():
            shares[tag][transition.source] += rate / exits[transition.source]
    labels: list[list[str]] = [[] for _ in leaving]
    for word, members in _label_words(
        [("init", [model.initial_state()]), *model.labels(MOST_NAMED_STATES)]
    ):
        for state in members:
            labels[state].append(word)

    def bracket(values: list[float]) -> list[str]:
        return [f"[{', '.join(map(number_text, values))}]"] if values else []

    lines = [f"// name: {' '.join(definition.name.split())}"] if definition.name else []
    lines += [
        f"// time_unit: {definition.time_unit}",
        "@type: CTMC",
        "@parameters",
        "",
        "@reward_models",
    ]
    lines += [
        " ".join(identifiers([*rewards, *shares])),
        "@nr_states",
        str(size),
        "@nr_choices",
        str(size),
        "@model",
    ]
    for state, targets in enumerate(leaving):
        in_state = bracket(
            [values[state] for values in rewards.values()] + [0] * len(shares)
        )
        on_action = bracket(
            [0.0] * len(rewards) + [values[state] for values in shares.values()]
        )
        lines.append(
            " ".join(
                [
                    f"state {state} !{number_text(exits[state] or 1)}",
                    *in_state,
                    *labels[state],
                ]
            )
        )
        lines.append(" ".join(["\taction 0", *on_action]))
        # Storm wants a transition from every state; one back to itself changes nothing.
        lines += [
            f"\t\t{to} : {number_text(rate)}"
            for to, rate in sorted((targets or {state: 1.0}).items())
        ]
    return "\n".join(lines) + "\n"


def _label_words(labels: list[tuple[str, list[int]]]) -> list[tuple[str, list[int]]]:
    words: dict[str, list[int]] = {}
    for name, members in labels:
        word = " ".join(re.sub(r'["\[\]{}\x00-\x1f]', " ", name).split()) or "_"
        while word in words:
            word += "_"
        words[word] = members
    return [
        (word if word.isidentifier() else f'"{word}"', members)
        for word, members in words.items()
    ]
