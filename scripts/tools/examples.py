"""The worked examples and the known disagreements, from the descriptions, comments and checks of the shipped models."""

from itertools import takewhile

import emharness
from emharness.design import files
from emharness.design.schema import Check, Design

SOURCES = {  # the word by which a model's description names its source
    "Wu": "T. L. Wu's slides on band-pass filters",
    "Italian": "The Italian exercises",
    "Serbian": "The Serbian slides",
    "Turkish": "The Turkish thesis",
}
INTRODUCTION = """## Worked examples

Five [pieces of teaching material](bibliography.md#teaching-material) supplied most of the shipped models. This section
has every worked example in them that describes a layout, by the name of its model. `emharness validate NAME` repeats
a row.

The sources' figures and plots are lost, so many examples have no result left to compare with, and some lack a
dimension. The second column says what had to be assumed. The third has each figure that the source states as a result
or as its aim, and the tolerance within which the model's checks hold the simulation to it.
"""
CLOSING = """### The Indonesian thesis

Its hairpin filter is the same design as `hairpin-5` above. Its table of Chebyshev element values and its comparison of
selectivity describe no layout; the tests of the prototypes cover them.
"""


def agreement(check: Check) -> str:
    """A check in words."""
    place = ", ".join(f"{name} = {value}" for name, value in check.dimensions.items())
    place += f"{check.at / 1e9:g} GHz" if check.at else ""
    bounds = {"at least": check.at_least, "at most": check.at_most}
    wanted = (
        check.expect if check.expect is not None else ", ".join(f"{k} {v}" for k, v in bounds.items() if v is not None)
    )
    head = (
        f"`{check.quantity}`{f' at {place}' if place else ''}, {'result' if check.reference == 'published' else 'aim'}"
    )
    if check.known:
        return f"{head} {wanted}: [disagrees](#known-disagreements)"
    return f"{head} {wanted}" + (f": within {check.within}" if check.within is not None else "")


def row(name: str, design: Design) -> str:
    """A model's row."""
    lines = files.shipped_models()[name].read_text(encoding="utf-8").splitlines()
    assumed = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    checks = [agreement(check) for check in design.check if check.reference in ("published", "specification")]
    return f"| `{name}` | {assumed} | {'<br>'.join(checks) or 'No check holds it to a figure of the source.'} |"


def disagreements() -> str:
    """A row for each check that is known to fail."""
    rows = ["| Model and quantity | Expected | Found | Cause |", "| --- " * 4 + "|"]
    for name, design in emharness.models().items():
        for check in (check for check in design.check if check.known):
            wanted = next(value for value in (check.expect, check.at_least, check.at_most) if value is not None)
            rows.append(f"| `{name}`<br>`{check.quantity}` | {wanted} | {check.found} | {check.known} |")
    return "\n".join([*rows, ""])


def page() -> str:
    """The whole section."""
    models, parts = emharness.models(), [INTRODUCTION]
    for word, title in SOURCES.items():
        rows = [row(name, design) for name, design in models.items() if word in design.description]
        parts.append("\n".join([f"### {title}\n", "| Model | Assumed | Agreement |", "| --- | --- | --- |", *rows, ""]))
    return "\n".join([*parts, CLOSING])
