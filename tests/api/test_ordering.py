"""What is ordered is what was simulated."""

import zipfile

import numpy as np
import pytest
import shapely
from conftest import FILES, values
from hypothesis import given, settings
from hypothesis import strategies as st

import emharness
from emharness.formats import kicad, writers
from emharness.structures.registry import build_structure

DESIGNS = FILES / "designs"
COPPER = {"thickness": "35 um", "conductivity": 5.8e7}
MASK = {"er": 3.8, "thickness": 0.025, "tand": 0.025}
# One model of each kind that has ports; with its dimensions filled in, it needs no synthesis.
ONE_OF_EACH_KIND = list(
    {design.kind: name for name, design in emharness.models().items() if design.dimensions}.values()
)


def read_back(archive, design, ports=()):
    """The design of an exported board, with the stack-up that its order sheet gives."""
    tables = emharness.design.files.as_tables(design)
    stack = {name: tables[name] for name in ("substrate", "conductor", "mask", "frequency") if name in tables}
    places = [{"x": port.at[0] * 1e3, "y": port.at[1] * 1e3} for port in ports]
    return {"kind": "layout", "name": "read-back", **stack, "layout": {"file": archive, "ports": places}}


def sheet(archive):
    with zipfile.ZipFile(archive) as files:
        return files.read("README.txt").decode()


def footprint_layers(path):
    """The copper and the mask's openings of a footprint, as a board that holds it has them."""
    layers = '(layers (0 "F.Cu" signal) (31 "B.Cu" signal))'
    path.with_suffix(".kicad_pcb").write_text(f"(kicad_pcb (version 20221018) {layers} {path.read_text()})")
    board = kicad.read(path.with_suffix(".kicad_pcb"), None)
    return (
        shapely.transform(art.copper, lambda xy: xy * [1, -1]) for art in (board.layers[0].draw(), board.openings[0]())
    )


def differ(one, other):
    """Whether two shapes differ anywhere by more than a micrometre."""
    return not one.symmetric_difference(other).buffer(-0.5e-6).is_empty


@pytest.mark.parametrize("model", ONE_OF_EACH_KIND)
@settings(max_examples=2)
@given(scale=st.floats(1, 1.2), is_masked=st.booleans())
@pytest.mark.slow
def test_a_board_and_a_footprint_read_back_as_what_was_simulated(tmp_path, model, scale, is_masked):
    usual = build_structure(emharness.load(model, {"spec.refine": False} if emharness.load(model).spec else {}))
    scaled = {name: size * scale for name, size in usual.dimensions.items()}
    changes = {"conductor": COPPER, "enclosure": {}} | ({"mask": MASK} if is_masked else {})
    structure = build_structure(emharness.load(usual.design.with_dimensions(scaled), changes))
    simulated = writers.for_fabrication(structure.layout)
    (archive,) = emharness.export(structure.design, tmp_path / "board.zip")
    board = build_structure(emharness.load(read_back(archive, structure.design))).layout
    inside = simulated.copper.envelope
    feeds = shapely.union_all([port.patch((0, 1)) for port in simulated.ports])
    assert not differ(board.copper.intersection(inside).difference(feeds), simulated.copper)
    ordered = sorted((*via.at, via.d) for via in board.vias if inside.buffer(via.d).contains(shapely.Point(via.at)))
    assert np.allclose(sorted((*via.at, via.d) for via in simulated.vias), ordered, atol=1e-7) or feeds.area
    bare = (simulated.openings or shapely.Polygon()) if is_masked else inside
    opened = board.openings or shapely.Polygon()  # a resonator without ports is masked all over
    assert not differ(opened.intersection(simulated.copper), bare.intersection(simulated.copper))
    assert all(part.value.in_words in sheet(archive) for part in simulated.parts)

    (footprint,) = emharness.export(structure.design, tmp_path / "part.kicad_mod")
    (copper, openings), centred = footprint_layers(footprint), simulated.centred()
    assert not differ(
        copper.difference(shapely.union_all([shapely.Point(v.at).buffer(v.d) for v in centred.vias])),
        centred.copper.difference(shapely.union_all([shapely.Point(v.at).buffer(v.d) for v in centred.vias])),
    )
    assert openings.intersection(centred.copper).area == pytest.approx(
        bare.intersection(simulated.copper).area, rel=1e-3
    )


def test_coplanar_feeds_are_ordered_with_their_side_grounds(simulate, tmp_path):
    simulated = simulate(DESIGNS / "coplanar-feeds.toml")
    (archive,) = emharness.export(DESIGNS / "coplanar-feeds.toml", tmp_path / "board.zip")
    edge = build_structure(emharness.load(read_back(archive, simulated.design))).layout.copper.bounds[2] * 1e3
    whole = simulate(
        read_back(archive, simulated.design), set={"layout.ports": [{"x": -edge, "y": 0}, {"x": edge, "y": 0}]}
    )
    assert edge > 10 and values(simulated)["s11_db"] < -35 and whole.network.s_db[:, 0, 0].max() < -28


def test_a_masked_footprint_keeps_its_mask(tmp_path):
    (footprint,) = emharness.export(DESIGNS / "masked-box.toml", tmp_path / "part.kicad_mod")
    copper, openings = footprint_layers(footprint)
    assert copper.area == pytest.approx((6 * 1.1 + 1.1 * 7.45) * 1e-6) and not openings.intersection(copper).area


def test_the_order_sheet_has_all_of_a_part_the_finish_the_features_the_vias_and_the_tolerances(tmp_path):
    more = {"conductor.finish": "enig", "tolerances": {"etch": "20 um"}, "layout.vias": [{"x": 3, "y": 0, "d": 0.3}]}
    text = sheet(*emharness.export(DESIGNS / "series-part.toml", tmp_path / "board.zip", set=more))
    for words in ("0.2 ohm", "in series with", "2.2 pF", "1.5 nH", "Finish: ENIG", "gap 1 mm", "1 of 0.3 mm", "20 um"):
        assert words in text


def test_no_zip_is_written_for_ideal_metal_or_for_untuned_dimensions(tmp_path):
    with pytest.raises(emharness.InputError, match="ideal metal"):
        emharness.export("notch", tmp_path / "a.zip")
    untuned = {"kind": "wilkinson", "name": "w", "substrate": {"material": "FR-4", "h": 0.8}, "spec": {"f0": 2}}
    with pytest.raises(emharness.InputError, match="synthesis alone.*run `emharness design`"):
        emharness.export(untuned, out=tmp_path)
    (tmp_path / "w-tuned").mkdir()
    (tmp_path / "w-tuned" / "w-tuned.toml").touch()
    with pytest.raises(emharness.InputError, match=r"export the tuned design, .*w-tuned\.toml"):
        emharness.export(untuned, out=tmp_path)
    assert not list(tmp_path.rglob("*.zip")) and emharness.export(untuned, tmp_path / "w.svg")[0].is_file()


def test_the_touchstone_header_says_what_the_network_is(simulate):
    result = simulate(DESIGNS / "return-loss-short.toml")
    header = "".join(line for line in result.files["touchstone"].read_text().splitlines() if line.startswith("!"))
    for words in ("return-loss-short", "draft", result.verdict, "eference plane"):
        assert words in header
