"""Least squares of a board model against data, on what the ports' planes cannot change.

Cables, connectors and feed lines add delay and loss that say nothing about the matrix. So the fit
sees magnitudes, less one common loss, and each input's output phases about their mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from butler_lib.measurement.diagnosing.board_model import BoardModel, Errors
from butler_lib.measurement.diagnosing.faults import SYSTEMATIC, Fault, possible_faults
from butler_lib.measurement.sweep import Complex, Real, Sweep

_REFLECTION_WEIGHT = 0.5  # connectors add to reflections what no model of the matrix holds
_NOISE_FLOOR = 3e-4  # of a wave: below any VNA, so that noiseless data are not over-read
_MODEL_ERROR = 0.05  # of a value and of its typical size: a circuit only approximates a board
_TYPICAL_MISFIT = 0.09  # rms wave, that is left when every part is off by its typical size
_VAGUE = 4.0  # thickness and etch act through impedances, in which boards differ most from rings
_STEP = 0.02  # of a parameter's typical size, for finite differences


def noise_floor(board: Sweep) -> float:
    """The mean magnitude of the noise, from the roughness of the transmissions."""
    n = board.ports // 2
    rough = abs(np.diff(board.magnitudes()[:, n:, :n], 4, axis=0))
    rough = rough[np.isfinite(rough)]
    # A fourth difference has 70 times the variance; 0.6745 is the median of |x| for a normal x.
    return float(np.median(rough) / 0.6745 * np.sqrt(np.pi / 2 / 70)) if rough.size else 0.0


class Target:
    """The data to fit, one direction of each path. `floor` is what noise makes of a null."""

    def __init__(self, board: Sweep, floor: float = 0.0) -> None:
        self.floor = floor
        n = board.ports // 2
        self.f_ghz = board.f_hz / 1e9
        self.size, self.waves = board.magnitudes(), board.phasors()[:, n:, :n]
        self.sized = np.tril(np.isfinite(self.size).all(axis=0))
        self.phased = np.isfinite(self.waves).all(axis=0)
        self.phased &= self.phased.sum(axis=0) > 1
        self.paths = np.zeros_like(self.sized)
        self.paths[n:, :n] = self.sized[n:, :n]
        self.weight = np.where(np.eye(2 * n), _REFLECTION_WEIGHT, 1)[self.sized]

    @property
    def traces(self) -> int:
        return int(self.sized.sum() + self.phased.sum())

    def gain(self, s: Complex) -> Real:
        """The common factor that brings the model's transmissions to the level of the data."""
        model, data = abs(s[..., self.paths]), self.size[:, self.paths]
        if not data.size:
            return np.ones(s.shape[:-3])
        return np.sum(model * data, axis=(-1, -2)) / np.sum(model**2, axis=(-1, -2))

    def residuals(self, s: Complex) -> Real:
        """Data less model, as a wave's amplitude: (..., frequencies, traces)."""
        n = s.shape[-1] // 2
        gain = np.maximum(self.gain(s), 1e-6)[..., None, None]
        heard = np.hypot(abs(s[..., self.sized]), self.floor / gain)
        sizes = (self.size[:, self.sized] / gain - heard) * self.weight
        t = s[..., n:, :n]
        turns = np.where(self.phased, self.waves * t.conj(), 0)
        angles = np.angle(turns * turns.sum(axis=-2, keepdims=True).conj()) * abs(t)
        return np.concatenate([sizes, angles[..., self.phased]], axis=-1)


@dataclass(frozen=True, eq=False)
class Fit:
    errors: dict[Fault, Real]
    residuals: Real

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.residuals**2) + _NOISE_FLOOR**2)

    @property
    def unexplained(self) -> float:
        """The rms of the residuals without the noise, which does not last to the next frequency."""
        r = self.residuals
        return float(np.sqrt(np.maximum(np.mean(r[1:] * r[:-1] if len(r) > 1 else r**2), 0)))

    @property
    def independent(self) -> float:
        """How many residuals are independent: what the model misses is smooth, noise is not."""
        r = self.residuals
        alike = np.clip(
            (np.sum(r[1:] * r[:-1]) + r.size * _NOISE_FLOOR**2) / (r.size * self.mean_square), 0, 1
        )
        return float(max(r.size * (1 - alike) / (1 + alike), r.shape[1] / 2))

    @property
    def noise(self) -> float:
        """The deviation to give each residual so that they count as `independent` in all."""
        return float(np.sqrt(self.mean_square * self.residuals.size / self.independent))


