"""The sentence that says why an answer has its status, and what to try next."""

import math

from mcfactor.estimators.answer import Answer
from mcfactor.estimators.request import DEFAULT_TOLERANCE
from mcfactor.results.digits import rough
from mcfactor.statistics.status import RESOLVING_ERRORS

_NO_ANSWER = {
    "time": "The time ran out before there was an answer: raise time_limit.",
    "user": "The run was stopped before there was an answer: resume it.",
    "running": "There is no answer yet.",
}


def reason_of(answer: Answer) -> str:
    if answer.estimate is None:
        advice = answer.advice if answer.stopped_by == "time" else ""
        return answer.refusal or f"{_NO_ANSWER.get(answer.stopped_by, '')} {advice}".strip()
    if answer.failed:
        return f"{_of_failures(answer)} {answer.advice}".strip()
    if answer.status == "exact":
        return "Nothing was sampled or truncated; the error is rounding."
    if answer.status == "ok":
        return "The diagnostics passed, so the error bar can be trusted."
    if answer.estimate.z.log_error == -math.inf:
        return "Z is exactly 0, so nothing can be divided by it: check the evidence."
    if near_zero := _of_small_value(answer):
        return near_zero
    unresolved = "Z is within four errors of 0: use log_z_upper or the absolute error."
    return " ".join(filter(None, [unresolved, _how_to_resolve(answer), answer.advice]))


def work_to_resolve(answer: Answer) -> float:
    """The further core-seconds that would resolve a sampled Z of the estimated size.

    It is NaN within two errors of 0, where the estimate says nothing of Z's size.
    """
    estimate = answer.estimate
    if not estimate or answer.status != "unresolved" or estimate.error_kind != "statistical":
        return math.nan
    errors = math.exp(estimate.z.log_abs - estimate.z.log_error)
    return answer.work * (((RESOLVING_ERRORS + 1) / errors) ** 2 - 1) if errors >= 2 else math.nan


def _of_small_value(answer: Answer) -> str:
    """For a value near 0 whose error meets the tolerance, or is small beside its known range."""
    assert answer.estimate
    bound, log_error = answer.known_bound, answer.estimate.z.log_error
    if not (bound and bound.radius) or answer.divides_by_z:
        return ""
    is_small = log_error <= math.log(DEFAULT_TOLERANCE * (bound.upper - bound.lower))
    if not (is_small or answer.stopped_by == "tolerance"):
        return ""
    sentence = (
        f"The {bound.quantity} is near 0, with an absolute error of {rough(log_error)} on a range "
        f"from {bound.lower:.4g} to {bound.upper:.4g}. That error can be trusted; only the "
        "relative size is unresolved."
    )
    return sentence + " An abs_tolerance ends such a run sooner." * (answer.stopped_by == "time")


def _of_failures(answer: Answer) -> str:
    """The first failed check that effort may pass, and the first that it cannot."""
    first = {check.remedy == "method": check for check in reversed(answer.failed)}
    sentences = [check.advice for check in answer.failed if check in first.values()]
    is_sampled = answer.estimate and answer.estimate.error_kind == "statistical"
    if answer.tried and is_sampled and not answer.needs_another_method:
        sentences.append("With auto, a longer time_limit stands for more samples.")
    return " ".join(dict.fromkeys(sentences))


def _how_to_resolve(answer: Answer) -> str:
    assert answer.estimate
    if answer.estimate.error_kind == "rounding":
        return "It is lost in rounding; another basis, such as that of dual(graph), may keep it."
    if answer.estimate.error_kind == "truncation":
        return ""
    if math.isnan(work := work_to_resolve(answer)):
        return (
            "How many more core-seconds would resolve it is unknown, since |Z| may be any "
            "amount below its error."
        )
    return (
        f"Resolving it takes {work:.2g} more core-seconds if |Z| is as large as estimated. "
        "That may be chance, and then there is no upper limit."
    )
