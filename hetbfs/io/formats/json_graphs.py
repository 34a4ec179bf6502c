"""JSON: node-link (NetworkX, D3), Cytoscape's elements, adjacency dicts, lists of edges, and JSON Lines."""

import contextlib
import dataclasses
import itertools
import json
import re
import reprlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

from hetbfs.io import directions, frames, objects
from hetbfs.io.contents import Contents, Request, WrongFormat
from hetbfs.io.documents.collector import Collector, as_integers
from hetbfs.io.documents.json_stream import JsonStream
from hetbfs.io.tables import headings
from hetbfs.io.tables.ends import BY_HEADINGS
from hetbfs.io.text.reader import Text
from hetbfs.runtime import limits

_SIGNATURE = re.compile(r'\x1e?(\{\s*["}]|\[\s*[\[{\]]|\[\s*(-?\d+|"[^"\n]*")\s*,)')
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature')
_NODE_KEYS = ("id", "key", "name", "label", "index")
_WRAPPERS = ("graph", "elements", "options")
_MAX_WRAPPERS, _MAX_COLUMNS, _EDGES_EXAMINED = 3, 200, 1000
_USUAL_KEYS = {"weight", "value", "id", "key", "label", "directed", "undirected", "attributes", "metadata"}


def _fields(record: dict) -> dict:
    """Cytoscape keeps them under "data", GeoJSON and Neo4j under "properties", and others elsewhere."""
    inner = (record.get(key) for key in ("data", "attributes", "metadata", "properties"))
    return next((each | record for each in inner if isinstance(each, dict)), record)


def _is_table_row(record: Any) -> bool:
    """Whether a record holds more than an edge's usual fields, so that the rule for tables must choose."""
    if not isinstance(record, dict) or "data" in record or record.get("type") in ("node", "relationship"):
        return False
    keys = list(record)
    ends = next(iter(headings.named_ends(keys)), ())
    others = {key.lower() for index, key in enumerate(keys) if index not in ends}
    return not others <= _USUAL_KEYS and not any(isinstance(record[keys[end]], list | dict) for end in ends)


def _table(records: Iterable[Any], format: str, request: Request) -> Contents:
    columns: dict[str, list] = {}
    count = 0
    for count, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise ValueError(f"{reprlib.repr(record)} is not an edge with a source and a target")
        for key, value in _fields(record).items():
            if not isinstance(value, list | dict) and (key in columns or len(columns) < _MAX_COLUMNS):
                column = columns.setdefault(key, [])
                column += [*[None] * (count - 1 - len(column)), value]
        if not count % (1 << 16):
            limits.require_memory(len(columns) << 23, "reading the rest of the JSON")
    if len(columns) < 2:
        raise ValueError("the JSON's records, or the properties of its lines, name no ends of edges")
    table = {key: column + [None] * (count - len(column)) for key, column in columns.items()}
    return frames.read(frames.from_columns(table, format, in_file=True), request)


def _lines(features: Iterable[Any], request: Request) -> Contents:
    """GeoJSON's lines, whose properties name their ends. Its points are passed over."""
    lines = (
        feature.get("properties") or {}
        for feature in features
        if isinstance(feature, dict) and "Point" not in str(dict(feature.get("geometry") or {}).get("type"))
    )
    contents = _table(lines, "geojson", request)
    ends = contents.read_as["columns"]
    if ends.reason not in ("", BY_HEADINGS):
        raise ValueError(
            "the properties of the GeoJSON lines name no ends; if two do, give them as --columns"
        )
    if contents.directed is None and ends.value == ("u", "v"):  # OSMnx's
        contents.directed = True
    elif contents.directed is None:
        contents.doubt = "a GeoJSON line runs from one end to the other"
    return contents


