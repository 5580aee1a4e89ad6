"""The planar solver side by side with openEMS: the whole S-matrix at 17 frequencies.

    python tests/benchmarks/planar_solver.py [--planar-only] [--limit CPU_SECONDS]

The planar solver should be 40 times faster, and take under 30 s and 4 GB. It runs at its default
level, with no cache. openEMS runs at its coarsest level, from one port: the coupler's other ports
follow by symmetry, and the time for `four_meanders` is multiplied by its eight ports. The ratio
is one of CPU times; set OMP_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1, or idle threads count too.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
from shapely import box

from butler_lib.em import openems
from butler_lib.em.layout import Layout, Port
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

REFERENCE = Path(__file__).parents[1] / "em" / "reference"
RUNS = {"branch_line": 1, "four_meanders": 8}
F_GHZ = np.linspace(2.2, 3.0, 17)
LEAST_RATIO, LIMIT_S, LIMIT_GB = 40, 30, 4


def planar(layout):
    start = time.process_time()
    solution = simulate(layout, F_GHZ, estimate=False, use_cache=False)
    cpu = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(
        f"  planar: {solution.unknowns:,} unknowns, {solution.seconds:.2f} s, {cpu:.2f} CPU s, "
        f"peak {peak_gb:.2f} GB"
    )
    return solution.network.s[:, :, 0], cpu, solution.seconds < LIMIT_S and peak_gb < LIMIT_GB


def one_openems_run(layout, limit_s):
    """The first column of S, or None if the run reached the limit, and its CPU seconds."""

    def spent():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, column = spent(), None
    try:
        column = openems.simulate_openems(layout, F_GHZ, level=1, driven=[1]).s[:, :, 0]
    except InputError:
        if not limit_s or spent() - before < 0.98 * limit_s:
            raise
    return column, spent() - before


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--planar-only", action="store_true")
    parser.add_argument("--limit", type=int, help="stop an openEMS run: the ratio is then a bound")
    args = parser.parse_args()
    side_by_side = not args.planar_only and openems.available()
    if not (side_by_side or args.planar_only):
        print("openEMS is not installed, so the planar solver runs alone")
    if args.limit:  # openEMS inherits these
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
        resource.setrlimit(resource.RLIMIT_CPU, (args.limit, hard))
    # Load the compiled loops, on a substrate that shares no table with the timed solves.
    warm_up = Layout(Substrate(2, 1), [box(0, -1, 9, 1)], [Port(0, 0), Port(9, 0)])
    simulate(warm_up, 1, use_cache=False)
    passed = True
    for name, runs in RUNS.items():
        print(name)
        layout = Layout.load(REFERENCE / f"{name}.json")
        ours, cpu, within_limits = planar(layout)
        passed &= within_limits
        if side_by_side:
            theirs, run_cpu = one_openems_run(layout, args.limit)
            ratio, bound = runs * run_cpu / cpu, "over " if theirs is None else ""
            print(f"  openEMS: {runs} x {bound}{run_cpu:.0f} CPU s; ratio {bound}{ratio:.0f}")
            passed &= ratio >= LEAST_RATIO
            if theirs is not None:
                strong = abs(theirs) > 0.5
                apart = np.log(ours[strong] / theirs[strong])
                print(
                    f"  transmissions differ by at most {8.686 * abs(apart.real).max():.3f} dB "
                    f"and {np.degrees(abs(apart.imag).max()):.2f}°"
                )
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
