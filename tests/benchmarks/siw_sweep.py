"""How long an SIW part takes to mesh and sweep, beside one full solve for every frequency.

    python tests/benchmarks/siw_sweep.py

A part's sweep of 161 frequencies from 23 to 31 GHz should take under 10 s.
"""

import sys
import time

import numpy as np

from butler_lib.design.siw import record
from butler_lib.em.siw.solver import Model

LIMIT_S = 10


def main():
    guide, design, f_ghz = record.printed_guide(), record.stored_design(), np.linspace(23, 31, 161)
    drawings = {
        "coupler": design.coupler.draw(guide),
        "crossover": design.crossover.draw(guide),
        "PS4, way 2": design.shifters["strips"][3].draw(guide, 2),
    }
    print(
        f"{'part':<12}{'unknowns':>9}{'sweep s':>9}{'CPU s':>7}{'direct s':>10}{'worst |dS|':>12}"
    )
    slowest = 0
    for name, drawing in drawings.items():
        start, start_cpu = time.perf_counter(), time.process_time()
        model = Model(drawing)
        fast = model.sweep(f_ghz).s
        swept, cpu = time.perf_counter() - start, time.process_time() - start_cpu
        error = np.abs(fast - [model.field(f).s for f in f_ghz]).max()
        direct = time.perf_counter() - start - swept
        print(f"{name:<12}{model.unknowns:9}{swept:9.2f}{cpu:7.2f}{direct:10.2f}{error:12.1e}")
        slowest = max(slowest, swept)
    start = time.perf_counter()
    board = Model(design.draw(guide, "BM1", "strips"))
    board.field(record.CENTRE_GHZ)
    spent = time.perf_counter() - start
    print(f"whole matrix, one frequency: {board.unknowns} unknowns, {spent:.1f} s")
    return int(slowest > LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
