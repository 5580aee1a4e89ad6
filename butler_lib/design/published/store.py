"""Results that take minutes. To make them again, in the workbook's own data folder:

python -m butler_lib.design.published.store [NAME ...]
"""

import sys
from importlib import import_module

import numpy as np

from butler_lib.data import data_path
from butler_lib.errors import InputError
from butler_lib.files import atomic_path

VERSION = 1
NAMES = ("bekasiewicz", "tajik", "coplanar", "cavity")
Results = dict[str, np.ndarray]
_known: dict[str, Results] = {}


def results(name: str, *, full: bool = False) -> Results:
    """What the module `name` makes. With `full` it is made now, and used from then on."""
    if full:
        made = import_module(f"butler_lib.design.published.{name}").make()
        _known[name] = {key: np.asarray(value) for key, value in made.items()}
    elif name not in _known:
        with np.load(path := data_path("hardware", f"{name}.npz"), allow_pickle=False) as stored:
            if stored["version"] != VERSION:
                raise InputError(f"{path}: this release reads version {VERSION}")
            _known[name] = dict(stored)
    return _known[name]


def save(name: str) -> None:
    made = results(name, full=True)
    with atomic_path(data_path("hardware") / f"{name}.npz") as path, path.open("wb") as file:
        np.savez_compressed(file, version=VERSION, **made)  # type: ignore[arg-type]


if __name__ == "__main__":
    for wanted in sys.argv[1:] or NAMES:
        save(wanted)