class _Reader:
    def __init__(self, text: Text, request: Request) -> None:
        self._text, self._request, self._stream = text, request, JsonStream(text)
        self._found = Collector(text, request, self._stream.error)
        self._nodes: dict[str, list] = {key: [] for key in _NODE_KEYS}  # each way to name them
        self._directed: bool | None = None
        self._ends: Sequence[str] = ("source", "target") if request.columns is None else ()
        self._is_graph = False  # until something shows that it is not lists of neighbours
        self._has_edge_list = self._has_other_lists = False
        self._adjacency: list[list] = []
        self._keys: dict[str, None] = {}  # of the first edges
        self._whole: Contents | None = None  # if the file is a table

    def _id(self, value: Any) -> Hashable:
        if isinstance(value, dict):  # D3 puts the node in the place of its id
            value = next((value[key] for key in _NODE_KEYS if key in value), None)
        if isinstance(value, list):
            return tuple(map(self._id, value))
        if type(value) not in (int, str, float) or value != value:
            raise self._stream.error(f"{reprlib.repr(value)} cannot be the id of a vertex")
        return value

    def _node(self, node: Any) -> None:
        self._is_graph |= isinstance(node, dict)
        fields = _fields(node) if isinstance(node, dict) else {"id": node}
        for key, names in self._nodes.items():
            names.append(
                None
                if fields.get(key) is None or isinstance(fields[key], bool | dict)
                else self._id(fields[key])
            )

    def _find_ends(self, fields: dict) -> Sequence[str]:
        if not self._ends or not all(end in fields for end in self._ends):
            keys, columns = list(fields), self._request.columns
            pair: Any = [headings.find(keys, each) for each in columns] if columns else None
            pair = pair or next(iter(headings.named_ends(keys)), [None])
            if None in pair or max(pair) >= len(keys) or (len(self._found) and self._ends):
                return ()
            self._ends = [keys[index] for index in pair]
        return self._ends

    def _edge(self, edge: Any) -> None:
        found, self._is_graph = self._found, True
        if (
            isinstance(edge, list)
            and len(edge) in (2, 3)
            and not isinstance(edge[-1] if edge[2:] else 0, str)
        ):
            found.edge(self._id(edge[0]), self._id(edge[1]))
            extra = edge[2] if edge[2:] else None
            found.weigh(extra.get(found.weight_name) if isinstance(extra, dict) else extra)
            return
        fields = _fields(edge) if isinstance(edge, dict) else {}
        if not (ends := self._find_ends(fields)):
            raise self._stream.error(
                f"{reprlib.repr(edge)} is not an edge with a source and a target; --columns names other keys"
            )
        one_way = not fields["undirected"] if "undirected" in fields else fields.get("directed")
        direction = (
            {True: directions.FORWARD, False: directions.BOTH}[one_way] if isinstance(one_way, bool) else 0
        )
        direction = (
            directions.FORWARD if fields.get("type") == "relationship" and ends[0] == "start" else direction
        )
        found.edge(self._id(fields[ends[0]]), self._id(fields[ends[1]]), direction)
        found.offer(key for key in fields if key not in ends)
        if len(found) < _EDGES_EXAMINED:
            self._keys |= dict.fromkeys(fields)
        if self._request.weights is True and "weight" not in fields:
            found.weigh(fields.get("value"))  # D3's name for it
        else:
            found.weigh(fields.get(found.weight_name))

    def _element(self, element: Any) -> None:
        """An item of a list that may mix nodes and edges, as Cytoscape's and Neo4j's do."""
        data = element.get("data") if isinstance(element, dict) else None
        is_node = isinstance(data, dict) and "id" in data and "source" not in data and "target" not in data
        if is_node or (isinstance(element, dict) and element.get("type") == "node" and "id" in element):
            self._node(element)
        else:
            self._edge(element)

    def _object(self, depth: int) -> None:
        stream = self._stream
        for key in stream.keys():  # noqa: SIM118
            opening = stream.peek()
            if key in ("nodes", "vertices") and opening == "[":
                for node in stream.items():
                    self._node(node)
            elif key in ("links", "edges", "elements") and opening == "[":
                self._has_edge_list = True
                for edge in stream.items():
                    self._element(edge)
            elif key == "features" and opening == "[" and _GEOJSON.search(self._text.start):
                self._whole = _lines(stream.items(), self._request)
            elif key == "adjacency" and opening == "[":
                self._adjacency, self._has_edge_list = list(stream.items()), True
            elif key in _WRAPPERS and opening == "{" and depth < _MAX_WRAPPERS:
                self._object(depth + 1)
            else:
                self._setting(key, stream.value(), depth)

    def _setting(self, key: str, value: Any, depth: int) -> None:
        self._has_other_lists |= bool(value) and isinstance(value, list)
        if key == "directed" and isinstance(value, bool) and (not depth or self._directed is None):
            self._directed = value
        elif (
            key == "type"
            and depth
            and value in ("directed", "mixed", "undirected")
            and self._directed is None
        ):
            self._directed = value != "undirected"
        elif key == "nodes" and isinstance(value, dict):
            for name in value:
                self._node(name)

    def _add_adjacency(self) -> None:
        """NetworkX's adjacency_data: a list of neighbours beside each node."""
        names = self._nodes["id"]
        if len(names) != len(self._adjacency) or not all(isinstance(row, list) for row in self._adjacency):
            raise self._stream.error('"adjacency" must have a list for each of the "nodes"')
        for tail, row in zip(names, self._adjacency, strict=True):
            for head in row:
                self._found.edge(self._id(list(tail) if isinstance(tail, tuple) else tail), self._id(head))
                self._found.weigh(head.get(self._found.weight_name) if isinstance(head, dict) else None)

    def _labels(self) -> list:
        """Add the nodes that no edge names, in the way in which the edges name the others."""
        found, count = self._found, len(self._nodes["id"])
        ends = set(found.codes)
        complete = [names for names in self._nodes.values() if None not in names and len(set(names)) == count]
        names: Sequence | None = next((each for each in complete if ends <= set(each)), None)
        if names is None and any(set(map(str, ends)) <= set(map(str, each)) for each in complete[:1]):
            return [*map(str, found.codes), *map(str, complete[0])]  # one side quotes its numbers
        if names is None and all(type(end) is int and 0 <= end < count for end in ends):
            names = range(count)
        if names is None and count:
            names = [name for name in self._nodes["id"] if name is not None]
            if ends.isdisjoint(names):
                raise self._text.error(
                    "the ends of the edges are neither the ids nor the indices of the nodes"
                )
            found.notes.append('some ends of edges are not among the "nodes", and were added to them')
        return [*found.codes, *(names or ())]

    def _records(self, records: Iterator[Any]) -> None:
        first = list(itertools.islice(records, 1))
        records = itertools.chain(first, records)
        if first and _is_table_row(first[0]):
            is_feature = first[0].get("type") == "Feature"
            self._whole = (
                _lines(records, self._request) if is_feature else _table(records, "json", self._request)
            )
        for element in records:
            self._element(element)

    def read(self) -> Contents:
        stream = self._stream
        if _is_lines(self._text):
            self._records(stream.value() for _ in iter(stream.peek, ""))
        elif stream.peek() == "[":
            self._records(stream.items())
        else:
            self._object(0)
        if stream.peek():
            raise stream.error("more follows the end of the JSON; a file can hold one graph")
        if self._whole is not None:
            return self._whole
        if not self._is_graph and (self._has_other_lists or not self._has_edge_list):
            raise WrongFormat
        if self._adjacency:
            self._add_adjacency()
        contents = self._found.contents("json", self._directed, self._labels(), spelt=False)
        keys = list(self._keys)
        unused = [keys[back] for _, back in headings.two_way_costs(dict(enumerate(keys)))]
        if unused := unused + [key for key in keys if directions.not_understood(key, [key])]:
            contents.doubt = f"the edges' {unused[0]!r} is not used" if contents.directed is None else None
        return contents


