"""The library behind the Butler matrix workbook. `import butler_lib as bl` is its front door."""

import sys
from importlib import import_module
from typing import Any

from butler_lib.moved import OldPaths

sys.meta_path.append(OldPaths())

# Loaded on first use, so that `butler --help` does not wait for scikit-rf.
_NAMES = {
    "analysis.beams": ["beam_table=network_beams"],
    "analysis.merit": ["figures_of_merit", "transmission"],
    "circuits.microstrip": ["microstrip", "width_mm"],
    "circuits.topologies": ["butler_matrix"],
    "circuits.waves": ["db", "delay", "from_db"],
    "data": ["data_path", "paper_table"],
    "design.record": ["Design"],
    "design.spec": ["Spec"],
    "design.unattended": ["design_board"],
    "em.layout": ["Layout", "Port"],
    "em.planar.solver": ["simulate"],
    "measurement.reading": ["read_network"],
    "measurement.study": ["measure"],
    "substrate": ["Substrate"],
    "views.beams": ["plot_beams=plot_network_beams"],
}
_MODULES = ["analysis.beams", "analysis.merit", "circuits.couplers", "circuits.laminates"]
_MODULES += ["circuits.parts", "circuits.topologies", "report.lesson"]
_PLACES = {module.partition(".")[2]: (module, "") for module in _MODULES} | {
    name.split("=")[0]: (module, name.split("=")[-1])
    for module, names in _NAMES.items()
    for name in names
}

__all__ = sorted(_PLACES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("butler-workbook")
    if name not in _PLACES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, member = _PLACES[name]
    found = import_module(f"{__name__}.{module}")
    globals()[name] = getattr(found, member) if member else found
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
