"""All the runs that one mesh needs: an excitation per port, less what symmetry makes redundant, and the standards."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from emharness.core.constants import C0, Array
from emharness.fdtd.mesh import feeds
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.fdtd.scenes import device, standard
from emharness.fdtd.scenes.compose import Stage, Terminal, Timing
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.shell import Parity
from emharness.fdtd.scenes.standard import Standard
from emharness.model.layout import Mounting, Point
from emharness.model.symmetry import Permutation

_TOLERANCE, _PRECISE_TOLERANCE = 1e-3, 1e-4  # how closely extrapolations of the ring-down must agree
_ON_MIRROR = 1e-9  # metres
_ELECTRIC, _MAGNETIC = 10, 11  # openEMS's numbers for dumps in the frequency domain


@dataclass(frozen=True)
class Excitation:
    """One run, unfolded: the whole structure's terminal voltages are `unfold @ channels` for the source `currents`.

    `parity` has its mirrors. One with a `symmetry` was not run itself, and is the image of another by that map.
    """

    scene: Scene
    unfold: Array
    currents: Array
    parity: Parity
    symmetry: str | None = None


@dataclass(frozen=True)
class Experiment:
    """Terminals are the feeds, the pins, and then the parts that are joined in their gaps; or else the probes.

    `standards` calibrate the feeds, and `pin_standards` the pins of each part.
    """

    mesh: Mesh
    stage: Stage
    terminals: tuple[Terminal, ...]
    excitations: tuple[Excitation, ...]
    standards: tuple[Standard, ...]
    pin_standards: tuple["Experiment", ...] = ()

    @property
    def keeps_fields(self) -> bool:
        """Whether its runs keep their whole fields, for derivatives."""
        return any("keeps_fields" in run.scene.content for run in self.excitations)

    @property
    def numbers(self) -> list[int]:
        """The place of each terminal in the multiport."""
        of_pins = [number for pins in self.mesh.layout.pins for number in pins.numbers]
        others = [number for number in range(len(self.terminals)) if number not in of_pins]
        feed_count = len(self.mesh.feeds)
        return [*others[:feed_count], *of_pins, *others[feed_count:]]

    def field_scene(self, f: float, layer: str) -> Scene:
        """A whole-model run that dumps H just under and over a sheet's copper, and E just under it."""
        x, y, z = self.stage.model.lines
        sheet = self.stage.model.sheet(layer)
        under = sheet.cell(sheet.media.sheet - 1)
        over = sheet.cell(sheet.media.planes[-1])
        dumps = []
        for kind, cell in ((_MAGNETIC, under), (_MAGNETIC, over), (_ELECTRIC, under)):
            height = float(z[cell] + z[cell + 1]) / 2
            dumps.append({"type": kind, "f": f, "box": [x[0], y[0], height, x[-1], y[-1], height]})
        return self.stage.scene("fields", self.terminals[0], self.terminals, dumps=dumps)

    @property
    def scenes(self) -> list[Scene]:
        """Every run."""
        of_standards = [scene for standard in self.standards for scene in standard.scenes]
        of_pins = [scene for standard in self.pin_standards for scene in standard.scenes]
        return [*(run.scene for run in self.excitations), *of_standards, *of_pins]


def _patterns(mesh: Mesh, count: int, parity: Parity) -> dict[int, Array]:
    """For each terminal of the simulated part, its sign at every image in the whole structure."""
    layout = mesh.layout
    ports = [*layout.ports, *(port for pins in layout.pins for port in pins.ports)]
    gaps = [part for part in layout.parts if part.mounting is Mounting.GAP]
    places = [port.at for port in ports] + [part.at for part in gaps]
    patterns = {}
    for index in range(count):
        if index < len(places) and any(parity[axis] and places[index][axis] < -_ON_MIRROR for axis in (0, 1)):
            continue
        gap = gaps[index - len(ports)] if len(ports) <= index < len(places) else None
        pattern = np.eye(count)[index]
        for axis, images in enumerate(mesh.symmetry.mirrors):
            is_reversed = gap and gap.axis == axis  # a current that flows towards a mirror flows back in its image
            if images:
                pattern = pattern + (-1 if is_reversed else 1) * parity[axis] * pattern[list(images)]
        if pattern.any():  # a port on an electric mirror carries nothing
            patterns[index] = np.sign(pattern)
    return patterns


