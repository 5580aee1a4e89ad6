"""Zip archives and workbooks, unpacked into a temporary folder as plain files."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from butler_lib.errors import InputError

MAX_MEMBERS, MAX_UNPACKED_BYTES = 2000, 1 << 30
MAX_WORKBOOK_BYTES, MAX_CELLS = 100 << 20, 2_000_000  # its XML, unpacked


def is_archive(path: Path) -> bool:
    """Whether a file is a zip, as every .xlsx workbook is."""
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def unpack(path: Path, into: Path) -> list[Path]:
    """Each member as a file, or each sheet as a table. No name leads out of `into`."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            is_workbook = "xl/workbook.xml" in archive.namelist()
            limit = MAX_WORKBOOK_BYTES if is_workbook else MAX_UNPACKED_BYTES
            if len(members) > MAX_MEMBERS:
                raise InputError(f"{len(members):,} files is past the limit of {MAX_MEMBERS:,}")
            # zipfile reads no more of a member than the size that it declares.
            if (size := sum(member.file_size for member in members)) > limit:
                raise InputError(f"{size:,} bytes unpacked is past the limit of {limit:,}")
            if "content.xml" in archive.namelist():
                raise InputError("an OpenDocument file; save it as .xlsx or CSV")
            return list(_sheets(path, into) if is_workbook else _members(archive, members, into))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except Exception as error:  # the two libraries raise a dozen kinds for a damaged file
        raise InputError(f"{path.name}: a damaged or locked archive ({error})") from None


def _safe(name: str) -> str:
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[-120:].strip(" .") or "_"


def _members(
    archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], into: Path
) -> Iterator[Path]:
    for member in members:
        *folders, name = PureWindowsPath(member.filename).parts or ("_",)
        if "__MACOSX" not in folders and not name.startswith((".", "~$")):
            target = into / _safe(" ".join(folders)) / _safe(name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                raise InputError(f"it holds {target.name} twice")
            with archive.open(member) as source, target.open("wb") as file:
                while block := source.read(1 << 20):
                    file.write(block)
            yield target


def _sheets(path: Path, into: Path) -> Iterator[Path]:
    import openpyxl

    into.mkdir(parents=True, exist_ok=True)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        # A formula is never evaluated: its cell gives the value that was saved with it.
        book, count = openpyxl.load_workbook(file, read_only=True, data_only=True), 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows: list[Any] = []
            for row in sheet.iter_rows(values_only=True):
                if (count := count + max(len(row), 1)) > MAX_CELLS:
                    raise InputError(f"more than the limit of {MAX_CELLS:,} cells")
                rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
            if any(map(any, rows)):
                width, target = max(map(len, rows)), into / _safe(f"{path.stem} {sheet.title}.tsv")
                with target.open("w", encoding="utf-8", newline="") as table:
                    csv.writer(table, "excel-tab").writerows(
                        r + [""] * (width - len(r)) for r in rows
                    )
                yield target
