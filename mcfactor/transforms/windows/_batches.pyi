import numpy as np

from mcfactor.transforms.windows._tables import Filler

class Batches:
    def __init__(self, filler: Filler, is_complex: bool) -> None: ...
    def run(
        self,
        centres: np.ndarray,
        merges: np.ndarray,
        first: int,
        sums: np.ndarray,
        contracts: bool = True,
    ) -> None: ...
