import math

import pytest

from butler_lib.views.interactive import exercise
from butler_lib.views.interactive.exercise import Exercise

DOUBLE = {"function": lambda x: 2 * x, "cases": [(2,), (3,)]}


@pytest.mark.parametrize(
    ("question", "answer", "reply"),
    [
        ({"expected": 14.48, "tolerance": 0.05}, 14.5, "Correct"),
        ({"expected": 14.48, "tolerance": 0.05}, 14.6, "Hint: think"),
        ({"expected": 14.48, "tolerance": 0.05}, -14.5, "Check the sign"),
        ({"expected": 14.48}, math.nan, "Hint: think"),
        ({"expected": 14.48}, "about ten", "one number"),
        ({"expected": 0}, 0, "Correct"),
        ({"expected": -135, "angle": True}, 225, "Correct"),
        ({"expected": [1, 1]}, 1, "2 numbers"),
        ({"expected": [1, 1j]}, (1, 1j), "Correct"),
        ({"expected": [1, 2], "unit": "dB"}, [1, ...], "Give 2 numbers, in dB."),
        ({"expected": "Crossover"}, " crossover", "Correct"),
        ({"test": lambda f: f(2) == 4}, lambda x: x * x, "Correct"),
        ({"test": lambda f: f(2) == 4}, 4, "could not be used"),
        ({"test": lambda x: x == -5}, 5, "Check the sign"),
        ({"expected": 45.6, "tolerance": 0.2}, 46, "Close. Give one number, to within 0.2"),
        ({"expected": "PS4"}, 4, "one name, in quotes"),
        (DOUBLE, lambda x: x + x, "Correct"),
        (DOUBLE, lambda x: x * x, "wrong for `x = 3`"),
        (DOUBLE, lambda x: 1 / 0, "raises `ZeroDivisionError"),
        (DOUBLE, lambda x: None, "returns nothing"),
        (DOUBLE, lambda x: ..., "Not answered yet"),
        (DOUBLE, 4, "the function itself"),
    ],
)
def test_the_reply_fits_the_answer(monkeypatch, question, answer, reply):
    said = []
    monkeypatch.setattr(exercise, "display", lambda text, **_: said.append(text.data))
    checker = Exercise(hint="think", **question)
    checker.check(answer)
    assert reply in said[0]
    assert checker.solved == (reply == "Correct")
    assert "14.48" not in said[0]


def test_several_numbers_need_no_list():
    checker = Exercise(hint="", expected=[0.427, 0.073], tolerance=0.01)
    checker.check(0.43, 0.07)
    assert checker.solved
