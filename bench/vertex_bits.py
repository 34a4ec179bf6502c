"""What 64-bit vertex numbers cost the benchmark: both widths on one graph and the same roots, in turns.

python -m bench.vertex_bits [--scales 18 20 22] [--threads 1 2] [--device cpu]
"""

import argparse
import dataclasses

from bench import timing
from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR
from hetbfs.benchmark.kernels import BFS
from hetbfs.benchmark.workloads import KroneckerWorkload
from hetbfs.core.config import RunConfig

_ROOTS = 64


def compare_widths(workload: KroneckerWorkload, config: RunConfig, rounds: int) -> dict[str, str]:
    built = {bits: workload.build(dataclasses.replace(config, vertex_bits=bits), _ROOTS) for bits in (32, 64)}
    for each in built.values():
        each.warm_up()
    seconds = timing.race(
        {bits: timing.searches(each.search, each.roots) for bits, each in built.items()}, rounds
    )
    return {
        "32 bits, ms": timing.figure(seconds[32] * 1e3),
        "64 bits, ms": timing.figure(seconds[64] * 1e3),
        "Search, 64 over 32": f"{seconds[64] / seconds[32]:.2f}",
        "Construction, 64 over 32": f"{built[64].construction_time / built[32].construction_time:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[18, 20, 22])
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=5)
    options, rows = parser.parse_args(), []
    timing.print_machine()
    for scale in options.scales:
        configs = [RunConfig.checked(options.device, threads) for threads in options.threads]
        workload = KroneckerWorkload(BFS, scale, DEFAULT_EDGEFACTOR)
        workload.share(configs[-1].pool)
        for config in configs:
            rows.append(
                {"Scale": scale, "Threads": config.pool.size}
                | compare_widths(workload, config, options.rounds)
            )
    timing.print_table(rows)


if __name__ == "__main__":
    main()
