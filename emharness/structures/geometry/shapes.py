"""Resonator shapes. Each stands with its left edge at x = 0 and its open side up, and is probed at an open end."""

from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0
from emharness.core.errors import Infeasible
from emharness.model.layout import Point, Via
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role

_WIDTH = Parameter("w", Role.WIDTH, "strip width")
LOAD = Parameter("c", Role.CAPACITANCE, "loading capacitor")
PARAMETERS = {
    "straight": [_WIDTH, Parameter("l", Role.LENGTH, "length")],
    "hairpin": [
        _WIDTH,
        Parameter("l", Role.LENGTH, "overall height"),
        Parameter("a", Role.DISTANCE, "space between the arms", etch=2),
    ],
    "quarter-wave": [
        _WIDTH,
        Parameter("l", Role.LENGTH, "length from the via's centre"),
        Parameter("d", Role.DRILL, "via diameter"),
    ],
    "open-loop": [
        _WIDTH,
        Parameter("l", Role.LENGTH, "outer side"),
        Parameter("g", Role.GAP, "gap between the open ends"),
    ],
}


def breadth(shape: str, dimensions: Dimensions) -> float:
    """The extent along x."""
    if shape == "hairpin":
        return 2 * dimensions["w"] + dimensions["a"]
    return dimensions["l" if shape == "open-loop" else "w"]


def open_ends(shape: str, dimensions: Dimensions) -> list[Point]:
    """The ends that point up, the rightmost last."""
    w, top = dimensions["w"], dimensions["l"]
    return {"hairpin": [(w / 2, top), (breadth(shape, dimensions) - w / 2, top)], "open-loop": []}.get(
        shape, [(w / 2, top)]
    )


def resonator(shape: str, dimensions: Dimensions) -> Strips:
    """One resonator. A quarter-wave one with a `c` is loaded by that capacitor, through a grounded pad."""
    net = Strips()
    w = dimensions["w"]
    top = dimensions["l"]
    right = breadth(shape, dimensions) - dimensions["w"] / 2
    if top < 2 * w + dimensions.get("g", 0) and shape in ("hairpin", "open-loop"):
        raise Infeasible(f"dimensions: l = {top * 1e3:.4g} mm is too short for a {shape} of w = {w * 1e3:.4g} mm")
    if shape == "hairpin":
        net.path([(w / 2, top), (w / 2, w / 2), (right, w / 2), (right, top)], w, True)
    elif shape == "open-loop":
        y = top - w / 2
        ends = [(top - dimensions["g"]) / 2, (top + dimensions["g"]) / 2]
        net.path([(ends[0], y), (w / 2, y), (w / 2, w / 2), (right, w / 2), (right, y), (ends[1], y)], w, True)
        net.gaps.append(((ends[0], y), (ends[1], y), w))
    else:
        net.path([(w / 2, 0), (w / 2, top)], w, True)
    net.probes.append(net.strips[-1].b)
    if shape == "quarter-wave":
        net.vias.append(Via((w / 2, 0), dimensions["d"]))
    if dimensions.get("c"):
        pad = (w / 2, top + w)
        net.bridge((w / 2, top), pad, w, c=dimensions["c"])
        net.vias.append(Via(net.path([pad, (w / 2, top + w + dimensions["d"])], w), dimensions["d"]))
    return net


def via_diameter(stackup: Stackup, w: float, least: float = 0.0) -> float:
    """A via that fits a strip, and is not under the `least` that can be drilled."""
    return max(float(f"{min(0.6 * w, 0.8 * stackup.depth):.1g}"), least)


def via_length(stackup: Stackup, w: float, diameter: float) -> float:
    """The length of strip that has a via's inductance."""
    z, eps = lines.static(stackup, w)
    return float(discontinuities.via(stackup, diameter) * C0 / (z * eps**0.5))


def path_length(stackup: Stackup, shape: str, dimensions: Dimensions) -> float:
    """Roughly the length of plain line that is half a wave at the first resonance."""
    w = dimensions["w"]
    end = discontinuities.open_end(stackup, dimensions["w"])
    if shape == "quarter-wave":
        line = dimensions["l"] + end + via_length(stackup, w, dimensions["d"])
        load = dimensions.get("c", 0) / discontinuities.capacitance_per_metre(stackup, w)
        return 2 * (line * (line + 2.47 * load)) ** 0.5  # exact for no load and for a heavy one
    turns = {
        "hairpin": 2 * dimensions["l"] + dimensions.get("a", 0) - w,
        "open-loop": 4 * dimensions["l"] - 6 * w - dimensions.get("g", 0),
    }
    return turns.get(shape, dimensions["l"]) + 2 * end


def natural_frequency(stackup: Stackup, shape: str, dimensions: Dimensions) -> float:
    """A first estimate of the lowest resonance."""
    return float(C0 / (2 * path_length(stackup, shape, dimensions) * lines.static(stackup, dimensions["w"])[1] ** 0.5))
