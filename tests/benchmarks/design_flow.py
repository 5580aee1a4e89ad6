"""Time, memory and cost of designing a board, with no solve taken from the cache.

    python tests/benchmarks/design_flow.py NAME [--direct] [--store]

NAME is a spec in data/specs. A design should take under 600 s and 6 GB on two cores. `--direct`
also optimises on the assembled board alone, which should cost at least five times as much.
`--store` writes the record to data/designs.
"""

import argparse
import resource
import time

from butler_lib.analysis.merit import worst_input
from butler_lib.data import data_path
from butler_lib.design.flow import add_direct, describe, design
from butler_lib.design.spec import Spec
from butler_lib.design.verification import verify


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--direct", action="store_true")
    parser.add_argument("--store", action="store_true")
    args = parser.parse_args()
    options = {"progress": lambda line: print(line, flush=True), "use_cache": False}

    def store(done):
        if args.store:
            done.save(data_path("designs") / f"{args.name}.json")

    start = time.perf_counter()
    board = verify(
        design(Spec.load(data_path("specs", f"{args.name}.toml")), **options), use_cache=False
    )
    store(done := board.design)
    for mesh in done.figures:
        print(f"{mesh} mesh: {describe(worst_input(done.table(mesh)))}")
    print(
        f"{board.layout.area_mm2:.0f} mm², misses {board.misses}; "
        f"{time.perf_counter() - start:.0f} s, {time.process_time():.0f} s of processor time, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-9:.2f} GB",
        flush=True,
    )
    if args.direct:
        store(done := add_direct(done, **options))
        ours, direct = (
            done.costs["cells"].total_s + done.costs["tuning"].total_s,
            done.costs["direct"].total_s,
        )
        print(f"steps 3-13: {ours:.0f} s; direct: {direct:.0f} s; saving {1 - ours / direct:.0%}")


if __name__ == "__main__":
    main()
