"""Marking the functions that kernels call. Nothing here imports Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

# NumPy's error model divides by zero without a test. Without Numba's runtime (`_nrt`),
# passing an array to a function costs no reference counting.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

parts: list[Callable[..., object]] = []
_routines: set[Callable[..., object]] = set()


def kernel_part(function: Function) -> Function:
    """Mark a function that kernels call. It must not allocate arrays."""
    parts.append(function)
    return function


def kernel_routine(function: Function) -> Function:
    """Mark a `kernel_part` that is too large to be copied into each of its callers."""
    _routines.add(function)
    return kernel_part(function)


def is_part(value: object) -> bool:
    return any(value is part for part in parts)


def is_routine(function: Callable[..., object]) -> bool:
    return function in _routines
