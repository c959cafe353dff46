"""A layout as files for a board house or a PCB editor."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.core.version import __version__
from emharness.formats import readers
from emharness.model.layout import Layout, Port, Via, pieces
from emharness.model.stack import GROUND, SIGNAL

GERBER_SUFFIXES = (".gbr", ".ger", ".gtl")
_COURTYARD = 5e-4  # round the copper
_TEXT_CLEARANCE, _PORT_PAD = 1.5e-3, 2e-4  # metres: from the copper to a footprint's texts, and a port's pad
_WALL_DRILL = 6e-4  # the widest via of a via wall, which is otherwise a third of the wall's width
_VIA_PAD = 1.4  # diameters of its drill, where the copper has room for that


def without_holes(copper: BaseGeometry) -> list[shapely.Polygon]:
    """The copper cut through each of its holes, for formats whose polygons can have none."""
    found = []
    for piece in pieces(copper):
        if not piece.interiors:
            found.append(piece)
            continue
        holes = sorted(piece.interiors, key=lambda ring: ring.bounds[0])
        x = round(shapely.Polygon(holes[len(holes) // 2]).representative_point().x, 9)
        x0, y0, x1, y1 = piece.bounds
        for half in (shapely.box(x0 - 1, y0 - 1, x, y1 + 1), shapely.box(x, y0 - 1, x1 + 1, y1 + 1)):
            found += without_holes(piece.intersection(half))
    return found


def gerber(shape: BaseGeometry, function: str = "Copper,L1,Top") -> str:
    """A layer with this X2 file function. A profile is drawn as a line, and anything else is filled."""
    polarity = "Negative" if function.startswith("Soldermask") else "Positive"
    lines = [f"%TF.GenerationSoftware,emharness,emharness,{__version__}*%", f"%TF.FileFunction,{function}*%"]
    lines += [
        f"%TF.FilePolarity,{polarity}*%",
        "%FSLAX46Y46*%",
        "%MOMM*%",
        "%ADD10C,0.010000*%",
        "%LPD*%",
        "G01*",
        "D10*",
    ]
    for piece in without_holes(shape):
        points = np.round(shapely.get_coordinates(piece.exterior) * 1e9).astype(int)
        path = [f"X{x}Y{y}D0{1 if n else 2}*" for n, (x, y) in enumerate(points)]
        lines += path if function.startswith("Profile") else ["G36*", *path, "G37*"]
    return "\n".join([*lines, "M02*", ""])


def excellon(vias: Sequence[Via], function: str = "Plated,1,2,PTH") -> str:
    """The drill file of some vias, with this X2 file function."""
    sizes = sorted({via.d for via in vias})
    lines = ["M48", f"; #@! TF.FileFunction,{function}", "FMAT,2", "METRIC"]
    lines.append("; #@! TA.AperFunction,Plated,PTH,ViaDrill")
    lines += [*(f"T{n}C{d * 1e3:.4f}" for n, d in enumerate(sizes, 1)), "%", "G90", "G05"]
    for n, d in enumerate(sizes, 1):
        lines += [f"T{n}", *(f"X{via.at[0] * 1e3:.5f}Y{via.at[1] * 1e3:.5f}" for via in vias if via.d == d)]
    return "\n".join([*lines, "M30", ""])


def via_pad(via: Via, copper: BaseGeometry) -> float:
    """The diameter of a pad that adds nothing to the copper."""
    centre = shapely.Point(via.at)
    room = 2 * copper.boundary.distance(centre) if copper.contains(centre) else 0.0
    return float(np.clip(room, via.d, _VIA_PAD * via.d))


def _kicad(drawn: Layout, name: str) -> str:
    """The copper is a graphic that ties the pads together; vias share the pad number after the last port.

    The mask is open in the layout's openings and nowhere else.
    """
    layout = drawn.centred()

    def xy(x: float, y: float) -> str:
        return f"{x * 1e3 + 0.0:.6f} {-y * 1e3 + 0.0:.6f}"  # KiCad's y points down

    def polygon(shape: shapely.Polygon, layer: str, fill: str = "solid", width: float = 0) -> str:
        points = " ".join(f"(xy {xy(x, y)})" for x, y in shape.exterior.coords[:-1])
        return f'(fp_poly (pts {points}) (stroke (width {width}) (type solid)) (fill {fill}) (layer "{layer}"))'

    _, low, _, high = layout.copper.bounds
    ground = len(layout.ports) + 1
    courtyard = layout.copper.envelope.buffer(_COURTYARD, join_style="mitre")
    numbers = ", ".join(str(n) for n in range(1, ground + bool(layout.vias)))
    lines = ['(layer "F.Cu")', "(attr exclude_from_pos_files exclude_from_bom allow_soldermask_bridges)"]
    lines += [f'(net_tie_pad_groups "{numbers}")'] if "," in numbers else []
    texts = [("reference", "REF**", (0.0, high + _TEXT_CLEARANCE)), ("value", name, (0.0, low - _TEXT_CLEARANCE))]
    for kind, text, at in texts + [("user", part.value.in_words, part.at) for part in layout.parts]:
        lines.append(
            f'(fp_text {kind} {json.dumps(text, ensure_ascii=False)} (at {xy(*at)}) (layer "F.Fab") '
            "(effects (font (size 1 1) (thickness 0.15))))"
        )
    lines += [polygon(piece, "F.Cu") for piece in without_holes(layout.copper)]
    lines += [polygon(piece, "F.Mask") for piece in without_holes(layout.openings or shapely.Polygon())]
    lines += [polygon(shapely.box(*part.box), "F.Fab", "none", 0.05) for part in layout.parts]
    lines.append(polygon(courtyard, "F.CrtYd", "none", 0.05))
    for number, port in enumerate(layout.ports, 1):
        edge = port.at[port.axis]
        x0, y0, x1, y1 = port.strip(edge, edge - port.outward * min(port.width, _PORT_PAD)).bounds
        size = f"{(x1 - x0) * 1e3:.6f} {(y1 - y0) * 1e3:.6f}"
        lines.append(f'(pad "{number}" smd rect (at {xy((x0 + x1) / 2, (y0 + y1) / 2)}) (size {size}) (layers "F.Cu"))')
    for via in layout.vias:
        pad = f"{via_pad(via, layout.copper) * 1e3:.4f}"
        lines.append(
            f'(pad "{ground}" thru_hole circle (at {xy(*via.at)}) (size {pad} {pad}) (drill '
            f'{via.d * 1e3:.4f}) (layers "*.Cu") (zone_connect 2))'
        )
    head = f"(footprint {json.dumps(name, ensure_ascii=False)} (version 20221018) (generator emharness)"
    return "\n  ".join([head, *lines]) + "\n)\n"


def _dxf(layout: Layout) -> str:
    """Closed outlines on the layer COPPER, vias as circles on VIAS, and port numbers on PORTS, in millimetres."""
    import ezdxf

    document = ezdxf.new("R2000", units=4)
    space = document.modelspace()
    for name, colour in (("COPPER", 30), ("VIAS", 7), ("PORTS", 5)):
        document.layers.add(name, color=colour)
    for ring in shapely.get_rings(pieces(layout.copper)):
        space.add_lwpolyline(
            np.round(shapely.get_coordinates(ring)[:-1] * 1e3, 7).tolist(), close=True, dxfattribs={"layer": "COPPER"}
        )
    for via in layout.vias:
        space.add_circle(np.multiply(via.at, 1e3).tolist(), via.d * 500, dxfattribs={"layer": "VIAS"})
    for number, port in enumerate(layout.ports, 1):
        attributes = {"layer": "PORTS", "insert": np.multiply(port.at, 1e3).tolist()}
        space.add_text(str(number), height=port.width * 500, dxfattribs=attributes)
    text = io.StringIO()
    document.write(text)
    return text.getvalue()


def for_fabrication(layout: Layout, wall_span: tuple[str, str] = (SIGNAL, GROUND)) -> Layout:
    """The layout with y pointing up, and a row of vias along each via wall, between the layers of `wall_span`."""
    vias = list(layout.vias)
    for x0, y0, x1, y1 in layout.via_walls:
        drill = min((y1 - y0) / 3, _WALL_DRILL)
        y = y0 if y0 > layout.centre[1] else y1
        places = np.arange(x0 + drill, x1 - drill / 2, 2 * drill).tolist()
        vias += [Via((x, y + np.sign(y - layout.centre[1]) * drill / 2), round(drill, 6), wall_span) for x in places]
    if not layout.y_down:
        return replace(layout, vias=tuple(vias))

    def flipped(shapes: Mapping[str, BaseGeometry]) -> dict[str, BaseGeometry]:
        mirrored = {name: shapely.transform(shape, lambda xy: xy * [1, -1]) for name, shape in shapes.items()}
        return {name: shapely.orient_polygons(shape) for name, shape in mirrored.items()}

    ports = [
        Port.facing(complex(*p.at).conjugate(), p.direction.conjugate(), p.width, p.z0).on(p.layer)
        for p in layout.ports
    ]
    return replace(
        layout,
        layers=flipped(layout.layers),
        cuts=flipped(layout.cuts),
        mask_openings=flipped(layout.mask_openings),
        ports=tuple(ports),
        vias=tuple(replace(via, at=(via.at[0], -via.at[1])) for via in vias),
        stitches=tuple(replace(via, at=(via.at[0], -via.at[1])) for via in layout.stitches),
        parts=tuple(replace(part, box=(part.box[0], -part.box[3], part.box[2], -part.box[1])) for part in layout.parts),
        ground_marks=tuple((layer, (x, -y)) for layer, (x, y) in layout.ground_marks),
        y_down=False,
    )


def render(layout: Layout, suffix: str, name: str) -> dict[str, str]:
    """The text of the file with this suffix (under ""), and of any that goes with it (under its own suffix)."""
    drawn = [layer for layer in layout.layers if layer not in layout.bare_layers]
    if (len(drawn) > 1 or layout.cuts) and suffix in (*GERBER_SUFFIXES, ".drl", ".kicad_mod", ".dxf"):
        raise InputError(
            f"a {suffix} file holds one layer, and the layout has {', '.join(drawn)}; use .zip or .kicad_pcb"
        )
    if suffix in GERBER_SUFFIXES:
        return {"": gerber(layout.copper)} | ({".drl": excellon(layout.vias)} if layout.vias else {})
    if suffix == ".drl":
        return {"": excellon(layout.vias)}
    if suffix == ".kicad_mod":
        return {"": _kicad(layout, name)}
    if suffix != ".dxf":
        raise InputError(
            f"cannot export {suffix or 'a name without an extension'}; use .zip, .kicad_pcb, .dxf, .gbr, .drl, "
            ".kicad_mod, .svg, .pdf, .png or .xml"
        )
    readers.need_ezdxf()
    return {"": _dxf(layout)}
