"""Designs of several copper layers: what they draw, what they refuse, and what is kept and ordered of them."""

import zipfile

import numpy as np
import pytest
import shapely
import skrf
from conftest import values
from hypothesis import given, settings
from hypothesis import strategies as st

import emharness
from emharness import InputError
from emharness.design import files
from emharness.fdtd.scenes import plan
from emharness.network import mixed_mode, touchstone
from emharness.network.response import Response
from emharness.store import results
from emharness.structures.registry import build_structure, changed

TWO_LAYERS = [{"copper": "F.Cu"}, {"er": 4.4, "h": 0.8}, {"copper": "B.Cu"}]
TRANSITION = {
    "kind": "layout",
    "stack": "JLC04161H-7628",
    "frequency": {"start": 1, "stop": 10},
    "dimensions": {"antipad": 1.0, "pad": 0.55},
    "layout": {
        "rects": [[-3, -0.18, 0, 0.18]],
        "copper": [{"layer": "B.Cu", "rects": [[0, -0.18, 3, 0.18]]}],
        "vias": [
            {"x": 0, "y": 0, "d": 0.3, "from": "F.Cu", "to": "B.Cu", "pad": "pad", "antipad": "antipad"},
            {"x": 0, "y": 1, "d": 0.3, "from": "In1.Cu", "to": "In2.Cu"},
        ],
        "ports": [{"x": -3, "y": 0}, {"x": 3, "y": 0, "layer": "B.Cu"}],
    },
}


def structure(design=TRANSITION, **settings):
    return build_structure(emharness.load(design, {key.replace("__", "."): v for key, v in settings.items()}))


def test_a_via_has_its_pads_and_clears_the_planes_that_it_passes():
    found = structure()
    layout = found.layout
    assert {name: cut.area for name, cut in layout.cuts.items()} == pytest.approx(
        dict.fromkeys(("In1.Cu", "In2.Cu"), np.pi * 0.5e-3**2), rel=2e-3
    )
    assert layout.layers["B.Cu"].bounds[0] == pytest.approx(-0.275e-3)
    assert layout.joined(found.stack) == [["F.Cu", "B.Cu"], ["In1.Cu", "In2.Cu"]]


def test_a_via_ends_in_the_plane_that_it_names_only_if_it_has_nothing_else_to_join():
    stub = {"rects": [[-3, -0.2, 0.3, 0.2]], "ports": [{"x": -3, "y": 0}]}
    via = {"x": 0, "y": 0, "d": 0.3, "to": "B.Cu", "antipad": 0.9}
    shorted = structure(layout=stub | {"vias": [via]}, dimensions={})
    buried = {"layer": "In2.Cu", "rects": [[-0.3, -0.2, 3, 0.2]]}
    onwards = structure(layout=stub | {"vias": [via], "copper": [buried]}, dimensions={})
    assert shorted.layout.joined(shorted.stack) == [["F.Cu", "B.Cu"]] and "B.Cu" not in shorted.layout.cuts
    assert onwards.layout.joined(onwards.stack) == [["F.Cu", "In2.Cu"]] and "B.Cu" in onwards.layout.cuts


