"""Teaching Numba the types of `rows`, through its interface for extensions."""

import hashlib
import inspect
import operator
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, cast

import numpy as np
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    overload_method,
    register_model,
    type_callable,
    unbox,
)

from sojourn.kernels.numba_internals import options_for_parts
from sojourn.kernels.parts import is_part

ADDRESS, LENGTH = 0, 1  # of a table, in the directory and in compiled code
WORD_BITS = 3  # a word has 2**3 bytes

_known_methods: set[str] = set()


class _RowsType(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        # Otherwise each function would be compiled once for every width.
        is_signed = stored in types.signed_domain
        self.read = types.int64 if is_signed else stored
        super().__init__(f"Rows({stored})")


class _TablesType(types.Type):
    def __init__(self, owner: type, members: dict[str, Any]) -> None:
        self.owner, self.members = owner, members
        # The name is part of the key of compiled code, and of each function's symbol.
        digest = hashlib.sha256(str(members).encode()).hexdigest()
        super().__init__(f"{owner.__name__}({digest[:24]})")

    @property
    def methods(self) -> list[Any]:
        return [method for _, method in inspect.getmembers(self.owner, is_part)]


@cache
def type_of(owner: type, members: tuple[tuple[str, np.dtype, bool], ...]) -> object:
    """Return Numba's type for a subclass of `Tables`.

    Each member is a name, the type of a row, and whether there are many rows.
    """
    for name, method in inspect.getmembers(owner, is_part):
        if name not in _known_methods:
            _known_methods.add(name)
            _register_method(name, method)
    typed = {
        name: _RowsType(from_dtype(row)) if has_many else from_dtype(row)
        for name, row, has_many in members
    }
    return _TablesType(owner, typed)


def _register_method(name: str, method: Any) -> None:
    """Have Numba look the method up in the class of the tables, as Python does."""

    options: dict[str, Any] = {"jit_options": options_for_parts(), "strict": False}

    @overload_method(_TablesType, name, **options)
    @wraps(method)
    def implementation(tables: _TablesType, *_: Any) -> Any:
        return getattr(tables.owner, name)


@register_model(_RowsType)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, rows: _RowsType) -> None:
        members = [("address", types.CPointer(rows.stored)), ("length", types.intp)]
        super().__init__(manager, rows, members)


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
class _TypeOfMember(AttributeTemplate):
    key = _TablesType

    def generic_resolve(self, tables: _TablesType, name: str) -> Any:  # type: ignore[override]
        return tables.members.get(name)


@lower_getattr_generic(_TablesType)
def _member(context: Any, builder: Any, tables: Any, directory: Any, name: str) -> Any:
    def word(which: int) -> Any:
        position = which * len(tables.members) + list(tables.members).index(name)
        index = context.get_constant(types.intp, position)
        value = builder.load(builder.gep(directory, [index], inbounds=True))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    member = tables.members[name]
    if not isinstance(member, _RowsType):
        return builder.bitcast(word(ADDRESS), context.get_value_type(member))
    rows = context.get_value_type(member)
    address = builder.bitcast(word(ADDRESS), rows.elements[ADDRESS])
    length = builder.ptrtoint(word(LENGTH), rows.elements[LENGTH])
    value = builder.insert_value(rows(None), address, ADDRESS)
    return builder.insert_value(value, length, LENGTH)


@type_callable(len)
def _type_of_length(context: Any) -> Any:
    return lambda rows: types.intp if isinstance(rows, _RowsType) else None


@type_callable(operator.getitem)
def _type_of_reading(context: Any) -> Any:
    def typer(rows: Any, number: Any) -> Any:
        return rows.read(rows, types.intp) if isinstance(rows, _RowsType) else None

    return typer


@type_callable(operator.setitem)
def _type_of_writing(context: Any) -> Any:
    def typer(rows: Any, number: Any, value: Any) -> Any:
        if isinstance(rows, _RowsType):
            return types.none(rows, types.intp, rows.read)
        return None

    return typer


def _address_of_row(context: Any, builder: Any, rows: Any, number: Any) -> Any:
    if context.enable_boundscheck:
        length = builder.extract_value(rows, LENGTH)
        # Without its sign, a negative number is too large as well.
        with builder.if_then(builder.icmp_unsigned(">=", number, length), False):
            message = "a kernel's index is outside its table"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.gep(builder.extract_value(rows, ADDRESS), [number], inbounds=True)


@lower_builtin(len, _RowsType)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], LENGTH)


@lower_builtin(operator.getitem, _RowsType, types.Integer)
def _read(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    rows = call.args[0]
    address = _address_of_row(context, builder, *arguments)
    stored = context.unpack_value(builder, rows.stored, address)
    return context.cast(builder, stored, rows.stored, rows.read)


@lower_builtin(operator.setitem, _RowsType, types.Integer, types.Any)
def _write(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    rows, value = call.args[0], arguments[2]
    address = _address_of_row(context, builder, *arguments[:2])
    stored = context.cast(builder, value, rows.read, rows.stored)
    context.pack_value(builder, rows.stored, stored, address)
    return context.get_dummy_value()


def _words_of(_: Any, row: Any, memory: Any) -> Any:
    """Return where a row begins in a table of words, and how many words it takes."""

    def build(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        whole = context.get_value_type(types.intp)
        start = builder.ptrtoint(arguments[0], whole)
        origin = builder.ptrtoint(builder.extract_value(arguments[1], ADDRESS), whole)
        first = builder.lshr(builder.sub(start, origin), whole(WORD_BITS))
        words = whole(row.size >> WORD_BITS)
        return context.make_tuple(builder, call.return_type, [first, words])

    return types.UniTuple(types.intp, 2)(row, memory), build


words_of: Callable[[object, object], tuple[int, int]] = cast(Any, intrinsic(_words_of))
