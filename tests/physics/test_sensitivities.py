"""Derivatives from the fields, against exact laws and against differences; and a laminate that is not isotropic."""

import numpy as np
import pytest
from conftest import layout, near, ports, values

import emharness
from emharness.api.simulation import open_solver
from emharness.circuit.closed_forms import microstrip
from emharness.structures.registry import build_structure
from emharness.workflows import run
from emharness.workflows.tuning.calibration import calibrated

STUB = {"rects": [[-3, -0.55, 3, 0.55], ["-w/2", 0, "w/2", "stub"]], "ports": ports((-3, 0), (3, 0))}
NOTCH = layout(3.66, 0.508, 8, **STUB) | {"name": "sensitive", "dimensions": {"w": 1.1, "stub": 8.0}}


def test_sensitivities_cost_no_run_and_agree_with_differences(simulate):
    result = simulate(NOTCH, sensitivities=True)
    plain = simulate(NOTCH)
    assert result.solver_runs + result.cache_hits == plain.solver_runs + plain.cache_hits
    slopes = result.sensitivities["transmission_zero_1"]
    for name, key, middle, step, unit in (
        ("stub", "dimensions.stub", 8.0, 0.2, 1e-3),
        ("er", "substrate.er", 3.66, 0.1, 1),
    ):
        lower, upper = (values(simulate(NOTCH, set={key: middle + way * step})) for way in (-1, 1))
        assert slopes[name] == near(
            (upper["transmission_zero_1"] - lower["transmission_zero_1"]) / (2 * step * unit), 0.05
        )


def test_a_via_s_derivative_holds_beside_slanted_edges(simulate):
    """A thicker via has less inductance, so the shorted stub is shorter and lets less pass below its quarter wave."""
    stub = [[-0.6, 0], [0.6, 0], [2.1, 4], [0.9, 4]]
    copper = {"rects": STUB["rects"][:1], "polygons": [stub], "vias": [{"x": 1.275, "y": 3.4, "d": "d"}]}
    shorted = layout(3.66, 0.508, 8, at=4, ports=STUB["ports"], **copper) | {"name": "short", "dimensions": {"d": 0.5}}
    slope = simulate(shorted, sensitivities=True).sensitivities["s21_db"]["d"]
    thicker, thinner = (values(simulate(shorted, set={"dimensions.d": d}))["s21_db"] for d in (0.58, 0.42))
    assert slope == near((thicker - thinner) / 0.16e-3, 0.08)


def test_the_edges_that_matter_are_those_of_the_stub(simulate):
    edges = simulate(NOTCH, sensitivities=True).edges
    assert np.abs(edges.places[edges.weights > 0.8, 0]).max() < 1e-3 and edges.weights.min() < 0.3


@pytest.mark.parametrize("up", [1, -1])
def test_a_layout_that_is_its_own_image_in_a_diagonal_needs_one_port_run(simulate, up):
    """A bend with a patch in its corner. The patch grows along x alone, which breaks that symmetry."""
    arms = [[-4, -0.55, 0.55, 0.55], [-0.55, min(0, -4 * up), 0.55, max(0, -4 * up)]]
    patch = [0, 0, "a", 3] if up > 0 else [0, -3, "a", 0]
    bend = layout(3.66, 0.508, 8, at=6, rects=[*arms, patch], ports=ports((-4, 0), (0, -4 * up)))
    bend |= {"name": "patched", "dimensions": {"a": 3.0}}
    result = simulate(bend, sensitivities=True)
    assert sum("port" in label for label in result.levels[0].runs) == 1
    longer, shorter = (values(simulate(bend, set={"dimensions.a": a}))["s21_db"] for a in (3.15, 2.85))
    assert result.sensitivities["s21_db"]["a"] == near((longer - shorter) / 0.3e-3, 0.1)


def test_a_notch_in_stripline_falls_with_the_root_of_er(simulate):
    filled = {"enclosure": {"lid": 0.508, "er": 3.66}}
    result = simulate(NOTCH | filled, sensitivities=True)
    zero = result.quantities["transmission_zero_1"].value
    assert result.sensitivities["transmission_zero_1"]["er"] == near(-zero / (2 * 3.66), 0.02)


def test_a_line_on_an_anisotropic_laminate_is_that_of_the_stretched_isotropic_one(simulate):
    """Szentkuti (1976) stretches the height, and Hammerstad and Jensen (1980) then give the capacitance."""
    across, in_plane, u = 9.4, 11.6, 0.5  # sapphire's two permittivities, the other way round
    stretch = np.sqrt(in_plane / across)
    z0_stretched, eps_stretched = microstrip.static(u / stretch, across * stretch)
    z0_in_air, _ = microstrip.static(u, 1.0)
    eps_eff = z0_in_air * np.sqrt(eps_stretched) / z0_stretched
    line = {"kind": "line", "substrate": {"er": across, "er_in_plane": in_plane, "h": 0.5}, "dimensions": {"w": 0.25}}
    found = simulate(line | {"frequency": {"start": 0.5, "stop": 3, "at": 0.6}}).quantities
    assert eps_eff > 1.04 * microstrip.static(u, across)[1]
    assert (found["eps_eff"].value, found["eps_eff"].circuit) == near((eps_eff, eps_eff), 0.004)
    assert found["z0"].value == near(z0_in_air / np.sqrt(eps_eff), 0.005)


@pytest.mark.long
def test_a_zero_that_loss_has_moved_is_tuned_to_its_place(out):
    spec = {"order": 3, "f0": 1.575, "fbw": 0.04, "zeros": [1.6695], "min_feature": 0.15}
    tuning = emharness.tune(
        {"kind": "cross-coupled", "substrate": {"material": "FR-4", "h": 0.8}, "spec": spec}, out=out
    )
    skirt = tuning.result.network["1.64-1.72ghz"]
    assert tuning.verdict == "met" and skirt.f[skirt.s_mag[:, 1, 0].argmin()] == near(1.6695e9, 0.005)


def test_the_tuner_s_shortfalls_are_those_of_the_verdict_on_a_shallow_skirt(out):
    """This filter's skirts are far shallower than the prototype's."""
    spec = {"order": 3, "f0": 8, "fbw": 0.06}
    design = {"kind": "parallel-coupled", "substrate": {"er": 3.66, "h": 0.762}, "spec": spec}
    tuned = emharness.tune(design, out=out).result
    too_narrow = build_structure(emharness.load(tuned.design, {"spec.fbw": 0.066}))
    with open_solver(out, jobs=None, executor=None, fresh=False, progress=None) as solver:
        simulated = run.one(too_narrow, "standard", solver)
    goal, found = too_narrow.aim, simulated.result.quantities
    s = simulated.limit.response(goal.f).s
    judged = {each.quantity: each.violation(found) + found[each.quantity].error_bar / each.aim for each in goal.demands}

    def shortfalls(of_goal):
        return {name: of_goal.shortfalls(s)[name].max() for name in judged}

    assert shortfalls(calibrated(goal, simulated, s)) == pytest.approx(judged, abs=0.15)
    with_bars_alone = goal.allowing_for({name: each.error_bar for name, each in found.items()})
    assert shortfalls(with_bars_alone)["f_low"] < judged["f_low"] - 0.3
