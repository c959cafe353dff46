"""What is drawn of a response, whether on a picture or on the report's page."""

from collections.abc import Sequence

import numpy as np

from emharness.analysis.filters import db
from emharness.core.constants import Array
from emharness.network import mixed_mode
from emharness.network.mixed_mode import AnyEntry
from emharness.network.response import Response
from emharness.structures.goals.goal import Mask

COLOURS = ("#1f6fb5", "#d1442e", "#2e9147", "#8a55b8", "#b8860b", "#12a3a3")


def panels(response: Response, masks: Sequence[Mask]) -> list[list[AnyEntry]]:
    """The entries of each panel of levels: those from port 1, and in a larger network those among the outputs.

    With pairs, they are the differential waves, the common waves, and the conversion from the one to the other.
    """
    ports = len(response.z0)
    found: list[list[AnyEntry]] = []
    if response.pairs:
        found += [[*mixed_mode.from_first_pair(response.pairs, modes)] for modes in ("dd", "cc", "cd")]
    found.append([(i, 0) for i in range(min(ports, len(COLOURS)))] if response.known[:, 0].any() else [(0, 1), (1, 1)])
    if ports > 2 and not response.pairs:
        found.append([(1, 1), (2, 2), (2, 1)])
    masked = dict.fromkeys(mask.entry for mask in masks if max(mixed_mode.ports_of(mask.entry)) < ports)
    found[-1] += [entry for entry in masked if not any(entry in panel for panel in found)]
    return found


def delivered(shares: Array) -> dict[str, Array]:
    """The level in dB of the power that reaches each load, by its label, from its shares (frequencies, loads)."""
    labels = [f"delivered to load {number}" for number in range(1, shares.shape[1] + 1)]
    return dict(zip(labels if len(labels) > 1 else ["delivered"], db(np.sqrt(shares.T)), strict=True))


def error_band(s: Array, error: Array) -> tuple[Array, Array]:
    """The lowest and the highest level in dB that an entry with this error may have."""
    size = np.abs(s)
    return db(np.maximum(size - error, 0)), db(np.minimum(size + error, np.maximum(size, 1)))


def level_range(levels: Sequence[Array], masks: Sequence[Mask]) -> tuple[float, float]:
    """The decibels that show these levels and masks, without the very bottom of a null."""
    lowest = min(0.0, *(float(np.percentile(level, 1)) for level in levels), *(mask.level - 3 for mask in masks))
    return max(1.15 * lowest - 0.5, min([-80, *(mask.level - 10 for mask in masks)])), min(-0.04 * lowest + 0.2, 3)


def group_delay(f: Array, through: Array) -> Array:
    """Seconds. It is NaN where the transmission is 30 dB under its peak, since its phase jumps at a zero."""
    delay = -np.gradient(np.unwrap(np.angle(through)), 2 * np.pi * f)
    return np.where(db(through) > db(through).max() - 30, delay, np.nan)
