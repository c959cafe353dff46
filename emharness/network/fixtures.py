"""Taking a test fixture off a measurement, with scikit-rf: by a 2x-thru (IEEE 370), or by multiline TRL."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.network.response import Response, as_skrf

_TRUSTED = 0.85  # of a 2x-thru's sweep; the method's time gate spoils its top
_FEWEST_POINTS = 16
_LOWEST_PART = 20  # the lowest twentieth of a sweep gives the impedance of its lines
_LATEST_START = 0.1  # of its top frequency, by which a 2x-thru must begin to be carried on to 0 Hz
_LEAST_PHASE = np.radians(15)  # by which some line must differ from the thru, and from half a wave


def _interpolated(response: Response, f: Array) -> Any:
    """A network on other frequencies within its own."""
    import skrf

    frequency = skrf.Frequency.from_f(np.clip(f, response.f[0], response.f[-1]), unit="Hz")
    return as_skrf(response, "").interpolate(frequency, kind="cubic", assume_sorted=True)


def _check_standard(line: Response, name: str) -> None:
    if len(line.z0) != 2 or line.unmeasured or len(line.f) < _FEWEST_POINTS:
        raise InputError(
            f"{name} must be a two-port of at least {_FEWEST_POINTS} frequencies that was measured in both directions; "
            "that needs S22, which a one-path measurement lacks"
        )


@dataclass(frozen=True)
class Fixture:
    """The `left` and the `right` half of a fixture. Port 1 of each is outside, and port 2 towards the device."""

    left: Response
    right: Response

    def removed_from(self, measured: Response, name: str) -> Response:
        """A measurement of one or two ports without the fixture, on the frequencies that both have."""
        if len(measured.z0) > 2 or measured.unmeasured:
            raise InputError(f"{name}: a fixture can be taken off only a one-port, or a two-port with all four entries")
        inner = measured.rows(np.flatnonzero((measured.f >= self.left.f[0]) & (measured.f <= self.left.f[-1])))
        if len(inner.f) < 3:
            low, high = self.left.f[[0, -1]] / 1e9
            raise InputError(
                f"{name} has next to no frequencies from {low:.4g} to {high:.4g} GHz, where the fixture is known"
            )
        outer_z0 = np.full(len(inner.z0), self.left.z0[0])
        found = _interpolated(self.left, inner.f).inv ** as_skrf(
            Response(inner.f, inner.renormalised(outer_z0), outer_z0), ""
        )
        if len(inner.z0) == 2:
            found = found ** _interpolated(self.right, inner.f).flipped().inv
        return replace(inner, s=found.s, z0=outer_z0)


def of_thru(thru: Response, name: str) -> Fixture:
    """The halves of a 2x-thru. The method needs even steps from 0 Hz, so other sweeps are put on those."""
    from skrf.calibration.deembedding import IEEEP370_SE_NZC_2xThru

    _check_standard(thru, name)
    if thru.f[0] > _LATEST_START * thru.f[-1]:
        raise InputError(f"{name} begins at {thru.f[0] / 1e9:g} GHz; a 2x-thru must be measured from near 0 Hz")
    thru = thru.rows(np.flatnonzero(thru.f > 0))
    step = max(float(np.median(np.diff(thru.f))), thru.f[0])
    f = step * np.arange(1, int(thru.f[-1] / step + 1e-6) + 1)
    with warnings.catch_warnings(action="ignore"):
        split = IEEEP370_SE_NZC_2xThru(dummy_2xthru=_interpolated(thru, f), z0=float(thru.z0[0]), name=name)
    trusted = np.flatnonzero(f <= _TRUSTED * f[-1])
    left, right = (Response(f, side.s, thru.z0).rows(trusted) for side in (split.s_side1, split.s_side2))
    return Fixture(left, right)


def _multiline(lines: Sequence[Response], extras: Sequence[float], names: Sequence[str]) -> Any:
    """The calibration by lines that are longer than the first by `extras` metres.

    It needs a reflection that is the same at both ports. A fixture that is its own mirror image has one: the thru,
    driven in opposite phase from its two ends, is shorted in its middle.
    """
    from skrf.calibration import TUGMultilineTRL

    for line, name in zip(lines, names, strict=True):
        _check_standard(line, name)
    low, high = max(line.f[0] for line in lines), min(line.f[-1] for line in lines)
    f = np.unique(lines[0].f[(lines[0].f >= low) & (lines[0].f <= high) & (lines[0].f > 0)])
    if len(f) < _FEWEST_POINTS:
        raise InputError(f"{' and '.join(names)} share under {_FEWEST_POINTS} frequencies")
    networks = [_interpolated(replace(line, s=line.renormalised(lines[0].z0), z0=lines[0].z0), f) for line in lines]
    thru = networks[0]
    short = thru.copy()
    short.s = (thru.s - thru.s[:, :, ::-1]) * np.eye(2)
    longest = int(np.argmax(extras))
    phase = -np.unwrap(np.angle(networks[longest].s[:, 1, 0] / thru.s[:, 1, 0]))
    refractive_index = np.polyfit(2 * np.pi * f / C0 * extras[longest], phase, 1)[0]
    if refractive_index < 0.99:
        raise InputError(
            f"{names[longest]} is not longer than {names[0]} by that much; check their order and the length"
        )
    with warnings.catch_warnings(action="ignore"):
        calibration = TUGMultilineTRL(networks, [0.0, *extras[1:]], refractive_index**2, [short], [-1])
        calibration.run()
    return calibration


def propagation(lines: Sequence[Response], extras: Sequence[float], names: Sequence[str]) -> tuple[Array, Array]:
    """Frequencies, and gamma per metre, of lines with like connectors that are longer than the first by `extras`."""
    calibration = _multiline(lines, extras, names)
    return calibration.frequency.f, calibration.gamma


def of_lines(lines: Sequence[Response], extras: Sequence[float], names: Sequence[str]) -> Fixture:
    """The halves of a thru, from it and from longer lines."""
    calibration = _multiline(lines, extras, names)
    f = calibration.frequency.f
    differences = np.abs(np.subtract.outer(extras, extras)).ravel()
    is_resolved = np.abs(np.sin(np.outer(calibration.gamma.imag, differences))).max(axis=1) > np.sin(_LEAST_PHASE)
    left, right = (_reciprocal(box.s) for box in calibration.error_ntwk)
    thru = _interpolated(lines[0], f).s[:, 1, 0]
    right[:, [0, 1], [1, 0]] *= np.sign((left[:, 1, 0] * right[:, 1, 0] / thru).real)[:, None]
    if not is_resolved.any():
        raise InputError(f"at no frequency does a line differ enough from {names[0]}; add one that is longer")
    z0 = np.full(2, lines[0].z0[0])
    halves = [Response(f, s, z0).rows(np.flatnonzero(is_resolved)) for s in (left, right)]
    own_z0 = z0 * [1.0, np.mean([_impedance_ratio(half) for half in halves])]
    return Fixture(*(replace(half, s=replace(half, z0=own_z0).renormalised(z0)) for half in halves))


def _impedance_ratio(half: Response) -> float:
    """The impedance of the lines over that of the analyser, since TRL refers the inner port of a half to the first.

    That is as if the half ended in a transformer. At its lowest frequencies a half is alike from both ends, with A
    equal to D in its chain matrix, so what is left of A / D is the transformer's.
    """
    chain = as_skrf(half, "").a[: max(len(half.f) // _LOWEST_PART, 1)]
    a, d = chain[:, 0, 0], chain[:, 1, 1]
    return float((np.vdot(d, a) / np.vdot(d, d)).real)


def _reciprocal(box: Array) -> Array:
    """An error box whose round trip is shared evenly between its two ways."""
    round_trip = box[:, 0, 1] * box[:, 1, 0]
    one_way = np.sqrt(np.abs(round_trip)) * np.exp(0.5j * np.unwrap(np.angle(round_trip)))
    return np.array([[box[:, 0, 0], one_way], [one_way, box[:, 1, 1]]]).transpose(2, 0, 1)
