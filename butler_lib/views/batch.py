"""Whether a notebook runs under `butler report` or in front of a reader."""

import os

VARIABLE = "BUTLER_BATCH"


def is_batch() -> bool:
    """True when nobody is there to move a slider."""
    return os.environ.get(VARIABLE) == "1"
