"""Compile kernels with numba and cache them. The one file that uses numba's private API."""

import contextlib
import functools
import types
from collections.abc import Callable
from typing import Any

import numba
import numba.extending
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from . import llvm  # noqa: F401 (registers the vector type before anything is compiled)
from .linking import linked_names
from .sources import source_digest

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):
    """numba's cache, keyed on every kernel file that a function can reach, and never fatal."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        sources = source_digest(self._py_func.__code__.co_filename)
        return (*super()._index_key(signature, codegen), sources, numba.config.BOUNDSCHECK)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first import all that it can compile, which takes a second and is not needed here.
            return self._load_overload(signature, context)
        except Exception:  # a damaged entry can fail in any way; compiling again is always right
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _InlinedLibrary(JITCodeLibrary):
    """A helper's LLVM code. numba would optimise it and make machine code, and again in each caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba asks for it only to store a pointer in the machine code, of which there is none."""
        return types.SimpleNamespace(set_env=lambda name, environment: None)


class _InlinedCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _InlinedLibrary(target.codegen(), "helper"), *rest)


def _linked(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function that calls compiled forms."""
    names, code = (
        linked_names(function, lambda callee: getattr(callee, "inlined", None) or callee.compiled),
        function.__code__,
    )
    cells = tuple(types.CellType(names[name]) for name in code.co_freevars)
    return functools.wraps(function)(types.FunctionType(code, names, None, function.__defaults__, cells))


def dispatcher(function: Callable[..., Any], cached_as: Callable[..., Any]) -> Any:
    """Compiles on its first call with each set of types, and caches that where some folder is writable."""
    compiled = numba.njit(**_OPTIONS)(_linked(function))
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(cached_as)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True, pipeline_class=_InlinedCompiler)(
        _linked(function)
    )


def intrinsic(definition: Callable[..., Any]) -> Any:
    return numba.extending.intrinsic(definition)


def load(compiled: Any, arguments: tuple) -> bool:
    """Make a dispatcher ready for these arguments if that needs no compiling. Returns whether it is."""
    signature = tuple(map(compiled.typeof_pyval, arguments))
    with numba.core.compiler_lock.global_compiler_lock:
        if signature not in compiled.overloads:
            result = compiled._cache.load_overload(signature, compiled.targetctx)
            if result is None:
                return False
            compiled.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            compiled.add_overload(result)
    return True


def entry_point(compiled: Any, arguments: tuple) -> Any:
    return compiled.overloads[tuple(map(compiled.typeof_pyval, arguments))].entry_point
