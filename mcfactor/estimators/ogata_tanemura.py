"""The paper's second estimator, on draws from |f|: Z^b = count · mean(f / |f|) / mean(1 / |f|)."""

from numbers import Integral

from mcfactor.errors import InputError
from mcfactor.estimators.averages.method import averaging_job
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job
from mcfactor.estimators.request import Request

# The sweeps that each chain discards; None leaves it to the pilot.
OPTIONS = {"burn_in": None}


def job(problem: Problem, request: Request) -> Job:
    burn_in = request.options.get("ogata_tanemura", {}).get("burn_in")
    is_whole = isinstance(burn_in, Integral) and not isinstance(burn_in, bool)
    if burn_in is not None and not (is_whole and 0 <= burn_in < 2**62):
        raise InputError(f"burn_in must be a whole number of sweeps, not {burn_in!r}")
    return averaging_job(problem, request, by_chains=True, burn_in=burn_in)
