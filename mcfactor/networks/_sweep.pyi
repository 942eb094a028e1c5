import numpy as np

from mcfactor.networks.program import Program

CURSOR_LENGTH: int

def begin(cursor: np.ndarray, layer: int, sites: int, guide_sites: int) -> None: ...
def advance(
    program: Program,
    entries: np.ndarray,
    weights: np.ndarray,
    state: dict[str, np.ndarray],
    budget: float,
) -> int: ...
