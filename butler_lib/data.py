"""Where the notebooks and data live, and the papers' tables."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from butler_lib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MARKER = ".butler-workbook"
"""The file by which a folder made by `butler init` is recognised."""


def shipped_root() -> Path:
    """The folder with the `notebooks/` and `data/` of this installation: wheel or checkout."""
    package = Path(__file__).resolve().parent
    return package / "workbook" if (package / "workbook").is_dir() else package.parent


def workbook_root() -> Path:
    """The `butler init` folder around the working directory, or else the shipped workbook."""
    here = Path.cwd()
    return next((p for p in (here, *here.parents) if (p / MARKER).is_file()), shipped_root())


def data_path(*parts: str) -> Path:
    """A file or folder under `data/`. A `butler init` folder's copy wins over the shipped one."""
    for root in (workbook_root(), shipped_root()):
        path = root.joinpath("data", *parts)
        if path.exists():
            return path
    raise InputError(f"the workbook has no data/{'/'.join(parts)}")


def paper_table(paper: str, name: str | int) -> pd.DataFrame:
    """A paper's table, by number (5 for Table 5 or V) or file name. A lost value is NaN.

    The file's `# key: value` head (`source`, `title`, `kind`, `note`) is in `attrs`.
    """
    import pandas as pd

    path = data_path(
        "papers", paper, f"table{name}.csv" if isinstance(name, int) else f"{name}.csv"
    )
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    head = [line[1:].partition(":") for line in lines if line.startswith("#")]
    table = pd.read_csv(
        path, skiprows=len(head), encoding="utf-8-sig", keep_default_na=False, na_values=[""]
    )
    for key, _, value in head:
        table.attrs[key.strip()] = f"{table.attrs.get(key.strip(), '')} {value.strip()}".strip()
    return table
