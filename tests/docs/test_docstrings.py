"""The docstrings from which the reference is built."""

import ast
import inspect
import re

import pytest

import hetbfs


def public_objects():
    """Each public name, and the methods and properties that we define on each public class."""
    for name in hetbfs.__all__:
        value = getattr(hetbfs, name)
        yield name, value
        bases = [base for base in getattr(value, "__mro__", []) if base.__module__.startswith("hetbfs")]
        for key in {key for base in bases for key in vars(base) if not key.startswith("_")}:
            member = getattr(value, key)
            if isinstance(member, property) or inspect.isfunction(getattr(member, "__func__", member)):
                yield f"{name}.{key}", member


PUBLIC = dict(public_objects())


def documented_parameters(docstring):
    section = re.search(r"^Args:\n((?: .*\n?)+)", docstring, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): \S", section[1], re.MULTILINE)) if section else set()


def test_every_public_name_has_a_docstring():
    assert {"load", "Graph.from_edges", "Graph.ids", "Result.path_to"} <= set(PUBLIC)
    assert [name for name, value in PUBLIC.items() if not value.__doc__] == []


@pytest.mark.parametrize("name", sorted(name for name in PUBLIC if inspect.isroutine(PUBLIC[name])))
def test_a_public_function_documents_exactly_its_parameters(name):
    parameters = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert documented_parameters(inspect.getdoc(PUBLIC[name]) or "") == parameters


def test_every_public_name_is_imported_where_the_reference_can_see_it():
    """The reference reads the source without running it, so a lazy name needs its TYPE_CHECKING import."""
    nodes = ast.walk(ast.parse(inspect.getsource(hetbfs)))
    imported = {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    assert set(hetbfs.__all__) <= imported
