"""A gridded model as boxes: the board, its walls, its vias, its sheets and its loads."""

from emharness.fdtd.grid.boxes import (
    BETWEEN,
    CELL_PRIORITY,
    COAT,
    FILLING,
    IN_PLANE,
    OFF_LINE,
    PAST_HALF,
    PAST_QUARTER,
    SUBSTRATE,
    VIA,
    Boxes,
    Spans,
    grown,
)
from emharness.fdtd.grid.media import Slab
from emharness.fdtd.grid.model import Block, Column, GridModel
from emharness.fdtd.grid.sheet_painter import SheetPainter
from emharness.fdtd.mesh.vias import NodeSpan, Post
from emharness.model.stack import DOWN, UP

_MU_DIGITS = 4  # of the permeability beside a via, so that vias which are nearly alike share their materials


def _around(post: Post, is_smooth: bool) -> list[tuple[Spans, float]]:
    """The boxes that hold the grid edges which leave a post, each with its permeability."""
    rounded = tuple(round(mu, _MU_DIGITS) for mu in post.mu)
    permeabilities = post.mu if is_smooth else rounded
    (i0, i1), (j0, j1) = post.i, post.j
    if len(set(rounded)) == 1:
        return [((grown(post.i, PAST_HALF), grown(post.j, PAST_HALF)), permeabilities[0])]
    along_x = grown(post.i, IN_PLANE)
    along_y = grown(post.j, IN_PLANE)
    sides: list[Spans] = [(grown((i, i), OFF_LINE), along_y) for i in (i0 - 0.5, i1 + 0.5)]
    sides += [(along_x, grown((j, j), OFF_LINE)) for j in (j0 - 0.5, j1 + 0.5)]
    return list(zip(sides, permeabilities, strict=True))


def _slab(boxes: Boxes, spans: Spans, slab: Slab) -> None:
    is_substrate = slab.bottom < boxes.model.board.sheet
    name, priority = ("substrate", SUBSTRATE) if is_substrate else ("filling", FILLING)
    parts: list[tuple[float, float, complex, complex]] = [(slab.bottom, slab.top, slab.across, slab.lower)]
    if slab.lower != slab.upper:
        cuts = slab.bottom, slab.bottom + PAST_QUARTER, slab.bottom + (1 - PAST_QUARTER), slab.top
        thirds = slab.lower, slab.across, slab.upper
        parts = list(zip(cuts, cuts[1:], thirds, thirds, strict=False))
    for bottom, top, across, along in parts:
        if across != 1 or along != 1 or is_substrate:
            boxes.add_dielectric(name, priority, boxes.box(*spans, (bottom, top)), across, along)


def _wall_films(boxes: Boxes, spans: Spans) -> None:
    """The loss of the floor and of the ceiling."""
    model = boxes.model
    active = model.active
    for wall, cell in ((active.floor, 0), (active.ceiling, len(model.z) - 2)):
        if wall and (resistance := active.wall_resistance(wall, model.f_loss)):
            boxes.add_film(spans, cell, COAT, model.board.slab(cell).across, 1.0, resistance)


def _round_post(boxes: Boxes, post: Post, ends: NodeSpan) -> None:
    """The cells round a via, which give its square post the inductance and the capacitance of the round one."""
    model = boxes.model
    low = ends[0] + (PAST_QUARTER if ends[0] > 0 else 0)
    high = ends[1] - (PAST_QUARTER if ends[1] < len(model.z) - 1 else 0)
    meets_top_film = any(ends[0] <= each.cell(each.media.planes[-1]) < ends[1] for each in model.sheets)
    for spans, mu in _around(post, model.is_smooth):
        for slab in model.board.slabs:
            if slab.bottom < ends[1] and slab.top > ends[0]:
                box = boxes.box(*spans, (max(slab.bottom, low), min(slab.top, high)))
                eps, kappa = model.material(slab.across)
                radial = (slab.lower.real if slab.lower == slab.upper else eps) / mu
                boxes.add("via", VIA + meets_top_film, box, (radial, radial, eps), (mu, mu, 1.0), (kappa,) * 3)


def _lies_in_a_sheet(model: GridModel, block: Block) -> bool:
    """Whether a block is a flange between coplanar grounds. The sheet's own copper may cover all of that."""
    return any(block.k == (each.face(DOWN), each.face(UP)) for each in model.sheets)


def _posts(boxes: Boxes) -> None:
    """The vias, via walls and flanges. The largest come first, so that one inside another is left out."""
    model = boxes.model
    blocks = [block for block in model.blocks if not _lies_in_a_sheet(model, block)]
    blocks += [Block(post.i, post.j, ends) for post, ends in model.posts]
    for block in sorted(
        blocks, key=lambda each: (each.i[0] - each.i[1] + each.j[0] - each.j[1], each.k[0] - each.k[1])
    ):
        boxes.add_metal(block)
    for post, ends in dict.fromkeys(model.posts):
        _round_post(boxes, post, ends)


def _vertical_resistor(boxes: Boxes, column: Column, conductance: float) -> None:
    model = boxes.model
    i, j, k = column.start
    eps, kappa = model.medium(column)
    kappa += conductance * model.length(column) / model.section(column)
    box = boxes.box(grown((i, i), IN_PLANE), grown((j, j), IN_PLANE), grown((k, column.stop), -BETWEEN[0]))
    boxes.add("load", CELL_PRIORITY, box, (eps,) * 3, kappa=(0.0, 0.0, kappa))


def paint(model: GridModel) -> Boxes:
    """Everything of a model but its outer faces."""
    boxes = Boxes(model)
    x, y, _ = model.lines
    everywhere = (0, len(x) - 1), (0, len(y) - 1)
    sheets = [SheetPainter(boxes, each) for each in model.sheets]
    for slab in model.board.slabs:
        _slab(boxes, everywhere, slab)
    for sheet in sheets:
        sheet.mask()
    _wall_films(boxes, everywhere)
    _posts(boxes)
    for sheet in sheets:
        sheet.copper()
        sheet.rims()
    for block in model.blocks:
        if _lies_in_a_sheet(model, block):
            boxes.add_metal(block)
    for column, conductance in model.resistors:
        if column.axis == 2:
            _vertical_resistor(boxes, column, conductance)
    return boxes
