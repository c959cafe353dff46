"""What lets a result draw itself in a notebook."""

from collections.abc import Callable
from typing import Any, ClassVar


class Displayed:
    """A result that Jupyter shows as its plot and its table. Results know nothing of plots: `api` sets the two
    functions that draw one.
    """

    as_html: ClassVar[Callable[[object], str]]
    as_figure: ClassVar[Callable[[object], Any]]

    def plot(self) -> Any:
        """Its picture as a Matplotlib figure, which `savefig` writes to a file."""
        return Displayed.as_figure(self)

    def _repr_html_(self) -> str:
        return Displayed.as_html(self)
