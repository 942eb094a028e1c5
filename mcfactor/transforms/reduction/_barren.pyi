import numpy as np

from mcfactor.graph.flat import FlatGraph

class Barren:
    factors_left: np.ndarray
    constants: np.ndarray
    error: float
    def __init__(self, graph: FlatGraph, is_unit: np.ndarray, error: float) -> None: ...
    def run(
        self, entries: np.ndarray, slack: float, max_error: float, operations: float
    ) -> None: ...
