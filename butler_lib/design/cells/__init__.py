"""The cells: couplers, crossovers and shifters, each drawn from a few dimensions.

Read `family` first, for the interface; `style` and `drawing` serve every family. Each other
module holds a family, and is found here by itself. Spacings follow from the widths, so that every
choice of dimensions within a cell's bounds keeps the rules.
"""

from importlib import import_module
from pkgutil import iter_modules

from butler_lib.design.cells.drawing import Point, folds, meander, trace
from butler_lib.design.cells.folded import Coupler
from butler_lib.design.cells.meandered import Shifter
from butler_lib.design.cells.style import Style
from butler_lib.design.cells.underpass import Core, Crossover

__all__ = ["Core", "Coupler", "Crossover", "Point", "Shifter", "Style", "folds", "meander", "trace"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
