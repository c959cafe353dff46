"""Band-pass, band-stop and high-pass filters of commensurate stubs."""

from functools import cached_property

import numpy as np

from emharness.analysis.values import Value, Values, series
from emharness.core import limits, units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.structures.design_checks import Choice
from emharness.structures.filters.cascade import BOTH_SIDES, Cascade, Element, Sections, alternating
from emharness.structures.filters.filter import RESPONSE_KEYS
from emharness.structures.specified import Options
from emharness.synthesis import stubs, transforms

_USUAL_ZERO = 0.5  # of the centre, where open half-wave stubs have their lower transmission zero
_WIDE_STOP_BAND = 0.3  # as a share, from which the slope parameters no longer serve
_USUAL_UPPER_EDGE = 4  # times a high-pass filter's cut-off
_DOUBLED_UNDER = 0.7  # of the ports' impedance, under which a stub would be too wide
_NEAR_POLE = 1.9999  # times the cut-off, just short of where Richards' variable is infinite


class Commensurate(Cascade):
    """The ideal response is that of the ideal lines, since their synthesis is only approximate."""

    def ideal(self, f: Array) -> Array | None:
        return self.commensurate(f) if self.design.spec else None

    def row(
        self, stub_y: list[float], line_y: list[float], stub_angle: float, line_angle: float
    ) -> tuple[Sections, Values]:
        """Sections from admittances over the ports', listed from end to end."""
        row = self.elements(self.order)
        found = {}
        for element, y in zip(row[::2], stub_y, strict=True):
            found[element.labels[0]] = self.z0 / y * (2 if element.side == BOTH_SIDES else 1), stub_angle
        found |= {element.labels[0]: (self.z0 / y, line_angle) for element, y in zip(row[1::2], line_y, strict=True)}
        values = series("y_stub", [y / self.z0 for y in stub_y], "S")
        return found, values | series("y_line", [y / self.z0 for y in line_y], "S")


