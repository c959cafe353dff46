"""Parts and loads as networks: a maker's Touchstone file, or a plain impedance. All are on 50 ohm."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.network import touchstone
from emharness.network.response import Response
from emharness.network.rlc import Rlc

PART_Z0 = 50.0
_ROUNDING = 1e-6  # of a frequency, by which a file may fall short of a sweep's end


def in_series(admittance: Array) -> Array:
    """S (frequencies, 2, 2) of an admittance in siemens between two ports."""
    reflected = 1 / (1 + 2 * PART_Z0 * admittance)
    return np.array([[reflected, 1 - reflected], [1 - reflected, reflected]]).transpose(2, 0, 1)


@dataclass(frozen=True)
class Impedance:
    """A load of so many ohms at every frequency."""

    z: complex

    @property
    def port_count(self) -> int:
        """A load has one port."""
        return 1

    @property
    def in_words(self) -> str:
        """Its value, such as "25-40j ohm"."""
        return f"{self.z if self.z.imag else self.z.real:g} ohm"

    def at(self, f: Array) -> Array:
        """S (frequencies, 1, 1)."""
        return np.full((len(f), 1, 1), (self.z - PART_Z0) / (self.z + PART_Z0))


@dataclass(frozen=True)
class PartFile:
    """The `text` of a Touchstone file of this `name`, its `response`, and the reader's `notes` on it."""

    name: str
    text: str = field(repr=False)
    response: Response = field(compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def port_count(self) -> int:
        """The number of its ports."""
        return len(self.response.z0)

    @property
    def in_words(self) -> str:
        """The file's name."""
        return self.name

    @property
    def band(self) -> tuple[float, float]:
        """Its lowest and its highest frequency."""
        return float(self.response.f[0]), float(self.response.f[-1])

    def check_covers(self, f: float, what: str) -> None:
        """Raise InputError unless the file holds the frequency f, which a message calls `what`."""
        low, high = self.band
        if not low * (1 - _ROUNDING) <= f <= high * (1 + _ROUNDING):
            raise InputError(
                f"{self.name} holds {low / 1e9:g} to {high / 1e9:g} GHz, and {what} at {f / 1e9:g} GHz lies beyond "
                "that; a file is never extrapolated"
            )

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        f, rows = np.unique(self.response.f, return_index=True)
        return CubicSpline(f, self.response.s[rows])

    def at(self, f: Array) -> Array:
        """S (frequencies, ports, ports) between the file's rows.

        A sweep has been checked to lie within them. Only the error bars look a little past it, and get the end's value.
        """
        return np.asarray(self._spline(np.clip(f, *self.band)))

    @cached_property
    def fixture(self) -> Literal["series", "shunt", "reflection"]:
        """How a part of two terminals was measured. In series it has S11 + S21 = 1, and in shunt S21 - S11 = 1."""
        if self.port_count == 1:
            return "reflection"
        s11, s21 = self.response.s[:, 0, 0], self.response.s[:, 1, 0]
        return "shunt" if np.median(np.abs(s21 - s11 - 1)) < np.median(np.abs(s21 + s11 - 1)) else "series"

    def impedance(self, f: Array) -> Array:
        """The ohms between the two terminals of a part."""
        s = self.at(f)
        s11 = s[:, 0, 0]
        if self.fixture == "reflection":
            return PART_Z0 * (1 + s11) / (1 - s11)
        s21 = s[:, 1, 0]
        if self.fixture == "shunt":
            return PART_Z0 * s21 / (2 * (1 - s21))
        return PART_Z0 * ((1 + s11) * (1 + s[:, 1, 1]) - s[:, 0, 1] * s21) / (2 * s21)


PartValue = Rlc | PartFile  # what can be soldered to a footprint
PartNetwork = Impedance | PartFile  # what can be joined to ports


@lru_cache(maxsize=2 * limits.PARTS)
def parsed(name: str, text: str, has_two_terminals: bool = False) -> PartFile:
    """The part in the text of a file. Raises InputError if it cannot serve as one.

    A part that `has_two_terminals` is the same from either side, so one direction of a measurement will do.
    """
    response, notes = touchstone.parse(text, Path(name), may_gain=not has_two_terminals)
    if len(np.unique(response.f)) < 2:
        raise InputError(f"{name} holds one frequency; give its impedance as a number")
    if has_two_terminals and len(response.z0) > 2:
        raise InputError(f"{name} has {len(response.z0)} ports, and a lumped part has two pins; join it with [[part]]")
    if has_two_terminals and response.unmeasured == {(0, 1), (1, 1)}:
        response = replace(response, s=response.s + response.s[:, ::-1, ::-1], unmeasured=frozenset())
        notes = []
    if response.unmeasured:
        raise InputError(f"{name} was measured in one direction only, and a part needs all its S-parameters")
    z0 = np.full(len(response.z0), PART_Z0)
    return PartFile(name, text, Response(response.f, response.renormalised(z0), z0), tuple(notes))


def read(path: str, has_two_terminals: bool = False) -> PartFile:
    """The part in a Touchstone file."""
    return parsed(Path(path).name, read_text(Path(path), limits.DATA_BYTES), has_two_terminals)


def _admittance(value: PartValue, f: Array) -> Array:
    if isinstance(value, Rlc):
        return value.admittance(2j * np.pi * f)
    return 1 / (value.impedance(f) + np.finfo(float).eps)  # an ideal thru has no impedance at all


def between_pins(value: PartValue, f: Array) -> Array:
    """S (frequencies, 2, 2) of a part between two pins. A file that was measured in series is used whole."""
    if isinstance(value, PartFile) and value.fixture == "series":
        return value.at(f)
    return in_series(_admittance(value, f))


def across_gap(value: PartValue, f: Array) -> Array:
    """S (frequencies, 1, 1) of a part across one port."""
    normalised = PART_Z0 * _admittance(value, f)
    return ((1 - normalised) / (1 + normalised))[:, None, None]
