"""Putting a finished report into its folder without harming anything else there.

`run.json` lists the files a report wrote. Only those are ever replaced or removed.
"""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from butler_lib.errors import InputError
from butler_lib.files import check_writable, write_text

RECORD = "run.json"
FORMAT = {"format": "butler-report", "version": 1}


def check(out: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot be written, or where a name belongs to somebody's own file."""
    check_writable(out)
    ours = _earlier_files(out)
    for name in names:
        path = out / name
        if path.parent.is_file():
            raise InputError(f"{path.parent} is a file, and the report needs a folder there")
        if path.is_dir() or (path.exists() and name not in ours):
            raise _in_the_way(path)


def publish(out: Path, files: Mapping[str, bytes], run: Mapping[str, Any]) -> None:
    """Write `files` and the run's record, and remove what an earlier report left over."""
    check(out, files)
    earlier = _earlier_files(out)
    digests = {name: _digest(content) for name, content in files.items()}
    out.mkdir(parents=True, exist_ok=True)
    # Everything is on the disk before the first earlier file is touched.
    with tempfile.TemporaryDirectory(dir=out, prefix=".unfinished-") as scratch:
        for number, content in enumerate(files.values()):
            Path(scratch, str(number)).write_bytes(content)
        # If the renaming is cut short, the next run still knows both reports' files.
        _write_record(out, run, earlier | digests)
        for number, name in enumerate(files):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(Path(scratch, str(number)), out / name)
    for name, digest in earlier.items():
        path = out / name
        left_over = name not in files and out.resolve() in path.resolve().parents
        if left_over and path.is_file() and _digest(path.read_bytes()) == digest:
            path.unlink()
    _write_record(out, run, digests)


def _earlier_files(out: Path) -> dict[str, str]:
    path = out / RECORD
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_bytes())
        if record["format"] == FORMAT["format"]:
            return dict(record["files"])
    except (ValueError, KeyError, TypeError):
        pass
    raise _in_the_way(path)


def _in_the_way(path: Path) -> InputError:
    return InputError(f"{path} is not from an earlier report; move it or choose another --out")


def _write_record(out: Path, run: Mapping[str, Any], digests: Mapping[str, str]) -> None:
    record = {**FORMAT, **run, "files": digests}
    write_text(out / RECORD, json.dumps(record, indent=1, ensure_ascii=False, default=repr) + "\n")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
