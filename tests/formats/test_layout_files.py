import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from conftest import FILES, layout, ports, values
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.formats.writers import for_fabrication
from emharness.model.layout import pieces
from emharness.structures.registry import build_structure

ezdxf = pytest.importorskip("ezdxf")
HERE = FILES / "layout-files"
pytestmark = pytest.mark.filterwarnings("ignore::emharness.HarnessWarning")
HEAD = "%FSLAX46Y46*%\n%MOMM*%\nG01*\nG75*\n"
FRAME = layout(
    rects=[[0, 0, 6, 4]],
    holes=[[[1, 1], [5, 1], [5, 3], [1, 3]]],
    vias=[{"x": 0.5, "y": 2, "d": 0.3}],
    ports=ports((0, 2)),
)


def imported(path, **keys):
    return build_structure(emharness.load(layout(file=str(path), **keys))).layout


def said(design):
    """The warnings and the routine notes."""
    structure = build_structure(emharness.load(design))
    return " ".join([*structure.layout.notes, *structure.routine_notes()])


def round_trip(design, folder):
    original = for_fabrication(build_structure(emharness.load(design)).layout)
    for suffix in (".dxf", ".gbr"):
        paths = emharness.export(design, folder / f"copper{suffix}")
        again = imported(paths[0], **({"drill": str(paths[1])} if paths[1:] else {}))
        assert len(pieces(again.copper)) == len(pieces(original.copper))
        assert shapely.hausdorff_distance(again.copper.boundary, original.copper.boundary) < 1e-6
        holes = [np.array(sorted((round(v.at[0], 8), v.at[1], v.d) for v in found.vias)) for found in (again, original)]
        assert holes[0] == pytest.approx(holes[1], abs=1e-6)


@pytest.mark.parametrize("model", [name for name, design in emharness.models().items() if not design.stack])
@pytest.mark.slow
def test_every_model_of_one_layer_survives_export_and_import(model, tmp_path):
    design = emharness.load(model)
    round_trip(design.with_dimensions(build_structure(design).dimensions), tmp_path)


