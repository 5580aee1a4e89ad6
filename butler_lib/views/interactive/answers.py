"""Reading an answer as a student types it. `report/pages/lesson.js` does the same in a page."""

import re
from typing import Any

import numpy as np

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_VALUE = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(%?)", re.IGNORECASE)


def is_blank(answer: Any) -> bool:
    """Whether the dots are still there."""
    if isinstance(answer, list | tuple):
        return any(map(is_blank, answer))
    return answer is None or answer is Ellipsis or (isinstance(answer, str) and not answer.strip())


def word(answer: Any) -> str:
    """A name, without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(answer)).casefold()


def readings(answer: Any, count: int, in_percent: bool) -> list[np.ndarray]:
    """Each way to take `answer` as `count` numbers.

    Text may hold units, labels and fractions. Its commas may part numbers, decimals or thousands.
    """
    if isinstance(answer, list | tuple) and any(isinstance(part, str) for part in answer):
        answer = "; ".join(map(str, answer))
    if not isinstance(answer, str):
        try:
            found = [np.asarray(answer, dtype=complex).ravel()]
        except (TypeError, ValueError):
            found = []
    else:
        text = re.sub(r"[^\W\d]\w*\s*[=:]", " ", re.sub("[−–]", "-", answer))
        ways = text, re.sub(r"(?<=\d),(?=\d)", ".", text), re.sub(r"[, ](?=\d{3}\b)", "", text)
        found = [np.array([_value(v, in_percent) for v in _VALUE.findall(way)]) for way in ways]
    return [numbers for numbers in found if numbers.size == count]


def _value(match: tuple[str, str, str], in_percent: bool) -> float:
    top, bottom, percent = match
    divisor = float(bottom or 1) * (100 if percent and not in_percent else 1)
    return float(top) / divisor if divisor else np.nan
