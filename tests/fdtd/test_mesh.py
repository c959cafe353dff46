import numpy as np
import pytest
import shapely
from conftest import layout, ports
from hypothesis import assume, given
from hypothesis import strategies as st

import emharness
from emharness.core.constants import C0
from emharness.fdtd.mesh import features, sheet_edge
from emharness.fdtd.mesh.raster import check_connectivity, rasterise
from emharness.fdtd.scenes import plan
from emharness.model.layout import merge
from emharness.structures.registry import build_structure


def planned(design, **settings):
    return plan.make(build_structure(emharness.load(design, settings)).problem("draft"))


@st.composite
def combs(draw):
    """A through line with stubs and floating bars of any size, and sometimes a slanted piece."""
    size = st.floats(0.08, 2.5).map(lambda value: round(value, 3))
    w, x, rects = draw(size), 1.0, []
    for _ in range(draw(st.integers(1, 5))):
        width, lift, length = draw(size), draw(st.one_of(st.just(0.0), size)), 1 + 3 * draw(size)
        rects.append([x, w + lift, x + width, w + lift + length])
        x += width + draw(size)
    slanted = [[[1, -0.3], [x, -0.3 - draw(size)], [1, -3.5]]] if draw(st.booleans()) else []
    return layout(
        draw(st.floats(2, 11)),
        draw(st.floats(0.25, 1.3)),
        5,
        rects=[[-2, 0, x + 2, w], *rects],
        polygons=slanted,
        ports=ports((-2, w / 2), (x + 2, w / 2)),
    )


@given(combs())
@pytest.mark.slow
def test_any_comb_is_meshed_whole_and_smoothly(design):
    (experiment,) = planned(design).experiments  # which checks the connectivity
    mesh = experiment.mesh
    for lines in (mesh.x, mesh.y, mesh.z):
        cells = np.diff(lines)
        assert cells.min() > 0.08e-3 / 8
        assert np.maximum(cells[1:] / cells[:-1], cells[:-1] / cells[1:]).max() < 3
    x0, _, x1, _ = mesh.layout.copper.bounds
    inside = mesh.x[(mesh.x > x0) & (mesh.x < x1)]
    assert np.diff(inside).max() < C0 / 5e9 / np.sqrt(design["substrate"]["er"]) / 11


@given(st.floats(0.1, 3), st.floats(0, 1), st.floats(0.5, 2))
def test_the_apparent_width_is_the_drawn_one_wherever_the_lines_fall(w, phase, aspect):
    cell = w / 4.3
    x, y = np.arange(-3, 4) * cell, (np.arange(-8, 9) + phase) * cell
    raster = rasterise(shapely.box(-1e3, -w / 2, 1e3, w / 2), x, y, aspect * cell)
    boosts = raster.boost[1][3][raster.leaving(1)[3]]
    assume(boosts.min() > 0.251 and boosts.max() < 3.99)
    shifts = (boosts - 1) / (sheet_edge.stiffness(cell, aspect * cell) + boosts - 1) * cell
    assert np.ptp(y[raster.nodes[3]]) + 2 * sheet_edge.overhang(cell, aspect * cell) + shifts.sum() == pytest.approx(
        w, rel=1e-5
    )


def test_a_step_of_two_micrometres_costs_nothing():
    plain, stepped = (
        planned(layout(rects=[[0, 0, 5, 1], [5, 0, 11, 1 + step], [2, 1, 3, 6]], ports=ports((0, 0.5), (11, 0.5))))
        for step in (0, 0.002)
    )
    assert stepped.experiments[0].mesh.cells <= 1.03 * plain.experiments[0].mesh.cells
    assert min(s.time_step for s in stepped.scenes) > 0.97 * min(s.time_step for s in plain.scenes)


@pytest.mark.parametrize(
    ("boxes", "words"),
    [
        ([(0, 0, 2.5, 3), (2.6, 0, 5, 3), (0, 0, 0, 0)], None),
        ([(0, 0, 5, 3), (6.2, 0, 6.4, 3)], "loses"),
        ([(0, 0, 2, 3), (2, 1.4, 4, 1.6), (4, 0, 6, 3)], "breaks"),
    ],
)
def test_the_connectivity_check_sees_what_a_coarse_grid_does(boxes, words):
    copper, lines = merge(shapely.box(*b) for b in boxes if b[2]), np.arange(-2, 9) + 0.05
    with pytest.raises(emharness.SolverError, match=words or "closes a gap"):
        check_connectivity(rasterise(copper, lines + (0 if words else 0.3), lines, 1.0), copper)


@pytest.mark.parametrize(
    ("model", "runs"),
    [
        ("notch", 2),
        ("sheen-lowpass", 1),
        ("end-coupled-3", 2),
        ("branch-line", 4),
        ("wilkinson", 4),  # one of them for the port in its resistor's gap
        ("l-resonator", 2),
    ],
)
@pytest.mark.slow
def test_symmetry_spares_runs(model, runs):
    assert len({run.scene.text for run in planned(model).experiments[0].excitations}) == runs


def test_a_gap_curve_shares_its_calibration():
    standards = {
        planned("gap-table", **{"dimensions.s": s}).experiments[0].standards[0].scenes[0].text for s in (0.8, 1.0, 1.5)
    }
    assert len(standards) == 1


