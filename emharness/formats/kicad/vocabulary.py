"""Every token that a KiCad object on copper, mask or drill may have, after KiCad's own list of format versions.

A token is either *read*, or *harmless*: it changes no copper, no opening and no hole, or only through a zone's filling,
which the file has whole. Any other is refused.
"""

from typing import NamedTuple

from emharness.formats.kicad.syntax import Item

NEWEST_KNOWN = 20260206  # the format of KiCad 10
FOOTPRINTS = ("footprint", "module")
TRACKS = ("segment", "arc")
SHAPES = tuple(
    f"{owner}_{kind}" for owner in ("gr", "fp") for kind in ("line", "arc", "circle", "rect", "poly", "curve")
)
TEXTS = ("gr_text", "fp_text", "property")
# These put copper on a layer in KiCad's own fonts and patterns, which the file does not hold.
LETTERED = (*TEXTS, "gr_text_box", "fp_text_box", "table", "barcode", "dimension", "target")
DRAWN = (*TRACKS, *SHAPES, "via", "pad", "zone")


class Tokens(NamedTuple):
    """The names of the items that may stand in an item, each list as words with spaces between."""

    read: str
    harmless: str = ""


_ANYWHERE = "uuid tstamp tedit locked status"
_OBJECTS = " ".join((*DRAWN, *LETTERED))
_NOT_PLOTTED = "image point group generated embedded_fonts embedded_files"
_ZONE_RULES = "clearance zone_connect thermal_width thermal_gap thermal_bridge_width thermal_bridge_angle teardrops"
_PASTE = "solder_paste_margin solder_paste_margin_ratio solder_paste_ratio"
_PAD_FORM = "size rect_delta roundrect_rratio chamfer_ratio chamfer options primitives"
_HOLE = (
    "drill remove_unused_layers keep_end_layers zone_layer_connections padstack backdrill tertiary_drill "
    "front_post_machining back_post_machining"
)
_VIA_FILLINGS = "covering plugging capping filling"
_TRACK = Tokens("start mid end width layer layers net solder_mask_margin")

# A key is the name of an object, or that of an item with the name of its parent before it.
_TOKENS = {
    "kicad_pcb": Tokens(
        f"version general layers setup net net_class footprint module {_OBJECTS}",
        f"host generator generator_version page paper title_block variants {_NOT_PLOTTED}",
    ),
    "footprint": Tokens(
        f"at layer attr dnp solder_mask_margin {_OBJECTS}",
        "version generator generator_version placed descr tags path sheetname sheetfile units model variant "
        "autoplace_cost90 autoplace_cost180 stackup private_layers net_tie_pad_groups jumper_pad_groups "
        f"duplicate_pad_numbers_are_jumpers component_classes {_NOT_PLOTTED} {_ZONE_RULES} {_PASTE}",
    ),
    "segment": _TRACK,
    "arc": _TRACK,
    "shape": Tokens("start mid end center angle radius pts width stroke fill layer layers net solder_mask_margin"),
    "shape.stroke": Tokens("width type", "color"),
    "shape.pts": Tokens("xy arc"),
    "via": Tokens(f"at size layers net tenting start_end_only {_HOLE}", f"free teardrops {_VIA_FILLINGS}"),
    "via.padstack": Tokens("mode layer"),
    "pad": Tokens(
        f"at layers net solder_mask_margin property {_PAD_FORM} {_HOLE}",
        f"pinfunction pintype die_length die_delay tenting {_ZONE_RULES} {_PASTE}",
    ),
    "pad.drill": Tokens("offset"),
    "pad.options": Tokens("anchor", "clearance"),
    "pad.primitives": Tokens(" ".join(SHAPES), "gr_bbox gr_vector"),
    "pad.padstack": Tokens("mode layer"),
    "padstack.layer": Tokens(f"shape offset {_PAD_FORM}", _ZONE_RULES),
    "layer.options": Tokens("anchor", "clearance"),
    "layer.primitives": Tokens(" ".join(SHAPES), "gr_bbox gr_vector"),
    "zone": Tokens(
        "net net_name layer layers priority min_thickness filled_areas_thickness keepout fill polygon filled_polygon",
        "name hatch attr connect_pads placement property fill_segments",
    ),
    "zone.filled_polygon": Tokens("layer pts", "island"),
    "zone.polygon": Tokens("pts"),
    "filled_polygon.pts": Tokens("xy arc"),
    # The set-up of older versions holds the editor's own settings, so it is checked in a newer format only.
    "setup": Tokens(
        "stackup pad_to_mask_clearance solder_mask_min_width tenting pcbplotparams",
        "pad_to_paste_clearance pad_to_paste_clearance_ratio allow_soldermask_bridges_in_footprints zone_defaults "
        f"aux_axis_origin grid_origin {_VIA_FILLINGS}",
    ),
    "setup.stackup": Tokens(
        "layer copper_finish", "dielectric_constraints edge_connector castellated_pads edge_plating"
    ),
    "stackup.layer": Tokens("type thickness epsilon_r loss_tangent", "material color"),
}
_KNOWN = {key: frozenset(f"{tokens.read} {tokens.harmless} {_ANYWHERE}".split()) for key, tokens in _TOKENS.items()}
# The bare words that an object may have. A pad's first three are its number, its type and its shape.
_WORDS = {
    "via": ("blind", "buried", "micro", "free", "locked"),
    **dict.fromkeys(("segment", "arc", "shape", "zone", "pad"), ("locked",)),
}


def _kind(name: str) -> str:
    return "shape" if name in SHAPES else "footprint" if name in FOOTPRINTS else name


def is_known(parent: Item, child: Item) -> bool:
    """Whether an item may stand in the board, or in a footprint."""
    return child.name in _KNOWN[_kind(parent.name)]


def unknown_token(item: Item, parent: str = "") -> str | None:
    """The first token in an object that is neither read nor harmless."""
    kind = _kind(item.name)
    known = _KNOWN.get(f"{parent}.{kind}" if parent and kind != "shape" else kind)
    if known is None:
        return None
    if not parent:
        bare = item.words[3:] if kind == "pad" else item.words
        if strange := [word for word in bare if word not in _WORDS.get(kind, ())]:
            return strange[0]
    for child in item.children:
        if child.name not in known:
            return f"({child.name} ...)"
        if child.name != "xy" and (inner := unknown_token(child, kind)):
            return inner
    return None
