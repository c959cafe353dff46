"""JSON that every parser reads."""

import json
import math
from collections.abc import Mapping
from typing import Any


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(content: Mapping[str, Any], indent: int | None = None) -> str:
    """The content as JSON, with null for NaN and infinity, and NumPy's numbers as plain ones."""
    return json.dumps(_finite(content), indent=indent, default=lambda number: number.item())
