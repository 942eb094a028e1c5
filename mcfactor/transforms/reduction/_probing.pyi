import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms._simplify import Domains

class Prober(Domains):
    def __init__(self, graph: FlatGraph, state_start: np.ndarray, has_zero: np.ndarray) -> None: ...
    def probe(self, operations: float) -> None: ...
