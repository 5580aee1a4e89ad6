"""The matrices that the papers measured, as transmissions rebuilt from their tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from butler_lib.circuits.waves import delay, from_db
from butler_lib.data import paper_table
from butler_lib.errors import InputError

BOARDS = ("acri BM1", "acri BM2", "tajik double", "tajik A", "tajik B")


class Published(NamedTuple):
    """Levels and phases (outputs, inputs) at one frequency; NaN where the table is lost.

    Phases are relative to the first output. `steps_deg` is each input's ideal step.
    """

    levels_db: np.ndarray
    phases_deg: np.ndarray
    steps_deg: np.ndarray

    @property
    def t(self) -> np.ndarray:
        """The complex transmissions. An input with a lost phase is unknown as a whole."""
        waves = from_db(self.levels_db) * delay(-self.phases_deg)
        return np.where(np.isnan(waves).any(axis=0), np.nan, waves)


def published_transmission(board: str, kind: str = "measured") -> Published:
    """One of `BOARDS`: Acri's Tables 5 and 6, or Tajik's Tables III and IV, or V and VI.

    "tajik double" is the fabricated half of the double matrix, and also has `kind` "simulated".
    """
    if board not in BOARDS:
        raise InputError(f"the published boards are {', '.join(BOARDS)}; not {board!r}")
    if kind != "measured" and (board, kind) != ("tajik double", "simulated"):
        raise InputError(f"the paper prints no {kind} table for {board}")
    paper, state = board.split()
    if paper == "acri":
        table = paper_table("acri2022", 5 if state == "BM1" else 6)
        ideal = _grid(table, "ideal_step_deg")
        steps = ideal + _grid(table, "step_error_deg")
        steps[0] = 0
        return Published(_grid(table, "transmission_db"), steps.cumsum(axis=0), ideal[0])
    loss, phase = (paper_table("tajik2019", k) for k in ((3, 4) if state == "double" else (5, 6)))
    if state != "double":
        loss, phase = (table[table["mode"] == state] for table in (loss, phase))
    return Published(
        -_grid(loss, f"{kind}_loss_db"),
        _grid(phase, f"{kind}_phase_deg"),
        _grid(phase, "ideal_step_deg")[0],
    )


def _grid(table: pd.DataFrame, column: str) -> np.ndarray:
    return table.pivot(index="output_port", columns="input_port", values=column).to_numpy(float)
