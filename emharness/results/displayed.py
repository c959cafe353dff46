"""What lets a result draw itself in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    """A result that Jupyter shows as its plot and its table. Results know nothing of plots: `api` sets `as_html`."""

    as_html: ClassVar[Callable[[object], str]]

    def _repr_html_(self) -> str:
        return Displayed.as_html(self)
