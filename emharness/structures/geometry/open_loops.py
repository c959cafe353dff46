"""Square open loops, as a trisection, a quadruplet and a six-pole filter have them. Places are complex: x + jy."""

from typing import NamedTuple

from emharness.core.errors import Infeasible
from emharness.model.layout import Point
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions

_LEFT, _RIGHT, _UP, _DOWN = -1 + 0j, 1 + 0j, 1j, -1j
_FLATTER = 0.45  # a trisection's middle loop is this much wider than a square, so that it overlaps both the others
_LEAST_HALF_SIDE = 0.7  # strip widths


class Loop(NamedTuple):
    """A resonator's centre as x + jy, the direction in which its gap faces, and its number from the nearer port."""

    centre: complex
    facing: complex
    number: int
    hand: int = 1  # which way round its gap's place is measured
    flatter: float = 0.0  # the share by which it is longer along the side with the gap, and shorter across

    def mirrored(self) -> "Loop":
        """Its mirror image, in the other half of the filter."""
        return Loop(-self.centre.conjugate(), -self.facing.conjugate(), self.number, -self.hand, self.flatter)


def _point(z: complex) -> Point:
    return z.real, z.imag


def arranged(order: int, dimensions: Dimensions, is_electric: bool) -> list[Loop]:
    """The resonators in order, from port 1 on the left. An `is_electric` trisection's outer gaps face each other."""
    side = {n: dimensions[f"l{n}"] for n in range(1, (order + 1) // 2 + 1)}

    def left_of(spacing: str, n: int) -> float:
        """The x of loop n, which has this spacing from its mirror image."""
        return -(dimensions[spacing] + side[n]) / 2

    def to_next(n: int) -> float:
        """The distance between the centres of loop n and the next."""
        return (side[n] + side[n + 1]) / 2 + dimensions[f"s{n}{n + 1}"]

    if order == 3:
        first = Loop(left_of("s13", 1), _RIGHT if is_electric else _UP, 1)
        lowered = _FLATTER * (side[2] - dimensions["w"]) / 2
        middle = Loop(1j * (to_next(1) - lowered), _UP if is_electric else _DOWN, 2, flatter=_FLATTER)
        return [first, middle, first.mirrored()]
    if order == 4:
        half = [Loop(left_of("s14", 1), _RIGHT, 1), Loop(left_of("s23", 2) + 1j * to_next(1), _LEFT, 2)]
    else:
        second = Loop(left_of("s25", 2), _RIGHT, 2)
        first = Loop(second.centre - to_next(1), _UP, 1)
        half = [first, second, Loop(left_of("s34", 3) + 1j * to_next(2), _LEFT, 3)]
    return half + [loop.mirrored() for loop in half[::-1]]


def drawn(loops: list[Loop], dimensions: Dimensions) -> Strips:
    """The loops, each with a probe at an open end."""
    net = Strips()
    w = dimensions["w"]
    for centre, facing, number, hand, flatter in loops:
        side = dimensions[f"l{number}"]
        half_side = (side - w) / 2  # of the centre line
        half_gap = dimensions[f"g{number}"] / 2
        gap_offset = hand * (dimensions.get(f"p{number}", side / 2) - side / 2)
        # As drawn here, its gap faces +x.
        x = half_side * (1 - flatter)
        y = half_side * (1 + flatter)
        if half_gap + abs(gap_offset) > half_side - w / 2 or x < _LEAST_HALF_SIDE * w:
            raise Infeasible(f"dimensions: l{number} is too short for an open loop of this width and gap")
        corners = [(x, gap_offset + half_gap), (x, y), (-x, y), (-x, -y), (x, -y), (x, gap_offset - half_gap)]
        points = [_point(centre + facing * complex(*corner)) for corner in corners]
        net.probes.append(net.path(points, w, True))
        net.gaps.append((points[0], points[-1], w))
    return net


def tapped(loops: list[Loop], dimensions: Dimensions, lead: float, z0: float) -> Strips:
    """The loops, with a tap on the first and on the last that is `lead` metres long and ends in a port of z0 ohms."""
    net = drawn(loops, dimensions)
    net.probes.clear()
    first = loops[0]
    opposite_the_gap = first.centre - first.facing * (dimensions["l1"] - dimensions["w"]) / 2
    tap = opposite_the_gap + (_DOWN if first.facing == _RIGHT else _LEFT) * dimensions["t"]
    for at, way in ((tap, -first.facing), (-tap.conjugate(), first.facing.conjugate())):
        net.feed(_point(at), way, dimensions["w0"], lead + dimensions["w"] / 2, z0)
    return net
