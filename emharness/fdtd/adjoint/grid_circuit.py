"""A scene as the circuit that openEMS makes of it, and the change from one such circuit to another.

Each grid edge has a capacitance C and a conductance G. Each cell face has an inductance L and a small resistance R.
With V the voltages along the edges, and `curl V` their sums round the faces, the currents that the sources feed in are

    I = M(s) V,    M(s) = s C + G + curl^T (1 / (s L) - R / (s L)**2) curl
"""

from typing import Any, NamedTuple

import numpy as np

from emharness.core.constants import EPS0, MU0, Array

_VOID = 1e4  # the permeability from which a cell only stands for the space behind a mirror
_AIR = {"epsilon": [1.0] * 3, "mue": [1.0] * 3, "kappa": [0.0] * 3, "sigma": [0.0] * 3}


class GridCircuit(NamedTuple):
    """C and G of each grid edge, and 1 / L and R / L**2 of each face, or their changes; in SI units.

    Each is (3, x, y, z), by the axis of the edge or of the face's normal, and by its lowest node.
    """

    capacitance: Array
    conductance: Array
    reluctance: Array
    damping: Array


def _along(axis: int, values: Array) -> Array:
    return values.reshape([-1 if other == axis else 1 for other in range(3)])


def _middles(lines: Array) -> Array:
    return (lines[1:] + lines[:-1]) / 2


def _quarters(lines: Array) -> Array:
    """The two points in each cell at which openEMS samples its material."""
    return (lines[:-1, None] + np.diff(lines)[:, None] * [0.25, 0.75]).ravel()


def _halves(axis: int, values: Array, lines: Array) -> tuple[Array, Array]:
    """The integrals of values at `_quarters`, over the half cell below each line and over that above it."""
    weighted = np.moveaxis(values * _along(axis, np.repeat(np.diff(lines) / 2, 2)), axis, 0)
    nothing = np.zeros_like(weighted[:1])
    below, above = np.concatenate([nothing, weighted[1::2]]), np.concatenate([weighted[::2], nothing])
    return np.moveaxis(below, 0, axis), np.moveaxis(above, 0, axis)


class _Materials:
    """The materials of a scene. Where boxes overlap, that of the highest priority counts."""

    def __init__(self, content: dict[str, Any]) -> None:
        self._materials = [_AIR, *sorted(content["materials"], key=lambda material: material["priority"])]
        drawn = self._materials[1:]
        self._boxes = np.array([box for material in drawn for box in material["boxes"]])
        self._owners = np.repeat(np.arange(1, len(drawn) + 1), [len(material["boxes"]) for material in drawn])

    def sampled(self, points: list[Array], axis: int, *figures: str) -> list[Array]:
        """Some figures, such as "epsilon", along an axis and on a grid of points."""
        starts = np.array([along.searchsorted(self._boxes[:, n], "left") for n, along in enumerate(points)]).T
        stops = np.array([along.searchsorted(self._boxes[:, n + 3], "right") for n, along in enumerate(points)]).T
        holds_points = (stops > starts).all(axis=1)
        owners = np.zeros([len(along) for along in points], np.int32)
        rows = np.column_stack([starts, stops, self._owners])[holds_points]
        for i0, j0, k0, i1, j1, k1, owner in rows.tolist():
            owners[i0:i1, j0:j1, k0:k1] = owner
        return [np.array([material[figure][axis] for material in self._materials])[owners] for figure in figures]


def _edges(materials: _Materials, lines: list[Array], axis: int) -> list[Array]:
    """C and G of the grid edges along an axis."""
    points = [_middles(along) if other == axis else _quarters(along) for other, along in enumerate(lines)]
    permittivity, conductivity = materials.sampled(points, axis, "epsilon", "kappa")
    found = []
    for values in (EPS0 * permittivity, conductivity):
        for other in (other for other in range(3) if other != axis):
            values = np.add(*_halves(other, values, lines[other]))
        found.append(values / _along(axis, np.diff(lines[axis])))
    return found


def _faces(materials: _Materials, lines: list[Array], axis: int) -> list[Array]:
    """1 / L and R / L**2 of the faces across an axis. openEMS takes the two half cells at a face as in parallel."""
    points = [_quarters(along) if other == axis else _middles(along) for other, along in enumerate(lines)]
    permeability, resistivity = materials.sampled(points, axis, "mue", "sigma")
    first, second = (_along(other, np.diff(lines[other])) for other in range(3) if other != axis)
    reluctance = np.add(*_halves(axis, 1 / (MU0 * permeability), lines[axis])) / (first * second)
    is_lossy = (resistivity > 0) & (permeability < _VOID)
    below, above = _halves(axis, np.divide(1, resistivity, out=np.zeros(is_lossy.shape), where=is_lossy), lines[axis])
    resistance = np.divide(first * second, below + above, out=np.zeros(above.shape), where=above > 0)
    return [reluctance, resistance * reluctance**2]


def of_scene(content: dict[str, Any]) -> GridCircuit:
    """The circuit of a scene's content. Its metal is left out, since no field lies there."""
    lines = [np.array(along) for along in content["lines"]]
    materials = _Materials(content)
    found = np.zeros((4, 3, *map(len, lines)))
    for axis in range(3):
        for figure, values in enumerate([*_edges(materials, lines, axis), *_faces(materials, lines, axis)]):
            found[figure, axis][tuple(map(slice, values.shape))] = values
    return GridCircuit(*found)


def _logarithm(before: Array, after: Array) -> Array:
    return np.log(np.divide(after, before, out=np.ones(before.shape), where=(before > 0) & (after > 0)))


def change(before: GridCircuit, after: GridCircuit, jump: float) -> GridCircuit:
    """The small change from one circuit to another on as many lines.

    An element whose logarithm changes by `jump` is left out: it has turned into metal, or has met another copper edge.
    C and 1 / L change by their logarithm, so that cells which only shrink and grow by turns cancel to second order.
    """
    electric = _logarithm(before.capacitance, after.capacitance)
    magnetic = _logarithm(before.reluctance, after.reluctance)
    is_edge_smooth, is_face_smooth = np.abs(electric) < jump, np.abs(magnetic) < jump
    return GridCircuit(
        is_edge_smooth * before.capacitance * electric,
        is_edge_smooth * (after.conductance - before.conductance),
        is_face_smooth * before.reluctance * magnetic,
        is_face_smooth * (after.damping - before.damping),
    )
