"""Telling the boards in one folder apart, so that they are never averaged."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from butler_lib.measurement.assembly.naming import Ports, family, without_last_digits
from butler_lib.measurement.assembly.placing import Placed
from butler_lib.measurement.assembly.sanity import fingerprint
from butler_lib.measurement.sweep import Doubt

_Claim = tuple[int, int, str]


def split(placed: Sequence[Placed], notes: list[str]) -> dict[str, list[Placed]]:
    """The files of each board, by its name.

    Files whose names differ only in their ports are a family. Families that give the same path
    are different boards; ones that only complete each other, such as losses and phases, are one.
    """
    families: dict[str, list[Placed]] = defaultdict(list)
    folders = len({item.folder for item in placed}) > 1
    for item in placed:
        stem = _board_name(item)
        families[f"{item.folder * folders} {stem}".strip()].append(item)
    ranked = sorted(families, key=lambda name: -len(families[name]))
    firsts: dict[tuple[Ports, bytes], tuple[str, Placed]] = {}
    for name, item in [(key, each) for key in ranked for each in families[key]]:
        home, first = firsts.setdefault((item.ports, fingerprint(item.sweep)), (name, item))
        twins = f"{item.sweep.name} is a duplicate of {first.sweep.name}"
        if home != name and len(families[name]) == 1:
            notes.append(f"left out: {twins}")
            del families[name]
        elif home != name:
            notes.append(f"{twins}, so it is true of one of the two boards at most")
    most = 1 << (max(max(item.ports) for item in families[ranked[0]]) - 1).bit_length()
    ranked = [name for name in ranked if name in families]
    for name in ranked[1:] if len(families[ranked[0]]) > 2 else ():
        [item, *more] = families[name]
        if not more and max(item.ports) > max(most, 8) and item.basis == "file name":
            notes.append(f"left out: {item.sweep.name}: its number is no port of this board")
            del families[name]
    claims = {name: set().union(*map(_claims, items)) for name, items in families.items()}
    rivals = [a for a in families if any(a != b and claims[a] & claims[b] for b in families)]
    if not rivals:
        return {"": [item for items in families.values() for item in items]}
    boards: dict[str, list[Placed]] = {}
    for name in sorted(families, key=lambda name: name not in rivals):
        # `A loss` and `A phase` are one board, and so are `A` and `A reflection`.
        shared = {other: _shared_words(name, other) for other in boards}
        free = [o for o in boards if not claims[name] & claims[o] and shared[o]]
        best = [other for other in free if shared[other] == max(shared.values())]
        if len(best) == 1 and list(shared.values()).count(shared[best[0]]) == 1:
            boards[best[0]] += families[name]
            claims[best[0]] |= claims[name]
        elif name in rivals:
            boards[name] = list(families[name])
        else:
            notes += [Doubt(f"left out: {i.sweep.name}: of which board?") for i in families[name]]
    return {name or "unnamed": items for name, items in sorted(boards.items())}


def _board_name(item: Placed) -> str:
    if item.basis == "port map":
        return ""
    if item.basis == "last digits":
        stem = family(item.sweep.name, ports_named=False)
        return " ".join(without_last_digits(stem, len(item.ports)).split())
    return family(item.sweep.name, ports_named=item.basis != "own numbers")


def _claims(item: Placed) -> set[_Claim]:
    """The parts of the paths that a file gives. A reflection is read anew in every hook-up."""
    sweep = item.sweep
    return {
        (min(item.ports[i], item.ports[j]), max(item.ports[i], item.ports[j]), part)
        for i, j in np.argwhere(sweep.known).tolist()
        for part, lacking in (("size", sweep.no_magnitude), ("phase", sweep.no_phase))
        if (i != j or sweep.ports == 1) and (i, j) not in lacking
    }


def _shared_words(one: str, other: str) -> int:
    return len(set(re.findall(r"\w+", one)) & set(re.findall(r"\w+", other)))