@given(boxes=st.lists(st.tuples(*[st.integers(0, 12)] * 2, *[st.integers(1, 9)] * 2), min_size=1, max_size=8))
@pytest.mark.slow
def test_any_rectangles_survive_export_and_import(tmp_path_factory, boxes):
    rects = [[0.37 * x, 0.41 * y, 0.37 * (x + w) + 0.1, 0.41 * (y + h) + 0.1] for x, y, w, h in boxes]
    round_trip(layout(rects=rects), tmp_path_factory.getbasetemp())


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ("%ADD10C,2*%D10*X0Y0D02*X3000000Y0D01*", 6 + np.pi),
        ("%ADD10R,2X1*%D10*X0Y0D02*X3000000Y0D01*", 5),
        ("%ADD10O,3X1*%D10*X0Y0D03*", 2 + np.pi / 4),
        ("%ADD10R,2X2X1*%D10*X0Y0D03*", 4 - np.pi / 4),
        ("%ADD10C,0.5*%D10*X2000000Y0D02*G03*X-2000000Y0I-2000000J0D01*", np.pi + np.pi / 16),
        ("G36*X2000000Y0D02*G02*X-2000000Y0I-2000000J0D01*G01*X2000000Y0D01*G37*", 2 * np.pi),
        ("%ADD10R,4X4*%%ADD11R,1X1*%D10*X0Y0D03*%LPC*%D11*X0Y0D03*", 15),
        ("%AMTEE*21,1,$1,1,0,0,30*1,0,0.5,0,0*%%ADD10TEE,3*%D10*X0Y0D03*", 3 - np.pi / 16),
        ("%AMHEX*5,1,6,0,0,2,0*%%ADD10HEX*%D10*X5000000Y0D03*", 1.5 * np.sqrt(3)),
        ("%AMSPOKES*7,0,0,4,3,0.2,45*%%ADD10SPOKES*%D10*X0Y0D03*", 1.75 * np.pi - 0.4),
        ("G74*%ADD10C,0.5*%D10*X2000000Y0D02*G03*X0Y2000000I2000000J0D01*", np.pi / 2 + np.pi / 16),
        ("%ADD10R,2X2X1X0.5*%G54D10*X0Y0D03*", 3.5),
        ("%AMBOX*0 a comment*$3=$1x2-01*22,1,$3,$2,0,0,0*%%ADD10BOX,2X0.5*%D10*X0Y0D03*", 1.5),
        ("%AMAIM*6,0,0,4,0.5,0.5,2,0,0,0*%%ADD10AIM*%D10*X0Y0D03*", 2.5 * np.pi),
        ("%FSTAX26Y26*%%ADD10R,1X1*%D10*X0Y0D02*X03D01*Y02*", 6),
        ("%SFA2B1*%G36*X0Y0D02*X1000000D01*Y1000000*X0*Y0*G37*", 2),
        ("%ADD10R,1X1*%%SRX3Y2I2J2*%D10*X0Y0D03*%SR*%", 6),
        ("%ADD10R,1X2*%%ABD20*%D10*X0Y0D03*X3000000Y0D03*%AB*%D20*X0Y0D03*%LR90*%%LS2*%X0Y9000000D03*", 4 + 16),
    ],
)
def test_gerber_features(tmp_path, body, area):
    (tmp_path / "a.gbr").write_text(HEAD + body + "\nM02*\n")
    assert imported(tmp_path / "a.gbr").copper.area * 1e6 == pytest.approx(area, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "area", "note"),
    [
        ("incremental.gbr", 2, ""),
        ("ln_lpc.gbr", 3.804, ""),
        ("profile.gbr", 4, "outline"),
        ("attr_novalue.gbr", 4, ""),
        ("macro_1char.gbr", 3.14, ""),
        ("mesh_stub.dxf", 15, ""),
        ("polyface.dxf", 15, ""),
        ("invisible.dxf", 10, "invisible"),
        ("frozen_layer.dxf", 10, "hidden layer OLD"),
        ("layer_case.dxf", 96, ""),
        ("hatch_ignore.dxf", 100, ""),
        ("stretched_width.dxf", 20, ""),
        ("trailing-spaces.dxf", 12, ""),
        ("unnamed-layouts.dxf", 60, ""),
        ("stray-line.dxf", 60, "stray"),
    ],
)
def test_the_copper_of_awkward_files(name, area, note):
    found = imported(HERE / name)
    assert found.copper.area * 1e6 == pytest.approx(area, abs=2e-3)
    if note:
        assert note in said(layout(file=HERE / name))


@pytest.mark.parametrize(("name", "bounds"), [("poly_ap.gbr", (-1.732, -2, 1.732, 1)), ("mi_a0.gbr", (0, 0, 4, 1))])
def test_rotations_are_in_degrees_and_no_mirror_mirrors_nothing(name, bounds):
    assert np.multiply(imported(HERE / name).copper.bounds, 1e3) == pytest.approx(bounds, abs=1e-3)


def test_dxf_copper_that_cannot_be_read_is_refused_and_text_is_named(tmp_path):
    with pytest.raises(emharness.InputError, match="'STUB' is not in this file"):
        imported(HERE / "xref.dxf")
    document = ezdxf.new(units=4)
    space = document.modelspace()
    space.add_circle((0, 0), 1)
    space.add_text("rev A")
    document.saveas(tmp_path / "a.dxf")
    assert "1 TEXT" in said(layout(file=tmp_path / "a.dxf"))
    for add, words in (
        (lambda: setattr(space.add_region(), "sab", b"ACIS BinaryFile"), "REGION"),
        (lambda: space.add_blockref("gone", (0, 0)), "(?i)block"),
    ):
        add()
        document.saveas(tmp_path / "a.dxf")
        with pytest.raises(emharness.InputError, match=words):
            imported(tmp_path / "a.dxf")


@pytest.mark.parametrize(
    ("layer", "is_copper"),
    [
        *((name, True) for name in ("EXPORT", "SUPPORT", "WEDGE", "EDGE_COUPLED", "BOARD_COPPER", "VIADUCT")),
        *((name, False) for name in ("PORTS", "Edge.Cuts", "BoardOutline", "TOP_SILK", "DIMENSIONS", "F.Mask")),
    ],
)
def test_a_dxf_layer_is_known_by_whole_words(tmp_path, layer, is_copper):
    document = ezdxf.new(units=4)
    for name, x in (("COPPER", 0), (layer, 5)):
        document.modelspace().add_circle((x, 0), 1, dxfattribs={"layer": name})
    document.saveas(tmp_path / "a.dxf")
    assert len(pieces(imported(tmp_path / "a.dxf").copper)) == 1 + is_copper


