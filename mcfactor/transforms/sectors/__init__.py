"""The sectors of a graph, and a proved lower bound on its unsigned sum.

A sector is a set of states that holds a part of Z and that local moves seldom enter or leave: an
ordered phase, a planted state, a pattern of domains. Each is found as a fixed point of belief
propagation, or else as an optimum of mean field.
"""

from mcfactor.transforms.sectors.dobrushin import mixes_provably
from mcfactor.transforms.sectors.found import Sector, Sectors
from mcfactor.transforms.sectors.mean_field import entropy
from mcfactor.transforms.sectors.search import Search
from mcfactor.transforms.sectors.signed import SignedSearch, find_sectors
from mcfactor.transforms.sectors.unsigned import UnsignedSearch

__all__ = [
    "Search",
    "Sector",
    "Sectors",
    "SignedSearch",
    "UnsignedSearch",
    "entropy",
    "find_sectors",
    "mixes_provably",
]
