"""Why a board is off: the fewest faults that explain its data, largest first."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.topologies import asymmetrical, conventional, nonstandard
from butler_lib.errors import InputError
from butler_lib.measurement.diagnosing.board_model import PLANAR, BoardModel
from butler_lib.measurement.diagnosing.causes import Cause, find_causes, rank_parts
from butler_lib.measurement.diagnosing.faults import SYSTEMATIC, Fault, possible_faults
from butler_lib.measurement.diagnosing.fitting import Fit, Fitter, Target, noise_floor
from butler_lib.measurement.judging.port_order import PortOrder, describe, propose_order
from butler_lib.measurement.sweep import Complex, Real, Sweep
from butler_lib.substrate import Substrate

MAX_INPUTS = 8

_DEAD = 0.01  # of a wave: -40 dB
_SPAN, _POINTS = 0.08, 17  # of f0, each way: wide enough to see a shifted match


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`systematic` has the substrate's three errors, fitted together beside the parts' faults.

    `candidates` ranks the parts by how much of what those errors leave each would explain alone.
    The misfits are rms waves: 0.01 is 0.17 dB or 1.1 degrees on a path of a 4x4.
    """

    causes: tuple[Cause, ...]
    systematic: pd.DataFrame
    candidates: pd.DataFrame
    order: PortOrder | None
    misfit_before: float
    misfit_after: float
    model: BoardModel
    errors: dict[Fault, Real]
    gain: float

    def fitted(self, f_ghz: Real) -> Complex:
        """The model with the fitted errors and the board's common loss."""
        return self.gain * self.model.response(f_ghz, self.errors)

    def table(self) -> pd.DataFrame:
        rows = [(c.name, c.size, 100 * c.share, "; ".join(c.rivals)) for c in self.causes]
        columns = ["cause", "size", "explains (%)", "cannot be told from"]
        return pd.DataFrame(
            rows, columns=columns, index=pd.RangeIndex(1, len(rows) + 1, name="rank")
        )


