"""Trust-region optimisation on a linear model of the response (Bekasiewicz and Koziel, eq. 2, 3).

The model is linear in the S-parameters, not in the objective. The objective's corners and dips
are then kept exactly, and a step can be long. The region is a box, in units of `scale`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from butler_lib.errors import InputError
from butler_lib.threads import in_threads, single_blas

Response = Callable[[np.ndarray], np.ndarray]
Objective = Callable[[np.ndarray], ArrayLike | tuple[np.ndarray, ...]]

_POOR_GAIN, _GOOD_GAIN = 0.25, 0.75
_SHRINK, _GROW = 3.0, 2.0


class Iteration(NamedTuple):
    """One design that was tried; number 0 is the start. `gain` is actual over predicted."""

    number: int
    x: np.ndarray
    response: np.ndarray
    value: float
    accepted: bool
    gain: float
    radius: float
    evaluations: int


@dataclass(frozen=True)
class Result:
    """The best design. `evaluations` counts calls of `response`; `reason` says why it stopped."""

    x: np.ndarray
    response: np.ndarray
    value: float
    history: tuple[Iteration, ...]
    evaluations: int
    reason: str


def finite_differences(
    response: Response, x: ArrayLike, steps: ArrayLike, centre: np.ndarray | None = None
) -> np.ndarray:
    """The one-sided Jacobian, of shape (*response, variables). `centre` is `response(x)`."""
    at = np.asarray(x, dtype=float)
    base = response(at) if centre is None else centre
    moves = np.diag(np.broadcast_to(steps, at.shape))
    slopes = [(response(at + d) - base) / d.sum() if d.any() else 0 * base for d in moves]
    return np.stack(slopes, axis=-1)


@single_blas()  # the search magnifies rounding
def minimise(
    response: Response,
    objective: Objective,
    x0: ArrayLike,
    *,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    scale: ArrayLike | None = None,
    jacobian: Response | None = None,
    cheap: Response | None = None,
    rank_one: bool = False,
    rehearsals: int = 0,
    radius: float = 0.1,
    difference: float = 1e-3,
    max_iterations: int = 30,
    tolerance: float = 1e-4,
    goal: float = -np.inf,
    good_enough: Callable[[np.ndarray], bool] = lambda response: False,
    least_gain: float = 0.0,
    stall: float = 0.0,
    progress: Callable[[Iteration], None] | None = None,
) -> Result:
    """Minimise `objective(response(x))`.

    If that is an array, its largest entry counts; if a tuple of arrays, the sum of those.
    `scale` is each variable's typical size, by default |x0| (1 where x0 is 0). The first
    `radius`, the finite `difference` and the `tolerance` on a step are fractions of it. `bounds`
    is (lower, upper), by default 0.3 scale either side of x0; `response` is never called outside
    them. `jacobian(x)`, of shape (*response, variables), replaces the finite differences. Either
    is worked out only at a new accepted design, and only if another step follows. An iteration
    is one trial design; one whose objective is NaN is rejected. The search stops early at `goal`,
    at a response that is `good_enough`, when the model promises to lower the objective by no more
    than `least_gain`, or when an accepted step lowers it by less than the fraction `stall`.

    Three options save evaluations. `cheap` is a rough model of `response`, on which the finite
    differences are taken, in several threads. With `rank_one`, each trial corrects the slopes
    along its own step (Broyden's update), and they are taken afresh only after a poor trial.
    Each of the `rehearsals` tries a step on `cheap` first, and corrects it for the curvature seen.
    """
    x, size, lower, upper = _checked_start(x0, scale, bounds)
    if not (radius > 0 and difference > 0 and tolerance >= 0):
        raise InputError("radius and difference must be positive, and tolerance not negative")
    history: list[Iteration] = []
    evaluations = 0

    def evaluate(design: np.ndarray) -> np.ndarray:
        nonlocal evaluations
        evaluations += 1
        return np.array(response(design.copy()))

    def record(design: np.ndarray, found: np.ndarray, value: float, gain: float) -> Iteration:
        accepted = not history or gain > 0
        history.append(
            Iteration(len(history), design, found, value, accepted, gain, radius, evaluations)
        )
        if progress:
            progress(history[-1])
        return history[-1]

    def slopes_at(at: Iteration) -> np.ndarray:
        if jacobian:
            slopes = np.asarray(jacobian(at.x.copy()))
        else:
            ahead = np.minimum(difference * size, upper - at.x)
            behind = np.minimum(difference * size, at.x - lower)
            steps = np.where(ahead >= behind, ahead, -behind)
            if cheap:
                centre = cheap(at.x.copy())
                column = partial(finite_differences, cheap, at.x, centre=centre)
                slopes = np.sum(in_threads(column, np.diag(steps)), axis=0)
            else:
                slopes = finite_differences(evaluate, at.x, steps, at.response)
        if slopes.shape != (shape := (*at.response.shape, x.size)):
            raise InputError(f"the Jacobian has shape {slopes.shape}, and must have {shape}")
        return slopes

    def stepped(
        start: np.ndarray, there: np.ndarray, slopes: np.ndarray, radius: float
    ) -> tuple[np.ndarray, float]:
        reach = radius * size
        box = np.maximum((lower - start) / reach, -1), np.minimum((upper - start) / reach, 1)
        move, predicted = _best_move(objective, there, slopes * reach, *box)
        return np.clip(start + move * reach, lower, upper), predicted

    def reached(at: Iteration) -> bool:
        return at.value <= goal or good_enough(at.response)

    found = evaluate(x)
    best = record(x, found, _value(objective(found)), np.nan)
    if not np.isfinite(best.value):
        raise InputError(f"the objective is {best.value} at the starting design")
    slopes, reason = None, "iteration limit"
    while not reached(best) and len(history) <= max_iterations:
        if slopes is None:
            slopes, taken_at = slopes_at(best), best
        x, predicted = stepped(best.x, best.response, slopes, radius)
        length = float(np.abs((x - best.x) / size).max())
        if not predicted < best.value - least_gain or length < tolerance:
            reason = "converged"
            break
        for number in range(1, rehearsals + 1):
            assert cheap, "rehearsals need a cheap model"
            expected = best.response + cheap(x.copy()) - cheap(best.x.copy())
            x, promised = stepped(x, expected, slopes, length / _SHRINK**number)
            predicted = promised if promised < best.value else predicted
        found = evaluate(x)
        value = _value(objective(found))
        trial = record(x, found, value, (best.value - value) / (best.value - predicted))
        if not trial.gain >= _POOR_GAIN:
            radius = length / _SHRINK
        elif trial.gain > _GOOD_GAIN:
            radius = max(radius, _GROW * length)
        stalled = 0 < best.value - value < stall * abs(best.value)
        if rank_one and np.isfinite(found).all() and (trial.gain >= _POOR_GAIN or best is taken_at):
            step = (x - best.x) / size
            missed = found - best.response - slopes @ (x - best.x)
            slopes = slopes + missed[..., None] * step / size / (step @ step)
        elif trial.accepted or best is not taken_at:
            slopes = None
        if trial.accepted:
            best = trial
        if stalled or radius < tolerance:
            reason = "converged"
            break
    reason = "goal reached" if reached(best) else reason
    return Result(best.x, best.response, best.value, tuple(history), evaluations, reason)


def _checked_start(
    x0: ArrayLike, scale: ArrayLike | None, bounds: tuple[ArrayLike, ArrayLike] | None
) -> tuple[np.ndarray, ...]:
    x = np.array(x0, dtype=float)
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise InputError("x0 must be a vector of finite numbers")

    def per_variable(name: str, values: ArrayLike) -> np.ndarray:
        if np.shape(values) not in ((), x.shape):
            raise InputError(f"{name} must be one number, or one for each of {x.size} variables")
        return np.broadcast_to(np.asarray(values, dtype=float), x.shape)

    size = np.where(x == 0, 1, np.abs(x)) if scale is None else per_variable("scale", scale)
    if not np.all(np.isfinite(size) & (size > 0)):
        raise InputError("scale must be positive")
    limits = (x - 0.3 * size, x + 0.3 * size) if bounds is None else bounds
    lower, upper = (per_variable("a bound", limit) for limit in limits)
    for k in np.flatnonzero(~((lower <= x) & (x <= upper))):
        raise InputError(f"x0[{k}] = {x[k]:g} is outside its bounds, {lower[k]:g} to {upper[k]:g}")
    return x, size, lower, upper


def _groups(found: ArrayLike | tuple[np.ndarray, ...]) -> list[np.ndarray]:
    return [np.ravel(group) for group in (found if isinstance(found, tuple) else [found])]


def _value(found: ArrayLike | tuple[np.ndarray, ...]) -> float:
    return float(sum(group.max() for group in _groups(found)))


def _best_move(
    objective: Objective, centre: np.ndarray, slopes: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, float]:
    """The move within a box that is best on the linear model, and the value it promises."""
    start, n = _groups(objective(centre)), len(low)
    best = np.zeros(n), _value(tuple(start))
    unit, box = abs(best[1]) or 1.0, list(zip(low, high, strict=True))
    member = np.repeat(np.eye(len(start)), [len(group) for group in start], axis=0)

    def entries(move: np.ndarray) -> np.ndarray:
        # SLSQP may stop at a corner of the objective, on a point worse than one it has seen.
        nonlocal best
        found = objective(centre + slopes @ move)
        if (value := _value(found)) < best[1] and np.all((low <= move) & (move <= high)):
            best = move.copy(), value
        return np.concatenate(_groups(found)) / unit

    def headroom_slopes(point: np.ndarray) -> np.ndarray:
        return np.hstack([-finite_differences(entries, point[:n], 1e-6), member])

    if member.size == 1:
        # Sums of squares have narrow valleys, where one-sided differences point the wrong way.
        move = optimize.minimize(
            lambda move: entries(move)[0],
            best[0],
            jac="3-point",
            bounds=box,
            method="L-BFGS-B",
            options={"maxiter": 60, "maxcor": 30, "ftol": 1e-7},
        ).x
    else:
        # Minimax: the lowest ceiling that a group's entries stay under is one more variable.
        upwards = np.append(np.zeros(n), np.ones(len(start)))
        move = optimize.minimize(
            lambda point: point[n:].sum(),
            np.append(np.zeros(n), [group.max() / unit for group in start]),
            jac=lambda point: upwards,
            bounds=[*box, *[(None, None)] * len(start)],
            constraints={
                "type": "ineq",
                "fun": lambda point: member @ point[n:] - entries(point[:n]),
                "jac": headroom_slopes,
            },
            method="SLSQP",
            options={"maxiter": 40, "ftol": 1e-5},
        ).x[:n]
    entries(np.clip(move, low, high))
    return best
