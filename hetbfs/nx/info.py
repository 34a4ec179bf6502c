"""What NetworkX learns of this back end while it is itself being imported. Import nothing heavy here."""

from typing import Any

_BY_MODULE = {
    "centrality": """betweenness_centrality betweenness_centrality_subset closeness_centrality
        edge_betweenness_centrality edge_betweenness_centrality_subset harmonic_centrality""",
    "components": """connected_components is_connected number_connected_components
        weakly_connected_components is_weakly_connected number_weakly_connected_components
        strongly_connected_components is_strongly_connected number_strongly_connected_components
        node_connected_component""",
    "dijkstra": """dijkstra_path dijkstra_path_length bidirectional_dijkstra
        single_source_dijkstra single_source_dijkstra_path single_source_dijkstra_path_length
        multi_source_dijkstra multi_source_dijkstra_path multi_source_dijkstra_path_length
        all_pairs_dijkstra all_pairs_dijkstra_path all_pairs_dijkstra_path_length""",
    "generic": "shortest_path shortest_path_length has_path ego_graph",
    "measures": """eccentricity diameter radius center periphery
        average_shortest_path_length wiener_index global_efficiency""",
    "unweighted": """bidirectional_shortest_path all_pairs_shortest_path all_pairs_shortest_path_length
        single_source_shortest_path single_source_shortest_path_length
        single_target_shortest_path single_target_shortest_path_length
        ancestors descendants descendants_at_distance bfs_layers""",
}
# Each function's module in hetbfs.nx.functions.
FUNCTIONS = {name: module for module, names in _BY_MODULE.items() for name in names.split()}


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "hetbfs",
        "project": "hetbfs",
        "package": "hetbfs",
        "short_summary": "Compiled, parallel shortest paths, components and centralities.",
        "default_config": {"check_weights": True},
        "functions": {name: {} for name in FUNCTIONS},
    }