def diagnose(
    board: Sweep,
    f0_ghz: float,
    phase_step_deg: float,
    substrate: Substrate,
    design: Sweep | None = None,
    matrix: Matrix | None = None,
) -> Diagnosis:
    """Compare with `design`, or else with the circuit model that suits the board best.

    Without a `matrix`, each usual topology for the step is tried.
    """
    if board.ports not in (4, 8, 2 * MAX_INPUTS):
        raise InputError(f"a diagnosis is for matrices of up to {MAX_INPUTS} inputs")
    matrices = [matrix] if matrix else topologies(board.ports // 2, phase_step_deg)
    centre = np.array([f0_ghz * 1e9])
    expected = matrices[0].solve() if design is None else design.at(centre).s[0]
    order = propose_order(board.at(centre).mirrored(), expected)
    board = board.reordered(order.order) if order else board
    target = Target(_sampled(board.mirrored(), f0_ghz, design), noise_floor(board.mirrored()))
    if target.paths.sum() + target.phased.sum() < board.ports // 2:
        raise InputError("too few paths from inputs to outputs were measured for a diagnosis")
    if target.paths.any() and target.size[:, target.paths].max() < _DEAD:
        raise InputError("next to nothing reaches the outputs; check the cables and the port map")
    if design is None:
        model = _likeliest_model(matrices, f0_ghz, substrate, target)
    else:
        own = Target(_sampled(design, f0_ghz))
        model = _likeliest_model(matrices, f0_ghz, substrate, own, flat=False).over(design)

    fitter, faults = Fitter(model, target), possible_faults(model.matrix)
    start = fitter.fit({})
    fit, causes = find_causes(fitter, faults, start)
    if order:
        share = 1 - order.misfit_after / order.misfit_before
        size = f"--port-order {' '.join(map(str, order.order))} puts it right"
        causes = [replace(cause, share=cause.share * (1 - share)) for cause in causes]
        causes.insert(
            0,
            Cause(describe(order.order), "order", size, share, tuple(map(describe, order.rivals))),
        )
    nominal = {fault: np.zeros(1) for fault in SYSTEMATIC}
    joint = fitter.fit(nominal | fit.errors, fit.noise)
    substrate_only = fitter.fit({fault: joint.errors[fault] for fault in SYSTEMATIC}, fit.noise)
    return Diagnosis(
        causes=tuple(causes),
        systematic=_systematic_table(fitter, joint),
        candidates=rank_parts(fitter, faults[len(SYSTEMATIC) :], substrate_only),
        order=order,
        misfit_before=float(np.sqrt(start.mean_square)),
        misfit_after=float(np.sqrt(joint.mean_square)),
        model=model,
        errors=joint.errors,
        gain=float(target.gain(model.response(target.f_ghz, joint.errors))),
    )


def topologies(n: int, phase_step_deg: float) -> list[Matrix]:
    """The ways to build this step: with the couplers where they can, and with shifters."""
    if phase_step_deg == -180 / n:
        return [conventional(n)]
    if n != 4:
        return [conventional(n, phase_step_deg)]
    found = [asymmetrical(phase_step_deg)]
    with suppress(InputError):
        found.append(nonstandard(phase_step_deg))
    return found


def _sampled(board: Sweep, f0_ghz: float, design: Sweep | None = None) -> Sweep:
    """A few frequencies about f0. Those of the design stay clear of its ends, so it can shift."""
    low, high = f0_ghz * 1e9 * (1 - _SPAN), f0_ghz * 1e9 * (1 + _SPAN)
    if design is not None:
        low, high = max(low, design.f_hz[0] * 1.03), min(high, design.f_hz[-1] / 1.03)
    inside = board.f_hz[(board.f_hz >= low) & (board.f_hz <= high)]
    if not len(inside):
        return board.at(np.array([f0_ghz * 1e9]))
    return board.at(inside[np.unique(np.linspace(0, len(inside) - 1, _POINTS).round().astype(int))])


def _likeliest_model(
    matrices: list[Matrix], f0_ghz: float, substrate: Substrate, target: Target, flat: bool = True
) -> BoardModel:
    """Without a drawing, the data must say which topology and which cells it has."""
    # A shifted response must not pass for another circuit, so each gets its best permittivity.
    shifts = {SYSTEMATIC[0]: np.linspace(-15, 15, 13)[:, None]}

    @cache
    def misfit(model: BoardModel) -> float:
        residuals = target.residuals(model.response(target.f_ghz, shifts))
        return float(np.mean(residuals**2, axis=(1, 2)).min())

    lengths = np.arange(0.0, 360, 20) if len(target.f_ghz) > 1 else [60.0]
    models = [
        BoardModel(matrix, f0_ghz, substrate, theta) for matrix in matrices for theta in lengths
    ]
    if len(lengths) > 1:
        square = [
            m for m in matrices if {e.phase_deg for e in m.elements if e.kind == "hybrid"} == {90}
        ]
        models += [replace(m, two_section=True) for m in models if m.matrix in square][::2]
        matrix = min(models, key=misfit).matrix
        models += [
            BoardModel(matrix, f0_ghz, substrate, theta, planar=branches)
            for branches in PLANAR
            for theta in np.arange(280.0, 440, 20)
        ]
    if flat:
        models += [BoardModel(matrix, f0_ghz, substrate, dispersive=False) for matrix in matrices]
    best = min(models, key=misfit)
    if not best.dispersive or len(lengths) == 1:
        return best
    refined = minimize_scalar(
        lambda theta: misfit(replace(best, crossover_deg=theta)),
        bounds=(best.crossover_deg - 20, best.crossover_deg + 20),
        options={"xatol": 0.3},
    )
    return replace(best, crossover_deg=float(refined.x))


def _systematic_table(fitter: Fitter, joint: Fit) -> pd.DataFrame:
    covariance = fitter.covariance(joint)[: len(SYSTEMATIC), : len(SYSTEMATIC)]
    correlation = abs(covariance) / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    sigmas = fitter.sigmas(joint)
    rows = []
    for fault, row in zip(SYSTEMATIC, correlation, strict=True):
        sigma = sigmas[fault][0]
        tangled = [f.name for f, r in zip(SYSTEMATIC, row, strict=True) if f != fault and r > 0.9]
        remark = f"the data cannot tell it from {' or '.join(tangled)}" if tangled else ""
        if not remark and sigma > 0.7 * fault.parameters[0].typical:
            remark = "the data say little about it"
        rows.append((fault.name, joint.errors[fault][0], sigma, fault.parameters[0].unit, remark))
    return pd.DataFrame(rows, columns=["error", "value", "±", "unit", "remark"]).set_index("error")
