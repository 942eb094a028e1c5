import numpy as np

from mcfactor.estimators.annealed.population import Wanted
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers._chains import Chains

class Observables:
    def __init__(self, graph: FlatGraph, factor_start: np.ndarray) -> None: ...

class Readings:
    def __init__(
        self,
        chains: Chains,
        state: dict[str, np.ndarray],
        bin_signs: np.ndarray | None,
        wanted: Wanted,
        observables: Observables,
    ) -> None: ...
    def run(self, beta: float, readings: int, spacing: int) -> None: ...
