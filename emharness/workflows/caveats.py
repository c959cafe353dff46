"""What a user should know about a design before trusting its numbers. No solver is needed for it."""

from emharness.circuit import box
from emharness.structures.base import Structure
from emharness.structures.filters.filter import Filter
from emharness.structures.sizing.choosing import order_advice

_MODES_NAMED = 4


def _too_low_an_order(structure: Structure) -> str | None:
    if isinstance(structure, Filter) and structure.is_ours and structure.misses():
        return order_advice(type(structure), structure.design)
    return None


def _short_sweep(structure: Structure) -> str | None:
    start, stop, _ = structure.band
    outside = [f"{name} at {f / 1e9:.4g} GHz" for name, f in structure.unswept.items()]
    if not outside:
        return None
    return (
        f"the sweep, {start / 1e9:.4g} to {stop / 1e9:.4g} GHz, does not reach past {', '.join(outside)}; "
        "quantities describe only what lies in it, so widen [frequency] or leave it out"
    )


def _box_modes(structure: Structure) -> str | None:
    """A closed box resonates at its modes. One with open ends carries each from its cut-off upwards."""
    walls = structure.design.enclosure
    start, stop, _ = structure.band
    is_closed = bool(walls.length and walls.width)
    modes = box.modes(structure.stackup, walls.length, walls.width, stop)
    named = [f"{name} at {f / 1e9:.4g} GHz" for name, f in modes if f >= start or not is_closed]
    if not named:
        return None
    what = "box resonance in the band" if is_closed else "the enclosure carries box modes from their cut-off"
    more = " and more" if len(named) > _MODES_NAMED else ""
    return f"{what}: {', '.join(named[:_MODES_NAMED])}{more}"


def _covered_finish(structure: Structure) -> str | None:
    stackup = structure.stackup
    is_plated = stackup.enig and (not stackup.mask or structure.layout.openings is not None)
    if structure.design.conductor.finish == "enig" and not is_plated and not structure.design.stack:
        return "conductor.finish changes nothing: only bare copper is plated, and all of it is covered"
    return None


def warnings_for(structure: Structure) -> list[str]:
    """The warnings of its layout and of its family, and those that any design may earn."""
    notes = [*structure.layout.notes, *structure.caveats()]
    notes += dict.fromkeys(note for file in structure.part_files for note in file.notes)
    general = [check(structure) for check in (_too_low_an_order, _short_sweep, _box_modes, _covered_finish)]
    return notes + [note for note in general if note]
