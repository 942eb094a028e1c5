"""Checks of `per_site`."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.shared import ERRORS_APART_SOURCE, MAX_ERRORS_APART

BORDER_EFFECT = Criterion(
    "border_effect",
    "errors between the bulk's ln Z a site and that from differences of the open lattices as built",
    MAX_ERRORS_APART,
    ERRORS_APART_SOURCE,
    "The border changes the limit, as hard constraints can: periodic lattices give {bulk:.6g} a "
    "site. This value is a rough one from lattices as built; use estimate on larger ones.",
    remedy="method",
)
