"""The numbers that circuits' graphs sum to."""

import cmath
import math

import mcfactor as mc


def z(graph):
    result = mc.estimate(graph, "exact", bins=False, threads=1)
    return cmath.rect(math.exp(result.log_z), float(result.phase))
