"""Compile kernels with numba and cache them. The one file that uses numba's private API.

numba's defaults suit functions that allocate and stand alone. Kernels do neither, so much of its work is
left out here. A function that is called only through its address, as a parallel kernel's share is, is
compiled and cached apart from its caller, so that another process can compile it meanwhile.
"""

import ctypes
import functools
import importlib.machinery
import inspect
import pickle
import types
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numba.extending
from llvmlite import binding
from numba.core import event, ir, serialize, typed_passes, untyped_passes
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack

from . import cache, llvm, scheduler
from .linking import linked_names
from .scheduler import Job

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

numba_lock = global_compiler_lock
intrinsic = numba.extending.intrinsic


def _overriding(subclass: Any) -> Any:
    """Refuse a numba that lacks one of the class's methods, and so would silently never call it."""
    base = subclass.__base__
    for name, value in vars(subclass).items():
        is_method = isinstance(value, types.FunctionType | property)
        if is_method and not name.startswith("__annotate") and not hasattr(base, name):  # added from 3.14
            raise ImportError(
                f"hetbfs cannot use numba {numba.__version__}, which has no {base.__name__}.{name}. "
                "`pip install hetbfs` installs a version of numba that it supports."
            )
    return subclass


def _describe(kind: Any) -> Any:
    """numba's name for a named tuple leaves out the fields' names, whose order the machine code assumes."""
    if isinstance(kind, numba.types.CPointer):
        return "pointer", _describe(kind.dtype)
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), getattr(kind, "fields", None), *map(_describe, kind)
    return str(kind)


@functools.cache
def _address_cell(job: Job) -> tuple[str, ctypes.c_int64]:
    """The symbol and the memory from which machine code reads the address of a job's function."""
    symbol, cell = f"hetbfs.{job.kernel.name}.{cache.short_hash(_describe(job.signature))}", ctypes.c_int64()
    binding.add_symbol(symbol, ctypes.addressof(cell))
    return symbol, cell


def address_of(context: Any, builder: Any, kernel: Any, signature: tuple) -> Any:
    """For an intrinsic: the address of a function that is compiled apart, and returns nothing."""
    job = Job(kernel, signature)
    context.active_code_library.needs.append(job)
    symbol, module = _address_cell(job)[0], builder.module
    return builder.load(module.globals.get(symbol) or llvm.ir.GlobalVariable(module, llvm.I64, symbol))


def call_address(context: Any, builder: Any, address: Any, kinds: tuple, arguments: Any) -> Any:
    """For an intrinsic: call what `address_of` gave. The value is whether it did not raise."""
    convention = context.call_conv
    function = builder.inttoptr(address, convention.get_function_type(llvm.none, kinds).as_pointer())
    return convention.call_function(builder, function, llvm.none, kinds, arguments)[0].is_ok


@_overriding
class _Library(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.needs: list[Job] = []  # the functions whose addresses its code reads

    def _optimize_functions(self, module: Any) -> None:
        scheduler.check_interrupt()
        module.data_layout = self._codegen._data_layout


def _reached(caller: Any, seen: set[Any]) -> Iterator[Any]:
    """The libraries that one calls at any remove, callers first."""
    for library in caller._linking_libraries:
        if library not in seen:
            seen.add(library)
            yield library
            if isinstance(library, _InlinedLibrary):
                yield from _reached(library, seen)


@_overriding
class _KernelLibrary(_Library):
    """A kernel's LLVM module, optimised once. numba adds passes that only prune reference counts."""

    def finalize(self) -> None:
        self._linking_libraries = list(_reached(self, set()))
        for library in self._linking_libraries:
            self.needs += getattr(library, "needs", [])
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.weak_odr:
                function.linkage = "internal"  # a helper, which is dropped once inlined
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        scheduler.check_interrupt()


@_overriding
class _InlinedLibrary(_Library):
    """A helper's LLVM module. numba would link it, optimise it and make machine code, as for a kernel."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.linkage = "weak_odr"  # so that linking keeps it, whichever caller comes first
        super().add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """numba asks for it only to store a pointer in the machine code, of which there is none."""
        return types.SimpleNamespace(set_env=lambda name, environment: None)


def _stack_slot(lower: Any, name: str) -> Any:
    lower._alloca_var(name, lower.typeof(name))
    return lower.varmap[name]


@_overriding
class _Lower(Lower):
    """Writes much less LLVM code than numba, which keeps variables in memory to count their references."""

    def pre_lower(self) -> None:
        super().pre_lower()
        assignments, users = defaultdict(list), defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                target = statement.target if isinstance(statement, ir.Assign) else None
                if target is not None:
                    assignments[target.name].append(label)
                for variable in statement.list_vars():
                    users[variable.name].add(label)
        dominators = compute_cfg_from_blocks(self.blocks).dominators()
        self._values: dict[str, Any] = {  # of the variables that are assigned once, before every use
            name: None
            for name, (label, *again) in assignments.items()
            if not again and all(label <= user and label in dominators.get(user, ()) for user in users[name])
        }

    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars, self._blk_local_varmap = set[str](), dict[str, Any]()

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self.builder.store(value, _stack_slot(self, name))

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else self.builder.load(_stack_slot(self, name))


@_overriding
class _Lowering(typed_passes.NativeLowering):
    lowering_class = property(lambda self: _Lower)


class _Typing:
    """numba's typing context, which would try every overload again for each operator in a kernel."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = functools.cache(lambda *call: context.resolve_function_type(*call, {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.BuiltinFunctionType | numba.types.Function):
            return self._context.resolve_function_type(function, arguments, keywords)
        return self._resolve(function, tuple(arguments))


_TYPING = _Typing(CPUDispatcher.targetdescr.typing_context)


@_overriding
class _Pipeline(CompilerBase):
    def _compile_core(self) -> Any:
        """Run the passes that kernels need, without the timers and checks that numba puts around each."""
        state = self.state
        state.typingctx = _TYPING
        library_class = _InlinedLibrary if state.flags.forceinline else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        with ConfigStack().enter(state.flags.copy()):
            for step in (kind() for kind in _PASSES):
                scheduler.check_interrupt()
                step.analysis = {type(step): None}
                step.run_pass(state)
        state.pipeline = None
        return state.cr


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.DeadBranchPrune,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    untyped_passes.DeadBranchPrune,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    _Lowering,
    typed_passes.NoPythonBackend,
)


