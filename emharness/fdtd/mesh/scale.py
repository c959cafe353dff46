"""The cell sizes and distances that follow from the board and the band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0
from emharness.fdtd.mesh.axis import Sizing
from emharness.fdtd.mesh.sheets import ActiveStack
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
    ones hold out beyond the copper, and `air_cap` above and below the board. `margin` is the distance from the copper
    to the absorbers at the sides, and `headroom` that to those above and below.
    """

    cap: float
    far_cap: float
    air_cap: float
    growth: float
    far_growth: float
    margin: float
    headroom: float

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


def _slot_margin(plan: MeasurementPlan) -> float:
    """The distance to the absorbers where no whole plane backs the copper. Slots and loops radiate as antennas do."""
    wavelength = C0 / plan.band.at
    shortest = C0 / plan.band.stop
    if plan.near_absorbers:
        return min(wavelength / 4, _MOST_NEAR * shortest)
    return min(_FAR_WAVELENGTHS * wavelength, _MOST_FAR * shortest)


def scale_for(active: ActiveStack, sections: Sequence[Stackup], plan: MeasurementPlan, resolution: float) -> Scale:
    """The scale of one mesh. `sections` are those of the lines on the board."""
    shortest = C0 / plan.band.stop
    cap = shortest / np.sqrt(active.er_max) / _PER_WAVELENGTH / resolution

    def far_cap(index: float) -> float:
        return max(cap, shortest / index / _PER_FAR_WAVELENGTH / np.sqrt(resolution))

    headroom = max(_margin(section, plan) for section in sections)
    if not active.is_backed:
        headroom = max(headroom, _slot_margin(plan))
    indices = [cavity.refractive_index for cavity in active.pierced_cavities]
    plate_waves = [min(_PLATE_WAVE * C0 / plan.band.at, _MOST_PLATE_WAVE * shortest) / index for index in indices]
    outer_index = np.sqrt(active.stackup.above[-1].er)
    return Scale(
        cap=cap,
        far_cap=far_cap(max([outer_index, *indices])),
        air_cap=far_cap(outer_index),
        growth=_GROWTH / resolution,
        far_growth=_FAR_GROWTH / resolution,
        margin=max([headroom, *plate_waves]),
        headroom=headroom,
    )
