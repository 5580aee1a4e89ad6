"""The pictures that a notebook's prose points to, taken into its page."""

import base64
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from butler_lib.errors import InputWarning

LIMIT_BYTES = 20_000_000
TYPES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".gif": "image/gif"}
TYPES |= {".svg": "image/svg+xml", ".webp": "image/webp"}


def embedded(source: str, folder: Path, attachments: Mapping[str, Any]) -> str | None:
    """A data address for a cell's attachment, or for a file named from the notebook's `folder`."""
    name = unquote(source)
    if source.startswith("data:image/"):
        return source
    if name.startswith("attachment:"):
        for kind, content in attachments.get(name.removeprefix("attachment:"), {}).items():
            if kind in TYPES.values():
                return f"data:{kind};base64,{content}"
    if "//" in name:  # a page loads nothing from the network
        return None
    path = folder / name
    try:
        if path.suffix.lower() not in TYPES:
            cause = f"its type is not one of {', '.join(TYPES)}"
        elif not path.is_file():
            cause = "there is no such file"
        elif path.stat().st_size > LIMIT_BYTES:
            cause = f"it is past the limit of {LIMIT_BYTES:,} bytes"
        else:
            content = base64.b64encode(path.read_bytes()).decode()
            return f"data:{TYPES[path.suffix.lower()]};base64,{content}"
    except OSError as error:
        cause = str(error.strerror)
    warnings.warn(f"the picture {path} is left out: {cause}", InputWarning, stacklevel=2)
    return None
