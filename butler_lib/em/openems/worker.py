"""One openEMS run: `python worker.py MODEL.json PORT_INDEX PARENT_PID`.

This is a script for the Python that has openEMS's bindings, so it imports nothing of the package.
It writes its probes to the working directory and steps until `max_steps` or its parent stops it.
"""

import ctypes
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

PR_SET_PDEATHSIG = 1


def end_with(parent_pid: int) -> None:
    """Have Linux kill this process when its parent dies, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent_pid:
            sys.exit("the parent has gone")


def run(model: dict[str, Any], driven: int) -> None:
    """Build the structure, drive one feed and run."""
    import numpy

    vars(numpy).update(
        float=float, int=int, complex=complex
    )  # aliases that openEMS 0.0.35 still uses
    from CSXCAD import ContinuousStructure
    from openEMS import openEMS

    structure = ContinuousStructure()
    grid = structure.GetGrid()
    grid.SetDeltaUnit(1e-3)
    x, y, z = model["lines"]
    for name, lines in zip("xyz", (x, y, z), strict=True):
        grid.SetLines(name, lines)

    sheet = structure.AddMaterial("substrate", epsilon=model["er"], kappa=model["s_per_m"])
    if "h_mm" in model:
        sheet.AddBox([x[0], y[0], 0], [x[-1], y[-1], model["h_mm"]], priority=0)
    metal = structure.AddMetal("copper")
    for box in model.get("metal", ()):
        metal.AddBox(*box, priority=10)
    kinds = {"metal": metal, "laminate": sheet, "air": structure.AddMaterial("air", epsilon=1)}
    for priority, (kind, points, low, high) in enumerate(model.get("prisms", ()), 20):
        if high > low:
            kinds[kind].AddLinPoly(points, "z", low, high - low, priority=priority)
        else:
            kinds[kind].AddPolygon(points, "z", low, priority=priority)

    for k, feed in enumerate(model["feeds"]):
        resistor = structure.AddLumpedElement(f"r{k}", ny=2, caps=True, R=model["ohms"])
        resistor.AddBox(*feed["resistor"], priority=5)
        if k == driven:
            source = structure.AddExcitation("source", exc_type=0, exc_val=[0, 0, -1])
            source.AddBox(*feed["resistor"], priority=5)
        structure.AddProbe(f"v{k}", p_type=0, weight=-1).AddBox(*feed["voltage"])
        for n, loop in enumerate(feed["currents"]):
            probe = structure.AddProbe(
                f"i{k}_{n}", p_type=1, weight=-feed["outward"], norm_dir=feed["axis"]
            )
            probe.AddBox(*loop)

    solver = openEMS(NrTS=model["max_steps"], EndCriteria=1e-30)
    solver.SetCSX(structure)
    solver.SetGaussExcite(model.get("centre_hz", 0), model["cutoff_hz"])
    solver.SetBoundaryCond(["MUR"] * 4 + ["MUR" if z[0] < 0 else "PEC", "MUR"])
    far_hz, here = model.get("far_hz"), os.getcwd()
    walls = solver.CreateNF2FFBox(frequency=far_hz, opt_resolution=[0.4] * 3) if far_hz else None
    solver.Run(here, numThreads=1)
    if walls:
        theta = 180 - numpy.array(model["angles_deg"])
        numpy.save("far.npy", walls.CalcNF2FF(here, far_hz, theta, numpy.zeros(1)).E_phi)


if __name__ == "__main__":
    end_with(int(sys.argv[3]))
    run(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")), int(sys.argv[2]))
