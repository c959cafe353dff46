"""The real solver against exact solutions, other methods and measurements."""

from itertools import product

import numpy as np
import pytest
import skrf
from conftest import board, layout, ports, values

import emharness
from emharness.analysis import filters
from emharness.circuit import lines
from emharness.circuit.closed_forms import coupled
from emharness.circuit.statics.cross_section import CrossSection
from emharness.structures.registry import build_structure

THROUGH = {"rects": [[-4, -0.56, 4, 0.56]], "ports": ports((-4, 0), (4, 0))}


@pytest.mark.parametrize(("w", "z0"), [(3.3260319, 25), (1.4423896, 50), (0.5039677, 100)])
def test_stripline_is_exact_within_its_bar(simulate, w, z0):
    found = simulate("rautio-stripline", "standard", set={"dimensions.w": w}).quantities["z0"]
    assert abs(found.value - z0) <= min(found.uncertainty, 0.002 * z0)


def test_microstrip_agrees_with_scikit_rf(simulate):
    theirs = skrf.media.MLine(
        skrf.Frequency(5, 5, 1, "GHz"),
        w=1.09e-3,
        h=1e-3,
        t=None,
        ep_r=3.5,
        tand=0,
        rho=0,
        rough=0,
        diel="frequencyinvariant",
    )
    found = values(simulate("line-75", "standard"))
    assert found["z0"] == pytest.approx(theirs.z0_characteristic.real[0], rel=0.015)
    assert found["eps_eff"] == pytest.approx(theirs.ep_reff_f.real[0], rel=0.005)


def test_coupled_stripline_agrees_with_cohn(simulate):
    found = values(simulate("coupled-stripline", "standard", set={"dimensions.s": 0.3}))
    assert (found["z_even"], found["z_odd"]) == pytest.approx(
        coupled.coupled_stripline(1e-3, 0.3e-3, 1e-3, 1), rel=0.007
    )


def test_coupled_microstrip_agrees_with_kirschning_and_jansen(simulate):
    design = {
        "kind": "coupled-lines",
        "substrate": {"er": 10.2, "h": 1},
        "frequency": {"at": 2},
        "dimensions": {"w": 1, "s": 1},
    }
    result = simulate(design, "standard")
    assert np.abs(result.network.s - result.circuit.s)[result.network.f < 3e9].max() < 0.01
    assert list(values(result).values()) == pytest.approx(
        [v.item() for v in coupled.kirschning_jansen(1, 1, 10.2, 2)], rel=0.02
    )


def test_a_gap_agrees_with_a_static_solution(simulate):
    found = values(simulate("gap-table", "standard", set={"dimensions.s": 0.8}))
    assert (found["cg"], found["cp"]) == pytest.approx((0.0312e-12, 0.0444e-12), rel=0.03, abs=0)


@pytest.mark.parametrize("model", ["straight-thick", "straight-fr4", "pair-straight", "hairpin-3"])
def test_standard_accuracy_agrees_with_a_moment_method(simulate, model):
    result = simulate(f"moment-{model}", "standard")
    for check in result.design.check:
        found = result.quantities[check.quantity]
        right = check.expect * (1e9 if found.unit == "Hz" else 1)
        assert found.value == pytest.approx(right, rel=float(check.within.rstrip(" %")) / 100)
        assert found.uncertainty < (0.004 if found.unit == "Hz" else 0.04) * right


def test_the_exported_network_is_the_one_in_the_table_and_has_its_error_band(simulate):
    result = simulate("moment-hairpin-3", "standard")
    exported = skrf.Network(result.files["touchstone"])
    level = exported.s_db[:, 1, 0]
    edges = filters.crossings(exported.f, level - level.max() + 10 * np.log10(2))
    assert edges == pytest.approx([values(result)["f_low_3db"], values(result)["f_high_3db"]], rel=2e-5)
    stored = emharness.open_result(result.files["store"])
    assert stored.s_error.shape == exported.s.shape and 0 < np.median(stored.s_error) < 0.05
    assert not [warning for warning in result.warnings if "mesh" in warning]


@pytest.mark.parametrize("corner", ["square", "mitred"])
def test_a_bend_has_the_inductance_of_its_circuit(simulate, corner):
    design = {"kind": "bend", "substrate": {"er": 3.55, "h": 1}, "frequency": {"at": 2}, "dimensions": {"w": 3}}
    found = simulate(design | {"options": {"shape": corner}}).quantities
    assert (found["l"].value, found["c"].value) == pytest.approx(
        (found["l"].circuit, found["c"].circuit), rel=0.2, abs=0
    )


