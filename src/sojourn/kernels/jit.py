"""Loops that run as plain Python on small models and through Numba on large ones.

A kernel is a function of arrays, numbers, named tuples of them, and `Tables`. Numba
takes half a second to load, so nothing imports it until `compiled` is called.

The machine code is cached on disk, under a fingerprint of all that went into it. A file
that is stale, damaged or cannot be written costs a compilation, and nothing else. With
NUMBA_BOUNDSCHECK=1 in the environment, kernels check every index.
"""

from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any, cast

import numpy as np

from sojourn.kernels.fingerprint import compiler_digest
from sojourn.kernels.parts import OPTIONS, Function, parts
from sojourn.kernels.parts import kernel_part as kernel_part
from sojourn.kernels.parts import kernel_routine as kernel_routine

_registered: set[object] = set()  # the parts that Numba has been told of


def compiled(kernel: Function, *, allocates: bool = False) -> Function:
    """Return the kernel as machine code. It makes no arrays unless it `allocates`."""
    return cast(Function, _compile(kernel, allocates))


@cache
def _compile(kernel: FunctionType, allocates: bool) -> object:
    import numba
    from numba.extending import register_jitable

    from sojourn.kernels.numba_internals import (
        KernelCache,
        jit_enabled,
        options_for_parts,
    )

    for part in parts:
        if part not in _registered:
            _registered.add(part)
            register_jitable(**options_for_parts())(part)
    options: dict[str, Any] = OPTIONS | {"nogil": True, "_nrt": allocates}
    with jit_enabled():
        dispatcher: Any = numba.njit(**options)(kernel)
    # The parts are compiled with the kernel, at its first call.
    dispatcher.compile = jit_enabled()(dispatcher.compile)
    build = f"{numba.__version__} {np.__version__} {options} {compiler_digest()}"
    with suppress(RuntimeError, OSError):  # there may be no folder to cache in
        dispatcher._cache = KernelCache(kernel, build, allocates)
    return dispatcher
