"""Run a kernel's source as plain Python, with the arithmetic that numba gives it.

numba widens small integers to 64 bits and NumPy does not, so arrays of them are read through memoryviews,
which give Python ints. Arrays of uint64 and of floats stay as they are: NumPy wraps and rounds those as
numba does. The source is rewritten a little, to drop what only helps a processor and to wrap stores.
"""

import ast
import functools
import itertools
import linecache
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .linking import Linkable, linked_names, lock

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


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _placed(new: Any, old: ast.AST) -> Any:
    return ast.fix_missing_locations(ast.copy_location(new, old))


class _Rewriter(ast.NodeTransformer):
    """Rewrites a function's tree. `names` gains the globals that the new tree needs."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {"_as_numpy": as_numpy, "_store": _store}
        self.names["_REFUSED"] = ValueError, TypeError, OverflowError
        self._temporaries = (f"_{number}" for number in itertools.count())

    def visit_Name(self, node: Any) -> Any:
        return node

    visit_Constant = visit_Name

    def visit_Expr(self, node: ast.Expr) -> Any:
        return _placed(ast.Pass(), node) if _is_call(node.value, *_HINTS) else self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        """The type of an index or of a shift's distance changes no value."""
        node.slice = _without_cast(node.slice)
        if isinstance(node.slice, ast.Tuple):
            node.slice.elts = list(map(_without_cast, node.slice.elts))
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _without_cast(node.right)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        node.value = self.visit(node.value)
        if node.attr in _NUMPY_ATTRIBUTES:
            node.value = _placed(_call("_as_numpy", node.value), node)
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        if _is_call(node, "u64") and isinstance(node.args[0], ast.Constant):
            self.names[name := next(self._temporaries)] = uint64(node.args[0].value)
            return _placed(ast.Name(name, ast.Load()), node)
        return self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> Any:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Subscript):
            return node
        return [_placed(step, node) for step in self._assign(node.target, node.value, node.op)]

    def visit_Assign(self, node: ast.Assign) -> Any:
        self.generic_visit(node)
        parts = [part for target in node.targets for part in getattr(target, "elts", [target])]
        if not any(isinstance(part, ast.Subscript) for part in parts):
            return node
        steps: list[ast.stmt] = []
        value = self._once(node.value, steps)
        for target in node.targets:
            if isinstance(target, ast.Tuple):
                for index, part in enumerate(target.elts):
                    steps += self._assign(part, ast.Subscript(value, ast.Constant(index), ast.Load()))
            else:
                steps += self._assign(target, value)
        return [_placed(step, node) for step in steps]

    def _once(self, node: ast.expr, before: list[ast.stmt]) -> ast.expr:
        """An expression for the same value that can be evaluated twice."""
        if isinstance(node, ast.Name | ast.Constant):
            return node
        name = next(self._temporaries)
        before.append(ast.Assign([ast.Name(name, ast.Store())], node))
        return ast.Name(name, ast.Load())

    def _assign(self, target: Any, value: ast.expr, operator: ast.operator | None = None) -> list[ast.stmt]:
        if not isinstance(target, ast.Subscript):
            return [ast.Assign([target], value)]
        steps: list[ast.stmt] = []
        if operator is None:
            value = self._once(value, steps)
        array, index = self._once(target.value, steps), self._once(target.slice, steps)
        if operator is not None:
            value = self._once(ast.BinOp(ast.Subscript(array, index, ast.Load()), operator, value), steps)
        store = ast.Assign([ast.Subscript(array, index, ast.Store())], value)
        retry = ast.Expr(_call("_store", array, index, value))
        handler = ast.ExceptHandler(ast.Name("_REFUSED", ast.Load()), None, [retry])
        return [*steps, ast.Try([store], [handler], [], [])]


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


def run(function: Callable[..., Any], arguments: tuple) -> Any:
    """One kernel at a time, which makes every intrinsic atomic."""
    with lock, np.errstate(all="ignore"):
        return _plain(function(*map(adapt, arguments)))
