"""Runs scenes in openEMS. A script for whichever Python has the bindings; of the harness it loads only time_step.py.

    worker.py serve     print the solver's version and "ready", then take orders on stdin
    worker.py xml FILE  write ./scene.json as CSXCAD XML

openEMS changes directory, calls exit() and can crash, so it never runs inside the harness, and each scene gets a
process of its own. That is forked from this one, because loading the bindings takes as long as a small run.

An order is one line of JSON, [folder, threads]; the folder holds scene.json, and gets the solver's files and its log.
Any further line ends the run. The answer is "ended STATUS". When stdin closes, the run and the worker end.
"""

import ctypes
import importlib.util
import json
import os
import select
import signal
import sys
import traceback
import types
from typing import Any, NoReturn

# This comes first, and the file keeps to older syntax, so that an old Python gets as far as saying what is wrong.
if tuple(sys.version_info) < (3, 9):
    sys.exit("this Python is " + sys.version.split()[0] + ", too old for the worker, which needs 3.9 or later")
if sys.path[0] == os.path.dirname(os.path.realpath(__file__)):  # before 3.11 the script's folder is on the path
    del sys.path[0]


def _bindings() -> tuple[Any, Any]:
    # The bindings import these for a demonstration and for far fields, and they would take most of the start-up.
    for unused in ("pylab", "h5py"):
        sys.modules.setdefault(unused, types.ModuleType(unused))
    import CSXCAD
    import openEMS

    return CSXCAD, openEMS


def _structure(csxcad: Any, scene: dict[str, Any]) -> Any:
    structure = csxcad.ContinuousStructure()
    grid = structure.GetGrid()
    grid.SetDeltaUnit(1.0)
    for axis, lines in enumerate(scene["lines"]):
        grid.SetLines("xyz"[axis], lines)
    for number, material in enumerate(scene["materials"]):
        prop = structure.AddMaterial(f"{material['name']}_{number}")
        prop.SetIsotropy(False)
        prop.SetMaterialProperty(**{key: material[key] for key in ("epsilon", "mue", "kappa", "sigma")})
        for box in material["boxes"]:
            prop.AddBox(box[:3], box[3:], priority=material["priority"])
    metal = structure.AddMetal("copper")
    for box in scene["metal"]:
        metal.AddBox(box[:3], box[3:], priority=1000)
    for number, source in enumerate(scene["sources"]):
        prop = structure.AddExcitation(f"source_{number}", 0, source["field"])
        prop.AddBox(source["box"][:3], source["box"][3:], priority=1000)
    for number, probe in enumerate(scene["probes"]):
        normal = {"norm_dir": probe.get("normal", 0)} if probe["loop"] else {}
        prop = structure.AddProbe(f"p{number}", int(probe["loop"]), **normal)
        prop.AddBox(probe["box"][:3], probe["box"][3:])
    for number, dump in enumerate(scene["dumps"]):
        prop = structure.AddDump(f"d{number}", dump_type=dump["type"], dump_mode=2, file_type=1, frequency=[dump["f"]])
        prop.AddBox(dump["box"][:3], dump["box"][3:])
    if scene.get("keeps_fields"):  # the electric field at every sample, as the grid has it
        prop = structure.AddDump("fields", dump_type=0, dump_mode=0, file_type=1)
        prop.AddBox(*([lines[end] for lines in scene["lines"]] for end in (0, -1)))
    return structure


def _scene() -> dict[str, Any]:
    with open("scene.json", encoding="utf-8") as file:
        return dict(json.load(file))


def _longest_step(scene: dict[str, Any]) -> float:
    """The step that time_step.py finds. It is loaded by its path, because this Python need not have the harness."""
    path = os.path.join(os.path.dirname(os.path.realpath(__file__)), "time_step.py")
    spec = importlib.util.spec_from_file_location("time_step", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return float(module.longest(scene))


def _simulate(threads: int) -> NoReturn:
    (csxcad, openems), scene = _bindings(), _scene()
    # The harness decides when to stop; the solver's own criterion depends on the wall clock.
    solver = openems.openEMS(NrTS=scene["stop"]["steps"], EndCriteria=1e-300, OverSampling=2)
    structure = _structure(csxcad, scene)
    solver.SetCSX(structure)
    solver.SetBoundaryCond(scene["boundaries"])
    solver.SetGaussExcite(*scene["pulse"])
    if "step_factor" in scene:
        solver.SetTimeStepFactor(scene["step_factor"])
    else:
        solver.SetTimeStep(scene.get("time_step") or _longest_step(scene))
    _leave(int(solver.Run(os.getcwd(), verbose=0, numThreads=threads) or 0))


def _leave(status: int) -> NoReturn:
    """End at once, for freeing the solver and its structure can crash."""
    sys.stderr.flush()
    ctypes.CDLL(None).fflush(None)
    os._exit(status)


def _become_solver(parent: int, folder: str, threads: int) -> NoReturn:
    try:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
        if os.getppid() == parent:
            os.chdir(folder)
            log = os.open("log", os.O_WRONLY | os.O_APPEND)
            os.dup2(log, 1)
            os.dup2(log, 2)
            _simulate(threads)
    except BaseException:
        traceback.print_exc()
    _leave(1)


def _serve() -> None:
    _bindings()[1].openEMS.WelcomeScreen()
    ctypes.CDLL(None).fflush(None)
    os.write(1, b"\nready\n")
    with open(0, "rb", buffering=0) as orders:  # unbuffered, so that select sees every line
        for order in orders:
            if not order.strip():  # meant for a run that had ended by itself
                continue
            (gone, held), parent = os.pipe(), os.getpid()
            child = os.fork()
            if not child:
                _become_solver(parent, *json.loads(order))
            os.close(held)
            if gone not in select.select([gone, orders.fileno()], [], [])[0]:
                os.kill(child, signal.SIGKILL)
            os.close(gone)
            os.write(1, b"ended %d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def main(command: str, *arguments: str) -> None:
    """Carry out one command."""
    if command == "xml":
        _structure(_bindings()[0], _scene()).Write2XML(arguments[0])
    else:
        _serve()
        _leave(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
