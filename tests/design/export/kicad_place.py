"""Run by the Python that has KiCad's `pcbnew`: move and turn a footprint, wire it, and check it."""

import sys
from pathlib import Path

import pcbnew

folder = Path(sys.argv[1])
board = pcbnew.LoadBoard(str(folder / "board.kicad_pcb"))
part = pcbnew.FootprintLoad(str(folder), "matrix")
board.Add(part)
part.SetOrientationDegrees(180)
part.SetPosition(pcbnew.wxPointMM(231.5, 187.25))
pads = {int(pad.GetNumber()): pad for pad in part.Pads() if pad.GetNumber()}
for number, pad in sorted(pads.items()):
    board.Add(net := pcbnew.NETINFO_ITEM(board, f"N{number}"))
    pad.SetNet(net)
    if number < len(pads):
        # From each port to a pad of another footprint, 10 mm outwards.
        start = pad.GetPosition()
        end = start + pcbnew.wxPointMM(10 if number <= len(pads) // 2 else -10, 0)
        board.Add(other := pcbnew.FOOTPRINT(board))
        other.Add(far := pcbnew.PAD(other))
        far.SetAttribute(pcbnew.PAD_ATTRIB_SMD)
        far.SetLayerSet(far.SMDMask())
        far.SetSize(pcbnew.wxSizeMM(0.4, 0.4))
        far.SetNet(net)
        other.SetPosition(end)
        board.Add(track := pcbnew.PCB_TRACK(board))
        track.SetStart(start)
        track.SetEnd(end)
        track.SetWidth(pad.GetSize().y)
        track.SetNet(net)
pcbnew.SaveBoard(str(folder / "board.kicad_pcb"), board, True)
board = pcbnew.LoadBoard(str(folder / "board.kicad_pcb"))
assert pcbnew.WriteDRCReport(board, str(folder / "drc.txt"), pcbnew.EDA_UNITS_MILLIMETRES, True)
print(*sorted(track.GetNetname() for track in board.GetTracks()))
