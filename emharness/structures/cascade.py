"""Filters that are a main line with stubs: described once as a row of elements, in electrical terms."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from emharness.circuit import discontinuities, lines
from emharness.circuit.nodal import GROUND, Netlist
from emharness.constants import C0, Array
from emharness.errors import InputError
from emharness.extract.values import Value, Values
from emharness.layout.model import Via
from emharness.structures import shapes
from emharness.structures.base import Dimensions, Synthesis
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips


@dataclass(frozen=True)
class Element:
    """A line of the main path (side 0), or a stub above (+1), below (-1) or on both sides (2) of it.

    `labels` name its sections from the main line outwards: section "s1" has the dimensions ws1 and ls1.
    """

    labels: tuple[str, ...]
    side: int = 0
    shorted: bool = False


Sections = dict[str, tuple[float, float]]  # label to impedance and electrical length; of each stub, if doubled


def alternating(
    stubs: int, side: list[int], shorted: bool = False, halves: bool = False, symmetric: bool = True
) -> list[Element]:
    """Stubs with a line between each two, numbered from one end to the middle if `symmetric`."""
    row = []
    for i in range(stubs):
        n, m = (min(i, stubs - 1 - i) + 1, min(i, stubs - 2 - i) + 1) if symmetric else (i + 1, i + 1)
        row += [Element((f"s{n}", f"e{n}") if halves else (f"s{n}",), side[i], shorted), Element((f"{m}",))]
    return row[:-1]


class Cascade(Filter):
    """Lines run between the stubs' centre lines; a stub's length is from the main line's edge to its end or via."""

    slim: ClassVar[bool] = False

    def elements(self, order: int) -> list[Element]:
        """The row."""
        raise NotImplementedError

    def sections(self) -> tuple[Sections, Values]:
        """The ideal sections at the centre or cut-off frequency, and further intermediate values."""
        raise NotImplementedError

    def names_for(self, order: int) -> dict[str, str]:
        names = {"w0": "feed width"}
        for element in self.elements(order):
            for label in element.labels:
                what = {"s": "stub ", "e": "outer part of stub "}.get(label[0], "line ") + label.lstrip("se")
                names |= {f"w{label}": f"width of {what}", f"l{label}": f"length of {what}"}
            if element.shorted:
                names["d"] = "via diameter"
        return names

    @staticmethod
    def _beside(d: Dimensions, row: list[Element], index: int) -> list[float]:
        """Widths of the main line to the left and right of the stub at `index`."""
        return [d[f"w{row[i].labels[0]}"] if 0 <= i < len(row) else d["w0"] for i in (index - 1, index + 1)]

    def _main_width(self, d: Dimensions, row: list[Element], index: int) -> float:
        return (min if self.slim else max)(self._beside(d, row, index))

    def synthesise(self) -> Synthesis:
        (ideal, values), f, board, row = self.sections(), self.centre, self.board, self.elements(self.order)
        d = {"w0": self.width("w0", self.z0, f)}
        for label, (z, angle) in ideal.items():
            values |= {f"z{label}": Value(z, "ohm"), f"theta{label}": Value(angle, "rad")}
            if f"w{label}" not in self.given and z > lines.impedance(board, self.spec.min_feature / 3, f):
                raise self.too_fine(f"w{label}")
            d[f"w{label}"] = self.width(f"w{label}", z, f)
            wavelength = lines.wavelength(board, d[f"w{label}"], f)
            values[f"wavelength{label}"] = Value(wavelength, "m")
            d[f"l{label}"] = angle * wavelength / (2 * np.pi)
        narrowest = min((d[f"w{element.labels[-1]}"] for element in row if element.shorted), default=board.h)
        d["d"] = self.given.get("d") or shapes.via_diameter(board, narrowest)
        plain = dict(d)
        for index in range(len(row)):
            for label, change in self._corrections(plain, row, index).items():
                d[f"l{label}"] = plain[f"l{label}"] + change
                if d[f"l{label}"] <= 0 and f"l{label}" not in self.given:
                    raise InputError(
                        f"dimension l{label} would vanish in its junctions; a thinner substrate or a wider "
                        "band would help"
                    )
        return Synthesis(self.finish({name: (d | self.given)[name] for name in self.names()}), values)

    def _corrections(self, d: Dimensions, row: list[Element], index: int) -> dict[str, float]:
        """What the junctions, open end or via of one element add to its drawn lengths."""
        element, board, f = row[index], self.board, self.centre
        first, last = element.labels[0], element.labels[-1]
        if not element.side:
            stubs = [row[i] for i in (index - 1, index + 1) if 0 <= i < len(row) and row[i].side]
            tees = [discontinuities.tee(board, d[f"w{first}"], d[f"w{s.labels[0]}"], f, s.side == 2) for s in stubs]
            return {first: sum(float(tee.d_main) for tee in tees)}
        main, tip = self._main_width(d, row, index), d[f"w{last}"]
        tee = discontinuities.tee(
            board, float(np.sqrt(np.prod(self._beside(d, row, index)))), d[f"w{first}"], f, element.side == 2
        )
        changes = dict.fromkeys(element.labels, 0.0)
        changes[first] += float(tee.d_branch) - main / 2
        changes[last] -= (
            shapes.via_length(board, tip, d["d"]) if element.shorted else discontinuities.open_end(board, tip)
        )
        return changes

    def finish(self, dimensions: Dimensions) -> Dimensions:
        """The last word on synthesised dimensions."""
        return self.recentred(dimensions)

    def network(self) -> Strips:
        net, d, x, row = Strips(self.slim), self.d, 0.0, self.elements(self.order)
        for index, element in enumerate(row):
            if not element.side:
                label = element.labels[0]
                x = net.path([(x, 0), (x + d[f"l{label}"], 0)], d[f"w{label}"])[0]
            for way in (1, -1) if element.side == 2 else (element.side,) if element.side else ():
                start, y = 0.0, self._main_width(d, row, index) / 2
                for label in element.labels:
                    y += d[f"l{label}"]
                    start = net.path([(x, start), (x, way * y)], d[f"w{label}"], True)[1]
                if element.shorted:
                    net.vias.append(Via((x, start), d["d"]))
        for at, way, element in ((0.0, -1, row[0]), (x, 1, row[-1])):
            reach = max(d[f"w{label}"] for label in element.labels) / 2 if element.side else 0.0
            net.feed((at, 0), way, d["w0"], self.lead + reach, self.z0)
        return net

    def commensurate(self, f: Array) -> Array:
        """The response of the ideal sections: lossless lines without junctions or dispersion."""
        net, ideal = Netlist(f), self.sections()[0]
        first = node = net.node()
        for element in self.elements(self.order):
            near = node
            for label in element.labels:
                z, angle = ideal[label]
                far = GROUND if element.shorted and label == element.labels[-1] else net.node()
                net.ideal_line(near, far, z / (2 if element.side == 2 else 1), angle * f / self.centre)
                near = far
            node = node if element.side else near
        return net.scattering([first, node], [self.z0] * 2)

    def frequency_of(self, label: str, angle: float) -> float:
        """The frequency at which a section is this long."""
        return float(
            angle / (2 * np.pi) * C0 / self.d[f"l{label}"] / np.sqrt(lines.static(self.board, self.d[f"w{label}"])[1])
        )

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name not in ("w0", "d")]

    def least(self, name: str) -> float:
        row = self.elements(self.order)
        if name[1:].isdigit() and name[0] == "l" and "d" in self.__dict__:
            places = [i for i, e in enumerate(row) if e.labels == (name[1:],)]
            stubs = [row[i] for i in (places[0] - 1, places[0] + 1) if 0 <= i < len(row) and row[i].side]
            return sum(self.d[f"w{stub.labels[0]}"] / 2 for stub in stubs) + self.spec.min_feature
        return super().least(name)
