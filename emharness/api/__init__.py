"""The calls behind the commands. Import them from `emharness` itself."""

from emharness.results.displayed import Displayed


def _as_html(result: object) -> str:
    """The plots are loaded only when a notebook asks for one."""
    from emharness.report import notebook

    return notebook.as_html(result)


def _as_figure(result: object) -> object:
    from emharness.report import notebook

    return notebook.as_figure(result)


Displayed.as_html = _as_html
Displayed.as_figure = _as_figure