class StubBandpass(Commensurate):
    """Shorted quarter-wave or open half-wave stubs, a quarter wave apart."""

    kind = "stub-bandpass"
    second_band = 3
    choices = {
        "stubs": Choice("shorted", "shorted quarter-wave, or open half-wave", ("shorted", "open")),
        "method": Choice(
            "wide", "Matthaei's for wide bands, or equal lines and stubs from their slope", ("wide", "narrow")
        ),
        "paired": Choice(False, "split each stub into two opposite ones"),
        "zero": Choice(
            0.0, "lower transmission zero of open stubs, in GHz; 0 puts it at half of f0", kind=units.FREQUENCY
        ),
        "level": Choice(2.0, "admittance level inside the filter, for the wide method"),
    }

    relatives = ("interdigital", "parallel-coupled")

    def alternatives(self) -> list[Options]:
        return [{"level": 1.0}, {"level": 1.0, "paired": True}, {"level": 0.5, "paired": True}, {"paired": True}]

    @property
    def equal_loads(self) -> bool:  # type: ignore[override]
        return self.options["method"] == "narrow"

    def elements(self, order: int) -> list[Element]:
        shorted = self.options["stubs"] == "shorted"
        if self.options["zero"] and (shorted or self.equal_loads):
            raise InputError('options.zero needs stubs = "open" and method = "wide"')
        if self.equal_loads and self.options["level"] != self.choices["level"].default:
            raise InputError('options.level needs method = "wide"')
        sides = [BOTH_SIDES if self.options["paired"] else (-1) ** i for i in range(order)]
        return alternating(order, sides, shorted, bool(self.options["zero"]))

    def sections(self) -> tuple[Sections, Values]:
        n = self.order
        opened = self.options["stubs"] == "open"
        quarter = np.pi / 2
        if self.equal_loads:
            admittances = stubs.bandpass_narrow(self.g, self.fraction, opened)
            found, values = self.row(admittances, [1.0] * (n - 1), 2 * quarter if opened else quarter, quarter)
            return found, self.prototype_values() | values
        if n < 3:
            raise InputError('spec.order must be at least 3 for options.method = "wide"')
        stub_y, line_y = stubs.bandpass_wide(self.g, self.fraction, float(self.options["level"]))
        if not opened:
            found, values = self.row(stub_y, line_y, quarter, quarter)
            return found, self.prototype_values() | values
        zero = float(self.options["zero"]) * 1e9 / self.centre or _USUAL_ZERO
        halves = [stubs.open_equivalent(y, self.fraction, zero) for y in stub_y]
        has_two_parts = bool(self.options["zero"])  # or else they are alike, and the stub is one half wave
        found, values = self.row([inner for inner, _ in halves], line_y, quarter if has_two_parts else np.pi, quarter)
        for number, (inner, outer) in enumerate(halves[: (n + 1) // 2] if has_two_parts else (), 1):
            inner_impedance, _ = found[f"s{number}"]
            found[f"e{number}"] = inner_impedance * inner / outer, quarter
        return found, self.prototype_values() | values

    def natural_frequency(self) -> float:
        return self.frequency_of("1", np.pi / 2)


class StubBandstop(Commensurate):
    """Open quarter-wave stubs, a quarter wave apart."""

    kind = "stub-bandstop"
    passband = "bandstop"
    spec_keys = (*Commensurate.spec_keys, "passband_ends")
    equal_loads = True

    relatives = ("resonator-bandstop",)
    choices = {
        "method": Choice(
            "auto",
            "equal lines and stubs from their slope, or exact synthesis; `auto` is exact above a bandwidth of 30 %",
            ("auto", "narrow", "exact"),
        )
    }

    @property
    def is_exact(self) -> bool:
        """Whether it is synthesised by Richards' transformation."""
        is_wide = self.spec.refine and self.fraction > _WIDE_STOP_BAND
        return self.options["method"] == "exact" or (self.options["method"] == "auto" and is_wide)

    def to_prototype(self, f: Array) -> Array:
        if not self.is_exact:
            return super().to_prototype(f)
        low, high = self.spec.edges
        return np.tan(np.pi * f / (low + high)) / np.tan(np.pi * low / (low + high))

    def elements(self, order: int) -> list[Element]:
        return alternating(order, [1] * order)

    def sections(self) -> tuple[Sections, Values]:
        admittances = (stubs.bandstop_narrow(self.g, self.fraction), [1.0] * (self.order - 1))
        angle = np.pi / 2
        if self.is_exact:
            admittances = stubs.bandstop_exact(self.g, self.spec.edges)
            angle = np.pi * self.centre / sum(self.spec.edges)
        # An even order comes out slightly unsymmetrical, and is built as the mean of its two halves.
        stub_y, line_y = ((np.add(y, y[::-1]) / 2).tolist() for y in admittances)
        found, values = self.row(stub_y, line_y, angle, angle)
        return found, self.prototype_values() | values

    def natural_frequency(self) -> float:
        return self.frequency_of("s1", np.pi / 2)


class StubHighpass(Commensurate):
    """Shorted stubs joined by lines twice as long (Levy). Its pass band ends at `spec.f_high`; `order` counts stubs."""

    kind = "stub-highpass"
    passband = "highpass"
    spec_keys = (*RESPONSE_KEYS, "fc", "f_high")
    width_step, length_step = 0.1, 0.04

    @property
    def theta(self) -> float:
        """The stubs' electrical length at the cut-off."""
        return np.pi / (1 + (self.spec.f_high or _USUAL_UPPER_EDGE * self.spec.cutoff) / self.spec.cutoff)

    def _levy(self, count: int, f: Array) -> Array:
        """The characteristic function of so many stubs (Levy, 1970), at the frequencies f."""
        return self.spec.epsilon * stubs.highpass_characteristic(count, self.theta, self.theta * f / self.spec.cutoff)

    def characteristic(self, f: Array) -> Array:
        return self._levy(self.order, f)

    def least_order(self) -> int:
        if self.spec.response != "chebyshev":
            raise InputError(f'spec.response = "{self.spec.response}": the kind stub-highpass is always chebyshev')
        lumped = super().least_order()
        f, wanted = transforms.stop_levels(self.spec)
        meets = (n for n in range(2, limits.ORDER + 1) if (10 * np.log10(1 + self._levy(n, f) ** 2) >= wanted).all())
        return self.spec.order or next(meets, lumped)

    def elements(self, order: int) -> list[Element]:
        return alternating(order, [1] * order, shorted=True)

    @cached_property
    def _admittances(self) -> tuple[list[float], list[float]]:
        return stubs.highpass(self.order, self.theta, self.spec.epsilon)

    def sections(self) -> tuple[Sections, Values]:
        found, values = self.row(*self._admittances, self.theta, 2 * self.theta)
        return found, {"order": Value(self.order), "theta": Value(self.theta, "rad")} | values

    def natural_frequency(self) -> float:
        return self.frequency_of("1", np.pi / 3)


class KurodaLowpass(Commensurate):
    """Open stubs and lines, all an eighth of a wave long at the cut-off, by Richards' transformation and
    Kuroda's identities.
    """

    kind = "kuroda-lowpass"
    passband = "lowpass"
    spec_keys = (*RESPONSE_KEYS, "fc")
    equal_loads = True
    slim = True
    relatives = ("stepped-lowpass", "open-stub-lowpass")
    choices = {
        "doubled": Choice(
            "auto",
            "stubs split into two opposite ones; `auto` splits those under 0.7 Z0",
            ("auto", "none", "inner", "all"),
        )
    }

    def to_prototype(self, f: Array) -> Array:
        return np.tan(np.pi / 4 * np.minimum(f / self.spec.cutoff, _NEAR_POLE))

    def elements(self, order: int) -> list[Element]:
        mode = self.options["doubled"]
        if mode == "auto" and self.design.spec:
            double = [y > 1 / _DOUBLED_UNDER for y in stubs.kuroda(self.g[1:-1])[0]]
        else:
            double = [mode == "all" or (mode == "inner" and 0 < i < order - 1) for i in range(order)]
        return alternating(order, [BOTH_SIDES if both else 1 for both in double], symmetric=order % 2 == 1)

    def sections(self) -> tuple[Sections, Values]:
        found, values = self.row(*stubs.kuroda(self.g[1:-1]), np.pi / 4, np.pi / 4)
        return found, self.prototype_values() | values

    def natural_frequency(self) -> float:
        return self.frequency_of("1", np.pi / 4)
