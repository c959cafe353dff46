"""From a problem to the meshes and scenes of an accuracy level. No solver is started here."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.analysis.uncertainty import convergence
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.fdtd.mesh.build import Mesh, build
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.fdtd.scenes import pin_standard
from emharness.fdtd.scenes.experiment import Experiment, of_device, prepare
from emharness.fdtd.scenes.scene import Scene
from emharness.model import mounting, symmetry
from emharness.model.layout import is_endless, merge, pieces
from emharness.solving.problem import Problem
from emharness.solving.solver import Task

# A pair of meshes, the second with every cell of the first halved, gives the error and most of its removal.
RESOLUTIONS = {"draft": (1.0,), "standard": (0.75, 1.5), "fine": (1.0, 2.0)}
_INTRICATE = 5000  # vertices, from which a layout is slow to lay on the grid
_MOST_CELLS_KEPT = 2_000_000  # beyond which the record of a run's fields would take gigabytes of disk
_VIA_VERTICES = 20  # as many vertices take as long as one via
_LONGEST_WAVE_IN_SIZES, _LONGEST_WAVE_IN_HEIGHTS = 6, 30  # the top of the pulse's band is no lower than at these


@dataclass(frozen=True, eq=False)
class Plan(Task):
    """An experiment for each mesh. For a lossy uniform line, `lossless` has the same on a lossless board."""

    experiments: tuple[Experiment, ...]
    lossless: tuple[Experiment | None, ...]

    @property
    def is_along_grid(self) -> bool:
        """Whether the copper is thin and bare, without slanted edges, vias or pins, and so converges best."""
        model = self.experiments[-1].stage.model
        is_plain = all(each.sheet.near.has_thin_edges and not each.raster.slanted.any() for each in model.sheets)
        return is_plain and model.active.is_one_sheet and not model.posts and not self.experiments[-1].pin_standards

    @property
    def frequency_floor(self) -> float:
        """The share by which the whole frequency axis may be off."""
        return convergence.frequency_floor(self.is_along_grid, self.slanted_share)

    @property
    def slanted_share(self) -> float:
        """The share of the copper's outline that is made of long edges which follow neither axis."""
        slanted = whole = 0.0
        for own in self.experiments[-1].stage.model.sheets:
            edges = own.raster.outline
            is_long = edges.lengths > own.sheet.near.nearest_ground  # unlike a facet of a curve
            slanted += edges.lengths[is_long & ~edges.straight].sum()
            whole += edges.lengths.sum()
        return slanted / whole

    @property
    def scenes(self) -> list[Scene]:
        """Every distinct run."""
        every = [scene for e in (*self.experiments, *self.lossless) if e for scene in e.scenes]
        return list({scene.text: scene for scene in every}.values())

    def seconds(self, jobs: int) -> float:
        """Expected wall time of the solver runs, with the longest started first."""
        loads = [0.0] * min(jobs, len(self.scenes))
        for seconds in sorted((scene.seconds for scene in self.scenes), reverse=True):
            loads[int(np.argmin(loads))] += seconds
        return max(loads)


def mesh_of(problem: Problem, resolution: float, like: Mesh | None = None, coarser: Mesh | None = None) -> Mesh:
    """One mesh of a problem. See `build` for `like` and `coarser`."""
    stackup = ActiveStack.of(problem.stack, problem.layout).stackup
    band = problem.measurement.band
    if band.stop > stackup.highest_frequency:
        raise InputError(f"frequency.stop is too high: {stackup.too_thick(band.stop)}")
    # A sweep far below the structure's own scale would only mean a needlessly long pulse.
    x0, y0, x1, y1 = problem.layout.bounds
    diagonal = np.hypot(x1 - x0, y1 - y0)
    longest_wave = max(_LONGEST_WAVE_IN_SIZES * diagonal, _LONGEST_WAVE_IN_HEIGHTS * stackup.depth)
    least_stop = C0 / np.sqrt(stackup.er_max) / longest_wave
    band = band._replace(stop=max(band.stop, float(f"{least_stop:.1g}")))
    measurement = replace(problem.measurement, near_absorbers=problem.accuracy == "draft", band=band)
    resolution *= measurement.refinement
    return build(problem.layout, problem.stack, problem.enclosure, measurement, resolution, like, coarser)


def _as_meshed(problem: Problem, mirrors: tuple[bool, bool] = (True, True)) -> Problem:
    """The problem with pins for its parts, and with only these mirrors in x and in y."""
    layout = mounting.with_pins(problem.layout, problem.stack)
    return replace(problem, layout=layout, measurement=replace(problem.measurement, mirrors=mirrors))


