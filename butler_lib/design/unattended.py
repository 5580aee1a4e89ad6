"""A board from a spec in one call, with a progress bar."""

import sys
from contextlib import nullcontext

from tqdm import tqdm

from butler_lib.design import flow
from butler_lib.design.spec import Spec
from butler_lib.design.verification import Verified, verify
from butler_lib.files import PathLike
from butler_lib.parallel import workers

# How a line of progress begins, what is then under way, and the percent at which that ends.
_STAGES = (("Step 13", "Tuning the board", 95), ("Step 12", "Joining the cells", 60))
_FIRST = ("", "Tuning the cells", 45)


def design_board(
    spec: Spec | PathLike, *, compact: bool = False, progress: bool = True, use_cache: bool = True
) -> Verified:
    """Design and verify the board of a spec, or of a spec file. In a notebook it draws itself.

    With `compact`, a 4x4 gets the compact board wherever one can be drawn. The result's `write`
    makes the board maker's files.
    """
    spec = spec if isinstance(spec, Spec) else Spec.load(spec)
    # A new process runs a script again from its top, so only a notebook or a prompt starts any.
    script = hasattr(sys.modules["__main__"], "__file__") and "ipykernel" not in sys.modules
    look = "{desc:18}{percentage:3.0f} % |{bar:30}| {elapsed}"
    with (
        nullcontext() if script else workers() as pool,
        tqdm(
            desc=_FIRST[1], total=100, bar_format=look, file=sys.stdout, disable=not progress
        ) as bar,
    ):

        def advance(line: str) -> None:
            # The count of trials is not known beforehand, so each goes part of the way.
            _, title, end = next((s for s in _STAGES if line.startswith(s[0])), _FIRST)
            bar.n += max(end - bar.n, 0) // 3
            bar.set_description_str(title)

        done = flow.design(
            spec, progress=advance, use_cache=use_cache, executor=pool, compact=compact
        )
        board = verify(done, use_cache=use_cache)
        if spec.antenna:
            bar.set_description_str("Adding the patches")
            _ = board.array
        bar.n = bar.total
        bar.set_description_str("Done")
    return board
