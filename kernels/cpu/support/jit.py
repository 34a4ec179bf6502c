"""The decorators that compile every CPU kernel."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from .sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts, for use inside kernels. An unsigned index skips numba's test for negative indices, but
# uint64 mixed with a signed integer gives a float: cast at the subscript, and count in int64.
u32: Any = numba.uint32
u64: Any = numba.uint64
i64: Any = numba.int64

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


def kernel(function: Function, cached_as: Callable[..., Any] | None = None) -> Function:
    """Compile a function that Python calls, and cache it where some folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(cached_as or function)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and inline it into them."""
    return numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function)
