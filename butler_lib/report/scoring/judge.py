"""One line of code for each row, with what the rows of a group have in common said once."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from butler_lib.report.scorecard import Scorecard

BEKASIEWICZ, ACRI, TAJIK, VANMESSEM = "bekasiewicz2021", "acri2022", "tajik2019", "vanmessem2022"


@dataclass(frozen=True)
class Judge:
    """Where a row differs, its note says who is at `fault` and `why`."""

    paper: str
    basis: str
    rule: str = "digit"
    fault: Literal["paper", "model"] = "model"
    why: str = "the cause is not known."
    note: str = ""

    @property
    def card(self) -> Scorecard:
        return Scorecard(self.paper, self.basis)

    def but(self, **changes: Any) -> "Judge":
        return replace(self, **changes)

    def slip(self, why: str) -> "Judge":
        """A judge that blames the paper."""
        return replace(self, fault="paper", why=why)

    def __call__(
        self, item: str, quantity: str, unit: str, printed: Any, computed: Any, rule: str = ""
    ) -> None:
        """`rule` is a tolerance's name, or "at most" or "at least" for a limit."""
        bound: Any = rule if rule.startswith("at ") else None
        self.card.compare(
            item,
            quantity,
            unit,
            printed=printed,
            computed=computed,
            tolerance="bound" if bound else rule or self.rule,
            bound=bound,
            angle=unit == "°" and not bound,
            note=self.note,
            fault=(self.fault, self.why),
        )

    def holds(self, item: str, quantity: str, gap: Any) -> None:
        self.card.holds(item, quantity, gap=float(gap), fault=(self.fault, self.why))

    def drawn(self, subjects: dict[str, str]) -> None:
        for item, subject in subjects.items():
            self.card.drawn(item, subject, self.note)
