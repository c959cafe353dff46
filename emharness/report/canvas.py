"""Figures without pyplot, which is slow to import and keeps global state."""

import io

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from emharness.core import units

COPPER, INK, ACCENT = "#d9893d", "#222222", "#1f6fb5"


def figure(width: float, height: float, title: str = "") -> Figure:
    """An empty figure, in inches. Its title is a user's text, so it is never read as mathematics."""
    made = Figure(figsize=(width, height), dpi=100)
    FigureCanvasAgg(made)
    if title:
        made.text(0.5, 1 - 0.12 / height, title, ha="center", va="top", fontsize=12, parse_math=False)
    return made


def render(made: Figure, form: str = "png", stamp: str = "") -> bytes:
    """The figure as a file's content. A PNG carries the stamp in its header."""
    buffer = io.BytesIO()
    options = {"pil_kwargs": {"compress_level": 3}, "metadata": {"Comment": stamp}} if form == "png" else {}
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        made.savefig(buffer, format=form, **options)
    return buffer.getvalue()


def axis_label(name: str, unit: str) -> tuple[str, float]:
    """A label in the engineer's unit, and the SI value of that unit."""
    kind = units.BY_SYMBOL.get(unit, units.NUMBER)
    return (f"{name} ({kind.bare})" if kind.bare else name), kind.scale
