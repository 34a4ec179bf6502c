"""GraphML, as Gephi, yEd, igraph, NetworkX and OSMnx write it. Nested graphs are joined into one."""

import re

import numpy as np

from hetbfs.graph.graph import CSRGraph
from hetbfs.io import tables_out
from hetbfs.io.contents import Contents, Request
from hetbfs.io.directions import BOTH, FORWARD, UNSTATED
from hetbfs.io.documents import xml
from hetbfs.io.text.reader import Text
from hetbfs.runtime import progress

_DEFAULTS = {"directed": FORWARD, "undirected": BOTH, "": UNSTATED}
_FLAGS = {"true": FORWARD, "1": FORWARD, "false": BOTH, "0": BOTH}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Markup, and the control characters that XML can hold: those that a terminal obeys or that reorder text.
_ESCAPED = *b'&<>"\t\n\r', *range(0x7F, 0xA0), *range(0x2028, 0x202F), *range(0x2066, 0x206A)
_ESCAPES = {code: f"&#{code};" for code in _ESCAPED}


class _Reader(xml.XmlReader):
    def __init__(self, text: Text, request: Request) -> None:
        super().__init__(text, request)
        self.outermost: int | None = None  # the direction that the outermost graph declares
        self._defaults: list[int] = []  # of each open graph
        self._edges: list[int] = []  # the index of each open edge
        self._keys: dict[str, str] = {}  # the name of each, by its id
        self._for_edges: dict[str, str | None] = {}  # the default of each key that edges have
        self._weight_keys: set[str] = set()
        self._default_weight: str | None = None
        self._key = self._node = self._kept = ""  # the last of each, and what the text being kept is
        self.names: dict[str, str | None] = {}  # of the nodes, by id

    def start(self, name: str, attributes: xml.Attributes) -> None:
        parent = self.path[-1] if self.path else ""
        if name == "edge" and parent == "graph":
            self._start_edge(attributes)
        elif name == "data":
            if self._weight_keys and parent == "edge" and attributes.get("key") in self._weight_keys:
                self._keep_as("weight")
            elif parent == "node" and self._keys.get(attributes.get("key", "")) == "name":
                self._keep_as("name")
        elif name == "node" and parent == "graph":
            self._node = self.required(attributes, name, "id")
            self.found.vertex(self._node)
        elif name == "graph" and parent in ("graphml", "node", "edge") and "data" not in self.path:
            self._start_graph(attributes)
        elif name == "key":
            self._key = attributes.get("id", "")
            self._keys[self._key] = attributes.get("attr.name", self._key)
            if attributes.get("for", "all") in ("edge", "all"):
                self._for_edges[self._key] = None
        elif (
            name == "default"
            and parent == "key"
            and self._key in self._for_edges
            and self.found.wants_weights
        ):
            self._keep_as("default")
        elif name in ("hyperedge", "locator") and parent == "graph":
            raise self.error(f"a <{name}> cannot be read: a graph has edges with two ends, all in its file")
        elif name in ("node", "edge") and "data" not in self.path:
            raise self.error(f"this <{name}> lies outside any <graph>")

    def _start_graph(self, attributes: xml.Attributes) -> None:
        default = _DEFAULTS.get(attributes.get("edgedefault", "").strip().lower())
        if default is None:
            raise self.error(f"edgedefault must be directed or undirected, not {attributes['edgedefault']!r}")
        if not self._defaults:
            if self.outermost is not None:
                raise self.error("the file holds a second graph; save each in a file of its own")
            self.outermost = default
            self._choose_weight_keys()
        self._defaults.append(default or (self._defaults or [UNSTATED])[-1])

    def _start_edge(self, attributes: xml.Attributes) -> None:
        if not self._defaults:
            return
        flag, found = attributes.get("directed"), self.found
        direction = self._defaults[-1] if flag is None else _FLAGS.get(flag.strip().lower())
        if direction is None:
            raise self.error(f"directed must be true or false, not {flag!r}")
        found.edge(
            self.required(attributes, "edge", "source"),
            self.required(attributes, "edge", "target"),
            direction,
        )
        if found.wants_weights:
            self._edges[len(self._defaults) - 1 :] = [len(found) - 1]
            found.weigh(attributes.get(found.weight_name, self._default_weight))

    def _choose_weight_keys(self) -> None:
        """Cytoscape declares the keys of its edges for nodes, so those count where no other fits."""
        found, own = self.found, {key: self._keys[key] for key in self._for_edges}
        if found.wants_weights:
            self._weight_keys = found.weight_keys(own) or found.weight_keys(self._keys)
            found.offer(own.values())
            self._default_weight = next(filter(None, map(self._for_edges.get, self._weight_keys)), None)

    def _keep_as(self, what: str) -> None:
        self._kept = what
        self.keep_text()

    def end(self, name: str) -> None:
        if self._kept and name in ("data", "default"):
            kept, self._kept, value = self._kept, "", self.kept_text() or None
            if kept == "default":
                self._for_edges[self._key] = value
            elif kept == "name":
                self.names[self._node] = value
            elif self._edges:
                self.found.weigh(value, self._edges[min(len(self._defaults), len(self._edges)) - 1])
        elif name == "graph" and self._defaults and "data" not in self.path:
            self._defaults.pop()


def recognises(text: Text) -> bool:
    return xml.root_name(text) == "graphml"


def read(text: Text, request: Request) -> Contents:
    reader = _Reader(text, request)
    reader.parse()
    if reader.outermost is None:
        raise text.error("the file holds no GraphML <graph>")
    names = reader.found.named(reader.names, by_igraph='<key id="v_name"' in text.start)
    return reader.found.contents("graphml", {FORWARD: True, BOTH: False}.get(reader.outermost), names)


def _escaped_ids(graph: CSRGraph) -> list[str]:
    names = list(map(str, graph.ids.array.tolist()))
    if unwritable := next(filter(_NOT_IN_XML.search, names), None):
        raise ValueError(f"XML cannot hold the control character in the id {unwritable!r}")
    if len(set(names)) < len(names):
        raise ValueError("two ids, such as 1 and '1', would be written alike in GraphML")
    return [name.translate(_ESCAPES) for name in names]


def write(path: tables_out.Destination, graph: CSRGraph, name: str) -> list[str]:
    names, rows = _escaped_ids(graph), graph.outgoing
    key = '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n' * graph.weighted
    with tables_out.writing(path) as file, progress.phase("Writing", rows.num_arcs) as phase:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
            f'{key}<graph edgedefault="{"directed" if graph.directed else "undirected"}">\n'.encode()
        )
        file.writelines(f'<node id="{each}"/>\n'.encode() for each in names)
        for block in rows.blocks():
            tails, heads = rows.arcs(block)
            once = np.flatnonzero(graph.directed | (tails < heads))
            endings = ["/>"] * len(once)
            if rows.weights is not None:
                weights = rows.weights[rows.span(block)][once].tolist()
                endings = [f'><data key="weight">{weight!r}</data></edge>' for weight in weights]
            edges = zip(tails[once].tolist(), heads[once].tolist(), endings, strict=True)
            file.write(
                "".join(
                    f'<edge source="{names[a]}" target="{names[b]}"{end}\n' for a, b, end in edges
                ).encode()
            )
            phase.advance(len(tails))
        file.write(b"</graph>\n</graphml>\n")
    return []
