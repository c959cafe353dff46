from dataclasses import replace

import h5py
import numpy as np
import pytest

import emharness
from emharness.fdtd.openems import launch, output
from emharness.fdtd.openems.turning import turned
from emharness.fdtd.scenes import plan, ringdown
from emharness.structures.registry import build_structure

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("newer", [False, True])
def test_a_field_dump_is_read_in_the_layout_of_either_release(tmp_path, newer):
    field = np.random.default_rng(1).normal(size=(3, 4, 5, 2)).view(complex)  # component, x, y, z
    with h5py.File(tmp_path / "d0.h5", "w") as file:
        file["Mesh/x"], file["Mesh/y"] = np.arange(4.0), np.arange(5.0)
        if newer:
            file.create_dataset("FieldData/FD/f0", data=field).attrs["d_order"] = np.bytes_("NXYZ")
        else:
            turned = field.transpose(0, 3, 2, 1)
            file["FieldData/FD/f0_real"], file["FieldData/FD/f0_imag"] = turned.real, turned.imag
    assert np.array_equal(output.read_fields(tmp_path, 1)[0], field[..., 0])


def test_a_scene_gives_the_same_signals_whichever_axis_is_stepped_along(monkeypatch):
    version = launch.solver_version()
    for scene in plan.make(
        build_structure(emharness.load("notch")).problem("draft")
    ).scenes:  # longest along y, and along x
        assert turned(scene.content)["lines"] != scene.content["lines"]
        signals = launch.simulate(scene, version)
        fast, step = signals.samples, {"time_step": signals.stats["time_step"]}
        with monkeypatch.context() as patch:
            patch.setattr(launch, "turned", lambda content, step=step: content | step)
            assert launch.simulate(scene, version).samples == pytest.approx(fast, abs=1e-5 * np.abs(fast).max())


@pytest.mark.parametrize("model", ["boxed-hairpin", "combline-5"])
def test_a_run_that_the_rule_has_ended_agrees_with_a_long_one_read_without_witnesses(model):
    scene, version = (
        plan.make(build_structure(emharness.load(model)).problem("draft")).scenes[0],
        launch.solver_version(),
    )
    rule, short = scene.content["stop"], launch.simulate(scene, version)
    patient = rule | {"settle": 5 * short.samples.shape[1] * short.interval}
    long = replace(launch.simulate(replace(scene, content=scene.content | {"stop": patient}), version), auxiliary=None)
    s = 2 * np.pi * np.linspace(*rule["band"], 500) * (1j + 1 / 6000)
    expected = ringdown.transfer(long, s)
    assert ringdown.transfer(short, s) == pytest.approx(expected, abs=rule["tolerance"] * np.abs(expected).max())
