"""The HDF5 form of a fit. docs/results.md describes it."""

from pathlib import Path

import h5py

from emharness.results.fit import Fit, FittedBoard
from emharness.store import codecs, hdf5

FILE = "fit.h5"
_RESPONSES = ("measured", "as_drawn", "as_built")


def _fill(file: h5py.File, found: Fit) -> None:
    file.attrs.update(accuracy=found.accuracy, misfit=found.misfit)
    codecs.put_design(file, found.design)
    codecs.put_quantities(file.create_group("fitted", track_order=True), found.fitted)
    file["warnings"] = hdf5.strings(found.warnings)
    boards = file.create_group("boards", track_order=True)
    for number, board in enumerate(found.boards):
        group = boards.create_group(str(number))
        group.attrs.update(name=board.name, misfit=board.misfit)
        for name, response in zip(_RESPONSES, (board.measured, board.as_drawn, board.as_built), strict=True):
            codecs.put_response(group.create_group(name), response)


def as_hdf5(found: Fit) -> bytes:
    """The content of fit.h5."""
    return hdf5.build("fit", lambda file: _fill(file, found))


def _get_board(group: h5py.Group) -> FittedBoard:
    measured, as_drawn, as_built = (codecs.get_response(group[name]) for name in _RESPONSES)
    return FittedBoard(group.attrs["name"], measured, as_drawn, as_built, float(group.attrs["misfit"]))


def load(path: Path) -> Fit:
    """Read a fit."""
    with hdf5.reading(path, "fit") as file:
        return Fit(
            design=codecs.get_design(file),
            fitted=codecs.get_quantities(file["fitted"]),
            misfit=float(file.attrs["misfit"]),
            boards=[_get_board(group) for group in file["boards"].values()],
            accuracy=file.attrs["accuracy"],
            warnings=codecs.get_lines(file["warnings"]),
            files={"store": path},
        )
