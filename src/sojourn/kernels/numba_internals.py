"""All that rests on Numba's private classes, and the reason for capping its version.

Numba has no public way to do these three things:

- Its own cache watches only the file that holds a kernel, and would go on running the
  old code of a function in another file. `KernelCache` takes its place.
- `options_for_parts` halves the time to compile.
- `jit_enabled` compiles a kernel although NUMBA_DISABLE_JIT is set.

Before raising the cap in pyproject.toml, run the tests in tests/kernels.
"""

import hashlib
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any

from numba.core import codegen, compiler
from numba.core.caching import CompileResultCacheImpl
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from sojourn.kernels.fingerprint import fingerprint
from sojourn.kernels.parts import OPTIONS, is_routine

config: Any = import_module("numba.core.config")


@contextmanager
def jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside; it goes on applying to the caller's own code.

    Kernels read their tables by address, which plain Python cannot do.
    """
    with global_compiler_lock:
        stated = config.DISABLE_JIT
        config.DISABLE_JIT = 0
        try:
            yield
        finally:
            config.DISABLE_JIT = stated


@cache
def options_for_parts() -> dict[str, Any]:
    """Return the options with which parts are linked, but not compiled by themselves.

    Numba makes machine code of every part, with all that it calls, and then again
    within each caller. Only kernels are ever run, so parts skip the first step, which
    halves the time to compile. All parts have the same options, or Numba would compile
    each once for every set.
    """

    steps = (
        "_optimize_final_module",
        "_finalize_final_module",
        "_get_module_for_linking",
    )
    library: Any = getattr(codegen, "JITCodeLibrary", None)
    if not all(hasattr(library, step) for step in steps):  # Numba has changed
        return OPTIONS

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
            if is_routine(function):
                self.state.library.inlining = "noinline"
            return super().compile_extra(function)

    return OPTIONS | {"pipeline_class": PartCompiler, "no_cfunc_wrapper": True}


def _layout(argument: Any) -> str:
    """Describe the type of an argument, with the order of a named tuple's fields."""
    members = [_layout(member) for member in getattr(argument, "types", ())]
    return f"{argument} {getattr(argument, 'fields', '')} {members}"


class KernelCache:
    """What a Numba dispatcher asks of its cache, with one file for each signature.

    A file is a digest and a pickle. The digest covers the kernel's fingerprint too, so
    one comparison finds both damage and age. Numba still chooses the folder.
    """

    def __init__(self, kernel: FunctionType, build: str, allocates: bool) -> None:
        self._numba: Any = CompileResultCacheImpl(kernel)
        self.cache_path = self._numba.locator.get_cache_path()
        self._kernel, self._build, self._allocates = kernel, build, allocates

    def _file(self, signature: Any, context: Any) -> Path:
        layouts = [_layout(argument) for argument in signature]
        key = f"{layouts} {context.magic_tuple()} {config.BOUNDSCHECK}"
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._numba.filename_base}.{digest}.nbc")

    def _digest(self, signature: Any, content: bytes) -> bytes:
        methods = [own for one in signature for own in getattr(one, "methods", ())]
        stamp = f"{self._build} {fingerprint(self._kernel, *methods)}".encode()
        return hashlib.sha256(stamp + content).hexdigest().encode()

    def load_overload(self, signature: Any, context: Any) -> object:
        if self._allocates:
            context.refresh()  # imports the whole compiler, which others do without
        with suppress(Exception):  # whatever is wrong with the file, compiling cures it
            stored = self._file(signature, context.codegen()).read_bytes()
            digest, _, content = stored.partition(b"\n")
            if digest == self._digest(signature, content):
                return self._numba.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # the kernel runs just as well without being saved
            if self._numba.check_cachable(result):
                content = dumps(self._numba.reduce(result))
                file = self._file(signature, result.codegen)
                _write_whole(file, self._digest(signature, content) + b"\n" + content)


def _write_whole(file: Path, content: bytes) -> None:
    draft = file.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
