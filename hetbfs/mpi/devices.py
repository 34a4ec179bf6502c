"""Turn a device name into each rank's steps."""

import dataclasses
import functools
from collections.abc import Callable

from hetbfs.core.config import RunConfig
from hetbfs.devices.cuda.device import CudaDevice, find_gpus
from hetbfs.devices.selection import Device
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.mpi import placement
from hetbfs.mpi.block import Block
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.cpu_steps import CpuSteps
from hetbfs.mpi.gpu_steps import GpuSteps
from hetbfs.mpi.steps import BlockSteps


def _own_gpu(device: Device, node: Communicator) -> CudaDevice | DeviceUnavailableError:
    """This rank's GPU, or why it has none. All ranks of the node call it together."""
    gpus: dict[str, CudaDevice] = {}
    missing = DeviceUnavailableError("every GPU of the node was taken by another rank")
    try:
        found = find_gpus() if device.number is None else device.gpus()
        gpus = {gpu.pci_bus_id: gpu for gpu in found}
    except DeviceUnavailableError as error:
        missing = error
    chosen = placement.assign_gpus(node.gather(list(gpus)), may_share=device.is_gpu)[node.rank]
    return missing if chosen is None else gpus[chosen]


def _require_usable(gpu: CudaDevice, config: RunConfig) -> None:
    RunConfig.checked(gpu.device, 1, **dataclasses.asdict(config.options))


@functools.cache
def _self_check(vertex_bits: int) -> Callable[[CudaDevice], None]:
    """Of the kernels that only ranks use."""

    def check(gpu: CudaDevice) -> None:
        from hetbfs.mpi.cluster import search_alone  # which needs this module

        for method in ("top-down", "bottom-up"):
            config = RunConfig.checked(gpu.device, 1, method=method)
            search_alone(dataclasses.replace(config, vertex_bits=vertex_bits))

    return check


def checked(name: str, config: RunConfig, comm: Communicator, node: Communicator) -> RunConfig:
    """`config` on the named device. If that needs a GPU which some rank lacks, every rank raises."""
    device = Device.parse(name)
    if device.is_gpu:
        gpu = _own_gpu(device, node)
        with comm.collective_errors(ValueError):
            if isinstance(gpu, DeviceUnavailableError):
                raise gpu
            _require_usable(gpu, config)
    return dataclasses.replace(config, device=device)


def open_steps(block: Block, config: RunConfig, node: Communicator) -> BlockSteps:
    """Under "auto", a rank that cannot use a GPU of its own takes the CPU."""
    gpu, reason = None if config.device.kind == "cpu" else _own_gpu(config.device, node), None
    with block.partition.grid.comm.collective_errors():
        try:
            if isinstance(gpu, DeviceUnavailableError):
                raise gpu
            if gpu is not None:
                _require_usable(gpu, config)
                gpu.require_passing(_self_check(8 * block.partition.dtype.itemsize))
                return GpuSteps(block, gpu)
        except (CapacityError, DeviceUnavailableError, ValueError) as error:
            if config.device.is_gpu:
                raise
            reason = str(error)
        steps = CpuSteps(block, config.options, config.pool)
        steps.notes["fallback_reason"] = reason
        return steps
