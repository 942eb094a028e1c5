"""All the criteria of this package."""

import importlib
import pkgutil
from functools import cache

from mcfactor import checks
from mcfactor.checks.check import Criterion

_NO_CRITERIA = ("__main__", "catalog")


@cache
def criteria() -> dict[str, list[Criterion]]:
    """The criteria of each module, under the first line of its docstring."""
    names = sorted(
        (
            each.name
            for each in pkgutil.iter_modules(checks.__path__)
            if each.name not in _NO_CRITERIA
        ),
        key=lambda name: (name != "shared", name),
    )
    found = {}
    for module in (importlib.import_module(f"{checks.__name__}.{name}") for name in names):
        if own := [each for each in vars(module).values() if isinstance(each, Criterion)]:
            found[(module.__doc__ or "").splitlines()[0].rstrip(".")] = own
    return found


@cache
def check_names() -> tuple[str, ...]:
    """The labels of a dataset's ``check`` dimension."""
    return tuple(each.name for group in criteria().values() for each in group)


def as_markdown() -> str:
    lines = []
    for title, group in criteria().items():
        lines += [f"### {title}", "", "| Check | Value | Limit | Source |", "|---|---|---|---|"]
        for each in group:
            limit = each.limit if isinstance(each.limit, str) else f"{each.limit:g}"
            cells = f"`{each.name}`", each.meaning, f"{'≥' if each.at_least else '≤'} {limit}"
            lines.append(
                " | ".join(
                    ["", *(c.replace("|", r"\|") for c in (*cells, each.source)), ""]
                ).strip()
            )
        lines.append("")
    return "\n".join(lines)
