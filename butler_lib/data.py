"""Where the notebooks and data live, and the papers' tables."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butler_lib.errors import InputError
from butler_lib.files import read_text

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
    lines = read_text(path, limit_bytes=20_000_000).splitlines()
    head = [line[1:].partition(":") for line in lines if line.startswith("#")]
    rows = [line for line in lines if line.strip() and not line.startswith("#")]
    # A spreadsheet that writes decimal commas parts its columns with semicolons.
    mark = max(",;\t", key=rows[0].count) if rows else ","
    form: dict[str, Any] = {
        "sep": mark,
        "decimal": "," if mark == ";" and any("," in r for r in rows[1:]) else ".",
    }
    try:
        table = pd.read_csv(
            io.StringIO("\n".join(rows)), keep_default_na=False, na_values=[""], **form
        )
    except ValueError as error:
        raise InputError(f"{path}: not a table ({error})") from None
    for key, _, value in head:
        table.attrs[key.strip()] = f"{table.attrs.get(key.strip(), '')} {value.strip()}".strip()
    return table
