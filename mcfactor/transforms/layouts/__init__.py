"""Layouts of a graph in the plane, found from its scopes, and the sweeps that they lead to."""
