"""Run a kernel's source as plain Python, with the arithmetic that numba gives it.

numba widens small integers to 64 bits and NumPy does not, so arrays of them are read through memoryviews,
which give Python ints. Arrays of uint64 and of floats stay as they are: NumPy wraps and rounds those as
numba does. The source is rewritten a little, to drop what only helps a processor and to wrap stores.
"""

import ast
import functools
import linecache
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .linking import Linkable, linked_names

_HINTS = ("prefetch", "prefetch_l2")
_NUMPY_ATTRIBUTES = ("dtype", "fill", "size")
_ZERO = np.uint64(0)


def uint32(value: Any) -> int:
    return int(value) & 0xFFFFFFFF


def uint64(value: Any) -> np.uint64:
    return _ZERO | int(value) & 0xFFFFFFFFFFFFFFFF


def int32(value: Any) -> int:
    return (int(value) + 0x80000000 & 0xFFFFFFFF) - 0x80000000


def int64(value: Any) -> int:
    return (int(value) + 0x8000000000000000 & 0xFFFFFFFFFFFFFFFF) - 0x8000000000000000


class _Table:
    """An integer array of several dimensions, whose rows a memoryview cannot give."""

    def __init__(self, array: NDArray) -> None:
        self.array = array
        self.shape = array.shape

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(adapt, self.array)

    def __getitem__(self, index: Any) -> Any:
        item = self.array[index]
        return adapt(item) if item.ndim else item.item()

    def __setitem__(self, index: Any, value: Any) -> None:
        self.array[index] = as_numpy(value)


def adapt(value: Any) -> Any:
    """An argument as interpreted code takes it."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f" or (value.dtype.kind == "u" and value.itemsize == 8):
            return value
        if value.ndim != 1:
            return _Table(np.asarray(value)) if value.ndim else value.item()
        items = value.data
        # A memoryview cannot index a format that names its byte order, as an unaligned array's does.
        return items if len(items.format) == 1 else items.cast("B").cast(value.dtype.char)  # type: ignore[arg-type]
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(adapt, value))
    return np.float64(value) if isinstance(value, float) else value


def as_numpy(value: Any) -> Any:
    """The NumPy array behind an adapted one."""
    if isinstance(value, memoryview):
        return np.asarray(value)
    return value.array if isinstance(value, _Table) else value


def longest(arguments: tuple) -> int:
    lengths = [len(each) for each in arguments if isinstance(each, np.ndarray)]
    return max([0, *lengths, *(longest(each) for each in arguments if isinstance(each, tuple))])


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    return value.item() if isinstance(value, np.generic) else as_numpy(value)


def _store(array: Any, index: Any, value: Any) -> None:
    """A store that a memoryview refused: of a value that does not fit, or to a slice."""
    array = as_numpy(array)
    value = uint64(value) if isinstance(value, int) else as_numpy(value)
    array[index] = np.asarray(value).astype(array.dtype)


def _is_call(node: ast.AST, *names: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in names


def _without_cast(node: Any) -> Any:
    return node.args[0] if _is_call(node, "u64") else node


class _Rewriter:
    """Rewrites a function's tree in place. `names` gains the globals that the new tree needs."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {"_as_numpy": as_numpy, "_store": _store}
        self.names["_REFUSED"] = ValueError, TypeError, OverflowError
        self._place: dict[str, Any] = {}
        self._temporaries = 0

    def visit(self, node: Any) -> Any:
        kind = type(node)
        if kind is ast.Name or kind is ast.Constant:
            return node
        if kind is ast.Expr and _is_call(node.value, *_HINTS):
            return ast.copy_location(ast.Pass(), node)
        self._drop_casts(node)
        for field, child in vars(node).items():
            if type(child) is list:
                visited = [self.visit(each) if isinstance(each, ast.AST) else each for each in child]
                child[:] = [part for each in visited for part in (each if type(each) is list else [each])]
            elif isinstance(child, ast.expr):
                setattr(node, field, self.visit(child))
        rewrite = getattr(self, f"_rewrite_{kind.__name__.lower()}", None)
        if rewrite is None:
            return node
        self._place = {"lineno": node.lineno, "col_offset": node.col_offset}
        self._place |= {"end_lineno": node.end_lineno, "end_col_offset": node.end_col_offset}
        return rewrite(node)

    @staticmethod
    def _drop_casts(node: Any) -> None:
        """The type of an index or of a shift's distance changes no value."""
        if type(node) is ast.Subscript:
            node.slice = _without_cast(node.slice)
            if type(node.slice) is ast.Tuple:
                node.slice.elts = list(map(_without_cast, node.slice.elts))
        elif type(node) is ast.BinOp and isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _without_cast(node.right)

    def _name(self, name: str, context: Any = ast.Load) -> ast.Name:
        return ast.Name(name, context(), **self._place)

    def _call(self, name: str, *arguments: ast.expr) -> ast.Call:
        return ast.Call(self._name(name), list(arguments), [], **self._place)

    def _temporary(self) -> str:
        self._temporaries += 1
        return f"_{self._temporaries}"

    def _rewrite_attribute(self, node: ast.Attribute) -> ast.expr:
        if node.attr in _NUMPY_ATTRIBUTES:
            node.value = self._call("_as_numpy", node.value)
        return node

    def _rewrite_call(self, node: ast.Call) -> ast.expr:
        if _is_call(node, "u64") and isinstance(node.args[0], ast.Constant):
            name = self._temporary()
            self.names[name] = uint64(node.args[0].value)
            return self._name(name)
        return node

    def _once(self, node: ast.expr, before: list[ast.stmt]) -> ast.expr:
        """An expression for the same value that can be evaluated twice."""
        if isinstance(node, ast.Name | ast.Constant):
            return node
        name = self._temporary()
        before.append(ast.Assign([self._name(name, ast.Store)], node, **self._place))
        return self._name(name)

    def _assign(self, target: Any, value: ast.expr, operator: ast.operator | None = None) -> list[ast.stmt]:
        if not isinstance(target, ast.Subscript):
            return [ast.Assign([target], value, **self._place)]
        steps: list[ast.stmt] = []
        if operator is None:
            value = self._once(value, steps)
        array, index = self._once(target.value, steps), self._once(target.slice, steps)
        if operator is not None:
            old = ast.Subscript(array, index, ast.Load(), **self._place)
            value = self._once(ast.BinOp(old, operator, value, **self._place), steps)
        store = ast.Assign([ast.Subscript(array, index, ast.Store(), **self._place)], value, **self._place)
        retry = ast.Expr(self._call("_store", array, index, value), **self._place)
        handler = ast.ExceptHandler(self._name("_REFUSED"), None, [retry], **self._place)
        return [*steps, ast.Try([store], [handler], [], [], **self._place)]

    def _rewrite_augassign(self, node: ast.AugAssign) -> Any:
        if not isinstance(node.target, ast.Subscript):
            return node
        return self._assign(node.target, node.value, node.op)

    def _rewrite_assign(self, node: ast.Assign) -> Any:
        parts = [part for target in node.targets for part in getattr(target, "elts", [target])]
        if not any(isinstance(part, ast.Subscript) for part in parts):
            return node
        steps: list[ast.stmt] = []
        value = self._once(node.value, steps)
        for target in node.targets:
            if isinstance(target, ast.Tuple):
                for index, part in enumerate(target.elts):
                    position = ast.Constant(index, **self._place)
                    steps += self._assign(part, ast.Subscript(value, position, ast.Load(), **self._place))
            else:
                steps += self._assign(target, value)
        return steps


