"""Find the kernels behind the folder that an uninstalled release left."""

import importlib.util
import sys

_KERNELS = "hetbfs_kernels"


def skip_leftover_folder() -> None:
    """Early releases cached beside the package, so pip leaves its folders, which hide an editable install."""
    spec = None if _KERNELS in sys.modules else importlib.util.find_spec(_KERNELS)
    if spec is None or spec.origin is not None:
        return
    for finder in sys.meta_path:
        spec = finder.find_spec(_KERNELS, None)
        if spec and spec.origin and spec.loader:
            sys.modules[_KERNELS] = package = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(package)
            return
