"""Which file of a set is which, and the parts of its placement file."""

import math
import shutil

import pytest
from conftest import FILES

import emharness
from emharness import InputError
from emharness.design.drawing import Drawing
from emharness.formats import gerber_set

BOARDS = FILES / "boards"


def gerber(size, head=""):
    """A square whose size in millimetres tells which file it is."""
    return f"{head}%FSLAX41Y41*%\n%MOMM*%\n%ADD10R,{size}X{size}*%\nD10*\nX0Y0D03*\nM02*\n"


def written(folder, names, heads=None):
    for size, name in enumerate(names, 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(gerber(size, (heads or {}).get(name, "")))
    return folder


def size_of(draw):
    return round(math.sqrt(draw().copper.area) * 1e3)


# The copper from the top down, then the top mask, and then files that hold neither.
SETS = {
    "KiCad": "top-hat-F_Cu.gbr top-hat-In1_Cu.gbr top-hat-In2_Cu.gbr top-hat-B_Cu.gbr top-hat-F_Mask.gbr "
    "top-hat-F_SilkS.gbr",
    "KiCad, Protel": "b-F_Cu.gtl b-In1_Cu.g2 b-In2_Cu.g3 b-B_Cu.gbl b-F_Mask.gts b-F_Paste.gtp",
    "Altium": "b.GTL b.G1 b.G2 b.GBL b.GTS b.GTO b.GM13 b.GD1",
    "Eagle 9": "copper_top_l1.gbr copper_inner_l2.gbr copper_inner_l3.gbr copper_bottom_l4.gbr "
    "soldermask_top.gbr silkscreen_top.gbr",
    "Eagle 7": "b.cmp b.ly2 b.ly15 b.sol b.stc b.plc",
    "Allegro": "TOP.art L2_GND.art L3_PWR.art BOTTOM.art SOLDERMASK_TOP.art PASTEMASK_TOP.art SILK_TOP.art",
    "OrCAD": "b.TOP b.IN1 b.IN2 b.BOT b.SMT b.SST b.DRD",
    "PADS": "art001.pho art002.pho art003.pho art004.pho sm001121.pho sst001126.pho dd001124.pho",
    "EasyEDA": "Gerber_TopLayer.GTL Gerber_InnerLayer1.G1 Gerber_InnerLayer2.G2 Gerber_BottomLayer.GBL "
    "Gerber_TopSolderMaskLayer.GTS Gerber_DocumentLayer.GDL",
    "plain words": "cam/laptop_TopLayer.gbr cam/laptop_Inner1.gbr cam/laptop_Inner2.gbr "
    "cam/laptop_BottomLayer.gbr cam/laptop_topmask.gbr cam/laptop_topsilk.gbr",
}


@pytest.mark.parametrize("program", SETS)
def test_the_names_of_each_program(program, tmp_path):
    names = SETS[program].split()
    board = gerber_set.read(written(tmp_path, names), Drawing())
    assert [size_of(layer.draw) for layer in board.layers] == [1, 2, 3, 4] and size_of(board.openings[0]) == 5
    assert all(name in board.notes.routine[-1] for name in names[5:] if "Paste" not in name.title())
    assert not any("could be copper" in warning for warning in board.notes.warnings)


def test_an_attribute_comes_before_a_name_and_a_job_file_before_both(tmp_path):
    heads = {"top.gbr": "%TF.FileFunction,Copper,L2,Bot*%", "bottom.gbr": "%TF.FileFunction,Copper,L1,Top*%"}
    written(tmp_path, list(heads), heads)
    assert size_of(gerber_set.read(tmp_path, Drawing()).layers[0].draw) == 2
    (tmp_path / "b.gbrjob").write_text(
        '{"FilesAttributes": [{"Path": "top.gbr", "FileFunction": "Copper,L1,Top"},'
        '{"Path": "bottom.gbr", "FileFunction": "Copper,L2,Bot"}]}'
    )
    assert size_of(gerber_set.read(tmp_path, Drawing()).layers[0].draw) == 1


def test_altium_s_comments_give_the_order_of_its_planes_and_signal_layers(tmp_path):
    heads = {"b.GP1": "G04 Layer_Physical_Order=2*\n", "b.G1": "G04 Layer_Physical_Order=3*\n"}
    board = gerber_set.read(written(tmp_path, ["b.GTL", "b.G1", "b.GP1", "b.GBL"], heads), Drawing())
    assert size_of(board.layers[2].draw) == 2 and size_of(board.layers[1].draw) > 100  # the plane is a negative


def test_the_design_can_name_the_copper_and_its_negatives(tmp_path):
    written(tmp_path, ["one.gbr", "two.gbr"])
    with pytest.raises(InputError, match=r'copper_files = \["one.gbr", "two.gbr"\]'):
        gerber_set.read(tmp_path, Drawing())
    drawing = Drawing(file=str(tmp_path), copper_files=["TWO.gbr", "one.gbr"], negative_files=["one.gbr"])
    top, bottom = gerber_set.read(tmp_path, drawing).layers
    assert size_of(top.draw) == 2 and size_of(bottom.draw) > 100


def test_an_older_revision_in_a_sub_folder_and_the_harness_s_own_output_are_left_out(tmp_path):
    written(tmp_path, ["b.gtl", "b.gbl", "old/b.gtl", "old/b.gbl", "runs/b/copy.gtl"])
    (tmp_path / "runs" / "b" / ".emharness").mkdir()
    (tmp_path / "old" / "b.drl").write_text("M48\nMETRIC\nT1C0.4\n%\nT1\nX0.0Y0.0\nM30\n")
    board = gerber_set.read(tmp_path, Drawing())
    assert [size_of(layer.draw) for layer in board.layers] == [1, 2] and not board.holes
    assert board.notes.routine[-1] == "not used: old/b.drl, old/b.gbl, old/b.gtl"


@pytest.mark.parametrize(
    ("name", "report", "layers"),
    [
        ("b-in1-in2.drl", "", (1, 2)),
        ("b-front-in1.drl", "", (0, 1)),
        ("b-2-4.drl", "", (1, 3)),
        ("b.TX1", "LayersSetName=Blind|DrillFile=b.tx1|DrillLayers=gtl,g1", (0, 1)),
    ],
)
def test_the_layers_of_blind_and_buried_holes(tmp_path, name, report, layers):
    written(tmp_path, ["b.GTL", "b.G1", "b.G2", "b.GBL"])
    for file, x in (("b.TXT", 0), (name, 1)):
        (tmp_path / file).write_text(f"M48\nMETRIC\nT1C0.4\n%\nT1\nX{x}.0Y0.0\nM30\n")
    (tmp_path / "b.LDP").write_text(report)
    assert {hole.at[0]: hole.layers for hole in gerber_set.read(tmp_path, Drawing()).holes} == {
        0: (0, 99),
        1e-3: layers,
    }


PLACEMENTS = {
    "b.pos": "## Unit = inches, Angle = deg.\n# Ref  Val  Package  PosX  PosY  Rot  Side\n"
    "C1  100p  C_0603  0.3937  0.1969  0.0  top\n## End",
    "jlc.csv": "Designator,Comment,Mid X,Mid Y,Layer,Rotation\nC1,100pF 50V C0G,10mm,5mm,T,180",
    "altium.txt": "Altium Designer Pick and Place Locations\n\n"
    'Designator Comment Layer Center-X(mil) Center-Y(mil) Rotation\nC1 "100 pF" TopLayer 393.7 196.85 90',
    "excel.csv": "sep=;\nMy board;;;\n\nRef;Val;PosX;PosY;Side\nC1;0,1nF;10,0;5,0;top\n;;;;\n",
}


@pytest.mark.parametrize("name", PLACEMENTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_placement_files_of_several_programs(tmp_path, name, encoding):
    shutil.copytree(BOARDS / "parts-no-x2", tmp_path / "set", ignore=shutil.ignore_patterns("*.csv"))
    (tmp_path / "set" / name).write_text(PLACEMENTS[name], encoding)
    (part,) = emharness.predict(BOARDS / "parts-no-x2.toml", set={"layout.file": tmp_path / "set"}).layout.parts
    assert (part.value.c, *part.at) == pytest.approx((100e-12, 10e-3, 5e-3), rel=1e-6, abs=0)


def test_a_bill_of_materials_that_contradicts_the_placement_file_is_refused(tmp_path):
    shutil.copytree(BOARDS / "parts-no-x2", tmp_path / "set")
    (tmp_path / "set" / "bom.csv").write_text('Comment,Designator\n10pF,"C1-C3, C7"\n')
    with pytest.raises(InputError, match="C1 .* can be read as 1e-11 or as 1e-10 F"):
        emharness.predict(BOARDS / "parts-no-x2.toml", set={"layout.file": tmp_path / "set"})
