"""From a model to the scene of one run: cut at mirrors, closed by walls or absorbers, with a source and probes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from emharness.core import limits
from emharness.core.constants import C0, EPS0, Array
from emharness.core.errors import InputError
from emharness.fdtd.grid import dispersion, painter
from emharness.fdtd.grid.boxes import Cuboid
from emharness.fdtd.grid.model import Column, GridModel, GridSheet
from emharness.fdtd.scenes import shell
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.shell import Parity
from emharness.model.measurement_plan import Band
from emharness.model.stack import DOWN, UP

Terminal = tuple[Column, ...]
Probe = dict[str, Any]  # as the worker reads it
_CARRIER = np.pi / 18  # a zero of the value that openEMS goes on injecting after its pulse
_SMALL = 3.0  # periods of the highest frequency in which a wave crosses a small model
_SHORT_PULSE = 1.5  # the reach of a small model's pulse, in highest frequencies
_LONGEST = 1500  # periods of the highest frequency
_AUXILIARY_PROBES = 16  # probes that help to find the poles; more would shorten a run no further
_OVER_COURANT = 1.2  # the usual time step, over Courant's for the smallest cells; only estimates use it
_SLIVER = 1e-9  # metres by which a box reaches past a mesh line, so that openEMS finds the line inside it
_LOOP_REACH = 0.4  # cells round a strip, which openEMS moves out to the middles of the cells
_PULSE_WIDTHS = 9  # openEMS's Gaussian pulse lasts this many times 1 / (pi width)
_SETTLING = 1.5  # transit times after the pulse, before the ring-down is first extrapolated
_LONGEST_SETTLINGS = 20  # that are allowed on top of the longest run
_FADED = 0.003  # of its peak, to which a run for a field map must have rung down
_LATE_STOP, _RING_SHARE = 1.15, 3  # a run outlasts its first checkpoint, and takes one part in this of the ring time
LOOP_SCALE = 50.0  # ohms; currents are recorded as voltages, so that all channels weigh alike


@dataclass(frozen=True)
class CurrentLoop:
    """A current probe around the nodes j0 to j1 of a layer, in the cell i."""

    layer: str
    i: int
    j0: int
    j1: int


@dataclass(frozen=True)
class Timing:
    """The band, how closely extrapolations must agree, a wave's time across the model, and the likely ring time."""

    band: Band
    tolerance: float
    transit: float
    ring: float


def _figure(value: float) -> float:
    """A value to nine digits, so that rounding does not change a scene's key."""
    return float(f"{value:.9g}")


def _time_step(model: GridModel) -> float:
    """About the step that the solver will take. The smallest cells are few, so it is longer than Courant's for them."""
    smallest = np.array([np.diff(lines).min() for lines in model.lines])
    index = np.sqrt(model.active.er_min)
    return float(_OVER_COURANT * index / C0 / np.sqrt(np.sum(smallest**-2.0)))


