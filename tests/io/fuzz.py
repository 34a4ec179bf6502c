"""Damage well-formed files at random. Each must be refused with our own error, or give a sound graph.

The tests run a few inputs. For longer: NUMBA_BOUNDSCHECK=1 python -m tests.io.fuzz READER SECONDS FOLDER
"""

import functools
import io
import itertools
import json
import random
import re
import sys
import time
import traceback
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import hetbfs
from hetbfs.io import containers
from hetbfs.io.native import tensors
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from tests import oracle
from tests.io import interchange
from tests.io.writers import CONTAINERS, WRITERS
from tests.strategies import make_case

READERS = {
    "edge_list": [
        "plain",
        "snap",
        "konect",
        "csv",
        "tsv",
        "hashtags",
        "hierarchy",
        "arrows",
        "markdown",
        "tuples",
    ],
    "dense_text": ["dense"],
    "saved": [],
    "metis": ["metis", "weighted metis"],
    "matrix_market": ["mtx"],
    "dimacs": ["dimacs", "pace"],
    "adjacency": ["adjacency", "colon adjacency"],
    "ligra": ["ligra"],
    "gap": ["sg"],
    "graph500": ["graph500"],
}
NUMBERS = [0, 1, -1, 2, 63, 64, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**63 - 1, 2**63, -(2**63), 2**64, 10**40]
TOKENS = [
    *(bytes([char]) for char in b'\0\t\n\r \x0b\x0c\x1a\x1c"#%,;|:{}.-+eEapc\x81\x85\xa0\xff'),
    *(b"\n\n", b'""', b"1e400", b"1.5", b"007", b"nan", b"\xef\xbb\xbf", b"\xff\xfe", b"source,target\n"),
    *(text.encode() for text in ("\u00a0", "\u2028", "\u00b2", "\u0663", "% bip\n", "sep=;\n", "9" * 5000)),
]
SCARCE_MEMORY = 1 << 24


def _case(chance):
    shape = chance.choice(["uniform", "hubs", "band", "forest"])
    count = chance.choice([1, 2, 3, 5, 9, 30, 70, 300])
    return make_case(shape, count, chance.choice([0.5, 1, 3]), chance.random() < 0.5, chance.getrandbits(32))


