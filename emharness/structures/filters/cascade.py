"""Filters that are a main line with stubs: described once as a row of elements, in electrical terms."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from emharness.analysis.values import Value, Values
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.nodal import GROUND, Netlist
from emharness.core.constants import C0, Array
from emharness.core.errors import Infeasible
from emharness.model.layout import Via
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded
from emharness.structures.protocols import Synthesis

BOTH_SIDES = 2  # the `side` of a stub that is split into two opposite ones


@dataclass(frozen=True)
class Element:
    """A line of the main path (side 0), or a stub above (+1), below (-1) or on BOTH_SIDES of it.

    `labels` name its sections from the main line outwards: section "s1" has the dimensions ws1 and ls1.
    """

    labels: tuple[str, ...]
    side: int = 0
    shorted: bool = False

    @property
    def ways(self) -> tuple[int, ...]:
        """The directions along y in which its stubs leave the main line; none for a line."""
        return {0: (), BOTH_SIDES: (1, -1)}.get(self.side, (self.side,))


Sections = dict[str, tuple[float, float]]  # label to impedance and electrical length; of each stub, if doubled


def alternating(
    stubs: int, side: list[int], shorted: bool = False, halves: bool = False, symmetric: bool = True
) -> list[Element]:
    """Stubs with a line between each two, numbered from one end to the middle if `symmetric`.

    With `halves`, each stub has an inner and an outer section.
    """
    row = []
    for i in range(stubs):
        stub = folded(i, stubs) if symmetric else i + 1
        line = folded(i, stubs - 1) if symmetric else i + 1
        labels = (f"s{stub}", f"e{stub}") if halves else (f"s{stub}",)
        row += [Element(labels, side[i], shorted), Element((f"{line}",))]
    return row[:-1]


class Cascade(Filter):
    """Lines run between the stubs' centre lines; a stub's length is from the main line's edge to its end or via."""

    slim: ClassVar[bool] = False  # whether a junction is as narrow as the narrower line beside it
    tunes_widths: ClassVar[bool] = True
    width_step: ClassVar[float | None] = None  # see `Parameter.step`
    length_step: ClassVar[float | None] = None

    @abstractmethod
    def elements(self, order: int) -> list[Element]:
        """The row, from port 1 to port 2."""

    @abstractmethod
    def sections(self) -> tuple[Sections, Values]:
        """The ideal sections at the centre or cut-off frequency, and further intermediate values."""

    @property
    def is_symmetric(self) -> bool:
        labels = [element.labels for element in self.elements(self.order)]
        return labels == labels[::-1]

    def declare_for(self, order: int) -> list[Parameter]:
        parameters = [Parameter("w0", Role.WIDTH, "feed width")]
        row = self.elements(order)
        for index, element in enumerate(row):
            kinds = ("stub", "outer part of stub") if element.side else ("line",)
            least = None if element.side else partial(self._shortest, row, index)
            for label, kind in zip(element.labels, kinds, strict=False):
                what = f"{kind} {label.lstrip('se')}"
                parameters.append(
                    Parameter(
                        f"w{label}",
                        Role.WIDTH,
                        f"width of {what}",
                        tuned=self.tunes_widths,
                        step=self.width_step,
                        reserve=True,
                    )
                )
                parameters.append(
                    Parameter(
                        f"l{label}", Role.LENGTH, f"length of {what}", tuned=True, step=self.length_step, least=least
                    )
                )
            if element.shorted:
                parameters.append(Parameter("d", Role.DRILL, "via diameter"))
        return parameters

    def _shortest(self, row: list[Element], index: int, dimensions: Dimensions) -> float:
        """The least length of a line: that at which the stubs at its ends are `min_feature` apart."""
        first = row.index(row[index])
        stubs = [row[i] for i in (first - 1, first + 1) if 0 <= i < len(row) and row[i].side]
        return sum(dimensions[f"w{stub.labels[0]}"] / 2 for stub in stubs) + self.spec.min_feature

    @staticmethod
    def _beside(dimensions: Dimensions, row: list[Element], index: int) -> list[float]:
        """Widths of the main line to the left and right of the stub at `index`."""
        return [
            dimensions[f"w{row[i].labels[0]}"] if 0 <= i < len(row) else dimensions["w0"]
            for i in (index - 1, index + 1)
        ]

    def _main_width(self, dimensions: Dimensions, row: list[Element], index: int) -> float:
        return (min if self.slim else max)(self._beside(dimensions, row, index))

    def synthesise(self) -> Synthesis:
        ideal, values = self.sections()
        f = self.centre
        stackup = self.stackup
        row = self.elements(self.order)
        dimensions = {"w0": self.width("w0", self.z0, f)}
        for label, (z, angle) in ideal.items():
            values |= {f"z{label}": Value(z, "ohm"), f"theta{label}": Value(angle, "rad")}
            dimensions[f"w{label}"] = self.etchable(f"w{label}", z, f)
            wavelength = lines.wavelength(stackup, dimensions[f"w{label}"], f)
            values[f"wavelength{label}"] = Value(wavelength, "m")
            dimensions[f"l{label}"] = angle * wavelength / (2 * np.pi)
        narrowest = min(
            (dimensions[f"w{element.labels[-1]}"] for element in row if element.shorted), default=stackup.depth
        )
        dimensions["d"] = self.given.get("d") or shapes.via_diameter(stackup, narrowest, self.spec.min_feature)
        plain = dict(dimensions)
        for index in range(len(row)):
            for label, change in self._corrections(plain, row, index).items():
                dimensions[f"l{label}"] = plain[f"l{label}"] + change
                if dimensions[f"l{label}"] <= 0 and f"l{label}" not in self.given:
                    raise Infeasible(f"dimension l{label} would vanish in its junctions")
        first = {name: (dimensions | self.given)[name] for name in self.parameters}
        return Synthesis(self.finish(first), values, is_tuned=not self.tunes_widths)

    def _corrections(self, dimensions: Dimensions, row: list[Element], index: int) -> dict[str, float]:
        """What the junctions, open end or via of one element add to its drawn lengths."""
        element = row[index]
        stackup = self.stackup
        f = self.centre
        first = element.labels[0]
        last = element.labels[-1]
        if not element.side:
            stubs = [row[i] for i in (index - 1, index + 1) if 0 <= i < len(row) and row[i].side]
            tees = [
                discontinuities.tee(
                    stackup, dimensions[f"w{first}"], dimensions[f"w{s.labels[0]}"], f, s.side == BOTH_SIDES
                )
                for s in stubs
            ]
            return {first: sum(float(tee.d_main) for tee in tees)}
        main = self._main_width(dimensions, row, index)
        tip = dimensions[f"w{last}"]
        main_width = float(np.sqrt(np.prod(self._beside(dimensions, row, index))))
        tee = discontinuities.tee(stackup, main_width, dimensions[f"w{first}"], f, element.side == BOTH_SIDES)
        changes = dict.fromkeys(element.labels, 0.0)
        changes[first] += float(tee.d_branch) - main / 2
        via = shapes.via_length(stackup, tip, dimensions["d"]) if element.shorted else None
        changes[last] -= discontinuities.open_end(stackup, tip) if via is None else via
        return changes

    def finish(self, dimensions: Dimensions) -> Dimensions:
        """The dimensions that synthesis gives, once the textbook's have been centred on the circuit."""
        return self.recentred(dimensions)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips(self.slim)
        x = 0.0
        row = self.elements(self.order)
        for index, element in enumerate(row):
            if not element.side:
                label = element.labels[0]
                x = net.path([(x, 0), (x + dimensions[f"l{label}"], 0)], dimensions[f"w{label}"])[0]
            for way in element.ways:
                start = 0.0
                y = self._main_width(dimensions, row, index) / 2
                for label in element.labels:
                    y += dimensions[f"l{label}"]
                    start = net.path([(x, start), (x, way * y)], dimensions[f"w{label}"], True)[1]
                if element.shorted:
                    net.vias.append(Via((x, start), dimensions["d"]))
        for at, way, element in ((0.0, -1, row[0]), (x, 1, row[-1])):
            under_stub = max(dimensions[f"w{label}"] for label in element.labels) / 2 if element.side else 0.0
            net.feed((at, 0), way, dimensions["w0"], self.lead + under_stub, self.z0)
        return net

    def commensurate(self, f: Array) -> Array:
        """The response of the ideal sections: lossless lines without junctions or dispersion."""
        net = Netlist(f)
        ideal = self.sections()[0]
        first = node = net.node()
        for element in self.elements(self.order):
            near = node
            for label in element.labels:
                z, angle = ideal[label]
                far = GROUND if element.shorted and label == element.labels[-1] else net.node()
                net.ideal_line(near, far, z / (2 if element.side == BOTH_SIDES else 1), angle * f / self.centre)
                near = far
            node = node if element.side else near
        return net.scattering([first, node], [self.z0] * 2)

    def frequency_of(self, label: str, angle: float) -> float:
        """The frequency at which a section is this long."""
        eps_eff = lines.static(self.stackup, self.dimensions[f"w{label}"])[1]
        return float(angle / (2 * np.pi) * C0 / self.dimensions[f"l{label}"] / np.sqrt(eps_eff))
