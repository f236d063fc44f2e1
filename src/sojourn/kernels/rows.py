"""Tables with named columns, for kernels.

A class with annotated fields describes a row, and a NumPy record array holds the table.
A kernel reads it as `table[number].field`. Numba would pass each array as seven words,
and test each index for its sign; with twenty tables that makes a loop slow both to
compile and to run. So a kernel gets one word, the address of a directory of `Tables`.
"""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

Row = TypeVar("Row", covariant=True)
Entry = dict[str, Any]  # a row, by the names of its fields


@cache
def fields_of(kind: type) -> dict[str, Any]:
    """Return the annotated fields of a class, with those that it inherits."""
    bases = reversed(kind.__mro__)
    return {k: v for base in bases for k, v in inspect.get_annotations(base).items()}


@cache
def layout(row: type) -> np.dtype:
    return np.dtype(list(fields_of(row).items()), align=True)


def table(row: type, entries: Iterable[Mapping[str, object]]) -> np.ndarray:
    """Make a table. A field that is left out has its default in the class, or is 0."""
    defaults = {name: getattr(row, name, 0) for name in fields_of(row)}
    filled = [tuple({**defaults, **entry}.values()) for entry in entries]
    return np.array(filled, layout(row))


def blank(row: type, count: int) -> np.ndarray:
    """Make a table of rows that have their defaults."""
    return np.repeat(table(row, [{}]), count)


def append(rows: list[Any], name: str, more: Iterable[Any]) -> Entry:
    """Add rows to a list, and return the fields `first_NAME` and `end_NAME`."""
    first = len(rows)
    rows += more
    return {f"first_{name}": first, f"end_{name}": len(rows)}


class Rows(Protocol[Row]):
    """A table, as a kernel sees it. Signed integers of any width are read as `int`."""

    def __getitem__(self, number: int) -> Row: ...

    def __setitem__(self, number: int, value: Any) -> None: ...

    def __len__(self) -> int: ...


class Tables:
    """Contiguous arrays by name. An array of several dimensions is read as a flat one.

    A subclass lists them as annotated fields: `Rows` for a table, and the class of a
    row for a table that has just one. A kernel may also call the subclass's methods
    that are marked as kernel parts.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        kind: type = type(self)
        self._fields = fields_of(kind)
        self.arrays = {name: arrays[name] for name in self._fields}
        assert all(array.flags.c_contiguous for array in self.arrays.values())

    def replace(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Put arrays of the same types in the place of some."""
        names = list(self.arrays)
        for name, array in arrays.items():
            assert array.dtype == self.arrays[name].dtype and array.flags.c_contiguous
            self.arrays[name] = array
            self._directory[:, names.index(name)] = array.ctypes.data, array.size

    @cached_property
    def _directory(self) -> np.ndarray:
        """The address of each array, and then the length of each."""
        addresses = [array.ctypes.data for array in self.arrays.values()]
        lengths = [array.size for array in self.arrays.values()]
        return np.array([addresses, lengths], np.uintp)

    @cached_property
    def address(self) -> int:
        return int(self._directory.ctypes.data)

    @cached_property
    def _numba_type_(self) -> object:
        from sojourn.kernels.row_types import type_of

        members = tuple(
            (name, array.dtype, self._has_many(name))
            for name, array in self.arrays.items()
        )
        kind: type = type(self)
        return type_of(kind, members)

    def __getattr__(self, name: str) -> Any:
        """Let Python read the same fields as a kernel."""
        if name not in self._fields:
            raise AttributeError(name)
        rows = self.arrays[name].reshape(-1).view(np.recarray)
        return rows if self._has_many(name) else rows[0]

    def _has_many(self, name: str) -> bool:
        return getattr(self._fields[name], "__origin__", None) is Rows

    @contextmanager
    def interpreted(self) -> Iterator[Self]:
        """Yield a copy that a kernel in plain Python reads quickly.

        Its rows are Python objects, which are written back at the end.
        """
        copy, records = type(self)(self.arrays), {}
        for name, array in self.arrays.items():
            rows: Any
            if (names := array.dtype.names) is None:
                rows = array.reshape(-1).data
            else:
                pairs = (zip(names, row, strict=True) for row in array.tolist())
                rows = records[name] = [SimpleNamespace(**dict(own)) for own in pairs]
            setattr(copy, name, rows if self._has_many(name) else rows[0])
        yield copy
        for name, rows in records.items():
            self.arrays[name][:] = [tuple(vars(row).values()) for row in rows]