class Stage:
    """A painted model, from which the scenes of all its excitations and halves are cut."""

    def __init__(self, model: GridModel, timing: Timing) -> None:
        self.beta = dispersion.wavenumber(model.stackup, timing.band.at)
        self.model = dispersion.compensated(model, self.beta)
        self.timing = timing
        self._boxes = painter.paint(self.model)

    def _kept(self, column: Column, parity: Parity) -> float:
        """The share of a column's current that flows in the simulated part."""
        share = 1.0
        for axis in (0, 1):
            lines = self.model.lines[axis]
            if parity[axis] and axis != column.axis:
                share *= (1 + np.sign(lines[column.start[axis]])) / 2
            elif parity[axis] and lines[column.stop] <= 0:
                return 0.0
        return share

    def _crosses_mirror(self, column: Column, parity: Parity) -> bool:
        """Whether a column runs through a mirror, so that half of it is simulated."""
        axis = column.axis
        return bool(axis < 2 and parity[axis] and self.model.lines[axis][column.start[axis]] < 0)

    def _span(self, column: Column, pad: float = 0.0, parity: Parity = (0, 0)) -> Cuboid:
        """The box of a column's simulated part, which is `pad` metres thick to each side of its line."""
        low = []
        high = []
        for axis, lines in enumerate(self.model.lines):
            start = float(lines[column.start[axis]])
            low.append(start if axis == column.axis else start - pad)
            high.append(float(lines[column.stop]) if axis == column.axis else start + pad)
        if self._crosses_mirror(column, parity):
            low[column.axis] = 0.0
        return [round(value, 12) for value in (*low, *high)]

    def _sources(self, terminal: Terminal, parity: Parity) -> tuple[list[dict[str, Any]], list[float]]:
        """The soft sources of a terminal, and the two factors that take their signal to its current.

        Adding E to a column in each time step injects the charge eps A E. The second factor is for the conductivity
        there, through which half a step's worth of that leaks away.
        """
        model = self.model
        fields = [column.weight / (EPS0 * model.medium(column)[0] * model.section(column)) for column in terminal]
        scale = max(map(abs, fields))
        sources = []
        for column, field in zip(terminal, fields, strict=True):
            if self._kept(column, parity):
                vector = [_figure(field / scale) * (axis == column.axis) for axis in range(3)]
                sources.append({"box": self._span(column, _SLIVER, parity), "field": vector})
        first = terminal[0]
        eps, kappa = model.medium(first)
        load = sum(conductance for column, conductance in model.resistors if column == first)
        leak = (kappa + load * model.length(first) / model.section(first)) / (2 * EPS0 * eps)
        return sources, [_figure(1 / scale), _figure(leak / scale)]

    def _loop(self, loop: CurrentLoop, parity: Parity) -> list[tuple[Probe, float]]:
        """A current's probe and its weight. On a mirror it goes round half the strip, and counts twice."""
        sheet = self.model.sheet(loop.layer)
        across = (loop.j0 - _LOOP_REACH, loop.j1 + _LOOP_REACH)
        upwards = (sheet.face(DOWN) - _LOOP_REACH, sheet.face(UP) + _LOOP_REACH)
        box = self._boxes.box((loop.i + 0.5, loop.i + 0.5), across, upwards)
        if parity[1]:
            box[1] = max(box[1], -_SLIVER)
        return [({"box": box, "loop": True}, LOOP_SCALE * (2 if parity[1] else 1))]

    def _voltages(self, terminal: Terminal, parity: Parity) -> list[tuple[Probe, float]]:
        """The probes of a terminal's columns in the simulated part, with weights that make up for the others."""
        shares = [(column, self._kept(column, parity)) for column in terminal if self._kept(column, parity)]
        kept_weight = sum(abs(column.weight) * share for column, share in shares)
        kept_share = kept_weight / sum(abs(column.weight) for column in terminal)
        found = []
        for column, share in shares:
            halves = 2 if self._crosses_mirror(column, parity) else 1
            probe = {"box": self._span(column, parity=parity), "loop": False}
            found.append((probe, halves * column.weight * share / kept_share))
        return found

    def _probes(self, listeners: Sequence[Terminal | CurrentLoop], parity: Parity) -> tuple[list[Probe], list[Any]]:
        """All probes; and for each listener's channel, the index and the weight of each probe that is summed in it."""
        probes: list[Probe] = []
        channels = []
        for listener in listeners:
            if isinstance(listener, CurrentLoop):
                parts = self._loop(listener, parity)
            else:
                parts = self._voltages(listener, parity)
            channels.append([[len(probes) + n, _figure(weight)] for n, (_, weight) in enumerate(parts)])
            probes += [probe for probe, _ in parts]
        return probes, channels

    def _auxiliary_probes(self, drive: Terminal, parity: Parity) -> list[dict[str, Any]]:
        """Voltage probes under the simulated part of the signal's copper, each as far as can be from those before."""
        model = self.model
        ringing = [
            (each, node) for each in model.sheets if each.ringing is not None for node in np.argwhere(each.ringing)
        ]
        nodes = np.array([node for _, node in ringing], int).reshape(-1, 2)
        places = np.stack([model.lines[axis][nodes[:, axis]] for axis in (0, 1)], axis=1)
        kept = np.all((places > 0) | (np.array(parity) == 0), axis=1)
        ringing = list(compress(ringing, kept))
        places = places[kept]
        probes = []
        distance = np.hypot(*(places - self._span(drive[0])[:2]).T)
        for _ in range(min(_AUXILIARY_PROBES, len(ringing))):
            farthest = np.argmax(distance.round(9))
            distance = np.minimum(distance, np.hypot(*(places - places[farthest]).T))
            probes.append({"box": self._span(self._under(*ringing[farthest])), "loop": False})
        return probes

    def _under(self, each: GridSheet, node: Array) -> Column:
        """The column from a node of a sheet through its laminate, to the next conductor or for one cell."""
        sheet = each.sheet
        end = self.model.face(sheet.reference, sheet.facing) if sheet.reference else each.foot - sheet.facing
        low, high = sorted((each.foot, end))
        return Column(2, (node[0], node[1], low), high, 1.0)

    def scene(
        self,
        label: str,
        drive: Terminal,
        listeners: Sequence[Terminal | CurrentLoop],
        parity: Parity = (0, 0),
        dumps: Sequence[dict[str, Any]] = (),
    ) -> Scene:
        """The run that drives one terminal. Mirror images of the source and the listeners are implied."""
        band = self.timing.band
        dt = _time_step(self.model)
        # Where the pulse would be most of the run, a shorter one pays. On a larger model it would only wake more modes.
        reach = _SHORT_PULSE if self.timing.transit * band.stop < _SMALL else 1.0
        width = reach * band.stop / (1 + _CARRIER)
        pulse = _PULSE_WIDTHS / (np.pi * width)
        settle = _SETTLING * self.timing.transit
        duration = _LATE_STOP * (pulse + max(settle, 2 / band.stop / reach)) + self.timing.ring / _RING_SHARE
        if duration / dt > limits.TIME_STEPS:
            raise InputError(
                f"the run needs {duration / dt:.3g} time steps, over the limit of {limits.TIME_STEPS:.3g}: "
                f"cells as small as {min(np.diff(v).min() for v in self.model.lines) * 1e3:.2g} mm meet a highest "
                f"frequency of only {band.stop / 1e9:g} GHz; raise frequency.stop or widen the finest feature"
            )

        def visible(box: Cuboid) -> bool:
            return all(box[axis + 3] >= 0 for axis in (0, 1) if parity[axis])

        def touches(box: Cuboid) -> bool:  # metal that only touches a mirror from behind would go unused
            return all(box[axis + 3] > 0 or box[axis] == 0 for axis in (0, 1) if parity[axis])

        faces = shell.of(self.model, parity, band.at)
        materials = [m | {"boxes": list(filter(visible, m["boxes"]))} for m in self._boxes.materials()]
        sources, charge = self._sources(drive, parity)
        probes, channels = self._probes(listeners, parity)
        auxiliary = self._auxiliary_probes(drive, parity)
        longest = float(f"{_LONGEST / band.stop + _LONGEST_SETTLINGS * settle:.3g}")
        content = {
            "lines": faces.lines,
            "boundaries": faces.boundaries,
            "materials": [m for m in materials if m["boxes"]] + faces.materials,
            "metal": list(filter(touches, self._boxes.metal)) + faces.metal,
            "sources": sources,
            "charge": charge,
            "probes": probes + auxiliary,
            "channels": channels,
            "witnesses": len(auxiliary),
            "dumps": list(dumps),
            "pulse": [_CARRIER * width, width],
            "stop": {
                "band": [band.start, band.stop],
                "tolerance": self.timing.tolerance,
                "settle": float(f"{settle:.2g}"),
                "longest": longest,
                "steps": 5 * limits.TIME_STEPS,
            }
            | ({"fade": _FADED} if dumps else {}),
        }
        return Scene(content, label, dt, duration)
