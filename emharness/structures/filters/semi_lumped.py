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
_HIGHEST_LEVEL, _LOWEST_LEVEL = 2.6, 0.28  # the usual impedances over the ports', if the board allows them
_OTHER_LOW_LEVELS = (0.4, 0.2)  # which are tried if need be
_NARROWEST = 1 / 8  # substrate heights; a narrower inductor has much loss
_OVER_MIN_FEATURE = 1.001  # so that rounding leaves an inductor no narrower than can be made
_WIDEST = 1 / 11  # wavelengths at the cut-off, which keeps a capacitor's transverse resonance far above that
# A line stands for an element if the sine of its length is this ratio. Tuning makes up for one a little over the limit.
_LONGEST_SINE, _HOPELESS_SINE = 0.9, 1.3
_USUAL_ANGLE = 0.5  # radians that a section is long at the cut-off


def _in_turn(index: int) -> int:
    """The side of the stub at this place in a ladder: above and below in turn."""
    return -1 if index // 2 % 2 else 1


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
        lower: list[Options] = [{"z_low": ratio * self.z0} for ratio in _OTHER_LOW_LEVELS]
        return [end | level for level in [{}, *lower] for end in ends]

    def impedance(self, label: str, inductor: bool) -> float:
        """A section's impedance in ohms: from its given width, the options, or what the board allows."""
        stackup = self.stackup
        fc = self.centre
        if f"w{label}" in self.given:
            return lines.impedance(stackup, self.given[f"w{label}"], fc)
        if inductor:
            narrowest = max(_OVER_MIN_FEATURE * self.spec.min_feature, _NARROWEST * stackup.depth)
            highest = lines.impedance(stackup.lossless(), narrowest, fc)
            return float(self.options["z_high"]) or min(_HIGHEST_LEVEL * self.z0, highest)
        widest = _WIDEST * C0 / fc / np.sqrt(stackup.equivalent.er)
        return float(self.options["z_low"]) or max(_LOWEST_LEVEL * self.z0, lines.impedance(stackup, widest, fc))

    def section(
        self, label: str, value: float, inductor: bool, stub: bool = False
    ) -> tuple[tuple[float, float], Values]:
        """The impedance and the electrical length that stand for a prototype element g; and the element's value.

        sin(length) = g z0 / z for an inductor, and g z / z0 for a capacitor. For a stub it is the tangent.
        """
        z = self.impedance(label, inductor)
        omega = 2 * np.pi * self.centre
        ratio = value * (self.z0 / z if inductor else z / self.z0)
        if ratio > _HOPELESS_SINE and not stub:
            raise Infeasible(f"dimension w{label}: {z:.3g} ohm is too {'low' if inductor else 'high'} for its element")
        if inductor:
            values = {f"inductance{label}": Value(value * self.z0 / omega, "H")}
        else:
            values = {f"capacitance{label}": Value(value / self.z0 / omega, "F")}
        angle = float(np.arctan(ratio) if stub else np.arcsin(min(ratio, _LONGEST_SINE)))
        return (z, angle), values | {f"theta_linear{label}": Value(ratio, "rad")}

    def is_inductor(self, index: int) -> bool:
        """Whether element `index` of the ladder is in series."""
        return (index % 2 == 0) == (self.options.get("first", "inductor") == "inductor")

    def number(self, index: int, order: int) -> int:
        """The number in the names of an element's dimensions. Odd orders are listed from one end to the middle."""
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
        return _USUAL_ANGLE * self.order / sum(1 / self.frequency_of(label, 1.0) for label in labels)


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
            else Element((f"s{self.number(i, order)}",), _in_turn(i))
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
            Element((f"s{i + 1}", f"e{i + 1}"), _in_turn(i)) if i in branches else Element((f"{i + 1}",))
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
