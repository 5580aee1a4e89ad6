"""The figures and cost of designing a board, with no solve taken from an earlier run.

    python tests/benchmarks/design_flow.py NAME [--direct] [--store]

NAME is a spec in data/specs. `--direct` also optimises on the assembled board alone.
`--store` writes the record to data/designs.
"""

import argparse
import os
import tempfile
import time

from butler_lib.data import data_path
from butler_lib.design.flow import add_direct, describe, design
from butler_lib.design.spec import Spec
from butler_lib.design.verification import verify
from butler_lib.parallel import workers


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--direct", action="store_true")
    parser.add_argument("--store", action="store_true")
    args = parser.parse_args()
    options = {"progress": lambda line: print(line, flush=True)}

    def store(done):
        if args.store:
            done.save(data_path("designs") / f"{args.name}.json")

    start = time.perf_counter()
    with workers() as pool:
        spec = Spec.load(data_path("specs", f"{args.name}.toml"))
        done = design(spec, executor=pool, compact=False, **options)
    board = verify(done)
    store(done := board.design)
    print(
        f"{describe(board.worst)}; {board.layout.area_mm2:.0f} mm², misses {board.misses}; "
        f"{time.perf_counter() - start:.0f} s",
        flush=True,
    )
    if args.direct:
        store(done := add_direct(done, use_cache=False, **options))
        ours, direct = (
            done.costs["cells"].total_s + done.costs["tuning"].total_s,
            done.costs["direct"].total_s,
        )
        print(f"steps 3-13: {ours:.0f} s; direct: {direct:.0f} s; saving {1 - ours / direct:.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["BUTLER_CACHE"]:
        main()
