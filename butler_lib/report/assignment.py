"""An nbgrader assignment whose numbers follow from each student's id, and its key.

The notebook needs only NumPy. Its hidden tests take the id from the folder in which nbgrader marks
it, so a classmate's id and answers earn nothing.
"""

import csv
import re
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import pandas as pd
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from butler_lib.errors import InputError
from butler_lib.files import read_text
from butler_lib.report.tables import csv_text

NAME = "butler"
EXAMPLE_ID = "example"


class Question(NamedTuple):
    """`given` has each number's least value, greatest value and step. `answer` is Python."""

    lesson: int
    text: str
    given: dict[str, tuple[float, float, float]]
    answer: str
    unit: str
    tolerance: float


QUESTIONS = (
    Question(
        1, "Antennas are `spacing` wavelengths apart. What phase step points the beam at "
        "`angle_deg`?",
        {"spacing": (0.4, 0.7, 0.01), "angle_deg": (8, 40, 1)},
        "-360 * spacing * np.sin(np.radians(angle_deg))", "degrees", 0.5,
    ),
    Question(
        2, "The crossovers of a 4×4 matrix may cause `imbalance_db` of imbalance. By the rule of "
        "thumb, what isolation do they need?",
        {"imbalance_db": (0.05, 0.9, 0.01)}, "-20 * np.log10(imbalance_db / 18.4)", "dB", 0.1,
    ),
    Question(
        3, "You expect a yield of `yield_percent`. What is its standard error after "
        "`trials` trials?",
        {"yield_percent": (55, 95, 1), "trials": (100, 900, 10)},
        "np.sqrt(yield_percent * (100 - yield_percent) / trials)", "percentage points", 0.02,
    ),
    Question(
        4, "An exact ring coupler has a phase difference of `beta_deg`. What is the impedance "
        "Z2 of its arms?",
        {"beta_deg": (25, 70, 0.5)},
        "50 / np.sqrt(1 + 1 / np.sin(np.radians(beta_deg)) ** 2)", "Ω", 0.1,
    ),
    Question(
        5, "Shifters are to point input 1 at `beam_deg`, with antennas half a wavelength apart. "
        "What is the delay φ4 of PS4, from −180° to 180°?",
        {"beam_deg": (2, 28, 0.2)}, "360 * np.sin(np.radians(beam_deg)) - 90", "degrees", 0.5,
    ),
    Question(
        8, "A beam points at `theta_deg`. Where does it point when the frequency rises by "
        "`rise_percent`, and the phase step stays?",
        {"theta_deg": (30, 60, 0.5), "rise_percent": (3, 12, 0.5)},
        "np.degrees(np.arcsin(np.sin(np.radians(theta_deg)) / (1 + rise_percent / 100)))",
        "degrees", 0.2,
    ),
    Question(
        9, "A perfect 4×4 matrix has four loads of `load_ohm` on its outputs. What is the worst "
        "isolation that you read between its inputs?",
        {"load_ohm": (51, 65, 0.1)}, "20 * np.log10((load_ohm + 50) / (load_ohm - 50))", "dB", 0.1,
    ),
    Question(
        14, "A patch for `patch_mhz` on a permittivity of 4.4 is built on `built_er`. With all its "
        "field in the laminate, how far does its frequency fall?",
        {"patch_mhz": (2400, 5900, 50), "built_er": (4.5, 4.9, 0.01)},
        "patch_mhz * (1 - np.sqrt(4.4 / built_er))", "MHz", 1,
    ),
)  # fmt: skip

_NUMBERS = '''import random
from pathlib import Path

import numpy as np


def numbers(student, question):
    """The numbers of one question for one student."""
    ranges = {ranges}[question]
    draw = random.Random(f"{{student.strip().lower()}} {{question}}").random
    return {{
        name: round(low + step * int(draw() * (round((high - low) / step) + 1)), 6)
        for name, (low, high, step) in ranges.items()
    }}
'''
_OPENING = """# Butler matrices: an assignment

Your numbers differ from your classmates'. Type your student id in the next cell, exactly as the
course knows it, and run the cells in order. Each question's first cell shows your numbers, and
sets variables of the same names. In its second, set `answer_1`, `answer_2` and so on to a number.
"""


