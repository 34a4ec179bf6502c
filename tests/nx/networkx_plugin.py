"""A pytest plugin for a run of NetworkX's own tests: it counts the calls that reach the back end."""

import collections
import functools
import json
import os
from pathlib import Path

from hetbfs.nx import conversion, edges
from hetbfs.nx.info import FUNCTIONS
from hetbfs.nx.interface import Interface
from hetbfs.runtime import limits

calls = collections.Counter()


def counted(name, function):
    @functools.wraps(function)
    def call(*args, **kwargs):
        calls[name] += 1
        return function(*args, **kwargs)

    return staticmethod(call)


def remembering(take):
    """Under test NetworkX caches no conversion, and would have the same tiny graph prepared many times."""
    last = {}

    def remembered(graph, weight):
        if weight is not conversion.HOPS:
            return take(graph, weight)
        key = graph.is_directed(), tuple((node, type(node), *row) for node, row in graph.adjacency())
        if key not in last:
            last.clear()
            last[key] = take(graph, weight)
        return last[key]

    return remembered


def pytest_configure(config):
    limits.usable_cores = functools.cache(limits.usable_cores)
    edges.Conversion = remembering(edges.Conversion)
    for name in FUNCTIONS:
        setattr(Interface, name, counted(name, getattr(Interface, name)))


def pytest_sessionfinish(session):
    Path(os.environ["HETBFS_CALL_COUNTS"]).write_text(json.dumps(calls))
