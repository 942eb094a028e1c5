import numpy as np

from mcfactor.transforms.windows._windows import Cutter
from mcfactor.transforms.windows.centring import Centring

FAINT: float

class Filler:
    def __init__(self, cutter: Cutter, centring: Centring, probes: int) -> None: ...
    def tables(self, centre: int, lane: int) -> np.ndarray: ...
