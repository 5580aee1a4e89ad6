"""The nonstandard 4x4 as ideal lines: the model that is tuned before anything is drawn.

A design is twelve numbers, in the order of `VARIABLES`: the two rings, then the four shifters.
"""

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.couplers import Ring
from butler_lib.circuits.parts import crossover, shifter
from butler_lib.circuits.topologies import conventional

VARIABLES = (
    *(
        f"{side} coupler {name}"
        for side in ("Input", "Output")
        for name in ("Z1 (Ω)", "Z2 (Ω)", "φ2 (°)", "φ3 (°)")
    ),
    *(f"PS{k} (°)" for k in (1, 2, 3, 4)),
)

_WIRING = conventional()


def line_response(x: ArrayLike, f_over_f0: ArrayLike, crossover_deg: float) -> np.ndarray:
    """The S-matrix of design `x`, with perfect crossovers that delay by `crossover_deg` at f0."""
    design, scale = np.asarray(x, dtype=float), np.asarray(f_over_f0, dtype=float)
    first, second = Ring(*design[:4]).s(scale), Ring(*design[4:8]).s(scale)
    parts = {"H1": first, "H2": first, "H3": second, "H4": second}
    parts |= {f"PS{k}": shifter(theta * scale) for k, theta in enumerate(design[8:], 1)}
    return _WIRING.solve(parts | {"crossover": crossover(crossover_deg * scale)})
