"""The network solver beside `skrf.Circuit`, and on the largest matrix.

    python tests/benchmarks/network_solver.py

2,000 trials of the whole 8-port should be at least 5 times faster than scikit-rf at its best. A
64x64 matrix at 201 frequencies should take under 5 s and 2 GB. In both, every part reflects and
leaks, so no entry of any S-matrix is zero.
"""

import resource
import time

import numpy as np
import skrf
from skrf.circuit import Circuit

from butler_lib.circuits.parts import cascaded_crossover, line
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import to_network

TRIALS, REPEATS = 2000, 9


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def trials_beside_scikit_rf():
    matrix, rng = conventional(), np.random.default_rng(1)
    parts = {
        name: 0.95 * s + 0.02 * rng.normal(size=(TRIALS, *s.shape, 2)) @ [1, 1j]
        for name, s in matrix.ideal_parts().items()
    }
    # Trials are packed as frequencies, and the networks are built outside the timing.
    networks = {name: to_network(s, np.arange(1, TRIALS + 1), name) for name, s in parts.items()}
    frequency = networks["H1"].frequency
    links, ports = matrix.wiring()
    connections = [
        [(Circuit.Port(frequency, f"port {k}"), 0), (networks[name], port - 1)]
        for k, (name, port) in enumerate(ports)
    ] + [[(networks[name], port - 1) for name, port in link] for link in links]
    solvers = {
        "butler_lib": lambda: matrix.solve(parts),
        "skrf.Circuit, auto_reduce": lambda: Circuit(connections, auto_reduce=True).s_external,
    }
    runs = [[timed(solve) for solve in solvers.values()] for _ in range(REPEATS)]
    ours, theirs = np.min([[run[:2] for run in pair] for pair in runs], axis=0)
    print(f"{TRIALS:,} trials of the 8-port, best of {REPEATS} (scikit-rf {skrf.__version__})")
    for name, (wall, cpu) in zip(solvers, (ours, theirs), strict=True):
        print(f"  {name:<28}{1e3 * wall:7.1f} ms ({1e3 * cpu:.1f} ms of CPU)")
    difference = np.abs(runs[0][0][2] - runs[0][1][2]).max()
    print("  {:.1f} times faster ({:.1f} by CPU time)".format(*theirs / ours), end="")
    print(f", largest difference {difference:.1e}")


def largest_matrix():
    def build_and_solve():
        matrix, scale = conventional(64), np.linspace(0.9, 1.1, 201)
        parts = matrix.line_parts(scale)
        parts["crossover"] = cascaded_crossover(parts["H1"])
        parts |= {name: line(deg * scale, 51) for name, deg in matrix.shifters_deg(270).items()}
        return matrix.solve(parts)

    wall, cpu, s = timed(build_and_solve)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    imbalance = np.abs((np.abs(s) ** 2).sum(axis=1) - 1).max()
    print("64x64 matrix at 201 frequencies")
    print(f"  {wall:.2f} s ({cpu:.2f} s of CPU), {peak_gb:.2f} GB, power kept to {imbalance:.1e}")


if __name__ == "__main__":
    trials_beside_scikit_rf()
    largest_matrix()
