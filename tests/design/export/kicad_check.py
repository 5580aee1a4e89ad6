"""Run by the Python that has KiCad's `pcbnew`: print a board's copper and rule check as JSON."""

import json
import sys

import pcbnew

board = pcbnew.LoadBoard(sys.argv[1])
origin = board.GetDesignSettings().GetAuxOrigin()


def point(p):
    return [(p.x - origin.x) / 1e6, (origin.y - p.y) / 1e6]


def outlines(polygons):
    chains = [polygons.Outline(k) for k in range(polygons.OutlineCount())]
    return [[point(chain.CPoint(k)) for k in range(chain.PointCount())] for chain in chains]


pads = [
    {
        "top": pad.IsOnLayer(pcbnew.F_Cu),
        "net": pad.GetNetname(),
        "outlines": outlines(pad.GetEffectivePolygon()),
    }
    for pad in board.GetPads()
]
vias = [
    [*point(via.GetPosition()), via.Cast().GetDrillValue() / 1e6, via.GetWidth() / 1e6]
    for via in board.GetTracks()
]
assert pcbnew.WriteDRCReport(board, sys.argv[2], pcbnew.EDA_UNITS_MILLIMETRES, True)
print(json.dumps({"pads": pads, "vias": vias}))