def test_the_notch(simulate):
    assert values(simulate("notch"))["transmission_zero_1"] == pytest.approx(3.6735e9, rel=0.003)


def test_the_boxed_hairpin_agrees_with_finite_elements_and_conserves_power(simulate):
    result = simulate("boxed-hairpin")
    assert (values(result)["f_low_3db"], values(result)["f_high_3db"]) == pytest.approx((1.594e9, 2.080e9), rel=0.007)
    assert np.sum(np.abs(result.network.s) ** 2, axis=1) == pytest.approx(1, abs=0.01)


def test_a_matched_line_is_matched_and_has_its_length(simulate):
    network = simulate(layout(**THROUGH), "standard").network
    assert network.s_db[:, 0, 0].max() < -35
    assert network.s[:, 1, 0] == pytest.approx(
        np.exp(-lines.line(board(3.5, 0.5e-3), 1.12e-3, network.f).gamma * 8e-3), abs=0.01
    )


def test_a_longer_feed_changes_nothing(simulate):
    short, long = (
        simulate(layout(rects=[[-x, -0.56, x, 0.56], [-0.5, 0, 0.5, 8]], ports=ports((-x, 0), (x, 0)))).network
        for x in (2, 9)
    )
    extra = simulate(layout(rects=[[0, -0.56, 14, 0.56]], ports=ports((0, 0), (14, 0))), "standard").network
    assert np.abs(np.abs(long.s) - np.abs(short.s)).max() < 0.01
    assert np.abs(long.s - short.s * extra.s[:, 1, 0, None, None]).max() < 0.015


def test_ports_face_any_way_and_symmetry_changes_nothing(simulate):
    """A cross with two mirrors, and the same with none, turned by a right angle."""
    ends = [(-4, 0), (0, 3), (4, 0), (0, -3)]
    even = simulate(layout(rects=[[-4, -0.5, 4, 0.5], [-0.3, -3, 0.3, 3]], ports=ports(*ends))).network
    turned = [(-y, x) for x, y in ends]
    bare = simulate(
        layout(rects=[[-0.5, -4, 0.5, 4], [-3, -0.3, 3, 0.3], [0.5, 1, 0.502, 2]], ports=ports(*turned))
    ).network
    assert np.abs(even.s - bare.s).max() < 0.01


@pytest.mark.long
def test_a_slanted_line_has_the_speed_and_loss_of_a_straight_one(simulate):
    """Two lines whose slanted middles differ by 12 mm; their bends cancel. The lossless pair shows what is radiated."""
    found = []
    for copper, slant in product([{}, {"conductor": {"thickness": 0.035, "conductivity": 5.8e7}}], (6, 18)):
        dx, dy, k = slant * np.cos(0.5), slant * np.sin(0.5), 0.56 * np.tan(0.25)
        outline = [
            [-2, -0.56],
            [k, -0.56],
            [dx + k, dy - 0.56],
            [dx + 2, dy - 0.56],
            [dx + 2, dy + 0.56],
            [dx - k, dy + 0.56],
            [-k, 0.56],
            [-2, 0.56],
        ]
        result = simulate(layout(stop=4, polygons=[outline], ports=ports((-2, 0), (dx + 2, dy))) | copper)
        f, s = result.network.f[200], result.network.s
        gamma = lines.line(build_structure(result.design).stackup, 1.12e-3, f).gamma * 12e-3
        found.append((-np.log(np.linalg.norm(s[200, :, 0])) - 1j * np.unwrap(np.angle(s[:, 1, 0]))[200], gamma))
    thin, thick = (longer[0] - shorter[0] for shorter, longer in (found[:2], found[2:]))
    assert [thin.imag, thick.imag] == pytest.approx([found[0][1].imag, gamma.imag], rel=0.005)
    assert thick.real - thin.real == pytest.approx(gamma.real, rel=0.1)


@pytest.mark.parametrize(
    ("part", "z"),
    [
        ({"r": 100}, 100),
        ({"c": "2 pF"}, 1 / (2j * np.pi * 2e-3)),
        ({"l": "10 nH"}, 2j * np.pi * 10),
        ({"l": 10, "r": 50}, 1 / (0.02 - 0.05j / np.pi)),
        ({"r": 0}, 0),
        ({"l": 10, "r": 50, "c": 5, "series": True}, 50 + 20j * np.pi + 1 / (2j * np.pi * 5e-3)),
    ],
)
def test_a_lumped_part_has_its_impedance(simulate, part, z):
    drawing = {
        "rects": [[-4, -0.56, -0.2, 0.56], [0.2, -0.56, 4, 0.56]],
        "lumped": [{"rect": [-0.2, -0.5, 0.2, 0.5], "along": "x"} | part],
    }
    found = values(simulate(layout(stop=5, at=1, ports=THROUGH["ports"], **drawing)))
    assert found["s21_db"] == pytest.approx(20 * np.log10(abs(100 / (100 + z))), abs=0.08)