def _definition(function: Callable[..., Any]) -> ast.FunctionDef:
    """Parse the lines from the function's `def` to the end of its body, keeping their numbers."""
    code = function.__code__
    lines = linecache.getlines(code.co_filename, function.__globals__)
    first = code.co_firstlineno - 1
    while not lines[first].lstrip().startswith("def "):
        first += 1
    indent, end = lines[first].index("def "), first + 1
    while end < len(lines) and lines[end][: indent + 1].strip() in ("", ")"):
        end += 1
    opening = "if True:\n" if indent else ""
    source = "\n" * (first - bool(indent)) + opening + "".join(lines[first:end])
    statement: Any = ast.parse(source, code.co_filename).body[0]
    return statement.body[0] if indent else statement


def translate(function: Callable[..., Any]) -> Callable[..., Any]:
    """The interpreted form of a kernel or helper. Those that it calls are translated when first called."""

    def on_first_call(callee: Linkable, *arguments: Any) -> Any:
        for name, value in names.items():
            if isinstance(value, functools.partial) and value.args == (callee,):
                names[name] = callee.interpreted
        return callee.interpreted(*arguments)

    definition, rewriter = _definition(function), _Rewriter()
    definition.returns, definition.args.defaults = None, []
    for argument in ast.walk(definition.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    code = compile(ast.Module([rewriter.visit(definition)], []), function.__code__.co_filename, "exec")
    names = linked_names(function, lambda callee: functools.partial(on_first_call, callee)) | rewriter.names
    defined: dict[str, Any] = {}
    exec(code, names, defined)
    defined[definition.name].__defaults__ = function.__defaults__
    return defined[definition.name]


_lock = threading.RLock()  # one kernel at a time, which makes every intrinsic atomic


def _forget_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)


def run(function: Callable[..., Any], arguments: tuple) -> Any:
    with _lock, np.errstate(all="ignore"):
        return _plain(function(*map(adapt, arguments)))
