"""Turn a device name into each rank's steps."""

import dataclasses

from hetbfs.algorithms.bfs import backends
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.devices import selection
from hetbfs.devices.cuda.device import CudaDevice, find_gpus
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.mpi import placement
from hetbfs.mpi.block import Block
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.cpu_steps import CpuSteps
from hetbfs.mpi.gpu_steps import GpuSteps
from hetbfs.mpi.steps import BlockSteps


def _own_gpu(device: str, node: Communicator) -> CudaDevice | DeviceUnavailableError:
    """This rank's GPU, or why it has none. All ranks of the node call it together."""
    gpus: dict[str, CudaDevice] = {}
    missing = DeviceUnavailableError("every GPU of the node was taken by another rank")
    try:
        found = [selection.named_gpu(device)] if ":" in device else find_gpus()
        gpus = {gpu.pci_bus_id: gpu for gpu in found}
    except DeviceUnavailableError as error:
        missing = error
    chosen = placement.assign_gpus(node.gather(list(gpus)), may_share=device != "auto")[node.rank]
    return missing if chosen is None else gpus[chosen]


def checked(device: str, setting: Setting, comm: Communicator, node: Communicator) -> Setting:
    """`setting` on `device`. If that needs a GPU which some rank lacks, every rank raises."""
    selection.check_name(device)
    if device.startswith("gpu"):
        gpu = _own_gpu(device, node)
        with comm.collective_errors(ValueError):
            if isinstance(gpu, DeviceUnavailableError):
                raise gpu
            backends.check_device(gpu.device, setting.options)
    return dataclasses.replace(setting, device=device)


def open_steps(block: Block, setting: Setting, node: Communicator) -> BlockSteps:
    """Under "auto", a rank that cannot use a GPU of its own takes the CPU."""
    gpu, reason = None if setting.device == "cpu" else _own_gpu(setting.device, node), None
    with block.partition.grid.comm.collective_errors():
        try:
            if isinstance(gpu, DeviceUnavailableError):
                raise gpu
            if gpu is not None:
                backends.check_device(gpu.device, setting.options)
                return GpuSteps(block, gpu)
        except (CapacityError, DeviceUnavailableError, ValueError) as error:
            if setting.device != "auto":
                raise
            reason = str(error)
        steps = CpuSteps(block, setting.options, setting.pool)
        steps.notes["fallback_reason"] = reason
        return steps