def _mutated(data, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        at = chance.randint(0, chance.choice([len(data), min(len(data), 80)]))
        end, action = at + chance.choice([0, 1, 1, 2, 10, 100]), chance.randrange(8)
        if action == 0:
            data = data[:at] + data[end:] * (chance.random() < 0.7)
        elif action == 1:
            data = data[:at] + chance.randbytes(1) + data[at + 1 :]
        elif action == 2:
            data = data[:end] + data[at:end] * chance.choice([1, 50]) + data[end:]
        elif action == 3:
            width = chance.choice([4, 8])
            word = (chance.choice(NUMBERS) % 256**width).to_bytes(width, "little")
            data = data[:at] + word + data[at + width :]
        elif action == 4:
            number = chance.choice([*NUMBERS, *range(12)])
            data = data[:at] + re.sub(rb"\d+", b"%d" % number, data[at:], count=1)
        elif action == 5:
            lines = data.split(b"\n")
            line = lines.pop(chance.randrange(len(lines)))
            lines.insert(chance.randint(0, len(lines)), chance.choice([line, b"", *TOKENS]))
            data = b"\n".join(lines)
        else:
            data = data[:at] + chance.choice(TOKENS) + data[chance.choice([at, end]) :]
    return data


def resealed(path, change):
    """The saved graph at `path` after change(description, arrays), under a checksum that is right."""
    metadata, arrays = tensors.read(containers.open_source(path), ThreadPool(1))
    arrays = {name: array.copy() for name, array in arrays.items() if not name.endswith(".gap")}
    description, buffer = json.loads(metadata["graph"]), io.BytesIO()
    change(description, arrays)
    tensors.write(buffer, metadata | {"graph": json.dumps(description)}, arrays, ThreadPool(1))
    return buffer.getvalue()


def _damaged_saved(chance, folder):
    def change(description, arrays):
        name, action = chance.choice(list(arrays)), chance.randrange(8)
        array = arrays[name]
        if action == 0:
            settings = chance.choice([description, description.get("layout", description)])
            words = [
                "none",
                "degree",
                "rcm",
                "trees",
                "deep",
                "skewed",
                "unknown",
                True,
                False,
                None,
                0.5,
                [],
            ]
            settings[chance.choice(list(settings))] = chance.choice([*NUMBERS, *range(70), *words * 5])
        elif action == 1 or not len(array):
            others = [array[:-1], array[:0], np.append(array, array[-1:]), array.astype(np.int64)]
            arrays[name] = chance.choice([*others, *arrays.values()])
        else:
            first, second = chance.randrange(len(array)), chance.randrange(len(array))
            old = int(array[first])
            new = chance.choice([old + 1, old - 1, int(array[second]), chance.choice(NUMBERS)])
            array[first] = np.array(new % 2**64, np.uint64).astype(array.dtype)
            if action == 2:
                array[second] = old

    case, path = _case(chance), folder / "sound.hetbfs"
    naming = chance.choice([lambda ends: ends * 3, lambda ends: ends.astype(str), None, None])
    graph = (
        hetbfs.Graph.from_edges(naming(case.src), naming(case.dst), case.directed) if naming else case.graph()
    )
    if chance.random() < 0.8:
        order, peel = chance.choice(["none", "degree", "rcm"]), chance.choice(["none", "leaves", "trees"])
        graph = hetbfs.prepare(graph, "cpu", 1, reverse=chance.random() < 0.2, order=order, peel=peel)
    graph.save(path)
    return resealed(path, change) if chance.random() < 0.8 else _mutated(path.read_bytes(), chance)


def damaged(sound, chance):
    return _mutated(sound, chance), chance.choice([{}, {}, {"weights": True}, {"directed": True}])


@functools.cache
def _written(writer, seed):
    return interchange.ALL[writer](interchange.random_graph(seed, bool(seed % 2)))


def make_input(reader, chance, folder):
    """The bytes of a file, and the keywords to load it with."""
    if reader == "saved":
        return _damaged_saved(chance, folder), {}
    if reader not in READERS:  # "interchange", or one of its writers
        writer = chance.choice(list(interchange.ALL)) if reader == "interchange" else reader
        return damaged(_written(writer, chance.randrange(4)), chance)
    writer, case = WRITERS[chance.choice(READERS[reader])], _case(chance)
    case = case._replace(directed=chance.choice(writer.directions))
    data = writer.write(case.matrix(), case.directed)
    if chance.random() < 0.03:
        data = data.decode("latin-1").encode(chance.choice(["utf-16", "utf-16-be", "utf-32"]))
    wrap = CONTAINERS[chance.choice(list(CONTAINERS))] if chance.random() < 0.1 else bytes
    data = _mutated(wrap(data), chance) if chance.random() < 0.7 else wrap(_mutated(data, chance))
    choices = [{}] * 4 + [{"format": writer.format}] * 2 + [{"directed": True}, {"encoding": "cp1251"}]
    choices += [{"weights": True}] * 3
    if reader == "edge_list":
        choices += [{"format": name} for name in ("names", "counted", "bipartite")]
        choices += [{"columns": "2,3"}, {"columns": "source,target"}, {"delimiter": ","}]
    return data, chance.choice(choices + [{"format": "bipartite"}] * (reader == "matrix_market"))


def _check_sound(graph, chance):
    matrix = graph.to_scipy()
    matrix.check_format(full_check=True)
    assert matrix.has_canonical_format and not matrix.diagonal().any()
    assert graph.directed or (matrix != matrix.T).nnz == 0
    assert len(set(graph.ids.tolist())) == graph.num_vertices == matrix.shape[0]
    if graph._inner.stored_layout is not None and graph.num_vertices:
        reverse, source = graph._inner.stored_layout.reverse, chance.randrange(graph.num_vertices)
        method = chance.choice(["hybrid", "top-down", "bottom-up"])
        result = hetbfs.prepare(graph, "cpu", 1, reverse=reverse, method=method).bfs(graph.ids[source])
        oracle.assert_is_search_tree(matrix.T.tocsr() if reverse else matrix, [source], result)


def try_input(reader, seed, folder):
    """Whether the file, which stays in `folder` as "input", was read."""
    chance = random.Random(f"{reader} {seed}")
    return try_file(*make_input(reader, chance, folder), chance, folder)


def try_file(data, keywords, chance, folder):
    path = folder / "input"
    path.unlink(missing_ok=True)  # an earlier graph may still map it
    path.write_bytes(data)
    with mock.patch.object(limits, "available_memory", lambda: SCARCE_MEMORY), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", hetbfs.GraphFormatWarning)
        try:
            _check_sound(hetbfs.load(path, threads=1, **keywords), chance)
        except (hetbfs.GraphFormatError, hetbfs.CapacityError):
            return False
    return True


def main(reader, seconds, folder, first_seed=1000):
    folder.mkdir(parents=True, exist_ok=True)
    started, read, faults = time.monotonic(), 0, set()
    for count, seed in enumerate(itertools.count(first_seed), 1):
        (folder / "seed").write_text(str(seed))  # in case the process dies
        before = time.process_time()
        try:
            read += try_input(reader, seed, folder)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1][:2]
            if place not in faults:
                faults.add(place)
                print(f"{reader}, seed {seed}:", traceback.format_exc(-3)[-1500:], flush=True)
        if time.process_time() > before + 2:
            print(f"{reader}, seed {seed}: slow, or compiling", flush=True)
        if time.monotonic() > started + seconds:
            spent = f"{time.monotonic() - started:.0f} s ({time.process_time():.0f} s of CPU)"
            print(f"{reader}: {count:,} inputs in {spent}, {read:,} read, {len(faults)} faults")
            return bool(faults)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]), *map(int, sys.argv[4:])))
