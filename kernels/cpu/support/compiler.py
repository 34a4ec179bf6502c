"""Compile kernels with numba and cache them. The one file that uses numba's private API.

numba's defaults suit functions that allocate and stand alone. Kernels do neither, so much of its work is
left out here. A function that is called only through its address, as a parallel kernel's share is, is
compiled and cached apart from its caller, so that another process can compile it meanwhile.
"""

import contextlib
import ctypes
import functools
import hashlib
import inspect
import types
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numba.extending
from llvmlite import binding
from numba.core import event, ir, sigutils, typed_passes, untyped_passes
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_lock import global_compiler_lock
from numba.core.lowering import Lower
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global

from . import building, llvm
from .building import Job
from .linking import linked_names
from .sources import source_digest

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nopython": True, "nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

lock = global_compiler_lock


def _describe(kind: Any) -> Any:
    """numba's name for a named tuple leaves out the fields' names, whose order the machine code assumes."""
    if isinstance(kind, numba.types.CPointer):
        return "pointer", _describe(kind.dtype)
    if isinstance(kind, tuple | numba.types.BaseTuple):
        return getattr(kind, "instance_class", None), getattr(kind, "fields", None), *map(_describe, kind)
    return str(kind)


def _short_hash(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


@functools.cache
def _address_cell(job: Job) -> tuple[str, ctypes.c_int64]:
    """The symbol and the memory from which machine code reads the address of a job's function."""
    symbol, cell = f"hetbfs.{job.kernel.name}.{_short_hash(_describe(job.signature))}", ctypes.c_int64()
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


class _Cache(FunctionCache):
    """numba's cache, keyed on every kernel file that a function can reach, and never fatal."""

    def _entry(self, signature: tuple, context: Any) -> tuple[IndexDataCacheFile, str]:
        """Each signature has its own index: processes that add to one at once can mix up its entries."""
        target = context.codegen().magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        name = f"{self._impl.filename_base}.{_short_hash(_describe(signature), target)}"
        digest = source_digest(self._py_func.__code__.co_filename)
        return IndexDataCacheFile(self._cache_path, name, source_stamp=digest), digest

    def has(self, signature: tuple, context: Any) -> bool:
        index, key = self._entry(signature, context)
        return index.load(key) is not None

    def load(self, signature: tuple, context: Any) -> Any:
        index, key = self._entry(signature, context)
        try:
            if (entry := index.load(key)) is None:
                return None
            needs, payload = entry
            for job in needs:
                _address_cell(job)
            result = self._impl.rebuild(context, payload)
        except Exception:  # a damaged entry can fail in any way; compiling again is always right
            with contextlib.suppress(OSError):
                index.flush()
            return None
        result.library.needs = needs
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result

    def save(self, signature: tuple, result: Any) -> None:
        index, key = self._entry(signature, result.target_context)
        with contextlib.suppress(OSError):
            if self._impl.check_cachable(result):
                self._impl.locator.ensure_cache_path()
                index.save(key, (result.library.needs, self._impl.reduce(result)))


class _Library(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.needs: list[Job] = []  # the functions whose addresses its code reads

    def _optimize_functions(self, module: Any) -> None:
        building.check_interrupt()
        module.data_layout = self._codegen._data_layout

    def reached(self, seen: set[Any]) -> Iterator[Any]:
        """The libraries that it calls at any remove, callers first."""
        for library in self._linking_libraries:
            if library not in seen:
                seen.add(library)
                yield library
                if isinstance(library, _InlinedLibrary):
                    yield from library.reached(seen)


class _KernelLibrary(_Library):
    """A kernel's LLVM module, optimised once. numba adds passes that only prune reference counts."""

    def finalize(self) -> None:
        self._linking_libraries = list(self.reached(set()))
        for library in self._linking_libraries:
            self.needs += getattr(library, "needs", [])
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.weak_odr:
                function.linkage = "internal"  # a helper, which is dropped once inlined
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        building.check_interrupt()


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

    def _cell(self, name: str) -> Any:
        self._alloca_var(name, self.typeof(name))
        return self.varmap[name]

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            self.builder.store(value, self._cell(name))

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else self.builder.load(self._cell(name))

    def _item_pointer(self, array: Any, index: Any) -> Any:
        """For the commonest subscript, an integer on a contiguous row. Otherwise None."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_row = isinstance(kind, numba.types.Array) and (kind.ndim, kind.layout, kind.aligned) == (
            1,
            "C",
            True,
        )
        if not is_row or not isinstance(index_kind, numba.types.Integer) or self.context.enable_boundscheck:
            return None
        fields, view = self.context.data_model_manager[kind].get_field_position, self.loadvar(array.name)
        position = self.context.cast(builder, self.loadvar(index.name), index_kind, llvm.int64)
        if index_kind.signed:
            from_end = builder.add(position, builder.extract_value(view, [fields("shape"), 0]))
            position = builder.select(builder.icmp_signed("<", position, llvm.I64(0)), from_end, position)
        return builder.gep(builder.extract_value(view, fields("data")), [position])

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._item_pointer(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, signature)
        item = self.context.unpack_value(self.builder, signature.return_type, pointer)
        return self.context.cast(self.builder, item, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._item_pointer(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind = self.typeof(array.name).dtype
        item = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), kind)
        return self.context.pack_value(self.builder, kind, item, pointer)


class _Lowering(typed_passes.NativeLowering):
    lowering_class = _Lower


class _Pipeline(CompilerBase):
    def _compile_core(self) -> Any:
        """Run the passes that kernels need, without the timers and checks that numba puts around each."""
        state = self.state
        library_class = _InlinedLibrary if state.flags.forceinline else _KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        with ConfigStack().enter(state.flags.copy()):
            for step in (kind() for kind in _PASSES):
                building.check_interrupt()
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


def _extreme(comparison: str) -> Callable[[], None]:
    """`min` or `max` of numbers. numba's own are functions, which it compiles for each set of types."""

    def function() -> None:
        """Only a name, for which the rest is registered."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple, keywords: Any) -> Any:
            kind = self.context.unify_types(*map(numba.types.unliteral, arguments))
            return kind(*[kind] * len(arguments)) if isinstance(kind, numba.types.Number) else None

    infer_global(function, numba.types.Function(Template))

    @numba.extending.lower_builtin(function, numba.types.VarArg(numba.types.Number))
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        signed = getattr(signature.return_type, "signed", None)
        compare = {None: builder.fcmp_ordered, True: builder.icmp_signed, False: builder.icmp_unsigned}[
            signed
        ]
        return functools.reduce(
            lambda best, new: builder.select(compare(comparison, new, best), new, best), args
        )

    return function


_BUILTINS = {"min": _extreme("<"), "max": _extreme(">")}


def _linked(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function that calls compiled forms."""
    names, code = _BUILTINS | linked_names(function, lambda callee: callee.inlined), function.__code__
    cells = tuple(types.CellType(names[name]) for name in code.co_freevars)
    return functools.wraps(function)(types.FunctionType(code, names, None, function.__defaults__, cells))


class Inlined(CPUDispatcher):
    """The form of a function that compiled code calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
        super().__init__(_linked(function), {}, options, _Pipeline)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile again for each constant that is passed."""
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


class Dispatcher(CPUDispatcher):
    """The form that Python calls. A call with new types loads or compiles the code for them."""

    def __init__(self, kernel: Any) -> None:
        options = _OPTIONS | {"no_cpython_wrapper": not kernel.called_from_python}
        super().__init__(_linked(kernel.function), {}, options, _Pipeline)
        self._kernel = kernel
        self._results: dict[tuple, Any] = {}
        self._files: _Cache | None = None
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
            self._files = _Cache(kernel.cached_as)

    @property
    def is_cached(self) -> bool:
        return self._files is not None

    def folder(self) -> Path:
        """Where its code is cached. Raises OSError unless all of it is there."""
        if self._files is None or not all(self._files.has(each, self.targetctx) for each in self.overloads):
            raise OSError(
                "the kernels could not be cached; set NUMBA_CACHE_DIR to a writable folder with room"
            )
        return Path(self._files.cache_path)

    def signature_for(self, arguments: tuple) -> tuple:
        code = self.py_func.__code__
        if code.co_flags & inspect.CO_VARARGS:  # numba passes *arguments as one tuple
            arguments = *arguments[: code.co_argcount], arguments[code.co_argcount :]
        return tuple(map(self.typeof_pyval, arguments))

    def load(self, signature: tuple) -> list[Job] | None:
        """Find the code in memory or in the cache. Returns the jobs that it needs, or None if not found."""
        if signature not in self._results:
            if self._files is None or (result := self._files.load(signature, self.targetctx)) is None:
                return None
            self._results[signature] = result
            self._cache_hits[signature] += 1
        return self._results[signature].library.needs

    def build(self, signature: tuple) -> list[Job]:
        """Compile and cache the code, but not the jobs that it needs, which are returned."""
        self._cache_misses[signature] += 1
        details = {"dispatcher": self, "args": signature, "return_type": None}
        with event.trigger_event("numba:compile", data=details):
            result = self._results[signature] = self._compiler.compile(signature, None)
        if self._files is not None:
            self._files.save(signature, result)
        return result.library.needs

    def install(self, signature: tuple) -> int:
        """Make the code callable, once it and all that it needs are in memory. Returns its address."""
        result = self._results[signature]
        if signature not in self.overloads:
            for job in result.library.needs:
                _address_cell(job)[1].value = job.kernel.compiled.install(job.signature)
            self.add_overload(result)
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def compile(self, signature: Any) -> Any:
        signature = tuple(sigutils.normalize_signature(signature)[0])
        building.complete([Job(self._kernel, signature)])
        return self.overloads[signature].entry_point

    def assembly(self, signature: tuple) -> str:
        """Of the code and all that it needs. Cached code cannot be inspected, so it is compiled afresh."""
        with lock:
            library = self._compiler.compile(signature, None).library
            needed = (job.kernel.compiled.assembly(job.signature) for job in library.needs)
            return "\n".join([library.get_asm_str(), *needed])


def intrinsic(definition: Callable[..., Any]) -> Any:
    return numba.extending.intrinsic(definition)


def load_implementations() -> None:
    """What numba does before it first compiles, which takes about a second."""
    with lock:
        CPUDispatcher.targetdescr.typing_context.refresh()
        CPUDispatcher.targetdescr.target_context.refresh()


def entry_point(compiled: Dispatcher, arguments: tuple) -> Any:
    return compiled.overloads[compiled.signature_for(arguments)].entry_point
