"""What matching networks, dividers and couplers share."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, bandwidth, worst_case
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.nodal import Netlist
from emharness.core import limits
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.design import defaults
from emharness.model.measurement_plan import Band
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.goals.goal import Goal
from emharness.structures.goals.passive_goal import PassiveMasks
from emharness.structures.parameter import Dimensions, Parameter, Role, named
from emharness.structures.specified import Options, Specified

_MATCHED_DB = 15.0  # the return loss, and isolation, that bound the bandwidth
_POINTS_PER_SECTION, _FEWEST_POINTS = 4, 9  # at which the tuner looks across a band
_HALF_POWER_DB, _NEARLY_DB = 3.0, 0.02  # a coupling this near to 3 dB means a half
_SWEEP_REACH = 0.5  # of the centre to each side; a wide band gets a little more than itself
_PAST_BAND = 1.2
_NULL_DB, _NULL_PROMINENCE_DB = -10, 1  # of a dip in S11 that counts as a centre
_CENTRING_ROUNDS = 3
SECTIONS = {"sections": Choice(1, "quarter-wave sections; more give a wider band")}
SPLIT_KEYS = ("isolation_db", "balance_db")
FEED = Parameter("w0", Role.WIDTH, "feed width")


class Passive(Specified):
    """A network that works at `spec.f0`, or across a band.

    Port 1 is the input; `outputs` and `isolated` count ports from 0.
    """

    spec_keys: ClassVar[tuple[str, ...]] = (
        "f0",
        "fbw",
        "f_low",
        "f_high",
        "return_loss_db",
        "insertion_loss_db",
        "edge_tolerance",
    )
    outputs: ClassVar[tuple[int, ...]] = (1,)
    isolated: ClassVar[tuple[int, int] | None] = None
    band_isolation: ClassVar[defaults.Default | None] = defaults.BAND_ISOLATION_DB

    @cached_property
    def f0(self) -> float:
        """The centre frequency: specified, stated as `frequency.at`, or where the first length is a quarter wave."""
        if self.design.spec:
            if not (self.spec.f0 or self.spec.f_low):
                raise InputError("spec.f0 is missing")
            # Lines respond alike to each side of their quarter wave, so a band's arithmetic middle is their centre.
            return sum(self.span) / 2 if self.span else self.spec.centre
        length = self.dimensions[named(self.parameters, Role.LENGTH)[0]]
        _, eps_eff = lines.static(self.stackup, self.dimensions["w0"])
        return self.design.frequency.at or float(C0 / 4 / length / np.sqrt(eps_eff))

    @property
    def span(self) -> tuple[float, float] | None:
        """The band across which the specification must hold, if it gives one."""
        spec = self.design.spec
        return spec.edges if spec and (spec.f_low or spec.fbw) else None

    @property
    def fbw(self) -> float:
        """The width of that band over its middle; 0 without one."""
        return (self.span[1] - self.span[0]) / self.f0 if self.span else 0.0

    @property
    def sections(self) -> int:
        """The number of quarter-wave sections."""
        count = self.options.get("sections", 1)
        if count not in range(1, limits.SECTIONS + 1):
            raise InputError(f"options.sections = {count:g}: must be a whole number from 1 to {limits.SECTIONS}")
        return int(count)

    @property
    def labels(self) -> list[str]:
        """What each section adds to the names of its dimensions. A lone section has no number."""
        return [str(n) for n in range(1, self.sections + 1)] if self.sections > 1 else [""]

    @staticmethod
    def section_name(label: str) -> str:
        """A section in words."""
        return f"section {label}" if label else "the section"

    def alternatives(self) -> list[Options]:
        return [{"sections": count} for count in (2, 3, 4)] if self.span and "sections" in self.choices else []

    @property
    def coupled_share(self) -> float:
        """The share of the power that goes to the second output. The "3 dB" of a data sheet means a half."""
        level = self.design.spec and self.spec.coupling_db
        return 0.5 if not level or abs(level - _HALF_POWER_DB) < _NEARLY_DB else float(10 ** (-level / 10))

    @property
    def split_db(self) -> float:
        """By how much the first output is to be stronger than the second."""
        return float(10 * np.log10(1 / self.coupled_share - 1))

    def usual_band(self) -> Band:
        half_band = self.fbw / 2
        share = max(_SWEEP_REACH, min(_PAST_BAND * half_band, (1 + half_band) / 2))  # never down to 0 Hz
        return Band((1 - share) * self.f0, (1 + share) * self.f0, self.f0)

    def quarter(self, w: float) -> float:
        """A quarter of the guided wavelength."""
        return lines.wavelength(self.stackup, w, self.f0) / 4

    def tee(self, w_main: float, w_branch: float) -> tuple[float, float]:
        """What a junction takes from the electrical length of its main arms and of its branch."""
        tee = discontinuities.tee(self.stackup, w_main, w_branch, self.f0)
        return float(tee.d_main), float(tee.d_branch)

    def recentred(self, dimensions: Dimensions) -> Dimensions:
        """The dimensions with `l` stretched until the physical circuit is centred."""
        dimensions = dimensions | self.given
        for _ in range(0 if "l" in self.given else _CENTRING_ROUNDS):
            centre = self.predicted(dimensions).get("f0", Value(self.f0)).value
            dimensions = dimensions | {"l": dimensions["l"] * centre / self.f0}
        return dimensions

    def sized(self, **impedances: float) -> Dimensions:
        """The feed width w0, and the widths of other impedances."""
        return {name: self.etchable(name, z, self.f0) for name, z in ({"w0": self.z0} | impedances).items()}

    def lead(self, dimensions: Dimensions) -> float:
        """The length of line from the middle of a junction to its port."""
        return 2 * self.stackup.depth + max(dimensions[name] for name in named(self.parameters, Role.WIDTH)) / 2

    def ideal_lines(self, f: Array, sections: list[tuple[int, int, float, float]], ports: list[float]) -> Netlist:
        """Lossless lines (node, node, impedance, quarter waves), with the ports on the first nodes."""
        net = Netlist(f)
        for _ in range(max(len(ports), *(max(a, b) + 1 for a, b, _, _ in sections))):
            net.node()
        for a, b, z, quarters in sections:
            net.ideal_line(a, b, z, quarters * np.pi / 2 * f / self.f0)
        return net

    def quantities(self, observation: Observation) -> Values:
        f = observation.response.f
        s = observation.response.s
        here = observation.response.at(self.band.at).s[0]
        level = filters.db(here)
        bound = filters.db(s[:, 0, 0])
        values = {"return_loss_db": worst_case(-level[0, 0])}
        if best := filters.dips(f, s[:, 0, 0], _NULL_DB, _NULL_PROMINENCE_DB):
            values["f0"] = Value(min(best, key=lambda x: abs(x - self.f0)), "Hz")
        if self.isolated:
            values["isolation_db"] = worst_case(-level[self.isolated])
            bound = np.maximum(bound, filters.db(s[:, self.isolated[0], self.isolated[1]]))
        edges = filters.crossings(f, bound + _MATCHED_DB)
        low = [x for x in edges if x < self.band.at]
        high = [x for x in edges if x > self.band.at]
        if low and high and np.interp(self.band.at, f, bound) < -_MATCHED_DB:
            values["bandwidth"] = bandwidth(low[-1], high[0])
        if self.span and filters.covers(f, self.span):
            values |= {
                name: worst_case(filters.within(f, y, self.span).min()) for name, y in self._best_high(s).items()
            }
            values |= {name: worst_case(filters.within(f, y, self.span).max()) for name, y in self._best_low(s).items()}
        if len(here) == 1:  # a measured match does not show what reaches its load
            return values
        values["insertion_loss_db"] = Value(float(self._loss(here[None])[0]), "dB")
        if len(self.outputs) == 1:
            return values
        through, coupled = self.outputs
        if self.isolated and self.isolated[1] == 0:
            values["directivity_db"] = worst_case(level[coupled, 0] - level[self.isolated])
        return values | {
            "through_db": Value(-level[through, 0], "dB"),
            "coupling_db": Value(-level[coupled, 0], "dB"),
            "amplitude_balance_db": Value(level[through, 0] - level[coupled, 0], "dB"),
            "phase_difference": Value(float(np.angle(here[through, 0] / here[coupled, 0])), "rad"),
        }

    def _loss(self, s: Array) -> Array:
        """The loss in dB from the input to all outputs together."""
        return -filters.db(np.linalg.norm(s[:, list(self.outputs), 0], axis=1))

    @property
    def matched(self) -> list[int]:
        """The ports whose return loss a band's specification covers."""
        return [0, *self.outputs] if self.isolated else [0]

    def _best_high(self, s: Array) -> dict[str, Array]:
        """Against frequency, the levels whose least value in the band is reported."""
        level = filters.db(s)
        found = {"worst_return_loss_db": -level[:, self.matched, self.matched].max(axis=1)}
        if self.isolated:
            found["worst_isolation_db"] = -level[:, *self.isolated]
        if self.isolated and self.isolated[1] == 0:
            found["worst_directivity_db"] = level[:, self.outputs[1], 0] - level[:, *self.isolated]
        return found

    def _best_low(self, s: Array) -> dict[str, Array]:
        """Against frequency, the levels whose greatest value in the band is reported."""
        found = {"worst_insertion_loss_db": self._loss(s)} if s.shape[1] > 1 else {}
        if len(self.outputs) == 2:
            found["worst_balance_db"] = np.abs(
                filters.db(s[:, self.outputs[0], 0] / s[:, self.outputs[1], 0]) - self.split_db
            )
        return found

    def specified_frequencies(self) -> dict[str, float]:
        named = {"the centre": self.f0} if self.design.spec else {}
        named |= zip(("the lower band edge", "the upper band edge"), self.span or (), strict=False)
        return named

    @property
    def judged_at(self) -> float:
        return self.f0 if self.design.spec and not self.span else self.band.at

    @property
    def masks(self) -> PassiveMasks:
        """What makes the demands of its specification."""
        points = _FEWEST_POINTS + _POINTS_PER_SECTION * self.sections
        return PassiveMasks(self.spec, self.f0, self.span, self.outputs, self.isolated, self.split_db, points)

    def centre_goal(self) -> Goal:
        """The match, the isolation and the split at `f0` alone."""
        masks = self.masks
        goal = masks.guide([(0, 0), self.isolated] if self.isolated else [(0, 0)])
        if self.sections == 1:  # the best match of more sections is too broad to have a frequency
            goal += masks.centre()
        goal += masks.return_loss([0], defaults.CENTRE_RETURN_LOSS_DB)
        return goal + masks.isolation(defaults.CENTRE_ISOLATION_DB) + masks.balance()

    def band_goal(self) -> Goal:
        """The match, the isolation and the split across the whole band."""
        masks = self.masks
        goal = masks.guide([]) + masks.return_loss(self.matched, defaults.BAND_RETURN_LOSS_DB)
        return goal + masks.isolation(self.band_isolation) + masks.balance()

    def goal(self) -> Goal:
        first = self.band_goal() if self.span else self.centre_goal()
        return first + self.masks.directivity() + self.masks.insertion_loss()
