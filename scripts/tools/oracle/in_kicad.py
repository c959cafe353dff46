"""Runs in KiCad's own Python: fills each board of a folder, saves it, and plots it into a folder of its name."""

import sys
from pathlib import Path

import pcbnew

CHORD_ERROR = 500  # nanometres; KiCad's usual 5 um would be more than the difference that is looked for


def loaded(path: Path) -> "pcbnew.BOARD":
    """A board whose curves are flattened finely."""
    board = pcbnew.LoadBoard(str(path))
    board.GetDesignSettings().m_MaxError = CHORD_ERROR
    return board


def fill(path: Path) -> None:
    """Fill the zones, and save the board as this KiCad writes it."""
    board = pcbnew.LoadBoard(str(path))
    pcbnew.ZONE_FILLER(board).Fill(board.Zones())
    pcbnew.SaveBoard(str(path), board)


def plot(path: Path) -> None:
    """Write the Gerber and drill files of a saved board."""
    board, folder = loaded(path), str(path.with_suffix(""))
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetUseGerberX2format(True)
    options.SetIncludeGerberNetlistInfo(True)
    options.SetDrillMarksType(0)
    options.SetUseAuxOrigin(False)
    if hasattr(options, "SetExcludeEdgeLayer"):  # KiCad 6
        options.SetExcludeEdgeLayer(True)
        options.SetPlotViaOnMaskLayer(board.GetPlotOptions().GetPlotViaOnMaskLayer())
    for layer in (*board.GetEnabledLayers().CuStack(), pcbnew.F_Mask, pcbnew.B_Mask, pcbnew.Edge_Cuts):
        plotter.SetLayer(layer)
        plotter.OpenPlotfile(board.GetStandardLayerName(layer), pcbnew.PLOT_FORMAT_GERBER, "")
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    drills.SetFormat(True)
    drills.SetOptions(False, False, type(board.GetDesignSettings().GetAuxOrigin())(0, 0), False)
    drills.CreateDrillandMapFilesSet(folder, True, False)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(pcbnew.Version().partition(".")[0])
    for board_file in sorted(Path(sys.argv[1]).glob("*.kicad_pcb")) if sys.argv[1:] else ():
        if "--as-saved" not in sys.argv:
            fill(board_file)
        plot(board_file)