class Fitter:
    def __init__(self, model: BoardModel, target: Target) -> None:
        self.model, self.target = model, target

    def fit(self, start: Errors, noise: float = 0.0) -> Fit:
        """Refine `start`. With `noise`, the substrate's errors are held to their typical sizes."""
        faults = list(start)
        if not faults:
            return Fit({}, self.target.residuals(self.model.response(self.target.f_ghz)))
        typical, most = _column(faults, "typical"), _column(faults, "most")
        prior = np.diag(_systematic(faults) * noise / typical)
        first = np.clip(np.concatenate([start[f] for f in faults]), -0.99 * most, 0.99 * most)
        # The unknown is the move: scipy's first step is no longer than its start, unless that is 0.
        result = least_squares(
            lambda x: np.r_[self._residuals(faults, first + x).ravel(), prior @ (first + x)],
            np.zeros_like(first),
            lambda x: np.r_[self._jacobian(faults, first + x), prior],
            bounds=(-most - first, most - first),
            x_scale=typical,
            method="dogbox",
            ftol=1e-3,
            xtol=1e-4,
            max_nfev=15,
        )
        residuals = result.fun[: -len(typical)].reshape(len(self.target.f_ghz), -1)
        return Fit(_split(faults, first + result.x), residuals)

    def promising(self, fit: Fit, faults: Sequence[Fault], most: int) -> list[Fault]:
        """The faults that a linear model says would do most, if added to `fit`."""
        errors = fit.errors | {fault: np.zeros(len(fault.parameters)) for fault in faults}
        jacobian = self._jacobian(list(errors), np.concatenate(list(errors.values())))
        blocks, r = _split(list(errors), jacobian), fit.residuals.ravel()

        def left(fault: Fault) -> float:
            columns = np.hstack([blocks[each] for each in (*fit.errors, fault)])
            return float(np.sum((r - columns @ np.linalg.lstsq(columns, r, rcond=1e-8)[0]) ** 2))

        return sorted(faults, key=left)[:most]

    def covariance(self, fit: Fit) -> Real:
        """Of the fitted parameters. One that the data do not see keeps its prior's spread."""
        faults = list(fit.errors)
        jacobian = self._jacobian(faults, np.concatenate(list(fit.errors.values()))) / fit.noise
        spread = np.where(_systematic(faults), _column(faults, "typical"), _column(faults, "most"))
        return np.asarray(np.linalg.inv(jacobian.T @ jacobian + np.diag(spread**-2.0)), float)

    def sigmas(self, fit: Fit) -> dict[Fault, Real]:
        """One standard deviation of each parameter, with an allowance for the model itself."""
        faults, values = list(fit.errors), np.concatenate(list(fit.errors.values()))
        allowance = _MODEL_ERROR * np.hypot(values, _column(faults, "typical"))
        # A board that is not the model differs from it in every part, and not only in the ones
        # that were fitted. What the fit leaves says by how much; the fit takes some of that up.
        every = [f for f in possible_faults(self.model.matrix) if len(f.targets) < 3]
        every = [*faults, *(fault for fault in every if fault not in faults)]
        # Bought or two-section couplers are flat: no null marks their centre, or their faults.
        model = self.model
        unmarked = model.departure is None and (model.two_section or not model.dispersive)
        spread = _column(every, "typical") * (1 + unmarked) * fit.unexplained / _TYPICAL_MISFIT
        slopes = self._jacobian(every, np.pad(values, (0, len(spread) - len(values))))
        covariance = self.covariance(fit)
        taken_up = covariance @ slopes[:, : len(values)].T @ slopes / fit.noise**2 * spread
        vague = SYSTEMATIC if unmarked else SYSTEMATIC[1:]
        own = [_VAGUE * (f in vague) for f in faults for _ in f.parameters]
        allowance = np.hypot(allowance, own * spread[: len(values)])
        variance = np.diag(covariance) + allowance**2 + (taken_up**2).sum(axis=1)
        return _split(faults, np.sqrt(variance))

    def effect(self, fit: Fit, fault: Fault) -> float:
        """The mean square by which one fault of a fit moves the response."""
        rest = {other: values for other, values in fit.errors.items() if other != fault}
        residuals = self.target.residuals(self.model.response(self.target.f_ghz, rest))
        return float(np.mean((residuals - fit.residuals) ** 2))

    def _residuals(self, faults: list[Fault], x: Real) -> Real:
        return self.target.residuals(self.model.response(self.target.f_ghz, _split(faults, x)))

    def _jacobian(self, faults: list[Fault], x: Real) -> Real:
        steps = _STEP * _column(faults, "typical")
        r = self._residuals(faults, np.vstack([x, x + np.diag(steps)])).reshape(len(x) + 1, -1)
        return ((r[1:] - r[0]) / steps[:, None]).T


def _column(faults: Sequence[Fault], name: str) -> Real:
    return np.array([getattr(p, name) for fault in faults for p in fault.parameters], float)


def _systematic(faults: Sequence[Fault]) -> Real:
    return np.array([fault in SYSTEMATIC for fault in faults for _ in fault.parameters], float)


def _split(faults: Sequence[Fault], x: Real) -> dict[Fault, Real]:
    ends = np.cumsum([len(fault.parameters) for fault in faults])[:-1]
    return dict(zip(faults, np.split(x, ends, axis=-1), strict=True))
