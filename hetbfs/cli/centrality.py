"""hetbfs centrality"""

import argparse
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from hetbfs.cli import common, tables

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hetbfs.core.prepared import PreparedGraph

_KINDS = ("closeness", "harmonic", "betweenness", "edge-betweenness")
_TOP = 10

Ranked = tuple["NDArray", Callable[[int], str]]  # scores, and the name of what each one scores


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kind", required=True, choices=_KINDS, help="each is as in NetworkX")
    common.add_weights_flag(parser)
    tables.add_flags(parser, "each vertex or edge and its score")
    parser.add_argument("--threads", type=int, metavar="N", help="(default: all cores)")
    common.add_file_argument(parser)


def _score_vertices(args: argparse.Namespace, prepared: "PreparedGraph") -> Ranked:
    from hetbfs.api.engine import Engine

    engine, ids, weighted = Engine(prepared), prepared.ids, bool(args.weights)
    if args.kind == "betweenness":
        scores = engine.betweenness(weighted=weighted)
    else:
        scores = engine.closeness(harmonic=args.kind == "harmonic", weighted=weighted)
    tables.write(args, ids, {args.kind: scores})
    return scores, lambda position: str(*ids.at([position]))


def _score_edges(args: argparse.Namespace, prepared: "PreparedGraph") -> Ranked:
    from hetbfs.algorithms.betweenness.query import edge_betweenness, sample_of

    ids, edges = prepared.ids, edge_betweenness(prepared, sample_of(prepared, None, bool(args.weights)))
    if args.output is not None:
        file = tables.file_for(args, ids)
        columns = edges.columns(file.id_lookup(ids))
        file.write(list(columns), [columns])
    link = " -> " if prepared.rows.directed else " - "
    return edges.values, lambda row: link.join(map(str, ids.at([edges.tails[row], edges.heads[row]])))


def execute(args: argparse.Namespace) -> None:
    import numpy as np

    from hetbfs.core.config import RunConfig
    from hetbfs.core.prepared import PreparedGraph

    config = RunConfig.checked("cpu", args.threads)
    tables.check(args)
    graph, of_edges = common.load_graph(args), args.kind == "edge-betweenness"
    scores, name = (_score_edges if of_edges else _score_vertices)(args, PreparedGraph.borrow(graph, config))
    # Rounded, so that scores which differ only by the order of their sums are listed by position.
    top = np.argsort(-scores.astype(np.float32), kind="stable")[:_TOP].tolist()
    shown = [f"{scores[index]:.6g}" for index in top]
    width = max(map(len, [args.kind, *shown])) + 2
    rows = {"graph": common.describe(graph), "rank": f"{args.kind:{width}}{'edge' if of_edges else 'vertex'}"}
    for rank, (score, index) in enumerate(zip(shown, top, strict=True), 1):
        rows[str(rank)] = f"{score:{width}}{name(index)}"
    common.print_rows(rows, sys.stderr if args.output == "-" else sys.stdout)
