"""Several copper layers on the real solver, against finite differences, finite elements and a measurement."""

import zipfile

import numpy as np
import pytest
import skrf
from conftest import ports, values
from scipy.constants import c as C0
from scipy.signal import argrelmin

import emharness

HALF = 4  # mm


def copper(name, **figures):
    return {"copper": name, **figures}


def ply(er, h):
    return {"er": er, "h": h}


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def strip(w, y=0.0, half=HALF):
    return [-half, y - w / 2, half, y + w / 2]


def ends(*places, half=HALF):
    return [{"x": x, "y": y, "layer": layer} for x in (-half, half) for y, layer in places]


def board(stack, stop, **drawing):
    return {"kind": "layout", "stack": stack, "frequency": {"start": stop / 8, "stop": stop}, "layout": drawing}


def cut_plane(layer, gap, half=HALF):
    return {"layer": layer, "plane": True, "holes": [box(*strip(gap, half=half))]}


# Static values by extrapolated finite differences: Z0 and eps_eff of each mode, the even one first.
CROSS_SECTIONS = {
    "inner strip": (
        board(
            [copper("F.Cu"), ply(4.6, 1.0), copper("In1.Cu", thickness=0.018), ply(4.4, 0.2), copper("B.Cu")],
            4,
            copper=[{"layer": "In1.Cu", "rects": [strip(0.3)]}],
            ports=ends((0, "In1.Cu")),
        ),
        [(45.70, 4.463)],
    ),
    "cut plane": (
        board(
            [copper("F.Cu"), ply(4.2, 0.2), copper("In1.Cu"), ply(4.2, 1.0), copper("B.Cu")],
            3,
            rects=[strip(1.0)],
            copper=[cut_plane("In1.Cu", 1.6)],
            ports=ends((0, "F.Cu")),
        ),
        [(59.55, 2.912)],
    ),
    "coplanar without a plane": (
        board(
            [copper("F.Cu"), ply(4.4, 1.6), copper("B.Cu")],
            2,
            rects=[strip(2.0, half=10)],
            copper=[cut_plane("F.Cu", 2.5, half=10), {"layer": "B.Cu"}],
            ports=ends((0, "F.Cu"), half=10),
        ),
        [(51.56, 2.568)],
    ),
    "broadside pair": (
        board(
            [copper("F.Cu"), ply(3, 0.762), copper("A"), ply(3, 0.127), copper("B"), ply(3, 0.762), copper("B.Cu")],
            4,
            copper=[{"layer": name, "rects": [strip(0.6)]} for name in "AB"],
            ports=ends((0, "A"), (0, "B")),
        ),
        [(117.79, 3.0), (17.22, 3.0)],
    ),
    "edge-coupled pair": (
        board(
            [copper("F.Cu", thickness=0.035), ply(4.1, 0.21), copper("B.Cu")],
            4,
            rects=[strip(0.25, y) for y in (0.2, -0.2)],
            ports=ends((0.2, "F.Cu"), (-0.2, "F.Cu")),
        ),
        [(75.47, 3.137), (48.64, 2.481)],
    ),
}


def line_constants(s, f, length):
    """Z0 and eps_eff of a uniform line, from its chain matrix at one frequency."""
    (a, b), (c, _) = skrf.network.s2a(s[None], 50)[0]
    return np.sqrt(b / c).real, (np.arccos(a).real / length * C0 / (2 * np.pi * f)) ** 2


def modes_of(result):
    network = result.network[20]
    s = network.s[0]
    of_modes = [s] if len(s) == 2 else [s[::2, ::2] + sign * s[::2, 1::2] for sign in (1, -1)]
    return np.array([line_constants(each, network.f[0], result.layout.size[0]) for each in of_modes])


@pytest.mark.parametrize("name", ["cut plane", "broadside pair"])
def test_even_a_draft_of_a_layered_line_is_near_finite_differences(simulate, name):
    design, right = CROSS_SECTIONS[name]
    assert modes_of(simulate(design)) == pytest.approx(np.array(right), rel=0.014)  # a draft's stated error


@pytest.mark.long
@pytest.mark.parametrize("name", CROSS_SECTIONS)
def test_layered_lines_agree_with_finite_differences(simulate, name):
    design, right = CROSS_SECTIONS[name]
    assert modes_of(simulate(design, "standard")) == pytest.approx(np.array(right), rel=0.005)


def test_a_stub_through_a_via_has_the_zero_of_finite_elements(simulate):
    assert values(simulate("via-stub"))["transmission_zero_1"] == pytest.approx(6.03e9, rel=0.01)


@pytest.mark.long
def test_a_slot_in_the_plane_has_the_zero_of_finite_elements(simulate):
    zero = simulate("dumbbell", "standard").quantities["transmission_zero_1"]
    assert abs(zero.value - 8.40e9) < min(zero.uncertainty, 0.08e9 + 0.01 * 8.40e9)