def files(roster: Path | None = None) -> dict[Path, bytes]:
    """The assignment, nbgrader's settings and the key, by their paths in a course's folder."""
    students = _students(roster) if roster else [EXAMPLE_ID]
    texts = {
        f"source/{NAME}/{NAME}.ipynb": nbformat.writes(_notebook()),
        "nbgrader_config.py": f'get_config().CourseDirectory.course_id = "{NAME}"\n',
        "key.csv": csv_text(key(students)),
    }
    return {Path(name): text.encode() for name, text in texts.items()}


def key(students: list[str]) -> pd.DataFrame:
    """Each student's numbers and answers, worked out by the code that the notebook holds."""
    space: dict[str, Any] = {}
    exec(_numbers_code(), space)  # this module's own text, as is each formula
    rows = []
    for student in students:
        for number, question in enumerate(QUESTIONS, 1):
            given = space["numbers"](student, number)
            stated = "; ".join(f"{name} = {value:g}" for name, value in given.items())
            answer = round(float(eval(question.answer, space | given)), 3)
            rows.append((student, number, stated, answer, question.tolerance, question.unit))
    return pd.DataFrame(rows, columns=["student", "question", "given", "answer", "within", "unit"])


def _students(roster: Path) -> list[str]:
    """The column `id`, as in nbgrader's own list of students, or else a list of ids alone."""
    lines = read_text(roster, limit_bytes=1_000_000).splitlines()
    mark = max(",;\t", key=lines[0].count) if lines else ","
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=mark)]
    rows = [row for row in rows if any(row)]
    head = [cell.lower() for cell in rows[0]] if rows else []
    if "id" not in head and any(head[1:]):
        raise InputError(f"{roster}: with several columns, one must be headed `id`")
    column = head.index("id") if "id" in head else 0
    ids = ["".join(row[column : column + 1]) for row in rows["id" in head :]]
    if not ids or not all(re.fullmatch(r"[^/\\]+", name) for name in ids):
        raise InputError(f"{roster}: expected a student's id on each line")
    return list(dict.fromkeys(ids))


def _numbers_code() -> str:
    lines = "".join(f"        {k}: {q.given!r},\n" for k, q in enumerate(QUESTIONS, 1))
    return _NUMBERS.format(ranges=f"{{\n{lines}    }}")


def _notebook() -> nbformat.NotebookNode:
    def code(name: str, source: str, *, solution: bool = False, points: int = 0) -> Any:
        role = {"grade": bool(points), "solution": solution, "locked": not solution, "task": False}
        role |= {"grade_id": name, "schema_version": 3} | ({"points": points} if points else {})  # type: ignore[arg-type]
        return new_code_cell(source, id=name, metadata={"nbgrader": role})

    def solution(name: str, value: str) -> Any:
        stub = f"### BEGIN SOLUTION\n{name} = {value}\n### END SOLUTION"
        return code(name, f"# Set {name} here.\n{stub}", solution=True)

    cells = [new_markdown_cell(_OPENING, id="opening"), solution("student_id", repr(EXAMPLE_ID))]
    cells.append(code("numbers", _numbers_code()))
    for k, (lesson, text, given, formula, unit, tolerance) in enumerate(QUESTIONS, 1):
        names, prose = ", ".join(given), f"## Question {k} (lesson {lesson})\n\n{text}"
        test = f"""assert np.isfinite(float(answer_{k})), "answer_{k} must be one number"
### BEGIN HIDDEN TESTS
marked = Path.cwd().parents[1].name == "autograded"
[{names}] = numbers(Path.cwd().parent.name if marked else student_id, {k}).values()
right = {formula}
assert abs(float(answer_{k}) - right) <= {tolerance}, f"The answer is {{right:.3f}} {unit}."
### END HIDDEN TESTS"""
        cells += [
            new_markdown_cell(f"{prose} Answer in {unit}, to within {tolerance:g}.", id=f"q{k}"),
            code(
                f"given_{k}",
                f"[{names}] = numbers(student_id, {k}).values()\nnumbers(student_id, {k})",
            ),
            solution(f"answer_{k}", formula),
            code(f"test_{k}", test, points=1),
        ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})
