"""From a model to the scene of one run: cut at mirrors, closed by walls or absorbers, with a source and probes.

Each open face is a resistive sheet with nothing behind it. That is a first-order absorber like Mur's, but it is
passive, so it cannot go unstable, and it costs no time beyond its cell. A magnetic mirror is the same without the
sheet, and lies exactly on its line, so that even and odd halves share one mesh.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emharness.core import limits
from emharness.core.constants import C0, EPS0, ETA0, Array
from emharness.core.errors import InputError
from emharness.fdtd.grid import dispersion
from emharness.fdtd.grid.model import Column, GridModel
from emharness.fdtd.grid.painter import VOID, Cuboid, Painter, Triple
from emharness.fdtd.scenes.scene import Scene
from emharness.model.measurement_plan import Band

Terminal = tuple[Column, ...]
Probe = dict[str, Any]  # as the worker reads it
Parity = tuple[int, int]  # for x and y: +1 a magnetic mirror at 0, -1 an electric one, 0 none
_CARRIER = np.pi / 18  # a zero of the value that openEMS goes on injecting after its pulse
_SMALL = 3.0  # periods of the highest frequency in which a wave crosses a small model
_SHORT_PULSE = 1.5  # the reach of a small model's pulse, in highest frequencies
_LONGEST = 1500  # periods of the highest frequency
_WITNESSES = 16  # probes that help to find the poles; more would shorten a run no further
# The share of the cell behind a face that is void. So only the face's own line loses its outer capacitance; a grid edge
# that was left with none would ruin the time step.
_VOID_DEPTH = 0.6
_VOID_LOSS = 1e12  # magnetic conductivity in ohms per metre, far above that of any film
_VOID_PRIORITY, _ABSORBER_PRIORITY = 20, 21  # over every material of the board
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
    """A current probe around the nodes j0 to j1 of the sheet, in the cell i."""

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


def _triple(axis: int, normal: float, tangential: float) -> Triple:
    x, y, z = (normal if a == axis else tangential for a in range(3))
    return x, y, z


def _void(axis: int) -> dict[str, Triple]:
    """The material behind a face that is square to this axis. It takes away the field that is tangential to it."""
    return {"epsilon": _triple(axis, 1.0, 1 / VOID), "mue": (VOID,) * 3}


def _with_outer_lines(lines: Array, low_face: str, high_face: str) -> list[float]:
    """The lines of one axis, with one more cell behind each face that is no wall."""
    below = [] if low_face == "wall" else [round(float(2 * lines[0] - lines[1]), 12)]
    above = [] if high_face == "wall" else [round(float(2 * lines[-1] - lines[-2]), 12)]
    return [*below, *lines.tolist(), *above]


def _slice(lines: Sequence[Any], axis: int, span: Sequence[float]) -> Cuboid:
    """The box that reaches across all the lines of two axes, and over a span of the third."""
    box = [float(values[end]) for end in (0, -1) for values in lines]
    box[axis], box[axis + 3] = span
    return box


def _frame(outer: Cuboid, inner: Cuboid) -> list[Cuboid]:
    """Boxes that cover what a box has beyond one inside it."""
    sides = (side for side in range(6) if outer[side] != inner[side])
    return [[inner[side] if n == (side + 3) % 6 else outer[n] for n in range(6)] for side in sides]


def _time_step(model: GridModel) -> float:
    """About the step that the solver will take. The smallest cells are few, so it is longer than Courant's for them."""
    smallest = np.array([np.diff(lines).min() for lines in model.lines])
    index = np.sqrt(model.stackup.er_min)
    return float(_OVER_COURANT * index / C0 / np.sqrt(np.sum(smallest**-2.0)))


