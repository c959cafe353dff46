"""A field map from the dumps of one run."""

import numpy as np

from emharness.model.layout import Point
from emharness.solving.records import FieldMap, Signals


def read(signals: Signals, f: float, layer: str, centre: Point) -> FieldMap:
    """The map at f in Hz, about the layout's `centre`. The surface current is the jump of H across the copper."""
    assert signals.field_map is not None
    h_under, h_over, e_under, places = signals.field_map
    current = np.linalg.norm((h_over - h_under)[:2], axis=0)
    strength = np.linalg.norm(e_under, axis=0)
    x = places[0, :, 0].real + centre[0]
    y = places[1, 0].real + centre[1]
    return FieldMap(f, x, y, current / current.max(), strength / strength.max(), layer)
