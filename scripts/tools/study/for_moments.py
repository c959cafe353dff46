"""A structure of the harness as the moment method takes it.

The harness lends only its drawing of the copper, the band in which to search, and the impedance of a feed.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import shapely
from moments import model
from moments.cells import Grading, Piece
from moments.medium import C0, Array, Medium
from moments.model import Feed, Load, Model
from shapely.geometry.base import BaseGeometry

from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.model.layout import Layout, Part
from emharness.model.stack import Foil, Layer
from emharness.network.rlc import Rlc
from emharness.structures.base import Structure

_FEED, _THICK_FEED = 3.0, 1.5  # wavelengths in the dielectric; thick copper has five times the unknowns
_CELLS_PER_WAVELENGTH = 12  # at the density 1
_NARROW = 0.14  # heights, under which a gap gets cells of its own size
_GRID = 1e-5  # mm, to which corners are rounded


def in_mm(shape: BaseGeometry) -> BaseGeometry:
    """A shape that is in metres, with no more corners than it needs."""
    return shapely.set_precision(shapely.transform(shape, lambda points: 1e3 * points), _GRID).simplify(_GRID)


@dataclass(frozen=True)
class Board:
    """A `medium`, the level of each copper layer by its name, that of the `ground`, and the copper's `thickness`."""

    medium: Medium
    levels: dict[str, int]
    ground: str
    thickness: float

    @classmethod
    def of(cls, structure: Structure) -> "Board":
        """The board of a structure, whose lowest copper is a whole plane. It has walls if the box has a width."""
        upwards = structure.stack.layers[::-1]
        first, ground = next((n, entry) for n, entry in enumerate(upwards) if isinstance(entry, Foil))
        layers, levels = [], {}
        for entry in takewhile(lambda entry: not isinstance(entry, Layer) or entry.er > 1, upwards[first + 1 :]):
            if isinstance(entry, Layer):
                layers.append((entry.er, 1e3 * entry.thickness))
            else:
                levels[entry.name] = len(layers) - 1
        thickness = 1e3 * structure.stackup.copper_thickness
        layers += [(1.0, thickness / 2)] * 2 if thickness else []
        box = structure.design.enclosure
        lid = 1e3 * box.lid - thickness if box.lid else None
        half = np.array([box.length or 0, box.width or 0]) / 2
        corners = 1e3 * np.array([structure.layout.centre - half, structure.layout.centre + half])
        walls = tuple(corners.ravel()) if box.width else None
        return cls(Medium(tuple(layers), lid, walls), levels, ground.name, thickness)

    def wavelength(self, f: float) -> float:
        """The shortest, in any of its layers."""
        return C0 / f / np.sqrt(self.medium.er_max)

    def grading(self, f: float, density: float) -> Grading:
        """That for the frequencies about f."""
        return Grading(self.wavelength(f) / _CELLS_PER_WAVELENGTH, self.medium.height - self.thickness, density)

    def pieces(self, layout: Layout, copper: dict[str, BaseGeometry] | None = None) -> list[Piece]:
        """A layout's copper, or other copper in its place, with its vias. A part is a strip across its gap."""
        found = []
        for name, drawn in (copper or {name: in_mm(shape) for name, shape in layout.layers.items()}).items():
            level = self.levels[name]
            bridges = [in_mm(shapely.box(*part.box)) for part in layout.parts if part.layer == name]
            for shape in shapely.get_parts(shapely.union_all([drawn, *bridges]).simplify(_GRID)):
                piece = Piece.thick(shape, level, self.thickness) if self.thickness else Piece({level: shape})
                piece.breaks += [bridge.difference(drawn) for bridge in bridges if bridge.intersects(shape)]
                for via in layout.vias:
                    if shape.intersects(in_mm(shapely.Point(via.at))):
                        piece.add_via(*np.round(1e3 * np.array(via.at), 5), 1e3 * via.d, level)
                found.append(piece)
        for piece in found:
            nearest = min((self._distance(piece, other) for other in found if other is not piece), default=np.inf)
            if not piece.finest and nearest < _NARROW * self.medium.height:
                piece.finest = nearest
        return found

    def _distance(self, first: Piece, second: Piece) -> float:
        heights = np.cumsum([thickness for _, thickness in self.medium.layers])
        own, other = min(first.plates), min(second.plates)
        return float(np.hypot(first.plates[own].distance(second.plates[other]), heights[own] - heights[other]))


def loads(layout: Layout) -> list[Load]:
    """A layout's ideal parts, each spread over its gap."""

    def load(part: Part) -> Load:
        value = part.value
        assert isinstance(value, Rlc)
        gap = in_mm(shapely.box(*part.box)).difference(in_mm(layout.copper))
        return Load(gap.bounds, part.axis, lambda f: 1 / value.admittance(np.array([2e9j * np.pi * f]))[0])

    return [load(part) for part in layout.parts]


class Scattering(NamedTuple):
    """Frequencies; and at each, S on the ports' impedances, and each feed's phase constant and impedance."""

    f: Array
    s: Array
    betas: Array
    z_lines: Array


def scattering(
    structure: Structure, band: tuple[float, float], count: int, density: float, further: Load | None = None
) -> Scattering:
    """The network at so many frequencies in a band. A box is made longer by the feeds."""
    board, layout = Board.of(structure), structure.layout
    middle = float(np.mean(band))
    length = (_THICK_FEED if board.thickness else _FEED) * board.wavelength(middle)
    copper = {name: in_mm(shape) for name, shape in layout.layers.items()}
    feeds, joints = [], []
    for port in layout.ports:
        strip = in_mm(port.patch((0, 1e-3 * length)))
        copper[port.layer] = copper[port.layer].union(strip)
        edge = 1e3 * port.at[port.axis]
        plane = edge - 1e3 * port.outward * port.inset
        low, high = strip.bounds[1 - port.axis :: 2]
        feeds.append(
            Feed(port.axis, plane, edge + port.outward * length, low - board.thickness, high + board.thickness)
        )
    medium = board.medium
    if medium.walls:
        x0, y0, x1, y1 = medium.walls
        room = length + (y1 - y0) / 2 + 1e3 * layout.size[0] / 2
        medium = replace(medium, walls=((x0 + x1) / 2 - room, y0, (x0 + x1) / 2 + room, y1))
    pieces = board.pieces(layout, copper)
    if further:
        joints = [further]
        for piece in pieces:
            piece.breaks.append(shapely.MultiPoint(np.reshape(further.box, (2, 2))))
    solver = Model(medium, pieces, board.grading(middle, density), band[1], [*loads(layout), *joints])
    f = model.samples(band, count)
    reflected, betas = map(np.array, zip(*(solver.scattering(at, feeds) for at in f), strict=True))
    sections = [(Stackup.section(structure.stack, port.layer, board.ground), port.width) for port in layout.ports]
    z_lines = np.transpose([lines.line(section, width, 1e9 * f).impedance.real for section, width in sections])
    one = np.eye(len(feeds))
    z = z_lines[:, :, None] * (one - reflected) @ np.linalg.inv(one + reflected)
    roots = np.sqrt([port.z0 for port in layout.ports])
    normalised = z / np.outer(roots, roots)
    return Scattering(f, (normalised - one) @ np.linalg.inv(normalised + one), betas, z_lines)
