"""Writes the generated pages: the design-file and Python references, the gallery, and Validation.

usage: .venv/bin/python scripts/tools/manual.py [--check]      --check only tells whether the text is up to date.
"""

import inspect
import sys
from pathlib import Path
from string import Template

import examples
from pydantic import BaseModel

import emharness
from emharness.api import simulation
from emharness.core import limits
from emharness.design import builds, defaults, files, laminates
from emharness.design.schema import Design
from emharness.report import canvas, drawings
from emharness.results.quantities import Quantity
from emharness.structures import marks
from emharness.structures.registry import build_structure, kinds

DOCS = Path(__file__).resolve().parents[2] / "docs"
FIGURES = Path(__file__).resolve().with_name("figures")
GENERATED = "<!-- Written by scripts/tools/manual.py; edit that, or the descriptions in the source. -->"
SHOWN = ("kuroda-cheb-0p5db", "parallel-coupled-3", "dual-mode-square", "gap-table", "hairpin-qe", "hairpin-k", "notch")
SHOWN += ("stepped-cheb-5", "half-wave-stub-bandpass-3", "coupler-er4p4", "line-75", "interdigital-5", "end-coupled-3")
SHOWN += ("trisection", "hairpin-5")
UNITS = """A design file is TOML, in UTF-8, UTF-16 or Windows-1252.
A bare length is in mm, a bare frequency in GHz, a bare
capacitance in pF, an inductance in nH and an angle in degrees. A string carries its unit, in any letter case and
spacing: `"20 mil"`, `"35 µm"`, `"915 MHz"`, `"100 Ω"`, `"1,27 mm"`, `"1/8 in"`.
A comma that could be a thousands mark is refused.
An unknown key is an error. `--set substrate.h=0.8` overrides any one key, and a number picks a list's entry, as in
`--set layout.ports.0.z0=75`. The [gallery](gallery.md) lists each kind's dimensions and options."""

PYTHON = """Every command is one call of `import emharness`. [Commands](commands.md#python) has an example, and says
which call belongs to which command. Arguments read like a design file, and results are in SI units."""


def table(head: list[str], rows: list[list[str]]) -> str:
    """A Markdown table."""
    return "\n".join("| " + " | ".join(row) + " |" for row in (head, ["---"] * len(head), *rows)) + "\n"


def stack_section() -> str:
    """The entries of `stack`, and the builds that it may name."""
    rows = [
        [f"`{name}`", str(2 * len(build.plies)), build.origin, build.assumed] for name, build in builds.BUILDS.items()
    ]
    return (
        "## `stack`\n\nEach entry is a dielectric, with the keys of `[[substrate.under]]`, or a copper layer such as "
        '`{ copper = "In1.Cu" }`, with any keys of `[conductor]`. '
        "[Several layers](own-layouts.md#several-copper-layers) has the rules.\n\n"
        f"{builds.__doc__} `show` prints a build's layers.\n\n"
        f"{table(['stack', 'Copper layers', 'Origin', 'Not given by the house'], rows)}"
    )


def sections(model: type[BaseModel], title: str, path: str = "") -> list[str]:
    """A table of a model's keys, and then those of the tables in it."""
    rows, inner = [], []
    for name, field in model.model_fields.items():
        if name == "stack":
            inner.append(stack_section())
        elif nested := files.nested_model(field.annotation):
            many = field.default == ()
            inner += sections(nested, f"`{'[' * many}[{path}{name}]{']' * many}`", f"{path}{name}.")
        if field.description:
            default = model.model_construct().model_dump(include={name}, warnings=False).get(name)
            rows.append(
                [
                    f"`{field.alias or name}`",
                    "required" if field.is_required() else f"`{default}`" if default else "",
                    field.description,
                ]
            )
    return [f"## {title}\n\n{inspect.getdoc(model)}\n\n{table(['Key', 'Default', 'Meaning'], rows)}", *inner]


def reference() -> str:
    """The design-file reference."""
    boards = [
        [f"`{name}`", f"{m.er:g}", f"{m.tand:g}", f"{m.at:g}", m.origin] for name, m in laminates.LAMINATES.items()
    ]
    bounds = [[name.lower().replace("_", " "), f"{value:,}"] for name, value in vars(limits).items() if name.isupper()]
    usual = [
        [f"{default.value:.3g}", default.meaning, f"`{default.key}`"]
        for default in vars(defaults).values()
        if isinstance(default, defaults.Default)
    ]
    return "\n".join(
        [
            f"{GENERATED}\n# Design files\n\n{UNITS}\n",
            *sections(Design, "Top level"),
            f"## Defaults\n\n{defaults.__doc__}\n\n{table(['Default', 'Meaning', 'Key'], usual)}",
            f"## Laminates\n\n{laminates.__doc__}\n\n{table(['material', 'er', 'tand', 'at (GHz)', 'Origin'], boards)}",
            f"## Limits\n\n{limits.__doc__} A strip or gap must be at least 1/400 of the substrate's thickness.\n",
            table(["What", "At most"], bounds),
        ]
    )


