"""Released modules that have moved. Their old import paths keep working through this table."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "circuits.gcpw.metal": "circuits.metal",
    "design.bench": "design.tuning.bench",
    "design.bisection": "design.tuning.bisection",
    "design.components": "design.tuning.components",
    "design.floorplan": "design.plans.floorplan",
    "design.line_model": "design.tuning.line_model",
    "design.objectives": "design.tuning.objectives",
    "design.sizing": "design.tuning.sizing",
    "design.trust_region": "design.tuning.trust_region",
    "em.openems_feeds": "em.openems.feeds",
    "em.openems_grid": "em.openems.grid",
    "em.openems_model": "em.openems.model",
    "em.openems_ports": "em.openems.ports",
    "em.openems_worker": "em.openems.worker",
    "measurement.board_model": "measurement.diagnosing.board_model",
    "measurement.calibration": "measurement.assembly.calibration",
    "measurement.causes": "measurement.diagnosing.causes",
    "measurement.conditioning": "measurement.assembly.conditioning",
    "measurement.diagnosis": "measurement.diagnosing.diagnosis",
    "measurement.faults": "measurement.diagnosing.faults",
    "measurement.figures": "measurement.judging.figures",
    "measurement.fitting": "measurement.diagnosing.fitting",
    "measurement.loads": "measurement.assembly.loads",
    "measurement.naming": "measurement.assembly.naming",
    "measurement.part": "measurement.judging.part",
    "measurement.port_order": "measurement.judging.port_order",
    "measurement.reference": "measurement.judging.reference",
    "measurement.sanity": "measurement.assembly.sanity",
    "measurement.sources": "measurement.assembly.sources",
    "measurement.stitching": "measurement.assembly.stitching",
    "measurement.writing": "measurement.formats.writing",
    "report.design_page": "report.pages.design_page",
    "report.front_page": "report.pages.front_page",
    "report.lesson_page": "report.pages.lesson_page",
    "report.markup": "report.pages.markup",
    "report.measurement_page": "report.pages.measurement_page",
    "report.page": "report.pages.page",
    "views.batch": "views.interactive.batch",
    "views.exercise": "views.interactive.exercise",
    "views.panel": "views.interactive.panel",
}
_PREFIX = "butler_lib."


class OldPaths:
    """An import hook that answers an old path with the module itself, not with a copy."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = import_module(_PREFIX + new)