def test_two_slots_in_a_plane_leave_a_line_with_ports():
    slots = [[[-5, y], [5, y], [5, y + 0.2], [-5, y + 0.2]] for y in (0.6, -0.8)]
    drawing = {
        "copper": [{"layer": "F.Cu", "plane": True, "holes": slots}],
        "ports": [{"x": x, "y": 0} for x in (-5, 5)],
    }
    found = structure({"kind": "layout", "stack": TWO_LAYERS, "layout": drawing})
    assert [(port.width, port.outward) for port in found.layout.ports] == [(1.2e-3, -1), (1.2e-3, 1)]
    assert [len(feed.sides) for feed in plan.mesh_of(found.problem("draft"), 1.0).feeds] == [2, 2]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"layout.ports.1.layer": "In7.Cu"}, r"layout.ports\[1\].layer = 'In7.Cu'.*F.Cu, In1.Cu, In2.Cu, B.Cu"),
        ({"layout.vias.1.to": "Bottom"}, r"layout.vias\[1\].to = 'Bottom'"),
        ({"layout.copper.0.layer": "b.cu"}, r"layout.copper\[0\].layer"),
        ({"layout.vias.1.to": "In1.Cu"}, r"vias\[1\] begins and ends on In1.Cu"),
        ({"layout.vias.1.from": "F.Cu", "layout.vias.1.to": "In1.Cu"}, r"vias\[1\] at \(0, 1\) mm touches only In1.Cu"),
        ({"layout.vias.1.frm": "F.Cu"}, "did you mean 'from'"),
        ({"dimensions.antipad": 0.3}, "antipad is no wider than d"),
        ({"layout.ports.1.layer": "In1.Cu"}, r"ports\[1\] at \(3, 0\) mm is on In1.Cu, which is a plane"),
        ({"stack": "JLC04161H-7682"}, "did you mean 'JLC04161H-7628'"),
        ({"stack.1.h": 0}, r"stack\[1\].h"),
        ({"stack.2.thikness": 1}, r"unknown key stack\[2\].thikness; did you mean 'thickness'"),
        ({"stack.2.thickness": 35}, r"stack\[2\]: In1.Cu is 35 mm thick"),
        ({"stack.2.copper": "F.Cu"}, r"stack\[2\]: the name 'F.Cu' is taken"),
        ({"stack": [TWO_LAYERS[0], TWO_LAYERS[2], TWO_LAYERS[1]]}, r"stack\[1\].*no dielectric between"),
        ({"substrate": {"er": 4, "h": 1}}, "not both"),
        ({"signal_layer": "B.Cu"}, "place a built-in kind"),
        ({"layout.pairs": [[1, 3]]}, "pairs names port 3"),
        ({"goal": [{"parameter": "sdd21", "band": 2, "at_most_db": -3}]}, "there is no pair 2"),
    ],
)
def test_a_mistake_is_refused_with_its_place(settings, words):
    with pytest.raises(InputError, match=words):
        emharness.predict(TRANSITION, set=settings)


def test_a_port_without_a_reference_is_refused():
    drawing = {"rects": [[0, 0, 9, 1]], "copper": [{"layer": "B.Cu"}], "ports": [{"x": 0, "y": 0.5}]}
    with pytest.raises(InputError, match=r"port 1 at \(0, 0.5\) mm on F.Cu has no reference"):
        emharness.predict({"kind": "layout", "stack": TWO_LAYERS, "layout": drawing})


def test_the_short_keys_of_a_tolerance_mean_the_signal_s_laminate_and_copper():
    design = emharness.load(TRANSITION)
    keys = [design.key_in_full(name, design.dimensions) for name in ("er", "h", "thickness", "etch", "pad")]
    assert keys == ["stack.1.er", "stack.1.h", "stack.0.thickness", "conductor.etch", "pad"]
    moved = changed(design, {"stack.1.er": 4.5, "conductor.etch": 1e-5})
    assert [layer.er for layer in moved.dielectrics.values()] == [4.5, 4.43, 4.5]
    assert {metal.etch for metal in moved.metals} == {1e-5}


def test_a_layout_on_the_top_of_a_stack_costs_what_it_does_on_a_substrate():
    on_stack = {"stack": "JLC04161H-7628", "conductor": "ideal"}
    on_substrate = {"substrate": {"er": 4.4, "h": 0.2104, "tand": 0.02}}
    stub = {"rects": [[-3, -0.2, 3, 0.2], [0, 0, 0.4, 6]], "ports": [{"x": x, "y": 0} for x in (-3, 3)]}
    first, second = (
        [
            scene.text
            for scene in plan.make(structure({"kind": "layout", "layout": stub} | each).problem("draft")).scenes
        ]
        for each in (on_stack, on_substrate)
    )
    assert first == second


