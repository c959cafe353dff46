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


@dataclass(frozen=True)
class Scale:
    """Cell sizes and distances for one board, band and resolution."""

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
    near = float(np.clip(min(wavelength / 4, 0.7 * shortest), 10 * h, 60 * h))
    if stackup.lid:
        # Between unlike dielectrics a strip also drags along the wave between ground and lid, which fades only over a
        # part of a wavelength.
        tail = min(0.6 * stackup.wavelength(plan.band.at), 2.5 * shortest) if stackup.er_max > stackup.er_min else 0.0
        return max(tail, min(near, 3 * (h + stackup.lid)))
    if plan.near_absorbers or plan.plain_line:
        return near
    # The echo from an absorber at a distance d is 1 / (k d)^2 of what is radiated, and a strip radiates as (k h)^2. So
    # a number of heights serves at every frequency, unless the radiation itself is the answer.
    far = min(_FAR_WAVELENGTHS * wavelength, 1.5 * shortest)
    return max(near, far if plan.measures_radiation else min(far, _FAR_HEIGHTS * h))


def scale_for(stackup: Stackup, plan: MeasurementPlan, resolution: float) -> Scale:
    """The scale of one mesh."""
    cap = C0 / plan.band.stop / np.sqrt(stackup.er_max) / _PER_WAVELENGTH / resolution
    far_cap = max(cap, C0 / plan.band.stop / np.sqrt(stackup.above[-1].er) / 8 / np.sqrt(resolution))
    return Scale(cap, far_cap, _GROWTH / resolution, _FAR_GROWTH / resolution, _margin(stackup, plan))
