from typing import Any

import numpy as np

from mcfactor.formats._scanner import Scanner

def parse_uai(scanner: Scanner, logarithms: bool = False) -> dict[str, Any]: ...
def parse_libdai(scanner: Scanner) -> tuple[dict[str, Any], np.ndarray, np.ndarray]: ...