class Stage:
    """A painted model, from which the scenes of all its excitations and halves are cut."""

    def __init__(self, model: GridModel, timing: Timing) -> None:
        self.beta = dispersion.wavenumber(model.stackup, timing.band.at)
        self.model = dispersion.compensated(model, self.beta)
        self.timing = timing
        self._painter = Painter(self.model)
        self._painter.paint()

    def _kept(self, column: Column, parity: Parity) -> float:
        """The share of a column's current that flows in the simulated part."""
        share = 1.0
        for axis in (0, 1):
            if parity[axis] and axis != column.axis:
                share *= (1 + np.sign(self.model.lines[axis][column.start[axis]])) / 2
        return share

    def _span(self, column: Column, pad: float = 0.0) -> Cuboid:
        """The box of a column, which is `pad` metres thick to each side of its line."""
        low = []
        high = []
        for axis, lines in enumerate(self.model.lines):
            start = float(lines[column.start[axis]])
            low.append(start if axis == column.axis else start - pad)
            high.append(float(lines[column.stop]) if axis == column.axis else start + pad)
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
                sources.append({"box": self._span(column, _SLIVER), "field": vector})
        first = terminal[0]
        eps, kappa = model.medium(first)
        load = sum(conductance for column, conductance in model.resistors if column == first)
        leak = (kappa + load * model.length(first) / model.section(first)) / (2 * EPS0 * eps)
        return sources, [_figure(1 / scale), _figure(leak / scale)]

    def _loop(self, loop: CurrentLoop, parity: Parity) -> list[tuple[Probe, float]]:
        """A current's probe and its weight. On a mirror it goes round half the strip, and counts twice."""
        planes = self.model.media.planes
        across = (loop.j0 - _LOOP_REACH, loop.j1 + _LOOP_REACH)
        upwards = (planes[0] - _LOOP_REACH, planes[-1] + _LOOP_REACH)
        box = self._painter.box((loop.i + 0.5, loop.i + 0.5), across, upwards)
        if parity[1]:
            box[1] = max(box[1], -_SLIVER)
        return [({"box": box, "loop": True}, LOOP_SCALE * (2 if parity[1] else 1))]

    def _voltages(self, terminal: Terminal, parity: Parity) -> list[tuple[Probe, float]]:
        """The probes of a terminal's columns in the simulated part, with weights that make up for the others."""
        shares = [(column, self._kept(column, parity)) for column in terminal if self._kept(column, parity)]
        kept_weight = sum(abs(column.weight) * share for column, share in shares)
        kept_share = kept_weight / sum(abs(column.weight) for column in terminal)
        return [({"box": self._span(c), "loop": False}, c.weight * share / kept_share) for c, share in shares]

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

    def _witnesses(self, drive: Terminal, parity: Parity) -> list[dict[str, Any]]:
        """Voltage probes under the simulated part of the signal's copper, each as far as can be from those before."""
        model = self.model
        if model.ringing is None:
            return []
        nodes = np.argwhere(model.ringing)
        places = np.stack([model.lines[axis][nodes[:, axis]] for axis in (0, 1)], axis=1)
        kept = np.all((places > 0) | (np.array(parity) == 0), axis=1)
        nodes = nodes[kept]
        places = places[kept]
        probes = []
        distance = np.hypot(*(places - self._span(drive[0])[:2]).T)
        for _ in range(min(_WITNESSES, len(nodes))):
            farthest = np.argmax(distance.round(9))
            distance = np.minimum(distance, np.hypot(*(places - places[farthest]).T))
            i, j = nodes[farthest]
            probes.append({"box": self._span(Column(2, (i, j, 0), model.sheet, 1.0)), "loop": False})
        return probes

    def _faces(self, parity: Parity) -> list[str]:
        """What closes the simulated part at low x, high x, low y, high y, low z and high z."""
        faces = [*self.model.faces[:4], "wall", self.model.faces[4]]
        for axis in (0, 1):
            faces[2 * axis] = {0: faces[2 * axis], 1: "mirror", -1: "wall"}[parity[axis]]
        return faces

    def _absorber(self, painter: Painter, axis: int, sheet: Cuboid, cell: float) -> None:
        """A resistive sheet that matches the wave which leaves through a face: in air, or between ground and lid.

        `cell` is the size in metres of the cell behind the face. On the grid, a wave's impedance rises with that.
        """
        model = self.model
        slabs = [
            (slab.across.real, float(model.z[slab.bottom]), float(model.z[slab.top])) for slab in model.media.slabs
        ]
        if axis == 2:
            slabs = [(slabs[-1][0], sheet[2], sheet[5])]
        coarseness = np.sqrt(1 - (np.pi * self.timing.band.at / C0 * cell) ** 2)
        for er, bottom, top in slabs:
            siemens_per_square = coarseness * er / (ETA0 * model.stackup.plate_index)
            kappa = _triple(axis, 0.0, 2 * siemens_per_square / cell)
            painter.add(
                "absorber", _ABSORBER_PRIORITY, [*sheet[:2], bottom, *sheet[3:5], top], **_void(axis), kappa=kappa
            )

    def _shell(self, parity: Parity) -> tuple[list[list[float]], list[str], list[dict[str, Any]]]:
        """The mesh lines of the simulated part, openEMS's boundary at each face, and the materials at those faces.

        An open face and a magnetic mirror each have one more line behind them, and a void in the cell between.
        """
        model = self.model
        painter = Painter(model)
        faces = self._faces(parity)
        inner = [lines[lines >= 0] if axis < 2 and parity[axis] else lines for axis, lines in enumerate(model.lines)]
        lines = [_with_outer_lines(inner[axis], *faces[2 * axis : 2 * axis + 2]) for axis in range(3)]
        for index, face in enumerate(faces):
            if face == "wall":
                continue
            axis, is_high = divmod(index, 2)
            own, outer = lines[axis][-2:] if is_high else lines[axis][1::-1]
            behind = sorted([own, round(own + _VOID_DEPTH * (outer - own), 12)])
            whole = _slice(lines, axis, behind)
            sheet = _slice(inner, axis, behind)
            # openEMS averages magnetic loss harmonically, so the void must not be lossless beside a lossy film.
            sigma = (_VOID_LOSS if face == "mirror" and model.stackup.conductivity else 0.0,) * 3
            # openEMS looks every box up for every cell in line with it, so none lies hidden behind an absorber.
            for part in _frame(whole, sheet) if face == "open" else [whole]:
                painter.add("void", _VOID_PRIORITY, part, **_void(axis), sigma=sigma)
            if face == "open":
                self._absorber(painter, axis, sheet, abs(outer - own))
        return lines, ["PEC" if face == "wall" else "PMC" for face in faces], painter.materials()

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

        lines, boundaries, shell = self._shell(parity)
        materials = [m | {"boxes": list(filter(visible, m["boxes"]))} for m in self._painter.materials()]
        sources, charge = self._sources(drive, parity)
        probes, channels = self._probes(listeners, parity)
        witnesses = self._witnesses(drive, parity)
        longest = float(f"{_LONGEST / band.stop + _LONGEST_SETTLINGS * settle:.3g}")
        content = {
            "lines": lines,
            "boundaries": boundaries,
            "materials": [m for m in materials if m["boxes"]] + shell,
            "metal": list(filter(touches, self._painter.metal)),
            "sources": sources,
            "charge": charge,
            "probes": probes + witnesses,
            "channels": channels,
            "witnesses": len(witnesses),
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
