"""The annealed estimator: populations moved from a base with a known sum to |f|.

This is annealed importance sampling (Neal, 2001) with resampling, which is sequential Monte Carlo
(Del Moral, Doucet and Jasra, 2006) or population annealing. The weights give the sum of |f|, and
the phases of the final states split it into bins.

`Population` is the task that cools one group of chains, and a `Stage` is what the paths of one
round found. An `AnnealingRun` is the series of ever longer stages from one base. `Cells` split the
states among the sectors, `Probes` decide which cells need a run of their own, and `StratifiedRuns`
adds the runs up. `PopulationAnnealing` drives them all.
"""

from mcfactor.estimators.annealed.method import job

__all__ = ["job"]
