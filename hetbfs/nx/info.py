"""What NetworkX learns of this back end while it is itself being imported. Import nothing heavy here."""

from typing import Any

FUNCTIONS = (
    "all_pairs_shortest_path_length",
    "ancestors",
    "average_shortest_path_length",
    "closeness_centrality",
    "descendants",
    "diameter",
    "eccentricity",
    "harmonic_centrality",
    "has_path",
    "radius",
    "shortest_path_length",
    "single_source_shortest_path_length",
    "single_target_shortest_path_length",
)


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "hetbfs",
        "project": "hetbfs",
        "package": "hetbfs",
        "short_summary": "Compiled, parallel breadth-first search, for unweighted distances.",
        "functions": {name: {} for name in FUNCTIONS},
    }