def test_a_sliver_that_the_crop_makes_is_left_out():
    design = layout(rects=[[0, 0, 5, 1], [0, 3, 5, 4]], crop=[0, -1, 5, 3.01])
    found = build_structure(emharness.load(design)).layout
    assert found.copper.area == pytest.approx(5e-6) and "slivers that the crop made" in said(design)


def test_the_rim_of_a_pad_goes_with_its_via_when_the_crop_parts_them(tmp_path):
    (tmp_path / "a.drl").write_text("M48\nMETRIC\nT1C0.3\n%\nT1\nX1.0Y3.0\nX3.0Y3.2\nM30\n")
    pads = [[0.7, 2.7, 1.3, 3.3], [2.7, 2.9, 3.3, 3.5], [4.2, 2.9, 4.8, 3.5]]  # the third has no hole
    design = layout(rects=[[0, 0, 5, 1], *pads], drill=str(tmp_path / "a.drl"), crop=[0, -1, 5, 3.1])
    found = build_structure(emharness.load(design)).layout
    assert sorted(piece.bounds[0] * 1e3 for piece in pieces(found.copper)) == pytest.approx([0, 0.7, 4.2])
    assert len(found.vias) == 1 and "left out 1 slivers that the crop made" in said(design)


def test_inches_healing_and_the_cache_key_follow_the_content(tmp_path):
    text = "%FSLAX26Y26*%\n%MOIN*%\n%ADD10R,0.1X0.05*%\n%ADD11R,0.0001X0.2*%\n"
    text += "D10*\nX0Y0D03*\nX100050Y0D03*\nX0Y200000D03*\nD11*\nX0Y-100000D03*\nM02*\n"
    (tmp_path / "a.gbr").write_text(text)
    found = imported(tmp_path / "a.gbr")
    assert len(pieces(found.copper)) == 2 and found.copper.area == pytest.approx(3 * 2.54e-3 * 1.27e-3, rel=1e-3)
    assert "hairline" in found.notes[0] and "slivers" in said(layout(file=tmp_path / "a.gbr"))
    (tmp_path / "a.gbr").write_text(text.replace("X0Y200000D03*\n", ""))
    assert len(pieces(imported(tmp_path / "a.gbr").copper)) == 1


def test_dxf_features(tmp_path):
    document = ezdxf.new(units=1)
    space, block = document.modelspace(), document.blocks.new("pad")
    block.add_circle((0, 0), 0.1)
    space.add_blockref("pad", (2, 0), {"xscale": 2, "yscale": 2})
    space.add_line((-0.1, 0), (0.1, 0))
    space.add_arc((0, 0), 0.1, 0, 180)
    space.add_lwpolyline([(0, 1), (1, 1)], dxfattribs={"const_width": 0.05})
    space.add_hatch().paths.add_polyline_path([(4, 0), (4.1, 0), (4.1, 0.1), (4, 0.1)])
    space.add_lwpolyline([(-9, -9), (9, -9), (9, 9), (-9, 9)], close=True, dxfattribs={"layer": "Board outline"})
    document.saveas(tmp_path / "a.dxf")
    assert imported(tmp_path / "a.dxf").copper.area / 0.0254**2 == pytest.approx(0.045 * np.pi + 0.06, rel=1e-3)
    document.units = 0
    space.add_line((7, 7), (8, 7))
    document.saveas(tmp_path / "a.dxf")
    with pytest.raises(emharness.InputError, match="does not state its units"):
        imported(tmp_path / "a.dxf")
    with pytest.raises(emharness.InputError, match=r"does not close at \(7, 7\)"):
        imported(tmp_path / "a.dxf", units="mm")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("%FSLAX46Y46*%\nM02*", "units"),
        (HEAD + "%ADD10C,1*%D10*X0Y0D03*", "short|truncated"),
        (HEAD + "%IFother.gbr*%M02*", "could be lost"),
        (HEAD + "%KOC*%M02*", "line 5.*not known"),
        (HEAD + "%ADD10C,1*%D11*X0Y0D03*M02*", "D11 is not defined"),
        (HEAD + "%ADD10C,1*%D10*M02*X0Y0D03*", "after its closing"),
        (HEAD + "%AMX*9,1,2*%%ADD10X*%M02*", "unknown primitive"),
        (HEAD + "%IPNEG*%M02*", "negative"),
    ],
)
def test_a_gerber_file_that_would_mislead_is_refused(tmp_path, text, words):
    (tmp_path / "a.gbr").write_text(text)
    with pytest.raises(emharness.InputError, match=words):
        imported(tmp_path / "a.gbr")


