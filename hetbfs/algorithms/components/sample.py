"""The sample job of components."""

from hetbfs.algorithms.components.query import components
from hetbfs.algorithms.components.verify import verify
from hetbfs.core.samples import Sample


def sample_job(sample: Sample) -> None:
    for connection in ("weak", "strong"):
        labels = components(sample.prepared, connection).labels
        if sample.graph is not None:
            verify(sample.graph, labels, connection == "strong")
