import numpy as np

from mcfactor.samplers._chains import Chains

class Walk:
    def __init__(self, chains: Chains, state: dict[str, np.ndarray]) -> None: ...
    def run(
        self, betas: np.ndarray, penalties: np.ndarray, segments: np.ndarray, has_zeros: bool
    ) -> None: ...

def best_cells(states: np.ndarray, state_start: np.ndarray, scores: np.ndarray) -> np.ndarray: ...
