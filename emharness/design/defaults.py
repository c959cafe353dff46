"""What a design is held to where its file does not say. Each default names the key that replaces it."""

import math
from typing import NamedTuple


class Default(NamedTuple):
    """A value in the unit that its meaning names, and the key of a design file that takes its place."""

    value: float
    key: str
    meaning: str


RIPPLE_DB = Default(0.1, "spec.ripple_db", "dB of ripple in a filter's pass band, which is 16.4 dB of return loss")
HALF_POWER_DB = Default(10 * math.log10(2), "spec.ripple_db", "dB at a Butterworth filter's band edges")

# A band edge must lie between the typed frequency and its tolerance, by more than its error bar from both. That bar is
# 0.2 % on a narrow band, and up to 0.8 % on a cut-off.
EDGE_SHARE = Default(0.02, "spec.edge_tolerance", "of its frequency, outside the typed band, for a band edge")
EDGE_SHARE_OF_BAND = Default(0.1, "spec.edge_tolerance", "of the bandwidth instead, where that is less")
LEAST_EDGE_SHARE = Default(0.006, "spec.edge_tolerance", "of its frequency at least, however narrow the band")
# An error in S moves a shallow edge a long way. This is about five times the error bar of S on an ordinary board.
SHALLOW_EDGE_RISE = Default(
    0.015, "spec.edge_tolerance", "of rise in the ideal filter's reflection instead, where that lies further out"
)
CENTRE_SHARE = Default(0.01, "spec.edge_tolerance", "of its frequency, to either side, for a passive's best match")
HALF_POWER_SHARE = Default(0.5, "spec.edge_tolerance", "of a band edge's tolerance, to either side, for a 3 dB point")
ZERO_SHARE = Default(0.005, "spec.edge_tolerance", "of its frequency, to either side, for a transmission zero")

HIGH_PASS_END = Default(2.0, "spec.f_high", "times the cut-off, where a high-pass filter's pass band ends")
BAND_STOP_PASS_WIDTH = Default(
    1.0,
    "spec.passband_ends",
    "bandwidth of pass band on each side of a band-stop filter, within half its lower edge and 4/3 of its upper",
)

CENTRE_RETURN_LOSS_DB = Default(23.5, "spec.return_loss_db", "dB of return loss for a passive at one frequency")
COUPLER_RETURN_LOSS_DB = Default(18.5, "spec.return_loss_db", "dB of return loss for a coupler at one frequency")
CENTRE_ISOLATION_DB = Default(20.0, "spec.isolation_db", "dB of isolation for a divider or hybrid at one frequency")
CENTRE_BALANCE_DB = Default(0.3, "spec.balance_db", "dB of error in the split or the coupling at one frequency")
BAND_RETURN_LOSS_DB = Default(15.0, "spec.return_loss_db", "dB of return loss for a passive across a band")
BAND_ISOLATION_DB = Default(15.0, "spec.isolation_db", "dB of isolation for a divider or hybrid across a band")
BAND_BALANCE_DB = Default(1.0, "spec.balance_db", "dB of error in the split across a band")

COPPER_THICKNESS = Default(0.035, "conductor.thickness", "mm of copper on a named laminate")
COPPER_CONDUCTIVITY = Default(5.8e7, "conductor.conductivity", "S/m for the copper on a named laminate")
