"""Building binary decision diagrams with OxiDD, and exporting them as tables.

A variable with more than two classes is encoded in several adjacent bits. In the
exported tables, rows 2k and 2k + 1 are each other's negation.
"""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE, Diagram, DiagramLevel

WORKER_STACK_BYTES = 64 << 20  # OxiDD would reserve a gigabyte
NODES_PER_CACHED_RESULT = 8
MOST_CACHED_RESULTS = 1 << 21

Function = Any  # of OxiDD
Manager = Any


def new_manager(kind: type, nodes: int, cached: int | None = None) -> Manager:
    """Create an OxiDD manager with room for `nodes` nodes and `cached` results.

    The manager holds two threads until it is dropped. Its operations raise MemoryError
    when it is full.
    """
    cached = cached or min(nodes // NODES_PER_CACHED_RESULT, MOST_CACHED_RESULTS)
    is_set = "OXIDD_STACK_SIZE" in os.environ
    os.environ.setdefault("OXIDD_STACK_SIZE", str(WORKER_STACK_BYTES))
    try:
        return kind(nodes, cached, 1)
    finally:
        if not is_set:
            del os.environ["OXIDD_STACK_SIZE"]


def first_bits(classes: Sequence[int]) -> list[int]:
    """Return the first bit of each variable, and then the total number of bits.

    `classes` holds the number of classes of each variable.
    """
    widths = [max(1, (count - 1).bit_length()) for count in classes]
    return [0, *np.cumsum(widths, dtype=int).tolist()]


def in_classes(manager: Manager, bits: range, marked: Sequence[bool]) -> Function:
    """Return the function that is true when `bits` encode a marked class."""
    cases = [manager.true() if flag else manager.false() for flag in marked]
    cases += cases[-1:] * ((1 << len(bits)) - len(cases))
    for bit in reversed(bits):
        test = manager.var(bit)
        pairs = zip(cases[::2], cases[1::2], strict=True)
        cases = [low if low == high else test.ite(high, low) for low, high in pairs]
    return cases[0]


def table_of(
    manager: Manager, functions: Sequence[Function], classes: Sequence[int]
) -> Diagram:
    """Convert OxiDD functions to a `Diagram` with one level for each variable.

    The manager must use complement edges. `classes` holds the number of classes of each
    variable.
    """
    bit, children, roots = _exported(manager, functions)
    first = first_bits(classes)
    by_bit = np.argsort(bit, kind="stable").astype(np.int32)
    starts = np.searchsorted(bit[by_bit], first)
    levels = []
    for variable, count in enumerate(classes):
        rows = by_bit[starts[variable] : starts[variable + 1]]
        if len(rows):
            # Follow the binary code of each class through the variable's bits.
            reached = np.repeat(rows[:, None], count, axis=1)
            for own in range(first[variable], first[variable + 1]):
                branch = np.arange(count) >> (first[variable + 1] - 1 - own) & 1
                onward = children[reached, branch]
                reached = np.where(bit[reached] == own, onward, reached)
            levels.append(DiagramLevel(variable, rows, reached))
    return Diagram(tuple(levels), roots, len(bit))


def _exported(
    manager: Manager, functions: Sequence[Function]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's bit, its children for 0 and 1, and the rows of the roots.

    The diagram is read from a DDDMP file, which is ten times as fast as querying OxiDD
    for each node. A line of that file holds a node's number, the index of its bit among
    those in use, and its children for 1 and 0. Node 1 is true, and a negative number is
    a complement edge.
    """
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            manager.export_dddmp(path, functions, ascii=True)
            header, _, body = path.read_bytes().partition(b".nodes\n1 T 0 0\n")
    except OSError as error:
        raise TooLargeError(
            f"a decision diagram needs a temporary file, which failed: {error}. "
            "Set TMPDIR to a folder with room."
        ) from None
    lines = (line.partition(" ") for line in header.decode().splitlines())
    fields = {name: values.split() for name, _, values in lines}
    numbers = np.fromstring(body.removesuffix(b".end\n"), np.int32, sep=" ")
    _, used, *branches = numbers.reshape(-1, 4).T
    bits = np.array(fields.get(".ids", []), np.int32)[used]
    bit = np.repeat(np.append(manager.num_vars(), bits), 2)
    children = np.full((len(bit), 2), [[FALSE]], np.int32)
    children[TRUE::2] = np.vstack([[TRUE, TRUE], _rows(np.transpose(branches[::-1]))])
    children[FALSE::2] = children[TRUE::2] ^ 1
    return bit, children, _rows(np.array(fields[".rootids"], np.int32))


def _rows(signed: np.ndarray) -> np.ndarray:
    """Convert signed DDDMP node numbers to rows of the table."""
    return np.asarray(2 * abs(signed) - 1 - (signed < 0))