def test_parts_end_to_end_in_one_gap_are_in_series(simulate):
    parts = [
        {"rect": [0, -0.5, 0.2, 0.5], "along": "x", "r": 30},
        {"rect": [-0.2, -0.5, 0, 0.5], "along": "x", "r": 70},
    ]
    rects = [[-4, -0.56, -0.2, 0.56], [0.2, -0.56, 4, 0.56]]
    found = values(simulate(layout(stop=5, at=1, ports=THROUGH["ports"], rects=rects, lumped=parts)))
    assert found["s21_db"] == pytest.approx(20 * np.log10(100 / 200), abs=0.08)


def test_a_via_has_the_inductance_of_goldfarb_and_pucel(simulate):
    found = simulate("via").quantities["l"]
    assert found.value == pytest.approx(found.circuit, rel=0.1, abs=0)


@pytest.mark.long
def test_a_via_s_inductance_falls_steadily_as_the_mesh_is_refined(simulate):
    levels = [level for accuracy in ("standard", "fine") for level in simulate("via", accuracy).levels]
    inductances = [level.values["l"] for level in sorted(levels, key=lambda level: level.resolution)]
    steps = np.diff(inductances) / inductances[-1]
    assert (steps < 0).all() and steps[-1] > -0.005


def test_the_tee_settles_the_misprinted_logarithm(simulate):
    forms = emharness.predict("tee").synthesis
    found = values(simulate("tee"))["d_branch"]
    assert (
        abs(found / forms["d_branch_1975_2ln"].value - 1)
        < 0.1
        < 0.35
        < abs(found / forms["d_branch_1975_1ln"].value - 1)
    )


def test_dielectric_loss_is_exact_in_stripline_across_a_decade(simulate):
    result = simulate(
        "rautio-stripline",
        set={
            "substrate.er": 4,
            "enclosure.er": 4,
            "substrate.tand": 0.02,
            "frequency": {"start": 1, "stop": 10, "at": 3},
        },
    )
    assert result.traces["loss_db"].values == pytest.approx(
        8.686 * np.pi * result.network.f * 2 * 0.02 / 299792458, rel=0.02
    )
    assert values(simulate("half-wave-resonator"))["q_unloaded"] == pytest.approx(500, rel=0.02)


@pytest.mark.parametrize(
    "substrate", [{"er": 3.66, "h": 0.508}, {"material": "RO4350B", "h": 0.508}, {"material": "FR-4", "h": 0.8}]
)
def test_line_loss_follows_theory_from_1_to_10_ghz(simulate, substrate):
    trace = simulate("line-fr4", set={"substrate": substrate, "dimensions.w": 2 * substrate["h"]}).traces["loss_db"]
    assert trace.values == pytest.approx(trace.circuit, rel=0.1)


@pytest.mark.long
def test_thick_copper_acts_as_the_cross_section_solution_says(simulate):
    design = {
        "kind": "coupled-lines",
        "substrate": {"er": 4.4, "h": 0.8},
        "frequency": {"at": 1, "stop": 12},
        "dimensions": {"w": 0.8, "s": 0.25},
    }
    thin, thick = (values(simulate(design | {"conductor": {"thickness": t}}, "standard")) for t in (0, "35 um"))
    f = np.array([1e9])
    bare, real = (
        lines.even_odd(*lines.modes(CrossSection(board(4.4, 0.8e-3, t=t), (0.8e-3,) * 2, (0.25e-3,)), f).per_metre(), f)
        for t in (0, 35e-6)
    )
    for name in ("z_even", "z_odd", "eps_odd"):
        assert thick[name] / thin[name] - 1 == pytest.approx(
            (getattr(real, name) / getattr(bare, name)).item() - 1, rel=0.2
        )


