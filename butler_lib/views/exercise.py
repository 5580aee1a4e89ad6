"""Exercises that check a student's answer and give a hint."""

from collections.abc import Callable
from typing import Any

import numpy as np
from IPython.display import Markdown, display

from butler_lib.views.batch import is_batch

ASKED: list["Exercise"] = []
"""Every exercise of a batch run, for the test that its worked solution passes."""


class Exercise:
    """A question's checker. Give either `expected` or a `test` that judges the answer.

    `expected` is text, a number or an array, met within `tolerance` (in `unit`). With
    `angle=True`, answers in degrees that differ by whole turns are the same.
    """

    def __init__(
        self,
        *,
        hint: str,
        expected: Any = None,
        tolerance: float = 1e-9,
        unit: str = "",
        angle: bool = False,
        test: Callable[[Any], bool] | None = None,
    ) -> None:
        if (expected is None) == (test is None):
            raise TypeError("an exercise takes either `expected` or `test`")
        self._hint, self._expected, self._test = hint, expected, test
        self._tolerance, self._unit, self._angle = tolerance, unit, angle
        self.solved = False
        if is_batch():
            ASKED.append(self)

    def check(self, answer: Any) -> None:
        """Say whether `answer` is right. `...` or None means not answered yet."""
        if _is_blank(answer):
            unit = f" (in {self._unit})" if self._unit else ""
            prompt = f"*Not answered yet: put your answer{unit} in place of the dots.*"
            display(Markdown(prompt), metadata={"butler": {"kind": "unanswered"}})
            return
        fault = self._fault(answer)
        self.solved = fault is None
        verdict = "**✓ Correct.**" if self.solved else f"**✗ Not yet.** {fault}Hint: {self._hint}"
        display(Markdown(verdict))

    def hint(self) -> None:
        """Show the hint without an attempt."""
        display(Markdown(f"Hint: {self._hint}"))

    def _fault(self, answer: Any) -> str | None:
        """None for a right answer; otherwise what can be said without giving it away."""
        if self._test is not None:
            try:
                return None if self._test(answer) else ""
            except (TypeError, ValueError, IndexError, AttributeError) as error:
                return f"That answer could not be used (`{error}`). "
        if isinstance(self._expected, str):
            return None if str(answer).strip().casefold() == self._expected.casefold() else ""
        expected = np.asarray(self._expected, dtype=complex)
        try:
            given = np.asarray(answer, dtype=complex)
        except (TypeError, ValueError):
            given = None
        if given is None or given.squeeze().shape != expected.squeeze().shape:
            wanted = "one number" if expected.size == 1 else f"{expected.size} numbers"
            return f"The answer is {wanted}. "
        given = given.reshape(expected.shape)
        if self._close(given, expected):
            return None
        return "Check the sign. " if self._close(-given, expected) else ""

    def _close(self, given: np.ndarray, expected: np.ndarray) -> bool:
        error = given - expected
        if self._angle:
            error = (error.real + 180) % 360 - 180
        return bool(np.all(np.abs(error) <= self._tolerance))


def _is_blank(answer: Any) -> bool:
    if isinstance(answer, list | tuple):
        return any(_is_blank(part) for part in answer)
    return answer is None or answer is Ellipsis
