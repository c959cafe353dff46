"""Which of a board's parts lie on the signal's path, and what is said of them."""

from collections.abc import Iterable, Mapping, Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing, LumpedEntry
from emharness.design.files import suggest
from emharness.formats.board import Board
from emharness.formats.notes import Notes
from emharness.importing import part_values, parts
from emharness.importing.parts import Pads, reference_of
from emharness.model.layout import mm

_ON_PATH = 1.5e-3  # metres from the signal's copper, within which a part's centre may mean that it bridges a gap
_MOST_NAMED = 8  # parts in one warning


def pads_from_placement(board: Board, named: Pads) -> Pads:
    """The pads of parts that the copper's file does not name: those of the paste, or else the mask's openings."""
    known = {reference_of(name) for name in named}
    wanted = {name: place for name, place in board.placements.items() if place.is_on_top and name not in known}
    found: Pads = {}
    for draw in (board.openings[0], board.paste[0]):  # the paste comes last, so its pads prevail
        if wanted and draw:
            found |= parts.placed_pads(wanted, draw().copper)
    return found


def _warn_of_unplaced(board: Board, pads: Pads, drawing: Drawing, signal: BaseGeometry, notes: Notes) -> None:
    """Parts of the placement file whose pads were not found. If none was found, its origin may be another."""
    settled = {reference_of(name) for name in pads}
    replaced = shapely.union_all([shapely.box(*entry.corners) for entry in drawing.lumped])
    unplaced = {
        reference: shapely.MultiPoint(placement.places)
        for reference, placement in board.placements.items()
        if placement.is_on_top
        and reference not in settled | set(drawing.unfitted)
        and not part_values.is_left_off(board.values.get(reference, ""))
    }
    near = [reference for reference, places in unplaced.items() if shapely.dwithin(signal, places, _ON_PATH)]
    if not near and not settled & board.placements.keys():
        near = list(unplaced)
    near = [
        reference for reference in near if parts.is_passive(reference) and not replaced.intersects(unplaced[reference])
    ]
    if near:
        names = ", ".join(near[:_MOST_NAMED]) + (" and more" if near[_MOST_NAMED:] else "")
        notes.warn(
            f"{names} of the placement file {'is' if len(near) == 1 else 'are'} left open, as no pads were found there "
            "in the paste or the mask; layout.lumped can stand in for a part"
        )


def _report_open(part: parts.BoardPart, board: Board, notes: Notes) -> None:
    """Say why a part on the signal's path is not simulated. One whose value has two readings is an InputError."""
    if part.is_ambiguous:
        raise InputError(
            f"{part.reference} at {mm(part.area.centroid.coords[0])}: {part.words}; give it one value on the "
            "board, or put an entry of layout.lumped over it"
        )
    if part_values.is_left_off(board.values.get(part.reference, "")):
        notes.mention(f"{part.reference} is left open, as {part.words}")
    else:
        notes.warn(f"{part.reference} is left open, as {part.words}; layout.lumped can stand in for it")


def check_unfitted(board: Board, pads: Iterable[str], drawing: Drawing) -> None:
    """Raise InputError if `layout.unfitted` names a part that has none of these pads, and no placement."""
    references = {reference_of(name) for name in pads} | board.placements.keys()
    for reference in set(drawing.unfitted) - references:
        known = suggest(reference, sorted(references))
        raise InputError(f"layout.unfitted: there is no part {reference!r} on this layer; {known}")


def _on_its_pads(entry: LumpedEntry, number: int, pads: Mapping[str | None, Pads]) -> LumpedEntry:
    label = f"layout.lumped[{number}].ref = {entry.ref!r}"
    for layer, on_layer in pads.items():
        if own := [shape for name, (shape, _) in on_layer.items() if reference_of(name) == entry.ref]:
            if len(own) != 2 or not (place := parts.footprint(own)):
                raise InputError(f"{label} has not two pads along x or y; put ports on its pads, and use [[part]]")
            return entry.model_copy(update=place | {"layer": layer})
    known = sorted({reference_of(name) for on_layer in pads.values() for name in on_layer})
    raise InputError(f"{label}: there is no such part on the simulated layers; {suggest(entry.ref or '', known)}")


def with_referenced_parts(drawing: Drawing, pads: Mapping[str | None, Pads]) -> Drawing:
    """The drawing, in which each lumped part that only names a part of the board has that part's place.

    `pads` are those of each layer, or of None if there is only one.
    """
    entries = [entry if entry.rect else _on_its_pads(entry, n, pads) for n, entry in enumerate(drawing.lumped)]
    return drawing.model_copy(update={"lumped": tuple(entries)})


def present_parts(board: Board, pads: Pads, drawing: Drawing, copper: BaseGeometry) -> list[parts.BoardPart]:
    """The parts that are fitted to the top layer's copper."""
    present = {
        name: pad
        for name, pad in pads.items()
        if reference_of(name) not in drawing.unfitted and copper.intersects(pad[0].representative_point())
    }
    return parts.board_parts(present, board.values, drawing.lumped)


def on_path(
    board: Board, found: Sequence[parts.BoardPart], pads: Pads, drawing: Drawing, signal: BaseGeometry, notes: Notes
) -> list[LumpedEntry]:
    """Those of the top layer's parts that touch its signal, and that can be simulated. The notes tell of all."""
    connectors = {reference_of(port.pad) for port in drawing.ports if port.pad}
    touching = [part for part in found if part.area.intersects(signal) and part.reference not in connectors]
    for part in touching:
        if drawing.ports and not part.entry:
            _report_open(part, board, notes)
    if fitted := [f"{part.reference} = {part.words}" for part in touching if part.entry]:
        notes.warn(f"taken as ideal lumped parts: {', '.join(fitted)}")
    if drawing.ports:
        _warn_of_unplaced(board, pads, drawing, signal, notes)
    return [part.entry for part in touching if part.entry]
