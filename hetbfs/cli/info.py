"""hetbfs info"""

import argparse

from hetbfs.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot", metavar="PICTURE.png", help="draw the adjacency matrix before and after RCM reordering"
    )
    common.add_weights_flag(parser)
    common.add_file_argument(parser)


def execute(args: argparse.Namespace) -> None:
    from hetbfs.api import density
    from hetbfs.layout.peeling import count_classes
    from hetbfs.runtime import progress
    from hetbfs.runtime.threads import ThreadPool

    if args.plot is not None:
        common.check_output(args.plot, args)
        density.check_picture(args.plot)
    loaded = common.read_file(args)
    for note in loaded.notes:
        common.note(note)
    graph = loaded.graph
    count, degrees = graph.num_vertices, graph.outgoing.degrees()
    rows = common.choices(loaded)
    grounds = ((key, choice) for key, choice in loaded.read_as.items() if choice.value is not None)
    rows["grounds"] = "; ".join(
        f"{key}: {basis}" + f" ({reason})" * bool(reason) for key, (_, basis, reason) in grounds
    )
    rows |= {"vertices": f"{count:,}", "edges": f"{graph.num_edges:,}"}
    if count:
        hub = graph.ids.at([int(degrees.argmax())])[0]
        rows["ids"] = graph.ids.outline()
        rows["out-degree" if graph.directed else "degree"] = (
            f"mean {degrees.mean():,.2f}, largest {degrees.max():,} (vertex {hub})"
        )
    if graph.outgoing.weights is not None and graph.num_edges:
        weights = graph.outgoing.weights[: graph.outgoing.num_arcs]
        rows["weights"] = (
            f"{weights.min():.10g} to {weights.max():.10g}, mean {weights.mean(dtype=float):.6g}"
        )
    if (layout := graph.stored_layout) is not None:
        rows["layout"] = f"order {layout.order}, peel {layout.peel}" + ", against the arcs" * layout.reverse
        if layout.hierarchy is not None:
            rows["hierarchy"] = common.describe_hierarchy(layout.hierarchy.describe(layout.outgoing))
    with progress.phase("Classifying the vertices"):
        classes = count_classes(graph.outgoing, graph.in_edges(ThreadPool()))
    for name, members in classes.items():
        rows[name] = f"{members:,} ({members / max(count, 1):.1%})"
    if args.plot is not None:
        before, after = density.draw(graph, args.plot)
        rows["bandwidth"] = f"{before:,} as read, {after:,} after RCM"
    common.print_rows(rows)
