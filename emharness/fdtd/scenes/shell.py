"""The outer faces of a scene: walls, mirrors and absorbers.

Each open face is a resistive sheet with nothing behind it. That is a first-order absorber like Mur's, but it is
passive, so it cannot go unstable, and it costs no time beyond its cell. A magnetic mirror is the same without the
sheet, and lies exactly on its line, so that even and odd halves share one mesh.

Between two planes, a via's wave spreads in circles. At the radius r its admittance is (1 + 1 / (2 j k r)) / eta
(Bayliss and Turkel, 1980), so there the sheet has an inductance in parallel: the cell behind it, shorted at its back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emharness.core.constants import C0, ETA0, Array
from emharness.fdtd.grid.boxes import Boxes, Cuboid, Triple
from emharness.fdtd.grid.model import GridModel
from emharness.fdtd.mesh.sheets import Cavity
from emharness.model.stack import DOWN, UP

Parity = tuple[int, int]  # for x and y: +1 a magnetic mirror at 0, -1 an electric one, 0 none
_VOID = 1e5  # permeability, and inverse permittivity, of the cell behind a mirror or an absorber
# The share of the cell behind a face that is void. So only the face's own line loses its outer capacitance; a grid edge
# that was left with none would ruin the time step.
_VOID_DEPTH = 0.6
_VOID_LOSS = 1e12  # magnetic conductivity in ohms per metre, far above that of any film
_VOID_PRIORITY, _ABSORBER_PRIORITY = 20, 21  # over every material of the board


class Shell(NamedTuple):
    """The mesh lines of the simulated part, openEMS's boundary at each face, and what lies behind those faces."""

    lines: list[list[float]]
    boundaries: list[str]
    materials: list[dict[str, Any]]
    metal: list[Cuboid]


def _triple(axis: int, normal: float, tangential: float) -> Triple:
    x, y, z = (normal if a == axis else tangential for a in range(3))
    return x, y, z


def _void(axis: int) -> dict[str, Triple]:
    """The material behind a face that is square to this axis. It takes away the field that is tangential to it."""
    return {"epsilon": _triple(axis, 1.0, 1 / _VOID), "mue": (_VOID,) * 3}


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


def _at_heights(box: Cuboid, bottom: float, top: float) -> Cuboid:
    return [*box[:2], bottom, *box[3:5], top]


def _spaces(model: GridModel) -> list[tuple[int, int, Cavity | None]]:
    """The stretches of z lines between one plane and the next, each with its cavity if it is closed."""
    ends = {(model.face(each.lower, UP), model.face(each.upper, DOWN)): each for each in model.active.cavities}
    cuts = sorted({0, len(model.z) - 1, *(k for span in ends for k in span)})
    return [(low, high, ends.get((low, high))) for low, high in zip(cuts, cuts[1:], strict=False)]


class _Faces:
    """Collects what lies behind the faces of a model. `f` is the frequency in Hz at which the absorbers are best."""

    def __init__(self, model: GridModel, f: float) -> None:
        self.boxes = Boxes(model)
        self._model = model
        self._f = f
        is_open_all_round = "wall" not in model.faces[:4]
        self.radial = model.active.pierced_cavities if is_open_all_round else []

    def _resistive(self, axis: int, box: Cuboid, cell: float, admittance: float, mue: Triple = (_VOID,) * 3) -> None:
        """A sheet of this `admittance`, over that of free space, before a cell of this size in metres.

        On the grid, a wave's impedance rises with the cell.
        """
        coarseness = np.sqrt(1 - (np.pi * self._f / C0 * cell) ** 2)
        kappa = _triple(axis, 0.0, 2 * coarseness * admittance / ETA0 / cell)
        self.boxes.add("absorber", _ABSORBER_PRIORITY, box, _void(axis)["epsilon"], mue, kappa)

    def above_or_below(self, sheet: Cuboid, cell: float, is_above: bool) -> None:
        """The absorber over or under the board."""
        self._resistive(2, sheet, cell, self._model.board.slabs[-1 if is_above else 0].across.real)

    def beside(self, axis: int, sheet: Cuboid, cell: float) -> None:
        """The absorber at a side. In each layer it matches the wave in the air, or that between two planes."""
        model = self._model
        x, y, z = model.lines
        twice_the_radius = 2 * (np.ptp(x) + np.ptp(y)) / np.pi  # of the circle that has the same perimeter
        for low, high, cavity in _spaces(model):
            mue = [_VOID] * 3
            if cavity in self.radial:
                mue[1 - axis] = twice_the_radius / cell
            for slab in model.board.slabs:
                if slab.bottom < high and slab.top > low:
                    box = _at_heights(sheet, float(z[max(slab.bottom, low)]), float(z[min(slab.top, high)]))
                    admittance = slab.across.real / (cavity.refractive_index if cavity else 1.0)
                    self._resistive(axis, box, cell, admittance, (mue[0], mue[1], mue[2]))

    def planes_to_the_back(self, behind: Cuboid) -> list[Cuboid]:
        """The planes of the radial cavities, carried on through the cell behind a side face."""
        model = self._model
        names = dict.fromkeys(name for cavity in self.radial for name in cavity[:2] if name in model.active.names)
        return [_at_heights(behind, *(float(model.z[model.face(name, way)]) for way in (DOWN, UP))) for name in names]


def of(model: GridModel, parity: Parity, f: float) -> Shell:
    """The shell of the part of a model that its mirrors leave. Its absorbers are best at f in Hz.

    An open face and a magnetic mirror each have one more line behind them, and a void in the cell between.
    """
    faces = list(model.faces)
    for axis in (0, 1):
        faces[2 * axis] = {0: faces[2 * axis], 1: "mirror", -1: "wall"}[parity[axis]]
    inner = [lines[lines >= 0] if axis < 2 and parity[axis] else lines for axis, lines in enumerate(model.lines)]
    lines = [_with_outer_lines(inner[axis], *faces[2 * axis : 2 * axis + 2]) for axis in range(3)]
    behind_faces = _Faces(model, f)
    boundaries = ["PEC" if face == "wall" else "PMC" for face in faces]
    metal = []
    for index, face in enumerate(faces):
        if face == "wall":
            continue
        axis, is_high = divmod(index, 2)
        own, outer = lines[axis][-2:] if is_high else lines[axis][1::-1]
        cell = abs(outer - own)
        behind = sorted([own, round(own + _VOID_DEPTH * (outer - own), 12)])
        whole = _slice(lines, axis, behind)
        sheet = _slice(inner, axis, behind)
        # openEMS averages magnetic loss harmonically, so the void must not be lossless beside a lossy film.
        sigma = (_VOID_LOSS if face == "mirror" and model.active.has_lossy_metal else 0.0,) * 3
        # openEMS looks every box up for every cell in line with it, so none lies hidden behind an absorber.
        for part in _frame(whole, sheet) if face == "open" else [whole]:
            behind_faces.boxes.add("void", _VOID_PRIORITY, part, **_void(axis), sigma=sigma)
        if face == "open" and axis == 2:
            behind_faces.above_or_below(sheet, cell, bool(is_high))
        elif face == "open":
            behind_faces.beside(axis, sheet, cell)
            if behind_faces.radial:
                boundaries[index] = "PEC"
                metal += behind_faces.planes_to_the_back(_slice(inner, axis, sorted([own, outer])))
    return Shell(lines, boundaries, behind_faces.boxes.materials(), metal)
