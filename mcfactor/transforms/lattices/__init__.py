"""Lattices found from scopes alone.

`automorphisms` and `translations` give coordinates in up to four dimensions. In two, `tiling`
picks square cells, `routes` passes the variables between them, and `cells` groups equal ones.
"""
