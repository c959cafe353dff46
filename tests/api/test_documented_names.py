"""The calls, keywords and fields that the manual of release 0.3.0 shows. Programs rely on them."""

import dataclasses
import inspect

import pytest

import emharness
from emharness.results.quantities import Quantity

SOLVING = "out accuracy set jobs executor fresh progress"
KEYWORDS = {
    "cache": "out prune",
    "compare": f"a b holds ports fields {SOLVING}",
    "curve": f"design vary solve {SOLVING}",
    "doctor": "",
    "export": "design file out accuracy set",
    "fit_substrate": "short long extra w h thickness conductivity at stop out",
    "load": "design set",
    "matrix": f"source order zeros f0 fbw return_loss_db fields {SOLVING}",
    "models": "",
    "new": "kind file out",
    "open_result": "path",
    "predict": "design out set",
    "read_touchstone": "path",
    "run": f"design fields {SOLVING}",
    "show": "design out accuracy jobs set",
    "synthesise_matrix": "order return_loss_db zeros",
    "tolerance": f"design {SOLVING}",
    "tune": f"design on_step strict centre {SOLVING}",
    "validate": f"designs tags on_entry strict {SOLVING}",
    "write_report": f"designs file fields {SOLVING}",
}
COSTS = "solver_runs cache_hits as_json"
RETURNED = {
    "compare": f"name quantities zeros responses warnings plot networks {COSTS}",
    "curve": f"design axes points accuracy solutions warnings timings files logs names unit interpolant signed invert "
    f"as_csv {COSTS}",
    "doctor": "exit_status as_json",
    "matrix": f"name f0 fbw misfit q_unloaded matrix target q_resonators zeros phases delays f response fitted "
    f"findings warnings files row_names {COSTS}",
    "run": f"design layout quantities responses traces synthesis warnings accuracy s_change solver_version timings "
    f"levels fields files s_error masks specification name network circuit ideal {COSTS}",
    "tolerance": "design accuracy quantities spread causes misfit yield_ failing envelope masks warnings "
    f"files {COSTS}",
    "tune": f"result first demands steps curves sensitivities files strict yields design structure iterations unmet "
    f"verdict_of verdict exit_status table {COSTS}",
    "validate": "time harness_version solver_version accuracy entries files notes score score_by_reference warnings "
    "exit_status as_json as_junit",
}


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize("call", KEYWORDS)
def test_a_call_is_listed_and_shows_each_keyword_with_its_type(call):
    parameters = inspect.signature(getattr(emharness, call)).parameters
    assert call in dir(emharness) and set(KEYWORDS[call].split()) <= set(parameters)
    assert all(each.annotation is not each.empty and each.kind is not each.VAR_KEYWORD for each in parameters.values())


@pytest.mark.parametrize("call", RETURNED)
def test_what_a_call_returns_has_its_fields(call):
    assert set(RETURNED[call].split()) <= members(inspect.signature(getattr(emharness, call)).return_annotation)


def test_a_quantity_has_its_fields():
    assert {"value", "unit", "uncertainty", "circuit", "measured", "as_json"} <= members(Quantity)
