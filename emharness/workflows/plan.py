"""From a structure to the meshes and scenes of an accuracy level. No solver is started here."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from emharness.circuit import box
from emharness.core.constants import C0
from emharness.core.errors import InputError
from emharness.fdtd.mesh.build import Mesh, build
from emharness.fdtd.scenes.experiment import Experiment, prepare
from emharness.fdtd.scenes.scene import Scene
from emharness.model.layout import merge, pieces
from emharness.structures.base import Structure
from emharness.structures.filters.filter import Filter
from emharness.structures.sizing.choosing import order_advice

# A pair of meshes, the second with every cell of the first halved, gives the error and most of its removal.
RESOLUTIONS = {"draft": (1.0,), "standard": (0.75, 1.5), "fine": (1.0, 2.0)}
_INTRICATE = 5000  # vertices


@dataclass(frozen=True)
class Plan:
    """An experiment for each mesh; for a lossy uniform line, also its twin on a lossless board."""

    structure: Structure
    accuracy: str
    experiments: tuple[Experiment, ...]
    twins: tuple[Experiment | None, ...]

    @property
    def scenes(self) -> list[Scene]:
        """Every distinct run."""
        every = [scene for e in (*self.experiments, *self.twins) if e for scene in e.scenes]
        return list({scene.text: scene for scene in every}.values())

    def seconds(self, jobs: int) -> float:
        """Expected wall time of the solver runs, with the longest started first."""
        loads = [0.0] * min(jobs, len(self.scenes))
        for seconds in sorted((scene.seconds for scene in self.scenes), reverse=True):
            loads[int(np.argmin(loads))] += seconds
        return max(loads)


def mesh_of(
    structure: Structure, resolution: float, like: Mesh | None = None, coarser: Mesh | None = None, draft: bool = False
) -> Mesh:
    """One mesh of a structure. See `build` for `like` and `coarser`."""
    stackup, measurement = structure.stackup, structure.measurement_plan()
    band = measurement.band
    if band.stop > stackup.highest_frequency:
        raise InputError(f"frequency.stop is too high: {stackup.too_thick(band.stop)}")
    # A sweep far below the structure's own scale would only mean a needlessly long pulse.
    x0, y0, x1, y1 = structure.layout.copper.bounds
    least = C0 / np.sqrt(stackup.er_max) / max(6 * np.hypot(x1 - x0, y1 - y0), 30 * stackup.depth)
    measurement = replace(
        measurement, near_absorbers=draft, band=band._replace(stop=max(band.stop, float(f"{least:.1g}")))
    )
    resolution *= measurement.refinement
    return build(structure.layout, stackup, structure.design.enclosure, measurement, resolution, like, coarser)


def make(structure: Structure, accuracy: str, like: Plan | None = None) -> Plan:
    """The plan for an accuracy level. `like` is that of nearly the same design, whose cell counts are kept."""
    if accuracy not in RESOLUTIONS:
        raise InputError(f"accuracy {accuracy!r}: expected one of {', '.join(RESOLUTIONS)}")
    layout, stackup = structure.layout, structure.stackup
    if not (layout.ports or layout.probes):
        raise InputError("layout.ports is empty; `emharness show` lists the edges on which a port could stand")
    meshes: list[Mesh] = []
    for index, resolution in enumerate(RESOLUTIONS[accuracy]):
        earlier = like.experiments[index].mesh if like else None
        meshes.append(mesh_of(structure, resolution, earlier, meshes[-1] if meshes else None, accuracy == "draft"))
    experiments = [prepare(mesh, stackup, layout.centre) for mesh in meshes]
    twinned = meshes[0].plan.plain_line and stackup.lossy and len(layout.ports) == 2
    twins = [prepare(mesh, stackup.lossless()) if twinned else None for mesh in meshes]
    return Plan(structure, accuracy, tuple(experiments), tuple(twins))


def preview(structure: Structure, accuracy: str) -> Plan:
    """The plan for an accuracy level, to show and to estimate from.

    A layout that is slow to lay on the grid gets its finest mesh alone, and scenes without the holes in its copper.
    """
    layout = structure.layout
    if shapely.get_num_coordinates(layout.copper) + 20 * len(layout.vias) <= _INTRICATE or accuracy not in RESOLUTIONS:
        return make(structure, accuracy)
    mesh = mesh_of(structure, RESOLUTIONS[accuracy][-1], draft=accuracy == "draft")
    whole = merge(shapely.Polygon(piece.exterior) for piece in pieces(mesh.layout.copper))
    plain = mesh.layout if layout.parts else replace(mesh.layout, copper=whole)
    experiment = prepare(replace(mesh, layout=plain), structure.stackup, layout.centre)
    return Plan(structure, accuracy, (replace(experiment, mesh=mesh),), (None,))


def warnings_for(structure: Structure) -> list[str]:
    """What a user should know about a design before trusting its numbers."""
    stackup, walls, (low, high, _) = structure.stackup, structure.design.enclosure, structure.band
    notes = [*structure.layout.notes, *structure.caveats()]
    if isinstance(structure, Filter) and structure.is_ours and structure.misses():
        notes += filter(None, [order_advice(type(structure), structure.design)])
    wanted = structure.specified_frequencies().items()
    if outside := [f"{name} at {f / 1e9:.4g} GHz" for name, f in wanted if not low < f < high]:
        notes.append(
            f"the sweep, {low / 1e9:.4g} to {high / 1e9:.4g} GHz, does not reach past {', '.join(outside)}; "
            "quantities describe only what lies in it, so widen [frequency] or leave it out"
        )
    closed = walls.length and walls.width
    found = [mode for mode in box.modes(stackup, walls.length, walls.width, high) if mode[1] >= low or not closed]
    listed = ", ".join(f"{name} at {f / 1e9:.4g} GHz" for name, f in found[:4]) + (
        " and more" if len(found) > 4 else ""
    )
    if found:
        what = "box resonance in the band" if closed else "the enclosure carries box modes from their cut-off"
        notes.append(f"{what}: {listed}")
    exposed = stackup.enig and (not stackup.mask or structure.layout.openings is not None)
    if structure.design.conductor.finish == "enig" and not exposed:
        notes.append("conductor.finish changes nothing: only bare copper is plated, and all of it is covered")
    return notes
