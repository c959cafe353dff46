"""A plan's coarsest experiment as each variation would change it, on the same number of lines.

The mesher follows a small change smoothly: lines move, and the cells at the copper's edges are rescaled. So the change
of the grid's circuit covers edges on any layer, thick copper, vias and the laminate alike. Only the device is changed.
The feeds stay as they were calibrated, and a reference plane that moves is de-embedded anew.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely

from emharness.core.constants import Array
from emharness.core.errors import InputError, SolverError
from emharness.fdtd.adjoint import grid_circuit
from emharness.fdtd.adjoint.grid_circuit import GridCircuit
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.scenes import pin_standard
from emharness.fdtd.scenes import plan as planning
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.plan import Plan
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.shell import Parity
from emharness.solving.problem import Variation

# A nudge is so few steps of a variation that no line is added or merged. Along a slanted edge the grid changes in many
# small jumps, which a shorter nudge seldom meets.
_NUDGE, _SHORT_NUDGE = 0.02, 0.002
_JUMP = 5.0  # the change in an element's logarithm for one step, from which it is no smooth one
_MOST_STRETCH = 0.05  # of a cell; where one changes by more, the mesher has made another choice


@dataclass(frozen=True)
class Nudge:
    """An experiment after so many `steps` of a variation.

    `changes` has that of the grid's circuit for each set of mirrors. `read_as` is the first experiment with the moved
    reference planes, and `materials` the one whose loss and dispersion now hold. It `changes_pins` if their standards
    are no longer the same.
    """

    steps: float
    changes: dict[Parity, GridCircuit]
    read_as: Experiment
    materials: Experiment
    changes_pins: bool


def scenes_by_mirrors(experiment: Experiment) -> dict[Parity, Scene]:
    """One run for each set of mirrors. The others differ from it only in their source."""
    return {run.parity: run.scene for run in experiment.excitations}


def _plane(feed: Feed) -> float:
    """The coordinate of a feed's reference plane."""
    port = feed.port
    return port.at[port.axis] - port.outward * port.inset


def _spans(lines: Array, is_cell: bool) -> tuple[Array, Array]:
    """The stretch that each element stands for: the cell after its node, or the half cells round that."""
    after = np.append(lines[1:], 2 * lines[-1] - lines[-2])
    before = np.append(2 * lines[0] - lines[1], lines[:-1])
    return (lines, after) if is_cell else ((before + lines) / 2, (lines + after) / 2)


def _share_of_device(experiment: Experiment, scene: Scene, is_cell: tuple[bool, bool]) -> Array:
    """For elements that fill a cell or lie on a line, along x and along y: the share of each that is the device's.

    A place belongs to a feed if it lies beyond the reference plane, and nearer to that feed than to the device.
    """
    mesh = experiment.mesh
    spans = []
    for axis, drawn in enumerate((mesh.x, mesh.y)):
        simulated = np.array(scene.content["lines"][axis])
        shortening = np.interp(
            simulated, experiment.stage.model.lines[axis], drawn - experiment.stage.model.lines[axis]
        )
        spans.append(_spans(simulated + shortening, is_cell[axis]))
    middles = np.meshgrid(*((low + high) / 2 for low, high in spans), indexing="ij")
    places = shapely.points(*middles)
    lines = [feed.port.patch((-feed.port.inset, feed.length), feed.width) for feed in mesh.feeds]
    signal = shapely.union_all([copper.signal for copper in mesh.fed.copper.values()])
    to_device = np.nan_to_num(shapely.distance(places, signal.difference(shapely.union_all(lines))), nan=np.inf)
    of_feeds = np.zeros(places.shape)
    for feed, line in zip(mesh.feeds, lines, strict=True):
        port = feed.port
        low, high = spans[port.axis]
        outer_end = high if port.outward > 0 else low
        beyond = np.clip(port.outward * (outer_end - _plane(feed)) / (high - low), 0, 1)
        beyond, slack = (each[:, None] if port.axis == 0 else each[None, :] for each in (beyond, high - low))
        of_feeds = np.maximum(of_feeds, beyond * (shapely.distance(places, line) <= to_device + slack * (beyond < 1)))
    return 1 - of_feeds


