"""What every call gives back, the files to start from and to order with, and what works without a solver."""

import json
import subprocess
import sys
import zipfile

import pytest
import shapely
from conftest import FILES

import emharness
from emharness.core.json_text import json_text
from emharness.structures.registry import build_structure, kinds

MASKED = FILES / "designs" / "masked-box.toml"
# Windows lacks these. They are taken away before the harness is imported.
AS_ON_WINDOWS = """
import os, select, signal, sys
import numpy  # it asks Linux for its version
for name in "fork register_at_fork killpg uname sysconf sched_getaffinity getuid setsid wait4".split():
    delattr(os, name)
del select.poll, signal.SIGKILL
sys.modules.update(fcntl=None, resource=None, pwd=None, termios=None)
import emharness
circuit = emharness.predict("branch-line", out="here").files["touchstone"]
print(emharness.compare(circuit, circuit, out="here").quantities["frequency_shift"].value)
print(emharness.open_result(sys.argv[1]).name)
try:
    emharness.run("notch", out="here")
except emharness.SolverError as error:
    print(error)
"""


def test_without_what_windows_lacks_all_but_simulation_works(simulate, tmp_path):
    command = [sys.executable, "-c", AS_ON_WINDOWS, simulate("notch").files["store"]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shift, name, refusal = done.stdout.splitlines()
    assert abs(float(shift)) < 1e-4 and name == "notch" and "WSL" in refusal


@pytest.mark.parametrize("kind", kinds())
@pytest.mark.slow
def test_a_new_file_of_each_kind_is_commented_and_can_be_drawn(kind, tmp_path):
    (path,) = emharness.new(kind, out=tmp_path)
    assert path.read_text().count("#") > 8
    assert build_structure(emharness.load(path)).layout.copper.area > 0


def test_new_overwrites_nothing(cli, tmp_path):
    cli("new", "line", "--out", tmp_path)
    (tmp_path / "line.toml").write_text("mine")
    assert "already there" in cli("new", "line", "--out", tmp_path, status=2).stderr
    assert (tmp_path / "line.toml").read_text() == "mine"
    assert "did you mean 'hairpin'" in cli("new", "hairpn", status=2).stderr


def test_calls_give_the_json_of_their_commands(cli, out, tmp_path):
    calls = {
        ("show", "notch"): lambda: emharness.show("notch", out=out),
        ("export", MASKED): lambda: emharness.export(MASKED, out=out),
        ("export", "notch", tmp_path / "a.gbr"): lambda: emharness.export("notch", tmp_path / "a.gbr", out=out),
        ("cache", "--out", tmp_path): lambda: emharness.cache(tmp_path),
    }
    for words, call in calls.items():
        assert cli(*words, "--json").lines == [json.loads(json_text(call().as_json()))]
    assert cli("list", "--json").lines == emharness.models().as_json()


def test_results_draw_themselves_in_a_notebook(simulate, out):
    curve = emharness.curve("open-end", {"w": [1.09, 2]}, out=out, accuracy="draft")
    for found, name in ((simulate("notch"), "transmission_zero_1"), (curve, "open-end")):
        assert "data:image/png;base64,iVBOR" in found._repr_html_() and name in found._repr_html_()


def test_the_board_house_s_files_hold_the_copper_its_vias_and_a_ground_plane(tmp_path):
    from gerbonara import LayerStack

    design = emharness.load("interdigital-5-tuned", {"conductor.thickness": "18 um", "conductor.conductivity": 5.8e7})
    (path,) = emharness.export(design, tmp_path / "board.zip")
    layout = build_structure(design).layout
    with zipfile.ZipFile(path) as archive:
        assert "er 6.15" in archive.read("README.txt").decode()
    stack = LayerStack.open(path)

    def filled(*layer):
        return shapely.union_all([shapely.Polygon(region.outline) for region in stack[layer].objects])

    top, bottom, drawn = (
        filled("top", "copper"),
        filled("bottom", "copper"),
        shapely.transform(layout.copper, lambda xy: xy * 1e3),
    )
    assert top.intersection(drawn.envelope).symmetric_difference(drawn).area < 1e-3
    assert bottom.covers(top) and len(top.intersection(bottom.exterior).geoms) == 2  # both feeds reach the edge
    holes = sorted((round(hole.x, 3), round(hole.y, 3)) for layer in stack.drill_layers for hole in layer.objects)
    assert holes == sorted((round(via.at[0] * 1e3, 3), round(via.at[1] * 1e3, 3)) for via in layout.vias)
