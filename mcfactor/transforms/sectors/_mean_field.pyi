import numpy as np

from mcfactor.graph.flat import FlatGraph

class MeanField:
    def __init__(self, graph: FlatGraph, logs: np.ndarray, belief_start: np.ndarray) -> None: ...
    def ascend(
        self, beliefs: np.ndarray, most_sweeps: int, tolerance: float
    ) -> tuple[float, int]: ...
