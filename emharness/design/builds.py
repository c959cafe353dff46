"""The named builds of board houses. The figures are nominal, and a house may change them: ask before you order."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple


class Ply(NamedTuple):
    """A prepreg or a core, `h` millimetres thick."""

    h: float
    er: float
    tand: float


@dataclass(frozen=True)
class Build:
    """A symmetric build. `plies` run from the top to the middle one, and each has copper on both sides.

    `outer` and `inner` are the copper's thicknesses in mm. `assumed` tells which figures are not the house's own.
    """

    outer: float
    inner: float
    plies: tuple[Ply, ...]
    origin: str
    assumed: str
    is_plated: bool = False

    def stack(self, with_copper: bool) -> list[dict[str, Any]]:
        """The entries of `stack` in a design file. Without copper, its layers have no figures of their own."""
        plies = [*self.plies, *self.plies[-2::-1]]
        outer = {"thickness": self.outer} if with_copper else {}
        inner = {"thickness": self.inner} if with_copper else {}
        entries: list[dict[str, Any]] = [{"copper": "F.Cu", **outer}]
        for number, ply in enumerate(plies[:-1], 1):
            entries += [ply._asdict(), {"copper": f"In{number}.Cu", **inner}]
        return [*entries, plies[-1]._asdict(), {"copper": "B.Cu", **outer}]


_FR4_LOSS = 0.02  # the customary loss tangent
_FR408_ER, _FR408_LOSS = 3.69, 0.0091  # Isola's data sheet for FR408HR, at 1 GHz
_JLC = "JLCPCB's list of May 2025, as collected by Graham Sutherland"
_JLC_ASSUMED = "the loss tangents, and the core's er, are those of the NP-155F data sheet; JLCPCB has also given 4.6"
_OSH_PARK = "OSH Park's pages, as collected by the REDA project"
_PCBWAY = "PCBWay's default build at 70 % inner copper, as collected by the REDA project"
_NO_LOSS_GIVEN = f"the house gives no loss tangent, so it is taken as {_FR4_LOSS}"

BUILDS = {
    "JLC04161H-7628": Build(0.035, 0.0152, (Ply(0.2104, 4.4, 0.02), Ply(1.065, 4.43, 0.02)), _JLC, _JLC_ASSUMED),
    "JLC04161H-3313": Build(0.035, 0.0152, (Ply(0.0994, 4.1, 0.02), Ply(1.265, 4.43, 0.02)), _JLC, _JLC_ASSUMED),
    "JLC06161H-3313": Build(
        0.035, 0.0152, (Ply(0.0994, 4.1, 0.02), Ply(0.55, 4.41, 0.02), Ply(0.1164, 4.16, 0.02)), _JLC, _JLC_ASSUMED
    ),
    "OSHPark-2L": Build(0.0356, 0.0, (Ply(1.524, 4.5, _FR4_LOSS),), _OSH_PARK, _NO_LOSS_GIVEN, is_plated=True),
    "OSHPark-4L": Build(
        0.0432,
        0.0175,
        (Ply(0.1999, 3.61, _FR408_LOSS), Ply(0.9906, _FR408_ER, _FR408_LOSS)),
        _OSH_PARK,
        "the house gives no loss tangent and no er for the core, so they are those of the FR408HR data sheet",
        is_plated=True,
    ),
    "OSHPark-4L-old": Build(
        0.0356,
        0.0178,
        (Ply(0.1702, 3.66, _FR408_LOSS), Ply(1.1938, 3.66, _FR408_LOSS)),
        "an earlier page of OSH Park's, for boards that were made on FR408",
        "the house gives no loss tangent, so it is that of the FR408HR data sheet",
        is_plated=True,
    ),
    "OSHPark-6L": Build(
        0.0432,
        0.0175,
        (Ply(0.1107, 3.23, 0.011), Ply(0.1016, 3.66, 0.009), Ply(0.9256, _FR408_ER, _FR408_LOSS)),
        _OSH_PARK,
        "the house gives no figures for the middle layer, so they are those of the FR408HR data sheet",
        is_plated=True,
    ),
    "PCBWay-4L-1": Build(
        0.035, 0.035, (Ply(0.1855, 4.74, _FR4_LOSS), Ply(1.03, 4.6, _FR4_LOSS)), _PCBWAY, _NO_LOSS_GIVEN
    ),
    "PCBWay-6L-1": Build(
        0.035,
        0.035,
        (Ply(0.1195, 4.45, _FR4_LOSS), Ply(0.43, 4.6, _FR4_LOSS), Ply(0.175, 4.74, _FR4_LOSS)),
        _PCBWAY,
        _NO_LOSS_GIVEN,
    ),
    "Aisler-4L-HD": Build(
        0.035,
        0.035,
        (Ply(0.138, 4.3, _FR4_LOSS), Ply(1.113, 4.6, _FR4_LOSS)),
        "Aisler's own KiCad template",
        _NO_LOSS_GIVEN,
        is_plated=True,
    ),
}


def known_as(name: str) -> str:
    """The name of a build as it is listed, whatever its case. Raises ValueError for one that is not."""
    listed = {known.lower(): known for known in BUILDS}
    if (key := name.strip().lower()) in listed:
        return listed[key]
    near = get_close_matches(key, listed, 1)
    hint = f"did you mean {listed[near[0]]!r}? " if near else ""
    raise ValueError(f"stack = {name!r} is no known build; {hint}known: {', '.join(BUILDS)}")
