"""The HDF5 form of a coupling matrix."""

from pathlib import Path

import h5py

from emharness.results.matrix import CouplingMatrix
from emharness.store import codecs, hdf5

FILE = "matrix.h5"


def _fill(file: h5py.File, found: CouplingMatrix) -> None:
    file.attrs.update(name=found.name, f0=found.f0, fbw=found.fbw, misfit=found.misfit, q_unloaded=found.q_unloaded)
    file.update(matrix=found.matrix, target=found.target, q_resonators=found.q_resonators, zeros=found.zeros)
    file.update(phases=found.phases, delays=found.delays, f=found.f, response=found.response, fitted=found.fitted)
    file["findings"] = hdf5.strings(found.findings)
    file["warnings"] = hdf5.strings(found.warnings)


def as_hdf5(found: CouplingMatrix) -> bytes:
    """The content of matrix.h5."""
    return hdf5.build("matrix", lambda file: _fill(file, found))


def load(path: Path) -> CouplingMatrix:
    """Read a coupling matrix."""
    with hdf5.reading(path, "matrix") as file:
        return CouplingMatrix(
            name=file.attrs["name"],
            f0=float(file.attrs["f0"]),
            fbw=float(file.attrs["fbw"]),
            misfit=float(file.attrs["misfit"]),
            q_unloaded=float(file.attrs["q_unloaded"]),
            matrix=file["matrix"][:],
            target=file["target"][:],
            q_resonators=file["q_resonators"][:],
            zeros=file["zeros"][:],
            phases=file["phases"][:],
            delays=file["delays"][:],
            f=file["f"][:],
            response=file["response"][:],
            fitted=file["fitted"][:],
            findings=codecs.get_lines(file["findings"]),
            warnings=codecs.get_lines(file["warnings"]),
            files={"store": path},
        )
