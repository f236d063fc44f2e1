"""Loops that run as plain Python on small models and through Numba on large ones.

Numba takes half a second to load, so nothing imports it until `compiled` is called.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_unregistered: list[Callable[..., Any]] = []


def kernel_part(function: F) -> F:
    """Mark a function that kernels call. It must not allocate arrays."""
    _unregistered.append(function)
    return function


def compiled(kernel: F, *, allocates: bool = False) -> F:
    """The kernel as machine code, cached on disk."""
    return cast(F, _compile(kernel, allocates))


@cache
def _compile(kernel: Callable[..., Any], allocates: bool) -> Any:
    import numba
    from numba.extending import register_jitable

    # Without Numba's runtime, passing an array to a function costs no reference counting.
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
    while _unregistered:
        register_jitable(forceinline=True, **options)(_unregistered.pop())
    options.update(nogil=True, _nrt=allocates)
    try:
        return numba.njit(cache=True, **options)(kernel)
    except RuntimeError:  # no folder to cache in
        return numba.njit(**options)(kernel)
