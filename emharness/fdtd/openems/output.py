"""Reading what openEMS writes, while it is still writing."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.openems import turning
from emharness.fdtd.scenes import field_basis
from emharness.solving.records import FieldBasis, Signals

_COMPLAINTS = (
    (r"Unused primitive.*property: copper", "lost metal: openEMS found no grid edge in a piece of copper"),
    (r"Unused primitive.*property: absorber", "an absorber fell back to a reflecting wall: openEMS did not use it"),
    (r"(?i)resetting to PEC|Unknown boundary|fallback to PEC", "an absorber or a material fell back to metal"),
    (r"Unused primitive.*property: source", "dead source: the excitation missed the mesh"),
)


def check_log(log: str) -> None:
    """Raise SolverError for a warning after which openEMS would go on to a wrong answer."""
    for pattern, cause in _COMPLAINTS:
        if re.search(pattern, log):
            raise SolverError(cause)


class Probes:
    """The probe files of one run. Each row is flushed, so a complete line is a complete sample."""

    def __init__(self, folder: Path, content: dict[str, Any]) -> None:
        self._folder = folder
        self._content = content
        self._rows: list[list[bytes]] = [[] for _ in content["probes"]]
        self._offsets = [0] * len(self._rows)
        self._pulse: Array | None = None

    def _read(self, number: int) -> int:
        try:
            with open(self._folder / f"p{number}", "rb") as file:
                file.seek(self._offsets[number])
                fresh = file.read()
        except FileNotFoundError:
            return 0
        fresh = fresh[: fresh.rfind(b"\n") + 1]
        self._offsets[number] += len(fresh)
        self._rows[number] += [line for line in fresh.splitlines() if not line.startswith(b"%")]
        return len(self._rows[number])

    def count(self) -> int:
        """Samples so far, by the first probe."""
        return self._read(0)

    def signals(self) -> Signals | None:
        """All complete samples so far, combined into the scene's channels."""
        count = min(map(self._read, range(len(self._rows))))
        if count < 4:
            return None
        if self._pulse is None:
            self._pulse = np.array((self._folder / "et").read_bytes().split()[1::2], float)
            self._time_step = float((self._folder / "et").read_bytes().split()[2])
        table = np.array([b" ".join(rows[:count]).split() for rows in self._rows], float).reshape(-1, count, 2)
        interval = table[0, 3, 0] / 3 - table[0, 0, 0] / 3
        stride = round(interval / self._time_step)
        dt = interval / stride
        channels = self._content["channels"]
        auxiliary = self._content["witnesses"]
        return Signals(
            samples=np.array([sum(weight * table[probe, :, 1] for probe, weight in channel) for channel in channels]),
            starts=np.array([table[channel[0][0], 0, 0] for channel in channels]),
            interval=float(interval),
            # The soft source adds its n-th value to the field between steps n and n + 1: a charge, so a current.
            # It also makes up for what the cell's load drains during that step.
            source=self._pulse[::stride] * (self._content["charge"][0] / dt + self._content["charge"][1]),
            source_start=float(dt / 2),
            earlier=0,
            stats={"time_step": float(dt), "stride": stride},
            auxiliary=table[-auxiliary:, :, 1] if auxiliary else None,
        )


def _by_component(values: Array, *holders: Any) -> Array:
    """A dump as (component, x, y, z). Up to openEMS 0.0.36 it has z first; later the attribute `d_order` of its dataset
    or of its group names its axes.
    """
    stated = np.ravel(next((each.attrs["d_order"] for each in holders if "d_order" in each.attrs), "NZYX"))[0]
    order = (stated.decode() if isinstance(stated, bytes) else str(stated)).upper()
    return values.transpose([order.index(axis) for axis in "NXYZ"])


def _dump(group: Any) -> Array:
    """A dump in the frequency domain. Up to openEMS 0.0.36 it is two real datasets, and later one complex one."""
    dataset = group["f0"] if "f0" in group else group["f0_real"]
    values = dataset[:] if "f0" in group else dataset[:] + 1j * group["f0_imag"][:]
    if values.dtype.names:  # a compound type that h5py does not know as complex
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    return _by_component(values, dataset, group)


def read_basis(folder: Path, content: dict[str, Any], count: int) -> FieldBasis:
    """The basis of the first `count` samples of a run that has kept its fields."""
    import h5py

    first = turning.first_axis(content)
    own_axes = [(axis - first) % 3 for axis in range(3)]  # where the worker had each of the scene's
    lengths = np.zeros((3, *map(len, content["lines"])), np.float32)
    for axis, lines in enumerate(content["lines"]):
        np.moveaxis(lengths[axis], axis, -1)[..., :-1] = np.diff(lines)
    with h5py.File(folder / "fields.h5", "r") as file:
        group = file["FieldData/TD"]
        names = sorted(group, key=int)
        is_named = "d_order" in group.attrs or "d_order" in group[names[0]].attrs

        def voltages(sample: int) -> Array:
            dataset = group[names[sample]]
            field = _by_component(dataset[:], *((dataset, group) if is_named else ()))
            return field[own_axes].transpose(0, *np.add(own_axes, 1)) * lengths

        return field_basis.of_moments(voltages, count)


def read_fields(folder: Path, count: int) -> Array:
    """The frequency-domain dumps of one plane each, as (dump, component, x, y); then the x and y of the cells."""
    import h5py

    planes = []
    for number in range(count):
        with h5py.File(folder / f"d{number}.h5", "r") as file:
            planes.append(_dump(file["FieldData/FD"])[..., 0])
            x, y = np.meshgrid(file["Mesh/x"][:], file["Mesh/y"][:], indexing="ij")
    return np.array([*planes, [x, y, 0 * x]])
