"""Reading text as people save it, and writing files so that none is ever half written."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from butler_lib.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch name beside `path`; it replaces `path` only if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        if error.filename in (scratch, str(scratch)):  # a name that the user has never seen
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_writable(out: Path) -> None:
    """Refuse a folder that cannot be made or written, before any work is spent on it."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: no permission to write")


def read_text(path: PathLike, *, limit_bytes: int) -> str:
    """Read a user's text file in any usual encoding, with `\\n` for every line ending."""
    source = Path(path)
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"{source}: not a regular file")
        size = source.stat().st_size
        if size > limit_bytes:
            raise InputError(f"{source}: {size:,} bytes is past the limit of {limit_bytes:,}")
        raw = source.read_bytes()
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from error
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Numbers and keywords are ASCII, so a wrong code page can only spoil a comment.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{source}: a binary file, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:200]
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 3:
        return "utf-16-be"
    return "utf-8-sig"
