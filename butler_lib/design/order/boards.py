"""The boards of an order: the matrix with its connectors, the antenna, and the test strip."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Polygon, box

from butler_lib.circuits.solver import connect
from butler_lib.circuits.waves import C_MM_GHZ, db, delay
from butler_lib.design.cells import Style, trace
from butler_lib.design.order import routing
from butler_lib.design.order.landing import Landing, cascade, connector_for
from butler_lib.design.plans import feeds
from butler_lib.design.record import Design
from butler_lib.design.tuning.bench import CELL_LEVEL, marks_ghz, sweep_ghz
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.em.planar.solver import simulate

STANDARDS = ("thru", "reflect", "line", "long")
_ROW_MM = 15.0  # between the strip's standards


class Board(NamedTuple):
    """Copper with its ports on the connectors, and the extent of its ground."""

    layout: Layout
    ground: Polygon


@dataclass(frozen=True)
class Order:
    """`sides` are the inputs' feeds and the outputs', each as it leaves a matrix on its left.

    `solved` has the S of each over `sweep_ghz`, and then the landing's.
    """

    design: Design
    landing: Landing
    doubts: list[str]
    sides: tuple[Layout, Layout]
    solved: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, design: Design) -> "Order":
        """Choose the connector, match its landing, and route and solve the feeds."""
        style, f_ghz = design.plan.style, sweep_ghz(design.spec)
        connector, doubts = connector_for(style)
        landing = Landing.matched(style, connector, marks_ghz(design.spec))
        routes = routing.sides(style, design.plan.layout(), landing.length_mm)
        inputs, outputs = (feeds.bundle(style, paths) for paths in routes)
        solved = [
            simulate(side, f_ghz, level=CELL_LEVEL, estimate=False, quiet=True).network.s
            for side in (inputs, outputs)
        ]
        if (match_db := db(landing.s(marks_ghz(design.spec))[:, 0, 0]).max()) > -20:
            doubts.append(
                f"A landing returns {match_db:.0f} dB in the band, which adds to what you measure. "
                "Calibrate with the test strip to take it off."
            )
        return cls(design, landing, doubts, (inputs, outputs), (*solved, landing.s(f_ghz)))

    @property
    def style(self) -> Style:
        return self.landing.style

    def matrix(self) -> Board:
        """The matrix with a connector on every port."""
        layout = self._fed(self.design.plan.layout(), self.sides)
        left, bottom, right, top = layout.bounds
        if not layout.port_edges[0].dy:
            beside = max(port.y for port in layout.ports) + routing.CORNER_MM
            bottom = -(top := max(max(top, -bottom) + routing.margin_mm(self.style), beside))
        return Board(layout, box(left, bottom, right, top))

    def antenna(self, array: Layout) -> Board:
        """The antenna with a connector on every input, and a quarter wave of ground round it."""
        y = np.array([port.y for port in array.ports[: len(array.ports) // 2]])
        layout = self._fed(array, [feeds.bundle(self.style, routing.straight(self.style, y))])
        left, _, right, top = layout.bounds
        margin = max(C_MM_GHZ / self.style.f0_ghz / 4, routing.CORNER_MM)
        return Board(layout, box(left, -top - margin, right + margin, top + margin))

    def extra_mm(self) -> dict[str, float]:
        """How much longer than the thru each line of the strip is."""
        quarter = 90 / self.style.deg_per_mm()
        # An odd count of quarter waves, and long enough to outweigh the connectors' scatter.
        count = max(5, 2 * np.ceil(40 / quarter / 2) + 1)
        return {"line": round(quarter, 2), "long": round(float(count * quarter), 2)}

    def strip(self) -> Board:
        """The `STANDARDS` from the top down, each with a port on the left and one on the right."""
        style, lead, reach = self.style, self._lead_mm(), self.landing.length_mm
        extra, copper, ends, ground = (
            {"reflect": self.extra_mm()["line"]} | self.extra_mm(),
            [],
            [],
            [],
        )
        for row, name in enumerate(STANDARDS):
            y, length = -row * _ROW_MM, round(2 * lead + extra.get(name, 0), 4)
            runs = [(0, lead), (length - lead, length)] if name == "reflect" else [(0, length)]
            copper += [p for a, b in runs for p in trace([(a, y), (b, y)], style.w_mm)]
            ends += [Port(0, y), Port(length, y)]
            ground.append(box(-reach, y - _ROW_MM / 2, length + reach, y + _ROW_MM / 2))
        lines = Layout(style.substrate, merge(copper), tuple(ends))
        return Board(self._landed(lines), merge(ground)[0])

    def at_connectors(self, s: np.ndarray) -> np.ndarray:
        """The bare matrix's S over `sweep_ghz`, with the feeds and landings joined to it."""
        n, (inputs, outputs, landing) = self.design.spec.n, self.solved
        blocks = {"matrix": s, "0": inputs, "1": outputs} | {f"L{k}": landing for k in range(2 * n)}
        links = [(("matrix", k + 1), (str(k // n), k % n + 1)) for k in range(2 * n)]
        links += [((str(k // n), n + k % n + 1), (f"L{k}", 2)) for k in range(2 * n)]
        return connect(blocks, links, [(f"L{k}", 1) for k in range(2 * n)])

    def to_dict(self) -> dict[str, Any]:
        """What `butler measure` needs: each port's feed at f0, and half of the strip's thru."""
        spec, style, found = self.design.spec, self.style, []
        centre = abs(sweep_ghz(spec) - spec.f0_ghz).argmin()

        def figures(line: np.ndarray, length_mm: float) -> dict[str, float]:
            s = cascade(self.solved[2][centre], line)
            near_deg = (length_mm + self.landing.length_mm) * style.deg_per_mm()
            lag_deg = near_deg - np.angle(s[1, 0] / delay(near_deg), deg=True)
            values = lag_deg / 0.36 / spec.f0_ghz, -db(s[1, 0]), db(s[0, 0])
            return dict(
                zip(("delay_ps", "loss_db", "match_db"), np.round(values, 3).tolist(), strict=True)
            )

        for side, s in zip(self.sides, self.solved, strict=False):
            for k, port in enumerate(side.ports[: spec.n]):
                copper = min(side.copper, key=shapely.Point(port.x, port.y).distance)
                ends = [spec.n + k, k]
                found.append(figures(s[centre][np.ix_(ends, ends)], copper.area / style.w_mm))
        lead = style.line([(0, 0), (self._lead_mm(), 0)], style.w_mm)
        half = simulate(lead, spec.f0_ghz, level=CELL_LEVEL, quiet=True).network.s[0]
        return {
            "connector": self.landing.connector.name,
            "feeds": found,
            "half_thru": figures(half, self._lead_mm()),
            "extra_mm": self.extra_mm(),
        }

    def _lead_mm(self) -> float:
        """Half of the thru: room for a connector's stray field to die away."""
        return round(max(5 * self.style.substrate.h_mm, 5.0), 2)

    def _fed(self, board: Layout, sides: Sequence[Layout]) -> Layout:
        n, copper, ends = self.design.spec.n, list(board.top), list[Port]()
        for k, side in enumerate(sides):
            turned = side.transformed(mirror=not k, turns=2 * (not k), dx_mm=board.ports[k * n].x)
            copper, ends = copper + list(turned.top), ends + list(turned.ports[n:])
        return self._landed(replace(board, top=merge(copper), ports=tuple(ends)))

    def _landed(self, board: Layout) -> Layout:
        drawn, turns = self.landing.layout(), {(1, 0): 0, (0, 1): 1, (-1, 0): 2, (0, -1): 3}
        each = [
            drawn.transformed(turns=turns[port.dx, port.dy], dx_mm=port.x, dy_mm=port.y)
            for port in board.port_edges
        ]
        return replace(
            board,
            top=merge([*board.top, *(p for landing in each for p in landing.top)]),
            ports=tuple(landing.ports[0] for landing in each),
            vias=(*board.vias, *(via for landing in each for via in landing.vias)),
        )
