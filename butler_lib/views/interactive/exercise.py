"""Exercises that check a student's answer and give a hint."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from IPython.display import Markdown, display

from butler_lib.views.interactive import answers
from butler_lib.views.interactive.batch import is_batch

ASKED: list["Exercise"] = []
"""Every exercise of a batch run, for the test that its worked solution passes."""

NEAR = 4
"""An answer within this many tolerances is called close."""

_EXACT = 1e-9
_UNUSABLE = TypeError, ValueError, IndexError, AttributeError


class Exercise:
    """A question's checker. Give `expected`, a `function`, or a `test` that judges the answer.

    `expected` is text, a number or an array, met within `tolerance` (in `unit`). With
    `angle=True`, answers in degrees that differ by whole turns are the same. The student's
    function must match `function` for each tuple of arguments in `cases`. A page of the report
    asks for its value in the first case, and cannot use a `test`.
    """

    def __init__(
        self,
        *,
        hint: str,
        expected: Any = None,
        tolerance: float = _EXACT,
        unit: str = "",
        angle: bool = False,
        test: Callable[[Any], bool] | None = None,
        function: Callable[..., Any] | None = None,
        cases: Sequence[tuple[Any, ...]] = (),
    ) -> None:
        if sum(given is not None for given in (expected, test, function)) != 1:
            raise TypeError("an exercise takes one of `expected`, `function` and `test`")
        if bool(function) != bool(cases):
            raise TypeError("`function` and `cases` go together")
        self._hint, self._test = hint, test
        self._tolerance, self._unit, self._angle = tolerance, unit, angle
        self._cases = [(case, function(*case)) for case in cases] if function else []
        self._names = list(inspect.signature(function).parameters) if function else []
        self._expected = self._cases[0][1] if function else expected
        self.solved = False
        if is_batch():
            ASKED.append(self)

    def check(self, answer: Any, *more: Any) -> None:
        """Say whether `answer` is right. `...` or None means not answered yet."""
        answer = (answer, *more) if more else answer
        fault = ... if answers.is_blank(answer) else self._fault(answer)
        self.solved = fault is None
        if fault is ...:
            prompt = f"*Not answered yet: put your answer in place of the dots. {self._wanted()}*"
            display(Markdown(prompt.replace(" *", "*")), metadata={"butler": self._record()})
        else:
            wrong = f"**✗ Not yet.** {fault}Hint: {self._hint}"
            display(Markdown("**✓ Correct.**" if self.solved else wrong))

    def hint(self) -> None:
        """Show the hint without an attempt."""
        display(Markdown(f"Hint: {self._hint}"))

    def solution(self, answer: Any, text: str) -> None:
        """Offer a worked solution, folded away: its `text`, and the `answer` that it gives."""
        self.solved = self._fault(answer) is None
        value = answer(*self._cases[0][0]) if self._cases else answer
        if not isinstance(value, str):
            value = ", ".join(f"{v:z.4g}" for v in np.ravel(value)) + f" {self._unit}".rstrip()
        opening = f"For {self._case(0)}, the" if self._cases else "The"
        text = f"{inspect.cleandoc(text)}\n\n{opening} answer is **{value}**."
        folded = f"<details><summary>Show the solution</summary>\n\n{text}\n\n</details>"
        display(Markdown(folded), metadata={"butler": {"kind": "solution", "text": text}})

    def _form(self) -> str:
        size = np.size(self._expected)
        if isinstance(self._expected, str):
            return "one name"
        return "one number" if size == 1 else f"{size} numbers"

    def _wanted(self) -> str:
        """The answer's form, unit and precision."""
        unit = f", in {self._unit}" if self._unit else ""
        if self._test:
            return f"Give it{unit[1:]}." * bool(unit)
        within = f", to within {np.max(self._tolerance):g}" * bool(np.max(self._tolerance) > _EXACT)
        return f"Give {self._form()}{unit}{within}."

    def _case(self, number: int) -> str:
        pairs = zip(self._names, self._cases[number][0], strict=False)
        return ", ".join(f"`{name} = {value}`" for name, value in pairs)

    def _record(self) -> dict[str, Any]:
        """What a page needs to check the answer by itself."""
        record: dict[str, Any] = {"kind": "unanswered"}
        if self._test or not is_batch() or np.iscomplexobj(self._expected):
            return record
        name = isinstance(self._expected, str)
        case = f"With no Python at hand, work it out for {self._case(0)}. " if self._cases else ""
        rule = {
            "expected": answers.word(self._expected) if name else np.ravel(self._expected).tolist(),
            "tolerance": np.broadcast_to(self._tolerance, np.shape(self._expected))
            .ravel()
            .tolist(),
            "angle": self._angle,
            "percent": self._in_percent(),
            "near": NEAR,
            "form": self._form(),
        }
        return record | {"prompt": case + self._wanted(), "hint": self._hint, "rule": rule}

    def _in_percent(self) -> bool:
        return self._unit.startswith(("%", "percent"))

    def _fault(self, answer: Any) -> Any:
        """None for a right answer and ... for none; else what can be said without telling it."""
        if self._test:
            return self._tested(self._test, answer)
        if self._cases:
            return self._called(answer)
        if isinstance(self._expected, str):
            if not isinstance(answer, str):
                return "The answer is one name, in quotes. "
            return None if answers.word(answer) == answers.word(self._expected) else ""
        return self._compared(answer, self._expected)

    def _tested(self, test: Callable[[Any], bool], answer: Any) -> str | None:
        try:
            if test(answer):
                return None
        except _UNUSABLE as error:
            return f"That answer could not be used (`{error}`). "
        with suppress(*_UNUSABLE):
            if test(-answer):
                return "Check the sign. "
        return ""

    def _called(self, answer: Any) -> Any:
        if not callable(answer):
            return "Pass the function itself, with no brackets after its name. "
        for number, (case, expected) in enumerate(self._cases):
            try:
                given = answer(*case)
            except Exception as error:  # it is the student's code
                return f"For {self._case(number)} it raises `{type(error).__name__}: {error}`. "
            if answers.is_blank(given):
                return ... if given is not None else "It returns nothing. "
            if (fault := self._compared(given, expected)) is not None:
                return f"It is wrong for {self._case(number)}. {fault}"
        return None

    def _compared(self, answer: Any, expected: Any) -> str | None:
        target = np.asarray(expected, dtype=complex)
        found = answers.readings(answer, target.size, self._in_percent())
        if not found:
            return f"The answer is {self._form()}. "

        def within(sign: int, tolerances: float) -> bool:
            errors = sign * np.reshape(found, (-1, *target.shape)) - target
            errors = (errors.real + 180) % 360 - 180 if self._angle else errors
            close = abs(errors) <= tolerances * np.asarray(self._tolerance) * (1 + _EXACT)
            return bool(close.reshape(len(found), -1).all(axis=1).any())

        if within(1, 1):
            return None
        if within(-1, 1):
            return "Check the sign. "
        return f"Close. {self._wanted()} " if within(1, NEAR) else ""
