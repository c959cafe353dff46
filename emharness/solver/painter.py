"""The boxes of material that make openEMS build exactly a gridded model.

openEMS samples materials a quarter of a cell to each side of a field component. The points of the components in the
sheet's plane lie at a quarter of dz above and below it, and those between two planes at half of dz, so thin slabs at
those heights set each group on its own. Everything is a plain, non-dispersive material: the engine's fast path.
"""

from typing import Any

import numpy as np

from emharness.constants import EPS0, Array
from emharness.mesh import sheet_edge
from emharness.solver.model import Column, Model

Triple = tuple[float, float, float]
Box = list[float]
ONE: Triple = (1.0, 1.0, 1.0)
ZERO: Triple = (0.0, 0.0, 0.0)
VOID = 1e5  # permeability, and inverse permittivity, of the cell behind a mirror or an absorber
_STEP = 0.004  # boosts are rounded to this share, so that cells can share a material


def _at(lines: Array, index: float) -> float:
    return float(np.interp(index, np.arange(len(lines)), lines))


def rectangles(codes: Array) -> list[tuple[int, int, int, int, int]]:
    """Cover the cells of each non-zero code with rectangles (code, i0, i1, j0, j1), upper ends excluded."""
    found, growing = [], dict[tuple[int, int, int], int]()
    for i, row in enumerate([*codes, np.zeros(codes.shape[1], int)]):
        cuts = np.flatnonzero(np.diff(row, prepend=-1, append=-1))
        runs = {(int(row[a]), int(a), int(b)) for a, b in zip(cuts[:-1], cuts[1:], strict=True) if row[a]}
        for run in sorted(growing.keys() - runs):
            found.append((run[0], growing.pop(run), i, run[1], run[2]))
        growing |= dict.fromkeys(runs - growing.keys(), i)
    return found


