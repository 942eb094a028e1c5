"""Windows: the parts of a graph within a radius, with messages standing in for the rest.

A graph becomes a lattice, whose patches are centred on messages. The compiled modules cut windows
from those, write their tables, and contract small ones in batches.
"""
