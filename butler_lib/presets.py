"""Named sets of values in `data/`, each value with its source: laminates, makers, connectors."""

import difflib
import re
import tomllib
from dataclasses import dataclass
from typing import Any

from butler_lib.data import data_path
from butler_lib.errors import InputError
from butler_lib.files import read_text


@dataclass(frozen=True)
class Preset:
    """`entries` holds a `value` and a `source` for each key, and says if it is only `typical`."""

    name: str
    entries: dict[str, dict[str, Any]]

    def get(self, key: str, otherwise: Any = None) -> Any:
        return self.entries[key]["value"] if key in self.entries else otherwise

    def source(self, key: str) -> str:
        entry = self.entries[key]
        return f"Typical only. {entry['source']}" if entry.get("typical") else entry["source"]


def presets(kind: str) -> list[Preset]:
    """Every "laminate", "fab" or "connector"."""
    path = data_path(f"{kind}s.toml")
    text = read_text(path, limit_bytes=1_000_000)
    try:
        data = tomllib.loads(text)
        for entry in (entry for own in data[f"{kind}s"].values() for entry in own.values()):
            entry |= {"value": entry["value"], "source": data["sources"][entry["source"]]}
        return [Preset(name, entries) for name, entries in data[f"{kind}s"].items()]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not a table of {kind}s with sources ({error!r})") from error


def find(kind: str, name: object) -> Preset:
    """The preset of this name, whatever its case, spaces and punctuation."""
    if not isinstance(name, str):
        raise InputError(f"{kind} must be a name in quotes, not {name!r}")
    known = {_plain(preset.name): preset for preset in presets(kind)}
    if (wanted := _plain(name[:100])) in known:
        return known[wanted]
    close = [key for key in known if len(wanted) > 2 and (wanted in key or key in wanted)]
    close += difflib.get_close_matches(wanted, known, n=1, cutoff=0.5)
    hint = f"did you mean {known[close[0]].name}? " if close else ""
    listed = ", ".join(preset.name for preset in known.values())
    raise InputError(f"unknown {kind} {name[:100]!r}; {hint}The known ones are {listed}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
