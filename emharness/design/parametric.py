"""A `[layout]` table that depends on the design's dimensions, by expressions or by a Python function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import units
from emharness.core.errors import InputError
from emharness.design import expressions
from emharness.design.expressions import Place

FUNCTION_KEY = "copper"


def _without_holes(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Pieces that together are the polygon, from cuts through its holes."""
    if not polygon.interiors:
        return [polygon]
    x0, y0, x1, y1 = polygon.bounds
    cut = shapely.Polygon(polygon.interiors[0]).representative_point().x
    halves = (polygon.intersection(shapely.box(left, y0, right, y1)) for left, right in ((x0, cut), (cut, x1)))
    return [piece for half in halves for part in shapely.get_parts(half) if part.area for piece in _without_holes(part)]


@dataclass(frozen=True)
class Formulas:
    """The `expressions` of a layout by their place, and any `function` from the dimensions to more copper.

    The function takes each dimension as a keyword, in mm, and returns Shapely polygons in mm. They follow the table's
    own polygons, of which there are `typed`.
    """

    expressions: tuple[tuple[Place, str], ...] = ()
    function: Callable[..., BaseGeometry] | None = None
    typed: int = 0

    def __bool__(self) -> bool:
        return bool(self.expressions or self.function)

    @classmethod
    def taken_from(cls, table: dict[str, Any]) -> "Formulas":
        """Those of a `[layout]` table as the user gives it. The function is taken out of the table."""
        function = table.pop(FUNCTION_KEY) if callable(table.get(FUNCTION_KEY)) else None  # or else it lists layers
        polygons = table.get("polygons")
        return cls(tuple(expressions.found_in(table)), function, len(polygons) if isinstance(polygons, list) else 0)

    def uses(self, name: str) -> bool:
        """Whether a dimension can change the layout."""
        return bool(self.function) or any(name in expressions.names_in(text) for _, text in self.expressions)

    def fill(self, table: dict[str, Any], names: Mapping[str, float]) -> None:
        """Put numbers into a `[layout]` table, for these bare dimensions."""
        for place, text in self.expressions:
            try:
                value = expressions.evaluate(text, names, expressions.kind_at(place) or units.LENGTH)
            except ValueError as error:
                raise InputError(f"{expressions.words(place)} = {text[:80]!r}: {error}") from None
            expressions.put(table, place, value)
        if self.function:
            table["polygons"] = [*table.get("polygons", [])[: self.typed], *self._outlines(self.function, names)]

    def restore(self, table: dict[str, Any], with_function: bool) -> None:
        """Put the expressions back into a `[layout]` table. A file cannot hold the function, and keeps its copper."""
        for place, text in self.expressions:
            expressions.put(table, place, text)
        if self.function and with_function:
            table |= {"polygons": table["polygons"][: self.typed], FUNCTION_KEY: self.function}

    @staticmethod
    def _outlines(function: Callable[..., BaseGeometry], names: Mapping[str, float]) -> list[list[list[float]]]:
        try:
            drawn = function(**names)
        except Exception as error:
            raise InputError(f"layout.{FUNCTION_KEY}: the function failed for {dict(names)}: {error!r}") from error
        shapes = list(drawn) if isinstance(drawn, list | tuple) else [drawn]
        if not all(isinstance(shape, BaseGeometry) and shape.area and shape.is_valid for shape in shapes):
            raise InputError(f"layout.{FUNCTION_KEY}: the function must return valid Shapely polygons, in mm")
        polygons = [part for part in shapely.get_parts(shapely.union_all(shapes)) if part.area]
        return [
            shapely.get_coordinates(piece)[:-1].tolist() for polygon in polygons for piece in _without_holes(polygon)
        ]
