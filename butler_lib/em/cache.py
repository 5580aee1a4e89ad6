"""A disk cache of arrays that survives interruption and several writers."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from butler_lib.files import atomic_path

MAX_BYTES = 500_000_000
_SUFFIX = ".solve.npz"

Arrays = dict[str, np.ndarray]


def directory() -> Path:
    """`BUTLER_CACHE` if it is set, or else the user's cache folder."""
    return Path(os.environ.get("BUTLER_CACHE") or user_cache_path("butler-workbook"))


def key(description: Any) -> str:
    """A file name for plain data that describes a result in full."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:40]


def load(name: str) -> Arrays | None:
    """The stored arrays; None if they are absent or damaged."""
    path = directory() / (name + _SUFFIX)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
    except Exception:  # a damaged archive can raise almost anything
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return arrays


def store(name: str, arrays: Arrays) -> None:
    """Store `arrays`. A full or read-only disk costs time later, never the result now."""
    with contextlib.suppress(OSError):
        with atomic_path(directory() / (name + _SUFFIX)) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
        if name.startswith("0"):  # one write in sixteen is often enough
            _evict()


def _evict() -> None:
    entries = [(path.stat(), path) for path in directory().glob("*" + _SUFFIX)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)