def _is_lines(text: Text) -> bool:
    """Whether the first line is a whole edge."""
    first, _, rest = text.start.lstrip("\x1e").partition("\n")
    try:
        value = json.loads(first)
    except (ValueError, RecursionError):
        return False
    if isinstance(value, list):
        return bool(value) and not isinstance(value[0], list | dict)
    plain = (
        [key for key, each in _fields(value).items() if not isinstance(each, list | dict)]
        if isinstance(value, dict)
        else []
    )
    return bool(rest.strip() or headings.by_role(plain))


def _neighbour_lists(lists: dict) -> dict:
    """JSON's keys are all strings, so where ids are numbers they are spelt in two ways."""
    names = {str(name): None for row in (lists, *lists.values()) for name in row}
    id_of = dict(zip(names, as_integers(list(names)), strict=True))
    return {
        id_of[tail]: {id_of[head]: row[head] for head in row}
        if isinstance(row, dict)
        else [id_of[str(head)] for head in row]
        for tail, row in lists.items()
    }


def _read_dict(text: Text, request: Request) -> Contents:
    """{vertex: neighbours}, or a table as {column: values}."""
    stream = JsonStream(text)
    members = {key: stream.value() for key in stream.keys()} if stream.peek() == "{" else {}  # noqa: SIM118
    rows = members.values()
    if members and all(isinstance(row, list | dict) for row in rows):
        if objects.holds_columns(members):
            table = {
                key: list(row.values()) if isinstance(row, dict) else row for key, row in members.items()
            }
            return frames.read(frames.from_columns(table, "json", in_file=True), request)
        if all(type(cell) in (int, str) for row in rows if isinstance(row, list) for cell in row):
            return dataclasses.replace(objects.read(_neighbour_lists(members), request), format="json")
    raise text.error(
        'the JSON holds no graph: expected "nodes" and "edges", a list of edges, or lists of neighbours'
    )


def recognises(text: Text) -> bool:
    return bool(_SIGNATURE.match(text.start))


def read(text: Text, request: Request) -> Contents:
    try:
        with contextlib.suppress(WrongFormat):
            return _Reader(text, request).read()
        return _read_dict(text, request)
    except RecursionError:
        raise text.error("an id is nested too deeply") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise text.error(str(error)) from None
