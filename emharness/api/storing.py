"""Writing each kind of outcome, with its pictures, into the design's folder."""

import csv
import hashlib
import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emharness.api import exporting
from emharness.core.errors import HarnessError, HarnessWarning, SolverError
from emharness.core.version import __version__
from emharness.design import files as design_files
from emharness.model import mounting
from emharness.model.layout import mm
from emharness.network import touchstone
from emharness.report import tables
from emharness.results.curve import Curve
from emharness.results.fit import Fit
from emharness.results.matrix import CouplingMatrix
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.tuning import Tuning
from emharness.store import curves, fits, matrices, results, tolerances
from emharness.store.folders import LOG, RESULT, Folder
from emharness.store.output import Output

_EARLIER = "earlier"  # the subfolder to which a result moves when a later run of its design fails


def warn(notes: Iterable[str]) -> None:
    """Tell the user, from a call whose result has no list of warnings."""
    for note in notes:
        warnings.warn(note, HarnessWarning, stacklevel=3)


def picture(output: Output, path: Path, figure: Any) -> Path:
    """Write a figure in the form that the file's extension names."""
    from emharness.report import canvas

    return output.write(path, canvas.render(figure, path.suffix[1:].lower()))


def _result_plot(output: Output, path: Path, result: Result) -> Path:
    """A plot that already shows these very numbers is not drawn again."""
    arrays = [array for response in result.responses.values() for array in (response.f, response.s)]
    arrays += [trace.values for trace in result.traces.values()]
    content = [
        __version__.encode(),
        repr((result.masks, result.verdict)).encode(),
        repr(result.layout.pairs).encode(),
        result.layout.copper.wkb,
        *(array.tobytes() for array in arrays),
    ]
    stamp = hashlib.sha256(b"".join(content)).hexdigest()
    if path.is_file() and stamp.encode() in path.read_bytes()[:400]:
        return path
    from emharness.report import canvas, drawings, plots

    figure = plots.result(result) or drawings.layout_figure(result.layout, result.name)
    return output.write(path, canvas.render(figure, stamp=stamp))


def _multiport_header(result: Result) -> list[str]:
    layout = result.layout
    lines = [f"The copper of {result.name}, without its parts and loads; accuracy: {result.accuracy}"]
    lines += [f"Port {number}: the layout's, at {mm(port.at)}" for number, port in enumerate(layout.ports, 1)]
    for part, numbers in mounting.terminals(layout):
        where = ("across the gap",) if len(numbers) == 1 else ("the first pin", "the second pin")
        for number, words in zip(numbers, where, strict=True):
            lines.append(f"Port {number + 1}: {words} of {part.reference or 'the part'} at {mm(part.at)}")
    return lines


def store_result(output: Output, folder: Folder, result: Result) -> Result:
    """Write a result's HDF5 file, Touchstone files and pictures, and take away what is left of the one before."""
    path = folder.claim()
    name = result.name
    result.files["store"] = output.write(path / RESULT, results.as_hdf5(result))
    if response := result.responses.get("full_wave"):
        header = tables.touchstone_header(result)
        text = touchstone.version_1(response, header)
        result.files["touchstone"] = output.write(path / f"{name}.s{len(response.z0)}p", text)
        if (response.z0 != 50).any():
            result.files["touchstone_2"] = output.write(path / f"{name}.ts", touchstone.version_2(response, header))
    if multiport := result.multiport:
        text = touchstone.version_1(multiport, _multiport_header(result))
        result.files["multiport"] = output.write(path / f"{name}.copper.s{len(multiport.z0)}p", text)
    result.files["plot"] = _result_plot(output, path / f"{name}.png", result)
    if result.fields:
        from emharness.report import drawings

        result.files["fields"] = picture(
            output, path / "fields.png", drawings.field_figure(result.layout, result.fields)
        )
    if result.edges:
        from emharness.report import drawings

        result.files["edges"] = picture(output, path / "edges.png", drawings.edge_figure(result.layout, result.edges))
    output.retire(old for old in folder.result_files() if old not in result.files.values())
    result.warnings += [*folder.notes, *output.take_notes()]
    return result


