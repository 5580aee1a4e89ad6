"""The scorecard's rows for the four papers, always under the papers' own conditions.

judge      how a row is made
ideal      rows from ideal networks and the papers' formulas
tables     rows from the papers' own measured tables
compact    Bekasiewicz and Koziel's cells and boards
switched   Tajik's two boards
waveguide  Acri's parts and boards
coplanar   Van Messem's parts, matrix and array
"""

from importlib import import_module

LESSONS = {
    1: ["ideal.basics"],
    2: ["ideal.leaks"],
    3: ["ideal.sensitivity"],
    4: ["ideal.rings"],
    5: ["ideal.flexible_beams"],
    6: ["compact.cells"],
    7: ["compact.boards", "compact.our_design"],
    8: ["ideal.array_factor", "tables.beams"],
    9: ["tables.paths", "compact.built", "switched.boards"],
    10: ["waveguide.parts", "waveguide.boards"],
    11: ["coplanar.lines", "coplanar.parts", "coplanar.matrix", "coplanar.array"],
}


def score(lesson: int) -> None:
    """Add the rows that belong to a lesson."""
    for name in LESSONS[lesson]:
        module, function = name.split(".")
        getattr(import_module(f"{__name__}.{module}"), function)()
