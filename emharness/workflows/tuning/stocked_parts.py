"""Choosing parts that can be bought: values of a series, and files from a list."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import Any

import numpy as np

from emharness.synthesis import part_series

_NEIGHBOURS = 2  # values of the series that are tried to each side of the best one
_MOST_TRIED = 1500  # choices, up to which all are tried; of more, two parts are changed at a time
_ROUNDS = 4

Choice = dict[Any, Any]  # for each place, what is put there


def values_near(series: str, value: float, bounds: tuple[float, float]) -> list[float]:
    """The values of a series that lie nearest to one, within bounds; or that value alone, if the bounds hold none."""
    low, high = max(bounds[0], value / 10), min(bounds[1], value * 10)
    found = sorted(part_series.between(series, low, high), key=lambda each: abs(np.log(each / value)))
    return found[: 2 * _NEIGHBOURS] or [value]


def best_choice(options: Mapping[Any, Sequence[Any]], cost: Callable[[Choice], float]) -> Choice:
    """The choice of one option for each place that has the least cost. Each place's first option is the start."""
    places = list(options)
    best = {place: own[0] for place, own in options.items()}
    groups = [tuple(places)] if prod(map(len, options.values())) <= _MOST_TRIED else list(combinations(places, 2))
    for _ in range(_ROUNDS):
        before = best
        for group in groups or [tuple(places)]:
            choices = [best | dict(zip(group, each, strict=True)) for each in product(*(options[p] for p in group))]
            best = min(choices, key=cost)
        if best == before or len(groups) == 1:
            break
    return best