def store_failure(output: Output, folder: Folder, error: HarnessError) -> HarnessError:
    """Write the log of a failed run, and move the result of an earlier one aside. Returns the error to raise."""
    if not (isinstance(error, SolverError) and error.log is not None):
        return error
    path = folder.claim()
    log = output.write(path / LOG, error.log)
    message = f"{error}. The solver's log is in {log}"
    if earlier := [old for old in folder.result_files() if old != log]:
        output.retire(Folder(path / _EARLIER, folder.design, None).result_files())
        if output.retire(earlier, path / _EARLIER):
            message += f", and the earlier result is now in {path / _EARLIER}"
    return SolverError("; ".join([message, *output.take_notes()]))


def curve_file(axes: Iterable[str]) -> str:
    """The name of the HDF5 file of a curve in these dimensions."""
    return f"curve-{'-'.join(axes)}.h5"


def store_curve(output: Output, folder: Folder, curve: Curve) -> None:
    """Write a curve's HDF5 file, table and plot, and the solver's log of any point that failed."""
    from emharness.report import plots

    path = folder.claim() / curve_file(curve.axes)
    curve.files["store"] = output.write(path, curves.as_hdf5(curve))
    curve.files["csv"] = output.write(path.with_suffix(".csv"), curve.as_csv())
    curve.files["plot"] = picture(output, path.with_suffix(".png"), plots.curve(curve))
    if curve.logs:
        curve.files["log"] = output.write(path.with_suffix(".log"), "\n".join(curve.logs))
    else:
        output.retire([path.with_suffix(".log")])
    curve.warnings += [*folder.notes, *output.take_notes()]


def store_tuning(output: Output, folder: Folder, tuning: Tuning) -> None:
    """Write the final result, the tuned design, the table of demands, and the plot of the first and final response.

    A layout of real copper whose values all lie inside their limits also gets the files for a board house.
    """
    from emharness.report import plots

    tuning.result.specification = tuning.table()
    store_result(output, folder, tuning.result)
    name = tuning.design.name
    table = io.StringIO()
    csv.writer(table).writerows(tables.specification(tuning.table()))
    tuning.files = {
        "design_file": output.write(folder.path / f"{name}.toml", design_files.dumps(tuning.design)),
        "table": output.write(folder.path / "specification.csv", table.getvalue()),
        "plot": picture(
            output, folder.path / "first-and-final.png", plots.first_and_final(tuning.first, tuning.result)
        ),
    }
    path = folder.path / exporting.fabrication_file(name)
    if tuning.unmet:
        output.retire([path])
    elif tuning.design.has_ideal_metal:
        output.retire([path])
        tuning.result.warnings.append(f"no zip is written: {exporting.IDEAL_METAL}, and run `emharness design` again")
    else:
        archive, notes = exporting.for_board_house(tuning.structure, tuning.result)
        tuning.files["fabrication"] = output.write(path, archive)
        tuning.result.warnings += notes
    tuning.result.warnings += output.take_notes()


def store_tolerance(output: Output, folder: Folder, found: Tolerance) -> None:
    """Write the HDF5 file and the plot of a tolerance analysis."""
    from emharness.report import diagnostics

    path = folder.claim() / tolerances.FILE
    found.warnings += folder.notes
    found.files["store"] = output.write(path, tolerances.as_hdf5(found))
    found.files["plot"] = picture(output, path.with_suffix(".png"), diagnostics.tolerance(found))
    found.warnings += output.take_notes()


def store_fit(output: Output, folder: Folder, found: Fit) -> None:
    """Write the HDF5 file and the picture of a fit, and its first design as that was built."""
    from emharness.report import diagnostics

    path = folder.claim() / fits.FILE
    found.warnings += folder.notes
    found.files["store"] = output.write(path, fits.as_hdf5(found))
    found.files["plot"] = picture(output, path.with_suffix(".png"), diagnostics.fit(found))
    found.files["design_file"] = output.write(
        path.with_name(f"{found.design.name}.toml"), design_files.dumps(found.design)
    )
    found.warnings += output.take_notes()


def store_matrix(output: Output, folder: Path, found: CouplingMatrix) -> None:
    """Write the HDF5 file and the plot of a coupling matrix."""
    from emharness.report import diagnostics

    found.files["store"] = output.write(folder / matrices.FILE, matrices.as_hdf5(found))
    found.files["plot"] = picture(output, folder / "matrix.png", diagnostics.matrix(found))
    found.warnings += output.take_notes()
