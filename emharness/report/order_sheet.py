"""What a board house must know, and the Gerber files do not say."""

from collections import Counter

from emharness.core import units
from emharness.design.schema import Design
from emharness.formats import assembly
from emharness.formats.fabrication import Panel
from emharness.model import features
from emharness.model.layout import mm
from emharness.report import tables

COUPONS = """
Under the circuit lie three test boards of the same panel: a 2x-thru, a line and a stepped line. Give all the same
connectors. Once they are measured:
  emharness fit coupon-line.toml line.s2p coupon-steps.toml steps.s2p --thru thru.s2p --free er,tand,h,etch
"""
_FINISHES = {
    "enig": "ENIG, as simulated",
    "none": "none, as simulated. OSP or immersion silver may be used; ENIG or HASL would add loss",
}


def _vias(panel: Panel) -> list[str]:
    """A line for each span of layers that is drilled."""
    names = panel.stack.board_layers
    lines = []
    for span in dict.fromkeys(via.span for via in panel.layout.vias):
        drills = Counter(via.d for via in panel.layout.vias if via.span == span)
        sizes = ", ".join(f"{count} of {units.show(d, 'm')}" for d, count in sorted(drills.items()))
        reach = "through the board" if span == (names[0], names[-1]) else f"only from {span[0]} to {span[1]}"
        lines.append(f"Vias: {sizes}; plated, {reach}")
    return lines or ["Vias: none"]


def _features(panel: Panel) -> list[str]:
    found = []
    for name, finest in (("strip", features.finest_strip), ("gap", features.finest_gap)):
        if sizes := [size for copper in panel.layout.layers.values() if (size := finest(copper))]:
            found.append(f"{name} {units.show(min(sizes), 'm', 3)}")
    return [f"Finest feature: {', '.join(found) or 'none under 5 mm'}", *_vias(panel)]


def _tolerances(design: Design) -> list[str]:
    if not design.tolerances:
        return ["Tolerances: the design states none; the copper and the laminate were simulated at their nominal sizes"]
    lines = ["Tolerances that the design allows for:"]
    for name, amount in design.tolerances.items():
        key = design.key_in_full(name, design.dimensions)
        unit = design.dimension_kind(key).bare if units.is_bare(amount) else ""
        lines.append(f"  {key}: +/- {amount} {unit}".rstrip())
    return lines


def text(design: Design, panel: Panel, verdict: str) -> str:
    """The order sheet. `verdict` is that of the simulation which it comes from, if it comes from one."""
    x0, y0, x1, y1 = panel.outline.bounds
    lines = [design.name, *([f"Simulated specification: {verdict}"] if verdict else []), ""]
    lines.append(f"Board: {(x1 - x0) * 1e3:.2f} by {(y1 - y0) * 1e3:.2f} mm")
    if design.enclosure.length or design.enclosure.width:
        lines.append("It was simulated between metal walls, and reaches to them.")
    if design.build:
        lines.append(f"Build: {design.build}")
    if materials := dict.fromkeys(layer.material for layer in design.dielectrics.values() if layer.material):
        lines.append(f"Laminate: {', '.join(materials)}")
    lines += ["Stack-up as simulated, from the top:", *(f"  {row}" for row in tables.stack(design))]
    if not design.is_masked:
        lines.append("No solder mask and no silk screen: either would detune the circuit.")
    lines.append(f"Finish: {_FINISHES[design.metals[0].finish]}")
    lines += _features(panel)
    lines.append(
        "The copper's sizes are "
        + ("before the etch above." if any(metal.etch for metal in design.metals) else "finished sizes.")
    )
    lines += _tolerances(design)
    layout = panel.layout
    for name, part in zip(assembly.references(layout.parts), layout.parts, strict=True):
        lines.append(
            f"Part {name} at {mm(part.at)}{f' on {part.layer}' if design.stack else ''}: {part.value.in_words}"
        )
    for attached in layout.attached:
        places = ", ".join(mm(layout.ports[number].at) for number in attached.ports if number is not None)
        lines.append(f"Joined at {places}, where its lines end: {attached.network.in_words}")
    return "\n".join([*lines, *panel.notes, ""])
