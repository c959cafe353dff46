"""The constants behind the error bars. scripts/study tests them against independent solutions.

The order of a mesh's error varies between structures, and is least at slanted edges, vias and thick copper. So the
bar is a multiple of the step that the extrapolation took. Two meshes can also agree by chance, and both miss
what no refinement changes, such as an absorber's echo; so each kind of quantity has a floor.
"""

from typing import NamedTuple

from emharness.analysis.uncertainty.extrapolation import REMAINING
from emharness.analysis.values import Measure, Value


class Shares(NamedTuple):
    """Errors as shares of a value: the least that two meshes leave, and a draft's largest in the study."""

    floor: float
    draft: float


_BY_MEASURE = {
    Measure.BANDWIDTH: Shares(0.015, 0.028),
    Measure.COUPLING: Shares(0.003, 0.023),
    Measure.EXTERNAL_Q: Shares(0.01, 0.021),
    Measure.UNLOADED_Q: Shares(0.025, 0.31),
    Measure.PERMITTIVITY: Shares(0.001, 0.003),
    Measure.SHUNT_CAPACITANCE: Shares(0.03, 0.041),
    Measure.GEOMETRY: Shares(0.0, 0.0),
}
# The study has no inductance, length or delay. The first two are read as a capacitance is, and take its draft error.
# A filter's delay goes inversely with its bandwidth, and takes that one's.
_BY_UNIT = {
    "ohm": Shares(0.001, 0.014),
    "F": Shares(0.01, 0.056),
    "H": Shares(0.01, 0.056),
    "m": Shares(0.01, 0.056),
    "s": Shares(0.005, 0.028),
}
FLOOR_DB = 0.02  # about what the calibration leaves of the power balance of a lossless board
_DRAFT_FLOOR_DB = 0.12  # a level that is in proportion to an impedance, as a hybrid's split is, with a draft's error
_FREQUENCY_ALONG_GRID, _FREQUENCY_OFF_GRID = 9e-4, 1.2e-3
_FREQUENCY_SLANTED = 2.2e-3  # a corner between slanted edges falls on the grid by chance, and otherwise on each mesh
_ALONG_GRID, _OFF_GRID = 0.7, 2.0  # bars in steps: they reach the limit for orders down to 1.2 and 0.8
# Few frequencies in the study needed more than half a step beyond their floor.
_OFF_GRID_FREQUENCY = 1.0

_DRAFT_ALONG_GRID, _DRAFT_OFF_GRID = 0.0033, 0.0075  # the largest shares by which a draft's frequency was off
DRAFT_REFLECTION = _BY_UNIT["ohm"].draft / 2  # what a line reflects whose impedance is as far off as a draft's was
SEEN_ONCE = 0.05  # the error, as a share, of a value that only one mesh shows; it is a guess, and a warning says so
LOSS_SHARE = 0.05  # how far a loss may be off because one typical strip stands for all copper across the band
# Wheeler's rule is of first order in the skin depth over the copper's thickness, and that ratio adds to the share
# above. It adds no more than this, since the loss of thinner copper tends to that of its known resistance.
THIN_COPPER_LOSS_SHARE = 0.15
# What two meshes leave in the impedances of a thick pair, as a share of the copper's thickness over its height; eps_eff
# has twice that. It was chosen against finite elements, on fourteen pairs with copper of 0.14 to 0.6 of their height.
THICK_PAIR_SHARE = 0.005

# The errors in S at the ports. k is the wavenumber of free space, and h the strip's height over its ground.
NEAR_FIELD_ERROR = 0.8  # times k h, for a source close to the device: the most that five boards showed
BEND_ERROR = 0.005  # times the electrical length of a slanted port's lead
LAUNCH_RADIATION = 0.3  # times k h; what lengthening the feeds showed on boards of er 2.2 to 10.8
MOST_RADIATED = 1.5  # times k h, for a device's radiated amplitude; any more that it loses is heat


def extrapolated(coarse: float, fine: float) -> float:
    """Richardson's limit for a cell size that was halved."""
    return fine + REMAINING * (fine - coarse)


def bar_in_steps(along_grid: bool, of_frequencies: bool = False) -> float:
    """The bar over the extrapolation's step. `along_grid` is for thin, bare copper without slanted edges, vias or pins.

    That `of_frequencies` also serves for a worst-case level, which moves with the band edges.
    """
    if along_grid:
        return _ALONG_GRID
    return _OFF_GRID_FREQUENCY if of_frequencies else _OFF_GRID


def frequency_floor(along_grid: bool, slanted_share: float = 0.0) -> float:
    """The share by which the whole frequency axis may be off, if that share of the copper's outline is slanted."""
    return max(_FREQUENCY_ALONG_GRID if along_grid else _FREQUENCY_OFF_GRID, _FREQUENCY_SLANTED * slanted_share)


def draft_frequency(along_grid: bool) -> float:
    """The share by which a draft's frequency axis may be off."""
    return _DRAFT_ALONG_GRID if along_grid else _DRAFT_OFF_GRID


def step(coarse: float, fine: float, value: float) -> float:
    """The extrapolation's step to `value`. It is no less than Richardson's, should the value lie near the finer one."""
    return max(abs(value - fine), REMAINING * abs(fine - coarse))


def floor(value: Value, is_draft: bool = False) -> float:
    """The least error of a value in its own unit, apart from that of the frequency axis."""
    if value.unit == "dB":
        return _DRAFT_FLOOR_DB if is_draft else FLOOR_DB
    shares = _BY_MEASURE.get(value.measure) or _BY_UNIT.get(value.unit, Shares(0.0, 0.0))
    return abs(value.value) * (shares.draft if is_draft else shares.floor)
