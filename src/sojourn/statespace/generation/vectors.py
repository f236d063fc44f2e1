"""One-dimensional arrays as the compiled rules see them: an address and a length.

Numba passes an array as seven words, and tests each index for its sign. The rules hand
some eighty arrays from function to function, which makes them slow both to compile and
to run. A `Vector` also reads every integer as 64 bits, so that each function is
compiled once. Nothing checks an index: to debug, run the rules as plain Python.
"""

import operator
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox


class Vector:
    def __init__(self, array: np.ndarray) -> None:
        assert array.flags.c_contiguous
        self.array = array  # which keeps the memory alive
        self.address, self.length = array.ctypes.data, len(array)
        self._numba_type_ = _type_of(array.dtype)


def as_vectors(value: Any) -> Any:
    """The same named tuples, with a Vector for each array of one dimension."""
    if isinstance(value, tuple):
        return type(value)(*map(as_vectors, value))
    is_flat = isinstance(value, np.ndarray) and value.ndim == 1
    return Vector(value) if is_flat else value


class _VectorType(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.read = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"Vector({stored})")


@cache
def _type_of(dtype: np.dtype) -> _VectorType:
    return _VectorType(from_dtype(dtype))


@register_model(_VectorType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        members = [("data", types.CPointer(vector.stored)), ("length", types.intp)]
        super().__init__(manager, vector, members)


@unbox(_VectorType)
def _unbox(vector: _VectorType, value: Any, call: Any) -> Any:
    made = cgutils.create_struct_proxy(vector)(call.context, call.builder)
    address, length = (
        call.pyapi.object_getattr_string(value, name) for name in ("address", "length")
    )
    made.data = call.builder.bitcast(
        call.pyapi.long_as_voidptr(address), made.data.type
    )
    made.length = call.pyapi.number_as_ssize_t(length)
    call.pyapi.decref(address)
    call.pyapi.decref(length)
    return NativeValue(made._getvalue())


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        is_ours = isinstance(arguments[0], _VectorType)
        return signature(types.intp, arguments[0]) if is_ours else None


@infer_global(operator.getitem)
class _Reading(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        vector = arguments[0]
        is_ours = isinstance(vector, _VectorType)
        return signature(vector.read, vector, types.intp) if is_ours else None


@infer_global(operator.setitem)
class _Writing(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        vector = arguments[0]
        if isinstance(vector, _VectorType):
            return signature(types.none, vector, types.intp, vector.read)
        return None


def _place(builder: Any, vector: Any, index: Any) -> Any:
    return builder.gep(builder.extract_value(vector, 0), [index], inbounds=True)


@lower_builtin(len, _VectorType)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin(operator.getitem, _VectorType, types.Integer)
def _read(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    vector = call.args[0]
    stored = context.unpack_value(builder, vector.stored, _place(builder, *arguments))
    return context.cast(builder, stored, vector.stored, vector.read)


@lower_builtin(operator.setitem, _VectorType, types.Integer, types.Any)
def _write(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    vector, (address, index, value) = call.args[0], arguments
    stored = context.cast(builder, value, vector.read, vector.stored)
    context.pack_value(builder, vector.stored, stored, _place(builder, address, index))
    return context.get_dummy_value()
