"""Engine: a prepared graph, with all that a user can ask of it."""

import os

from hetbfs.search.searcher import Searcher


class Engine(Searcher):
    """Searches one graph many times. Made by `hetbfs.prepare`; threads may share it."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the graph with its layout, which `prepare` reuses after `load`."""
        from hetbfs.io.saved import save_prepared

        save_prepared(path, self._ids, self._layout)
