"""The cell sizes and distances that follow from the board and the band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0
from emharness.fdtd.mesh.axis import Sizing
from emharness.model.measurement_plan import MeasurementPlan

_PER_WAVELENGTH = 16  # cells at the highest frequency, in the densest dielectric
_GROWTH = 0.36  # cell size gained per distance from an edge
_FAR_GROWTH = 0.6  # the same out in the air, where little energy is
_FAR_WAVELENGTHS, _FAR_HEIGHTS = 0.75, 30  # distances at which an absorber's echo no longer matters
_PER_FAR_WAVELENGTH = 8  # cells at the highest frequency, out in the air
_NEAR_HEIGHTS = (10, 60)  # the least and the greatest extent of a strip's near field, in substrate heights
_NEAR_UNDER_LID = 3  # the same under a lid, in distances from the ground to the lid
_PLATE_WAVE = 0.6  # guided wavelengths, over which the wave between ground and lid fades beside a strip
# Cells follow the top of the band, so each distance is also capped in wavelengths there, to bound the cost.
_MOST_NEAR, _MOST_FAR, _MOST_PLATE_WAVE = 0.7, 1.5, 2.5


@dataclass(frozen=True)
class Scale:
    """Cell sizes and distances in metres for one board, band and resolution.

    `cap` is the largest cell near the copper, and `growth` the size that cells gain per distance from an edge. The far
    ones are those out in the air. `margin` is the distance from the copper to the absorbers.
    """

    cap: float
    far_cap: float
    growth: float
    far_growth: float
    margin: float

    def sizing(self, zones: Sequence[tuple[float, float, float]], core: tuple[float, float]) -> Sizing:
        """The size function for one axis."""
        table = np.unique(np.round(np.array(zones, float).reshape(-1, 3), 13), axis=0)
        return Sizing(table, core, self.cap, self.far_cap, self.growth, self.far_growth)


def _margin(stackup: Stackup, plan: MeasurementPlan) -> float:
    """The distance from the copper to the absorbers."""
    wavelength = C0 / plan.band.at
    shortest = C0 / plan.band.stop
    h = stackup.depth
    # Absorbers eat near fields as well as waves. Those of a strip fade within a few heights, or faster under a lid.
    least, most = _NEAR_HEIGHTS
    near = float(np.clip(min(wavelength / 4, _MOST_NEAR * shortest), least * h, most * h))
    if stackup.lid:
        near = min(near, _NEAR_UNDER_LID * (h + stackup.lid))
        if stackup.er_max == stackup.er_min:
            return near
        # Between unlike dielectrics a strip also drags along the wave between ground and lid.
        plate_wave = min(_PLATE_WAVE * stackup.wavelength(plan.band.at), _MOST_PLATE_WAVE * shortest)
        return max(plate_wave, near)
    if plan.near_absorbers or plan.plain_line:
        return near
    # The echo from an absorber at a distance d is 1 / (k d)^2 of what is radiated, and a strip radiates as (k h)^2. So
    # a number of heights serves at every frequency, unless the radiation itself is the answer.
    far = min(_FAR_WAVELENGTHS * wavelength, _MOST_FAR * shortest)
    return max(near, far if plan.measures_radiation else min(far, _FAR_HEIGHTS * h))


def scale_for(stackup: Stackup, plan: MeasurementPlan, resolution: float) -> Scale:
    """The scale of one mesh."""
    cap = C0 / plan.band.stop / np.sqrt(stackup.er_max) / _PER_WAVELENGTH / resolution
    far_cap = max(cap, C0 / plan.band.stop / np.sqrt(stackup.above[-1].er) / _PER_FAR_WAVELENGTH / np.sqrt(resolution))
    return Scale(cap, far_cap, _GROWTH / resolution, _FAR_GROWTH / resolution, _margin(stackup, plan))