def test_a_mesh_can_keep_its_cell_counts():
    first = planned("hairpin-k").experiments[0].mesh
    moved = build_structure(
        emharness.load(
            "hairpin-k", {"dimensions.s": 0.55, "dimensions.l": 21.8, "frequency": {"start": 1.2, "stop": 2.9, "at": 2}}
        )
    )
    free, kept = plan.mesh_of(moved.problem("draft"), 1.0), plan.mesh_of(moved.problem("draft"), 1.0, first)
    counts = [[division.counts for division in mesh.divisions[:2]] for mesh in (free, first, kept)]
    assert counts[0] != counts[1] == counts[2]


@given(combs())
def test_the_finer_mesh_halves_every_cell_of_the_substrate_and_about_every_other(design):
    structure = build_structure(emharness.load(design))
    coarse = plan.mesh_of(structure.problem("standard"), 0.75)
    fine = plan.mesh_of(structure.problem("standard"), 1.5, coarser=coarse)
    lower, finer = (mesh.z[mesh.z < mesh.active.sheets[0].foot + 1e-9] for mesh in (coarse, fine))
    if lower[-1] - lower[-2] < 0.39 * lower[-1]:
        assert finer[::2] == pytest.approx(lower, abs=2e-4 * lower[-1])
    x0, _, x1, _ = coarse.layout.copper.bounds
    first, second = (np.sum((mesh.x > x0) & (mesh.x < x1)) for mesh in (coarse, fine))
    assert 1.7 < second / first < 2.3


@pytest.mark.parametrize("s", np.linspace(0.05, 0.07, 11).round(3).tolist())
def test_the_finer_mesh_halves_the_cells_of_a_gap_whatever_its_width(s):
    pair = {"kind": "coupled-lines", "substrate": {"er": 4.1, "h": 0.08}, "conductor": {"thickness": 0.035}}
    pair |= {"dimensions": {"w": 0.11, "s": s}, "frequency": {"start": 1, "stop": 40}}
    problem = build_structure(emharness.load(pair)).problem("standard")
    coarse = plan.mesh_of(problem, 0.75)
    fine = plan.mesh_of(problem, 1.5, coarser=coarse)
    coarse_cells, fine_cells = (np.sum(np.abs(mesh.y) < s * 0.5e-3) + 1 for mesh in (coarse, fine))
    assert fine_cells == 2 * coarse_cells


@pytest.mark.parametrize("s", np.linspace(0.3, 1.5, 13).round(2).tolist())
def test_on_both_meshes_a_line_lies_one_overhang_inside_the_edge_of_a_gap(s):
    for experiment in plan.make(
        build_structure(emharness.load("gap-table", {"dimensions.s": s})).problem("standard")
    ).experiments:
        x, first = experiment.mesh.x, np.searchsorted(experiment.mesh.x, s * 0.5e-3)
        cell = x[first] - x[first - 1]
        assert x[first] - s * 0.5e-3 == pytest.approx(
            sheet_edge.overhang(cell, experiment.stage.model.sheets[0].media.dz), abs=0.1 * cell
        )


def test_the_sweep_moves_neither_the_feeds_nor_the_absorbers_of_a_board_that_radiates():
    wide, narrow = (
        plan.mesh_of(build_structure(emharness.load("sheen-lowpass", {"frequency": sweep})).problem("standard"), 1.0)
        for sweep in ({"start": 1, "stop": 12}, {"start": 6.3, "stop": 7.6})
    )
    assert (wide.feeds[0].end, wide.scale.margin) == (narrow.feeds[0].end, narrow.scale.margin)


@pytest.mark.parametrize("accuracy", ["standard", "fine"])
def test_a_thick_via_keeps_its_sides_beside_a_neighbour_s_open_end(accuracy):
    """An oblong post would shorten its resonator, here by 2 %."""
    sizes = {"w0": 1.077, "t": 0.939, "d": 0.4, "w1": 1.063, "w2": 1.049, "w3": 1.058, "s1": 0.582, "s2": 0.807}
    design = {"kind": "interdigital", "substrate": {"er": 3.66, "h": 0.508}, "frequency": {"start": 8, "stop": 14}}
    design["dimensions"] = sizes | {"l1": 4.131, "l2": 3.79, "l3": 3.787}
    finer = plan.make(build_structure(emharness.load(design)).problem(accuracy)).experiments[-1]
    for post, _ in finer.stage.model.posts:
        sides = np.ptp(finer.mesh.x[list(post.i)]), np.ptp(finer.mesh.y[list(post.j)])
        assert sides == pytest.approx((0.288e-3, 0.288e-3), abs=0.02e-3)


def test_the_facets_of_a_ring_ask_for_no_lines_but_a_long_shallow_edge_does():
    """Lines of their own put a ring's resonances 0.3 % low."""
    ring = shapely.Point(0, 0).buffer(8e-3, 16) - shapely.Point(0, 0).buffer(7.4e-3, 16)
    strip = shapely.affinity.rotate(shapely.box(0, 0, 8e-3, 0.6e-3), 0.5)
    of_ring, of_strip = (features.demands(copper, shapely.Polygon(), 2e-4, 1.0).marks for copper in (ring, strip))
    assert of_ring == ([], []) and len(of_strip[1]) == 2
