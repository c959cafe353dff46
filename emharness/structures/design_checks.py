"""Whether a family can use all that a design says. Each function raises InputError for the first thing it cannot."""

from collections.abc import Mapping
from dataclasses import dataclass

from emharness.circuit.stackup import Stackup
from emharness.core import units
from emharness.core.errors import InputError
from emharness.design.files import suggest
from emharness.design.schema import Design, Option
from emharness.structures.parameter import Parameter


@dataclass(frozen=True)
class Choice:
    """An entry of `[options]`: its default, its meaning, and the words allowed if it is a word.

    A number is kept in the bare unit of its `kind`, as a design file gives it.
    """

    default: Option
    meaning: str
    words: tuple[str, ...] = ()
    kind: units.Kind = units.NUMBER

    def read(self, value: Option) -> Option:
        """The value that a design gives, checked. Raises ValueError if it is not one of this choice."""
        if self.words:
            if str(value).lower() not in self.words:
                raise ValueError(suggest(str(value), self.words))
            return str(value).lower()
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise ValueError("expected true or false")
            return value
        number = units.bare(units.parse(value, self.kind), self.kind)
        if not 0 <= number < 1e6:
            raise ValueError("expected a positive number")
        return number


def read_options(design: Design, choices: Mapping[str, Choice]) -> dict[str, Option]:
    """Every option, given or by default."""
    options = {name: choice.default for name, choice in choices.items()}
    for name, value in design.options.items():
        if name not in choices:
            raise InputError(f"the kind {design.kind!r} has no option {name!r}; {suggest(name, choices)}")
        try:
            options[name] = choices[name].read(value)
        except ValueError as error:
            raise InputError(f"options.{name} = {value!r}: {error}") from None
    return options


def check_tables(design: Design, spec_keys: tuple[str, ...], uses_layout: bool) -> None:
    """A table or a key that the family would ignore is refused."""
    for table, used in (("spec", spec_keys), ("layout", uses_layout)):
        if getattr(design, table) is not None and not used:
            raise InputError(f"the kind {design.kind!r} has no use for [{table}]; remove it")
    read = (*spec_keys, "z0", "max_size", "part_series", "part_file", "min_feature", "grid", "refine")
    for key in design.spec.model_dump(exclude_defaults=True) if design.spec else ():
        if key not in read:
            raise InputError(f"the kind {design.kind!r} has no use for spec.{key}; it reads {', '.join(read)}")


def check_frequencies(design: Design, stackup: Stackup) -> None:
    """A frequency far beyond what the substrate can carry is nearly always one in MHz without its unit."""
    spec, sweep = design.spec, design.frequency
    stated = {f"spec.{key}": getattr(spec, key) for key in ("f0", "fc", "f_low", "f_high")} if spec else {}
    stated |= {"frequency.at": sweep.at, "frequency.start": sweep.start}
    upper = {f"spec.stopband[{n}].f": point.span[1] for n, point in enumerate(spec.stopband if spec else ())}
    upper |= {f"spec.zeros[{n}]": zero for n, zero in enumerate(spec.zeros if spec else ())}
    upper |= {f"goal[{n}].band": limit.band[1] for n, limit in enumerate(design.goal)}
    for key, f in (stated | upper | {"frequency.stop": sweep.stop}).items():
        if f and f > stackup.highest_frequency * (1 if key in stated else 3):  # a prediction may sweep further
            raise InputError(f"{key}: {stackup.too_thick(f)}")


def check_dimensions(design: Design, parameters: Mapping[str, Parameter], stackup: Stackup) -> None:
    """Each given or pinned dimension must be one of the family's, and of a size that can be meshed."""
    for name in (*design.dimensions, *(design.pin or ()), *design.bounds):
        if name not in parameters:
            raise InputError(f"the kind {design.kind!r} has no dimension {name!r} here; {suggest(name, parameters)}")
    for name, (least, _) in design.bounds.items():
        if least <= 0 and not parameters[name].signed:
            raise InputError(f"bounds.{name}: must be greater than zero")
        if name in (design.pin or ()):
            raise InputError(f"{name} has [bounds], so that it may move, but is also in `pin`")
    for name, size in design.dimensions.items():
        if parameters[name].signed:
            continue
        stated = f"dimensions.{name} = {units.show(size, parameters[name].role.unit)}"
        if size < 0 or (size == 0 and not parameters[name].may_be_zero):
            raise InputError(f"{stated}: must be greater than zero")
        if parameters[name].role.unit == "m" and 0 < size < stackup.nearest_ground / 400:
            raise InputError(f"{stated} is under 1/400 of the substrate height, the limit; a bare length is in mm")


def check_part_file(design: Design, parameters: Mapping[str, Parameter]) -> None:
    """`spec.part_file` needs a family with one value of part, which must be given, for the circuit starts from it."""
    if not (design.spec and design.spec.part_file):
        return
    if design.layout:
        raise InputError("spec.part_file is for a built-in kind; in [layout], give each entry of `lumped` its `file`")
    names = [name for name, parameter in parameters.items() if parameter.role.unit != "m"]
    if len(names) != 1:
        raise InputError(f"spec.part_file needs a design with one value of part, and this has {len(names)}")
    if names[0] not in design.dimensions:
        raise InputError(f"spec.part_file: also give the part's nominal value, as {names[0]} in [dimensions]")