@settings(max_examples=8)
@given(st.floats(0.45, 0.7), st.floats(0.1, 0.5), st.floats(0.7, 1.5))
def test_any_transition_survives_its_files_and_is_meshed_with_its_via_clear_of_the_planes(tmp_path, pad, gap, y):
    found = structure(
        dimensions={"pad": round(pad, 3), "antipad": round(0.3 + 2 * gap, 3)}, layout__vias__1__y=round(y + gap, 3)
    )
    (tmp_path / "written.toml").write_text(files.dumps(found.design))
    (tmp_path / "result.h5").write_bytes(results.as_hdf5(emharness.predict(tmp_path / "written.toml")))
    stored = emharness.open_result(tmp_path / "result.h5")
    assert stored.layout == found.layout and stored.design.stack == found.design.stack
    mesh = plan.mesh_of(found.problem("draft"), 1.0)
    assert np.sum((mesh.x > 0.15e-3) & (mesh.x < (0.15 + gap) * 1e-3)) >= 1 and np.diff(mesh.z).min() > 1e-5


@pytest.mark.parametrize("suffix", [".zip", ".kicad_pcb"])
@pytest.mark.slow
def test_an_exported_board_reads_back_with_every_layer_and_every_drill_span(tmp_path, suffix):
    stitched = TRANSITION | {"stitching": {}}
    simulated = structure(stitched)
    (path,) = emharness.export(stitched, tmp_path / f"board{suffix}")
    sign = -1 if suffix == ".kicad_pcb" else 1
    again = {"kind": "layout", "layout": {"file": path, "ports": TRANSITION["layout"]["ports"]}}
    board = structure(again | ({"stack": TRANSITION["stack"]} if suffix == ".zip" else {}))
    holes = shapely.union_all([via.disc(0.301e-3) for via in board.layout.vias])
    inside = shapely.box(-2.9e-3, -2e-3, 2.9e-3, 2e-3).difference(holes)
    for name in simulated.stack.board_layers:
        changed_area = board.layout.metal(name).symmetric_difference(simulated.layout.metal(name)).intersection(inside)
        assert changed_area.buffer(-2e-6).is_empty
        assert board.stack.height(name) == pytest.approx(simulated.stack.height(name))
    assert {(*np.round([via.at[0], via.at[1] * sign], 8), via.span) for via in board.layout.vias} == {
        (*np.round(via.at, 8), via.span) for via in simulated.layout.drilled().vias
    }
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            assert "only from In1.Cu to In2.Cu" in archive.read("README.txt").decode()


def test_stitches_surround_a_circuit_whose_field_gets_between_planes_and_no_other():
    ordered = structure().as_ordered()
    x, y = np.abs([via.at for via in ordered.layout.stitches]).T
    table = ordered.design.stitching
    assert x.max() > 3e-3 + table.pitch and y.max() > 1e-3 + table.pitch
    assert y.min() > 0.18e-3 + table.clearance  # the feeds have their way
    assert ordered.layout.size == structure().layout.size
    microstrip = {"kind": "line", "stack": "JLC04161H-7628", "dimensions": {"w": 0.36}}
    assert structure(microstrip).as_ordered().design.stitching is None
    assert structure(microstrip | {"signal_layer": "In1.Cu"}).as_ordered().layout.stitches


def test_stitches_are_stored_with_the_result(tmp_path):
    predicted = emharness.predict(TRANSITION | {"stitching": {"pitch": 2}}, out=tmp_path)
    (tmp_path / "result.h5").write_bytes(results.as_hdf5(predicted))
    stored = emharness.open_result(tmp_path / "result.h5")
    assert stored.layout.stitches == predicted.layout.stitches != () and stored.design.stitching.pitch == 2e-3


@pytest.mark.parametrize(
    "design, words",
    [
        (TRANSITION | {"stitching": {"pitch": 0.2}}, "less than both the pitch"),
        (TRANSITION | {"stitching": {"pitch": 0.02, "d": 0.01}}, "over the limit"),
        ({"kind": "line", "stack": TWO_LAYERS, "dimensions": {"w": 1}, "stitching": {}}, "fewer than two"),
    ],
)
def test_stitching_that_cannot_be_made_is_refused(design, words):
    with pytest.raises(InputError, match=words):
        _ = structure(design).layout


def test_one_layer_of_several_is_not_exported_as_if_it_were_the_board(tmp_path):
    with pytest.raises(InputError, match="holds one layer.*use .zip or .kicad_pcb"):
        emharness.export(TRANSITION, tmp_path / "board.gbr")


