"""The things that can be wrong with a board, as named sets of parameters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from butler_lib.circuits.matrix import Element, Matrix


class Parameter(NamedTuple):
    """`typical` is the size of an ordinary error, and `most` the bound of a fit."""

    name: str
    unit: str
    typical: float
    most: float


@dataclass(frozen=True)
class Fault:
    """One possible cause. It acts alike on each of `targets`: parts by name, or one port."""

    name: str
    kind: str
    parameters: tuple[Parameter, ...]
    targets: tuple[str, ...] = ()


SYSTEMATIC = (
    Fault("permittivity", "substrate", (Parameter("εr", "%", 5, 40),)),
    Fault("substrate thickness", "substrate", (Parameter("h", "%", 8, 40),)),
    Fault("etch", "substrate", (Parameter("width", "µm", 25, 150),)),
)
_DELAY = Parameter("delay", "°", 5, 180)
_LOSS = Parameter("loss", "dB", 0.3, 60)
_PARAMETERS = {
    "shifter": (_DELAY,),
    "crossover": tuple(
        Parameter(f"{way} leak, {part}", "", 0.03, 0.5)
        for way in ("forward", "backward")
        for part in ("real", "imaginary")
    ),
    "hybrid": (
        Parameter("imbalance", "dB", 0.5, 10),
        Parameter("phase", "°", 5, 60),
        Parameter("length", "%", 2, 20),
    ),
}
_WORDS = {"shifter": "phase shifter", "crossover": "crossover", "hybrid": "coupler"}


def possible_faults(matrix: Matrix) -> list[Fault]:
    """Every cause that is tried, the likelier first: a tie goes to the earlier one."""
    faults = list(SYSTEMATIC)
    for kind, word in _WORDS.items():
        parts = [element for element in matrix.elements if element.kind == kind]
        faults += [
            Fault(f"{word} {e.name} ({_where(matrix, e)})", kind, _PARAMETERS[kind], (e.name,))
            for e in parts
        ]
        # Copies of one cell share its design error.
        for phase in sorted({e.phase_deg for e in parts}):
            alike = tuple(e.name for e in parts if e.phase_deg == phase)
            if len(alike) > 1:
                name = (
                    f"{word}s {', '.join(alike)} alike" if len(alike) < 5 else f"all {word}s alike"
                )
                faults.append(Fault(name, kind, _PARAMETERS[kind], alike))
    for port in range(1, 2 * matrix.n + 1):
        parameters = (_LOSS, _DELAY) if port > matrix.n else (_LOSS,)
        faults.append(Fault(f"connector or cable at port {port}", "port", parameters, (str(port),)))
    return faults


def _where(matrix: Matrix, element: Element) -> str:
    columns = [e.column for e in matrix.elements if e.kind == "hybrid"]
    rows = [row + 1 for row, _, _ in element.rails]
    if element.column >= max(columns):
        rows, side = [row + matrix.n for row in rows], "before output"
    elif element.column == 0:
        side = "at input"
    else:
        side = "between the couplers, on rail"
    return f"{side}{'s' * (len(rows) > 1)} {' and '.join(map(str, rows))}"


def size_in_words(fault: Fault, values: np.ndarray, sigmas: np.ndarray) -> str:
    """A fitted fault with one standard deviation, leaving out what is lost in it."""
    if fault.kind == "crossover":
        leaks = np.maximum(np.hypot(values[0::2], values[1::2]), 1e-5)
        way = int(np.argmax(leaks))
        spread_db = 20 / np.log(10) * sigmas[2 * way : 2 * way + 2].mean() / leaks[way]
        return f"a leak of {20 * np.log10(leaks[way]):.1f} ± {max(spread_db, 0.1):.1f} dB"
    shares = abs(values) / [p.typical for p in fault.parameters]
    return ", ".join(
        f"{p.name} {value:+.1f} ± {max(sigma, 0.1):.1f}{' ' * (p.unit != '°')}{p.unit}"
        for p, value, sigma, share in zip(fault.parameters, values, sigmas, shares, strict=True)
        if share == shares.max() or (abs(value) > 2 * sigma and share > 0.2)
    )
