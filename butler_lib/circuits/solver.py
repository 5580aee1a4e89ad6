"""Join parts into one network, keeping every reflection, for many cases at once.

Two sub-networks A and B that share k links become one. The waves that bounce between them sum to
(I - A_kk B_kk)^-1, a k x k inverse. The pair that closes the most links and leaves the fewest
ports is joined first, so large matrices appear only in the last few steps. Inside this module the
cases lie along the last axis: each small matrix product is then a few long vector operations.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.errors import InputError

Port = tuple[str, int]  # a part's name and its port, counted from 1
Link = tuple[Port, Port]

_CASES_IN_CACHE = 512
_ENTRIES_IN_MEMORY = 2**23
_SMALL = 3  # up to this many shared links, writing the algebra out beats a LAPACK call per case
_RESONANCE = 1e8
_THRU = np.array([[0, 1], [1, 0]], dtype=complex)


class _Join(NamedTuple):
    """Two blocks, the ports of each with the shared ones last, and how many are shared."""

    a: int
    b: int
    order_a: np.ndarray
    order_b: np.ndarray
    shared: int


class _Plan(NamedTuple):
    joins: tuple[_Join, ...]
    order: np.ndarray
    most_ports: int


def connect(
    parts: Mapping[str, ArrayLike], links: Iterable[Link], ports: Sequence[Port]
) -> np.ndarray:
    """The S-matrix of linked parts, of shape (..., len(ports), len(ports)).

    Each part is an S-matrix of shape (..., p, p), and all share one real reference impedance.
    The leading axes (frequencies, trials) broadcast. Every port of every part appears once, in
    `links` or in `ports`; end an idle one in a one-port.
    """
    blocks = {name: np.asarray(s, dtype=complex) for name, s in parts.items()}
    cases = _common_cases(blocks)
    sizes = tuple((name, s.shape[-1]) for name, s in blocks.items())
    plan = _plan(sizes, tuple((a, b) for a, b in links), tuple(ports))
    count = math.prod(cases)
    flat = {id(s): _flatten(s, cases) for s in blocks.values()}
    stack = [flat[id(s)] for s in blocks.values()]
    stack += [_THRU[:, :, None]] * (len(plan.joins) + 1 - len(stack))
    result = np.empty((count, len(ports), len(ports)), dtype=complex)
    chunk = max(1, min(_CASES_IN_CACHE, _ENTRIES_IN_MEMORY // plan.most_ports**2))
    for start in range(0, count, chunk):
        span = slice(start, start + chunk)
        live = {i: s if s.shape[-1] == 1 else s[..., span] for i, s in enumerate(stack)}
        for index, join in enumerate(plan.joins, len(stack)):
            live[index] = _join(live.pop(join.a), live.pop(join.b), join)
        result[span] = _reorder(live.popitem()[1], plan.order).transpose(2, 0, 1)
    return result.reshape(*cases, len(ports), len(ports))


def _common_cases(blocks: Mapping[str, np.ndarray]) -> tuple[int, ...]:
    cases: tuple[int, ...] = ()
    for name, s in blocks.items():
        if s.ndim < 2 or s.shape[-1] != s.shape[-2]:
            raise InputError(f"part {name} has shape {s.shape}; an S-matrix is (..., p, p)")
        try:
            cases = np.broadcast_shapes(cases, s.shape[:-2])
        except ValueError:
            raise InputError(
                f"part {name} has {s.shape[:-2]} cases, but the parts before it have {cases}"
            ) from None
    return cases


def _flatten(s: np.ndarray, cases: tuple[int, ...]) -> np.ndarray:
    size = s.shape[-2:]
    if s.size != math.prod(size):
        s = np.broadcast_to(s, (*cases, *size))
    return s.reshape(-1, *size).transpose(1, 2, 0)


def _check_wiring(sizes: Mapping[str, int], links: Sequence[Link], ports: Sequence[Port]) -> None:
    if not ports:
        raise InputError("the network needs at least one external port")
    used = Counter([*ports, *(end for link in links for end in link)])
    for (name, port), times in used.items():
        if name not in sizes:
            raise InputError(f"there is no part named {name!r}")
        if port not in range(1, sizes[name] + 1):
            raise InputError(f"part {name} has ports 1 to {sizes[name]}, not {port}")
        if times > 1:
            raise InputError(f"port {port} of {name} is used {times} times")
    for name, size in sizes.items():
        for port in range(1, size + 1):
            if (name, port) not in used:
                raise InputError(f"port {port} of {name} is neither linked nor external")


@lru_cache(maxsize=64)
def _plan(
    sizes: tuple[tuple[str, int], ...], links: tuple[Link, ...], ports: tuple[Port, ...]
) -> _Plan:
    """The order of joins. A wire is a number: the external ports first, then the links."""
    _check_wiring(dict(sizes), links, ports)
    wire = {port: i for i, port in enumerate(ports)}
    thrus = []
    for i, (a, b) in enumerate(links, len(ports)):
        wire[a] = wire[b] = i
        if a[0] == b[0]:  # a part linked to itself is joined to a thru
            wire[b] = -i
            thrus.append([i, -i])
    wires = [[wire[name, p + 1] for p in range(size)] for name, size in sizes] + thrus
    live: set[int] = set()
    ends: dict[int, list[int]] = {}
    queue: list[tuple[int, int, int]] = []
    joins = []

    def enter(block: int) -> None:
        for other in {held for w in wires[block] for held in ends.get(w, ())} & live:
            shared = len({*wires[block]} & {*wires[other]})
            left = len(wires[block]) + len(wires[other]) - 2 * shared
            heapq.heappush(queue, (left - 2 * shared, other, block))
        for w in wires[block]:
            ends.setdefault(w, []).append(block)
        live.add(block)

    for block in range(len(wires)):
        enter(block)
    while len(live) > 1:
        # With the queue empty, what is left are islands that share no wire.
        first, second = heapq.heappop(queue)[1:] if queue else sorted(live)[:2]
        if not {first, second} <= live:
            continue
        live -= {first, second}
        shared = sorted({*wires[first]} & {*wires[second]})
        kept = [[w for w in wires[block] if w not in shared] for block in (first, second)]
        order_a = np.array([wires[first].index(w) for w in kept[0] + shared], dtype=int)
        order_b = np.array([wires[second].index(w) for w in kept[1] + shared], dtype=int)
        joins.append(_Join(first, second, order_a, order_b, len(shared)))
        wires.append(kept[0] + kept[1])
        enter(len(wires) - 1)
    return _Plan(tuple(joins), np.argsort(wires[-1]), max(map(len, wires)))


def _reorder(s: np.ndarray, order: np.ndarray) -> np.ndarray:
    return s[order[:, None], order]


def _join(a: np.ndarray, b: np.ndarray, join: _Join) -> np.ndarray:
    a, b = _reorder(a, join.order_a), _reorder(b, join.order_b)
    m, n = len(a) - join.shared, len(b) - join.shared
    s = np.empty((m + n, m + n, max(a.shape[-1], b.shape[-1])), dtype=complex)
    # The waves that cross the links into B, and back into A, for a wave at each kept port.
    bounce = _inverse(np.eye(join.shared)[:, :, None] - _times(a[m:, m:], b[n:, n:]))
    into_b = np.concatenate(
        [_times(bounce, a[m:, :m]), _times(bounce, _times(a[m:, m:], b[n:, :n]))], axis=1
    )
    into_a = _times(b[n:, n:], into_b)
    into_a[:, m:] += b[n:, :n]
    s[:m] = _times(a[:m, m:], into_a)
    s[m:] = _times(b[:n, n:], into_b)
    s[:m, :m] += a[:m, :m]
    s[m:, m:] += b[:n, :n]
    return s


def _times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The matrix product, case by case."""
    inner = a.shape[1]
    if not 1 <= inner <= _SMALL:
        left, right = (np.ascontiguousarray(x.transpose(2, 0, 1)) for x in (a, b))
        return (left @ right).transpose(1, 2, 0)
    product = a[:, :1] * b[0]
    for k in range(1, inner):
        product += a[:, k, None] * b[k]
    return product


