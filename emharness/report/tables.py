"""Results as rows of text, for the terminal, the page and CSV files alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emharness.circuit.stackup import Stackup, conductivity_of
from emharness.core import units
from emharness.core.version import __version__
from emharness.design import keys
from emharness.design.board import Dielectric
from emharness.design.schema import Design
from emharness.model.layout import mm
from emharness.model.stack import SIGNAL, Foil, Layer, Stack
from emharness.results.matrix import CouplingMatrix
from emharness.results.quantities import Quantities, Quantity
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.validation import OUTCOMES, ValidationRun

Rows = list[list[str]]
_MOST_COLUMNS = 6  # of quantities in a table of sensitivities
_LENGTH_RISE, _OTHER_RISE = 1e-5, 0.01  # in that table: metres, and a share of any other value


def difference(quantity: Quantity) -> str:
    """The value less the circuit's: as a share, or as an amount for levels and angles."""
    if quantity.circuit is None:
        return "-"
    change = quantity.value - quantity.circuit
    if quantity.unit in ("dB", "rad") or not quantity.circuit:
        return signed(Quantity(change, quantity.unit))
    return f"{100 * change / abs(quantity.circuit):+.2f} %"


def quantities(found: Quantities) -> Rows:
    """A header, and a row for each quantity. Columns that would be empty are left out."""
    rows = [["quantity", "full wave", "±", "circuit", "difference", "measured"]]
    for name, q in found.items():
        values = [units.show(q.value, q.unit), units.show(q.uncertainty, q.unit, 2), units.show(q.circuit, q.unit)]
        rows.append([name, *values, difference(q), units.show(q.measured, q.unit)])
    used = [n for n in range(len(rows[0])) if n < 2 or any(row[n] != "-" for row in rows[1:])]
    return [[row[n] for n in used] for row in rows]


def plain(title: str, found: Quantities) -> Rows:
    """Names and values alone."""
    return [[title, "value"], *([name, units.show(q.value, q.unit, 6)] for name, q in found.items())]


def dimensions(design: Design) -> Rows:
    """The names and values of a design's dimensions."""
    sizes = {name: Quantity(size, design.dimension_kind(name).symbol) for name, size in design.dimensions.items()}
    return plain("dimension", sizes)


def size(sides: Sequence[float]) -> str:
    """The extent of a layout's copper."""
    return f"size: {sides[0] * 1e3:.4g} by {sides[1] * 1e3:.4g} mm"


def with_bar(quantity: Quantity) -> str:
    """A value and its error bar."""
    bar = f" ± {units.show(quantity.uncertainty, quantity.unit, 2)}" if quantity.uncertainty is not None else ""
    return units.show(quantity.value, quantity.unit) + bar


def fitted(found: Quantities) -> Rows:
    """Fitted keys with their uncertainties."""
    return [["key", "as built"], *([name, with_bar(quantity)] for name, quantity in found.items())]


def sensitivities(result: Result) -> Rows:
    """What a small rise of each dimension or key does to the first quantities."""
    design = result.design
    shown = list(result.sensitivities)[:_MOST_COLUMNS]
    rows = [["a rise of", "by", *shown]] if shown else [[]]
    for name in dict.fromkeys(name for slopes in result.sensitivities.values() for name in slopes):
        key = design.key_in_full(name, design.dimensions)
        unit = design.dimension_kind(key).symbol
        value = design.dimensions[name] if name in design.dimensions else keys.value_of(design, key)
        rise = _LENGTH_RISE if unit == "m" else _OTHER_RISE * value
        moves = (
            Quantity(rise * result.sensitivities[each].get(name, np.nan), result.quantities[each].unit)
            for each in shown
        )
        rows.append(
            [name, units.show(rise, unit, 3), *(signed(move) if np.isfinite(move.value) else "-" for move in moves)]
        )
    return rows


def specification(table: list[dict[str, Any]]) -> Rows:
    """Specification against result."""
    rows = [["demand", "wanted", "accepted", "result", "met", "verdict", "limit"]]
    for row in table:
        low, high = (units.show(row[key], row["unit"]) for key in ("low", "high"))
        found = "-" if row["value"] is None else with_bar(Quantity(row["value"], row["unit"], row["uncertainty"]))
        accepted = f"{low} to {high}"
        if row["high"] is None:
            accepted = f"from {low}"
        elif row["low"] is None:
            accepted = f"up to {high}"
        wanted = units.show(row["wanted"], row["unit"])
        met = {"met": "yes", "missed": "NO"}.get(row["verdict"], "?")
        origin = {True: f"default; {row.get('key')} sets it", False: "typed", None: "-"}[row.get("default")]
        rows.append([row["quantity"], wanted, accepted, found, met, row["verdict"], origin])
    return rows


def score(validated: ValidationRun) -> Rows:
    """A validation run's checks by the kind of their reference."""
    rows = [[kind, *map(str, counts.values())] for kind, counts in validated.score_by_reference.items()]
    return [["reference", *OUTCOMES], *rows]


def _dielectric(layer: Layer) -> str:
    in_plane = f" ({layer.er_in_plane:g} in its plane)" if layer.anisotropy != 1 else ""
    loss = f", tand {layer.tand:g}" if layer.tand else ""
    return f"{layer.thickness * 1e3:.4g} mm of er {layer.er:g}{in_plane}{loss}"


