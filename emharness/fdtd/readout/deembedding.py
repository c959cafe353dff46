"""From the runs of an experiment to the device's S-matrix at its reference planes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit import lines
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import Array
from emharness.fdtd.mesh.sheets import Sheet
from emharness.fdtd.readout import far_coupling
from emharness.fdtd.readout.calibration import Calibration, calibrate, line_transfer
from emharness.fdtd.scenes import ringdown
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.scene import Scene
from emharness.network.joining import Joint, joined
from emharness.network.parts import PART_Z0
from emharness.network.response import Response
from emharness.solving.records import Signals

Lookup = Callable[[Scene], Signals]


def material_scaling(
    experiment: Experiment, f: Array, loss_factor: float = 1.0, layer: str | None = None
) -> tuple[Array, Array]:
    """The complex frequency at which to read the simulation, and the factor on its impedances, for true materials.

    The solver's conductivities are right at `f_loss` only. Scaling permittivity by e and permeability by m is the
    same as scaling frequency by sqrt(e m) and impedance by sqrt(m / e), so the drift of loss and permittivity away
    from `f_loss`, and the metal's internal inductance, are applied that way, as they act on a typical strip. So is
    a `loss_factor` on all dissipation.

    Each layer that carries the signal has its typical strip, and counts by its share of the delay, unless one `layer`
    is to stand for all.
    """
    model = experiment.stage.model
    if not model.active.lossy:
        return 2j * np.pi * f, np.ones(len(f))
    strips = typical_strips(experiment)
    chosen = [strips[layer]] if layer else list(strips.values())
    total = sum(strip.delay for strip in chosen)
    electric = magnetic = np.zeros(len(f), complex)
    for section, delay in chosen:
        true = lines.line_of(section, f).with_loss_times(loss_factor)
        simulated = lines.as_simulated(section, f, model.f_loss)
        electric = electric + delay / total * true.electric / simulated.electric
        magnetic = magnetic + delay / total * true.magnetic / simulated.magnetic
    return 2j * np.pi * f * np.sqrt(electric * magnetic), np.sqrt(magnetic / electric)


class TypicalStrip(NamedTuple):
    """The line that stands for a layer's signal, and that signal's length in metres times its refractive index."""

    section: CrossSection
    delay: float


def _typical_strip(experiment: Experiment, sheet: Sheet, copper: BaseGeometry) -> TypicalStrip:
    """A strip of twice the copper's area over its perimeter, masked if most of it is. On a layer that has a port, it
    has the ground of that port's line.
    """
    mesh = experiment.mesh
    feed = next(iter(mesh.fed.feeds_on(sheet.name)), None)
    stackup = sheet.near
    if feed and not mesh.active.is_one_sheet:
        stackup = replace(feed.cross_section.stackup, mask=sheet.near.mask)
    openings = mesh.layout.mask_openings.get(sheet.name)
    if openings is not None and copper.intersection(openings).area > copper.area / 2:
        stackup = stackup.bare()
    is_feeds_line = feed and (mesh.plan.plain_line or not feed.path.planes)
    section = (
        feed.cross_section if feed and is_feeds_line else CrossSection(stackup, (2 * copper.area / copper.length,))
    )
    return TypicalStrip(replace(section, stackup=stackup), copper.length / 2 * np.sqrt(stackup.equivalent.er))


def typical_strips(experiment: Experiment) -> dict[str, TypicalStrip]:
    """The typical strip of each layer that has a signal. One that is joined to its plane is taken to be its feed."""
    fed = experiment.mesh.fed
    found = {}
    for sheet in experiment.stage.model.active.sheets:
        copper = fed.layout.layers[sheet.name]
        if pours := fed.pours(sheet.name):
            copper = fed.copper[sheet.name].signal if sheet.is_plane else copper.difference(pours)
        if copper := copper or shapely.union_all([feed.shape for feed in fed.feeds_on(sheet.name)]):
            found[sheet.name] = _typical_strip(experiment, sheet, copper)
    return found


def _terminal_impedances(experiment: Experiment, read: Callable[[Scene], Array]) -> Array:
    """Z = V I^-1 at the terminals of the whole structure, from all its runs: (frequencies, terminals, terminals)."""
    voltages = np.stack([read(run.scene) @ run.unfold.T for run in experiment.excitations], axis=-1)
    currents = np.array([run.currents for run in experiment.excitations]).T
    return voltages @ np.linalg.inv(currents)


def _device_states(experiment: Experiment, boxes: list[Array], z: Array) -> list[Array]:
    """With each terminal driven in turn by 1 A: (V, I) at the reference planes of each standard's ports; and last, at
    the terminals of the parts, less the current in their loads.
    """
    drive = np.broadcast_to(np.eye(z.shape[1]), z.shape)
    states = []
    for box, standard in zip(boxes, experiment.standards, strict=True):
        at_terminals = np.concatenate([z[:, standard.order], drive[:, standard.order]], axis=1)
        states.append(box @ at_terminals)
    inner = slice(len(experiment.mesh.feeds), None)
    return [*states, np.concatenate([z[:, inner], drive[:, inner] - z[:, inner] / PART_Z0], axis=1)]


def _line_states(experiment: Experiment, line: Calibration) -> list[Array]:
    """(V, I) at the two ends of a piece of the standard's own line. At the far end, the current into it is reversed."""
    x0, _, x1, _ = experiment.mesh.layout.copper.bounds
    strips = line.series.shape[-1]
    far = line_transfer(line.series, line.shunt, x1 - x0)
    near = np.broadcast_to(np.eye(2 * strips), far.shape)
    return [near, far * np.repeat([1, -1], strips)[:, None]]


