"""GEXF, Gephi's format. Nested nodes are vertices too, and all moments of a dynamic graph count."""

from hetbfs.io.contents import Contents, Request
from hetbfs.io.directions import BOTH, FORWARD, UNSTATED
from hetbfs.io.documents import xml
from hetbfs.io.text.reader import Text

_TYPES = {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH}
_DEFAULT_WEIGHT = 1.0  # by the format; Gephi leaves it out


class _Reader(xml.XmlReader):
    def __init__(self, text: Text, request: Request) -> None:
        super().__init__(text, request)
        self.directed: bool | None = None
        self._in_edge_attributes, self._key = False, ""
        self._titles: dict[str, str] = {}  # of the edges' attributes, by id
        self._defaults: dict[str, str | None] = {}
        self._weight_keys = {self.found.weight_name}
        self._default: str | None = None
        self._weight: str | None = None  # that an <attvalue> gave the open edge

    def _direction(self, word: str | None) -> int:
        if word is not None and word.lower() not in _TYPES:
            raise self.error(f"an edge's type must be directed, undirected or mutual, not {word!r}")
        return UNSTATED if word is None else _TYPES[word.lower()]

    def start(self, name: str, attributes: xml.Attributes) -> None:
        found = self.found
        if name == "edge":
            ends = self.required(attributes, name, "source"), self.required(attributes, name, "target")
            found.edge(*ends, self._direction(attributes.get("type")))
            found.weigh(attributes.get(found.weight_name, self._default))
            self._weight = None
        elif name == "node":
            found.vertex(self.required(attributes, name, "id"))
        elif name == "attvalue":
            if found.wants_weights and "edge" in self.path:
                self._weigh(attributes)
        elif name == "graph":
            if self.directed is not None:
                raise self.error("the file holds a second graph; save each in a file of its own")
            self.directed = self._direction(attributes.get("defaultedgetype")) == FORWARD
        elif name == "attributes":
            self._in_edge_attributes = attributes.get("class") == "edge"
        elif name == "attribute" and self._in_edge_attributes:
            self._key = attributes.get("id", "")
            self._titles[self._key] = attributes.get("title", "")
        elif name == "default" and self._in_edge_attributes and self._titles:
            self.keep_text()

    def _weigh(self, attributes: xml.Attributes) -> None:
        if attributes.get("for", attributes.get("id")) in self._weight_keys:
            if self._weight not in (None, attributes.get("value")):
                raise self.error("this edge's weight changes over time; export one moment of the graph")
            self._weight = attributes.get("value")
            self.found.weigh(self._weight)

    def end(self, name: str) -> None:
        if name == "default" and self._in_edge_attributes and self._titles:
            self._defaults[self._key] = self.kept_text() or None
        elif name == "attributes" and self._in_edge_attributes:
            self._weight_keys = self.found.weight_keys(self._titles) or self._weight_keys
            self._default = next(filter(None, map(self._defaults.get, self._weight_keys)), None)
            self.found.offer(self._titles.values())


def recognises(text: Text) -> bool:
    return xml.root_name(text) == "gexf"


def read(text: Text, request: Request) -> Contents:
    reader = _Reader(text, request)
    reader.parse()
    if reader.directed is None:
        raise text.error("the file holds no GEXF <graph>")
    default = _DEFAULT_WEIGHT if reader.found.weight_name == "weight" else None
    return reader.found.contents("gexf", reader.directed, default_weight=default)
