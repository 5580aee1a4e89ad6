"""Design centring: move the drawn dimensions to where most of the made boards pass."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import asdict, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logsumexp

from butler_lib.circuits.waves import from_db
from butler_lib.design.production.response import Model, solve_cells
from butler_lib.design.spec import Targets
from butler_lib.design.tuning import components

ROUNDS = 3
_SOFTNESS = 0.02  # of a limit: the width over which a pass fades into a fail
_PULL = 0.02  # towards the start, so that a dimension that does not help stays where it is


def centre(
    model: Model, limits: Targets, deviations: np.ndarray, executor: Executor | None = None
) -> np.ndarray:
    """The dimensions with which most of the boards of `deviations` meet the `limits`.

    Each round takes S as linear in the dimensions, within the step of its differences, and
    keeps the move only if the solved cells bear it out. The spread about the nominal board is
    held as it is, so judge the result with a new `Model` and with fresh boards.
    """
    design, plan = model.design, model.design.plan
    scale, lower, upper = plan.box()
    step = components.DIFFERENCE * scale

    def cells(x: np.ndarray) -> np.ndarray:
        return solve_cells(design, x, 0 * deviations[0], executor)

    x, start = plan.x, cells(plan.x)[0]

    def odds(s: np.ndarray) -> float:
        moved = replace(model, refinement=model.refinement + s - start)
        return _failing_odds(moved.figures(deviations), limits)

    here, radius = start, 1.0
    for _ in range(ROUNDS):
        signs = np.where(x + step > upper, -1, 1) * (upper > lower)
        slopes = (cells(x + np.diag(signs * step)) - here) * signs[:, None, None, None]
        bounds = np.clip((np.array([lower, upper]) - x) / step, -radius, radius)
        trial = x + step * _best_move(odds, here, slopes, bounds)
        if odds(there := cells(trial)[0]) < odds(here):
            x, here = plan.with_x(trial).x, there
        else:
            radius /= 3
    return x


def _best_move(
    odds: Callable[[np.ndarray], float], s: np.ndarray, slopes: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    return minimize(
        lambda move: odds(s + np.tensordot(move, slopes, 1)) + _PULL * move @ move,
        np.zeros(len(slopes)),
        method="SLSQP",
        bounds=bounds.T,
        options={"eps": 1e-3, "maxiter": 25, "ftol": 1e-3},
    ).x


def _failing_odds(figures: dict[str, np.ndarray], limits: Targets) -> float:
    """log(fails / passes), softened. Unlike a count, it has a slope even if no board passes."""
    used = []
    for name, limit in asdict(limits).items():
        amplitude_sign = {"r_bw_db": 1, "i_bw_db": -1}.get(name)
        value = figures[name]
        used.append(from_db(amplitude_sign * (value - limit)) if amplitude_sign else value / limit)
    margin = (1 - np.max(used, axis=0)) / _SOFTNESS
    return float(logsumexp(log_expit(-margin)) - logsumexp(log_expit(margin)))
