"""Any copper."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from emharness.analysis import bode_fano, filters
from emharness.analysis.fitting.coupled_resonators import CoupledResonators
from emharness.analysis.values import Values
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design import files
from emharness.design.spec import Spec
from emharness.importing import drawn, surroundings
from emharness.model import grounds, return_path
from emharness.model.layout import Layout
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.network.observation import Observation
from emharness.structures.base import Structure
from emharness.structures.filters.filter import Filter, filter_band, filter_frequencies, filter_grid, resonators_of
from emharness.structures.goals.filter_goal import FilterMasks
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.synthesis import coupling, transforms
from emharness.synthesis.transforms import Passband

_USUAL_ORDER = 3  # of a filter whose specification does not say; it only shapes the tuner's errors


class Freeform(Structure):
    """The copper, vias, parts and ports of `[layout]`. It reports every zero and every crossing of -3 dB.

    With a `[spec]` it is read as a filter: a band-pass, or with `fc` a low-pass. If the stop band lies between the band
    edges it is a band-stop, and if it lies under `fc` a high-pass.
    """

    kind = "layout"
    uses_layout = True
    spec_keys = (*Filter.spec_keys, "fc", "zeros", "passband_ends")

    @property
    def is_filter(self) -> bool:
        """Whether its `[spec]` says more than how it is to be made."""
        spec = self.design.spec
        return bool(spec and spec.model_dump(exclude_defaults=True).keys() & set(self.spec_keys))

    @property
    def is_specified(self) -> bool:
        return self.is_filter

    def declare(self) -> list[Parameter]:
        design = self.design
        if design.signal_layer or design.ground_layer:
            raise InputError(
                "signal_layer and ground_layer place a built-in kind; in [layout], each entry names its layer"
            )
        roles = {role.unit: role for role in (Role.CAPACITANCE, Role.RESISTANCE, Role.INDUCTANCE)}
        return [
            Parameter(name, roles.get(design.dimension_kind(name).symbol, Role.DISTANCE), "your own", signed=True)
            for name in (design.dimensions if design.layout and design.layout.formulas else ())
        ]

    def _understand(self, dimensions: Dimensions) -> drawn.Understood:
        if self.design.layout is None:
            raise InputError("the kind 'layout' needs a [layout] table")
        return drawn.understand(files.drawing_at(self.design, dimensions), drawn.Layering.of(self.design))

    @cached_property
    def understood(self) -> drawn.Understood:
        """The layout, and what else its files say."""
        return self._understand(self.dimensions)

    def draw(self, dimensions: Dimensions) -> Layout:
        layout = (self.understood if dimensions == self.dimensions else self._understand(dimensions)).layout
        if self.is_filter and layout.ports and (ports := len(replace(layout, attached=self.attached).z0)) != 2:
            raise InputError(f"[spec] describes a filter of two ports, and the layout has {ports}; use [[goal]]")
        _ = self._beside_the_signal
        return layout

    @cached_property
    def _beside_the_signal(self) -> list[str]:
        """Warnings of what a board has there that is not simulated. Raises InputError if that is too much."""
        layout = self.understood.layout
        beside = self.understood.surroundings
        if not (beside and layout.ports):
            return []
        highest = self.band.stop
        return surroundings.check(
            beside, layout, self.stackup.nearest_ground, self.stackup.wavelength(highest), highest
        )

    def on_its_layers(self, layout: Layout) -> Layout:
        return layout

    def checked_layout(self, dimensions: Dimensions) -> Layout:
        layout = super().checked_layout(dimensions)
        if self.design.stack:  # a port without a reference is refused here, before any mesh is made
            filled = layout.filled()
            copper = grounds.of_layers(
                filled, self.stack, self.stackup.nearest_ground, self.stackup.wavelength(self.band.stop)
            )
            return_path.find(filled, self.stack, copper, (0.0, 0.0))
        return layout

    def routine_notes(self) -> list[str]:
        return super().routine_notes() + self.understood.routine

    @cached_property
    def passband(self) -> Passband:
        """What kind of filter the specification describes."""
        stops = [point.f for point in self.spec.stopband]
        if self.spec.fc:
            return "highpass" if self.spec.f_high or (stops and max(stops) < self.spec.fc) else "lowpass"
        low, high = self.spec.edges
        is_notch = self.spec.passband_ends or (stops and all(low < f < high for f in stops))
        return "bandstop" if is_notch else "bandpass"

    def _to_prototype(self, f: Array) -> Array:
        return transforms.to_prototype(self.spec, self.passband, f)

    @cached_property
    def _order(self) -> int:
        spec = self.spec
        return transforms.least_order(spec, self._to_prototype) if spec.order or spec.stopband else _USUAL_ORDER

    @cached_property
    def judged_spec(self) -> Spec:
        """The specification, in which an elliptic stop band takes in its lobes."""
        if self.spec.response != "elliptic":
            return self.spec
        shape = transforms.characteristic(self.spec, self._order, self._to_prototype)
        return transforms.with_lobes(self.spec, self.passband, shape)

    @property
    def _scale(self) -> tuple[float, float]:
        """The specified centre or cut-off, and the pass band's width as a share of it."""
        return (self.spec.fc, 1.0) if self.spec.fc else (self.spec.centre, self.spec.fraction)

    def usual_band(self) -> Band:
        if self.is_filter:
            return filter_band(self.judged_spec, self.passband, *self._scale)
        if not self.design.goal:
            return super().usual_band()
        wanted = [f for limit in self.design.goal for f in limit.band]
        return Band(
            float(f"{0.6 * min(wanted):.2g}"), float(f"{1.4 * max(wanted):.2g}"), sum(self.design.goal[0].band) / 2
        )

    def dense_grid(self) -> Array:
        return filter_grid(self.band, *self._scale) if self.is_filter else super().dense_grid()

    def specified_frequencies(self) -> dict[str, float]:
        return filter_frequencies(self.judged_spec, self.passband) if self.is_filter else {}

    def specified_goal(self) -> Goal | None:
        if not self.is_filter:
            return None
        spec, mapping = self.spec, self._to_prototype
        shape: Callable[[Array], Array] = transforms.characteristic(spec, self._order, mapping)
        if spec.zeros:
            shape = coupling.Chebyshev.of(self._order, spec.epsilon, mapping(np.array(spec.zeros)))
        masks = FilterMasks(self.judged_spec, self.passband, lambda f: shape(mapping(f)), self._order, symmetric=False)
        return masks.goal()

    def coupled_resonators(self) -> CoupledResonators | None:
        return resonators_of(self.spec, self.passband, self.spec.order) if self.is_filter and self.spec.order else None

    def _beyond_bode_fano(self) -> list[str]:
        """Each goal for the match of one port to one load that no lossless network could meet."""
        if len(self.layout.z0) != 1 or len(self.attached) != 1 or not self.attached[0].is_load:
            return []
        load = self.attached[0].network
        matches = [limit for limit in self.design.goal if limit.parameter == "s11" and limit.at_most_db]
        found = (bode_fano.obstacle(load, limit.band, -(limit.at_most_db or 0.0)) for limit in matches)
        return [words for words in found if words]

    def caveats(self) -> list[str]:
        design = self.design
        drawing = self.design.layout
        own = self.understood.tables
        stands = {
            "conductor": np.isclose(design.metals[0].thickness * 1e3, own.get("conductor", {}).get("thickness", -1)),
            "mask": (design.mask and design.mask.er) == own.get("mask", {}).get("er"),
            "finish": design.conductor.finish == "none" and not design.has_ideal_metal,
        }
        notes = [note for table, note in self.understood.assumed.items() if stands[table]]
        if drawing and (drawing.mask or drawing.openings) and not self.stack.mask:
            notes.append("the mask's openings change nothing, as there is no [mask] on the copper")
        if unused := [name for name in self.parameters if drawing and not drawing.formulas.uses(name)]:
            notes.append(f"no expression in [layout] uses {', '.join(unused)} of [dimensions]")
        return (
            notes
            + self._beyond_bode_fano()
            + self._beside_the_signal
            + grounds.floating_notes(self.layout, self.stack, self.stackup.nearest_ground)
        )

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, ring_time=3 / self.band.stop)

    def quantities(self, observation: Observation) -> Values:
        f = observation.response.f
        ports = slice(len(self.layout.z0))  # any after these are the loads'
        s = observation.response.s[:, ports, ports]
        if self.is_filter:
            return filters.quantities(f, s, self.passband, self._scale[0], self.judged_spec)
        if self.pairs:
            return filters.differential(f, s, self.pairs, self.band.at)
        return filters.general(f, s, self.band.at)