def _linked(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function that calls compiled forms."""
    names, code = linked_names(function, lambda callee: callee.inlined), function.__code__
    cells = tuple(types.CellType(names[name]) for name in code.co_freevars)
    return functools.wraps(function)(types.FunctionType(code, names, None, function.__defaults__, cells))


@_overriding
class Inlined(CPUDispatcher):
    """The form of a function that compiled code calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
        super().__init__(_linked(function), {}, options, _Pipeline)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile again for each constant that is passed."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


@_overriding
class _OnDemand(CPUDispatcher):
    kernel: Any

    def compile(self, signature: tuple) -> Any:
        """numba calls this on meeting new argument types."""
        if signature not in self.overloads:
            scheduler.complete([Job(self.kernel, signature)])
        return self.overloads[signature].entry_point


class Dispatcher(_OnDemand):
    """The form that Python calls. A call with new types loads or compiles the code for them."""

    def __init__(self, kernel: Any) -> None:
        options = _OPTIONS | {"no_cpython_wrapper": not kernel.called_from_python}
        super().__init__(_linked(kernel.function), {}, options, _Pipeline)
        self.kernel = kernel
        self._results: dict[tuple, Any] = {}

    def cache_file(self, signature: tuple) -> Path | None:
        versions = numba.__version__, llvmlite.__version__, importlib.machinery.EXTENSION_SUFFIXES
        target = self.targetctx.codegen().magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = cache.short_hash(self.kernel.name, _describe(signature), versions, target)
        return cache.path_for(f"{self.kernel.label}.{variant}", self.py_func.__module__)

    def signature_for(self, arguments: tuple) -> tuple:
        code = self.py_func.__code__
        if code.co_flags & inspect.CO_VARARGS:  # numba passes *arguments as one tuple
            arguments = *arguments[: code.co_argcount], arguments[code.co_argcount :]
        return tuple(map(self.typeof_pyval, arguments))

    def load(self, signature: tuple) -> list[Job] | None:
        """Find the code in memory or in the cache. Returns the jobs that it needs, or None if not found."""
        if signature not in self._results:
            if (file := self.cache_file(signature)) is None:
                return None
            try:
                needs, reduced = pickle.loads(cache.read(file))
            except Exception:  # an absent or damaged file can fail in any way; compiling is always right
                return None
            for job in needs:
                _address_cell(job)
            result = self._results[signature] = CompileResult._rebuild(self.targetctx, *reduced)
            result.library.needs = needs
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self._cache_hits[signature] += 1
        return self._results[signature].library.needs

    def build(self, signature: tuple) -> None:
        """Load the code, or else compile and cache it, but not the jobs that it needs."""
        if self.load(signature) is not None:
            return
        details = {"dispatcher": self, "args": signature, "return_type": None}
        with event.trigger_event("numba:compile", data=details):
            result = self._results[signature] = self._compiler.compile(signature, None)
        if (file := self.cache_file(signature)) and not result.library.has_dynamic_globals:
            cache.write(file, serialize.dumps((result.library.needs, result._reduce())))

    def install(self, signature: tuple) -> int:
        """Make the code callable, once it and all that it needs are in memory. Returns its address."""
        result = self._results[signature]
        if signature not in self.overloads:
            for job in result.library.needs:
                _address_cell(job)[1].value = job.kernel.compiled.install(job.signature)
            self.add_overload(result)
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
