"""Access to the IPython shell in which a panel runs, if there is one."""

from collections.abc import Callable
from typing import Any

from IPython.core.getipython import get_ipython


def when_cell_runs_again(react: Callable[[], object]) -> Callable[[], None]:
    """Call `react` whenever the cell that is running now starts again; return how to cancel."""
    shell = get_ipython()
    if shell is None or shell.displayhook.exec_result is None:
        return lambda: None
    events, home = shell.events, _identity(shell.displayhook.exec_result.info)

    def before_cell(info: Any) -> None:
        if _identity(info) == home:
            react()

    def cancel() -> None:
        if before_cell in events.callbacks["pre_run_cell"]:
            events.unregister("pre_run_cell", before_cell)

    events.register("pre_run_cell", before_cell)
    return cancel


def name_of(value: object) -> str | None:
    """Return the name of the user's variable that holds this object."""
    shell = get_ipython()
    variables = dict(shell.user_ns) if shell else {}
    names = (name for name, each in variables.items() if each is value)
    return next((name for name in names if not name.startswith("_")), None)


def _identity(info: Any) -> str:
    # A front end that gives cells no ids leaves only their text to go by.
    return info.cell_id or info.raw_cell
