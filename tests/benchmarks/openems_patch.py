"""One patch and a coupled pair on 1.6 mm FR-4 at 5.8 GHz, in openEMS and the planar solver.

    python tests/benchmarks/openems_patch.py

Both have perfect copper, and a ground with no edge: openEMS's runs into its absorbing walls. The
gain is at broadside, over the accepted power, and includes the loss of openEMS's feed in both.
"""

import json
import subprocess
import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from scipy.constants import epsilon_0
from shapely import box

from butler_lib.circuits.waves import C_MM_GHZ, db
from butler_lib.data import data_path
from butler_lib.design.antenna.patch import Patch
from butler_lib.design.cells import Style
from butler_lib.design.spec import Spec
from butler_lib.em.layout import Port
from butler_lib.em.openems import model, simulate_openems
from butler_lib.em.planar import farfield
from butler_lib.em.planar.solver import simulate

FAR_FIELD = """
import json, os, numpy as np
vars(np).update(float=float, int=int, complex=complex)
from CSXCAD import ContinuousStructure
from openEMS import openEMS
m = json.load(open("model.json"))
csx, solver, (x, y, z), f = ContinuousStructure(), openEMS(EndCriteria=1e-5), m["lines"], m["f_hz"]
solver.SetCSX(csx)
solver.SetGaussExcite(f, 0.4 * f)
solver.SetBoundaryCond(["MUR"] * 4 + ["PEC", "MUR"])
csx.GetGrid().SetDeltaUnit(1e-3)
for name, lines in zip("xyz", m["lines"]):
    csx.GetGrid().SetLines(name, lines)
sheet = csx.AddMaterial("sheet", epsilon=m["er"], kappa=m["s_per_m"])
sheet.AddBox([x[0], y[0], 0], [x[-1], y[-1], m["h_mm"]])
metal = csx.AddMetal("copper")
for corners in m["metal"]:
    metal.AddBox(*corners, priority=10)
port = solver.AddLumpedPort(1, 50, *m["feeds"][0]["resistor"], "z", 1, priority=5)
walls, here = solver.CreateNF2FFBox(frequency=[f]), os.path.abspath("run")
solver.Run(here, numThreads=1)
port.CalcPort(here, np.array([f]))
far = walls.CalcNF2FF(here, f, np.array([0.0]), np.array([0.0]))
print("\\n", 10 * np.log10(4 * np.pi * far.P_rad[0].max() / port.P_acc[0]))
"""


def gains_dbi(layout, f_ghz, w_mm):
    model.MARGIN_HEIGHTS = 40
    meshed, sheet = model.build_model(layout, 0.7 * f_ghz, 2), layout.substrate.at(f_ghz)
    loss = 2e9 * np.pi * f_ghz * epsilon_0 * sheet.er * sheet.tand
    more = {"er": sheet.er, "h_mm": sheet.h_mm, "s_per_m": loss, "f_hz": f_ghz * 1e9}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.json").write_text(json.dumps(asdict(meshed) | more))
        command = ["/usr/bin/python3", "-I", "-c", FAR_FIELD]
        printed = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    x = meshed.feeds[0].resistor[0][0]
    fed = replace(layout, top=(*layout.top, box(x, -w_mm / 2, 0, w_mm / 2)), ports=(Port(x, 0),))
    ours = simulate(fed, f_ghz, perfect_copper=True, quiet=True)
    # openEMS's feed stops at its source, and that end radiates. So ours stops there too, where
    # `Solution.far` would continue it for ever.
    moment = ours.density[0] @ np.diff(ours.cells).prod(axis=(1, 2))
    k0, zero = 2 * np.pi * f_ghz / C_MM_GHZ, np.zeros(1)
    gain = farfield.gains(lambda _: moment[:, None, None], sheet, k0, zero, zero).sum()
    gain /= 1 - abs(ours.network.s[0, 0, 0]) ** 2
    return 10 * np.log10(gain), float(printed.stdout.split()[-1])


def main():
    spec = Spec.load(data_path("specs", "fr4_5g8_patch.toml"))
    style, f_ghz = Style.of(spec), np.linspace(5.5, 6.2, 141)
    patch = Patch.cavity(style)
    print(f"{'':<26}{'planar':>9}{'openEMS':>9}")
    for count in (1, 2):
        row = patch.row(style, count, spec.spacing_mm)
        ours = simulate(row, f_ghz, perfect_copper=True, quiet=True).network.s
        both = db(np.array([ours, simulate_openems(row, f_ghz).s]))
        dips = both[:, :, 0, 0].argmin(axis=1)
        print(f"{count}: {'resonance, GHz':<23}" + "".join(f"{f:9.3f}" for f in f_ghz[dips]))
        if count == 2:
            levels = both[[0, 1], dips, 1, 0]
            print(f"2: {'coupling there, dB':<23}" + "".join(f"{level:9.2f}" for level in levels))
    gains = gains_dbi(patch.row(style), spec.f0_ghz, style.w_mm)
    print(f"1: {'gain, dBi':<23}" + "".join(f"{gain:9.2f}" for gain in gains))


if __name__ == "__main__":
    main()