@pytest.mark.long
def test_a_filter_in_the_ground_plane_agrees_with_finite_elements_behind_their_lumped_ports(simulate):
    """The reference has a sheet port at each edge of the board. On a plain line, EMerge gives one this L and C."""
    result = simulate("slotted-ground-filter", "standard")
    found = values(result)
    assert (found["edge_3db_1"], found["edge_3db_2"]) == pytest.approx((2.965e9, 10.899e9), rel=0.015)
    media = skrf.media.DefinedGammaZ0(result.network.frequency, z0=50)
    port = media.inductor(0.122e-9) ** media.shunt_capacitor(0.011e-12)
    as_in_reference = port**result.network ** port.flipped()
    zeros = as_in_reference.f[argrelmin(np.abs(as_in_reference.s[:, 0, 0]))]
    assert zeros / 1e9 == pytest.approx([3.72, 5.04, 7.26, 9.10, 10.47], rel=0.01)


def guide(count):
    half = count * 0.75
    vias = [{"x": 1.5 * n + 0.75 - half, "y": y, "d": 0.8} for n in range(count) for y in (-6, 6)]
    tapers = [[[s * half, -2], [s * (half + 5), -0.78], [s * (half + 5), 0.78], [s * half, 2]] for s in (-1, 1)]
    drawing = {"rects": [[-half, -7, half, 7], strip(1.56, half=half + 6)], "polygons": tapers, "vias": vias}
    return {
        "kind": "layout",
        "substrate": {"er": 2.2, "h": 0.508},
        "frequency": {"start": 9, "stop": 13},
        "layout": drawing | {"ports": ports((-half - 6, 0), (half + 6, 0))},
    }


@pytest.mark.long
def test_a_guide_between_via_rows_has_the_cut_off_of_line_sources_in_its_posts(simulate):
    short, long = (simulate(guide(count), "standard").network["9-10.5ghz"] for count in (8, 12))
    extra = long.t @ np.linalg.inv(short.t)
    beta = np.arccos(np.trace(extra, axis1=1, axis2=2) / 2 / np.sqrt(np.linalg.det(extra))).real / 6e-3
    k = 2 * np.pi * short.f / C0 * np.sqrt(2.2)
    assert np.pi / np.sqrt(k**2 - beta**2) == pytest.approx(11.470e-3, rel=0.003)


@pytest.mark.long
def test_the_line_of_a_six_layer_board_has_the_measured_delay_and_loss(simulate, data):
    """Ammann's board, less his two launches."""
    drawing = {"file": data / "layouts" / "sma_launch.kicad_pcb", "ports": ports((15, 14), (34, 14))}
    ours = simulate({"kind": "layout", "frequency": {"start": 1, "stop": 20}, "layout": drawing}, "standard").network
    whole, launch = (
        emharness.read_touchstone(data / "sma-launch" / f"{name}.s2p")
        for name in ("measured_back_to_back", "author_one_launch")
    )
    band = skrf.Frequency(1, 19, 181, "GHz")
    launch = launch.interpolate(band, coords="polar")
    measured = launch.inv ** whole.interpolate(band, coords="polar") ** launch.flipped().inv

    def per_metre(line, length):
        delay = -np.unwrap(np.angle(line.s[:, 1, 0])) / (2 * np.pi * line.f)
        return np.array([np.interp([5e9, 10e9, 15e9], line.f, each) for each in (delay, line.s_db[:, 1, 0])]) / length

    (delay, loss), (measured_delay, measured_loss) = per_metre(ours, 19e-3), per_metre(measured, 28.9e-3)
    assert delay == pytest.approx(measured_delay, rel=0.015)
    assert loss == pytest.approx(measured_loss, rel=0.15)


def test_the_board_that_is_ordered_has_the_response_that_its_zip_holds(simulate, out, tmp_path):
    """A via without return vias, which feels the planes' stitching and their ends most. The zip is simulated whole."""
    drawing = {
        "rects": [[-2, -0.18, 0, 0.18]],
        "copper": [{"layer": "B.Cu", "rects": [[0, -0.18, 2, 0.18]]}],
        "vias": [{"x": 0, "y": 0, "d": 0.3, "pad": 0.6, "antipad": 1.0}],
    }
    ends = {"ports": [{"x": -2, "y": 0}, {"x": 2, "y": 0, "layer": "B.Cu"}]}
    common = {"kind": "layout", "frequency": {"start": 1, "stop": 10}}
    typed = common | {"stack": "JLC04161H-7628", "layout": drawing | ends}
    with pytest.warns(emharness.HarnessWarning, match="more vias.*simulated with them"):
        (path,) = emharness.export(typed, tmp_path / "board.zip", out=out)
    with zipfile.ZipFile(path) as archive:
        promised = skrf.Network(archive.extract("simulated.s2p", tmp_path))
    board = simulate(common | {"layout": {"file": path} | ends}).network
    assert board.s == pytest.approx(promised.s, abs=0.005)
    assert np.abs(board.s - simulate(typed).network.s).max() > 0.05
