import numpy as np

def geodesics(
    start: np.ndarray, neighbours: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
def orbits(
    moves: np.ndarray, order: np.ndarray, parent: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
