"""Small boards that are made along with a design, so that `fit` can tell er from h and from the etch.

A line's delay gives er. The impedance of a wide section then gives h, and that of a narrow one the etch. A 2x-thru
takes the connectors off all of them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.circuit import lines
from emharness.design import files
from emharness.design.schema import Design
from emharness.formats.fabrication import Panel
from emharness.structures.base import Structure
from emharness.structures.protocols import BOARD_KEYS
from emharness.structures.registry import build_structure, parse_design
from emharness.workflows import panel

_Z0 = 50.0
_WIDE, _NARROW, _NARROWEST = 4.0, 0.2, 1.5e-4  # times the line's width; and the least width in metres
_LONGEST = 60e-3  # metres of a coupon's line
_LEAD = 1e-3  # metres of line between a reference plane and a step
_BETWEEN = 2e-3  # metres between two boards, for the router
_SWEEP_SPAN = 10  # the top of a coupon's sweep over its bottom


def _design(structure: Structure, name: str, sections: list[tuple[float, float]]) -> Design:
    """Strips in a row, each a width and a length in metres, on the board and the layers of a structure."""
    design = structure.design
    tables = {key: value for key, value in files.as_tables(design).items() if key in ("format", *BOARD_KEYS)}
    tables = {key: value for key, value in tables.items() if not key.endswith("_layer")}
    rects = []
    x = 0.0
    for width, length in sections:
        half, end = round(width * 500, 3), round(x + length * 1e3, 3)
        rects.append([x, -half, end, half])
        x = end
    drawing: dict[str, Any] = {"rects": rects, "ports": [{"x": 0, "y": 0}, {"x": x, "y": 0}]}
    if layer := design.main_layer:
        bare = [{"layer": each} for each in structure.layout.bare_layers]
        drawing = {
            "copper": [{"layer": layer, "rects": rects}, *bare],
            "ports": [p | {"layer": layer} for p in drawing["ports"]],
        }
    stop = structure.band.stop / 1e9
    own = {"name": f"coupon-{name}", "kind": "layout", "frequency": {"start": stop / _SWEEP_SPAN, "stop": stop}}
    return build_structure(parse_design(tables | own | {"layout": drawing})).as_ordered().design


def designs(structure: Structure) -> dict[str, Design]:
    """The coupons by name. The reference planes of the others lie where the thru has its middle."""
    w = lines.width_for(structure.stackup, _Z0)
    wavelength = min(lines.wavelength(structure.stackup, w, structure.band.stop), _LONGEST)
    steps = [(_WIDE * w, wavelength / 2), (max(_NARROW * w, _NARROWEST), wavelength / 2)]
    sections = {"thru": [(w, 2 * _LEAD)], "line": [(w, wavelength)], "steps": [(w, _LEAD), *steps, (w, _LEAD)]}
    return {name: _design(structure, name, own) for name, own in sections.items()}


def _beside(first: Panel, second: Panel) -> Panel:
    """Two boards as one panel, with the second under the first."""
    dx = first.outline.bounds[0] - second.outline.bounds[0]
    dy = first.outline.bounds[1] - _BETWEEN - second.outline.bounds[3]

    def both(own: BaseGeometry, other: BaseGeometry) -> BaseGeometry:
        return shapely.union_all([own, affinity.translate(other, dx, dy)])

    def by_layer(own: Mapping[str, BaseGeometry], other: Mapping[str, BaseGeometry]) -> dict[str, BaseGeometry]:
        return {name: both(shape, other[name]) for name, shape in own.items()}

    vias = [replace(via, at=(via.at[0] + dx, via.at[1] + dy)) for via in second.layout.vias]
    layout = replace(
        first.layout, layers=by_layer(first.layout.layers, second.layout.layers), vias=(*first.layout.vias, *vias)
    )
    bare = both(first.bare[0], second.bare[0]), both(first.bare[1], second.bare[1])
    outline = both(first.outline, second.outline)
    return replace(first, layout=layout, outline=outline, ground=by_layer(first.ground, second.ground), bare=bare)


def with_coupons(board: Panel, coupons: Mapping[str, Design]) -> Panel:
    """A panel with the coupons under it, in their order."""
    for name, design in coupons.items():
        board = _beside(board, panel.panel_of(build_structure(design), _LEAD if name == "thru" else 0.0))
    return board
