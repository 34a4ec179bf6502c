"""Each format, written from its description and by no code of hetbfs."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Writer(NamedTuple):
    write: Callable[[sparse.csr_array, bool], bytes]  # from an adjacency matrix and its direction
    format: str
    name_of: Callable[[int], object]  # the id of a row of the matrix
    keeps_isolated: bool
    declares_direction: bool
    directions: tuple[bool, ...] = (False, True)


def _edges(matrix, directed, first=0):
    entries = matrix.tocoo()
    pairs = zip((entries.row + first).tolist(), (entries.col + first).tolist(), strict=True)
    return [(u, v) for u, v in pairs if directed or u > v]


def _lists(matrix, first=0):
    return [(row + first).tolist() for row in np.split(matrix.indices, matrix.indptr[1:-1])]


def _text(*lines):
    return "".join(f"{line}\n" for line in lines).encode()


def _spaced(numbers):
    return " ".join(map(str, numbers))


def _far(vertex):
    return vertex * 90_000_000_007 - 5


def _name(vertex):
    return f'Zoë "{vertex}", Jr' if vertex % 3 == 0 else f"v{vertex}"


def _cell(vertex):
    return '"' + _name(vertex).replace('"', '""') + '"'


def plain(matrix, directed):
    return _text(*(f"{_far(u)} {_far(v)} 0.5" for u, v in _edges(matrix, directed)))


def snap(matrix, directed):
    edges = _edges(matrix, directed)
    return _text(
        f"# {'Directed' if directed else 'Undirected'} graph: sample.txt",
        f"# Nodes: {len({end for edge in edges for end in edge})} Edges: {len(edges)}",
        "# FromNodeId\tToNodeId",
        *(f"{u}\t{v}" for u, v in edges),
    )


def konect(matrix, directed):
    edges, count = _edges(matrix, directed, 1), matrix.shape[0]
    banner = f"% {'asym' if directed else 'sym'} positive"
    return _text(banner, f"% {len(edges)} {count} {count}", *(f"{u} {v} 1 1262304000" for u, v in edges))


def csv(matrix, directed):
    return _text("Weight,Target,Source", *(f"1.5,{_cell(v)},{_cell(u)}" for u, v in _edges(matrix, directed)))


def tsv(matrix, directed):
    return _text("from\tto", *(f"city {u}\tcity {v}" for u, v in _edges(matrix, directed)))


def hashtags(matrix, directed):
    return _text(*(f"#t{u} #t{v} {{'weight': 2.5}}" for u, v in _edges(matrix, directed)))


def hierarchy(matrix, directed):
    roots = (f"{vertex};;" for vertex in range(matrix.shape[0]))
    return _text("id;parent_id;km", *(f"{u};{v};1,5" for u, v in _edges(matrix, directed)), *roots)


def arrows(matrix, directed):
    return _text(*(f"v{u}{'->' if directed else '<->'}v{v}" for u, v in _edges(matrix, directed)))


def markdown(matrix, directed):
    return _text("| a | b |", "|--:|---|", *(f"| {u} | {v} |" for u, v in _edges(matrix, directed)))


def tuples(matrix, directed):
    return _text(*(f"({u}, 'x') ({v}, 'x') {{}}" for u, v in _edges(matrix, directed)))


def dense(matrix, directed):
    names = [f"v{vertex}" for vertex in range(matrix.shape[0])]
    rows = zip(names, (matrix.toarray() > 0).astype(int).tolist(), strict=True)
    return _text(",".join(["", *names]), *(",".join([name, *map(str, row)]) for name, row in rows))


def mtx(matrix, directed):
    edges, count = _edges(matrix, directed, 1), matrix.shape[0]
    banner = f"%%MatrixMarket matrix coordinate real {'general' if directed else 'symmetric'}"
    return _text(banner, "% a comment", f"{count} {count} {len(edges)}", *(f"{u} {v} -.5" for u, v in edges))


def metis(matrix, directed):
    return _text("% a comment", f"{matrix.shape[0]} {matrix.nnz // 2}", *map(_spaced, _lists(matrix, 1)))


def weighted_metis(matrix, directed):
    rows = (_spaced([7, 0, *(f"{head} 9" for head in row)]) for row in _lists(matrix, 1))
    return _text(f"{matrix.shape[0]} {matrix.nnz // 2} 011 2", *rows)


def dimacs(matrix, directed):
    edges = _edges(matrix, directed, 1)
    lines = (f"a {u} {v} 12" if directed else f"e {u} {v}" for u, v in edges)
    return _text("c a comment", f"p {'sp' if directed else 'edge'} {matrix.shape[0]} {len(edges)}", *lines)


def pace(matrix, directed):
    edges = _edges(matrix, directed, 1)
    return _text(f"p tw {matrix.shape[0]} {len(edges)}", "c a comment", *map(_spaced, edges))


def ligra(matrix, directed):
    return _text("AdjacencyGraph", matrix.shape[0], matrix.nnz, *matrix.indptr[:-1], *matrix.indices)


def adjacency(matrix, directed):
    rows = (_spaced([vertex, *row]) for vertex, row in enumerate(_lists(matrix)))
    return _text("#script.py", "# GMT Mon Jan  1 00:00:00 2024", "# ", *rows)


def colon_adjacency(matrix, directed):
    return _text(*(f"{vertex}: {', '.join(map(str, row))}" for vertex, row in enumerate(_lists(matrix))))


def sg(matrix, directed):
    parts = [struct.pack("<?qq", directed, matrix.nnz, matrix.shape[0])]
    for rows in [matrix, matrix.T.tocsr()][: 1 + directed]:
        parts += [rows.indptr.astype("<i8").tobytes(), rows.indices.astype("<i4").tobytes()]
    return b"".join(parts)


def graph500(matrix, directed):
    return b"".join(struct.pack("<III", u, v, 0) for u, v in _edges(matrix, directed))


def _from_one(vertex):
    return vertex + 1


WRITERS = {
    "plain": Writer(plain, "edgelist", _far, False, False),
    "snap": Writer(snap, "snap", int, False, True),
    "konect": Writer(konect, "konect", _from_one, True, True),
    "csv": Writer(csv, "csv", _name, False, False),
    "tsv": Writer(tsv, "tsv", "city {}".format, False, False),
    "hashtags": Writer(hashtags, "edgelist", "#t{}".format, False, False),
    "hierarchy": Writer(hierarchy, "csv", int, True, False),
    "arrows": Writer(arrows, "edgelist", "v{}".format, False, True),
    "markdown": Writer(markdown, "csv", int, False, False),
    "tuples": Writer(tuples, "edgelist", "({}, 'x')".format, False, False),
    "dense": Writer(dense, "matrix", "v{}".format, True, False),
    "mtx": Writer(mtx, "mtx", _from_one, True, True),
    "metis": Writer(metis, "metis", _from_one, True, True, (False,)),
    "weighted metis": Writer(weighted_metis, "metis", _from_one, True, True, (False,)),
    "dimacs": Writer(dimacs, "dimacs", _from_one, True, True),
    "pace": Writer(pace, "pace", _from_one, True, True, (False,)),
    "ligra": Writer(ligra, "ligra", int, True, False),
    "adjacency": Writer(adjacency, "adjacency", int, True, False),
    "colon adjacency": Writer(colon_adjacency, "adjacency", int, True, False),
    "sg": Writer(sg, "sg", int, True, True),
    "graph500": Writer(graph500, "graph500", int, False, True, (False,)),
}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


CONTAINERS = {
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"readme.html": b"<html>", "graph": data}),
    "tar": lambda data: tarred({"a/README": b"About", "a/graph": data}),
    "tar.gz": lambda data: gzip.compress(tarred({"graph": data}), mtime=0),
}
