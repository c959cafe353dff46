"""A scene with its axes renamed, so that openEMS steps it faster.

openEMS keeps each line of cells along z in an array of its own, and a board has few cells in its height. With the
board's longest axis as z there are fewer and longer arrays. The turn is cyclic, so every field keeps its sign, and the
signals are the same but for rounding.
"""

from typing import Any

import numpy as np


def first_axis(content: dict[str, Any]) -> int:
    """The axis of a scene that the worker gets as x. A scene for a field map keeps its axes."""
    counts = [len(lines) for lines in content["lines"]]
    return 0 if content["dumps"] else (int(np.argmax(counts)) + 1) % 3


def turned(content: dict[str, Any]) -> dict[str, Any]:
    """The content of a scene as the worker gets it."""
    first = first_axis(content)

    def triple(values: Any) -> list[Any]:
        return [*values[first:], *values[:first]]

    def box(corners: list[float]) -> list[float]:
        return triple(corners[:3]) + triple(corners[3:])

    materials = [
        material
        | {key: triple(material[key]) for key in ("epsilon", "mue", "kappa", "sigma")}
        | {"boxes": list(map(box, material["boxes"]))}
        for material in content["materials"]
    ]
    return content | {
        "lines": triple(content["lines"]),
        "boundaries": content["boundaries"][2 * first :] + content["boundaries"][: 2 * first],
        "materials": materials,
        "metal": list(map(box, content["metal"])),
        "sources": [{"box": box(source["box"]), "field": triple(source["field"])} for source in content["sources"]],
        "probes": [probe | {"box": box(probe["box"]), "normal": -first % 3} for probe in content["probes"]],
    }
