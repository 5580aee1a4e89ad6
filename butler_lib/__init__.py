"""The library behind the Butler matrix workbook."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from butler_lib.moved import OldPaths

if TYPE_CHECKING:
    from butler_lib.circuits.topologies import butler_matrix
    from butler_lib.design.spec import Spec
    from butler_lib.design.unattended import design_board
    from butler_lib.measurement.reading import read_network

__all__ = ["Spec", "butler_matrix", "design_board", "read_network"]

sys.meta_path.append(OldPaths())

# Loaded on first use, so that `butler --help` does not wait for scikit-rf.
_MODULES = {
    "Spec": "butler_lib.design.spec",
    "butler_matrix": "butler_lib.circuits.topologies",
    "design_board": "butler_lib.design.unattended",
    "read_network": "butler_lib.measurement.reading",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
