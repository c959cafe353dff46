"""The tables that describe the bare board: `[substrate]`, `[mask]` and `[conductor]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from emharness.core import limits, units
from emharness.design import defaults, laminates
from emharness.design.fields import (
    ANY_CASE,
    Conductivity,
    CopperThickness,
    Etch,
    Frequency,
    Frozen,
    Number,
    Roughness,
    SubstrateHeight,
)

IDEAL = "ideal"  # in place of the table `[conductor]`
PERFECT = "perfect"  # in place of a conductivity


class Dielectric(Frozen):
    """One flat layer."""

    material: str | None = Field(default=None, description="A named laminate, which supplies `er`, `tand` and `at`")
    er: Number = Field(ge=1, le=200, description="Relative permittivity, across the layer")
    er_in_plane: Number | None = Field(
        default=None, ge=1, le=200, description="That along the layer, which woven glass makes higher. Omitted: `er`"
    )
    h: SubstrateHeight = Field(description="Thickness")
    tand: Number = Field(default=0.0, ge=0, le=0.1, description="Loss tangent, held across the band")
    at: Frequency | None = Field(
        default=None,
        description="Where `er` is stated; it then falls with frequency as `tand` implies. Omitted: constant",
    )
    reference_h: SubstrateHeight | None = Field(
        default=None,
        description="For a design Dk: the thickness on which it was measured, with the slowing by rough foil in it. "
        "A named laminate supplies it along with `er`",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_laminate(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and isinstance(raw.get("material"), str):
            laminate = laminates.find(raw["material"])
            figures = {"er": laminate.er, "tand": laminate.tand, "at": laminate.at}
            return figures | ({} if "er" in raw else {"reference_h": laminate.reference_h}) | raw
        return raw

    def is_same_laminate(self, other: "Dielectric") -> bool:
        """Whether another layer has the same permittivity and loss."""
        return all(getattr(self, key) == getattr(other, key) for key in ("er", "er_in_plane", "tand", "at"))


class Substrate(Dielectric):
    """The layer that carries the copper. It lies on the ground plane, unless there are layers `under` it."""

    under: tuple[Dielectric, ...] = Field(
        default=(),
        max_length=limits.LAYERS,
        description="Further layers, downwards to the ground plane, each with the keys above",
    )
    over: tuple[Dielectric, ...] = Field(
        default=(),
        max_length=limits.LAYERS,
        description="Layers upwards from the substrate's top; the copper is embedded in the first",
    )


class SolderMask(Frozen):
    """Solder mask: a coat on the copper's top and sides and on the bare board, or on the last layer of `over`."""

    er: Number = Field(ge=1, le=200, description="Relative permittivity")
    thickness: CopperThickness = Field(ge=0, description="Thickness of the coat; 0 leaves a board file's mask off")
    tand: Number = Field(default=0.0, ge=0, le=0.1, description="Loss tangent")


class Metal(Frozen):
    """The figures of a copper foil."""

    thickness: CopperThickness = Field(default=0.0, ge=0, description='Copper thickness; "1 oz" is 35 um')
    conductivity: Conductivity | None = Field(
        default=None, ge=1e5, description='S/m, or "perfect". With a roughness or a finish it is copper\'s, if omitted'
    )
    roughness: Roughness = Field(
        default=0.0, ge=0, le=2e-5, description="Root mean square, of the strips' underside and of the ground plane"
    )
    finish: Annotated[Literal["none", "enig"], ANY_CASE] = Field(
        default="none", description="enig: nickel and gold on the copper's top and sides, where no mask covers them"
    )
    etch: Etch = Field(default=0.0, ge=-5e-4, le=5e-4, description="Every copper edge moves inwards by this")

    @field_validator("conductivity", mode="before")
    @classmethod
    def _may_be_perfect(cls, raw: Any) -> Any:
        return None if isinstance(raw, str) and raw.strip().lower() == PERFECT else raw

    @property
    def is_ideal(self) -> bool:
        """Whether it has no loss, as no metal that can be ordered has."""
        return not (self.conductivity or self.roughness or self.finish != "none")


class Conductor(Metal):
    """The metal of strips, ground and lid.

    What it leaves out comes from a board file's stack-up; or, on a named laminate or build, is 35 um of copper.
    Otherwise the metal is thin and perfect, which `conductor = "ideal"` asks for on any board.
    """

    @model_validator(mode="after")
    def _loss_needs_thickness(self) -> Self:
        causes = {"conductivity": self.conductivity, "roughness": self.roughness, "finish": self.finish != "none"}
        for key, given in causes.items():
            if given and not self.thickness:
                raise ValueError(f'{key} needs a thickness, such as "35 um": a knife edge has unbounded loss')
        return self


def spelt_out(conductor: Any) -> Any:
    """A design's `conductor` as a table, if it is the word for ideal metal. Raises ValueError for another word."""
    if not isinstance(conductor, str):
        return conductor
    if conductor.strip().lower() != IDEAL:
        raise ValueError(f'conductor = {conductor!r}: expected "{IDEAL}", or a table with a thickness')
    return {"thickness": 0}


def on_copper(copper: dict[str, Any], given: Any) -> Any:
    """The table `[conductor]` as it is `given`, with what it leaves out taken from a board's usual `copper`.

    Metal of no thickness takes nothing from that, since it can have no loss.
    """
    try:
        is_thin = units.parse(given["thickness"], units.THICKNESS) == 0
    except (KeyError, TypeError, ValueError):  # a thickness that cannot be read is reported along with its table
        is_thin = False
    return copper | given if isinstance(given, dict) and not is_thin else given


LAMINATE_COPPER = {"thickness": defaults.COPPER_THICKNESS.value, "conductivity": defaults.COPPER_CONDUCTIVITY.value}
