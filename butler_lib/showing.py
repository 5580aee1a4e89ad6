"""Lets a result draw itself in a notebook, while its own module knows nothing of pictures."""

from importlib import import_module


class SelfDrawing:
    """A notebook shows one of these through `report.summaries`."""

    def _repr_html_(self) -> str:
        return import_module("butler_lib.report.summaries").html(self)