@pytest.mark.parametrize(
    ("signal", "ground"), [("B.Cu", None), ("In1.Cu", None), ("In2.Cu", "In1.Cu"), ("F.Cu", "In2.Cu")]
)
def test_a_built_in_kind_lies_on_any_layer(signal, ground):
    layers = {"signal_layer": signal} | ({"ground_layer": ground} if ground else {})
    design = {"kind": "line", "stack": "JLC04161H-7628", "options": {"z0": 50}, **layers}
    found = emharness.predict(design)
    assert values(found)["z0"] == pytest.approx(50, rel=0.01) and found.layout.signal == signal
    assert found.layout.bare_layers == (["In1.Cu"] if ground == "In2.Cu" else [])


ONE_OF_EACH_KIND = {
    model.kind: model for model in emharness.models().values() if model.substrate and model.kind != "layout"
}


@pytest.mark.parametrize("kind", ONE_OF_EACH_KIND)
@pytest.mark.slow
def test_every_kind_is_the_same_on_the_back_of_a_board_as_on_its_top(kind):
    tables = files.as_tables(ONE_OF_EACH_KIND[kind])
    laminate = {key: value for key, value in tables.pop("substrate").items() if key in ("er", "h", "tand")}
    tables = {key: table for key, table in tables.items() if key not in ("enclosure", "mask")}
    top = structure(tables | {"substrate": laminate})
    back = structure(tables | {"stack": [{"copper": "F.Cu"}, laminate, {"copper": "B.Cu"}], "signal_layer": "B.Cu"})
    assert list(back.layout.layers) == ["B.Cu"] and back.dimensions == pytest.approx(top.dimensions)
    assert {via.span for via in back.layout.vias} <= {("F.Cu", "B.Cu")}


def random_network(ports, pairs):
    rng = np.random.default_rng(ports)
    s = 0.1 * (rng.normal(size=(3, ports, ports)) + 1j * rng.normal(size=(3, ports, ports)))
    return Response(np.array([1e9, 2e9, 3e9]), s, np.full(ports, 50.0), pairs=pairs)


def test_mixed_mode_entries_are_those_of_scikit_rf():
    response = random_network(5, ((3, 0), (1, 4)))
    network = mixed_mode.as_network(response, "pairs")
    for name, place in {"sdd21": (1, 0), "scd21": (3, 0), "sdc12": (0, 3), "scc11": (2, 2), "ssd32": (4, 1)}.items():
        own = mixed_mode.pick(response.s, mixed_mode.entry_named(name, response.pairs))
        assert own == pytest.approx(network.s[:, *place])
    assert network.z0[0].real == pytest.approx([100, 100, 25, 25, 50])


@pytest.mark.parametrize("parameter", ["S", "Z"])
def test_a_mixed_mode_touchstone_file_is_read_as_its_single_ended_network(tmp_path, parameter):
    response = random_network(5, ((3, 0), (1, 4)))
    network = mixed_mode.as_network(response, "pairs")
    data = network.s if parameter == "S" else skrf.network.s2z(network.s, network.z0)
    rows = [
        f"{f} " + " ".join(f"{v.real} {v.imag}" for v in each.ravel()) for f, each in zip(response.f, data, strict=True)
    ]
    head = f"[Version] 2.0\n# Hz {parameter} RI R 50\n[Number of Ports] 5\n[Mixed-Mode Order] D4,1 D2,5\nC4,1 C2,5 S3\n"
    (tmp_path / "pairs.ts").write_text(head + "[Network Data]\n" + "\n".join(rows) + "\n[End]\n")
    read, _ = touchstone.read(tmp_path / "pairs.ts")
    assert read.s == pytest.approx(response.s) and read.pairs == response.pairs
    compared = emharness.compare(tmp_path / "pairs.ts", tmp_path / "pairs.ts", out=tmp_path)
    assert compared.quantities["largest_scd21_difference"].value == 0
    (tmp_path / "pairs.ts").write_text((tmp_path / "pairs.ts").read_text().replace("C2,5", "C2,3"))
    with pytest.raises(InputError, match="must name each of the 5 ports once"):
        touchstone.read(tmp_path / "pairs.ts")
