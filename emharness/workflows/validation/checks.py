"""Judging one check against the quantities of a result."""

import math
import re

from emharness.analysis.verdict import verdict
from emharness.core import units
from emharness.core.errors import InputError
from emharness.design.files import suggest
from emharness.design.schema import Check
from emharness.results.quantities import Quantities, Quantity
from emharness.results.validation import Verdict

# Quantities that a response may or may not show. If one is absent the design is at fault; otherwise the check is.
_MAY_VANISH = re.compile(
    r"(reflection_zero|transmission_zero|edge_3db|resonance)_[1-9]\d*|rejection_[1-9]\d*_db|spurious(_start)?"
    r"|zero_[1-9]\d*|(fc|f_low|f_high|bandwidth)(_3db)?|f0|f_even|f_odd|k|qe|q_unloaded"
)
_OUTCOMES = {"met": "pass", "inconclusive": "inconclusive", "missed": "fail"}


def _range_about(centre: float, within: float | str | None, unit: str) -> tuple[float, str]:
    """The half width that `within` gives to a range about a value, and that range in words."""
    if str(within).strip().endswith("%"):
        return abs(units.parse(within, units.NUMBER) * centre), f"{units.show(centre, unit)} within {within}"
    room = abs(units.parse(within, units.BY_SYMBOL[unit]))
    return room, f"{units.show(centre, unit)} within {units.show(room, unit)}"


def _accepted(check: Check, quantity: Quantity) -> tuple[float | None, float, float, str]:
    """The expected value if there is one, the lowest and the highest accepted, and these in words."""
    kind = units.BY_SYMBOL[quantity.unit]
    if check.expect is None:
        low = -math.inf if check.at_least is None else units.parse(check.at_least, kind)
        high = math.inf if check.at_most is None else units.parse(check.at_most, kind)
        finite = {word: bound for word, bound in (("least", low), ("most", high)) if math.isfinite(bound)}
        bounds = [f"at {word} {units.show(bound, quantity.unit)}" for word, bound in finite.items()]
        return None, low, high, " and ".join(bounds)
    word = str(check.expect).strip().lower()
    named = {"circuit": quantity.circuit, "measurement": quantity.measured}
    expected = named[word] if word in named else units.parse(check.expect, kind)
    if expected is None:
        raise ValueError(f"there is no {word} value to expect")
    room, words = _range_about(expected, check.within, quantity.unit)
    return expected, expected - room, expected + room, words


def _judge(check: Check, quantity: Quantity, label: str, reference: str) -> Verdict:
    value, unit, bar = quantity.value, quantity.unit, quantity.error_bar
    expected, low, high, wanted = _accepted(check, quantity)
    found = None if check.found is None else units.parse(check.found, units.BY_SYMBOL[unit])
    message = f"{units.show(value, unit)} ± {units.show(bar, unit, 2)}, expected {wanted}"
    margin = min(value - low, high - value)
    by_rule = _OUTCOMES[verdict(margin, bar)]
    if margin >= 0 or not (math.isfinite(margin) and math.isfinite(bar)):
        outcome = by_rule
    elif found is not None:
        room, words = _range_about(found, check.within, unit)
        outcome = "known" if abs(value - found) <= room else "fail"
        if outcome == "fail":
            message += f"; it has also left the known value, {words}"
    elif check.known:
        outcome = "known"
        message += "; without `found`, any value would count as known"
    else:
        outcome = by_rule
    cause = check.known if outcome == "known" else None
    limits = tuple(filter(math.isfinite, (low, high)))
    return Verdict(label, outcome, message, reference, check.source, value, bar, expected, cause, found, limits)


def judge(check: Check, quantities: Quantities) -> Verdict:
    """A check fails if its whole error bar is outside, and passes if its whole error bar is inside.

    Raises InputError for a check that cannot be judged, such as one of a mistyped quantity.
    """
    label = check.quantity + "".join(f", {key.partition('.')[2]} = {value}" for key, value in check.changes)
    word = str(check.expect).strip().lower()
    reference = word if word in ("circuit", "measurement") else check.reference
    try:
        if check.quantity in quantities:
            return _judge(check, quantities[check.quantity], label, reference)
        message = f"the result has no such quantity; {suggest(check.quantity, quantities)}"
        if not _MAY_VANISH.fullmatch(check.quantity):
            raise ValueError(message)
        return Verdict(label, "fail", message, reference, check.source)
    except ValueError as error:
        raise InputError(f"check of {check.quantity}: {error}") from None