def _scattering(experiment: Experiment, states: list[Array], z0: Array, scale: Array) -> Array:
    """S = (v - i) (v + i)^-1, with v = V / sqrt(z0) and i = I sqrt(z0), in the order of the terminals."""
    of_feeds = [port for standard in experiment.standards for port in standard.order]
    by_port = np.argsort([*of_feeds, *range(len(of_feeds), len(z0))])
    voltages, currents = zip(*(np.split(state, 2, axis=1) for state in states), strict=True)
    v = np.concatenate(voltages, axis=1)[:, by_port] * scale[:, None, None] / np.sqrt(z0)[:, None]
    i = np.concatenate(currents, axis=1)[:, by_port] * np.sqrt(z0)[:, None]
    return (v - i) @ np.linalg.inv(v + i)


def _without_pin_errors(experiment: Experiment, response: Response, boxes: list[Array]) -> Response:
    """The response at the terminals, as that at the pads' edges and in the order of the multiport.

    Each error box has S among the pads' edges and then the terminals. The network whose S is the inverse undoes it.
    """
    if not boxes:
        return response
    numbers = experiment.numbers
    joints = []
    calibrated: list[int] = []
    for pins, box in zip(experiment.mesh.layout.pins, boxes, strict=True):
        at_terminals = [numbers.index(number) for number in pins.numbers]
        joints.append(Joint((*[None] * len(pins.ports), *at_terminals), np.linalg.inv(box)))
        calibrated += pins.numbers
    found = joined(response, joints)
    order = np.argsort([*(number for number in numbers if number not in calibrated), *calibrated])
    return replace(found, s=found.s[:, order][:, :, order], z0=found.z0[order])


@dataclass(frozen=True)
class Reading:
    """The runs of an `experiment` at the frequencies `f`, for which they were read at the complex frequencies `s`.

    `scale` is the factor on its impedances. `z` is the matrix at its terminals, if the device was run at all.
    `pin_boxes` are the error boxes of its pins.
    """

    experiment: Experiment
    f: Array
    s: Array
    scale: Array
    calibrations: list[Calibration]
    z: Array | None
    pin_boxes: list[Array]

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        lookup: Lookup,
        f: Array,
        early: bool = False,
        loss_factor: float = 1.0,
        layer: str | None = None,
        materials: Experiment | None = None,
    ) -> Self:
        """Read the runs. `early` uses the last extrapolation of the ring-down but two.

        `materials` is another experiment whose loss and dispersion are taken. See `material_scaling` for the rest.
        """
        s, scale = material_scaling(materials or experiment, f, loss_factor, layer)
        spectra: dict[str, Array] = {}

        def read(scene: Scene) -> Array:
            if scene.text not in spectra:
                signals = lookup(scene)
                spectra[scene.text] = ringdown.transfer(signals, s, signals.earlier if early else None)
            return spectra[scene.text]

        calibrations = [calibrate(standard, list(map(read, standard.scenes))) for standard in experiment.standards]
        z = _terminal_impedances(experiment, read) if experiment.excitations else None
        distinct = {id(each): each for each in experiment.pin_standards}
        boxes = {key: cls.of(each, lookup, f, early, loss_factor).multiport().s for key, each in distinct.items()}
        return cls(experiment, f, s, scale, calibrations, z, [boxes[id(each)] for each in experiment.pin_standards])

    @property
    def residual(self) -> Array:
        """That of the worst calibration, at each frequency."""
        return np.max([calibration.residual for calibration in self.calibrations], axis=0)

    def _boxes_of(self, experiment: Experiment) -> list[Array]:
        return [line.box(standard) for line, standard in zip(self.calibrations, experiment.standards, strict=True)]

    @cached_property
    def _boxes(self) -> list[Array]:
        return self._boxes_of(self.experiment)

    def multiport(self, change: Array | float = 0.0, read_as: Experiment | None = None) -> Response:
        """The calibrated multiport, without its parts. `change` is added to z, and `read_as` has other planes."""
        experiment = read_as or self.experiment
        if self.z is None:
            states = _line_states(experiment, self.calibrations[0])
        else:
            states = _device_states(experiment, self._boxes_of(read_as) if read_as else self._boxes, self.z + change)
        z0 = np.full(len(experiment.terminals), PART_Z0)
        z0[: len(experiment.mesh.feeds)] = [feed.port.z0 for feed in experiment.mesh.feeds]
        scale = self.scale[:, None, None]
        feeds = tuple((line.series * scale, line.shunt / scale) for line in self.calibrations)
        at_terminals = Response(self.f, _scattering(experiment, states, z0, self.scale), z0, feeds)
        return far_coupling.restored(experiment, _without_pin_errors(experiment, at_terminals, self.pin_boxes))
