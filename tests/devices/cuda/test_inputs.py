"""Graphs from other libraries' device arrays. Each producer's write is still queued on its own stream."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import hetbfs
from tests.devices.cuda import mock

SRC, DST = np.array([5, 7, 7, 9]), np.array([7, 9, 11, 5])


class Produced:
    def __init__(self, values, library="numba", **interface):
        import cupy

        cupy.get_default_memory_pool().free_all_blocks()  # they may be of an earlier test's machine
        self.array, self.stream = cupy.empty(values.size, values.dtype), cupy.cuda.Stream(non_blocking=True)
        self.array.data.copy_from_host_async(values.ctypes.data, values.nbytes, self.stream)
        self.interface = self.array.__cuda_array_interface__ | {"stream": self.stream.ptr} | interface
        self.__class__ = type("Produced", (type(self),), {"__module__": f"{library}.core"})


class WithInterface(Produced):
    @property
    def __cuda_array_interface__(self):
        return self.interface


class Tensor(Produced):
    """PyTorch exports version 2, which has no stream, and only from a tensor that needs no gradient."""

    is_cuda, detached = True, False

    def detach(self):
        self.detached = True
        return self

    @property
    def __cuda_array_interface__(self):
        if not self.detached:
            raise RuntimeError("requires grad")
        return {name: value for name, value in self.interface.items() if name != "stream"} | {"version": 2}


class WithDLPack(Produced):
    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, **keywords):
        return self.array.__dlpack__(**keywords)


def assert_is_the_graph(graph):
    expected = hetbfs.Graph.from_edges(SRC, DST, directed=True)
    assert graph.ids.tolist() == [5, 7, 9, 11]
    assert (graph.to_scipy().astype(bool) != expected.to_scipy().astype(bool)).nnz == 0


@pytest.mark.parametrize(
    ("kind", "library"), [(WithInterface, "cupy"), (Tensor, "torch"), (WithDLPack, "jax")]
)
def test_columns_on_the_second_gpu(monkeypatch, cupy, kind, library):
    machine = mock.install(monkeypatch, memories=(1 << 20, 1 << 20), busy=0b1)
    cupy.cuda.runtime.setDevice(1)
    src, dst, weights = (
        kind(each, library) for each in (SRC, DST.astype(np.int32), np.float32([1, 2, 3, 4]))
    )
    assert_is_the_graph(graph := hetbfs.Graph.from_edges(src, dst, directed=True, weights=weights))
    assert graph.to_scipy().data.tolist() == [1, 2, 3, 4]
    assert machine.gpus_touched == {1}


def test_strided_reversed_and_empty_views(machine):
    src = WithInterface(np.column_stack([SRC, DST]), shape=(4,), strides=(16,))
    dst = WithInterface(DST[::-1].copy(), strides=(-8,))
    dst.interface["data"] = dst.array.data.ptr + 24, False
    assert_is_the_graph(hetbfs.Graph.from_edges(src, dst, directed=True))
    empty = WithInterface(SRC, shape=(0,), data=(0, False))
    assert hetbfs.Graph.from_edges(empty, empty).num_edges == 0


def test_what_is_refused(machine):
    with_nulls = WithInterface(SRC, "cudf", mask=object())
    with_nulls.to_arrow = lambda: pa.array([5, None, 7, 9])
    for src, cause in [
        (WithInterface(SRC, shape=(2, 2)), "src must have one dimension"),
        (WithInterface(SRC, mask=object()), "src is a masked device array"),
        (with_nulls, "src has a missing value at index 1"),
    ]:
        with pytest.raises(ValueError, match=cause):
            hetbfs.Graph.from_edges(src, DST)


def test_a_cupyx_matrix(machine):
    mock.require_cusparse()
    import cupyx.scipy.sparse

    matrix = sparse.csr_matrix(([1.0, 2.0], ([0, 1], [1, 2])), shape=(3, 3))
    on_gpu = cupyx.scipy.sparse.csr_matrix(matrix)
    assert (hetbfs.Graph.from_scipy(on_gpu, weights=True).to_scipy() != matrix).nnz == 0
