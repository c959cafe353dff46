from dataclasses import replace

import numpy as np
import pytest
from conftest import layout, near, ports

import emharness
from emharness.core.constants import C0
from emharness.fdtd.openems import launch, time_step
from emharness.fdtd.scenes import plan
from emharness.structures.registry import build_structure

pytestmark = pytest.mark.slow

REAL_COPPER = {"conductor": {"thickness": "70 um", "conductivity": 5.8e7}, "mask": {"er": 3.8, "thickness": "20 um"}}
SHORTED_STUB = layout(
    rects=[[-3, -0.5, 3, 0.5], [0.2, 0, 0.9, 4]], vias=[{"x": 0.55, "y": 3.6, "d": 0.4}], ports=ports((-3, 0), (3, 0))
)


def test_the_fastest_mode_of_a_filled_box_is_that_of_yee_s_dispersion_relation():
    cells, sizes = np.array([6, 4, 3]), np.array([1e-3, 2e-3, 1.5e-3])
    filling = {"priority": 1, "epsilon": [4.0] * 3, "mue": [2.25] * 3, "boxes": [[0, 0, 0, 1, 1, 1]]}
    lines = [size * np.arange(count + 1) for count, size in zip(cells, sizes, strict=True)]
    exact = 2 * C0 / 3 * np.linalg.norm(np.cos(np.pi / 2 / cells) / sizes)
    assert time_step.fastest_mode({"lines": lines, "materials": [filling], "metal": []}) == near(exact, 1e-5)


@pytest.mark.parametrize(
    "design",
    ["notch", "boxed-hairpin", "ring-resonator", SHORTED_STUB | REAL_COPPER],
    ids=["open", "boxed", "curved", "via and thick copper"],
)
def test_openems_is_stable_at_the_step_and_not_at_three_per_cent_more(design):
    scene, version = (
        plan.make(build_structure(emharness.load(design)).problem("draft")).scenes[0],
        launch.solver_version(),
    )
    step = launch.simulate(scene, version).stats["time_step"]
    with pytest.raises(launch.RunFailed, match="unstable"):
        launch.simulate(replace(scene, content=scene.content | {"time_step": 1.03 * step}), version)
