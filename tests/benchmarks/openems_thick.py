"""The first coupler and crossover of a designed board, in openEMS and the planar solver.

    python tests/benchmarks/openems_thick.py DESIGN_FOLDER ...

Both have perfect copper. The difference in frequency is the scaling that makes the S-matrices most
alike. That in level is the largest of any through path in the band.
"""

import sys
from pathlib import Path

import numpy as np

from butler_lib.circuits.waves import db, resample
from butler_lib.design.record import Design
from butler_lib.em.openems import simulate_openems
from butler_lib.em.planar.solver import simulate

for folder in map(Path, sys.argv[1:]):
    design = Design.load(folder / "summary.json")
    f_ghz = design.spec.f0_ghz * np.linspace(0.93, 1.07, 57)
    band, shifts = np.linspace(*design.spec.band_ghz, 5), np.linspace(-0.03, 0.03, 241)
    for name in ("H1", "X1"):
        cell = design.plan.cells()[name]
        ours = simulate(cell, f_ghz, perfect_copper=True, quiet=True).network.s
        theirs = resample(simulate_openems(cell, f_ghz).s, f_ghz, band)
        apart = [np.linalg.norm(resample(ours, f_ghz, band * (1 + k)) - theirs) for k in shifts]
        ours, through = resample(ours, f_ghz, band), abs(theirs) > 0.5
        print(
            f"{folder.name} {name}: {100 * shifts[np.argmin(apart)]:+.2f} % in frequency, "
            f"{abs(db(ours / theirs))[through].max():.2f} dB in level, "
            f"{abs(ours - theirs).max():.3f} in any wave",
            flush=True,
        )