def gallery(draw: bool) -> str:
    """Every kind, by one of its models."""
    models = sorted(emharness.models().values(), key=lambda design: (design.name not in SHOWN, len(design.name)))
    parts = [
        f"{GENERATED}\n# Gallery\n\nEvery `kind`, drawn from one of its models, in mm. Blue bars are "
        "reference planes and crosses are probes."
    ]
    parts[0] += "\nA symmetric filter is numbered from one end to its middle, so the names depend on the order.\n"
    for kind, family in kinds().items():
        own = [design for design in models if design.kind == kind]
        structure = build_structure(own[0])
        if draw:
            figure = drawings.layout_figure(structure.layout)
            drawings.mark(figure.axes[0], marks.locate(structure))
            (DOCS / "pictures" / f"{kind}.png").write_bytes(canvas.render(figure))
        parts.append(
            f"## {kind}\n\n{' '.join((family.__doc__ or '').split())}\n\n![{own[0].name}](pictures/{kind}.png)\n"
        )
        if rows := [
            [f"`{name}`", parameter.meaning + {"F": ", pF", "ohm": ", ohm"}.get(parameter.role.unit, "")]
            for name, parameter in structure.parameters.items()
        ]:
            parts.append(table(["Dimension", "Meaning"], rows))
        if rows := [
            [f"`{name}`", ", ".join(f"`{w}`" for w in c.words or [str(c.default).lower()]), c.meaning]
            for name, c in family.choices.items()
        ]:
            defaults = [f"`{str(choice.default).lower()}`" for choice in family.choices.values()]
            parts.append(
                table(
                    ["Option", "Default", "Meaning"],
                    [[n, d, m + (f": {w}" if "," in w else "")] for (n, w, m), d in zip(rows, defaults, strict=True)],
                )
            )
        parts.append("Models: " + ", ".join(f"`{name}`" for name in sorted(design.name for design in own)) + ".\n")
    return "\n".join(parts)


def python_reference() -> str:
    """Every public call and what it returns. mkdocstrings puts each one's signature and docstring in its place."""
    public = [getattr(emharness, name) for name in sorted(emharness.__all__) if not name.startswith("_")]
    calls = [member for member in public if inspect.isfunction(member)]
    returned = {inspect.signature(call).return_annotation for call in calls} | {Quantity}
    own = [kind for kind in returned - {Design} if inspect.isclass(kind) and kind.__module__.startswith("emharness")]
    for call in calls:
        explained = f"{simulation.__doc__}{call.__doc__}"
        if unexplained := [name for name in inspect.signature(call).parameters if f"`{name}`" not in explained]:
            raise SystemExit(f"the docstring of {call.__name__} does not say what {', '.join(unexplained)} means")
    groups = {
        "Calls": calls,
        "Results": sorted(own, key=lambda kind: kind.__name__),
        "Errors": [member for member in public if inspect.isclass(member)],
    }
    parts = [f"{GENERATED}\n# Python reference\n\n{PYTHON}\n\n{inspect.getdoc(simulation)}\n"]
    for title, members in groups.items():
        parts += [f"## {title}\n", *(f"::: {member.__module__}.{member.__name__}\n" for member in members)]
    return "\n".join(parts)


def validation() -> str:
    """The text in figures/page.md, with the figures that each command left beside it."""
    figures = {path.stem.replace("-", "_"): path.read_text() for path in FIGURES.glob("*.md")}
    figures |= {"examples": examples.page(), "disagreements": examples.disagreements()}
    return f"{GENERATED}\n{Template(figures['page']).substitute(figures)}"


def main(check: bool) -> None:
    """Write or check the pages."""
    pages = {"design-file.md": reference(), "gallery.md": gallery(not check), "python.md": python_reference()}
    pages["validation.md"] = validation()
    for name, text in pages.items():
        if not check:
            (DOCS / name).write_text(text)
        elif (DOCS / name).read_text() != text:
            raise SystemExit(f"docs/{name} is out of date; run scripts/tools/manual.py")


if __name__ == "__main__":
    main("--check" in sys.argv)
