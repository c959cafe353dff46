"""A board as a KiCad file. Its copper is drawn as graphics, so that refilling zones cannot change it."""

import json
from collections.abc import Iterator

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import assembly, stackup
from emharness.formats.board import Sheet
from emharness.formats.fabrication import Panel
from emharness.formats.stackup import kicad_names
from emharness.formats.writers import via_pad, without_holes
from emharness.model.layout import Via, pieces
from emharness.model.stack import DOWN, UP, Stack

_MM = 1e3
_BOTTOM_LAYER = 31  # KiCad's number for B.Cu
_OTHER_LAYERS = (
    '(34 "B.Paste" user)',
    '(35 "F.Paste" user)',
    '(38 "B.Mask" user)',
    '(39 "F.Mask" user)',
    '(44 "Edge.Cuts" user)',
)
_GROUND_NET, _SIGNAL_NET = 1, 2
_OUTLINE_WIDTH = 0.05  # mm


def _xy(x: float, y: float) -> str:
    return f"{x * _MM + 0.0:.6f} {-y * _MM + 0.0:.6f}"  # KiCad's y points down


def _polygon(shape: shapely.Polygon, layer: str, style: str) -> str:
    points = " ".join(f"(xy {_xy(x, y)})" for x, y in shape.exterior.coords[:-1])
    return f'(gr_poly (pts {points}) {style} (layer "{layer}"))'


def _filled(shape: BaseGeometry, layer: str, net: int | None = None) -> list[str]:
    style = "(stroke (width 0) (type solid)) (fill solid)" + (f" (net {net})" if net else "")
    return [_polygon(piece, layer, style) for piece in without_holes(shape)]


def _figures(sheet: Sheet) -> str:
    return f"(thickness {sheet.thickness:.6g}) (epsilon_r {sheet.er:g}) (loss_tangent {sheet.tand:g})"


def _stackup(stack: Stack) -> Iterator[str]:
    """The entries of the stack-up."""
    own = stack.board_layers
    for mask in stackup.masks(stack):
        yield f'(layer "F.Mask" (type "Top Solder Mask") {_figures(mask)})'
    for number, (name, kicad_name) in enumerate(zip(own, kicad_names(len(own)), strict=False), 1):
        foil = stack.copper(name)
        yield f'(layer "{kicad_name}" (type "copper") (thickness {foil.thickness * _MM:.6g}))'
        if name != own[-1]:
            figures = " addsublayer ".join(map(_figures, stackup.plies_under(stack, name)))
            is_prepreg = foil.facing == DOWN or stack.copper(own[number]).facing == UP
            yield f'(layer "dielectric {number}" (type "{"prepreg" if is_prepreg else "core"}") {figures})'
    for mask in stackup.masks(stack):
        yield f'(layer "B.Mask" (type "Bottom Solder Mask") {_figures(mask)})'
    yield f'(copper_finish "{stackup.finish(stack)}")'


def _via(via: Via, panel: Panel) -> str:
    own = panel.stack.board_layers
    first, last = (kicad_names(len(own))[own.index(name)] for name in via.span)
    kind = "" if via.span == (own[0], own[-1]) else " blind"
    pad = min(via_pad(via, panel.layout.layers[name]) for name in panel.stack.spanned(via.span))
    is_grounded = any(via.touches(panel.ground[name]) for name in panel.stack.spanned(via.span))
    return (
        f"(via{kind} (at {_xy(*via.at)}) (size {pad * _MM:.4f}) (drill {via.d * _MM:.4f}) "
        f'(layers "{first}" "{last}") (net {_GROUND_NET if is_grounded else _SIGNAL_NET}))'
    )


def text(panel: Panel, name: str) -> str:
    """The file of KiCad 8 for a whole board, with its stack-up."""
    own = panel.stack.board_layers
    names = kicad_names(len(own))
    numbers = [*range(len(names) - 1), _BOTTOM_LAYER]
    layers = [f'({number} "{each}" signal)' for number, each in zip(numbers, names, strict=True)]
    outer_copper = sum(panel.stack.copper(each).thickness for each in {own[0], own[-1]})
    thickness = np.ptp([panel.stack.height(each) for each in own]) + outer_copper
    lines = [
        '(kicad_pcb (version 20240108) (generator "emharness")',
        f"(general (thickness {thickness * _MM:.6g}))",
        f"(title_block (title {json.dumps(name, ensure_ascii=False)}))",
        f"(layers {' '.join([*layers, *_OTHER_LAYERS])})",
        "(setup (stackup",
        *(f"  {entry}" for entry in _stackup(panel.stack)),
        ") (pad_to_mask_clearance 0))",
        f'(net 0 "") (net {_GROUND_NET} "GND") (net {_SIGNAL_NET} "RF")',
    ]
    for board in pieces(panel.outline):
        lines.append(_polygon(board, "Edge.Cuts", f"(stroke (width {_OUTLINE_WIDTH}) (type solid)) (fill none)"))
    for layer, kicad_name in zip(own, names, strict=False):
        for piece in pieces(panel.layout.layers[layer]):
            is_ground = panel.ground[layer].intersection(piece).area > 0
            lines += _filled(piece, kicad_name, _GROUND_NET if is_ground else _SIGNAL_NET)
    lines += [*_filled(panel.bare[0], "F.Mask"), *_filled(panel.bare[1], "B.Mask")]
    for layer, paste in ((own[0], "F.Paste"), (own[-1], "B.Paste")):
        lines += _filled(assembly.paste(panel.layout, layer), paste)
    lines += [_via(via, panel) for via in panel.layout.vias]
    return "\n  ".join(lines) + "\n)\n"
