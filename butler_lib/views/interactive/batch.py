"""Whether a notebook runs under `butler report` or in front of a reader."""

import os

VARIABLE, STILL = "BUTLER_BATCH", "BUTLER_STILL"


def is_batch() -> bool:
    """True when nobody is there to move a slider."""
    return os.environ.get(VARIABLE) == "1"


def wants_frames() -> bool:
    """True when a page's sliders are to move, which `butler report --still` turns off."""
    return is_batch() and os.environ.get(STILL) != "1"