def _copper(foil: Foil) -> str:
    words = [f"copper {foil.thickness * 1e6:g} um" if foil.thickness else "thin copper"]
    words += [] if conductivity_of(foil) else ["lossless"]
    words += [
        f"{name} {size * 1e6:g} um" for name, size in (("roughness", foil.roughness), ("etch", foil.etch)) if size
    ]
    words += ["ENIG where bare"] if foil.enig and foil.is_outer else []
    return ", ".join(words)


def stack(design: Design) -> list[str]:
    """A line for each layer of a design's board, from the top down."""
    whole = Stack.of(design)
    lid = ["lid"] if design.enclosure.lid else []
    mask = [f"mask, {_dielectric(whole.mask)}"] if whole.mask else []
    if not design.stack:
        stackup = Stackup.of(design)
        above = [_dielectric(layer) for layer in stackup.above[::-1] if np.isfinite(layer.thickness)]
        return [*lid, *above, *mask, _copper(whole.copper(SIGNAL)), *map(_dielectric, stackup.below), "ground plane"]
    rows = [
        _dielectric(Layer.of(entry))
        if isinstance(entry, Dielectric)
        else f"{entry.copper}: {_copper(whole.copper(entry.copper))}"
        for entry in design.stack
    ]
    return [*lid, *mask, *rows, *mask, *(["floor"] if design.enclosure.floor else [])]


def options(design: Design) -> Rows:
    """A design's options, whether given or chosen by synthesis."""
    return [["option", "value"], *([name, str(value).lower()] for name, value in design.options.items())]


def spread(found: Tolerance) -> Rows:
    """Each quantity's nominal value and standard deviation, and the share of the boards that do not meet its demand."""
    rows = [["quantity", "nominal", "standard deviation", "boards not met"]]
    for name, q in found.quantities.items():
        if name in found.spread or name in found.failing:
            deviation = units.show(found.spread[name].value, q.unit, 2) if name in found.spread else "-"
            rows.append([name, with_bar(q), deviation, f"{found.failing[name]:.0%}" if name in found.failing else "-"])
    return rows


def yield_(found: Tolerance) -> str:
    """The yield, and the share of the boards that the error bars leave open."""
    open_share = (
        f"; a further {found.inconclusive:.0%} lie within an error bar of a limit" if found.inconclusive else ""
    )
    return f"yield is {found.yield_:.0%}{open_share}"


def causes(found: Tolerance) -> Rows:
    """The tolerances, the weightiest first, and what one standard deviation of each does to the first quantities."""
    names = (list(found.failing) or list(found.spread))[:3]
    rows = [["tolerance", "±", "share of the spread", *names]]
    for cause in found.causes:
        size = units.show(cause.tolerance, found.design.dimension_kind(cause.name).symbol, 3)
        moves = [signed(cause.moves[name]) if name in cause.moves else "-" for name in names]
        rows.append([cause.name, size, f"{cause.share:.0%}", *moves])
    return rows


def signed(change: Quantity) -> str:
    """A change, with its sign and two digits."""
    return ("+" if change.value >= 0 else "") + units.show(change.value, change.unit, 2)


def matrix_summary(found: CouplingMatrix) -> str:
    """A matrix's band, its unloaded Q and how well it fits, in a line."""
    loss = f"unloaded Q {found.q_unloaded:.0f}" if np.isfinite(found.q_unloaded) else "no loss"
    return f"{found.fbw:.2%} about {units.show(found.f0, 'Hz')}, {loss}, misfit {found.misfit:.2g} in S"


def couplings(found: CouplingMatrix) -> Rows:
    """The entries of a matrix that are not zero, each beside its target."""
    rows = [["entry", "found", "target", "difference"]]
    names = found.row_names
    for i, j in zip(*np.nonzero(np.triu(np.maximum(np.abs(found.matrix), np.abs(found.target)) > 5e-5)), strict=True):
        own, wanted = found.matrix[i, j], found.target[i, j]
        rows.append([f"M({names[i]},{names[j]})", *(f"{round(m, 4) + 0.0:+.4f}" for m in (own, wanted, own - wanted))])
    return rows


def touchstone_header(result: Result) -> list[str]:
    """What a Touchstone file must say of itself, once it has left its folder."""
    design = result.design
    lines = [
        f"Design: {design.name} ({design.kind}), emharness {__version__}",
        f"Stack-up from the top: {'; '.join(stack(design))}",
        f"Accuracy: {result.accuracy or 'circuit prediction, not simulated'}",
        f"Verdict: {result.verdict or 'none; no specification is judged'}",
    ]
    lines += [f"Joined to the layout's ports: {each.network.in_words}" for each in result.layout.attached]
    for number, port in enumerate(result.layout.free_ports, 1):
        plane = complex(*port.at) - port.inset * port.direction
        lines.append(
            f"Reference plane {number}: at {mm((plane.real, plane.imag))}, on a line {port.width * 1e3:.6g} mm wide"
            + (f" on {port.layer}" if design.stack else "")
        )
    return lines
