"""The HDF5 form of a design curve."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from emharness.results.curve import Curve, CurvePoint, Solution
from emharness.store import hdf5
from emharness.store.codecs import get_design, get_quantities, put_design, put_quantities


def _put_point(group: h5py.Group, point: CurvePoint) -> None:
    group.create_group("dimensions", track_order=True).attrs.update(point.dimensions)
    put_quantities(group.create_group("quantities", track_order=True), point.quantities)
    group.attrs["error"] = point.error
    group.create_group("sizes", track_order=True).attrs.update(point.sizes)


def _floats(group: h5py.Group) -> dict[str, Any]:
    return {key: None if np.isnan(value) else float(value) for key, value in group.attrs.items()}


def _get_point(group: h5py.Group) -> CurvePoint:
    """Format 1 has no `sizes`."""
    sizes = _floats(group["sizes"]) if "sizes" in group else {}
    return CurvePoint(_floats(group["dimensions"]), get_quantities(group["quantities"]), group.attrs["error"], sizes)


def _put_table(group: h5py.Group, curve: Curve) -> None:
    """One array for each column, with an index for each axis. It repeats the points, for readers with plain h5py."""
    shape = [len(values) for values in curve.axes.values()]
    quantity_units = {name: quantity.unit for point in curve.points for name, quantity in point.quantities.items()}
    for name, column in curve.columns().items():
        stem = name.removesuffix("_uncertainty").removesuffix("_circuit")
        is_quantity = stem in quantity_units and name not in curve.axes
        unit = (
            quantity_units[stem]
            if is_quantity
            else curve.design.dimension_kind(name.removeprefix("dimensions.")).symbol
        )
        group.create_dataset(name, data=column.reshape(shape)).attrs["unit"] = unit


def as_hdf5(curve: Curve) -> bytes:
    """The content of a curve's file."""

    def fill(file: h5py.File) -> None:
        put_design(file, curve.design)
        file.attrs["accuracy"] = curve.accuracy
        file["warnings"] = hdf5.strings(curve.warnings)
        axes, points, solutions = (
            file.create_group(name, track_order=True) for name in ("axes", "points", "solutions")
        )
        for name, values in curve.axes.items():
            axes.create_dataset(name, data=values).attrs["unit"] = curve.design.dimension_kind(name).symbol
        _put_table(file.create_group("table", track_order=True), curve)
        for number, point in enumerate(curve.points):
            _put_point(points.create_group(str(number)), point)
        for number, solution in enumerate(curve.solutions):
            _put_point(group := solutions.create_group(str(number)), solution.point)
            group.create_group("targets").attrs.update(solution.targets)
            group.create_group("uncertainty").attrs.update(
                {k: np.nan if v is None else v for k, v in solution.uncertainty.items()}
            )

    return hdf5.build("curve", fill)


def load(path: Path) -> Curve:
    """Read a curve."""
    with hdf5.reading(path, "curve") as file:
        axes = {name: data[:].tolist() for name, data in file["axes"].items()}
        points = [_get_point(group) for group in file["points"].values()]
        notes = list(file["warnings"].asstr()[:])
        solved = [
            Solution(_floats(g["targets"]), _get_point(g), _floats(g["uncertainty"]))
            for g in file["solutions"].values()
        ]
        return Curve(get_design(file), axes, points, file.attrs["accuracy"], solved, notes, files={"store": path})
