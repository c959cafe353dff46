"""Low-pass filters in which short narrow lines stand for inductors, and short wide ones for capacitors."""

import numpy as np

from emharness.analysis.values import Value, Values
from emharness.circuit import lines
from emharness.core import units
from emharness.core.constants import C0
from emharness.core.errors import Infeasible, InputError
from emharness.structures.design_checks import Choice
from emharness.structures.filters.cascade import Cascade, Element, Sections
from emharness.structures.filters.filter import RESPONSE_KEYS
from emharness.structures.parameter import Dimensions, folded
from emharness.structures.sizing.tuning import polish
from emharness.structures.specified import Options
from emharness.synthesis import ladder

_LEVELS = {
    "z_high": Choice(
        0.0, "impedance of the inductors; 0 chooses it from the substrate and `min_feature`", kind=units.RESISTANCE
    ),
    "z_low": Choice(0.0, "impedance of the capacitors; 0 chooses it from the wavelength", kind=units.RESISTANCE),
}
_FIRST = {"first": Choice("inductor", "the element next to port 1", ("inductor", "capacitor"))}


class SemiLumped(Cascade):
    """Steps and tees weigh heavily on such short lines, so the textbook lengths are then tuned on the circuit."""

    passband = "lowpass"
    spec_keys = (*RESPONSE_KEYS, "fc")
    equal_loads = True
    tunes_widths = False
    length_step = 0.04
    relatives = ("stepped-lowpass", "open-stub-lowpass", "kuroda-lowpass")

    def alternatives(self) -> list[Options]:
        other = {"inductor": "capacitor", "capacitor": "inductor"}.get(str(self.options.get("first")))
        ends: list[Options] = [{}, {"first": other}] if other else [{}]
        return [end | level for level in ({}, {"z_low": 0.4 * self.z0}, {"z_low": 0.2 * self.z0}) for end in ends]

    def impedance(self, label: str, inductor: bool) -> float:
        """Of a section: from its given width, the options, or what the board allows."""
        stackup, fc = self.stackup, self.centre
        if f"w{label}" in self.given:
            return lines.impedance(stackup, self.given[f"w{label}"], fc)
        if inductor:
            narrowest = max(1.001 * self.spec.min_feature, stackup.depth / 8)
            return float(self.options["z_high"]) or min(
                2.6 * self.z0, lines.impedance(stackup.lossless(), narrowest, fc)
            )
        widest = C0 / fc / np.sqrt(stackup.equivalent.er) / 11
        return float(self.options["z_low"]) or max(0.28 * self.z0, lines.impedance(stackup, widest, fc))

    def section(
        self, label: str, value: float, inductor: bool, stub: bool = False
    ) -> tuple[tuple[float, float], Values]:
        """The section that stands for a prototype element, and the element's value."""
        z = self.impedance(label, inductor)
        omega = 2 * np.pi * self.centre
        ratio = value * (self.z0 / z if inductor else z / self.z0)
        if ratio > 1.3 and not stub:
            raise Infeasible(f"dimension w{label}: {z:.3g} ohm is too {'low' if inductor else 'high'} for its element")
        lumped = (
            {f"inductance{label}": Value(value * self.z0 / omega, "H")}
            if inductor
            else {f"capacitance{label}": Value(value / self.z0 / omega, "F")}
        )
        return (z, float(np.arctan(ratio) if stub else np.arcsin(min(ratio, 0.9)))), lumped | {
            f"theta_linear{label}": Value(ratio, "rad")
        }

    def is_inductor(self, index: int) -> bool:
        """Whether element `index` of the ladder is in series."""
        return (index % 2 == 0) == (self.options.get("first", "inductor") == "inductor")

    def number(self, index: int, order: int) -> int:
        """Odd orders are listed from one end to the middle."""
        return folded(index, order) if order % 2 else index + 1

    def sections(self) -> tuple[Sections, Values]:
        found = {}
        values = self.prototype_values()
        for index, element in enumerate(self.elements(self.order)):
            label = element.labels[0]
            found[label], more = self.section(label, self.g[index + 1], self.is_inductor(index), bool(element.side))
            values |= more
        return found, values

    def finish(self, dimensions: Dimensions) -> Dimensions:
        return polish(self, self.recentred(dimensions), [name for name in self.tunable if name not in self.given])

    def natural_frequency(self) -> float:
        labels = [label for element in self.elements(self.order) for label in element.labels]
        return 0.5 * self.order / sum(1 / self.frequency_of(label, 1.0) for label in labels)


class SteppedLowpass(SemiLumped):
    """Narrow and wide lines in turn."""

    kind = "stepped-lowpass"
    choices = _FIRST | _LEVELS

    def elements(self, order: int) -> list[Element]:
        return [Element((f"{self.number(i, order)}",)) for i in range(order)]


class OpenStubLowpass(SemiLumped):
    """Narrow lines, with wide open stubs above and below in turn as the capacitors."""

    kind = "open-stub-lowpass"
    choices = {"first": Choice("capacitor", "the element next to port 1", ("inductor", "capacitor"))} | _LEVELS
    slim = True

    def elements(self, order: int) -> list[Element]:
        return [
            Element((f"{self.number(i, order)}",))
            if self.is_inductor(i)
            else Element((f"s{self.number(i, order)}",), 1 - 2 * (i // 2 % 2))
            for i in range(order)
        ]


class EllipticLowpass(SemiLumped):
    """Narrow lines, with a series resonator to ground for each transmission zero: a narrow stub that ends in a
    patch.
    """

    kind = "elliptic-lowpass"
    choices = _LEVELS
    lowest_order = 3

    def elements(self, order: int) -> list[Element]:
        branches = range(1, order - 1, 2)
        return [
            Element((f"s{i + 1}", f"e{i + 1}"), 1 - 2 * (i // 2 % 2)) if i in branches else Element((f"{i + 1}",))
            for i in range(order)
        ]

    def sections(self) -> tuple[Sections, Values]:
        if self.spec.response != "elliptic":
            raise InputError('the kind elliptic-lowpass needs spec.response = "elliptic"')
        found = {}
        values = {"order": Value(self.order)}
        for element, (inductance, capacitance) in zip(
            self.elements(self.order), ladder.elements(self.shape), strict=True
        ):
            parts = [(value, kind) for value, kind in ((inductance, True), (capacitance, False)) if value]
            for label, (value, inductor) in zip(element.labels, parts, strict=True):
                found[label], more = self.section(label, value, inductor, bool(element.side) and not inductor)
                values |= {f"g{label}": Value(value)} | more
            if element.side:
                values[f"zero{element.labels[0][1:]}"] = Value(self.centre / np.sqrt(inductance * capacitance), "Hz")
        return found, values