def _device_shares(experiment: Experiment, scene: Scene) -> GridCircuit:
    """The share of each element of the grid's circuit that is the device's, in shapes that multiply those."""
    kinds = [(along_x, along_y) for along_x in (False, True) for along_y in (False, True)]
    shares = {kind: _share_of_device(experiment, scene, kind)[..., None] for kind in kinds}
    of_edges = np.array([shares[axis == 0, axis == 1] for axis in range(3)])
    of_faces = np.array([shares[axis != 0, axis != 1] for axis in range(3)])
    return GridCircuit(of_edges, of_edges, of_faces, of_faces)


def _is_alike(first: Mesh, second: Mesh) -> bool:
    """Whether a mesh is another with its lines only moved a little."""
    for before, after in ((first.x, second.x), (first.y, second.y), (first.z, second.z)):
        if len(before) != len(after) or np.abs(np.diff(after) / np.diff(before) - 1).max() > _MOST_STRETCH:
            return False
    return first.symmetry.mirrors == second.symmetry.mirrors and len(first.feeds) == len(second.feeds)


def _with_planes_of(experiment: Experiment, other: Mesh) -> Experiment:
    """The experiment, de-embedded to where the other mesh has its reference planes among the lines."""
    mesh = experiment.mesh
    standards = []
    for standard in experiment.standards:
        feed, moved = mesh.feeds[standard.order[0]], other.feeds[standard.order[0]]
        axis = feed.port.axis
        carried = np.interp(_plane(feed), (mesh.x, mesh.y)[axis], (other.x, other.y)[axis])
        to_plane = standard.to_plane.copy()
        to_plane[-1] -= feed.port.outward * (_plane(moved) - carried)
        standards.append(replace(standard, to_plane=to_plane))
    return replace(experiment, standards=tuple(standards))


class Nudger:
    """Finds the changes that variations make to the coarsest experiment of a plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._experiment = plan.experiments[0]
        scenes = scenes_by_mirrors(planning.device_like(plan.problem, plan))
        self.circuits = {parity: grid_circuit.of_scene(scene.content) for parity, scene in scenes.items()}
        self._shares = {parity: _device_shares(self._experiment, scene) for parity, scene in scenes.items()}

    def _changes(self, other: Experiment, steps: float) -> dict[Parity, GridCircuit]:
        found = {}
        for parity, scene in scenes_by_mirrors(other).items():
            change = grid_circuit.change(
                self.circuits[parity], grid_circuit.of_scene(scene.content), _JUMP * abs(steps)
            )
            found[parity] = GridCircuit(*map(np.multiply, change, self._shares[parity]))
        return found

    def nudged(self, variation: Variation) -> Nudge | None:
        """The change that a little of a variation makes; None if the mesh does not follow that smoothly."""
        experiment = self._experiment
        has_slanted_edges = any(sheet.raster.slanted.any() for sheet in experiment.stage.model.sheets)
        nudge = _SHORT_NUDGE if has_slanted_edges else _NUDGE
        for steps in (nudge, -nudge):
            with suppress(InputError, SolverError):
                problem = variation(steps)
                other = planning.device_like(problem, self._plan)
                if _is_alike(experiment.mesh, other.mesh):
                    is_same_stack = problem.stack == self._plan.problem.stack
                    pins = [list(map(pin_standard.turned, each.mesh.layout.pins)) for each in (experiment, other)]
                    changes_pins = bool(pins[0]) and not (is_same_stack and pins[0] == pins[1])
                    read_as = _with_planes_of(experiment, other.mesh)
                    return Nudge(
                        steps,
                        self._changes(other, steps),
                        read_as,
                        experiment if is_same_stack else other,
                        changes_pins,
                    )
        return None
