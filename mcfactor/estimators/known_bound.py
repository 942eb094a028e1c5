"""The check of an answer against its graph's known bound."""

import math
from dataclasses import replace

from mcfactor.checks.known_bound import KNOWN_BOUND
from mcfactor.checks.shared import MAX_ERRORS_APART
from mcfactor.estimators.answer import Answer
from mcfactor.graph.flat import FlatGraph

_ROUNDING = 1e-9  # relative to the bound's ends


def with_known_bound(answer: Answer, graph: FlatGraph) -> Answer:
    """Add the check, in the place of any earlier one, if the graph has a bound."""
    estimate, bound = answer.estimate, graph.known_bound
    if not (estimate and bound) or math.isnan(estimate.z.log_abs + estimate.z.phase):
        return answer
    log_abs, phase, log_error = estimate.z
    allowance = bound.radius
    # An exact sum may pass the bound by more than its error, if gates are not quite unitary.
    if estimate.error_kind != "rounding" and allowance and log_error < math.log(allowance):
        allowance = min(allowance, MAX_ERRORS_APART * math.exp(log_error))
    allowance += _ROUNDING * max(abs(bound.lower), abs(bound.upper))
    check = KNOWN_BOUND(bound.excess(log_abs, phase), allowance, **bound._asdict())
    others = [each for each in answer.checks if each.name != check.name]
    # It comes first, as a refutation says more than any other failure.
    return replace(answer.with_checks(check), checks=(check, *others), known_bound=bound)


def excess(answer: Answer) -> float:
    """How far an answer lies outside the known bound, if that refutes it; else 0."""
    return max((each.value for each in answer.failed if each.name == KNOWN_BOUND.name), default=0)
