"""How long 100,000 boards take over the band, and in how much memory.

    python tests/benchmarks/yield_run.py [--fit]

They should take under 30 s and 2 GB. The model is the stored one. With `--fit` it is first made
from field solves in an empty cache, and that counts towards the memory but is timed apart.
"""

import os
import resource
import sys
import tempfile
import time

from butler_lib.data import data_path
from butler_lib.design.production.maker import Maker
from butler_lib.design.production.passing import Yield, passes
from butler_lib.design.production.response import Model
from butler_lib.design.production.study import LESSON_LIMITS, Study
from butler_lib.design.record import Design

BOARDS, LIMIT_S, LIMIT_GB = 100_000, 30, 2


def main():
    design, maker = Design.load(data_path("designs", "matrix_1.json")), Maker()
    study = None if "--fit" in sys.argv else Study.stored(design, maker, LESSON_LIMITS)
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as os.environ["BUTLER_CACHE"]:
        model = study.drawn if study else Model.fit(design, maker)
    if not study:
        print(f"the model's field solves: {time.perf_counter() - start:.1f} s")

    start, start_cpu = time.perf_counter(), time.process_time()
    found = Yield.of(passes(model, maker.sample(BOARDS, seed=1), LESSON_LIMITS))
    spent, cpu = time.perf_counter() - start, time.process_time() - start_cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{BOARDS:,} boards at {model.coefficients.shape[1]} frequencies: yield {found}")
    print(f"{spent:.1f} s ({cpu:.1f} s of CPU), {peak_gb:.2f} GB at the peak")
    return int(spent > LIMIT_S or peak_gb > LIMIT_GB)


if __name__ == "__main__":
    sys.exit(main())