def _usable_turns(mesh: Mesh) -> list[tuple[str, Permutation]]:
    """The layout's other symmetries, provided that the lines share them."""

    def same(a: Array, b: Array) -> bool:
        return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-8)

    is_shared = {
        "turn": same(mesh.x, -mesh.x[::-1]) and same(mesh.y, -mesh.y[::-1]),
        "diagonal": same(mesh.x, mesh.y),
        "antidiagonal": same(mesh.x, -mesh.y[::-1]),
    }
    return [(name, images) for name, images in mesh.symmetry.others if is_shared[name]]


def _excitations(mesh: Mesh, stage: Stage, found: list[Terminal], keeps_fields: bool) -> list[Excitation]:
    if mesh.plan.plain_line and len(found) > 2:  # coupled lines are their own standard
        return []
    signs = [(0,) if images is None else (1,) if mesh.layout.probes else (1, -1) for images in mesh.symmetry.mirrors]
    runs: list[Excitation] = []
    for px, py in product(*signs):
        patterns = _patterns(mesh, len(found), (px, py))
        if not patterns:
            continue
        unfold = np.array(list(patterns.values())).T
        listeners = [found[index] for index in patterns]
        half = "".join({0: "", 1: " even", -1: " odd"}[sign] for sign in (px, py))
        done: set[int] = set()
        for index in list(patterns)[: 1 if mesh.layout.probes else None]:
            if index in done:
                continue
            scene = stage.scene(
                f"{'probe' if mesh.layout.probes else 'port'} {index + 1}{half}", found[index], listeners, (px, py)
            )
            scene = scene.with_fields(keeps_fields)
            runs.append(Excitation(scene, unfold, patterns[index], (px, py)))
            for name, images in _usable_turns(mesh):
                if images[index] not in done | {index}:
                    done.add(images[index])
                    runs.append(Excitation(scene, unfold[list(images)], patterns[index][list(images)], (px, py), name))
    return runs


def of_device(
    mesh: Mesh, active: ActiveStack, origin: Point, keeps_fields: bool = False, is_smooth: bool = False
) -> Experiment:
    """The device's scenes on a mesh, with these materials. `origin` is the layout's centre in the user's
    coordinates.
    """
    band = mesh.plan.band
    tolerance = _PRECISE_TOLERANCE if mesh.plan.precise_ports else _TOLERANCE
    # Carried down in frequency, an error in the loss would grow, so a plain line is simulated low in its band.
    f_loss = min(band.at, float(np.sqrt(band.start * band.stop))) if mesh.plan.plain_line else band.at
    model, found = device.gridded(mesh, active, f_loss, origin)
    x0, y0, x1, y1 = mesh.fed.extent
    transit = float(np.hypot(x1 - x0, y1 - y0) * np.sqrt(active.er_max) / C0)
    timing = Timing(band, tolerance, transit, mesh.plan.ring_time)
    stage = Stage(replace(model, is_smooth=is_smooth), timing)
    return Experiment(mesh, stage, tuple(found), tuple(_excitations(mesh, stage, found, keeps_fields)), ())


def prepare(mesh: Mesh, active: ActiveStack, origin: Point = (0.0, 0.0), keeps_fields: bool = False) -> Experiment:
    """The same with the standards of its feeds."""
    experiment = of_device(mesh, active, origin, keeps_fields)
    stage = experiment.stage
    groups = feeds.groups([feed.path for feed in mesh.feeds])
    standards = [standard.build(mesh, group, active, stage.model.f_loss, stage.timing) for group in groups]
    return replace(experiment, standards=tuple(standards))
