"""Loops that run as plain Python on small models and through Numba on large ones.

A kernel is a function of arrays, numbers and named tuples of them. Numba takes half a
second to load, so nothing imports it until `compiled` is called.

Numba's own cache watches only the file that holds a kernel, and would go on running the
old code of a function in another file. So the machine code is stored here under a
fingerprint of all that went into it. A file that is stale, damaged or cannot be written
costs a compilation, and nothing else.
"""

import hashlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])

# NumPy's error model divides by zero without a test. Without Numba's runtime (`_nrt`),
# passing an array to a function costs no reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

_unregistered: list[Callable[..., object]] = []
_routines: set[Callable[..., object]] = set()


def kernel_part(function: Function) -> Function:
    """Mark a function that kernels call. It must not allocate arrays."""
    _unregistered.append(function)
    return function


def kernel_routine(function: Function) -> Function:
    """A `kernel_part` that is too large to be copied into each of its callers."""
    _routines.add(function)
    return kernel_part(function)


def compiled(kernel: Function, *, allocates: bool = False) -> Function:
    """The kernel as machine code, cached on disk."""
    return cast(Function, _compile(kernel, allocates))


@cache
def _compile(kernel: FunctionType, allocates: bool) -> object:
    import numba
    from numba.extending import register_jitable

    while _unregistered:
        register_jitable(**_options_for_parts())(_unregistered.pop())
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "_nrt": allocates}
    with _jit_enabled():
        dispatcher: Any = numba.njit(**options)(kernel)
    # The parts are compiled with the kernel, at its first call.
    dispatcher.compile = _jit_enabled()(dispatcher.compile)
    build = f"{numba.__version__} {np.__version__} {options}"
    # There may be no folder to cache in, or Numba's internals may have changed.
    with suppress(RuntimeError, ImportError, AttributeError, OSError):
        dispatcher._cache = _Cache(kernel, build, allocates)
    return dispatcher


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside; it goes on applying to the caller's own code.

    Kernels read their tables by address, which plain Python cannot do.
    """
    from numba.core.compiler_lock import global_compiler_lock

    config: Any = import_module("numba.core.config")
    with global_compiler_lock:
        stated = config.DISABLE_JIT
        config.DISABLE_JIT = 0
        try:
            yield
        finally:
            config.DISABLE_JIT = stated


@cache
def _options_for_parts() -> dict[str, Any]:
    """Numba makes machine code of every part, with all that it calls, and then again
    within each caller. Only kernels are ever run, so parts skip that: it halves the
    time to compile. All have the same options, or each would be compiled for each."""
    from numba.core import codegen, compiler

    steps = (
        "_optimize_final_module",
        "_finalize_final_module",
        "_get_module_for_linking",
    )
    library: Any = getattr(codegen, "JITCodeLibrary", None)
    if not all(hasattr(library, step) for step in steps):  # Numba has changed
        return _OPTIONS

    class LinkedOnly(library):
        inlining = "alwaysinline"

        def add_llvm_module(self, module: Any) -> None:
            for function in module.functions:
                if not function.is_declaration:
                    function.add_function_attribute(self.inlining)
            super().add_llvm_module(module)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            if self._get_module_for_linking() is not self._final_module:
                for function in self._final_module.functions:
                    if not function.is_declaration:
                        function.linkage = "available_externally"  # emit no code
            super()._finalize_final_module()

    class PartCompiler(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            maker = self.state.targetctx.codegen()
            self.state.library = LinkedOnly(maker, function.__qualname__)
            if function in _routines:
                self.state.library.inlining = "noinline"
            return super().compile_extra(function)

    return _OPTIONS | {"pipeline_class": PartCompiler, "no_cfunc_wrapper": True}


def fingerprint(kernel: Callable[..., object]) -> str:
    """A digest of a kernel's code and of every function and constant that it uses."""
    package = kernel.__module__.partition(".")[0]
    description = "\n".join(_describe(kernel, package, set()))
    return hashlib.sha256(description.encode()).hexdigest()


def _describe(value: object, package: str, seen: set[object]) -> Iterator[str]:
    """Lines that change whenever the code that Numba makes of `value` would."""
    if isinstance(value, FunctionType):
        yield f"{value.__qualname__} {value in _routines}"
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
    """A function's code, and the values of the names in it."""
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


def _layout(argument: Any) -> str:
    """Numba's type of an argument, with the order of the fields of named tuples."""
    members = [_layout(member) for member in getattr(argument, "types", ())]
    return f"{argument} {getattr(argument, 'fields', '')} {members}"


class _Cache:
    """What a Numba dispatcher asks of its cache, with one file for each signature.

    A file is a digest and a pickle. The digest covers the kernel's fingerprint too, so
    one comparison finds both damage and age. Numba still chooses the folder.
    """

    def __init__(self, kernel: FunctionType, build: str, allocates: bool) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._numba: Any = CompileResultCacheImpl(kernel)
        self.cache_path = self._numba.locator.get_cache_path()
        self._stamp = f"{build} {fingerprint(kernel)}".encode()
        self._allocates = allocates

    def _file(self, signature: Any, context: Any) -> Path:
        layouts = [_layout(argument) for argument in signature]
        key = f"{layouts} {context.magic_tuple()}"
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._numba.filename_base}.{digest}.nbc")

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).hexdigest().encode()

    def load_overload(self, signature: Any, context: Any) -> object:
        if self._allocates:
            context.refresh()  # imports the whole compiler, which others do without
        with suppress(Exception):  # whatever is wrong with the file, compiling cures it
            stored = self._file(signature, context.codegen()).read_bytes()
            digest, _, content = stored.partition(b"\n")
            if digest == self._digest(content):
                return self._numba.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # the kernel runs just as well without being saved
            from numba.core.serialize import dumps

            if self._numba.check_cachable(result):
                content = dumps(self._numba.reduce(result))
                file = self._file(signature, result.codegen)
                _write_whole(file, self._digest(content) + b"\n" + content)


def _write_whole(file: Path, content: bytes) -> None:
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