def _inverse(m: np.ndarray) -> np.ndarray:
    """The matrix inverse, case by case.

    A lossless loop at resonance, such as a ring at 0 Hz, makes `m` singular. That mode reaches
    no port, so the pseudo-inverse, which leaves it out, gives the right waves.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(m) <= 1:
            inverse = 1 / m
        elif len(m) == 2:
            inverse = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
            inverse *= 1 / (m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0])
        elif len(m) == _SMALL:
            inverse = np.cross(m[[1, 2, 0]], m[[2, 0, 1]], axis=1).transpose(1, 0, 2)
            inverse *= 1 / (m[0] * inverse[:, 0]).sum(axis=0)
        else:
            try:
                inverse = np.linalg.inv(m.transpose(2, 0, 1)).transpose(1, 2, 0)
            except np.linalg.LinAlgError:
                inverse = np.full_like(m, np.inf)
    sound = (np.abs(inverse) < _RESONANCE).all(axis=(0, 1))
    if not sound.all():
        resonant = ~sound & np.isfinite(m).all(axis=(0, 1))
        pseudo = np.linalg.pinv(m[..., resonant].transpose(2, 0, 1), rcond=1 / _RESONANCE)
        inverse[..., resonant] = pseudo.transpose(1, 2, 0)
    return inverse
