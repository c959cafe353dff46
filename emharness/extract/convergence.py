"""The error bar of a value that was extrapolated from two meshes.

The order of the error varies between structures, and is least at slanted edges, vias and thick copper. So the
bar is a multiple of the step that the extrapolation took. Two meshes can also agree by chance, and both miss
what no refinement changes, such as an absorber's echo; so each kind of quantity has a floor. scripts/study tests both
against independent solutions.
"""

from emharness.extract.extrapolation import REMAINING

_FREQUENCY_ALONG_GRID, _FREQUENCY_OFF_GRID = 9e-4, 1.2e-3
_ALONG_GRID, _OFF_GRID = 0.7, 2.0  # bars in steps: they reach the limit for orders down to 1.2 and 0.8
_FLOOR_DB = 0.02  # about what the calibration leaves of the power balance of a lossless board
_FLOOR_BY_UNIT = {"ohm": 0.001, "F": 0.01, "H": 0.01, "m": 0.01, "s": 0.005}
_FLOOR_BY_NAME = {
    "bandwidth": 0.01,
    "k": 0.003,
    "qe": 0.01,
    "q": 0.025,
    "eps": 0.001,
    "cp": 0.03,
}  # by the name's first word


def extrapolated(coarse: float, fine: float) -> float:
    """Richardson's limit for a cell size that was halved."""
    return fine + REMAINING * (fine - coarse)


def bar_in_steps(along_grid: bool) -> float:
    """The bar over the extrapolation's step. `along_grid` is for thin, bare copper without slanted edges or vias."""
    return _ALONG_GRID if along_grid else _OFF_GRID


def frequency_floor(along_grid: bool) -> float:
    """The share by which the whole frequency axis may be off."""
    return _FREQUENCY_ALONG_GRID if along_grid else _FREQUENCY_OFF_GRID


def mesh_error(coarse: float, fine: float, value: float, along_grid: bool) -> float:
    """How far an extrapolated `value` may be off."""
    step = max(abs(value - fine), REMAINING * abs(fine - coarse))
    return bar_in_steps(along_grid) * step


def floor(name: str, value: float, unit: str) -> float:
    """The least error of a quantity, apart from that of the frequency axis."""
    if unit == "dB":
        return _FLOOR_DB
    return abs(value) * _FLOOR_BY_NAME.get(name.partition("_")[0], _FLOOR_BY_UNIT.get(unit, 0.0))
