"""Which drilled holes are vias to ground. A connector's pin that was taken for one would short the line."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.design.drawing import Drawing
from emharness.formats.artwork import Hole, Label
from emharness.formats.notes import Notes
from emharness.model.layout import Point, Via, mm

_GROUND = re.compile(
    r"(?i)(?:.*[^a-z])?(?:[a-z]{0,2}gnd[a-z]{0,3}|ground|earth|vss[ad]?|chassis|shield)(?:[^a-z].*)?|/?0v?"
)
_LEAST_PIN = 6e-4  # a narrower hole takes no connector's pin
_AT_PORT = 3.0  # a hole within this many of its own diameters of a port may be the connector's


@dataclass
class Drilling:
    """The vias to ground, the shapes that unplated holes take out of the copper, and notes."""

    vias: list[Via] = field(default_factory=list)
    cut_outs: list[BaseGeometry] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)


def lies_in(hole: Hole, points: Sequence[Point], reach: float = 0.5) -> bool:
    """Whether one of the points is within `reach` diameters of the hole's centre."""
    return bool(len(points)) and bool(np.hypot(*(np.array(points) - hole.at).T).min() <= reach * hole.diameter)


def is_ground_net(net: str, drawing: Drawing) -> bool:
    """Whether a net is named like ground, or is listed as that."""
    return bool(net) and (net in drawing.ground_nets or bool(_GROUND.fullmatch(net)))


def centres_along(hole: Hole) -> list[Point]:
    """The centres of the vias that stand for a plated hole. For a slot they are a row, one diameter apart."""
    if not hole.path:
        return [hole.at]
    path = shapely.LineString(hole.path)
    places = np.linspace(0, 1, int(path.length / hole.diameter) + 1)
    return [(place.x, place.y) for place in shapely.line_interpolate_point(path, places, normalized=True)]


def _use(hole: Hole, labels: list[Label], drawing: Drawing, ports: Sequence[Point]) -> tuple[str, str]:
    """Whether a plated hole is a "via", a "pin" or "apart"; and its net, if that does not look like ground."""
    if hole.use in ("grounded", "apart"):
        return "via" if hole.use == "grounded" else "apart", ""
    nets = sorted({label.net for label in labels if label.net})
    functions = {label.function for label in labels}
    if any(is_ground_net(net, drawing) for net in nets):
        return "via", ""
    net = ", ".join(nets)
    if hole.use == "via" or "ViaPad" in functions:  # a board's editor gives a resonator and its vias one net
        return "via", net
    if nets:
        return "pin", net
    at_port = hole.diameter >= _LEAST_PIN and lies_in(hole, ports, _AT_PORT)
    if hole.use == "pin" or "ComponentPad" in functions or at_port:
        x, y = (round(value * 1e3, 6) for value in hole.at)
        raise InputError(
            f"the plated hole at {mm(hole.at)} may hold a connector's or a part's pin, and the files do not say "
            f"whether it is grounded. If it is, add {{ x = {x:g}, y = {y:g}, d = {hole.diameter * 1e3:g} }} to "
            f"layout.vias; if not, add [{x:g}, {y:g}] to layout.pins"
        )
    return "via", ""


def classify(
    holes: Sequence[Hole], copper: BaseGeometry, labels: Sequence[Label], drawing: Drawing, ports: Sequence[Point]
) -> Drilling:
    """What each hole does to the copper. Holes outside the crop do not matter, and the user's word comes first."""
    found = Drilling()
    counted = defaultdict[str, list[Point]](list)
    centres = np.array([shapely.LineString(h.path) if h.path else shapely.Point(h.at) for h in holes], object)
    inside = shapely.intersects(shapely.box(*drawing.window), centres) if drawing.window else np.ones(len(holes), bool)
    shapely.prepare(copper)
    touching = inside & shapely.dwithin(copper, centres, [0.4999 * hole.diameter for hole in holes])
    if touching.sum() > limits.VIAS:
        raise InputError(f"layout: {touching.sum()} holes in the copper are over the limit of {limits.VIAS}; crop it")
    if drawing.drill and not touching.any() and any(hole.use != "unplated" and not hole.path for hole in holes):
        raise InputError(
            f"layout.drill: none of its {len(holes)} holes meets the copper; check drill_origin, drill_format and "
            "crop, or leave `drill` out if this part of the board has no vias"
        )
    tree = shapely.STRtree([label.shape for label in labels])
    typed = np.array([(v.x, v.y) for v in drawing.vias])
    for index in np.flatnonzero(inside).tolist():
        hole = holes[index]
        if not touching[index]:
            counted["left out {} drilled holes that meet no copper"].append(hole.at)
        elif lies_in(hole, typed.tolist()):
            continue
        elif hole.use == "unplated":
            found.cut_outs.append(hole.shape)
            counted["{} unplated holes cut the copper and are no vias"].append(hole.at)
        elif lies_in(hole, drawing.pins):
            counted["{} holes of layout.pins are no vias, and their barrels are left out"].append(hole.at)
        elif hole.path and hole.use == "grounded":
            found.vias += [Via(at, hole.diameter) for at in centres_along(hole) if shapely.intersects_xy(copper, *at)]
            counted["{} grounded slots are taken as rows of vias"].append(hole.at)
        elif hole.path and hole.use != "apart":
            raise InputError(
                f"the plated slot at {mm(hole.at)} meets the copper, and slots are not modelled; crop it away, or "
                "put a row of layout.vias along it, the first at that place"
            )
        else:
            use, net = _use(hole, [labels[n] for n in tree.query(centres[index], "intersects")], drawing, ports)
            net = net.replace("{", "(").replace("}", ")")
            if use == "via":
                found.vias.append(Via(hole.at, hole.diameter))
            if use == "apart":
                counted["{} holes are not joined to the reference plane, so they are no vias"].append(hole.at)
            elif use == "pin":
                counted[f"{{}} holes on the net {net} are pins and no vias, unless layout.ground_nets names it"].append(
                    hole.at
                )
            elif net:
                counted[f"{{}} vias on the net {net} are taken to ground, unless layout.pins lists them"].append(
                    hole.at
                )
    found.vias = list(dict.fromkeys(found.vias))
    for text, places in counted.items():
        say = found.notes.warn if "unless" in text else found.notes.mention  # a guess names the key that overrules it
        say(f"{text.format(len(places))}; the first is at {mm(places[0])}")
    for pin in drawing.pins:
        if not any(lies_in(holes[index], [pin]) for index in np.flatnonzero(touching).tolist()):
            raise InputError(f"layout.pins: there is no hole in the copper at {mm(pin)}")
    return found