def test_k_from_the_ring_down_agrees_with_the_peaks_of_a_weakly_fed_pair(simulate):
    result = simulate("hairpin-k")
    top = result.design.dimensions["l"] * 1e3
    first = [[0, 0, 1, top], [3, 0, 4, top], [0, 0, 4, 1], [-4, top - 1.85, -1.5, top]]
    rects = first + [[8.5 - x1, top - y1, 8.5 - x0, top - y0] for x0, y0, x1, y1 in first]
    fed = simulate(
        layout(6.15, 1.27, 2.9, rects=rects, ports=ports((-4, top - 0.925), (12.5, 0.925))),
        set={"frequency.start": 1.5, "frequency.points": 5001},
    ).network
    through = np.abs(fed.s[:, 1, 0])
    low, high = (fed.f[np.argmax(through * side)] for side in (fed.f < 1.96e9, fed.f > 1.96e9))
    assert values(result)["k"] == pytest.approx((high**2 - low**2) / (high**2 + low**2), rel=0.02)


def test_k_keeps_its_size_when_detuned_and_its_sign_by_orientation(simulate):
    tuned = simulate("hairpin-k")
    detuned = simulate("hairpin-k", set={"dimensions.l2": tuned.design.dimensions["l"] * 1.04e3})
    assert values(detuned)["k"] == pytest.approx(values(tuned)["k"], rel=0.02)
    loops = {"options": {"shape": "open-loop"}, "dimensions": {"w": 1, "s": 0.8}, "frequency.at": 4}
    electric, magnetic = (
        values(simulate("hairpin-k", set=loops | {"options.orientation": way}))["k"] for way in ("facing", "back")
    )
    assert magnetic < -0.01 < 0.01 < electric


def test_a_polygon_resonator_is_the_same_as_the_built_in_one(simulate):
    drawn = {
        "options": {"shape": "polygon"},
        "dimensions": {"s": 0.5},
        "layout": {"rects": [[0, 0, 1, 19], [3, 0, 4, 19], [0, 0, 4, 1]]},
    }
    assert values(simulate("hairpin-k", set=drawn)) == pytest.approx(
        values(simulate("hairpin-k", set={"dimensions.l": 19})), rel=0.003
    )


def test_qe_from_the_pole_agrees_with_the_group_delay(simulate):
    found = values(simulate("hairpin-qe", set={"dimensions.t": 5.4}))
    assert found["qe"] == pytest.approx(found["qe_delay"], rel=0.02)


def test_a_round_ring_follows_the_line_model(simulate):
    found = simulate("ring-resonator").quantities
    assert [found[f"resonance_{n}"].value / found[f"resonance_{n}"].circuit for n in (1, 2, 3)] == pytest.approx(
        [1] * 3, abs=0.01
    )


def test_a_box_resonance_is_named():
    warnings = emharness.predict(
        "dual-mode-square", set={"enclosure": {"lid": 3.3, "width": 64, "length": 64}}
    ).warnings
    assert any("TM110 at 3.1" in warning for warning in warnings)


def test_a_box_that_rings_in_the_band_still_conserves_power(simulate):
    result = simulate(layout(stop=8, **THROUGH), set={"enclosure": {"lid": 5, "width": 40, "length": 30}})
    assert np.sum(np.abs(result.network.s) ** 2, axis=1) == pytest.approx(1, abs=0.01)
    assert "TM110" in result.warnings[0]


def test_ports_may_stand_on_the_walls(simulate):
    network = simulate(layout(**THROUGH), set={"enclosure": {"lid": 4, "width": 12, "length": 8}}).network
    plain = np.exp(-lines.line(board(3.5, 0.5e-3, lid=4e-3), 1.12e-3, network.f).gamma * 8e-3)
    assert network.s[:, 1, 0] == pytest.approx(plain, abs=0.01)


@pytest.mark.long
def test_a_substrate_fitted_to_two_lines_predicts_a_third(simulate, data):
    folder = data / "fr4-lines"
    fit = emharness.fit_substrate(*sorted(folder.glob("Thru_*")), extra=100, w=3, h=1.5, thickness="50 um", stop=5)
    settings = {
        "substrate.er": fit["er"].value,
        "substrate.tand": fit["tand"].value,
        "measurement": str(next(folder.glob("*Stepped*"))),
    }
    result = simulate("fr4-stepped-line", "standard", set=settings)
    ours, theirs = result.responses["full_wave"], result.responses["measurement"]
    gap = 20 * np.log10(np.abs(ours.s[:, 1, 0]) / np.interp(ours.f, theirs.f, np.abs(theirs.s[:, 1, 0])))
    assert np.abs(gap[ours.f <= 4e9]).max() < 0.7
    null = min(
        (q for name, q in result.quantities.items() if name.startswith("reflection")),
        key=lambda q: abs(q.value - 3.646e9),
    )
    assert null.value == pytest.approx(null.measured, rel=0.02)
