"""The annealed estimator: populations moved from a base with a known sum to |f|.

This is annealed importance sampling (Neal, 2001) with resampling, which is sequential Monte Carlo
(Del Moral, Doucet and Jasra, 2006) or population annealing. The weights give the sum of |f|, and
the phases of the final states split it into bins.
"""

from mcfactor.estimators.annealed.method import job

__all__ = ["job"]
