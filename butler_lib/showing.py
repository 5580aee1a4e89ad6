"""Lets a result draw itself in a notebook, while its own module knows nothing of pictures."""

from importlib import import_module
from typing import Any, ClassVar


class SelfDrawing:
    """A notebook shows this through the function `_SHOWN_BY` in `report.pages.summaries`."""

    _SHOWN_BY: ClassVar[str]

    def __init_subclass__(cls) -> None:
        # IPython would prefer a dataclass's own, endless `__repr__` to an inherited method.
        cls._repr_pretty_ = SelfDrawing._repr_pretty_  # type: ignore[method-assign]

    def _repr_html_(self) -> str:
        return import_module("butler_lib.report.pages.summaries").html(self, self._SHOWN_BY)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        text = repr(self)
        printer.text(text if len(text) < 200 else f"<{type(self).__name__}>")
