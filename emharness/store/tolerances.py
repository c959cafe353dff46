"""The HDF5 form of a tolerance analysis."""

from pathlib import Path

import h5py

from emharness.results.tolerance import Cause, Envelope, Tolerance
from emharness.store import codecs, hdf5

FILE = "tolerance.h5"


def _fill(file: h5py.File, found: Tolerance) -> None:
    shares = {"yield": found.yield_, "inconclusive": found.inconclusive}
    codecs.put_attributes(file, {"accuracy": found.accuracy, "misfit": found.misfit} | shares)
    codecs.put_design(file, found.design)
    codecs.put_masks(file, found.masks)
    codecs.put_quantities(file.create_group("quantities", track_order=True), found.quantities)
    codecs.put_quantities(file.create_group("spread", track_order=True), found.spread)
    file["warnings"] = hdf5.strings(found.warnings)
    file.create_group("failing", track_order=True).attrs.update(found.failing)
    causes = file.create_group("causes", track_order=True)
    for cause in found.causes:
        group = causes.create_group(cause.name, track_order=True)
        group.attrs.update(tolerance=cause.tolerance, share=cause.share)
        codecs.put_quantities(group, cause.moves)
    if levels := found.envelope:
        file.create_group("envelope").update(f=levels.f, nominal=levels.nominal, low=levels.low, high=levels.high)


def as_hdf5(found: Tolerance) -> bytes:
    """The content of tolerance.h5."""
    return hdf5.build("tolerance", lambda file: _fill(file, found))


def _get_cause(name: str, group: h5py.Group) -> Cause:
    return Cause(name, float(group.attrs["tolerance"]), float(group.attrs["share"]), codecs.get_quantities(group))


def _get_envelope(group: h5py.Group) -> Envelope:
    return Envelope(f=group["f"][:], nominal=group["nominal"][:], low=group["low"][:], high=group["high"][:])


def load(path: Path) -> Tolerance:
    """Read a tolerance analysis. Format 1 has no share of inconclusive boards."""
    with hdf5.reading(path, "tolerance") as file:
        return Tolerance(
            design=codecs.get_design(file),
            accuracy=file.attrs["accuracy"],
            quantities=codecs.get_quantities(file["quantities"]),
            spread=codecs.get_quantities(file["spread"]),
            causes=[_get_cause(name, group) for name, group in file["causes"].items()],
            misfit=float(file.attrs["misfit"]),
            yield_=codecs.get_number(file, "yield"),
            failing={name: float(share) for name, share in file["failing"].attrs.items()},
            envelope=_get_envelope(file["envelope"]) if "envelope" in file else None,
            masks=codecs.get_masks(file),
            warnings=codecs.get_lines(file["warnings"]),
            files={"store": path},
            inconclusive=codecs.get_number(file, "inconclusive"),
        )