def _lasting_mirrors(problem: Problem) -> tuple[bool, bool]:
    """For x and for y, False if the layout has a mirror that one of its variations breaks."""

    def mirrors(each: Problem) -> Array:
        found = symmetry.find(each.layout.centred(), each.enclosure)
        return np.array([images is not None for images in found.mirrors])

    if not problem.variations or not (own := mirrors(problem)).any():
        return True, True
    kept = own.copy()
    for variation in problem.variations:
        with suppress(InputError):
            kept &= mirrors(variation(1.0))
    x, y = (kept == own).tolist()
    return x, y


def _keeps_fields(problem: Problem, mesh: Mesh) -> bool:
    """Whether derivatives are to come from a mesh's fields. A line or a discontinuity is too much a part of
    its feeds.
    """
    return bool(problem.variations) and not problem.measurement.precise_ports and mesh.cells < _MOST_CELLS_KEPT


def _coarsest_mesh(problem: Problem, like: Plan) -> Mesh:
    mesh = like.experiments[0].mesh
    return mesh_of(_as_meshed(problem, mesh.plan.mirrors), RESOLUTIONS[like.problem.accuracy][0], mesh)


def device_like(problem: Problem, like: Plan) -> Experiment:
    """The device of nearly the same problem, as a plan has it on its coarsest mesh, smooth and without standards."""
    mesh = _coarsest_mesh(problem, like)
    return of_device(mesh, mesh.active, problem.layout.centre, is_smooth=True)


def coarsest_like(problem: Problem, like: Plan) -> Experiment:
    """The whole experiment of nearly the same problem, as a plan has it on its coarsest mesh."""
    mesh = _coarsest_mesh(problem, like)
    experiment = prepare(mesh, mesh.active, problem.layout.centre)
    return replace(experiment, pin_standards=coarsest_pin_standards(problem))


def coarsest_pin_standards(problem: Problem) -> tuple[Experiment, ...]:
    """The standard for each group of a problem's pins, on its coarsest mesh."""
    return _pin_standards(_as_meshed(problem))[0]


def _meshes(problem: Problem, like: Plan | None = None) -> list[Mesh]:
    meshes: list[Mesh] = []
    for index, resolution in enumerate(RESOLUTIONS[problem.accuracy]):
        earlier = like.experiments[index].mesh if like else None
        meshes.append(mesh_of(problem, resolution, earlier, meshes[-1] if meshes else None))
    return meshes


def _pin_standards(problem: Problem) -> list[tuple[Experiment, ...]]:
    """On each mesh, the standard for each group of pins. Like groups share one."""
    groups = [pin_standard.turned(pins) for pins in problem.layout.pins]
    made = {
        pins: [prepare(mesh, mesh.active) for mesh in _meshes(pin_standard.problem_for(problem, pins))]
        for pins in dict.fromkeys(groups)
    }
    return [tuple(made[pins][level] for pins in groups) for level in range(len(RESOLUTIONS[problem.accuracy]))]


def make(problem: Problem, like: Plan | None = None) -> Plan:
    """The plan for a problem. `like` is that of nearly the same layout, whose cell counts are kept."""
    layout = problem.layout
    meshed = _as_meshed(problem, _lasting_mirrors(problem))
    meshes = _meshes(meshed, like)
    experiments = []
    for mesh, standards in zip(meshes, _pin_standards(meshed), strict=True):
        keeps_fields = mesh is meshes[0] and _keeps_fields(problem, mesh)
        experiments.append(replace(prepare(mesh, mesh.active, layout.centre, keeps_fields), pin_standards=standards))
    is_lossy_line = meshes[0].plan.plain_line and meshes[0].active.lossy and len(layout.ports) == 2
    lossless = [prepare(mesh, mesh.active.lossless()) if is_lossy_line else None for mesh in meshes]
    return Plan(problem, tuple(experiments), tuple(lossless))


def _without_holes(copper: BaseGeometry) -> BaseGeometry:
    """Copper with its holes filled. A plane keeps its own, for vias and strips lie in them."""
    if copper.is_empty or is_endless(copper):
        return copper
    return merge(shapely.Polygon(piece.exterior) for piece in pieces(copper))


def preview(problem: Problem) -> Plan:
    """The plan for a problem, to show and to estimate from.

    A layout that is slow to lay on the grid gets its finest mesh alone, and scenes without the holes in its copper.
    """
    layout = problem.layout
    drawn = [*layout.layers.values(), *layout.cuts.values()]
    if shapely.get_num_coordinates(drawn).sum() + _VIA_VERTICES * len(layout.vias) <= _INTRICATE:
        return make(problem)
    mesh = mesh_of(_as_meshed(problem), RESOLUTIONS[problem.accuracy][-1])
    whole = {name: _without_holes(copper) for name, copper in mesh.layout.layers.items()}
    plain = mesh.layout if layout.parts else replace(mesh.layout, layers=whole)
    experiment = prepare(replace(mesh, fed=replace(mesh.fed, layout=plain)), mesh.active, layout.centre)
    return Plan(problem, (replace(experiment, mesh=mesh),), (None,))
