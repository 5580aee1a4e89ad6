"""Touchstone 1.0 to 2.1.

The numbers are gathered here, because a fault must be traced to its line and scikit-rf's parser
keeps none. scikit-rf converts the parameters, and the tests hold the two parsers to each other.
"""

import math
import re

import numpy as np
import skrf
from numpy.typing import NDArray

from butler_lib.errors import InputError
from butler_lib.measurement.formats.text import HERTZ, problem
from butler_lib.measurement.formats.touchstone_header import Options
from butler_lib.measurement.formats.touchstone_scan import Scan, scan
from butler_lib.measurement.sweep import Complex, Real, Sweep, unknown_matrix

EXTENSION = re.compile(r"\.[syzgh](\d{1,3})p(?![a-z0-9])", re.IGNORECASE)

_HIGHEST_HZ = 1e15
_HIGHEST_VNA_HZ = 1.5e12
_SCPI_NAN = 9e37  # instruments write 9.91e37 for "no value"
_ONE_PATH_WIDTH = 5  # frequency, S11, S21; also the width of a row of noise data
_TO_S = {"z": skrf.network.z2s, "y": skrf.network.y2s, "h": skrf.network.h2s, "g": skrf.network.g2s}

Integers = NDArray[np.int64]


def is_touchstone(name: str) -> bool:
    return bool(EXTENSION.search(name)) or name.lower().endswith(".ts")


def read_touchstone(name: str, text: str) -> Sweep:
    found = scan(name, text)
    if not found.lines:
        raise InputError(f"{name}: the file holds no network data")
    options = found.options or Options()
    ports, rows, lines = _records(found)
    _check(found, options, rows, lines)
    s = _matrices(found, ports, _complex(rows[:, 1:], options.format))
    z0, s_def = _reference(found, options, ports, len(rows))
    modes = ""
    if "mixed-mode order" in found.keywords:
        s, z0, modes = _mixed_mode(found, s, z0)
    if options.parameter != "s":
        s = _to_s(found, options.parameter, s, z0)
    return Sweep(
        name,
        rows[:, 0] * HERTZ[options.unit],
        s,
        z0,
        s_def=s_def,
        port_modes=modes,
        comments="\n".join(found.comments),
        notes=tuple(found.notes),
    )


