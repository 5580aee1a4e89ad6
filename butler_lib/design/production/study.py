"""Every field solve of a yield study, and its stored form.

`python -m butler_lib.design.production.study FILE` makes the workbook's own again.
"""

import sys
import warnings
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.data import data_path
from butler_lib.design.production.centring import centre
from butler_lib.design.production.maker import Maker
from butler_lib.design.production.response import Model, band_ghz, solve_whole
from butler_lib.design.record import Design
from butler_lib.design.spec import Targets
from butler_lib.design.tuning.bench import CELL_LEVEL
from butler_lib.em import cache
from butler_lib.em.planar.solver import SOLVER_VERSION
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike, atomic_path
from butler_lib.parallel import workers
from butler_lib.showing import SelfDrawing

FORMAT_VERSION = 1
LESSON_LIMITS = Targets(-16, 19, 0.6, 0.4, 3.5, 2)
CHECKS = 6
_CENTRING_BOARDS = 1000
# Past the seeds that a notebook accepts, so that its boards are always fresh ones.
_CENTRING_SEED, _CHECK_SEED = 2**32 + 1, 2**32 + 2


@dataclass(frozen=True)
class Study(SelfDrawing):
    """The models of a design as `drawn` and as `centred`.

    `direct[0]` and `direct[1]` are S of each, solved whole for the random deviations `checked`.
    """

    _SHOWN_BY = "_yield"

    limits: Targets
    drawn: Model
    centred: Model
    checked: np.ndarray
    direct: np.ndarray

    @classmethod
    def make(
        cls,
        design: Design,
        maker: Maker,
        limits: Targets,
        checks: int = CHECKS,
        executor: Executor | None = None,
    ) -> "Study":
        """Fit, centre, fit again, and solve `checks` random boards of both designs."""
        checked = maker.sample(checks, _CHECK_SEED)
        drawn = Model.fit(design, maker, executor)
        x = centre(drawn, limits, maker.sample(_CENTRING_BOARDS, _CENTRING_SEED), executor)
        centred = Model.fit(_resized(design, x), maker, executor)
        direct = [solve_whole(model.design, checked, executor) for model in (drawn, centred)]
        return cls(limits, drawn, centred, checked, np.array(direct))

    def save(self, path: PathLike) -> None:
        """Write the arrays as a NumPy archive, with a key to what they were made from."""
        models = np.array([self.drawn.coefficients, self.centred.coefficients])
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(
                file,
                key=_key(self.drawn.design, self.drawn.maker, self.limits),
                x=self.centred.design.plan.x,
                models=models.astype(np.complex64),
                refinements=[self.drawn.refinement, self.centred.refinement],
                checked=self.checked,
                direct=self.direct.astype(np.complex64),
            )

    @classmethod
    def stored(
        cls, design: Design, maker: Maker, limits: Targets, path: PathLike | None = None
    ) -> "Study | None":
        """A saved study, by default the workbook's; None if it is of anything else."""
        path = path or data_path("yield", "matrix_1.npz")
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
                names = "key", "x", "models", "refinements", "checked", "direct"
                key, x, models, refinements, checked, direct = (stored[name] for name in names)
        except Exception as error:  # a damaged archive can raise almost anything
            raise InputError(f"{path}: not a yield study ({error})") from error
        keys = [_key(design, maker, limits, solver) for solver in range(SOLVER_VERSION, 0, -1)]
        if str(key) not in keys:
            return None
        if str(key) != keys[0]:
            message = f"{path} is from an earlier version of the solver; make the study again"
            warnings.warn(message, InputWarning, stacklevel=2)
        drawn = Model(design, maker, models[0], refinements[0])
        centred = Model(_resized(design, x), maker, models[1], refinements[1])
        return cls(limits, drawn, centred, checked, direct)


def _resized(design: Design, x: ArrayLike) -> Design:
    return replace(design, plan=design.plan.with_x(x), figures={})


def _key(design: Design, maker: Maker, limits: Targets, solver: int = SOLVER_VERSION) -> str:
    versions = FORMAT_VERSION, solver, CELL_LEVEL
    aim = band_ghz(design.spec).tolist(), design.spec.f0_ghz, design.spec.phase_step_deg
    return cache.key([versions, design.plan.layout().to_dict(), aim, asdict(maker), asdict(limits)])


if __name__ == "__main__":
    (target,) = sys.argv[1:]
    board = Design.load(data_path("designs", "matrix_1.json"))
    with workers() as pool:
        Study.make(board, Maker(), LESSON_LIMITS, executor=pool).save(target)