class Painter:
    """Collects the materials and metal of a model. Boxes are given in (fractional) node indices."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._materials: dict[tuple[Any, ...], list[Box]] = {}
        self.metal: list[Box] = []

    def box(self, i: tuple[float, float], j: tuple[float, float], k: tuple[float, float]) -> Box:
        """Coordinates of a box."""
        spans = list(zip(self.model.lines, (i, j, k), strict=True))
        return [round(_at(lines, span[end]), 12) for end in (0, 1) for lines, span in spans]

    def add(
        self,
        name: str,
        priority: int,
        box: Box,
        epsilon: Triple = ONE,
        mue: Triple = ONE,
        kappa: Triple = ZERO,
        sigma: Triple = ZERO,
    ) -> None:
        """Fill a box with a material."""
        values = tuple(tuple(float(f"{v:.7g}") for v in triple) for triple in (epsilon, mue, kappa, sigma))
        self._materials.setdefault((name, priority, *values), []).append(box)

    def materials(self) -> list[dict[str, Any]]:
        """The materials as the worker reads them."""
        keys = ("name", "priority", "epsilon", "mue", "kappa", "sigma")
        return [dict(zip(keys, values, strict=True)) | {"boxes": boxes} for values, boxes in self._materials.items()]

    def paint(self) -> None:
        """Everything but the outer faces."""
        model = self.model
        everywhere = (0, len(model.raster.x) - 1), (0, len(model.raster.y) - 1)
        for layer, bottom, top in model.slabs:
            eps, kappa = model.dielectric(bottom)
            if bottom < model.sheet or layer.er != 1:
                name, priority = ("substrate", 1) if bottom < model.sheet else ("filling", 2)
                self.add(name, priority, self.box(*everywhere, (bottom, top)), (eps,) * 3, kappa=(kappa,) * 3)
        if model.stackup.conductivity:
            self._film(everywhere, 0)
            if model.stackup.lid:
                self._film(everywhere, len(model.z) - 2)
        self._copper()
        self._copper_plane()
        self._posts()
        for column, conductance in model.resistors:
            if column.axis == 2:
                self._vertical_resistor(column, conductance)

    def _film(self, spans: tuple[tuple[float, float], tuple[float, float]], cell: int, thickness: float = 0.0) -> None:
        """The layer of cells against a conductor: its surface resistance, and the room that thick copper takes up."""
        model = self.model
        height = model.z[cell + 1] - model.z[cell]
        free = 1 - thickness / height
        eps, kappa = model.dielectric(cell)
        loss = float(model.stackup.surface_resistance(model.f_loss)) / height
        box = self.box(*spans, (cell + 0.4, cell + 0.6))
        self.add(
            "film", 3, box, (eps, eps, eps / free), (free, free, 1.0), (kappa, kappa, kappa / free), (loss, loss, 0.0)
        )

    def _copper(self) -> None:
        model, raster, k = self.model, self.model.raster, (self.model.sheet,) * 2
        for _, i0, i1, j0, j1 in rectangles(raster.cells.astype(int)):
            self.metal.append(self.box((i0, i1), (j0, j1), k))
            spans = (i0 - 0.3, i1 + 0.3), (j0 - 0.3, j1 + 0.3)
            if model.stackup.copper_thickness:
                self._film(spans, model.sheet, model.stackup.copper_thickness)
            if model.stackup.conductivity:
                self._film(spans, model.sheet - 1)
        padded = np.pad(raster.cells, 1)
        for i, j in np.argwhere(raster.metal[0] & ~padded[1:-1, :-1] & ~padded[1:-1, 1:]):
            self.metal.append(self.box((i, i + 1), (j, j), k))
        for i, j in np.argwhere(raster.metal[1] & ~padded[:-1, 1:-1] & ~padded[1:, 1:-1]):
            self.metal.append(self.box((i, i), (j, j + 1), k))

    def _posts(self) -> None:
        sheet = self.model.sheet
        for post in dict.fromkeys(self.model.posts):
            self.metal.append(self.box(post.i, post.j, (0, sheet)))
            around = (post.i[0] - 0.6, post.i[1] + 0.6), (post.j[0] - 0.6, post.j[1] + 0.6)
            for _, bottom, top in self.model.slabs[: len(self.model.stackup.below)]:
                box, (eps, kappa) = self.box(*around, (bottom, min(top, sheet - 0.35))), self.model.dielectric(bottom)
                self.add("via", 4, box, (eps / post.mu, eps / post.mu, eps), (post.mu, post.mu, 1.0), (kappa,) * 3)

    def _vertical_resistor(self, column: Column, conductance: float) -> None:
        model, (i, j, k) = self.model, column.start
        eps, kappa = model.medium(column)
        kappa += conductance * model.length(column) / model.section(column)
        box = self.box((i - 0.3, i + 0.3), (j - 0.3, j + 0.3), (k + 0.4, column.stop - 0.4))
        self.add("load", 5, box, (eps,) * 3, kappa=(0.0, 0.0, kappa))

    def _thickness(self, across: Array, bare: Array | float = 0.0) -> tuple[Array, Array, Array]:
        """The electric and magnetic shift of a thick edge, in cells, and the loss that the grid misses there.

        The film accounts for the flat faces of thick, lossy copper. What lies nearer to the edge than the grid can
        see is added here, down to Wheeler's t / (4 pi e) for thickness and Lewin's t / (4 pi exp(pi)) for loss.
        At a slanted edge the film stops `bare` cells short.
        """
        model, t = self.model, self.model.stackup.copper_thickness
        if not t:
            return 0 * across, 0 * across, 0 * across
        resolved = sheet_edge.cutoff(across, model.dz)
        resolved = resolved * (1 + across / resolved) ** bare
        shift = t / (2 * np.pi) * np.log(resolved * 4 * np.pi * np.e / t) / across
        loss = (
            sheet_edge.stiffness(across, model.dz) * np.log(resolved * 4 * np.pi * np.exp(np.pi) / t) / (np.pi * across)
        )
        below, above = model.dielectric(model.sheet - 1)[0], model.dielectric(model.sheet)[0]
        in_air = 2 * above / (above + below)
        return shift * in_air, shift, np.maximum(loss, 0) * model.stackup.surface_resistance(model.f_loss)

    def _edge_boosts(self, axis: int) -> tuple[Array, Array, Array]:
        """Electric boosts of the grid edges along an axis; and at straight edges, magnetic boosts and loss."""
        model, raster = self.model, self.model.raster
        boost, cut = raster.boost[axis], raster.cut_edges[axis]
        cell = np.expand_dims(np.diff(model.lines[axis]), 1 - axis)
        stiffness, (*shifts, loss) = sheet_edge.stiffness(cell, model.dz), self._thickness(cell)
        electric, magnetic = (boost + raster.leaving(axis) * (stiffness + boost - 1) * shift for shift in shifts)
        electric[cut.where] = cut.boost(model.dz, self._thickness(cut.across, cut.shift)[0])
        field_ratio = magnetic * stiffness / (stiffness + magnetic - 1)
        return electric, magnetic, raster.leaving(axis) * loss / field_ratio**2

    def _flux_paths(self, boosts: tuple[Array, Array], loss_x: Array, loss_y: Array) -> tuple[Array, Array]:
        """Permeability and magnetic loss of the cells in the sheet's plane."""
        raster, cut = self.model.raster, self.model.raster.cut_cells
        mu = raster.area(boosts)
        sigma = np.maximum.reduce([loss_x[:, :-1], loss_x[:, 1:], loss_y[:-1], loss_y[1:]]) * (raster.corners > 1)
        _, shift, loss = self._thickness(cut.across, cut.shift)
        boost, field_ratio = cut.boost(self.model.dz, shift)
        mu[cut.where], sigma[cut.where] = 1 / boost, cut.first * loss / np.where(cut.first, field_ratio, 1) ** 2
        return _rounded(mu), sigma

    def _copper_plane(self) -> None:
        """The sheet's own plane: the corrections along the copper's edge, and the lumped parts."""
        model, raster = self.model, self.model.raster
        (ex, mx, loss_x), (ey, my, loss_y) = self._edge_boosts(0), self._edge_boosts(1)
        eps0, kappa0 = model.medium(Column(0, (0, 0, model.sheet), 1, 1))
        ex, ey = ex * raster.rounding(0, model.dz), ey * raster.rounding(1, model.dz)
        boosts = [_rounded(ex), _rounded(ey)]
        eps, kappa = [eps0 * b for b in boosts], [kappa0 * b for b in boosts]
        for parts, target, unit in ((model.resistors, kappa, 1.0), (model.capacitors, eps, EPS0)):
            for column, value in parts:
                if column.axis < 2:
                    eps[column.axis][_edges(column)] = eps0 if target is kappa else eps[column.axis][_edges(column)]
                    target[column.axis][_edges(column)] += value * model.length(column) / model.section(column) / unit
        mu, sigma = self._flux_paths((mx, my), loss_x, loss_y)
        plain = np.array([eps0, kappa0])
        along_x, along_y = (np.stack([eps[a], kappa[a]], axis=-1) for a in (0, 1))
        # A cell takes the values of its lower and left sides, or of the other two where those are metal.
        base_x = np.where(raster.metal[0][:, :-1, None], along_x[:, 1:], along_x[:, :-1])
        base_y = np.where(raster.metal[1][:-1, :, None], along_y[1:], along_y[:-1])
        base = np.concatenate([base_x, base_y, mu[..., None], sigma[..., None]], axis=-1)
        self._cells(base, (base != [*plain, *plain, 1, 0]).any(axis=-1), 6, (0.1, 0.1))
        for axis, other, mine in ((0, along_x[:, 1:], base_x), (1, along_y[1:], base_y)):
            differs = (other != mine).any(axis=-1) & ~(raster.metal[0][:, 1:] if axis == 0 else raster.metal[1][1:])
            patch = np.concatenate([other, other, np.broadcast_to([1.0, 0.0], other.shape)], axis=-1)
            self._cells(patch, differs, 7, (0.4, 0.6) if axis == 0 else (0.6, 0.4))

    def _cells(self, values: Array, wanted: Array, priority: int, inset: tuple[float, float]) -> None:
        table, inverse = np.unique(values[wanted], axis=0, return_inverse=True)
        codes = np.zeros(wanted.shape, int)
        codes[wanted] = inverse.ravel() + 1
        k = (self.model.sheet - 0.3, self.model.sheet + 0.3)
        whole = priority == 6
        found = rectangles(codes) if whole else [(codes[i, j], i, i + 1, j, j + 1) for i, j in np.argwhere(wanted)]
        for code, i0, i1, j0, j1 in found:
            eps_x, kappa_x, eps_y, kappa_y, mu, sigma = table[code - 1]
            spans = [
                (a + d, b - min(d, 0.4) * (d < 0.5) - 0.1 * (d > 0.5))
                for (a, b), d in zip(((i0, i1), (j0, j1)), inset, strict=True)
            ]
            box = self.box(spans[0], spans[1], k)
            self.add(
                "rim", priority, box, (eps_x, eps_y, 1.0), (1.0, 1.0, mu), (kappa_x, kappa_y, 0.0), (0.0, 0.0, sigma)
            )


def _rounded(boost: Array) -> Array:
    return np.exp(np.round(np.log(boost) / _STEP) * _STEP)


def _edges(column: Column) -> tuple[slice | int, slice | int]:
    i, j, _ = column.start
    return (slice(i, column.stop), j) if column.axis == 0 else (i, slice(j, column.stop))
