"""Tables with named columns, for compiled event loops.

A class with annotated fields describes a row, and a NumPy record array holds the table.
A kernel reads it as `table[number].field`. Numba would pass each array as seven words,
and test each index for its sign; with twenty tables that makes the loop slow both to
compile and to run. So a kernel gets one word, the address of a directory of `Tables`.
Nothing checks an index, so the tables must be right.
"""

import hashlib
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, Protocol, TypeVar, cast, get_origin

import numpy as np
from numba import from_dtype, types
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

Row = TypeVar("Row")


@cache
def layout(row: type) -> np.dtype:
    return np.dtype(list(row.__annotations__.items()), align=True)


def table(row: type, entries: Iterable[Mapping[str, object]]) -> np.ndarray:
    """A field that an entry leaves out has its default in the class, or is zero."""
    defaults = {name: getattr(row, name, 0) for name in row.__annotations__}
    filled = [tuple({**defaults, **entry}.values()) for entry in entries]
    return np.array(filled, layout(row))


def blank(row: type, count: int) -> np.ndarray:
    return np.repeat(table(row, [{}]), count)


class Rows(Protocol[Row]):
    """A table, as a kernel sees it."""

    def __getitem__(self, number: int) -> Row: ...

    def __setitem__(self, number: int, value: Row) -> None: ...


class Tables:
    """Contiguous arrays by name. A subclass lists them as annotated fields: `Rows` for
    a table, and the class of a row for a table that has just one."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        fields = type(self).__annotations__
        self.arrays = {name: arrays[name] for name in fields}
        assert all(array.flags.c_contiguous for array in self.arrays.values())
        addresses = [array.ctypes.data for array in self.arrays.values()]
        self._directory = np.array(addresses, np.uintp)
        self.address = self._directory.ctypes.data
        dtypes = tuple(array.dtype for array in self.arrays.values())
        self._numba_type_ = _type_of(tuple(fields.items()), dtypes)

    def __getattr__(self, name: str) -> Any:
        """For Python, which reads the same fields as a kernel."""
        fields = type(self).__annotations__
        if name not in fields:
            raise AttributeError(name)
        rows = self.arrays[name].reshape(-1).view(np.recarray)
        return rows if get_origin(fields[name]) is Rows else rows[0]


# The rest teaches Numba these two types.


def _words_of(_: Any, row: Any, memory: Any) -> Any:
    """Where a row begins in a table of 8-byte words, and how many it takes."""

    def build(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        whole = context.get_value_type(types.intp)
        start, origin = (builder.ptrtoint(address, whole) for address in arguments)
        first = builder.lshr(builder.sub(start, origin), whole(3))
        return context.make_tuple(
            builder, call.return_type, [first, whole(row.size // 8)]
        )

    return types.UniTuple(types.intp, 2)(row, memory), build


words_of: Callable[[object, Rows[int]], tuple[int, int]] = cast(
    Any, intrinsic(_words_of)
)


class _RowsType(types.Type):
    def __init__(self, row: Any) -> None:
        self.row = row
        super().__init__(f"Rows({row})")


class _TablesType(types.Type):
    def __init__(self, members: dict[str, Any]) -> None:
        self.members = members
        # The name is part of the key of compiled code, and of each function's symbol.
        digest = hashlib.sha256(str(members).encode()).hexdigest()
        super().__init__(f"Tables({digest[:24]})")


@cache
def _type_of(
    fields: tuple[tuple[str, Any], ...], dtypes: tuple[np.dtype, ...]
) -> _TablesType:
    members = {}
    for (name, kind), dtype in zip(fields, dtypes, strict=True):
        row = from_dtype(dtype)
        members[name] = _RowsType(row) if get_origin(kind) is Rows else row
    return _TablesType(members)


@register_model(_RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, rows: _RowsType) -> None:
        pointer = manager.lookup(rows.row).get_data_type().as_pointer()
        super().__init__(manager, rows, pointer)


@register_model(_TablesType)
class _TablesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tables: _TablesType) -> None:
        address = manager.lookup(types.voidptr).get_value_type()
        super().__init__(manager, tables, address.as_pointer())


@unbox(_TablesType)
def _unbox(tables: _TablesType, value: Any, call: Any) -> Any:
    number = call.pyapi.object_getattr_string(value, "address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    pointer = call.context.get_value_type(tables)
    return NativeValue(call.builder.bitcast(address, pointer))


@infer_getattr
class _Naming(AttributeTemplate):
    key = _TablesType

    def generic_resolve(self, tables: _TablesType, name: str) -> Any:  # type: ignore[override]
        return tables.members.get(name)


@lower_getattr_generic(_TablesType)
def _look_up(context: Any, builder: Any, tables: Any, directory: Any, name: str) -> Any:
    position = context.get_constant(types.intp, list(tables.members).index(name))
    address = builder.load(builder.gep(directory, [position], inbounds=True))
    address.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.bitcast(address, context.get_value_type(tables.members[name]))


@infer_global(operator.getitem)
class _Reading(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        rows = arguments[0]
        if isinstance(rows, _RowsType):
            return signature(rows.row, rows, types.intp)
        return None


@infer_global(operator.setitem)
class _Writing(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        rows = arguments[0]
        if isinstance(rows, _RowsType):
            return signature(types.none, rows, types.intp, rows.row)
        return None


@lower_builtin(operator.getitem, _RowsType, types.Integer)
def _read(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    address, number = arguments
    place = builder.gep(address, [number], inbounds=True)
    return context.unpack_value(builder, call.return_type, place)


@lower_builtin(operator.setitem, _RowsType, types.Integer, types.Any)
def _write(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    address, number, value = arguments
    place = builder.gep(address, [number], inbounds=True)
    context.pack_value(builder, call.args[2], value, place)
    return context.get_dummy_value()
