"""A structure as the content of the files that `export` writes."""

from collections.abc import Mapping
from pathlib import Path

from emharness.core.errors import InputError
from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.fdtd.openems import launch
from emharness.fdtd.scenes import plan as planning
from emharness.formats import fabrication, writers
from emharness.model.layout import Layout
from emharness.network import touchstone
from emharness.report import order_sheet, tables
from emharness.results.simulation import Result
from emharness.structures import marks
from emharness.structures.base import Structure
from emharness.structures.protocols import Tunable
from emharness.workflows import coupon, panel

WHOLE_BOARDS = (".zip", ".kicad_pcb")
_BARE_HEIGHTS = 3.0  # substrate heights round the copper, beyond which solder mask no longer detunes it
IDEAL_METAL = (
    "a board house gets no files for ideal metal, since real copper gives another response; add conductor = "
    '{ thickness = "35 um", conductivity = 5.8e7 }'
)


def fabrication_file(name: str) -> str:
    """The name of a design's archive for the board house."""
    return f"{name}-fabrication.zip"


def _drawing(structure: Structure, form: str) -> bytes:
    from emharness.report import canvas, drawings

    complete = structure.design.model_copy(update={"dimensions": structure.dimensions})
    figure = drawings.dimensioned(structure.layout, complete, marks.locate(structure), tables.stack(structure.design))
    return canvas.render(figure, form)


def refuse_unfit_to_order(structure: Structure, out: Path) -> None:
    """Raise InputError if a board that was ordered would not be one that has been, or can be, simulated as it is."""
    name = structure.design.name
    faults = []
    tunable = structure.tunable if isinstance(structure, Tunable) else []
    if structure.design.has_ideal_metal:
        faults.append(IDEAL_METAL + (", and run `emharness design` on that" if structure.aim else ""))
    if untuned := [dimension for dimension in tunable if dimension not in structure.given]:
        tuned_file = out / f"{name}-tuned" / f"{name}-tuned.toml"
        mend = (
            f"export the tuned design, {tuned_file}"
            if tuned_file.is_file()
            else "run `emharness design`, which writes the zip"
        )
        faults.append(f"{', '.join(untuned)} come from synthesis alone, and no simulation has tuned them; {mend}")
    if faults:
        raise InputError(f"no zip is written: {'. Also, '.join(faults)}. Drawings and single layers still export")


def _coupon_files(coupons: Mapping[str, Design]) -> dict[str, str]:
    """The design files with which the coupons are fitted, by name. The thru needs none."""
    return {f"{design.name}.toml": design_files.dumps(design) for name, design in coupons.items() if name != "thru"}


def for_board_house(
    structure: Structure, result: Result | None, coupons: Mapping[str, Design] | None = None
) -> tuple[bytes, list[str]]:
    """The zip file of a whole board, with its drawing, its order sheet and any coupons; and notes for the user.

    The `result` of simulating that board, if there is one, gives the sheet its verdict and the zip its response.
    """
    design = structure.design
    verdict = f"{result.verdict} at {result.accuracy} accuracy" if result and result.verdict else ""
    board = coupon.with_coupons(panel.panel_of(structure), coupons or {})
    sheet = order_sheet.text(design, board, verdict) + (order_sheet.COUPONS if coupons else "")
    extras = {"drawing.pdf": _drawing(structure, "pdf"), "README.txt": sheet.encode()}
    extras |= {name: text.encode() for name, text in _coupon_files(coupons or {}).items()}
    if result and (response := result.responses.get("full_wave")):
        simulated = touchstone.version_1(response, tables.touchstone_header(result))
        extras[f"simulated.s{len(response.z0)}p"] = simulated.encode()
    return fabrication.archive(board, design.name, extras), board.notes


def _as_simulated(structure: Structure) -> Layout:
    """The layout for a board editor. If it was simulated without a mask, it has one opening round all its field."""
    layout = panel.as_fabricated(structure)
    if structure.design.is_masked:
        return layout
    bare = layout.copper.envelope.buffer(_BARE_HEIGHTS * structure.stackup.depth, join_style="mitre")
    return layout.with_openings(bare)


def whole_board(
    structure: Structure, suffix: str, with_coupons: bool, result: Result | None
) -> tuple[Mapping[str, str | bytes], list[str]]:
    """A .zip or a .kicad_pcb (under ""), and any file that goes with it (under its own suffix); and notes."""
    coupons = coupon.designs(structure) if with_coupons else {}
    if suffix == ".zip":
        archive, notes = for_board_house(structure, result, coupons)
        return {"": archive}, notes
    from emharness.formats.kicad import writer

    board = coupon.with_coupons(panel.panel_of(structure), coupons)
    beside = {f".{name}": text for name, text in _coupon_files(coupons).items()}
    return {"": writer.text(board, structure.design.name)} | beside, board.notes


def layout_only(structure: Structure, suffix: str, accuracy: str) -> Mapping[str, str | bytes]:
    """A drawing, a layer or a model (under ""), and any file that goes with it (under its own suffix)."""
    if suffix in (".svg", ".pdf", ".png"):
        return {"": _drawing(structure, suffix[1:])}
    if suffix == ".xml":
        experiment = planning.make(structure.problem(accuracy)).experiments[-1]
        return {"": launch.as_xml(experiment.stage.scene("whole", experiment.terminals[0], experiment.terminals))}
    return writers.render(_as_simulated(structure), suffix, structure.design.name)
