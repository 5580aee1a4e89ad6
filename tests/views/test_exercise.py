import math

import pytest

from butler_lib.views.interactive import exercise
from butler_lib.views.interactive.exercise import Exercise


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
        ({"expected": [1, 2], "unit": "dB"}, [1, ...], "Not answered yet: put your answer (in dB)"),
        ({"expected": "Crossover"}, " crossover", "Correct"),
        ({"test": lambda f: f(2) == 4}, lambda x: x * x, "Correct"),
        ({"test": lambda f: f(2) == 4}, 4, "could not be used"),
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
