"""The longest time step at which a scene is stable.

Yee's scheme is stable while the step stays under 2 / omega of the grid's fastest mode. openEMS takes a bound on that
mode from each cell's neighbours, and on a graded mesh its step is then 10 to 35 % shorter than it need be. Here the
mode itself is found, by the iteration of Lanczos (1950), on the capacitances and inductances that openEMS will build.
Loss does not move the limit, and is left out.

The iteration needs nearly as much memory as the solver, so worker.py runs it in the solver's own process, which then
takes that memory over. Like the worker, this file imports nothing of the harness and keeps to Python 3.9.
"""

from typing import Any

import numpy as np

Array = Any  # of NumPy, which may be too old here to have numpy.typing
_C0 = 299_792_458.0
_ROUNDS = 24
_MARGIN = 0.99  # the iteration nears the fastest mode from below, and ends within a few tenths of a per cent of it


def _along(axis: int, values: Array) -> Array:
    """Values along one axis, shaped to multiply a field."""
    return values.reshape([-1 if other == axis else 1 for other in range(3)]).astype(np.float32)


def _part(axis: int, part: slice) -> tuple[slice, ...]:
    return tuple(part if other == axis else slice(None) for other in range(3))


def _inside(points: list[Array], box: list[float]) -> tuple[slice, ...]:
    """Which of the points along each axis lie in a box. Its faces count as inside."""
    return tuple(
        slice(along.searchsorted(box[axis], "left"), along.searchsorted(box[axis + 3], "right"))
        for axis, along in enumerate(points)
    )


def _sampled(materials: list[dict[str, Any]], points: list[Array], key: str, axis: int) -> Array:
    """One component of the relative permittivity or permeability, on a grid of points."""
    values = np.ones([len(along) for along in points], np.float32)
    for material in sorted(materials, key=lambda material: material["priority"]):
        for box in material["boxes"]:
            values[_inside(points, box)] = material[key][axis]
    return values


def _middles(lines: Array) -> Array:
    return (lines[1:] + lines[:-1]) / 2


def _quarters(lines: Array) -> Array:
    """The two points in each cell at which openEMS samples its material."""
    return (lines[:-1, None] + np.diff(lines)[:, None] * [0.25, 0.75]).ravel()


def _round_lines(axis: int, values: Array, lines: Array) -> Array:
    """The integral, over the half cells on either side of each line, of values that are given at `_quarters`."""
    halves = values * _along(axis, np.repeat(np.diff(lines) / 2, 2))
    total = np.zeros([len(lines) if other == axis else size for other, size in enumerate(values.shape)], np.float32)
    total[_part(axis, slice(None, -1))] = halves[_part(axis, slice(0, None, 2))]
    total[_part(axis, slice(1, None))] += halves[_part(axis, slice(1, None, 2))]
    return total


def _elastances(content: dict[str, Any], lines: list[Array], axis: int) -> Array:
    """eps0 over the capacitance of each grid edge along an axis; zero where it is metal, or lies in an outer face."""
    points = [_middles(along) if other == axis else _quarters(along) for other, along in enumerate(lines)]
    area = _sampled(content["materials"], points, "epsilon", axis)
    across = [other for other in range(3) if other != axis]
    for other in across:
        area = _round_lines(other, area, lines[other])
    elastances = _along(axis, np.diff(lines[axis])) / area
    middles = [_middles(along) if other == axis else along for other, along in enumerate(lines)]
    for box in content["metal"]:
        elastances[_inside(middles, box)] = 0
    for other in across:
        elastances[_part(other, slice(None, None, len(lines[other]) - 1))] = 0
    return elastances


def _reluctances(content: dict[str, Any], lines: list[Array], axis: int) -> Array:
    """mu0 over the inductance of each cell face across an axis."""
    points = [_quarters(along) if other == axis else _middles(along) for other, along in enumerate(lines)]
    reluctances = _round_lines(axis, 1 / _sampled(content["materials"], points, "mue", axis), lines[axis])
    for other in range(3):
        if other != axis:
            reluctances /= _along(other, np.diff(lines[other]))
    return reluctances


def _currents(voltages: list[Array], reluctances: list[Array]) -> list[Array]:
    """How fast the current round each grid edge changes, for voltages along the edges."""
    currents = [np.zeros_like(voltage) for voltage in voltages]
    for normal, reluctance in enumerate(reluctances):
        first, second = (normal + 1) % 3, (normal + 2) % 3
        loop = np.diff(voltages[second], axis=first)
        loop -= np.diff(voltages[first], axis=second)
        loop *= reluctance
        currents[second][_part(first, slice(1, None))] += loop
        currents[second][_part(first, slice(None, -1))] -= loop
        currents[first][_part(second, slice(1, None))] -= loop
        currents[first][_part(second, slice(None, -1))] += loop
    return currents


def _product(field: list[Array], other: list[Array]) -> float:
    """The scalar product of two fields. It is summed plane by plane, since one long sum would lose its last digits."""
    return float(sum(np.einsum("ijk,ijk->i", field[axis], other[axis]).sum(dtype=float) for axis in range(3)))


def fastest_mode(content: dict[str, Any]) -> float:
    """The angular frequency of the fastest mode of a scene's grid."""
    unit = min(np.diff(along).min() for along in content["lines"])
    lines = [np.array(along) for along in content["lines"]]
    roots = [np.sqrt(_elastances(content, lines, axis) * np.float32(unit)) for axis in range(3)]
    reluctances = [_reluctances(content, lines, axis) * np.float32(unit) for axis in range(3)]
    random = np.random.default_rng(0)
    now = [random.random(root.shape, np.float32) - np.float32(0.5) for root in roots]
    before = [np.zeros_like(root) for root in roots]
    diagonal = []
    beside = []
    for _ in range(_ROUNDS):
        size = _product(now, now) ** 0.5
        for field in now:
            field /= size
        after = _currents([roots[axis] * now[axis] for axis in range(3)], reluctances)
        for axis in range(3):
            after[axis] *= roots[axis]
        own = _product(after, now)
        for axis in range(3):
            after[axis] -= own * now[axis] + size * before[axis]
        diagonal.append(own)
        beside.append(size)
        before, now = now, after
    return float(_C0 / unit * np.sqrt(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))[-1]))


def longest(content: dict[str, Any]) -> float:
    """The time step for a scene, in seconds. It has three digits, so that it does not depend on the machine."""
    limit = _MARGIN * 2 / fastest_mode(content)
    last_digit = 10 ** (np.floor(np.log10(limit)) - 2)
    return float(f"{np.floor(limit / last_digit) * last_digit:.3g}")
