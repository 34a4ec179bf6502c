"""Copy another library's device arrays to the host, where graphs are built.

They come through `__cuda_array_interface__` or DLPack. The copy waits for the stream that the producer
names, and then for the whole GPU: PyTorch's interface names none, and its work may still be queued.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.device import CudaDevice, find_gpu, find_gpus
from hetbfs.devices.cuda.stream import Stream
from hetbfs.runtime import limits

_DLPACK_CUDA = 2, 13  # kDLCUDA and kDLCUDAManaged


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def on_host(name: str, value: Any) -> Any:
    """`value` itself, unless it is on a GPU."""
    if _library(value) == "cupyx" and hasattr(value, "tocoo"):
        return _sparse_on_host(value)
    if _library(value) == "torch" and getattr(value, "is_cuda", False):
        value = value.detach()  # a tensor that requires a gradient exports neither interface
    try:
        interface = getattr(value, "__cuda_array_interface__", None)
    except (TypeError, NotImplementedError):  # a type that the interface cannot describe
        interface = None
    if interface is not None and interface.get("mask") is None:
        return _copy(name, interface)
    if _library(value) == "cudf":  # text or missing values, which Arrow can hold
        return value.to_arrow()
    if interface is not None:
        raise ValueError(f"{name} is a masked device array: drop or fill its missing values")
    if hasattr(value, "__dlpack_device__") and (device := value.__dlpack_device__())[0] in _DLPACK_CUDA:
        gpu = find_gpu(device[1])
        with gpu.current():
            array = gpu.cupy.from_dlpack(value)
            return _copy(name, array.__cuda_array_interface__)
    return value


def _gpu_holding(address: int) -> CudaDevice:
    return find_gpu(find_gpus()[0].cupy.cuda.runtime.pointerGetAttributes(address).device)


def _sparse_on_host(matrix: Any) -> Any:
    gpu = find_gpu(matrix.data.data.device_id)
    with gpu.current():
        Stream(gpu).synchronise_gpu()
        return matrix.get()


def _copy(name: str, interface: dict[str, Any]) -> NDArray:
    shape, dtype, address = tuple(interface["shape"]), np.dtype(interface["typestr"]), interface["data"][0]
    if len(shape) != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {shape}")
    if not shape[0]:
        return np.empty(0, dtype)
    (stride,) = interface.get("strides") or (dtype.itemsize,)
    last = (shape[0] - 1) * stride  # from the first item, and negative for a reversed view
    limits.require_memory(abs(last), f"copying {name} from the GPU")
    stream = Stream(_gpu_holding(address))
    with stream.current():
        if interface.get("stream") is not None:
            stream.gpu.cupy.cuda.runtime.streamSynchronize(interface["stream"])
        stream.synchronise_gpu()
        span = stream.read(
            stream.array_at(address + min(last, 0), abs(last) + dtype.itemsize, np.uint8, None)
        )
    return np.ascontiguousarray(np.ndarray(shape, dtype, span, -min(last, 0), (stride,)))
