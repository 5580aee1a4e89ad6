"""What a notebook shows for a `SelfDrawing` result."""

from functools import singledispatch

from butler_lib.design.verification import Verified
from butler_lib.report import design_page
from butler_lib.report.antenna_page import add_antenna
from butler_lib.report.page import Page


@singledispatch
def html(result: object) -> str:
    """The result as a fragment of HTML."""
    raise TypeError(f"there is no picture of a {type(result).__name__}")


@html.register
def _board(board: Verified) -> str:
    page = Page("").reserve()
    design_page.add_verdict(page, board)
    design_page.add_layout(page, board)
    if board.array:
        add_antenna(page, board.array)
    return str(page)
