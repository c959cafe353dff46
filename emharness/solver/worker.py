"""Runs one scene in openEMS. A script for whichever Python has the bindings; it imports nothing of the harness.

    worker.py version             print the solver's version
    worker.py run THREADS PARENT  simulate ./scene.json
    worker.py xml FILE            write ./scene.json as CSXCAD XML

openEMS changes directory, calls exit() and can crash, so it never runs inside the harness.
"""

import ctypes
import json
import os
import signal
import sys
import types
from typing import Any


def _bindings() -> tuple[Any, Any]:
    # CSXCAD imports pylab only for a demonstration, and that would be most of a small run's time.
    sys.modules.setdefault("pylab", types.ModuleType("pylab"))
    import CSXCAD
    import openEMS

    return CSXCAD, openEMS


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    if os.getppid() != parent:
        sys.exit("the harness has gone")


def _structure(csxcad: Any, scene: dict[str, Any]) -> Any:
    structure = csxcad.ContinuousStructure()
    grid = structure.GetGrid()
    grid.SetDeltaUnit(1.0)
    for axis, lines in zip("xyz", scene["lines"], strict=True):
        grid.SetLines(axis, lines)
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
        normal = {"norm_dir": 0} if probe["loop"] else {}
        prop = structure.AddProbe(f"p{number}", int(probe["loop"]), **normal)
        prop.AddBox(probe["box"][:3], probe["box"][3:])
    for number, dump in enumerate(scene["dumps"]):
        prop = structure.AddDump(f"d{number}", dump_type=dump["type"], dump_mode=2, file_type=1, frequency=[dump["f"]])
        prop.AddBox(dump["box"][:3], dump["box"][3:])
    return structure


def main(command: str, *arguments: str) -> None:
    """Carry out one command."""
    if command == "run":
        _die_with(int(arguments[1]))
    csxcad, openems = _bindings()
    if command == "version":
        openems.openEMS.WelcomeScreen()
        return
    with open("scene.json", encoding="utf-8") as file:
        scene = json.load(file)
    structure = _structure(csxcad, scene)
    if command == "xml":
        structure.Write2XML(arguments[0])
        return
    # The harness decides when to stop; the solver's own criterion depends on the wall clock.
    solver = openems.openEMS(NrTS=scene["stop"]["steps"], EndCriteria=1e-300, OverSampling=2)
    solver.SetCSX(structure)
    solver.SetBoundaryCond(scene["boundaries"])
    solver.SetGaussExcite(*scene["pulse"])
    failed = solver.Run(os.getcwd(), verbose=0, numThreads=int(arguments[0]))
    sys.stdout.flush()
    os._exit(int(failed or 0))  # freeing the solver and its structure can crash


if __name__ == "__main__":
    main(*sys.argv[1:])
