"""Which boards pass, how sure that count is, and what makes the others fail."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from butler_lib.design.production.maker import CAUSES
from butler_lib.design.production.response import Model
from butler_lib.design.spec import Targets


class Yield(NamedTuple):
    """The share of boards that pass, and its 95 % interval, in percent."""

    percent: float
    low: float
    high: float

    @classmethod
    def of(cls, passed: np.ndarray) -> "Yield":
        """Wilson's interval. It covers the luck of the draw, not the model's error."""
        low, high = binomtest(int(passed.sum()), len(passed)).proportion_ci(method="wilson")
        return cls(100 * float(passed.mean()), 100 * low, 100 * high)

    def __str__(self) -> str:
        return f"{self.percent:.1f} % (95 % interval: {self.low:.1f} to {self.high:.1f})"


def meets(figures: Mapping[str, np.ndarray], limits: Targets) -> pd.DataFrame:
    """Whether each board (a row) meets each limit (a column)."""
    return pd.DataFrame(
        {
            name: figures[name] >= limit if name == "i_bw_db" else figures[name] <= limit
            for name, limit in asdict(limits).items()
        }
    )


def passes(model: Model, deviations: np.ndarray, limits: Targets) -> np.ndarray:
    """Whether each board meets every limit."""
    return meets(model.figures(deviations), limits).all(axis=1).to_numpy()


def rank_causes(model: Model, deviations: np.ndarray, limits: Targets) -> pd.DataFrame:
    """The yield in percent with each cause `alone` and `without` it, the costliest first."""
    found = {
        column: [100 * passes(model, deviations * kept, limits).mean() for kept in masks]
        for column, masks in (("alone", np.eye(len(CAUSES))), ("without", 1 - np.eye(len(CAUSES))))
    }
    table = pd.DataFrame(found, index=pd.Index(CAUSES, name="cause"))
    return table.sort_values(["without", "alone"], ascending=[False, True])
