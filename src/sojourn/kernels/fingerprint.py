"""Telling whether cached machine code still matches its source."""

import hashlib
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

from sojourn.kernels.parts import is_routine


@cache
def compiler_digest() -> str:
    """Return a digest of this folder's source, which decides how kernels compile."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def fingerprint(kernel: Callable[..., object], *methods: object) -> str:
    """Return a digest of a kernel, and of every function and constant that it uses.

    `methods` are those of its arguments, which its own code does not reveal.
    """
    package = kernel.__module__.partition(".")[0]
    description = "\n".join(_describe((kernel, *methods), package, set()))
    return hashlib.sha256(description.encode()).hexdigest()


def _describe(value: object, package: str, seen: set[object]) -> Iterator[str]:
    """Yield lines that change whenever the code that Numba makes of `value` would."""
    if isinstance(value, FunctionType):
        yield f"{value.__qualname__} {is_routine(value)}"
        if value not in seen and value.__module__.partition(".")[0] == package:
            seen.add(value)
            yield from _describe(tuple(_ingredients(value, package)), package, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from _describe(value.co_consts, package, seen)
    elif isinstance(value, tuple):
        yield f"tuple {len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, package, seen)
    elif isinstance(value, type) and issubclass(value, Enum):
        yield repr(list(value))
    elif isinstance(value, type):
        fields = getattr(value, "_fields", "")
        yield f"{value.__name__} {fields} {getattr(value, '_field_defaults', '')}"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, int | float | str | bytes | np.generic | np.dtype | Enum):
        yield repr(value)
    else:  # a module or a library's function, whose repr holds a path or an address
        yield getattr(value, "__name__", type(value).__name__)


def _ingredients(function: FunctionType, package: str) -> Iterator[object]:
    """Yield a function's code, and the values of the names in it."""
    yield function.__code__
    yield function.__defaults__
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = list(_names(function.__code__))
    namespaces = [function.__globals__]
    for namespace in namespaces:  # it grows, to follow `module.name`
        for value in (namespace[name] for name in names if name in namespace):
            yield value
            ours = isinstance(value, ModuleType) and value.__name__.startswith(package)
            if ours and all(vars(value) is not known for known in namespaces):
                namespaces.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