def _records(found: Scan) -> tuple[int, Real, Integers]:
    """The port count, one row of numbers for each frequency, and the line each row starts on."""
    values, counts, lines = (np.asarray(a) for a in (found.values, found.counts, found.lines))
    offsets = np.cumsum(counts) - counts
    # Values come in pairs, so only a line that starts with a frequency has an odd count.
    starts = np.union1d([0], np.flatnonzero(counts % 2))
    widths = np.diff(offsets[starts], append=len(values))
    ports = _port_count(found, int(widths[0]))
    full = found.keywords.get("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if full else ports * (ports + 1))

    if ports == 2 and widths[0] == width and widths[-1] == _ONE_PATH_WIDTH:
        noise = np.flatnonzero(widths != _ONE_PATH_WIDTH)[-1] + 1
        if values[offsets[starts[noise]]] <= values[offsets[starts[noise - 1]]]:
            values, starts, widths = (
                values[: offsets[starts[noise]]],
                starts[:noise],
                widths[:noise],
            )
    if (widths == width).all():
        return ports, values.reshape(-1, width), lines[starts]
    if (widths == widths[0]).all():
        if ports <= 2 and widths[0] == _ONE_PATH_WIDTH:
            found.notes.append(
                f"{found.name}: 5 columns instead of {width}, taken as S11 and S21 only"
            )
            return 2, values.reshape(-1, _ONE_PATH_WIDTH), lines[starts]
        if other := _ports_for(int(widths[0])):
            cause = (
                f"the data are those of a {other}-port, but the file is marked as a {ports}-port"
            )
            raise problem(found.name, lines[0], cause)
    # Version 2 lets a line break anywhere, even inside a pair.
    wrapped = np.arange(0, len(values), width)
    if len(values) % width == 0 and np.isin(wrapped, offsets).all():
        rows = values.reshape(-1, width)
        if (np.diff(rows[:, 0]) > 0).all():
            return ports, rows, lines[np.searchsorted(offsets, wrapped)]
    bad = int(np.argmax(widths != width))
    line, count = lines[starts[bad]], widths[bad]
    if width <= 9 and count > width == counts[starts[bad]]:
        line, count = lines[starts[bad] + 1], counts[starts[bad] + 1]
    guess = "is the file cut short?" if count < width else "the row is too long"
    cause = f"{count} numbers where a frequency of a {ports}-port has {width}; {guess}"
    raise problem(found.name, line, cause)


def _ports_for(width: int) -> int:
    ports = math.isqrt(width // 2)
    return ports if width == 1 + 2 * ports**2 else 0


def _port_count(found: Scan, first_width: int) -> int:
    if "number of ports" in found.keywords:
        return int(found.keywords["number of ports"])
    marked = EXTENSION.findall(found.name)
    if ports := (int(marked[-1]) if marked else _ports_for(first_width)):
        return ports
    cause = f"{first_width} numbers fit no port count, and the name has no .sNp ending to give one"
    raise problem(found.name, found.lines[0], cause)


def _check(found: Scan, options: Options, rows: Real, lines: Integers) -> None:
    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            raise problem(
                found.name, lines[np.argmax(bad.reshape(len(rows), -1).any(axis=1))], cause
            )

    declared = int(found.keywords.get("number of frequencies", len(rows)))
    if declared != len(rows):
        line = found.keyword_lines["number of frequencies"]
        raise problem(found.name, line, f"{declared} frequencies are declared, {len(rows)} found")
    missing = ~((rows < _SCPI_NAN) & (rows > -_SCPI_NAN))
    if options.format == "db":
        missing[:, 1::2] &= rows[:, 1::2] != -np.inf  # an exact zero
    refuse(missing, "a value is NaN or infinite")
    f_hz = rows[:, 0] * HERTZ[options.unit]
    refuse(f_hz < 0, "a negative frequency; is this a time or power sweep?")
    if found.options is None:
        fix = "add an option line such as '# Hz S RI R 50'"
        refuse(f_hz > _HIGHEST_VNA_HZ, f"no option line, and the frequency cannot be in GHz; {fix}")
        refuse(
            rows[:, 1::2] < 0, f"no option line, and the data are not magnitude and angle; {fix}"
        )
    refuse(f_hz > _HIGHEST_HZ, f"the frequency is too high to be in {options.unit}, as declared")
    if options.format == "ma":
        refuse(rows[:, 1::2] < 0, "a negative magnitude; should the option line say DB or RI?")
    if options.format == "db":
        refuse(rows[:, 1::2] > 1000, "a value too large to be in dB, as declared")
    if len(rows) > 2 and np.ptp(f_hz) == 0:
        raise problem(found.name, lines[1], "the frequency never changes: a time or power sweep?")


def _complex(pairs: Real, form: str) -> Complex:
    first, second = pairs[:, 0::2], pairs[:, 1::2]
    if form == "ri":
        return first + 1j * second
    values = np.exp(second * (1j * np.pi / 180))
    values *= 10 ** (first / 20) if form == "db" else first
    return values


def _matrices(found: Scan, ports: int, values: Complex) -> Complex:
    s = unknown_matrix(found.name, len(values), ports)
    layout = found.keywords.get("matrix format", "full")
    if layout != "full":
        rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
        s[:, rows, columns] = s[:, columns, rows] = values
    elif values.shape[1] < ports**2:
        s[:, :, 0] = values
    else:
        s[:] = values.reshape(s.shape)
        if ports == 2 and found.keywords.get("two-port data order") != "12_21":
            s = s.swapaxes(1, 2).copy()
        unstated = found.keywords.get("version", "1")[0] == "2" and ports == 2
        if unstated and "two-port data order" not in found.keywords:
            found.notes.append(f"{found.name}: [Two-Port Data Order] is missing; 21_12 is assumed")
    return s


def _reference(found: Scan, options: Options, ports: int, points: int) -> tuple[Complex, str]:
    """The reference impedance at each frequency and port, and the wave definition."""
    comments = "\n".join(found.comments)
    stated = re.search(r"uses the (power|pseudo|traveling) definition", comments)
    blocks = [b for b in found.impedances.blocks if len(b) in (2 * ports, 2 * ports**2)]
    if blocks:
        if len(blocks) != points or len({len(block) for block in blocks}) > 1:
            cause = f"{len(blocks)} port impedance comments for {points} frequencies"
            raise InputError(f"{found.name}: {cause}; is the file cut short?")
        z0 = np.array(blocks).view(complex)
        diagonal = z0 if z0.shape[1] == ports else z0[:, :: ports + 1]
        return diagonal, stated[1] if stated else "traveling"
    ohms = np.array(found.reference or options.ohms, complex)
    if len(ohms) not in (1, ports) or not (ohms.real > 0).all():
        line = found.keyword_lines.get("reference", 1)
        raise problem(found.name, line, f"the reference needs {ports} positive impedances")
    if options.parameter == "s" and (ohms == 1).all():
        found.notes.append(
            f"{found.name}: the option line says R 1.00, which instruments write for raw ratios; "
            "a 1 ohm reference impedance is almost certainly wrong"
        )
    return np.broadcast_to(ohms, (points, ports)).copy(), stated[1] if stated else "power"


def _mixed_mode(found: Scan, s: Complex, z0: Complex) -> tuple[Complex, Complex, str]:
    """scikit-rf's order: a pair's lower port is its differential mode, the higher its common."""
    items = re.findall(r"([sdc])(\d{1,9})(?:,(\d{1,9}))?", found.keywords["mixed-mode order"])
    places = [(max if mode == "c" else min)(int(a), int(b or a)) - 1 for mode, a, b in items]
    named = {int(port) - 1 for _, *pair in items for port in pair if port}
    if not sorted(places) == sorted(named) == list(range(s.shape[1])):
        line = found.keyword_lines["mixed-mode order"]
        raise problem(found.name, line, "[Mixed-Mode Order] must use each port once")
    order = np.argsort(places)
    modes = "".join(items[k][0].upper() for k in order)
    found.notes.append(f"{found.name}: mixed-mode data, with port modes {' '.join(modes)}")
    scale = [{"S": 1, "D": 2, "C": 0.5}[mode] for mode in modes]
    return s[:, order][:, :, order], z0 * np.array(scale), modes


def _to_s(found: Scan, parameter: str, values: Complex, z0: Complex) -> Complex:
    if parameter in "gh" and values.shape[1] != 2:
        raise InputError(f"{found.name}: {parameter.upper()}-parameters exist only for 2-ports")
    # Version 1 stores them already divided by the reference; version 2 in ohms and siemens.
    normalised = not found.keywords.get("version", "1").startswith("2")
    try:
        return _TO_S[parameter](values, 1 if normalised else z0)
    except np.linalg.LinAlgError:
        raise InputError(f"{found.name}: the data have no S-parameter equivalent") from None
