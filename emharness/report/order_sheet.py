"""What a board house must know, and the Gerber files do not say."""

from collections import Counter

from emharness.circuit.stackup import Stackup
from emharness.core import units
from emharness.design import keys
from emharness.design.schema import Design
from emharness.formats.fabrication import Panel
from emharness.model import features
from emharness.model.layout import mm
from emharness.report import tables

_FINISHES = {
    "enig": "ENIG, as simulated",
    "none": "none, as simulated. OSP or immersion silver may be used; ENIG or HASL would add loss",
}


def _features(panel: Panel) -> list[str]:
    copper = panel.layout.copper
    sizes = {"strip": features.finest_strip(copper), "gap": features.finest_gap(copper)}
    found = [f"{name} {units.show(size, 'm', 3)}" for name, size in sizes.items() if size]
    drills = Counter(via.d for via in panel.layout.vias)
    vias = ", ".join(f"{count} of {units.show(d, 'm')}" for d, count in sorted(drills.items()))
    return [
        f"Finest feature: {', '.join(found) or 'none under 5 mm'}",
        f"Vias: {vias}; plated, through the board" if vias else "Vias: none",
    ]


def _tolerances(design: Design) -> list[str]:
    if not design.tolerances:
        return ["Tolerances: the design states none; the copper and the laminate were simulated at their nominal sizes"]
    lines = ["Tolerances that the design allows for:"]
    for name, amount in design.tolerances.items():
        key = keys.in_full(name, design.dimensions)
        unit = design.dimension_kind(key).bare if units.is_bare(amount) else ""
        lines.append(f"  {key}: +/- {amount} {unit}".rstrip())
    return lines


def text(design: Design, stackup: Stackup, panel: Panel, verdict: str) -> str:
    """The order sheet. `verdict` is that of the simulation which it comes from, if it comes from one."""
    x0, y0, x1, y1 = panel.outline.bounds
    lines = [design.name, *([f"Simulated specification: {verdict}"] if verdict else []), ""]
    lines.append(f"Board: {(x1 - x0) * 1e3:.2f} by {(y1 - y0) * 1e3:.2f} mm")
    if design.enclosure.length or design.enclosure.width:
        lines.append("It was simulated between metal walls, and reaches to them.")
    if design.substrate.material:
        lines.append(f"Laminate: {design.substrate.material}")
    lines += ["Stack-up as simulated, from the top:", *(f"  {row}" for row in tables.stack(stackup))]
    if not design.is_masked:
        lines.append("No solder mask and no silk screen: either would detune the circuit.")
    lines.append(f"Finish: {_FINISHES[design.conductor.finish]}")
    lines += _features(panel)
    lines.append("The copper's sizes are " + ("before the etch above." if design.conductor.etch else "finished sizes."))
    lines += _tolerances(design)
    lines += [f"Part at {mm(part.at)}: {part.value.in_words}" for part in panel.layout.parts]
    return "\n".join([*lines, *panel.notes, ""])
