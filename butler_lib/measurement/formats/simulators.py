"""CITIfile and MDIF, which scikit-rf parses."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from skrf.io import Citi, Mdif

from butler_lib.errors import InputError
from butler_lib.measurement.sweep import Sweep, unknown_matrix

MAX_CHARACTERS = 5_000_000


def read_simulators(name: str, text: str) -> Sweep | None:
    """The one sweep in a CITIfile or an MDIF file; None if the text is neither."""
    reader: Callable[[str, io.StringIO], Sweep]
    if re.search(r"(?im)^CITIFILE\b", text[:5000]):
        kind, reader = "CITIfile", _citi
    elif re.search(r"(?im)^BEGIN\b.*\n(?:[#!].*\n|[ \t]*\n){0,50}%", text[:20_000]):
        kind, reader = "MDIF file", _mdif
    else:
        return None
    try:
        if len(text) > MAX_CHARACTERS:
            raise ValueError(f"it is past the limit of {MAX_CHARACTERS:,} characters")
        stream = io.StringIO(text)
        stream.name = name
        with warnings.catch_warnings(action="ignore"):
            sweep = reader(name, stream)
        if not (np.isfinite(sweep.s).any() and ((sweep.f_hz >= 0) & (sweep.f_hz < 1e15)).all()):
            raise ValueError("it holds no S-parameters against frequency")
    except Exception as error:  # scikit-rf's parsers check nothing, and raise anything
        raise InputError(f"{name}: not a {kind} that can be read ({error})") from None
    return replace(sweep, labelled=True)


def _citi(name: str, stream: io.StringIO) -> Sweep:
    # Its `networks` need every entry, where an instrument saves only the traces on its screen.
    parsed = Citi(stream)
    if any(parsed._params[key]["occurences"] > 1 for key in parsed.params):
        raise ValueError("it sweeps a second variable; export one case")
    if "values" not in parsed._params.get("freq", {}):
        raise ValueError("it has no list of frequencies")
    f_hz, entries, z0, notes = parsed._params["freq"]["values"], {}, {}, []
    for key, data in parsed._data.items():
        if found := re.fullmatch(r"S(?:\[([1-9]\d*),([1-9]\d*)\])?", key):
            entries[int(found[1] or 1) - 1, int(found[2] or 1) - 1] = data["values"]
        elif found := re.fullmatch(r"(?i)PORTZ\[([1-9]\d*)\]", key):
            z0[int(found[1]) - 1] = data["values"]
        else:
            notes.append(f"{name}: {key} is not an S-parameter, and is left out")
    s = unknown_matrix(name, len(f_hz), 1 + max(map(max, entries), default=0))
    for (row, column), values in entries.items():
        s[:, row, column] = values
    ohms = np.column_stack([z0.get(k, np.full(len(f_hz), 50)) for k in range(s.shape[1])])
    return Sweep(name, f_hz, s, ohms.astype(complex), notes=tuple(notes))


def _mdif(name: str, stream: io.StringIO) -> Sweep:
    networks = Mdif(stream).networks
    if len(networks) != 1:
        raise ValueError(f"it holds {len(networks)} networks; export one")
    return replace(Sweep.from_network(networks[0]), name=name)