@pytest.mark.skipif(not shutil.which("gerbv"), reason="needs gerbv")
def test_gerbv_draws_the_gerber_and_drill_files(tmp_path):
    from matplotlib.image import imread

    for path, area in zip(emharness.export(FRAME, tmp_path / "a.gbr"), (16, np.pi * 0.15**2), strict=True):
        subprocess.run(
            ["gerbv", "-x", "png", "-D", "2540", "-b", "#000000", "-f", "#ffffffff", "-o", tmp_path / "a.png", path],
            check=True,
        )
        assert np.sum(imread(tmp_path / "a.png")[..., 0] > 0.5) / 1e4 == pytest.approx(area, rel=0.05)


@pytest.mark.slow
def test_other_programs_open_the_footprint_drawing_and_xml(tmp_path):
    from gerbonara.cad.kicad.footprints import Footprint

    footprint = Footprint.open_mod(emharness.export("combline-5", tmp_path / "a.kicad_mod")[0])
    assert sorted(pad.number for pad in footprint.pads) == ["1", "2"] + ["3"] * 5
    assert sorted(polygon.layer for polygon in footprint.polygons) == ["F.CrtYd", *["F.Cu"] * 5, "F.Mask"]
    assert "l2 = 8.399 mm" in "".join(
        ElementTree.parse(emharness.export("end-coupled-3", tmp_path / "a.svg")[0]).getroot().itertext()
    )
    assert emharness.export("notch", tmp_path / "a.pdf")[0].read_bytes().startswith(b"%PDF")
    assert (
        ElementTree.parse(emharness.export("notch", tmp_path / "a.xml")[0]).find(".//Metal/Primitives/Box") is not None
    )


def test_show_lists_edges_for_ports(tmp_path):
    found = emharness.show(layout(rects=[[0, 0, 5, 1]]), out=tmp_path)
    assert [edge[key] for edge in found["edges"][:2] for key in "xy"] == pytest.approx([0, 0.5e-3, 5e-3, 0.5e-3])


def test_files_from_other_tools_load(data):
    stub, launch = (
        imported(data / "layouts" / "kicad7_stub_F_Cu.gbr"),
        imported(data / "layouts" / "sma_launch_top.dxf"),
    )
    assert len(pieces(stub.copper)) == 2 and stub.copper.bounds[2] == pytest.approx(138.0925e-3, abs=1e-6)
    assert len(pieces(launch.copper)) == 3 and launch.copper.bounds == pytest.approx(
        (0, -7.5e-3, 20e-3, 7.5e-3), abs=1e-6
    )


@pytest.mark.long
def test_the_board_cropped_through_its_via_fence_gives_the_measured_band(simulate, data):
    folder = data / "interdigital" / "fab"
    drawing = {"file": next(folder.glob("*F_Cu.gbr")), "drill": next(folder.glob("*PTH.drl"))}
    drawing |= {"drill_origin": [93.75, -135.07], "crop": [105, -133, 131.5, -117]}
    drawing["ports"] = ports((105, -127.615), (131.5, -127.615))
    mask = {"er": 3.3, "thickness": "10 um"}  # the measured board is under mask, which lowers its band by 0.5 %
    # A draft's own mesh error can take up a third of the tolerance, so this needs two meshes.
    found = values(simulate("fr4-interdigital", "standard", set={"name": "fenced", "layout": drawing, "mask": mask}))
    assert (found["f_low_3db"], found["f_high_3db"]) == pytest.approx((3.195e9, 3.630e9), rel=0.015)
