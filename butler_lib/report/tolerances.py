"""The scorecard's tolerances. Each follows from the kind of row, and never from its value."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple


class Rule(NamedTuple):
    meaning: str
    of: Callable[[float], float]  # the printed value


def _half_digit(printed: float) -> float:
    return 0.5 * 10.0 ** min(int(Decimal(f"{printed:.10g}").as_tuple().exponent), 0)


RULES = {
    "digit": Rule("Half the last printed digit, for an ideal network or a table", _half_digit),
    "bound": Rule("None, for a limit that the paper claims", lambda _: 0),
    "peak": Rule("0.5°, for a beam from a table: 0.005 dB down its flat top", lambda _: 0.5),
    "line": Rule("2 %, for the impedance, length or frequency of a line", lambda v: 0.02 * abs(v)),
    "level": Rule("0.5 dB, for a path or a gain of other copper than the paper's", lambda _: 0.5),
    "phase": Rule("3°, for the phase of such a path", lambda _: 3),
    "beam": Rule("1.5°, for its beam's direction or width: a twentieth of a beam", lambda _: 1.5),
    "weak": Rule("3 dB, for a reflection, leak or side lobe, where waves cancel", lambda _: 3),
    "share": Rule("20 %, for a loss, error, bandwidth, size or cost", lambda v: 0.2 * abs(v)),
    "saving": Rule("20 % of what is left, for a percentage saved", lambda v: 0.2 * (100 - v)),
}
