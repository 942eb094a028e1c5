"""ln Z for each site of an infinite lattice: the job behind `per_site`.

Each method estimates the Z of one unit cell, so its relative error is the absolute one of ln Z.
"""
